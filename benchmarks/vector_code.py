"""What the hand-written vector instructions of kernels/products.py save, against plain loops in numba.

    python benchmarks/vector_code.py [--boxes 1 2 4]

Tracks a stack of boxes, which form one group. The first run compiles the kernels once more.
Prints a Markdown table.
"""

import argparse
import collections
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from numba import uint64

from contactfilter.kernels import products
from contactfilter.kernels.arrays import Floats
from contactfilter.kernels.jit import inner

_SIDE, _ROWS, _RATE, _REPEATS = 0.1025, 60, 100, 15


@inner
def _add_row(target: Floats, factor: float, a: Floats, B: Floats) -> None:
    """Four rows of B at a time, with unsigned indices, which numba need not wrap around."""
    width, whole = uint64(len(target)), len(a) // 4 * 4
    for k in range(0, whole, 4):
        w, x, y, z = factor * a[k], factor * a[k + 1], factor * a[k + 2], factor * a[k + 3]
        W, X, Y, Z = B[k], B[k + 1], B[k + 2], B[k + 3]
        for j in range(width):
            target[j] += w * W[j] + x * X[j] + y * Y[j] + z * Z[j]
    for k in range(whole, len(a)):
        w, W = factor * a[k], B[k]
        for j in range(width):
            target[j] += w * W[j]


@inner
def add_product(target: Floats, factor: float, A: Floats, B: Floats) -> None:
    if target.ndim == 1:
        _add_row(target, factor, A, B)
    else:
        for i in range(len(target)):
            _add_row(target[i], factor, A[i], B)


@inner
def add_outer(target: Floats, factor: float, a: Floats, b: Floats) -> None:
    for i in range(len(target)):
        weight, row = factor * a[i], target[i]
        for j in range(uint64(len(row))):
            row[j] += weight * b[j]


def _use_plain_loops() -> None:
    """In a worker, before it imports any kernel."""
    products.add_product, products.add_outer = add_product, add_outer


def _track(boxes: int) -> float:
    """CPU milliseconds a row."""
    from contactnets import STATE
    from workloads.boxes import boxes_scene

    from contactfilter.models import Tracker

    tracker, rng = Tracker(boxes_scene(boxes)), np.random.default_rng(0)
    rows = [(row / _RATE, {}) for row in range(_ROWS)]
    for _, values in rows[::3]:
        for k in range(boxes):
            pose = [*rng.normal([0, 0, (k + 0.5) * _SIDE], 0.002), 1, *rng.normal(0, 0.01, 3)]
            values |= {f"box{k}.{name}": x for name, x in zip(STATE, pose, strict=False)}
    start = time.process_time()
    collections.deque(tracker.run(rows), maxlen=0)
    return 1e3 * (time.process_time() - start) / _ROWS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--boxes", type=int, nargs="+", default=[1, 2, 4], help="heights of the stack")
    args = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh) as shipped, ProcessPoolExecutor(1, fresh, _use_plain_loops) as plain:
        print("| Boxes | As shipped, ms a row | With plain loops, ms a row | Saved |\n|---|---|---|---|")
        for boxes in args.boxes:
            # They take turns, so that a busy machine slows both alike.
            runs = [
                [pool.submit(_track, boxes).result() for pool in (shipped, plain)] for _ in range(_REPEATS)
            ]
            ours, theirs = np.min(runs, axis=0)
            print(f"| {boxes} | {ours:.2f} | {theirs:.2f} | {1 - ours / theirs:.0%} |", flush=True)


if __name__ == "__main__":
    main()
