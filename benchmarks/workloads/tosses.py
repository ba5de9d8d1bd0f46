"""Recorded tosses, what a camera would have read of them, and how an estimate of them is scored.

A trajectory is an array with one row of STATE for each time. Spin is in the world frame.
"""

import argparse
import functools
import gc
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from contactnets import STATE
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from contactfilter.cli.arguments import whole_number
from contactfilter.models import Scene, Tracker
from contactfilter.recordings import LogError, read_table

Floats = NDArray[np.float64]
Row = tuple[float, dict[str, float]]

SCENES = Path(__file__).parents[1] / "scenes"
POSITION_STD, ROTATION_STD = 0.005, 0.05  # as in the scenes
QUANTITIES = ("Position, mm", "Rotation, rad", "Velocity, m/s", "Spin, rad/s")
# Every estimator starts without a velocity, and these rows are not scored.
SETTLING_ROWS = 15

# Which rows have a reading, given the times.
CASES: dict[str, Callable[[Floats], NDArray[np.bool_]]] = {
    "camera": lambda t: np.arange(len(t)) % 5 == 0,
    "hidden": lambda t: (t < 0.17) | (t >= 0.42),
}


@attrs.frozen(eq=False)
class Toss:
    """A recording, and the readings made from it."""

    t: Floats
    truth: Floats
    readings: Floats  # (rows, 7), NaN where there is none

    @functools.cached_property
    def log(self) -> list[Row]:
        """`rows`, made once. `race` does so off the clock, as the peers' arrays are ready too."""
        return self.rows()

    def rows(self, body: str = "cube") -> list[Row]:
        """The readings as a tracker takes them."""
        names = [f"{body}.{name}" for name in STATE[:7]]
        return [
            (t, {} if np.isnan(reading[0]) else dict(zip(names, reading, strict=True)))
            for t, reading in zip(self.t.tolist(), self.readings.tolist(), strict=True)
        ]


Estimator = Callable[[Toss], Floats]


def rotation(wxyz: Floats) -> Rotation:
    return Rotation.from_quat(wxyz[..., [1, 2, 3, 0]])


def quaternion(turn: Rotation) -> Floats:
    return turn.as_quat()[..., [3, 0, 1, 2]]


def recordings(folder: Path, columns: Sequence[str], limit: int | None = None) -> list[Floats]:
    """The time and these columns of each CSV file in a folder. Ends the program if they cannot be read."""
    found = []
    for path in sorted(folder.glob("*.csv"))[:limit]:
        try:
            table = read_table(path)
        except LogError as error:
            raise SystemExit(str(error)) from None
        if missing := [name for name in columns if name not in table]:
            raise SystemExit(f"{path} has no column {missing[0]}. Give a folder of recordings of that body.")
        found.append(np.column_stack([table[name] for name in ("t", *columns)]))
    if not found:
        raise SystemExit(f"{folder} holds no CSV file. benchmarks/contactnets.py makes those of the cube.")
    return found


def observed(t: Floats, truth: Floats, case: str, rng: np.random.Generator) -> Toss:
    """A trajectory with the camera's noise, in the rows that the case lets it see."""
    position = truth[:, :3] + rng.normal(0, POSITION_STD, (len(t), 3))
    turn = Rotation.from_rotvec(rng.normal(0, ROTATION_STD, (len(t), 3))) * rotation(truth[:, 3:7])
    return Toss(t, truth, np.where(CASES[case](t)[:, None], np.hstack([position, quaternion(turn)]), np.nan))


def load_tosses(folder: Path, case: str, limit: int | None = None) -> list[Toss]:
    """The cube's tosses in a folder."""
    tables = recordings(folder, [f"cube.{name}" for name in STATE], limit)
    return [observed(x[:, 0], x[:, 1:], case, np.random.default_rng([0, k])) for k, x in enumerate(tables)]


def ours(smooth: bool = False, **options: Any) -> Estimator:
    """A Tracker of the cube with these options, as an estimator. It has done its compiling."""
    tracker = Tracker(Scene.load(SCENES / "cube.toml"), **options)
    tracker.warm_up()
    places = [tracker.columns.index(f"cube.{name}") for name in STATE]
    return lambda toss: np.array([row.values for row in tracker.run(toss.log, smooth=smooth)])[:, places]


def errors(tosses: Sequence[Toss], estimates: Iterable[Floats]) -> Floats:
    """The RMS length of the error of each of QUANTITIES."""
    truth = np.vstack([toss.truth[SETTLING_ROWS:] for toss in tosses])
    found = np.vstack([estimate[SETTLING_ROWS:] for estimate in estimates])
    turn = (rotation(found[:, 3:7]) * rotation(truth[:, 3:7]).inv()).as_rotvec()
    miss = found - truth
    parts = 1e3 * miss[:, :3], turn, miss[:, 7:10], miss[:, 10:]
    return np.sqrt([np.mean(np.sum(part**2, axis=1)) for part in parts])


def race(estimators: Sequence[Estimator], tosses: Sequence[Toss]) -> list[tuple[Floats, float]]:
    """Each one's errors, and CPU milliseconds a row. They take turns, so a busy machine slows all alike."""
    estimates: list[list[Floats]] = [[] for _ in estimators]
    seconds = np.zeros(len(estimators))
    for estimator in estimators:
        estimator(tosses[0])
    gc.collect()  # Or else one of them pays for a sweep over all that the imports left.
    for toss in tosses:
        _ = toss.log
        for k, estimator in enumerate(estimators):
            start = time.process_time()
            estimates[k].append(estimator(toss))
            seconds[k] += time.process_time() - start
    cost = 1e3 * seconds / sum(len(toss.t) for toss in tosses)
    return [(errors(tosses, own), float(ms)) for own, ms in zip(estimates, cost, strict=True)]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    """With the arguments that all benchmarks on the tosses take."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="the cube's recordings, from benchmarks/contactnets.py")
    parser.add_argument("--tosses", type=whole_number(1), metavar="N", help="use only the first N")
    return parser
