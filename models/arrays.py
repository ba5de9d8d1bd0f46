"""Arrays and data frames as rows, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..kernels.arrays import Floats
from .scene import checks
from .tracking.events import RowParser


def rows_of(
    log: Any, names: Sequence[str] | None, parser: RowParser
) -> Iterator[tuple[float, dict[str, float]]]:
    """The rows of a table in order of time, with the columns that the scene uses. Raises ValueError."""
    given = _columns(log, names)
    given = {name: column for name, column in given.items() if isinstance(name, str)}
    table = {parser.aliases.get(name, name): column for name, column in given.items()} | given
    for name, *others in [("t",), *parser.required]:
        if table.keys().isdisjoint([name, *others]):
            raise ValueError(f"The log has no column {name!r}. {checks.suggestion(name, given)}")
    used = [name for name in table if name in parser.used]
    times = _numbers("t", table["t"], None)
    values = np.column_stack([_numbers(name, table[name], len(times)) for name in used])
    if not np.isfinite(times).all():
        raise ValueError(
            f"The row at index {np.isfinite(times).argmin()} has no time. Give it one, or drop it."
        )
    return (
        (times[row], {name: x for name, x in zip(used, values[row].tolist(), strict=True) if x == x})
        for row in np.argsort(times, kind="stable")
    )


def like(log: Any, names: Sequence[str], values: Floats) -> Any:
    """A table of the same kind as `log`."""
    columns = dict(zip(names, values.T, strict=True))
    if isinstance(log, Mapping):
        return columns
    if hasattr(log, "columns"):
        frame = type(log)(columns)
        return frame.set_index("t") if _is_indexed_by_time(log) else frame
    if _is_structured(log):
        return values.view([(name, float) for name in names])[:, 0]
    return values


def _is_structured(log: Any) -> bool:
    return isinstance(log, np.ndarray) and log.dtype.names is not None


def _is_indexed_by_time(frame: Any) -> bool:
    return getattr(getattr(frame, "index", None), "name", None) == "t" and "t" not in frame.columns


def _columns(log: Any, names: Sequence[str] | None) -> dict[str, Any]:
    if names is not None:
        return _named(log, list(names))
    if isinstance(log, Mapping):
        return dict(log)
    if hasattr(log, "columns"):
        return ({"t": log.index} if _is_indexed_by_time(log) else {}) | {n: log[n] for n in log.columns}
    if _is_structured(log):
        return {name: log[name] for name in log.dtype.names}
    raise ValueError(
        f"A log of the type {type(log).__name__} does not name its columns. Give a data frame, a mapping "
        "of columns, or a 2-D array and its `columns`. For a file, see contactfilter.recordings."
    )


def _named(log: Any, names: list[str]) -> dict[str, Any]:
    if isinstance(log, Mapping) or hasattr(log, "columns") or _is_structured(log):
        raise ValueError("This log names its own columns. Leave `columns` out, or give a plain 2-D array.")
    cells = log if isinstance(log, np.ndarray) else np.array(log, dtype=object)
    if cells.ndim != 2 or not cells.shape[1] == len(names) == len(set(names)):
        raise ValueError(
            f"The log has the shape {cells.shape}, and `columns` has {len(set(names))} distinct names. "
            "Give a 2-D array, and one name for each of its columns."
        )
    return dict(zip(names, cells.T, strict=True))


def _numbers(name: str, column: Any, length: int | None) -> Floats:
    kind = getattr(getattr(column, "dtype", None), "kind", "f")
    try:
        # numpy would turn dates into a count of some unit, and read what lies under a mask.
        numbers = None if kind in "mM" else np.asarray(column, dtype=float)
        if isinstance(column, np.ma.MaskedArray) and numbers is not None:
            numbers = np.where(column.mask, np.nan, numbers)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != 1 or length not in (None, len(numbers)):
        raise ValueError(f"The column {name!r} needs one plain number for each row, in seconds and SI units.")
    return numbers
