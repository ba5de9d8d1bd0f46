"""The page of an estimate that `--resume` keeps, from its file."""

import csv
import itertools
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from ...recordings import Log
from .recorder import Recorder


def record_kept(recorder: Recorder, log: Log, estimate: Path, columns: Sequence[str]) -> None:
    """Stream an estimate beside its log. Raises ValueError unless its times and columns fit."""
    other = ValueError(f"{estimate} is not an estimate of this log and scene. Track it without --resume.")
    with estimate.open(encoding="utf-8", errors="replace", newline="") as file:
        lines = csv.reader(file)
        try:
            if [name.removeprefix("'") for name in next(lines, [])] != list(columns):
                raise other
            for row, cells in itertools.zip_longest(recorder.watch(log), lines):
                if row is None or cells is None or len(cells) != len(columns):
                    raise other
                values = np.array([float(Decimal(cells[0]) - log.origin), *map(_number, cells[1:])])
                if abs(values[0] - row[0]) > 1e-6 or not np.isfinite(values).all():
                    raise other
                recorder.add(values, {})
        except (csv.Error, InvalidOperation):
            raise other from None


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
