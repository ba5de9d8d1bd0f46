"""Splits a table that has a row for each object into a table for each."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence

import attrs

from ..errors import Notes, fault, quoted
from ..limits import MAX_DISORDER
from ..tables import names
from ..tables.hints import Hints
from ..tables.numbers import is_missing, is_number
from ..tables.table import Column
from .grid import Grid, Row
from .grid_table import GridTable, Sieve

# The first says which body a row is about. The second may, or may be a note or count the rows.
IDENTITY = re.compile(r"(rigid_)?(body|object|obj|joint)(_id|_name)?|(tag|marker)_id|(.*_)?child_frame_id")
_PERHAPS = re.compile(r"(.*_)?(id|name|label|class|category|model|tag|marker|link|item|target|child)")
_SCORE = re.compile(r"(.*_)?(score|confidence|conf|probability)")
_MOST_STRANGERS = 20  # Objects that the scene lacks are kept only to be named in a message.


def by_object(table: GridTable, grid: Grid, hints: Hints) -> list[GridTable]:
    """`table` itself, unless a column says which object each row is about."""
    shared = [c for c in table.columns if hints.knows(c.owner) or names.is_time(c.name)]
    own = sorted(set(table.columns) - set(shared), key=lambda column: column.index)
    if not any(column.field or hints.maps(column) for column in own):
        return [table]
    identity = _identity(table, grid, hints)
    if identity is None:
        return [table]
    objects, is_sorted = _survey(table, grid, identity, hints)
    table.constants = [c for c in table.constants if not IDENTITY.fullmatch(names.key(c.name))]
    score = next((column for column in own if _is_score(column, table.sample)), None)
    if len(objects) < 2 and not any(map(hints.names_one, objects)):
        table.score = score
        if objects and not objects[0].isdecimal():
            matter = f"the rows are about {quoted(objects[0])}, which the scene lacks, but they are read."
            Notes(table.path).warn("object", f"{matter} If that is right, name it under columns in [log].")
        return [table]
    parts = [table.part(shared, iter)]
    for name in objects:
        columns = [_of_object(column, name) for column in own]
        sieve = _sieve(table, identity, name, is_sorted) if len(objects) > 1 else iter
        parts.append(table.part(columns, sieve))
        parts[-1].score = score
    return parts


def _of_object(column: Column, name: str) -> Column:
    owner = f"{name}.{column.owner}" if column.owner else name
    return attrs.evolve(column, owner=owner, item=name, named_only=column.named_only or not name.isdecimal())


def _is_score(column: Column, sample: Sequence[Row]) -> bool:
    cells = (row[1][column.index] for row in sample)
    return bool(_SCORE.fullmatch(names.key(column.name))) and all(
        is_missing(c) or is_number(c) for c in cells
    )


def _identity(table: GridTable, grid: Grid, hints: Hints) -> Column | None:
    if chosen := hints.options.get("object_column"):
        return next((column for column in table.columns if names.is_called(column, chosen)), None)
    free = [c for c in table.columns if c.name and not (c.field or names.is_time(c.name) or hints.maps(c))]
    free = [column for column in free if not names.is_frame(column.name) and "frame" not in column.name[:5]]
    free = [c for c in free if c not in table.constants or IDENTITY.fullmatch(names.key(c.name))]
    values = {c: [names.item(row[1][c.index]) for row in table.sample] for c in free}
    sure = [column for column in free if IDENTITY.fullmatch(names.key(column.name))]
    perhaps = [c for c in free if c not in sure and _PERHAPS.fullmatch(names.key(c.name))]
    words = [c for c in free if not any(map(is_number, values[c])) and _takes_turns(values[c])]
    # A column that has the scene's names comes first. Numbers may match by chance, so words come before them.
    for digits in (False, True):
        for columns in (sure, perhaps, words):
            naming = [
                column
                for column in columns
                if any(hints.names_one(v) and v.isdecimal() == digits for v in set(values[column]))
            ]
            if len({tuple(values[column]) for column in naming}) > 1:
                raise fault(
                    table.path,
                    f"each of {names.listed(c.name for c in naming)} could say which object a row is about. "
                    f'Choose in [log], as in object_column = "{naming[0].name}".',
                    table.place,
                )
            if naming:
                return naming[0]
    # The scene's object may come into view later than the first rows.
    texts = [c for c in (*sure, *perhaps) if not any(map(is_number, values[c]))]
    for _, cells, _ in grid.rows() if texts and texts != sure else ():
        if found := next((c for c in texts if hints.names_one(names.item(cells[c.index]))), None):
            return found
    return next(iter(sure or [column for column in perhaps if _takes_turns(values[column])]), None)


def _takes_turns(values: Sequence[str]) -> bool:
    """Whether a few values come again and again, as neither a counter's nor a note's do."""
    changes = sum(a != b for a, b in itertools.pairwise(values))
    return 2 * len(set(values)) <= len(values) <= 2 * changes


def _survey(table: GridTable, grid: Grid, identity: Column, hints: Hints) -> tuple[list[str], bool]:
    """The objects, and whether the rows go by time and not object by object."""
    objects: dict[str, str] = {}
    clock, latest, unnamed = table.clock, None, None
    is_sorted, repeats = clock.column is not None, False
    posed = [column.index for column in table.columns if column.field and not hints.knows(column.owner)]
    for row in grid.rows():
        if not (name := names.item(row[1][identity.index])):
            unnamed = unnamed or (row[0] if not all(is_missing(row[1][i]) for i in posed) else None)
        elif len(objects) < _MOST_STRANGERS or hints.names_one(name):
            objects.setdefault(_same(name), name)
        if is_sorted and (t := table.seconds(clock, row, 0)) is not None:
            repeats |= t == latest
            latest = t if latest is None else max(latest, t)
            is_sorted = latest - t <= MAX_DISORDER
    if unnamed and len(objects) > 1:
        matter = f"rows with no {quoted(identity.name)} are left out, first this one."
        Notes(table.path).warn("unnamed", matter, unnamed)
    is_plain = IDENTITY.fullmatch(word := names.key(identity.name)) or word.endswith(("name", "id"))
    if len(objects) > 1 and is_sorted and not (repeats or is_plain or "object_column" in hints.options):
        matter = f"{quoted(identity.name)} is taken to say which object a row is about. If it is a note"
        Notes(table.path).warn("identity", f"{matter}, rename it. If not, set object_column in [log].")
    return list(objects.values()), is_sorted


@functools.lru_cache(maxsize=1024)
def _same(cell: str) -> str:
    """One word for all spellings of an object's name."""
    return names.key(names.item(cell))


def _sieve(table: GridTable, identity: Column, name: str, keeps_times: bool) -> Sieve:
    """The times of other objects' rows are kept if they can be: there the object is hidden, and estimated."""
    timing = {column.index for column in table.clock.columns}

    def sieve(rows: Iterator[Row]) -> Iterator[Row]:
        for place, cells, progress in rows:
            if _same(cells[identity.index]) == _same(name):
                yield place, cells, progress
            elif keeps_times:
                yield place, [cell if i in timing else "" for i, cell in enumerate(cells)], progress

    return sieve
