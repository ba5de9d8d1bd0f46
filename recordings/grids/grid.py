"""What a format must give to be read: a header, and rows of cells as text."""

import datetime
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol

import attrs
import numpy as np

from ..tables.table import Column

# Where it stands, a cell for each column, and the share of the file that has been read.
Row = tuple[int | str, list[str], float]

_LONGEST_CELL = 2000


@attrs.frozen
class Header:
    """All that a file says about its rows.

    Attributes:
        line: Where the names stand, if anywhere.
        time_unit: The unit that the format's times are in.
        rate: Frames in a second, if the first column counts them from 1.
    """

    path: Path
    columns: tuple[Column, ...]
    line: int | str | None = None
    up: str = "z"
    time_unit: str = ""
    rate: Decimal | None = None


class Grid(Protocol):
    """A file, a sheet or a group of arrays."""

    @property
    def header(self) -> Header: ...

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        """A pass that reads the `used` columns. With None it is a first look, which lets flaws pass."""


def with_decimal_point(number: str) -> str:
    """In a cell, 1.234 could be a thousand and more, and 1.2340 cannot."""
    return number + "0" if number[-4:-3] == "." and number[-3:].isdigit() else number


def cell_text(value: Any) -> str:
    """A typed value as a cell that reads in one way only."""
    if isinstance(value, float | Decimal):
        return with_decimal_point(str(value))
    if isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value):
        return ""
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "ns"))
    if isinstance(value, np.timedelta64):
        seconds, rest = divmod(int(value.astype("m8[ns]").astype(np.int64)), 10**9)
        return f"{datetime.timedelta(seconds=seconds)}.{rest:09}"
    if isinstance(value, bytes):
        return value[:_LONGEST_CELL].decode(errors="replace")
    return "" if value is None else str(value)[:_LONGEST_CELL]
