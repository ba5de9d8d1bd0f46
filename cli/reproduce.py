"""Run the paper's two experiments with every method, and write their table and figures."""

from __future__ import annotations

import argparse
import csv
import functools
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import arguments, console
from .console import UsageError

if TYPE_CHECKING:
    from ..scenarios.comparison import Result, Trial

_SCENES = ("block", "grasp")
_METHODS = ("truncated", "ccrbpf", "crbpf", "dbc-slam", "constant-velocity", "finite-differences")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = arguments.whole_number(1)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where table.csv and the figures go"
    )
    parser.add_argument("--runs", type=count, default=20, metavar="N", help="of each scene (20)")
    parser.add_argument("--scenes", nargs="+", choices=_SCENES, default=_SCENES, help="(both)")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=_METHODS,
        default=_METHODS,
        metavar="METHOD",
        help="of %(choices)s (all)",
    )
    parser.add_argument(
        "--seed", type=arguments.whole_number(0), default=0, metavar="S", help="of the runs (0)"
    )
    parser.add_argument("--jobs", type=count, metavar="N", help="runs at once (one for each core)")


def run(args: argparse.Namespace) -> int:
    from ..scenarios.comparison import results
    from ..scenarios.paper import STARTS
    from .plots.paper import draw_trial

    if args.output.exists() and not args.output.is_dir():
        raise UsageError(f"{args.output} is a file, but the results need a folder. Give another -o.")
    args.output.mkdir(parents=True, exist_ok=True)  # If it cannot be made, say so before the long wait.
    scenes = [scene for scene in _SCENES if scene in args.scenes]
    squared: dict[str, list[Any]] = {scene: [None] * args.runs for scene in scenes}
    firsts = []
    with (
        console.progress_bar("reproducing", len(scenes) * args.runs) as bar,
        closing(_trials(scenes, args)) as done,
    ):
        for trial in done:
            squared[trial.scene][trial.index] = trial.squared
            firsts += [trial] if trial.index == 0 else []
            bar.update(1)
    table = [row for scene in scenes for row in results(scene, squared[scene])]
    _write(args.output / "table.csv", table)
    for trial in firsts:
        for start in STARTS:
            draw_trial(trial, start, args.output / f"{trial.scene}-{start}.png")
    print(_beside_the_paper(table, args.runs))
    return 0


def _trials(scenes: Sequence[str], args: argparse.Namespace) -> Generator[Trial, None, None]:
    from joblib import cpu_count

    from ..scenarios.comparison import Trial, trial
    from . import batch

    methods = [method for method in _METHODS if method in args.methods]
    tasks: list[Any] = [
        functools.partial(trial, scene, methods, args.seed, i) for i in range(args.runs) for scene in scenes
    ]
    # One run here fills the cache that the workers load, so that each need not compile.
    yield tasks.pop(0)()
    count = min(args.jobs or cpu_count(), len(tasks))
    if count < 2:
        yield from (task() for task in tasks)
        return
    with closing(batch.on_cores(tasks, count)) as outcomes:
        for _, outcome in outcomes:
            if not isinstance(outcome, Trial):
                raise UsageError("a worker process died, perhaps for lack of memory. Try --jobs 1.")
            yield outcome


def _write(path: Path, table: Sequence[Result]) -> None:
    import attrs

    from ..recordings import atomic_output

    with atomic_output(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(attrs.asdict(table[0]))
        writer.writerows(
            [x if isinstance(x, str) else f"{x:.6g}" for x in attrs.astuple(row)] for row in table
        )


def _beside_the_paper(table: Sequence[Result], runs: int) -> str:
    from ..scenarios.paper import PUBLISHED
    from ..scenarios.tables import aligned

    ours = {(row.scene, row.method, row.start): row for row in table}
    poses: list[tuple[str, ...]] = [("pose", "method", "known start", "first reading", "the paper")]
    velocities = [("velocity", *poses[0][1:])]
    for scene, method in dict.fromkeys((row.scene, row.method) for row in table):
        both, paper = (
            [ours[scene, method, start] for start in ("known", "measured")],
            PUBLISHED.get((scene, method)),
        )
        theirs = ["{} +- {}".format(*paper[i : i + 2]) if paper else "-" for i in (0, 2)]
        poses.append((scene, method, *(f"{r.pose_rmse:.4f} +- {r.pose_spread:.4f}" for r in both), theirs[0]))
        velocities.append(
            (scene, method, *(f"{r.velocity_rmse:.3f} +- {r.velocity_spread:.3f}" for r in both), theirs[1])
        )
    return (
        f"RMSE: the mean and the standard deviation over {runs} run(s).\n\n"
        f"{aligned([*poses, ('',) * 5, *velocities], 2)}\n\n"
        "The paper does not give its scenes in full, so its column and ours are not the same experiment."
    )
