"""Simulate a tossed cube, track it through an occlusion, and leave the files to start from."""

from __future__ import annotations

import argparse
import hashlib
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from . import arguments, console
from .console import UsageError

if TYPE_CHECKING:
    from ..scenarios.demo import Demo

# The checksums of what the demo wrote. By them, a later run tells its own files from the user's.
_RECEIPT = ".demo-checksums"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("demo"), metavar="DIR", help="where the files go (demo)"
    )
    parser.add_argument("--seed", type=arguments.whole_number(0), default=0, metavar="S", help="of noise (0)")


def run(args: argparse.Namespace) -> int:
    from ..scenarios.demo import FILES, run_demo
    from ..scenarios.tables import save
    from .plots_demo import draw_demo

    folder = args.output
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file, but the demo needs a folder. Give another -o.")
    demo = run_demo(args.seed)
    with tempfile.TemporaryDirectory() as name:
        drafts = Path(name)
        for file in FILES:
            shutil.copyfile(file, drafts / file.name)
        save(drafts / "log.csv", demo.simulation.log)
        save(drafts / "truth.csv", demo.simulation.truth)
        save(drafts / "estimate.csv", demo.estimate)
        draw_demo(demo, drafts / "demo.png")
        _publish(sorted(drafts.iterdir()), folder)
    print(_errors(demo))
    console.say(
        f"the plot is {folder / 'demo.png'}. To track a log of your own, start from {folder / 'scene.toml'}."
    )
    return 0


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


def _errors(demo: Demo) -> str:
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
