"""Error against time per row, for the tracker and its peers on the cube's tosses.

    python benchmarks/accuracy.py recorded [--case hidden] [--plot docs/images/error_against_time.png]

Prints a Markdown table. In brackets is each error's ratio to that of the tuned constant-velocity filter.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from contactnets import RATE
from matplotlib.figure import Figure
from peers.kinematic import FILTERS, ConstantVelocity, tuned
from peers.toss_filters import EnsembleKalmanFilter, ParticleFilter
from printing import beside, print_header, print_row
from threadpoolctl import threadpool_limits
from workloads.tosses import CASES, QUANTITIES, Estimator, Floats, load_tosses, ours, parser_for, race

DEFAULT = "contactfilter, default"
BASELINE = "filterpy, constant velocity"
# Each family's estimator for a number of particles or members, and the numbers to try.
FAMILIES: dict[str, tuple[Callable[[int], Estimator], tuple[int, ...]]] = {
    "contactfilter": (lambda count: ours(particles=count), (8, 16, 32, 64, 128)),
    "MuJoCo ensemble Kalman filter": (
        lambda count: EnsembleKalmanFilter(1 / RATE, count),
        (25, 50, 100, 300),
    ),
    "MuJoCo particle filter": (lambda count: ParticleFilter(1 / RATE, count), (300, 1000, 3000)),
}

Results = Mapping[tuple[str, int], tuple[Floats, float]]  # errors and milliseconds, by family and size


def plot(results: Results, path: Path) -> None:
    """One panel for each quantity, and one line for each family."""
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    for k, axes in enumerate(figure.subplots(1, len(QUANTITIES), sharex=True)):
        for family, marker in zip([*FAMILIES, BASELINE, DEFAULT], "os^D*", strict=True):
            points = {size: (ms, found[k]) for (name, size), (found, ms) in results.items() if name == family}
            label = f"{family} ({min(points)} to {max(points)})" if family in FAMILIES else family
            width = 9 if family == DEFAULT else 4
            axes.semilogx(*np.transpose(list(points.values())), marker=marker, markersize=width, label=label)
        axes.set(title=QUANTITIES[k], xlabel="CPU time per row, ms")
        axes.margins(0.12)
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.supylabel("RMS error", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--case", choices=CASES, default="camera", help="which rows have a reading")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the plot here")
    args = parser.parse_args(argv)
    tosses = load_tosses(args.folder, args.case, args.tosses)
    entries = {(DEFAULT, 0): ours()}
    entries |= {(name, size): make(size) for name, (make, sizes) in FAMILIES.items() for size in sizes}
    with threadpool_limits(1):
        *raced, (_, baseline_ms) = race([*entries.values(), ConstantVelocity(1.0)], tosses)
        baseline = tuned(FILTERS, tosses)
    results = dict(zip(entries, raced, strict=True)) | {(BASELINE, 0): (baseline, baseline_ms)}
    print_header("Filter", "Particles", *QUANTITIES, "ms a row")
    for (name, size), (found, ms) in results.items():
        print_row(name, str(size) if name in FAMILIES else "", *beside(found, baseline), f"{ms:.3g}")
    if args.plot:
        plot(results, args.plot)
    return 0


if __name__ == "__main__":
    sys.exit(main())
