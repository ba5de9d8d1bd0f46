"""Reads a grid's cells as times and numbers."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import LogError, Notes, fault, quoted
from ..tables.numbers import CellError, Numbers, is_missing
from ..tables.stamps import EXACT
from ..tables.table import Block, Column
from .clock import Clock, find_clock
from .grid import Grid, Header, Row

Sieve = Callable[[Iterator[Row]], Iterator[Row]]

_BLOCK_CELLS = 8192
_SAMPLE_ROWS = 100


class GridTable:
    """A grid under a `header` whose names have been understood. Nothing is read until it is asked for.

    Attributes:
        constants: Columns that say what the rows are about, and so must not change.
        score: The column that decides between rows of one time.
    """

    caveat = ""

    def __init__(self, grid: Grid, header: Header, options: Mapping[str, Any]) -> None:
        self.path, self.up = header.path, header.up
        self.columns: Sequence[Column] = header.columns
        self.place = header.line
        self.conventions: Mapping[str, str] = {}
        self.constants: Sequence[Column] = ()
        self.score: Column | None = None
        self._grid, self._header, self._options = grid, header, options
        self._notes = Notes(header.path)
        self._block_rows = max(_BLOCK_CELLS // max(len(self.columns), 1), 4)
        self._sieve: Sieve = iter

    def part(self, columns: Sequence[Column], sieve: Sieve) -> "GridTable":
        """A table on the same clock, with other names for the columns and the rows that `sieve` gives."""
        twin = copy.copy(self)
        twin.columns, twin._sieve = columns, sieve
        return twin

    @cached_property
    def sample(self) -> list[Row]:
        rows = (row for row in self._grid.rows() if any(row[1]))
        return list(itertools.islice(rows, min(_SAMPLE_ROWS, 4 * self._block_rows)))

    @cached_property
    def _numbers(self) -> Numbers:
        return Numbers((cell for row in self.sample for cell in row[1]), self._options.get("decimal"))

    @cached_property
    def clock(self) -> Clock:
        sample = [row[1] for row in self.sample]
        try:
            return find_clock(self._header, sample, self._numbers, self._options, self._notes)
        except CellError as error:
            raise self._located(error, self.sample, self._header.columns) from None

    def start(self) -> Decimal:
        clock = self.clock
        for row in self._sieve(self._grid.rows()):
            if (seconds := self.seconds(clock, row, 0)) is not None:
                return seconds
        raise fault(self.path, "there is no row with a time below the header. Check the export.", self.place)

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        used = [*columns, *filter(None, [self.clock.column])]
        rows = self._sieve(self._unchanging(self._grid.rows(used)))
        count = 0
        while block := list(itertools.islice(rows, self._block_rows)):
            cells = list(zip(*(row[1] for row in block), strict=True))
            times = self._times(block, cells, count, origin)
            count += len(block)
            try:
                values = np.array([self._numbers.floats(cells[column.index]) for column in columns])
                scores = self._numbers.floats(cells[self.score.index]) if self.score else None
            except CellError as error:
                raise self._located(error, block, [*columns, *filter(None, [self.score])]) from None
            places = [row[0] for row in block]
            yield self._timed(Block(times, places, values.reshape(-1, len(block)).T, block[-1][2], scores))

    def _unchanging(self, rows: Iterator[Row]) -> Iterator[Row]:
        seen: dict[int, str] = {}
        for row in rows:
            for column in self.constants:
                cell = row[1][column.index].strip()
                changed = cell != seen.get(column.index) and not is_missing(cell)
                if changed and cell != (first := seen.setdefault(column.index, cell)):
                    raise fault(
                        self.path,
                        f"{quoted(column.name)} changes from {quoted(first)} to {quoted(cell)}, so the rows "
                        "are about different things. Save them apart, or pick some in [log], as in "
                        f'select."{column.name}" = "{first}".',
                        row[0],
                    )
            yield row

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
        exact = (self.seconds(clock, row, count + i) for i, row in enumerate(block))
        return [math.nan if t is None else float(EXACT.subtract(t, origin)) for t in exact]

    def seconds(self, clock: Clock, row: Row, count: int) -> Decimal | None:
        """The time of a row that `count` others precede. None if it has none."""
        try:
            return clock.seconds(row[1], count, self._numbers)
        except CellError as error:
            raise self._located(error, [row], clock.columns) from None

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
        scores = block.scores and [block.scores[i] for i in kept]
        return Block(times, places, block.values[kept], block.progress, scores)

    def _located(self, error: CellError, rows: Sequence[Row], columns: Sequence[Column]) -> LogError:
        place, column = next((row[0], c) for row in rows for c in columns if row[1][c.index] == error.cell)
        return fault(self.path, f"in column {quoted(column.name)}, {error}", place)
