"""Reads logs as people really save them, and writes tables whole or not at all."""

from .errors import LogError, LogWarning
from .files import partition_logs
from .layout import Layout
from .log import Log, open_log, read_table
from .writing import atomic_output, write_table

__all__ = [
    "Layout",
    "Log",
    "LogError",
    "LogWarning",
    "atomic_output",
    "open_log",
    "partition_logs",
    "read_table",
    "write_table",
]
