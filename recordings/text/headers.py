"""Finds the header of a text table among its titles, comments and units."""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import attrs

from ..errors import fault
from ..grids.grid import Header
from ..limits import MAX_COLUMNS, MAX_LINE
from ..tables import names
from ..tables.hints import Hints
from ..tables.numbers import is_missing
from ..tables.table import Column
from .lines import BLANKS, Lines, is_comment, split

Line = tuple[int, str]

DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_HEAD_LINES = 300
_BOP = {"scene_id": 1, "im_id": 1, "obj_id": 1, "score": 1, "R": 9, "t": 3, "time": 1}  # numbers in a cell
_TUM = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_MATRIX_WIDTHS = (12, 13, 16, 17)  # with a time before it, or without
_POSE_WIDTHS = (6, 7, 8)
_NUMBER = re.compile(r"[-+−]?\.?\d")
_WORD = re.compile(r'[^\s,;|"]+')


@attrs.frozen(kw_only=True)
class TextHeader(Header):
    """All that a text table says above its rows.

    Attributes:
        end: The last line above the rows.
        ragged: The format leaves out the empty cells at the end of a row.
        sections: Titles that end this table and start another.
    """

    delimiter: str
    end: int
    ragged: bool = False
    sections: frozenset[str] = frozenset()


def head(lines: Lines, source: Iterable[str]) -> list[Line]:
    """The next few hundred lines of `source` that hold something, with their numbers in `lines`."""
    kept: list[Line] = []
    size = 0
    for line in source:
        if _WORD.search(line):
            kept.append((lines.number, line.strip("\n\ufeff")))
            size += len(line)
        if len(kept) >= _HEAD_LINES or size > 2 * MAX_LINE:
            break
    return kept


def cells_of(path: Path, line: Line, delimiter: str) -> list[str]:
    """The names in a line of the header."""
    text = re.sub(r"^\s*(#+|//|%\s)", "", line[1])
    if delimiter == BLANKS:
        text = re.sub(r"(?<=\S) ([(\[])", r"\1", text)  # "x (mm)" is one name.
    cells = split(text, delimiter)
    if len(cells) > MAX_COLUMNS:
        raise fault(path, f"a log has at most {MAX_COLUMNS:,} columns. Remove those not needed.", line[0])
    return [names.cleaned(cell) for cell in cells]


def filled(cells: Sequence[str], width: int) -> list[str]:
    """A row of group names, each carried on over the empty cells to its right."""
    padded = [*cells, *[""] * width][:width]
    for index in range(1, width):
        padded[index] = padded[index] or padded[index - 1]
    return padded


def plain_header(path: Path, lines: Sequence[Line], hints: Hints) -> TextHeader:
    """The header of a CSV, TSV, TUM or EuRoC file."""
    is_data = [_is_data(text) for _, text in lines]
    at, delimiter = _names_line(path, lines, is_data, hints.labels, hints.mapped)
    if at is None:
        return _nameless(path, lines[is_data.index(True)], hints)
    cells = cells_of(path, lines[at], delimiter)
    rows = [text for (_, text), data in zip(lines[at:], is_data[at:], strict=True) if data]
    if at and _has_repeats(cells):
        groups = filled(cells_of(path, lines[at - 1], delimiter), len(cells))
        cells = [
            f"{group}.{cell}" if group and cell and not names.is_time(cell) else cell
            for group, cell in zip(groups, cells, strict=True)
        ]
    if rows and len(split(rows[0], delimiter)) == 1:  # numpy.savetxt takes any header over any rows.
        delimiter = next((d for d in DELIMITERS if len(split(rows[0], d)) == len(cells)), delimiter)
    for (number, text), data in zip(lines[:at], is_data, strict=False):
        if data and len(cells) > 2 and sum(map(bool, split(text, delimiter))) == len(cells):
            raise fault(path, f"this row stands above the header in line {lines[at][0]}. Move it.", number)
    columns = list(names.parsed(cells, hints.labels))
    end = lines[at][0]
    if at + 1 < len(lines) and (stated := _units_row(path, lines[at + 1], delimiter, len(cells))):
        columns = [attrs.evolve(c, unit=c.unit or unit) for c, unit in zip(columns, stated, strict=True)]
        end = lines[at + 1][0]
    return TextHeader(path, tuple(columns), lines[at][0], delimiter=delimiter, end=end)


def _is_data(line: str) -> bool:
    words = [word for word in _WORD.findall(line[:2000]) if not is_missing(word)]
    numbers = sum(_NUMBER.match(word.lstrip("[(")) is not None for word in words)
    return not is_comment(line) and numbers > 0 and 2 * numbers >= len(words)


def _names_line(
    path: Path,
    lines: Sequence[Line],
    is_data: Sequence[bool],
    labels: Collection[str],
    mapped: Collection[str],
) -> tuple[int | None, str]:
    """The line with the most names that mean something, and the delimiter that sets them apart."""

    def score(at: int, delimiter: str) -> int:
        cells = cells_of(path, (lines[at][0], lines[at][1][:2000]), delimiter)
        return sum(
            names.is_time(cell)
            or names.is_frame(cell)
            or names.key(names.split_unit(cell)[0]) in mapped
            or bool(names.parse(0, cell, labels).field)
            for cell in cells
        )

    def delimiters(at: int) -> list[str]:
        marks = [d for d in DELIMITERS if d != BLANKS and d in lines[at][1] and score(at, d) > 1]
        # A sentence about the columns has the names too, but not one word for each cell of a row.
        return marks or ([BLANKS] if len(cells_of(path, lines[at], BLANKS)) in widths or not rows else [])

    rows = [text for (_, text), data in zip(lines, is_data, strict=True) if data]
    widths = {len(split(text, d)) for text in rows[-3:] for d in DELIMITERS}
    first_row = is_data.index(True) if rows else len(lines)
    words = [at for at, data in enumerate(is_data) if not data]
    tries = [(at, d) for at in words for d in delimiters(at)]
    # Of equal lines, one that is no comment comes first.
    best = max(tries, key=lambda pair: (score(*pair), not is_comment(lines[pair[0]][1])), default=None)
    if best is not None and score(*best) > 1:
        return best
    above = [at for at in words if at < first_row and not is_comment(lines[at][1])]
    if above:
        return above[-1], _delimiter(lines[above[-1]][1])
    if not rows:
        raise fault(path, "the file holds no table. Check the export that made it.")
    return None, BLANKS


def _delimiter(line: str) -> str:
    return next((delimiter for delimiter in DELIMITERS if delimiter in line.strip()), ",")


def _has_repeats(cells: Sequence[str]) -> bool:
    axes = [cell.lower() for cell in cells if names.split_unit(cell)[0].lower() in names.POSITION]
    return len(axes) - len(set(axes)) > 1


def _nameless(path: Path, row: Line, hints: Hints) -> TextHeader:
    """A table without names has its columns numbered from 1 in the scene, is TUM's or BOP's, or has poses."""
    delimiter = _delimiter(row[1])
    width, end = len(cells_of(path, row, delimiter)), row[0] - 1
    if hints.is_numbered:
        columns = tuple(Column(i, str(i + 1)) for i in range(width))
    elif [len(cell.split()) for cell in cells_of(path, row, ",")] == list(_BOP.values()):
        columns, delimiter = names.parsed(_BOP, ()), ","
    elif width in _MATRIX_WIDTHS or ("rotation" in hints.options and width in _POSE_WIDTHS):
        columns = tuple(Column(i, f"[{i}]") for i in range(width))
    elif delimiter in (BLANKS, "\t") and width == len(_TUM):
        columns, delimiter, end = names.parsed(_TUM, ()), BLANKS, 0
    else:
        raise fault(
            path,
            "the columns have no names. Add a first line such as t,x,y,z,qw,qx,qy,qz, "
            'or number them in [log]: columns = {t = "1", x = "2"} and so on.',
            row[0],
        )
    return TextHeader(path, columns, delimiter=delimiter, end=end)


def _units_row(path: Path, line: Line, delimiter: str, width: int) -> list[str] | None:
    cells = [cell.strip("()[] ") for cell in cells_of(path, line, delimiter)]
    if any(_NUMBER.match(cell) and cell != "1" for cell in cells) or _is_data(line[1]):
        return None
    if len(cells) > width or (len(cells) < width and (delimiter == BLANKS or is_comment(line[1]))):
        return None
    return ["" if is_missing(cell) else cell for cell in cells] + [""] * (width - len(cells))
