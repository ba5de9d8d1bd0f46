"""Streams the rows of a text log."""

import collections
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

import attrs

from ..errors import LogError, Notes, fault
from ..grids.grid import Header, Row, with_decimal_point
from ..grids.spreading import is_vector, numbers_in
from ..tables import names
from ..tables.hints import Hints
from ..tables.numbers import is_missing
from ..tables.table import Column
from ..unpacking import Stored
from .exports import read_header
from .lines import Lines, is_comment

_RECENT_ROWS = 20


class TextGrid:
    """A CSV-like file. Only its header is read until more is asked for."""

    def __init__(self, stored: Stored, hints: Hints, ragged: bool = False) -> None:
        self._stored, self._encoding = stored, hints.options.get("encoding")
        self._notes = Notes(stored.path)
        header = read_header(stored, hints)
        self.header = attrs.evolve(header, ragged=ragged or header.ragged)

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        lines, checked = Lines(self._stored, self._encoding), used is not None
        header, width = self.header, len(self.header.columns)
        named = max((column.index + 1 for column in self.header.columns if column.name), default=0)
        reads_last = used is None or any(column.index == width - 1 for column in used)
        first_name = self.header.columns[0].name if header.line and width > 1 else None
        recent: collections.deque[list[str]] = collections.deque(maxlen=_RECENT_ROWS)
        for line, cells in lines.rows(header.delimiter, header.end):
            if len(cells) != width or not lines.ended or cells[0] == first_name:
                words = [word for cell in cells if (word := names.cleaned(cell))]
                if len(words) == 1 and words[0].lower() in header.sections:
                    return
                if not words or words == [column.name for column in self.header.columns if column.name]:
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
            yield line, cells, lines.progress

    def _misfit(self, line: int, count: int) -> LogError:
        width = len(self.header.columns)
        fix = "Give each column a cell, which may be empty."
        if count > width:
            fix = "Name every column, and use semicolons between numbers that have decimal commas."
        return fault(self.header.path, f"the row has {count} cells for {width} columns. {fix}", line)


def stacked_if_matrices(stored: Stored, hints: Hints) -> "Stacked | None":
    """The grid of a file that has nothing but 4 x 4 matrices, one below the other."""
    rows = [row for _, row, _ in itertools.islice(_number_lines(stored, hints), 4)]
    if hints.is_numbered or [len(row) for row in rows] != [4] * 4 or not all(map(is_vector, rows)):
        return None
    if any(cell[0].isalpha() for row in rows for cell in row):
        return None
    edges = [[float(cell) for cell in edge] for edge in (rows[3], [row[3] for row in rows])]
    return Stacked(stored, hints) if [0, 0, 0, 1] in edges else None


class Stacked:
    """A row for every four lines."""

    def __init__(self, stored: Stored, hints: Hints) -> None:
        self._stored, self._hints = stored, hints
        self.header = Header(stored.path, tuple(Column(i, f"[{i}]") for i in range(16)))

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        lines = _number_lines(self._stored, self._hints)
        while four := list(itertools.islice(lines, 4)):
            if [len(row[1]) for row in four] != [4] * 4:
                problem = "the matrix that starts here is not of 4 x 4 numbers. Correct or remove it."
                raise fault(self.header.path, problem, four[0][0])
            yield four[0][0], [with_decimal_point(cell) for row in four for cell in row[1]], four[0][2]


def _number_lines(stored: Stored, hints: Hints) -> Iterator[Row]:
    lines = Lines(stored, hints.options.get("encoding"))
    for line in lines:
        if not is_comment(line) and (cells := numbers_in(line)):
            yield lines.number, cells, lines.progress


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
