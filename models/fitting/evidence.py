"""The filter's evidence for a scene, over logs that are held in memory."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...estimation import NumericalError
from ...kernels.arrays import Floats
from .. import arrays
from ..scene.scene import Scene
from ..tracker import Row, Tracker
from ..tracking.events import RowParser


class OutOfTimeError(Exception):
    """Ends a search at its time limit."""


def read_logs(scene: Scene, logs: Iterable[Any], max_rows: int) -> tuple[list[list[Row]], bool]:
    """The first `max_rows` rows of the logs, and whether there were more. Raises ValueError."""
    if isinstance(logs, str | os.PathLike) or _is_table(logs) or hasattr(logs, "paths"):
        raise ValueError("logs must be a list of recordings. For just one, write [log].")
    parser, left = RowParser(scene, ()), max_rows
    found: list[list[Row]] = []
    for log in logs:
        if isinstance(log, str | os.PathLike):
            raise ValueError(f"{log} is a path. Read it first, as with contactfilter.recordings.read_table.")
        rows = arrays.rows_of(log, None, parser) if _is_table(log) else log
        # A reader may yield the same dictionary again and again.
        taken: list[Row] = [(t, dict(values or {})) for t, values in itertools.islice(rows, left + 1)]
        found.append(taken[:left])
        left -= len(taken)
        if left < 0:
            break
    return [rows for rows in found if rows], left < 0


def _is_table(log: Any) -> bool:
    # An opened log has columns too, but no shape.
    return isinstance(log, Mapping) or hasattr(log, "shape")


def has_clock(scene: Scene, logs: Sequence[Sequence[Row]]) -> bool:
    """Whether anything but the readings says when things happened."""
    inputs = set(scene.input_columns)
    inputs |= {name.rpartition(".")[2] for name in inputs}
    given = (value for rows in logs for _, row in rows for name, value in row.items() if name in inputs)
    return bool(scene.driven_columns) or any(value and not math.isnan(value) for value in given)


class Evidence:
    """Each call tracks with the next seed of a fixed series, so that the noise of calls is independent."""

    def __init__(
        self, logs: Sequence[Sequence[Row]], options: Mapping[str, Any], seed: int, deadline: float
    ) -> None:
        self._logs, self._options = logs, options
        self._seeds = np.random.default_rng([seed, 0])
        self.deadline = deadline  # on the monotonic clock
        self.on_log: Callable[[], None] = lambda: None
        self.calls = 0.0  # with the share of the current one that is done
        self.failures: list[NumericalError] = []

    def __call__(self, scene: Scene) -> Floats:
        """The log evidence of each log, or −inf for all if the filter fails. Raises OutOfTimeError."""
        tracker = Tracker(scene, seed=int(self._seeds.integers(2**32)), **self._options)
        found = np.empty(len(self._logs))
        for index, rows in enumerate(self._logs):
            try:
                # Values far from the truth may overflow, which the filter reports itself.
                with np.errstate(all="ignore"):
                    for _ in tracker.run(rows):
                        if time.monotonic() > self.deadline:
                            raise OutOfTimeError
            except NumericalError as error:
                self.failures.append(error)
                return np.full(len(found), -math.inf)
            found[index] = tracker.log_evidence
            self.calls += 1 / len(found)
            self.on_log()
        return found
