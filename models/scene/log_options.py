"""The [log] table: how a scene's logs are read."""

from collections.abc import Mapping
from typing import Any

from ..errors import within
from . import checks

_LOG_CHOICES = {
    "length_unit": ("m", "cm", "mm", "in"),
    "angle_unit": ("rad", "deg"),
    "time_unit": ("s", "ms", "us", "ns"),
    "up": ("z", "y"),
    "decimal": (".", ","),
    "rotation": ("wxyz", "xyzw", "rotvec", "rpy"),
    "matrix_order": ("rows", "columns"),
    "clock": ("header", "arrival"),
}
_LOG_TABLES = {
    "columns": 'a table from our names to the log\'s, such as {t = "stamp"}',
    "select": "a table from the log's columns to the values that are wanted, such as {scene_id = 48}",
}
_FILE_KEYS = (*_LOG_TABLES, *_LOG_CHOICES, "rate", "frame", "encoding", "object_column", "sheet", "group")
_LOG_KEYS = (*_FILE_KEYS, "files")


def log_options(given: Any) -> dict[str, Any]:
    """The [log] table as plain data, with `columns` flat and `files` a list of names and tables."""
    with within("log"):
        return {
            key: _log_option(key, value) for key, value in checks.table(given, "[log]", _LOG_KEYS).items()
        }


def _log_option(key: str, value: Any) -> Any:
    if key in _LOG_CHOICES:
        return checks.choice(value, key, _LOG_CHOICES[key])
    if key in _LOG_TABLES:
        if not isinstance(value, Mapping):
            raise checks.wrong(key, value, _LOG_TABLES[key])
        with within(key):
            return {name: _name_or_id(given, name) for name, given in checks.flattened(value).items()}
    if key == "files":
        return [_further_file(entry) for entry in (value if checks.is_list(value) else [value])]
    if key == "rate":
        if checks.number(value, key) <= 0:
            raise checks.wrong(key, value, "the rows in a second, more than 0")
        return float(value)
    if key == "encoding" and not _is_encoding(checks.text(value, key)):
        raise checks.wrong(key, value, 'a text encoding, such as "utf-8" or "cp1252"')
    return checks.text(value, key)


def _name_or_id(value: Any, key: str) -> str:
    return str(value) if type(value) is int else checks.text(value, key)


def _further_file(entry: Any) -> str | dict[str, Any]:
    """A file's name, or a table with that as `file` and its own options."""
    name = entry
    if isinstance(entry, Mapping):
        with within("files"):
            given = checks.table(entry, "an entry of files", ("file", *_FILE_KEYS), ("file",))
            name, entry = given["file"], {key: _log_option(key, value) for key, value in given.items()}
    if not isinstance(name, str) or not name.strip() or set("{}*\0") & set(name.replace("{stem}", "")):
        raise checks.wrong("files", name, 'a list of files beside the log, such as ["{stem}_forces.csv"]')
    return entry if isinstance(entry, dict) else name


def _is_encoding(name: str) -> bool:
    try:
        "t".encode(name)
    except (LookupError, ValueError):
        return False
    return True
