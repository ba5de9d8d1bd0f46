"""Score an estimate against ground truth: errors, interval coverage, contact agreement and overlap."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from . import console, outputs
from .console import UsageError

if TYPE_CHECKING:
    from ..scenarios.metrics import Scores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("estimate", type=Path, metavar="ESTIMATE", help="a table, as track writes it")
    parser.add_argument("truth", type=Path, metavar="TRUTH", help="a table with the same names and clock")
    parser.add_argument("--scene", type=Path, metavar="SCENE", help="measure overlap, and allow for symmetry")
    parser.add_argument("--skip", type=float, default=0.0, metavar="SECONDS", help="leave out the start (0)")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.json", help="also write the scores here")


def run(args: argparse.Namespace) -> int:
    import attrs

    from ..models import Scene
    from ..recordings import atomic_output, read_table
    from ..scenarios import evaluate

    scene = Scene.load(args.scene) if args.scene else None
    if args.output:
        inputs = [args.estimate, args.truth, *([args.scene, *scene.model_paths] if scene else [])]
        outputs.protect_inputs([args.output], inputs)
    estimate, truth = read_table(args.estimate), read_table(args.truth)
    try:
        scores = evaluate(estimate, truth, scene, skip=args.skip)
    except ValueError as error:
        raise UsageError(f"{args.estimate} against {args.truth}: {error}") from error
    if scene and scores.overlap is None:
        console.warn(
            f"{args.estimate} lacks poses of some of the scene's bodies, so overlap is not measured."
        )
    if args.output:
        with atomic_output(args.output) as temporary:
            temporary.write_text(json.dumps(attrs.asdict(scores), indent=2) + "\n", "ascii")
    print("\n\n".join(_paragraphs(scores)))
    return 0


def _paragraphs(scores: Scores) -> list[str]:
    from ..scenarios.tables import aligned

    errors = [
        (a.owner, a.quantity, a.unit, str(a.rows), f"{a.rms:#.3g}", f"{a.largest:#.3g}", _share(a.coverage))
        for a in scores.accuracy
    ]
    flags = [
        (c.column, str(c.rows), _share(c.agreement), str(c.missed), str(c.false_alarms))
        for c in scores.contact
    ]
    found = []
    if errors:
        found.append(
            aligned([("of", "error in", "unit", "rows", "RMS", "largest", "in 95% interval"), *errors], 3)
        )
    if flags:
        found.append(aligned([("contact", "rows", "right", "missed", "false alarms"), *flags]))
    if overlap := scores.overlap:
        found.append(
            f"The deepest overlap is {1000 * overlap.deepest:.2f} mm, "
            f"and {_share(overlap.beyond_tolerance)} of the rows exceed the scene's tolerance."
        )
    return found


def _share(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
