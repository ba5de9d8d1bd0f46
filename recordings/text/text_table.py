"""Streams the rows of a text log."""

import collections
import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import LogError, Notes, fault, quoted
from ..tables import names
from ..tables.numbers import CellError, Numbers, is_missing
from ..tables.stamps import EXACT
from ..tables.table import Block, Column
from .clock import Clock, find_clock
from .exports import read_header
from .lines import Lines

Row = tuple[int, list[str]]

_BLOCK_CELLS = 8192
_SAMPLE_ROWS = 100
_RECENT_ROWS = 20


class TextTable:
    """A CSV-like file. Only its header is read until more is asked for."""

    caveat = ""

    def __init__(self, path: Path, options: Mapping[str, Any], labels: Collection[str]) -> None:
        self.path = path
        self._options = options
        self._notes = Notes(path)
        mapped = {names.key(names.split_unit(name)[0]) for name in options.get("columns", {}).values()}
        self._header = read_header(path, options.get("encoding"), labels, mapped)
        self.columns: Sequence[Column] = self._header.columns
        self.place: int | str | None = self._header.line
        self.up = self._header.up
        self._block_rows = max(_BLOCK_CELLS // max(len(self.columns), 1), 4)

    @cached_property
    def _sample(self) -> list[Row]:
        rows = (row for row in self._rows(self._lines(), self.columns[-1:], checked=False) if any(row[1]))
        return list(itertools.islice(rows, min(_SAMPLE_ROWS, 4 * self._block_rows)))

    @cached_property
    def _numbers(self) -> Numbers:
        return Numbers((cell for _, cells in self._sample for cell in cells), self._options.get("decimal"))

    @cached_property
    def clock(self) -> Clock:
        sample = [cells for _, cells in self._sample]
        try:
            return find_clock(self._header, sample, self._numbers, self._options, self._notes)
        except CellError as error:
            raise self._located(error, self._sample, self.columns) from None

    def start(self) -> Decimal:
        clock = self.clock
        for row in self._rows(self._lines(), self.columns[-1:], checked=False):
            if (seconds := self._seconds(clock, row, 0)) is not None:
                return seconds
        raise fault(self.path, "there is no row with a time below the header. Check the export.", self.place)

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        lines = self._lines()
        rows = self._rows(lines, [*columns, *filter(None, [self.clock.column])])
        identities: dict[int, str] = {}
        count = 0
        while block := list(itertools.islice(rows, self._block_rows)):
            places = [line for line, _ in block]
            cells = list(zip(*(row for _, row in block), strict=True))
            self._check_constants(cells, places, identities)
            times = self._times(block, cells, count, origin)
            count += len(block)
            try:
                values = np.array([self._numbers.floats(cells[column.index]) for column in columns])
            except CellError as error:
                raise self._located(error, block, columns) from None
            yield self._timed(Block(times, places, values.reshape(-1, len(block)).T, lines.progress))

    def _lines(self) -> Lines:
        return Lines(self.path, self._options.get("encoding"))

    def _rows(self, lines: Lines, used: Sequence[Column], checked: bool = True) -> Iterator[Row]:
        """Rows with a cell for each column. Unless `checked`, nothing is said about those that lack some."""
        header, width = self._header, len(self.columns)
        named = max((column.index + 1 for column in self.columns if column.name), default=0)
        reads_last = any(column.index == width - 1 for column in used)
        first_name = self.columns[0].name if header.line and width > 1 else None
        recent: collections.deque[list[str]] = collections.deque(maxlen=_RECENT_ROWS)
        for line, cells in lines.rows(header.delimiter, header.end):
            if len(cells) != width or not lines.ended or cells[0] == first_name:
                words = [word for cell in cells if (word := names.cleaned(cell))]
                if len(words) == 1 and words[0].lower() in header.sections:
                    return
                if not words or words == [column.name for column in self.columns if column.name]:
                    continue
                if not lines.ended and (len(cells) < named or (reads_last and _is_cut(cells, recent))):
                    if checked:
                        self._notes.warn("cut", "the last line was cut off, and is left out.", line)
                    return
                short = checked and len(cells) < named and len(words) > 1 and not header.ragged
                if short or (any(map(str.strip, cells[width:])) and not header.ragged):
                    raise self._misfit(line, len(cells))
                cells = (cells + [""] * width)[:width]
            recent.append(cells)
            yield line, cells

    def _misfit(self, line: int, count: int) -> LogError:
        width = len(self.columns)
        fix = "Give each column a cell, which may be empty."
        if count > width:
            fix = "Name every column, and use semicolons between numbers that have decimal commas."
        return fault(self.path, f"the row has {count} cells for {width} columns. {fix}", line)

    def _check_constants(
        self, cells: Sequence[Sequence[str]], lines: Sequence[int], seen: dict[int, str]
    ) -> None:
        for column in self._header.constants:
            for line, cell in zip(lines, cells[column.index], strict=True):
                if cell != seen.get(column.index) and not is_missing(cell):
                    first = seen.setdefault(column.index, cell)
                    if cell.strip() != first.strip():
                        raise fault(
                            self.path,
                            f"{quoted(column.name)} changes from {quoted(first)} to {quoted(cell)}, so the "
                            "rows are about different things. Give each body its own columns or file.",
                            line,
                        )

    def _times(
        self, block: Sequence[Row], cells: Sequence[Sequence[str]], count: int, origin: int
    ) -> list[float]:
        clock = self.clock
        if clock.column and clock.is_plain and not origin:
            try:
                times = self._numbers.floats(cells[clock.column.index])
            except CellError:
                pass  # They may be times of day, and if not the exact path names the fault.
            else:
                if not any(map(math.isinf, times)):
                    return times
        exact = (self._seconds(clock, row, count + i) for i, row in enumerate(block))
        return [math.nan if t is None else float(EXACT.subtract(t, origin)) for t in exact]

    def _seconds(self, clock: Clock, row: Row, count: int) -> Decimal | None:
        try:
            return clock.seconds(row[1], count, self._numbers)
        except CellError as error:
            raise self._located(error, [row], [c for c in (clock.column, clock.nanoseconds) if c]) from None

    def _timed(self, block: Block) -> Block:
        """Without the rows that have no time."""
        timeless = np.isnan(block.times)
        if not timeless.any():
            return block
        if (with_values := timeless & ~np.isnan(block.values).all(axis=1)).any():
            row = int(with_values.argmax())
            self._notes.warn(
                "timeless", "rows without a time are left out, first this one.", block.places[row]
            )
        kept = np.flatnonzero(~timeless).tolist()
        times, places = [block.times[i] for i in kept], [block.places[i] for i in kept]
        return Block(times, places, block.values[kept], block.progress)

    def _located(self, error: CellError, rows: Sequence[Row], columns: Sequence[Column]) -> LogError:
        line, column = next(
            (line, c) for line, cells in rows for c in columns if cells[c.index] == error.cell
        )
        return fault(self.path, f"in column {quoted(column.name)}, {error}", line)


def _is_cut(cells: Sequence[str], recent: Collection[Sequence[str]]) -> bool:
    """Whether the last cell of a line without a line end lacks its end, to judge by the cells above it."""
    last = cells[-1].strip()
    above = [row[-1].strip() for row in recent]
    if not last:
        return bool(above) and all(above)
    if re.fullmatch(r"[-+]?([\d.,]{1,40}[eE][-+]?)?", last) or "\0" in last:
        return last not in above
    numbers = [cell for cell in above if not is_missing(cell)]
    if len(numbers) < 2 or is_missing(last):
        return False
    lengths = {_decimals(cell) for cell in numbers}
    padded = len(lengths) == 1 and any(cell.endswith("0") for cell in numbers)
    return _decimals(last) < min(lengths) - (0 if padded else 2)


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])
