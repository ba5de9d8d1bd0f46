"""Whole logs, truths and estimates in memory: a column for each name, with NaN for no value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..kernels.arrays import Floats
from ..recordings import write_table

Table = dict[str, Floats]


def stacked(table: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    """These columns side by side, (rows, len(names))."""
    return (
        np.array([table[name] for name in names], dtype=float).reshape(len(names), len(table["t"])).T.copy()
    )


def named(names: Iterable[str], values: Floats) -> Table:
    """The inverse of `stacked`."""
    return dict(zip(names, values.T.copy(), strict=True))


def rows_of(table: Mapping[str, Floats]) -> Iterator[tuple[float, dict[str, float]]]:
    """The rows as `Tracker.step` takes them."""
    names = [name for name in table if name != "t"]
    for t, row in zip(table["t"].tolist(), stacked(table, names).tolist(), strict=True):
        yield t, {name: value for name, value in zip(names, row, strict=True) if value == value}


def table_of(rows: Iterable[tuple[float, Mapping[str, float]]], names: Sequence[str]) -> Table:
    """The inverse of `rows_of`."""
    cells = [[t, *(values.get(name, np.nan) for name in names)] for t, values in rows]
    return named(["t", *names], np.reshape(cells, (-1, len(names) + 1)))


def save(path: Path, table: Mapping[str, Floats], origin: int | Decimal = 0) -> None:
    """Write a CSV or Parquet file, whole or not at all."""
    write_table(path, list(table), stacked(table, list(table)), origin)


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Cells as lines of text, the first `left` columns flush left and the others flush right."""
    # Names come from files, and must not send escape sequences to the terminal.
    shown = [[cell if cell.isprintable() else ascii(cell)[1:-1] for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)
        ).rstrip()
        for row in shown
    )
