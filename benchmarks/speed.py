"""How fast the tracker is, at its default settings and on one thread, as ratios measured in one run.

    python benchmarks/speed.py recorded [--only cube latency] [--elbow FOLDER]

Prints a Markdown table, and exits with 1 if a figure misses what it must reach.
"""

import argparse
import collections
import gc
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from contactnets import RATE
from peers.toss_filters import EnsembleKalmanFilter
from printing import Figure, print_header, print_row
from threadpoolctl import threadpool_limits
from workloads.boxes import boxes_scene, long_log, side_by_side
from workloads.thrown import elbow_rows
from workloads.tosses import SCENES, Row, Toss, load_tosses, ours, parser_for, race

from contactfilter.models import Scene, Tracker

_GROWTH = 10
_SHORT_LOG = 3  # tosses


def _tracker(scene: Scene | None = None, **options: object) -> Tracker:
    tracker = Tracker(scene or Scene.load(SCENES / "cube.toml"), **options)
    tracker.warm_up()
    return tracker


def _seconds(tracker: Tracker, rows: Iterable[Row]) -> float:
    start = time.process_time()
    collections.deque(tracker.run(rows), maxlen=0)
    return time.process_time() - start


def _against_ensemble(tosses: Sequence[Toss], backend: str, what: str, least: float) -> Figure:
    (_, own), (_, peer) = race([ours(backend=backend), EnsembleKalmanFilter(1 / RATE)], tosses)
    return Figure(what, peer / own, f"{own:.3f} ms a row, against {peer:.2f} ms", least=least)


def cube(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    return _against_ensemble(tosses, "auto", "Cube: speed, over the 100-member ensemble filter's", 3)


def drake(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    return _against_ensemble(tosses, "drake", "The same on the Drake backend", 1)


def elbow(_: Sequence[Toss], args: argparse.Namespace) -> Figure:
    tracker = Tracker(Scene.load(SCENES / "elbow.toml"), backend="drake")
    logs = elbow_rows(args.elbow, args.tosses)
    _seconds(tracker, logs[0])
    rate = sum(map(len, logs)) / sum(_seconds(tracker, log) for log in logs)
    what = f"Elbow ({'recorded' if args.elbow else 'simulated'}) on the Drake backend: speed, over real time"
    return Figure(what, rate / RATE, f"{rate:.0f} rows a second, against {RATE}", least=1)


def latency(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    tracker, times = _tracker(), []
    for toss in tosses:
        tracker.reset()
        for t, values in toss.rows():
            start = time.process_time()
            tracker.step(t, values)
            times.append(1e3 * (time.process_time() - start))
    median, slow = np.percentile(times, [50, 99])
    what = "`Tracker.step`: 99th percentile of the time, over the median"
    return Figure(what, slow / median, f"{slow:.3f} ms, against {median:.3f} ms", most=5)


def rows(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    tracker, few = _tracker(), _SHORT_LOG * len(tosses[0].t)

    def seconds(count: int) -> float:
        return _seconds(tracker, long_log(tosses[0], count))

    # Short runs stand on both sides of the long one, so that a machine's changing load hits both alike.
    times = [seconds(count) for count in (few, few, few, _GROWTH * few, few, few, few)]
    long, short = times.pop(3), float(np.mean(times))
    return Figure("10 times the rows: time", long / short, f"{long:.2f} s, against {short:.3f} s", most=12)


def memory(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    tracker, few, peaks = _tracker(), _SHORT_LOG * len(tosses[0].t), []
    for count in (few, _GROWTH * few):
        gc.collect()
        tracemalloc.start()
        _seconds(tracker, long_log(tosses[0], count))
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    detail = f"{peaks[1]:.2f} MB, against {peaks[0]:.2f} MB"
    return Figure("10 times the rows: peak of allocated memory", peaks[1] / peaks[0], detail, most=1.5)


def particles(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    default = len(_tracker().step(*tosses[0].rows()[0]).particles[0].weights)
    (_, few), (_, many) = race([ours(), ours(particles=_GROWTH * default)], tosses[:10])
    detail = f"{many:.2f} ms a row for {_GROWTH * default}, against {few:.3f} ms for {default}"
    return Figure("10 times the particles: time", many / few, detail, most=12)


def boxes(tosses: Sequence[Toss], _: argparse.Namespace) -> Figure:
    chosen = [tosses[k % len(tosses)] for k in range(_GROWTH)]
    count = min(len(toss.t) for toss in chosen)
    one, ten = _tracker(boxes_scene(1)), _tracker(boxes_scene(_GROWTH))
    together = side_by_side(chosen, count)
    _seconds(ten, together)
    alone, crowd = np.zeros(2)
    for _repeat in range(3):
        alone += np.mean([_seconds(one, side_by_side([toss], count)) for toss in chosen])
        crowd += _seconds(ten, together)
    detail = f"{1e3 * crowd / 3 / count:.2f} ms a row, against {1e3 * alone / 3 / count:.3f} ms"
    return Figure("10 separate boxes: time, over one box's", crowd / alone, detail, most=30)


MEASUREMENTS: dict[str, Callable[[Sequence[Toss], argparse.Namespace], Figure]] = {
    measure.__name__: measure for measure in (cube, drake, elbow, latency, rows, memory, particles, boxes)
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASUREMENTS, default=MEASUREMENTS, help="these figures")
    parser.add_argument("--elbow", type=Path, metavar="FOLDER", help="its recordings; else it is simulated")
    args = parser.parse_args(argv)
    tosses = load_tosses(args.folder, "camera", args.tosses)
    print_header("Name", "Figure", "Ratio", "Must be", "Measured")
    missed = False
    with threadpool_limits(1):
        for name in args.only:
            figure = MEASUREMENTS[name](tosses, args)
            print_row(f"`{name}`", *figure.cells())
            missed |= not figure.holds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
