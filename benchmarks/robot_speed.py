"""How fast the tracker follows a robot, at its default settings and on one thread, as ratios from one run.

    python benchmarks/robot_speed.py [--only pick live] [--short] [--data FOLDER]

Drake simulates a gantry in the scenes of benchmarks/scenes. With --data, a case NAME takes the scene
FOLDER/NAME/scene.toml (felt.toml for NAME-felt) and the recordings FOLDER/NAME/recorded/*.csv instead.
They hold the driven joints, any wrench, and the true poses of the objects and of the fingers' parent body.
Prints a Markdown table, and exits with 1 if a figure misses what it must reach.
"""

import argparse
import copy
import functools
import gc
import math
import sys
import time
import tracemalloc
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np
import speed
from peers.hand_ensemble import MEMBERS, HandEnsemble
from printing import Figure, print_header, print_row
from threadpoolctl import threadpool_limits
from workloads import heavier
from workloads.handling import CAMERA_RATE, CASES, Absent, Case, errors, load, observed
from workloads.thrown import cube_tosses
from workloads.tosses import Row, load_tosses

from contactfilter.cli.arguments import whole_number
from contactfilter.models import Scene, SceneError, Tracker
from contactfilter.recordings import LogError
from contactfilter.scenarios.tables import Table, named, rows_of

# The pads' friction against twisting that suits the ensemble best, in metres, for each case that it runs.
TORSION = {"pick": 3e-3, "shove": 3e-3, "slip": 1e-4, "peg": 3e-3, "clutter": 3e-3}
# The least multiple of real time: 5 for one object.
_SPARE = dict.fromkeys(CASES, 5.0) | {"clutter": 1.5, "bowl": 2.0, "poke": 20.0, "poke-felt": 20.0}
_DELAY, _CROWD, _FAST_RATE = 0.1, 30, 1000.0
_THE_SAME = 1.2  # the most for a ratio that should be one, given the noise of timing
_WARM_ROWS = 20


class _Run:
    """The tracker on a scene's recordings. `seconds` adds up its CPU time, without loading or compiling."""

    def __init__(self, scene: Scene, truths: Sequence[Table], case: Case, smooth: bool = False) -> None:
        self.logs = [observed(scene, x, case, np.random.default_rng([0, k])) for k, x in enumerate(truths)]
        self.rows = [list(rows_of(log)) for log in self.logs]
        self.duration = sum(log["t"][-1] - log["t"][0] for log in self.logs)
        self.tracker, self._smooth, self.seconds = Tracker(scene), smooth, 0.0
        self.tracker.warm_up()
        list(self.tracker.run(self.rows[0][:_WARM_ROWS], smooth=smooth))
        gc.collect()

    def track(self, index: int) -> Table:
        start = time.process_time()
        values = [estimate.values for estimate in self.tracker.run(self.rows[index], smooth=self._smooth)]
        self.seconds += time.process_time() - start
        return named(self.tracker.columns, np.array(values))


def _load(name: str, args: argparse.Namespace) -> tuple[Scene, list[Table]]:
    return load(args.data, CASES[name], args.runs, args.seconds)


def _off(truths: Sequence[Table], estimates: Sequence[Table], bodies: Sequence[str]) -> str:
    """Speed counts only beside the error that it comes with."""
    found = errors(truths, estimates, bodies)
    return f" ({found[0]:.1f} mm, {found[1]:.1f}°)" if len(found) else ""


def _over_real_time(what: str, seconds: float, duration: float, least: float, note: str = "") -> Figure:
    detail = f"{seconds:.2f} s{note} for {duration:.1f} s"
    return Figure(f"{what}: speed, over real time", duration / seconds, detail, least=least)


def _in_turns(what: str, harder: _Run, plain: _Run) -> Figure:
    for index in range(len(plain.logs)):
        plain.track(index)
        harder.track(index)
    detail = f"{harder.seconds:.2f} s, against {plain.seconds:.2f} s"
    return Figure(what, harder.seconds / plain.seconds, detail, most=2)


def _step_times(tracker: Tracker, rows: Iterable[Row]) -> list[float]:
    times = []
    for t, values in rows:
        start = time.process_time()
        tracker.step(t, values)
        times.append(time.process_time() - start)
    return times


def handling(name: str, args: argparse.Namespace) -> Iterator[Figure]:
    case, (scene, truths) = CASES[name], _load(name, args)
    peer = HandEnsemble(scene, TORSION[name]) if name in TORSION and not args.no_peer else None
    run, ours, theirs, seconds = _Run(scene, truths, case), [], [], 0.0
    # They take turns, so that a busy machine slows both alike.
    for index, truth in enumerate(truths):
        ours.append(run.track(index))
        if peer:
            start = time.process_time()
            theirs.append(peer(run.logs[index], truth))
            seconds += time.process_time() - start
    hidden = case.hidden_in(scene)
    off = _off(truths, ours, hidden)
    if peer:
        detail = f"{run.seconds:.2f} s{off}, against {seconds:.2f} s{_off(truths, theirs, hidden)}"
        yield Figure(f"Speed, over the {MEMBERS}-member ensemble's", seconds / run.seconds, detail, least=3)
    yield _over_real_time("`Tracker.run`", run.seconds, run.duration, _SPARE[name], off)


def cube(args: argparse.Namespace) -> Iterator[Figure]:
    if args.data is None:
        yield speed.cube(cube_tosses(args.runs), args)
        return
    folder = args.data / "cube" / "recorded"
    if not any(folder.glob("*.csv")):
        raise Absent(f"{folder} holds no recordings")
    yield speed.cube(load_tosses(folder, "camera", args.runs), args)


def live(args: argparse.Namespace) -> Iterator[Figure]:
    """The camera never loses the object, so that every frame sends the tracker back in time."""
    scene, truths = _load("pick", args)
    late = attrs.evolve(scene, sensors=[attrs.evolve(sensor, delay=_DELAY) for sensor in scene.sensors])
    run, waits = _Run(late, truths, attrs.evolve(CASES["pick"], hidden=0)), []
    for rows in run.rows:
        run.tracker.reset()
        done = -math.inf
        for (t, _), seconds in zip(rows, _step_times(run.tracker, rows), strict=True):
            done = max(done, t) + seconds  # A row that comes while the tracker is busy has to wait.
            waits.append(done - t)
            run.seconds += seconds
    yield _over_real_time(f"`Tracker.step`, camera {1e3 * _DELAY:g} ms late", run.seconds, run.duration, 1)
    slow = float(np.percentile(waits, 99))
    what = "99th percentile of the wait for an estimate, over the time between frames"
    yield Figure(what, slow * CAMERA_RATE, f"{1e3 * slow:.1f} ms, against {1e3 / CAMERA_RATE:.1f} ms", most=1)


def crowd(args: argparse.Namespace) -> Iterator[Figure]:
    case, (scene, truths) = CASES["pick"], _load("pick", args)
    many, longer = heavier.crowded(scene, truths, _CROWD)
    for which, hidden in (("in view", case.hidden), ("hidden", len(many.sensors))):
        harder, plain = _Run(many, longer, attrs.evolve(case, hidden=hidden)), _Run(scene, truths, case)
        yield _in_turns(f"{_CROWD} more objects at rest, {which}: time, over that of one", harder, plain)


def kilohertz(args: argparse.Namespace) -> Iterator[Figure]:
    case, (scene, truths) = CASES["shove-felt"], _load("shove-felt", args)
    fast = _Run(scene, [heavier.resampled(truth, _FAST_RATE) for truth in truths], case)
    yield _in_turns(
        "Joints and a wrench at 1 kHz: time, over that at 100 Hz", fast, _Run(scene, truths, case)
    )


def long(args: argparse.Namespace) -> Iterator[Figure]:
    shift = heavier.Shift()
    cycles = max(math.ceil(60 * args.minutes / shift.period), 2)
    tenth, tracker = max(round(cycles / 10), 1), Tracker(shift.scene)
    tracker.warm_up()
    before, peaks = [], []
    tracemalloc.start()
    for cycle in range(cycles):
        if cycle in (0, cycles - tenth):
            before.append(copy.copy(tracker))
        rows = list(shift.rows(cycle))
        gc.collect()
        tracemalloc.reset_peak()
        _step_times(tracker, rows)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
    # Tracing slows the work, so both stretches are run again without it, in turns.
    first, last = [], []
    for cycle in range(tenth):
        first += _step_times(before[0], shift.rows(cycle))
        last += _step_times(before[1], shift.rows(cycles - tenth + cycle))
    what = f"{cycles * shift.period / 60:.1f} minutes of handling: {{}}, last tenth over first"
    young, old = 1e3 * float(np.mean(first)), 1e3 * float(np.mean(last))
    yield Figure(
        what.format("time"), old / young, f"{old:.2f} ms a row, against {young:.2f} ms", most=_THE_SAME
    )
    young, old = max(peaks[:tenth]), max(peaks[-tenth:])
    yield Figure(what.format("peak memory"), old / young, f"{old:.1f} MB, against {young:.1f} MB", most=1.5)


def smooth(args: argparse.Namespace) -> Iterator[Figure]:
    """The camera never loses the object, since rows that no reading follows take no smoothing."""
    case, (scene, truths) = CASES["pick"], _load("pick", args)
    run = _Run(scene, truths, attrs.evolve(case, hidden=0), smooth=True)
    off = _off(truths, [run.track(index) for index in range(len(truths))], case.hidden_in(scene))
    yield _over_real_time("`--smooth` on `pick`, in view", run.seconds, run.duration, 1, off)


def cores(args: argparse.Namespace) -> Iterator[Figure]:
    """By the clock on the wall."""
    scene, truths = _load("clutter", args)
    run = _Run(scene, truths, CASES["clutter"])
    trackers, seconds = (run.tracker, Tracker(scene, threads=2)), [0.0, 0.0]
    trackers[1].warm_up()
    for rows in run.rows:
        for index, tracker in enumerate(trackers):
            start = time.perf_counter()
            deque(tracker.run(rows), maxlen=0)
            seconds[index] += time.perf_counter() - start
    detail = f"{seconds[1]:.2f} s, against {seconds[0]:.2f} s"
    yield Figure(
        "`clutter` on two threads: speed, over that on one", seconds[0] / seconds[1], detail, least=1
    )


MEASUREMENTS: dict[str, Callable[[argparse.Namespace], Iterator[Figure]]] = {
    **{name: functools.partial(handling, name) for name in CASES},
    **{measure.__name__: measure for measure in (cube, live, crowd, kilohertz, long, smooth, cores)},
}


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return float(text)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="your scenes and recordings")
    parser.add_argument("--short", action="store_true", help="--runs 1 --seconds 2.5 --minutes 0.3")
    parser.add_argument("--only", nargs="+", choices=MEASUREMENTS, default=MEASUREMENTS, help="these figures")
    parser.add_argument(
        "--runs", type=whole_number(1), metavar="N", help="how many runs (4 simulated, or all recorded)"
    )
    parser.add_argument("--seconds", type=_positive, metavar="S", help="use only the start of each run")
    parser.add_argument("--minutes", type=_positive, default=10.0, metavar="M", help="of `long` (10)")
    parser.add_argument("--no-peer", action="store_true", help="leave out the ensemble that follows the hand")
    if parser.parse_args(argv).short:
        parser.set_defaults(runs=1, seconds=2.5, minutes=0.3)
    args = parser.parse_args(argv)
    if args.data and not args.data.is_dir():
        parser.error(f"{args.data} is no folder")
    print_header("Name", "Figure", "Ratio", "Must be", "Measured")
    missed = False
    with threadpool_limits(1):
        for name in args.only:
            try:
                for figure in MEASUREMENTS[name](args):
                    print_row(f"`{name}`", *figure.cells())
                    missed |= not figure.holds
            except (SceneError, LogError) as error:
                raise SystemExit(f"{name}: {error}") from None
            except Absent as reason:
                print(f"skipped {name}: {reason}", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
