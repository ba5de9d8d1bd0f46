"""Makes tables of a grid: finds its vectors, its matrices and its objects."""

import re
from collections.abc import Iterator, Sequence

import attrs

from ..errors import fault, quoted
from ..tables import names, vectors
from ..tables.hints import Hints
from ..tables.table import Column
from .grid import Grid, Row
from .grid_table import GridTable
from .objects import IDENTITY, by_object
from .spreading import Spread

# Rows that differ in one of these cannot be told apart by an object's name.
_SETTING = re.compile(r"(.*_)?header_frame_id|parent(_frame)?(_id)?|field_name\d+")
_BOP = {"im_id", "obj_id", "r_0", "t_0"}


def tables_in(grid: Grid, hints: Hints) -> list[GridTable]:
    """A table, or one for each object."""
    grid = Spread(_Selected(grid, hints), hints)
    columns = vectors.understood(grid.header.columns, hints)
    keys = [names.key(column.name[:200]) for column in columns]
    if is_bop := set(keys) >= _BOP:
        # Its time is how long the method took.
        columns = [Column(c.index, "") if k == "time" else c for c, k in zip(columns, keys, strict=True)]
    table = GridTable(grid, attrs.evolve(grid.header, columns=tuple(columns)), hints.options)
    table.conventions = {"length_unit": "mm"} if is_bop else {}
    table.constants = [
        column
        for column, key in zip(columns, keys, strict=True)
        if not column.field
        and (IDENTITY.fullmatch(key) or _SETTING.fullmatch(key) or (is_bop and key == "scene_id"))
    ]
    return by_object(table, grid, hints)


class _Selected:
    """The rows that have the values under `select` in [log], in those of its columns that the grid has."""

    def __init__(self, grid: Grid, hints: Hints) -> None:
        self._grid, self.header = grid, grid.header
        self._wanted = {
            column: names.item(value)
            for name, value in hints.options.get("select", {}).items()
            for column in grid.header.columns
            if names.is_called(column, name)
        }

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        return self._chosen(self._grid.rows(used)) if self._wanted else self._grid.rows(used)

    def _chosen(self, rows: Iterator[Row]) -> Iterator[Row]:
        found = False
        for row in rows:
            if all(names.item(row[1][column.index]) == value for column, value in self._wanted.items()):
                found = True
                yield row
        if not found:
            wanted = " and ".join(f"{quoted(v)} in {quoted(c.name)}" for c, v in self._wanted.items())
            raise fault(self.header.path, f"no row has {wanted}. Correct select in [log].")
