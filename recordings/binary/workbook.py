"""Excel workbooks, through openpyxl. Each sheet is copied to a text file, and read as one."""

import csv
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import attrs
import openpyxl

from ..errors import LogError, fault, quoted
from ..grids.grid import cell_text
from ..limits import MAX_WORKBOOK_PART
from ..tables import names
from ..tables.hints import Hints
from ..text.text_grid import TextGrid
from ..unpacking import Stored, blaming

_MOST_ROWS = 2**20  # of any sheet


def workbook_grids(stored: Stored, hints: Hints) -> list[TextGrid]:
    """A grid for each sheet with a table. A sheet that is named after a body is about that body."""
    grids: dict[str, TextGrid] = {}
    errors: list[LogError] = []
    for title, text in _sheets(stored, hints.options.get("sheet")):
        try:
            grids[title] = grid = TextGrid(text, hints, ragged=True)
        except LogError as error:
            errors.append(error)
            continue
        if hints.knows(title):
            columns = [attrs.evolve(c, owner=c.owner or title) if c.field else c for c in grid.header.columns]
            grid.header = attrs.evolve(grid.header, columns=tuple(columns))
    if not grids:
        raise errors[0] if errors else fault(stored.path, "the workbook is empty. Check the export.")
    timed = {
        title: grid
        for title, grid in grids.items()
        if any(names.is_time(c.name) or names.is_frame(c.name) or hints.maps(c) for c in grid.header.columns)
    }
    _check_apart(stored, timed or grids)
    return list((timed or grids).values())


def _check_apart(stored: Stored, grids: dict[str, TextGrid]) -> None:
    sheets: dict[tuple[str, str], str] = {}
    for title, grid in grids.items():
        for column in (column for column in grid.header.columns if column.field):
            if (first := sheets.setdefault((names.key(column.owner), column.field), title)) != title:
                raise fault(
                    stored.path,
                    f"the sheets {quoted(first)} and {quoted(title)} both have {quoted(column.name)}. "
                    f'Choose one in [log], as in sheet = "{first}".',
                )


def _sheets(stored: Stored, chosen: str | None) -> Iterator[tuple[str, Stored]]:
    with blaming(stored.path, "workbook", "Save the sheet as CSV"), stored.file.open("rb") as file:
        _check_sizes(stored, zipfile.ZipFile(file))
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            titles = [sheet.title for sheet in book.worksheets]
            if chosen and chosen not in titles:
                problem = f"there is no sheet {quoted(chosen)}. {names.suggestion(chosen, titles)}"
                raise fault(stored.path, f"{problem} Correct sheet in [log].")
            for title in [chosen] if chosen else titles:
                text = _as_text(stored, book[title])
                if len(titles) > 1:
                    text = attrs.evolve(text, path=text.path.with_name(f"{text.path.name} [{title}]"))
                yield title, text


def _check_sizes(stored: Stored, archive: zipfile.ZipFile) -> None:
    parts = [part for part in archive.infolist() if "/media/" not in part.filename]
    stored.check_unpacked(sum(part.file_size for part in parts))
    for part in parts:
        if not part.filename.startswith("xl/worksheets/") and "calcChain" not in part.filename:
            stored.check_piece(part.file_size, f"its part {quoted(part.filename)}", MAX_WORKBOOK_PART)


def _as_text(stored: Stored, sheet: Any) -> Stored:
    """With a line for each row, so that messages have the row's number."""
    sheet.reset_dimensions()  # Programs state wrong ones.
    text, size = Stored.scratch(stored.path), 0
    with (
        text.file.open("w", encoding="utf-8-sig", newline="") as file,
        warnings.catch_warnings(action="ignore"),
    ):
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for count, row in enumerate(itertools.islice(sheet.iter_rows(values_only=True), _MOST_ROWS)):
            size += writer.writerow([" ".join(cell_text(value).split()) for value in row])
            if not count % 64:
                stored.check_unpacked(size)
    return text
