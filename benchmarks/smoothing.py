"""The smoother on the cube's tosses, beside the forward filter and the smoothers in common use.

    python benchmarks/smoothing.py recorded

Prints a Markdown table, with each error's ratio to the forward filter's in brackets. Exits with 1 if one of
the smoother's is above 0.75.
"""

import sys
from collections.abc import Sequence

from peers.kinematic import POLYNOMIALS, SMOOTHERS, tuned
from printing import beside, print_header, print_row
from threadpoolctl import threadpool_limits
from workloads.tosses import CASES, QUANTITIES, load_tosses, ours, parser_for, race

LIMIT = 0.75
PEERS = {"Constant-velocity RTS smoother": SMOOTHERS, "Savitzky-Golay": POLYNOMIALS}


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--case", nargs="+", choices=CASES, default=CASES, help="which rows have a reading")
    args = parser.parse_args(argv)
    cases = {case: load_tosses(args.folder, case, args.tosses) for case in args.case}
    typical = [family[len(family) // 2] for family in PEERS.values()]
    print_header("Case", "Method", *QUANTITIES, "ms a row")
    missed = False
    for case, tosses in cases.items():
        with threadpool_limits(1):
            forward, smoothed, *timed = race([ours(), ours(smooth=True), *typical], tosses)
            results = {"contactfilter, forward": forward, "contactfilter, `--smooth`": smoothed}
            for (name, family), (_, ms) in zip(PEERS.items(), timed, strict=True):
                results[name] = tuned(family, tosses), ms
        for name, (found, ms) in results.items():
            print_row(case, name, *beside(found, forward[0]), f"{ms:.3g}")
        missed |= not all(smoothed[0] <= LIMIT * forward[0])
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
