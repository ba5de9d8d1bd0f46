"""Estimate pose, velocity and contact from logs."""

from __future__ import annotations

import argparse
import functools
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from . import arguments, console, outputs

if TYPE_CHECKING:
    from ..models.scene.scene import Scene
    from .batch import Outcomes
    from .tracking import Job, Outcome

    Tell = Callable[[Job, Outcome, bool], None]  # The last says whether the estimate is from an earlier run.


class _NothingToShow(Exception):
    """Leaves any earlier report as it is."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, metavar="SCENE", help="the scene file (TOML)")
    parser.add_argument(
        "logs",
        type=Path,
        nargs="+",
        metavar="LOG",
        help="readings and inputs over time, or - for a live stream",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a CSV or .parquet file for one log, a folder for several, or - for a live stream",
    )
    parser.add_argument("--smooth", action="store_true", help="use later readings too")
    parser.add_argument(
        "--report", type=arguments.html_file, metavar="FILE.html", help="also write plots and a 3-D replay"
    )
    arguments.add_tracker_arguments(parser)
    many = parser.add_argument_group("many logs")
    where = many.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=arguments.whole_number(1),
        metavar="N",
        help="cores to use, on several logs or within one (1)",
    )
    where.add_argument(
        "--scheduler",
        type=arguments.address,
        metavar="ADDRESS",
        help="track on a Dask cluster, whose workers have contactfilter and see all files at the same paths",
    )
    many.add_argument("--resume", action="store_true", help="skip the logs whose estimate exists")


def run(args: argparse.Namespace) -> int:
    from ..models import Tracker
    from ..models.scene.scene import Scene

    is_live = _is_live(args)
    scene = Scene.load(args.scene)
    # Options that do not suit the scene fail here, once, and not for each log.
    tracker = Tracker(scene, **arguments.tracker_options(args))
    if is_live:
        from . import stream

        return stream.run(tracker)
    planned = _plan(scene, args)
    exists = [args.resume and job.output.is_file() for job in planned]
    jobs = [job for job, kept in zip(planned, exists, strict=True) if not kept]
    if any(exists):
        console.say(f"{sum(exists)} of {len(planned)} estimates exist, and are kept.")
    with _telling(scene, planned, args) as tell:
        if args.report:
            _review_all(scene, list(itertools.compress(planned, exists)), tracker.columns, tell)
        if _processes(jobs, args) > 1:
            tracker.warm_up()  # Fills the cache that the workers load, so that each need not compile.
        failures = _run_all(scene, jobs, args, tell) if jobs else 0
    if failures and len(planned) > 1:
        console.say(
            f"{failures} of {len(planned)} logs failed, and the others have their estimates. "
            "Mend them, and run again with --resume."
        )
    return 1 if failures else 0


def _is_live(args: argparse.Namespace) -> bool:
    ends = [*map(str, args.logs), args.output]
    if "-" not in ends:
        return False
    if ends != ["-", "-"]:
        raise console.UsageError(
            "a live stream has - as its only log and as its output: track SCENE - -o -. "
            "Use < and > to connect files to it."
        )
    for option in ("smooth", "report", "jobs", "scheduler", "resume"):
        if getattr(args, option):
            raise console.UsageError(f"--{option} needs files. Leave it out for a live stream.")
    return True


def _plan(scene: Scene, args: argparse.Namespace) -> list[Job]:
    from ..recordings import partition_logs
    from ..scenarios.logs import layout_of
    from .report.document import MOST_PAGES
    from .tracking import Job

    recordings = partition_logs(args.logs, layout_of(scene))
    targets = outputs.estimate_paths([files[0] for files in recordings], args.output)
    logs = [path for files in recordings for path in files] + args.logs
    outputs.protect_inputs([*targets, *filter(None, [args.report])], [args.scene, *scene.model_paths, *logs])
    if args.report and os.path.realpath(args.report) in map(os.path.realpath, [args.output, *targets]):
        raise console.UsageError(f"-o and --report both name {args.report}. Give each its own.")
    options = arguments.tracker_options(args) | {"threads": max((args.jobs or 1) // len(targets), 1)}
    pages = min(len(targets), MOST_PAGES) if args.report else 0
    return [
        Job(tuple(files), target, options, args.smooth, pages)
        for files, target in zip(recordings, targets, strict=True)
    ]


@contextmanager
def _telling(scene: Scene, jobs: Sequence[Job], args: argparse.Namespace) -> Iterator[Tell]:
    """Tell of outcomes on the terminal, and in any report, which appears when the block ends."""
    if not args.report:
        yield lambda job, outcome, _: _tell(job, outcome)
        return
    from ..recordings import atomic_output
    from .report.document import Report

    chosen = {name: value for name, value in arguments.tracker_options(args).items() if value is not None}
    settings = {"scene": args.scene, **chosen, "smoothed": "yes" if args.smooth else "no"}
    report = Report(scene, [" + ".join(map(str, job.logs)) for job in jobs], settings)
    places = {job.output: index for index, job in enumerate(jobs)}

    def tell(job: Job, outcome: Outcome, kept: bool) -> None:
        _tell(job, outcome)
        report.add(places[job.output], outcome.page, outcome.warnings, outcome.error, kept)

    # Opened first, so that a report that cannot be written is refused before the work.
    with suppress(_NothingToShow), atomic_output(args.report) as temporary:
        yield tell
        if report.is_empty:
            console.say(f"{args.report} is not written, as there is no estimate to show.")
            raise _NothingToShow
        report.write(temporary)


def _review_all(scene: Scene, jobs: Sequence[Job], columns: Sequence[str], tell: Tell) -> None:
    from .tracking import review

    with console.progress_bar("reading", len(jobs)) as bar:
        for job in jobs:
            tell(job, review(scene, job, columns), True)
            bar.update()


def _processes(jobs: Sequence[Job], args: argparse.Namespace) -> int:
    return min(args.jobs or 1, len(jobs))


def _run_all(scene: Scene, jobs: Sequence[Job], args: argparse.Namespace, tell: Tell) -> int:
    """Run the jobs under a progress bar, tell how each went, and count the failures."""
    done = failures = 0
    with console.progress_bar("tracking", len(jobs)) as bar:

        def show(share: float) -> None:
            bar.update(done + share - bar.n)

        with closing(_start(scene, jobs, args, show)) as outcomes:
            for index, outcome in outcomes:
                tell(jobs[index], outcome, False)
                done += 1
                failures += outcome.error is not None
                show(0)
    return failures


def _start(
    scene: Scene, jobs: Sequence[Job], args: argparse.Namespace, on_progress: Callable[[float], None]
) -> Outcomes:
    from . import batch
    from .tracking import Listener

    if args.scheduler:
        spread = functools.partial(batch.on_cluster, address=args.scheduler)
    elif (count := _processes(jobs, args)) > 1:
        spread = functools.partial(batch.on_cores, count=count)
    else:
        # A warning about a log's units should not wait for the end of a run that they make hours long.
        return batch.in_turn(scene, jobs, Listener(on_progress, _warn))
    return batch.in_workers(args.scene.absolute(), jobs, spread)


def _about(job: Job, text: str) -> str:
    named = any(text.startswith(str(log)) for log in job.logs)
    return text if named else f"{job.logs[0]}: {text}"


def _warn(job: Job, text: str) -> None:
    console.warn(_about(job, text))


def _tell(job: Job, outcome: Outcome) -> None:
    for warning in outcome.warnings[outcome.heard :]:
        _warn(job, warning)
    if outcome.error is not None:
        stale = f" {job.output} is from an earlier run." if job.output.is_file() else ""
        console.fail(_about(job, outcome.error) + stale)
