"""Makes a grid of nested records, as JSON Lines and Parquet have them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import fault
from ..limits import MAX_COLUMNS, MAX_WIDTH
from ..tables import names
from ..tables.hints import Hints
from ..tables.table import Column
from .grid import Header, Row, cell_text

# Each record with its place, and the share of the file that has been read.
Records = Iterator[tuple[int | str, Mapping[str, Any], float]]
Cells = dict[str, str]

_NAMES = re.compile(r"(.*_)?(names?|ids|labels)")
_COUNTER = "frame"
_DEEPEST = 20


class RecordGrid:
    """Keys are joined by points, numbers in a list are indexed, and each object in a list gets a row.

    A key may first appear anywhere, so all records are read at once, unless their `keys` are known.
    """

    def __init__(
        self, path: Path, records: Callable[[bool], Records], hints: Hints, keys: Sequence[str] = ()
    ) -> None:
        self._records = records
        found = dict.fromkeys(keys)
        for place, record, _ in () if keys else records(False):
            for cells in _flattened(record):
                found.update(dict.fromkeys(cells))
            if len(found) > MAX_COLUMNS:
                problem = f"a log has at most {MAX_COLUMNS:,} columns. Remove the keys that are not needed."
                raise fault(path, problem, place)
        self._keys = list(found)
        # One record may give several rows, so the rows cannot be counted for a time.
        self._counts = "rate" in hints.options and not any(
            names.is_time(k) or names.is_frame(k) for k in found
        )
        self.header = Header(path, names.parsed([*found, *[_COUNTER] * self._counts], hints.labels))

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        for count, (place, record, progress) in enumerate(self._records(used is not None)):
            for cells in _flattened(record):
                yield (
                    place,
                    [cells.get(key, "") for key in self._keys] + [str(count)] * self._counts,
                    progress,
                )


def _flattened(record: Mapping[str, Any], depth: int = 0) -> list[Cells]:
    cells: Cells = {}
    objects: list[Mapping[str, Any]] = []
    _gather(record, "", cells, objects, depth)
    if len(cells) * len(objects) > 10 * MAX_COLUMNS:
        return [cells]
    return [cells | own for entry in objects for own in _flattened(entry, depth + 1)] or [cells]


def _gather(value: Any, name: str, cells: Cells, objects: list[Mapping[str, Any]], depth: int) -> None:
    if value is None or depth > _DEEPEST:
        return
    if isinstance(value, list) and value and isinstance(value[0], tuple):
        value = dict(value)  # A map of Parquet.
    if isinstance(value, dict):
        for key, inner in _without_parallel_lists(value, objects).items():
            _gather(inner, f"{name}.{key}" if name else str(key), cells, objects, depth + 1)
    elif not isinstance(value, list):
        cells[name] = cell_text(value)
    elif any(isinstance(entry, dict) for entry in value):
        objects += [entry for entry in value if isinstance(entry, dict)]
    elif _size(value) <= MAX_WIDTH:
        for index, entry in enumerate(value):  # OpenCV wraps each number of a vector in a list.
            _gather(entry, f"{name}[{index}]" if len(value) > 1 else name, cells, objects, depth + 1)


def _size(value: Any) -> int:
    size = 1
    while isinstance(value, list) and value:
        size, value = size * len(value), value[0]
    return size


def _without_parallel_lists(record: dict[str, Any], objects: list[Mapping[str, Any]]) -> dict[str, Any]:
    """Beside a list of names, each list of the same length has a value for each name."""
    lists = {key: value for key, value in record.items() if isinstance(value, list)}
    naming = next((key for key in lists if _NAMES.fullmatch(names.key(str(key)))), None)
    if naming is None:
        return record
    beside = {key: value for key, value in lists.items() if len(value) == len(lists[naming])}
    for index, name in enumerate(beside.pop(naming)):
        own = {str(key).removesuffix("s"): value[index] for key, value in beside.items()}
        objects.append({"object": name, **own})
    return {key: value for key, value in record.items() if key != naming and key not in beside}
