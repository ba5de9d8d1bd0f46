"""Simulate a toss or a pick, track it while the camera is blind, and leave the files to start from."""

from __future__ import annotations

import argparse
import hashlib
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from . import arguments, console
from .console import UsageError

if TYPE_CHECKING:
    from ..models import Scene
    from ..scenarios import Simulation
    from ..scenarios.demo import Demo
    from ..scenarios.tables import Table

# The checksums of what the demo wrote. By them, a later run tells its own files from the user's.
_RECEIPT = ".demo-checksums"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        choices=_DEMOS,
        default="toss",
        help="toss: a cube is thrown onto a table (the default); pick: a gripper carries a block",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="where the files go (demo, or demo-pick)"
    )
    parser.add_argument("--seed", type=arguments.whole_number(0), default=0, metavar="S", help="of noise (0)")


def run(args: argparse.Namespace) -> int:
    write, usual_folder = _DEMOS[args.name]
    folder = args.output or Path(usual_folder)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file, but the demo needs a folder. Give another -o.")
    with tempfile.TemporaryDirectory() as name:
        text = write(Path(name), args.seed)
        _publish(sorted(Path(name).iterdir()), folder)
    print(text)
    console.say(
        f"the plot is {folder / 'demo.png'}. To track a log of your own, start from {folder / 'scene.toml'}."
    )
    return 0


def _toss(drafts: Path, seed: int) -> str:
    """Write the files of the toss, and return what there is to tell."""
    from ..scenarios.demo import FILES, run_demo
    from ..scenarios.tables import save
    from .plots.toss import draw_demo

    demo = run_demo(seed)
    _write_inputs(drafts, FILES, demo.simulation)
    save(drafts / "estimate.csv", demo.estimate)
    draw_demo(demo, drafts / "demo.png")
    return _toss_errors(demo)


def _pick(drafts: Path, seed: int) -> str:
    """The same for the pick."""
    from ..models import Scene
    from ..scenarios import pick
    from .plots.pick import draw_pick

    scene = Scene.load(pick.FILES[0])
    simulation = pick.simulate_pick(scene, seed)
    _write_inputs(drafts, pick.FILES, simulation)
    estimate, baseline = _track_with_report(scene, drafts, seed), pick.attached(simulation.log)
    draw_pick(scene.mechanism, simulation.truth, estimate, baseline, drafts / "demo.png")
    return _pick_errors(simulation.truth, estimate, baseline)


# What writes each demo's files, and its folder. Both leave a scene.toml, so they do not share one.
_DEMOS = {"toss": (_toss, "demo"), "pick": (_pick, "demo-pick")}


def _write_inputs(drafts: Path, files: Sequence[Path], simulation: Simulation) -> None:
    from ..scenarios.tables import save

    for file in files:
        shutil.copyfile(file, drafts / file.name)
    save(drafts / "log.csv", simulation.log)
    save(drafts / "truth.csv", simulation.truth)


def _track_with_report(scene: Scene, drafts: Path, seed: int) -> Table:
    """What `track --report` does with the log among the drafts."""
    from ..recordings import read_table
    from .report.document import Report
    from .tracking import Job, track

    job = Job((drafts / "log.csv",), drafts / "estimate.csv", {"seed": seed}, smooth=False, pages=1)
    outcome = track(scene, job)
    if outcome.error is not None:
        raise UsageError(f"the demo's log could not be tracked: {outcome.error}")
    for warning in outcome.warnings:
        console.warn(warning)
    report = Report(scene, ["log.csv"], {"scene": "scene.toml", "seed": seed})
    report.add(0, outcome.page, outcome.warnings, None, kept=False)
    report.write(drafts / "report.html")
    return read_table(job.output)


def _publish(drafts: list[Path], folder: Path) -> None:
    """Copy all drafts into the folder, or none if that would lose something of the user's."""
    from ..recordings import atomic_output

    receipt = folder / _RECEIPT
    ours = {_checksum(draft) for draft in drafts}
    ours |= set(receipt.read_text("ascii", "ignore").split() if receipt.is_file() else ())
    targets = [folder / draft.name for draft in drafts]
    foreign = [
        str(file) for file in targets if file.exists() and not (file.is_file() and _checksum(file) in ours)
    ]
    if foreign:
        raise UsageError(
            f"the demo would replace {', '.join(foreign)}, which it did not leave like this. "
            "Give another folder with -o, or move your work away."
        )
    with atomic_output(receipt) as temporary:
        temporary.write_text("".join(f"{checksum}\n" for checksum in sorted(ours)), "ascii")
    for draft, target in zip(drafts, targets, strict=True):
        with atomic_output(target) as temporary:
            shutil.copyfile(draft, temporary)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _toss_errors(demo: Demo) -> str:
    from ..scenarios import evaluate
    from ..scenarios.demo import HIDDEN
    from ..scenarios.tables import aligned

    ours, theirs = (evaluate(table, demo.simulation.truth) for table in (demo.estimate, demo.baseline))
    rival = {each.quantity: each.rms for each in theirs.accuracy}
    rows = [("RMS error", "contactfilter", "constant velocity")]
    rows += [
        (f"{a.quantity} ({a.unit})", f"{a.rms:#.3g}", f"{rival[a.quantity]:#.3g}") for a in ours.accuracy
    ]
    return (
        f"A simulated cube is thrown onto a table. The camera loses it from {HIDDEN[0]} to {HIDDEN[1]} s.\n\n"
        f"{aligned(rows)}\n\n"
        "The constant-velocity filter is filterpy's, tuned on this very toss for each line."
    )


def _pick_errors(truth: Table, estimate: Table, baseline: Table) -> str:
    from ..scenarios import gantry, pick
    from ..scenarios.tables import aligned

    grasped = truth["t"] >= gantry.GRASPED
    rows = [("RMS error", "contactfilter", "attached to the hand")]
    errors = (pick.errors(table, truth) for table in (estimate, baseline))
    for label, *both in zip(("position (mm)", "rotation (degrees)"), *errors, strict=True):
        ours, theirs = (f"{(error[grasped] ** 2).mean() ** 0.5:.1f}" for error in both)
        rows.append((label, ours, theirs))
    return (
        f"A simulated gripper grasps a block askew and carries it. The camera loses it at {gantry.LOST} s, "
        f"for good.\n\n{aligned(rows)}\n\n"
        "The errors count from the grasp on. Open report.html for a replay."
    )
