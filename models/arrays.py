"""Arrays and data frames as rows, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..dynamics.arrays import Floats
from . import checks
from .filtering.events import RowParser


def rows_of(
    log: Any, names: Sequence[str] | None, parser: RowParser
) -> Iterator[tuple[float, dict[str, float]]]:
    """The rows of a table in order of time, with the columns that the scene uses. Raises ValueError."""
    given = _columns(log, names)
    table = {parser.aliases.get(name, name): column for name, column in given.items()} | given
    for name in ("t", *parser.required):
        if name not in table:
            raise ValueError(f"The log has no column {name!r}. {checks.suggestion(name, map(str, given))}")
    used = [name for name in table if name in parser.used]
    times = _numbers("t", table["t"], None)
    values = np.column_stack([_numbers(name, table[name], len(times)) for name in used])
    for row in np.argsort(times, kind="stable"):
        yield times[row], {name: x for name, x in zip(used, values[row].tolist(), strict=True) if x == x}


def like(log: Any, names: Sequence[str], values: Floats) -> Any:
    """A table of the same kind as `log`."""
    columns = dict(zip(names, values.T, strict=True))
    if isinstance(log, Mapping):
        return columns
    if hasattr(log, "columns"):
        return type(log)(columns)
    if _is_structured(log):
        return values.view([(name, float) for name in names])[:, 0]
    return values


def _is_structured(log: Any) -> bool:
    return isinstance(log, np.ndarray) and log.dtype.names is not None


def _columns(log: Any, names: Sequence[str] | None) -> dict[str, Any]:
    if isinstance(log, Mapping):
        return dict(log)
    if hasattr(log, "columns"):
        index = getattr(log, "index", None)
        return ({"t": index} if getattr(index, "name", None) == "t" else {}) | {
            n: log[n] for n in log.columns
        }
    if _is_structured(log):
        return {name: log[name] for name in log.dtype.names}
    if names is None or np.ndim(log) != 2 or np.shape(log)[1] != len(names):
        raise ValueError(
            f"A log of the shape {np.shape(log)} is no table. Give a data frame, a mapping of columns, "
            "or a 2-D array with a name for each of its columns."
        )
    return dict(zip(names, np.transpose(log), strict=True))


def _numbers(name: str, column: Any, length: int | None) -> Floats:
    kind = getattr(getattr(column, "dtype", None), "kind", "f")
    try:
        # numpy would turn dates into a count of some unit.
        numbers = None if kind in "mM" else np.asarray(column, dtype=float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != 1 or length not in (None, len(numbers)):
        raise ValueError(f"The column {name!r} needs one plain number for each row, in seconds and SI units.")
    return numbers
