"""Reads logs."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .errors import fault
from .layout import Layout


class Log:
    """The rows of one recording."""

    def __init__(self, paths: tuple[Path, ...], layout: Layout) -> None:
        self.paths = paths
        self.origin = 0
        self.progress = 0.0
        self._table = read_table(paths[0])
        required = [name for group in layout.readings + layout.driven for name in group]
        for name in required:
            if name not in self._table:
                short = name.rpartition(".")[2]
                if short not in self._table:
                    raise fault(paths[0], f"no column {name!r}", 1)
                self._table[name] = self._table[short]
        self.columns = tuple(n for n in dict.fromkeys([*required, *layout.optional]) if n in self._table)

    def __iter__(self) -> Iterator[tuple[float, dict[str, float]]]:
        for i, t in enumerate(self._table["t"]):
            self.progress = (i + 1) / len(self._table["t"])
            yield float(t), {n: v for n in self.columns if (v := float(self._table[n][i])) == v}


def open_log(paths: Path | Sequence[Path], layout: Layout) -> Log:
    return Log((Path(paths),) if isinstance(paths, str | Path) else tuple(map(Path, paths)), layout)


def partition_logs(paths: Sequence[Path], layout: Layout) -> list[list[Path]]:
    return [[Path(path)] for path in paths]


def read_table(path: Path) -> dict[str, np.ndarray]:
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    values = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return dict(zip(header, values.T, strict=True))
