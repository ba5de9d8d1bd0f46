"""Makes grids of named arrays that have a row for each time, as NumPy and HDF5 files hold them."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from ..errors import fault
from ..grids.grid import Header, Row, cell_text
from ..limits import MAX_COLUMNS, MAX_WIDTH
from ..tables import names
from ..tables.hints import Hints
from ..tables.table import Column
from ..unpacking import Stored

_BLOCK_CELLS = 32_768
_LONGEST_ITEM = 1024  # bytes
_HEADINGS = re.compile(r"columns|column_names|header|fields|names|block\d+_items", re.IGNORECASE)
_PANDAS_BLOCK = re.compile(r"(.*block\d+)_(?:items|values)")


@attrs.frozen(eq=False)
class Array:
    """An array on the disk, of which `read(start, stop)` gives some rows.

    Attributes:
        name: Its path in the file, with slashes.
        headings: The names of its columns, if the file has them.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[int, int], np.ndarray]
    unit: str = ""
    headings: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def is_time(self) -> bool:
        last = self.name.rpartition("/")[2]
        return self.width == 1 and (names.is_time(last) or names.is_frame(last))


def is_series(shape: Sequence[int], dtype: np.dtype) -> bool:
    """Whether an array could be part of a log, as images and settings cannot."""
    if not shape or not math.prod(shape) or dtype.hasobject:
        return False
    if dtype.names:
        return len(shape) == 1 and dtype.itemsize <= 8 * MAX_COLUMNS
    return math.prod(shape[1:]) <= MAX_WIDTH and dtype.kind in "biufmMSU" and dtype.itemsize <= _LONGEST_ITEM


def array_grids(stored: Stored, arrays: Sequence[Array], hints: Hints) -> list["ArrayGrid"]:
    """A grid for the arrays of each length, or for those of each group that has its own times."""
    stored.check_unpacked(sum(math.prod(a.shape) * max(a.dtype.itemsize, 8) for a in arrays))
    series = [part for array in _headed(arrays) for part in _fields(array)]
    if sum(array.width for array in series) > MAX_COLUMNS:
        problem = f"a log has at most {MAX_COLUMNS:,} columns. Choose a group in [log], or save fewer arrays."
        raise fault(stored.path, problem)
    clocks = {(array.name.rpartition("/")[0], array.shape[0]) for array in series if array.is_time}
    groups: dict[tuple[str, int], list[Array]] = {}
    for array in series:
        alike = [group for group, length in clocks if length == array.shape[0]]
        above = [group for group in alike if array.name.startswith(f"{group}/")]
        group = max(above, key=len) if above else alike[0] if len(alike) == 1 else ""
        groups.setdefault((group, array.shape[0]), []).append(array)
    return [ArrayGrid(stored, members, hints) for members in groups.values()]


def _headed(arrays: Sequence[Array]) -> Iterator[Array]:
    """An array of texts such as `columns` names those of the tables beside it, as pandas' `items` do."""
    headings = {
        (_scope(array.name), array.shape[0]): tuple(map(cell_text, array.read(0, MAX_WIDTH).tolist()))
        for array in arrays
        if _HEADINGS.fullmatch(array.name.rpartition("/")[2])
        and array.dtype.kind in "SU"
        and len(array.shape) == 1
    }
    lengths = {array.shape[0] for array in arrays if array.is_time}
    for array in arrays:
        found = headings.get((_scope(array.name), array.width), ())
        is_heading = len(set(found)) == array.width and array.width not in lengths - {array.shape[0]}
        yield attrs.evolve(array, headings=found) if is_heading and not array.headings else array


def _scope(name: str) -> str:
    return found[1] if (found := _PANDAS_BLOCK.fullmatch(name)) else name.rpartition("/")[0]


def _fields(array: Array) -> Iterator[Array]:
    """Each field of a structured array, and each named column of a table, is an array."""
    # The blocks of a data frame are one table.
    name = array.name.rpartition("/")[0] if _PANDAS_BLOCK.fullmatch(array.name) else array.name
    read, prefix = array.read, f"{name}/" if name else ""
    if len(array.shape) == 2 and len(array.headings) == array.width:
        for i, heading in enumerate(array.headings):
            yield Array(
                prefix + heading, array.shape[:1], array.dtype, _picking(read, np.s_[:, i]), array.unit
            )
    elif array.dtype.names:
        for field in array.dtype.names:
            kind = array.dtype[field]
            if is_series(shape := array.shape + kind.shape, kind.base):
                yield from _fields(Array(prefix + field, shape, kind.base, _picking(read, field)))
    else:
        yield array


def _picking(read: Callable[[int, int], np.ndarray], index: object) -> Callable[[int, int], np.ndarray]:
    return lambda start, stop: read(start, stop)[index]  # type: ignore[call-overload]


class ArrayGrid:
    """Arrays of one length, side by side."""

    def __init__(self, stored: Stored, arrays: Sequence[Array], hints: Hints) -> None:
        self._arrays = arrays
        titles = [
            title for array in arrays for title in _titles(array, len(arrays) == 1 and hints.is_numbered)
        ]
        place = f"array {arrays[0].name}" if arrays[0].name else None
        self.header = Header(stored.path, names.parsed(titles, hints.labels), place)

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        length, count = self._arrays[0].shape[0], max(_BLOCK_CELLS // len(self.header.columns), 1)
        for start in range(0, length, count):
            blocks = [_cells(array.read(start, min(start + count, length))) for array in self._arrays]
            for index, parts in enumerate(zip(*blocks, strict=True), start):
                yield f"index {index}", list(itertools.chain(*parts)), (index + 1) / length


def _titles(array: Array, is_numbered: bool) -> list[str]:
    if is_numbered:
        return [str(i + 1) for i in range(array.width)]
    last = array.name.rpartition("/")[2]
    # The group of a time, or of the objects' names, says nothing more.
    name = last if array.is_time or array.dtype.kind in "SU" else array.name
    indices = itertools.product(*(range(size) for size in array.shape[1:] if size > 1))
    unit = f" ({array.unit})" if array.unit else ""
    return [name + "".join(f"[{i}]" for i in index) + unit for index in indices]


def _cells(block: np.ndarray) -> list[list[str]]:
    flat = block.reshape(len(block), -1)
    return [list(map(cell_text, row)) for row in (flat if block.dtype.kind in "mM" else flat.tolist())]
