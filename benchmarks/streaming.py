"""Time and memory of reading and writing logs, beside the plainest Python that does the same.

    python benchmarks/streaming.py [--rows 1000000]

Exits with 1 if reading all rows takes more memory than reading a tenth of them, beyond a small allowance.
"""

import argparse
import csv
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from contactfilter.recordings import Layout, open_log, write_table

POSE = tuple(f"cube.{name}" for name in ("x", "y", "z", "qw", "qx", "qy", "qz"))
ESTIMATE_WIDTH = 35
UNIX_TIME = 1_700_000_000
ALLOWED_GROWTH = 1.1


def rows(count: int, width: int) -> Iterator[list[float]]:
    """Rows at 200 Hz, whose fifth to eighth values are a unit quaternion."""
    values = np.random.default_rng(0).normal(size=(1000, width - 1))
    values[:, 3:7] /= np.linalg.norm(values[:, 3:7], axis=1, keepdims=True)
    return ([i / 200, *row] for i, row in zip(range(count), itertools.cycle(values.tolist())))


def read_ours(path: Path) -> int:
    return sum(1 for _ in open_log(path, Layout(readings=(POSE,))))


def read_plainly(path: Path) -> int:
    """No check, no sorting and no unit: csv.DictReader and float."""
    with path.open(newline="") as file:
        return sum(1 for row in csv.DictReader(file) if {name: float(cell) for name, cell in row.items()})


def write_plainly(path: Path, count: int) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows(count, ESTIMATE_WIDTH))


def microseconds(work: Callable[[], object], count: int) -> float:
    start = time.process_time()
    work()
    return (time.process_time() - start) / count * 1e6


def _peak_after_reading(path: Path) -> float:
    read_ours(path)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def peak_megabytes(path: Path) -> float:
    """Of a new process that reads the log."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after_reading, path).result()


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=1_000_000)
    count = parser.parse_args().rows
    tenth = max(count // 10, 1)
    wide = ["t", *(f"c{i}" for i in range(1, ESTIMATE_WIDTH))]
    with tempfile.TemporaryDirectory() as folder:
        long, short, stamped, out = (Path(folder, f"{name}.csv") for name in ("long", "short", "unix", "out"))
        write_table(long, ["t", *POSE], rows(count, 8))
        write_table(short, ["t", *POSE], rows(tenth, 8))
        write_table(stamped, ["t", *POSE], rows(tenth, 8), UNIX_TIME)
        small, large = peak_megabytes(short), peak_megabytes(long)
        print(f"peak memory: {small:.0f} MB for {tenth:,} rows, {large:.0f} MB for {count:,}")
        cases = [
            ("read a pose", count, lambda: read_ours(long), lambda: read_plainly(long)),
            ("read a pose, Unix time", tenth, lambda: read_ours(stamped), lambda: read_plainly(stamped)),
            (
                f"write {ESTIMATE_WIDTH} columns",
                tenth,
                lambda: write_table(out, wide, rows(tenth, ESTIMATE_WIDTH)),
                lambda: write_plainly(out, tenth),
            ),
        ]
        for name, size, ours, plain in cases:
            cost, peer = microseconds(ours, size), microseconds(plain, size)
            print(f"{name}: {cost:.1f} us a row, {cost / peer:.2f} times the csv module's {peer:.1f} us")
    return int(large > ALLOWED_GROWTH * small)


if __name__ == "__main__":
    sys.exit(main())
