"""Gives each number its own column where one cell holds a vector or a matrix."""

import itertools
import re
from collections.abc import Iterator, Sequence

import attrs

from ..errors import fault, quoted
from ..limits import MAX_COLUMNS, MAX_WIDTH
from ..tables import names, vectors
from ..tables.hints import Hints
from ..tables.numbers import is_missing, is_number
from ..tables.table import Column
from .grid import Grid, Row, with_decimal_point

_WRAPPING = re.compile(r"dtype=[\w.]+|[A-Za-z_.]+(?:\d\d)?\(|[\[\](){}]")  # as in array([1., 2.], dtype=...)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)|none|null", re.IGNORECASE | re.ASCII)
_SAMPLE_ROWS = 20


def numbers_in(text: str) -> list[str]:
    """The pieces of a vector or matrix as numpy, Python, MATLAB or OpenCV print it, row after row."""
    text = _WRAPPING.sub(" ", text)
    if "." not in text and re.search(r"\d,\d+[\s;]+-?\d", text) and not re.search(r",\s|,\d+,", text):
        text = text.replace(",", ".")  # Decimal commas.
    return [piece for piece in re.split(r"[\s,;]+", text) if piece]


def is_vector(pieces: Sequence[str]) -> bool:
    return 2 < len(pieces) <= MAX_WIDTH and all(map(_NUMBER.fullmatch, pieces))


class Spread:
    """A grid with further columns `name[0]`, `name[1]` and so on for each that holds vectors."""

    def __init__(self, grid: Grid, hints: Hints) -> None:
        self._grid = grid
        columns = list(grid.header.columns)
        self._sources: list[tuple[Column, range]] = []
        for column, width in _widths(grid, hints).items():
            if len(columns) + width > MAX_COLUMNS:
                break
            self._sources.append((column, places := range(len(columns), len(columns) + width)))
            bare, unit = names.split_unit(column.name)
            unit = unit or column.unit
            columns += [Column(at, f"{bare}[{i}]", unit=unit) for i, at in enumerate(places)]
            columns[column.index] = Column(column.index, "")
        self.header = attrs.evolve(grid.header, columns=tuple(columns))

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        return self._spread(used) if self._sources else self._grid.rows(used)

    def _spread(self, used: Sequence[Column] | None) -> Iterator[Row]:
        indices = {column.index for column in used or ()}
        read = [(column, places) for column, places in self._sources if not indices.isdisjoint(places)]
        empty = [""] * (len(self.header.columns) - len(self._grid.header.columns))
        for place, cells, progress in self._grid.rows(used and [*used, *(column for column, _ in read)]):
            cells = cells + empty
            for column, places in read:
                pieces = numbers_in(cells[column.index])
                if len(pieces) == len(places):
                    cells[places.start : places.stop] = map(with_decimal_point, pieces)
                elif not all(map(is_missing, pieces)):
                    problem = f"{quoted(column.name)} has {len(pieces)} values, and {len(places)} further up."
                    raise fault(self.header.path, f"{problem} Correct the cell, or leave it empty.", place)
            yield place, cells, progress


def _widths(grid: Grid, hints: Hints) -> dict[Column, int]:
    """A body may be hidden at first, so a column with a vector's name is followed to its first value."""
    waiting = [column for column in grid.header.columns if column.name and column.field in ("", "q")]
    widths: dict[Column, int] = {}
    rows = grid.rows()
    for count in itertools.count():
        if count == _SAMPLE_ROWS:
            waiting = [column for column in waiting if vectors.may_be_vector(column.name, hints)]
        if not waiting or (row := next(rows, None)) is None:
            break
        unknown = []
        for column in waiting:
            cell = row[1][column.index][: 40 * MAX_WIDTH]
            pieces = numbers_in(cell)
            if all(map(is_missing, pieces)) or (len(pieces) > 2 and is_number(cell)):  # as is 1 200 300
                unknown.append(column)
            elif is_vector(pieces):
                widths[column] = len(pieces)
        waiting = unknown
    return widths
