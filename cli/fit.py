"""Learn friction, restitution and sensor noise from logs, and write them into a copy of the scene."""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from . import arguments, console, outputs

if TYPE_CHECKING:
    from ..models.fitting import FittedValue

# As in models.fitting, which takes too long to import for --help.
_USUAL = ("friction", "restitution", "noise")
_ON_REQUEST = ("ground", "delay", "disturbance", "camera", "mass", "centre", "force")
_MAX_ROWS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scene", type=Path, metavar="SCENE", help="the scene file, with the values to start from"
    )
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="readings and inputs over time")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FITTED.toml", help="the new scene"
    )
    kinds = parser.add_argument_group("what to fit", f"By default: {', '.join(_USUAL)}.")
    choice = kinds.add_mutually_exclusive_group()
    for option, meaning in (
        ("--also", f"these too, with commas between: {', '.join(_ON_REQUEST)}"),
        ("--only", "just these, of either kind"),
    ):
        choice.add_argument(option, type=_kinds, action="extend", metavar="NAMES", help=meaning)
    limits = parser.add_argument_group("limits")
    limits.add_argument(
        "--max-rows",
        type=arguments.whole_number(2),
        default=_MAX_ROWS,
        metavar="N",
        help="leave out the rows after this many, over all logs (%(default)s)",
    )
    limits.add_argument(
        "--time-limit", type=_seconds, metavar="SECONDS", help="then stop, and write what has been found"
    )
    arguments.add_tracker_arguments(parser)


def _kinds(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in _USUAL + _ON_REQUEST:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(_USUAL + _ON_REQUEST)}")
    return names


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")
    return seconds


def run(args: argparse.Namespace) -> int:
    from ..models import Scene
    from ..models.fitting import fit
    from ..recordings import atomic_output, partition_logs
    from ..scenarios.logs import layout_of, open_scene_log

    scene = Scene.load(args.scene)
    logs = [open_scene_log(scene, files) for files in partition_logs(args.logs, layout_of(scene))]
    read = [path for log in logs for path in log.paths]
    outputs.protect_inputs([args.output], [args.scene, *scene.model_paths, *read])
    # Opened first, so that an output that cannot be written is known before the wait.
    with atomic_output(args.output) as temporary:
        with console.progress_bar("fitting", 1.0) as bar:
            found = fit(
                scene,
                logs,
                args.only or [*_USUAL, *(args.also or ())],
                max_rows=args.max_rows,
                time_limit=args.time_limit,
                on_progress=lambda share: bar.update(share - bar.n),
                **arguments.tracker_options(args),
            )
        console.say(f"fitted to {len(logs)} recording(s):\n{_table(found.values)}")
        for note in found.notes:
            console.warn(note)
        temporary.write_text(found.to_toml(args.output.parent), encoding="utf-8")
    return 0


def _table(values: Mapping[str, FittedValue]) -> str:
    rows = [("", "stated", "fitted")]
    rows += [(name, f"{value.stated:.4g}", str(value)) for name, value in values.items()]
    first, second = (max(len(row[k]) for row in rows) for k in range(2))
    return "\n".join(f"  {name:{first}}  {stated:{second}}  {fitted}" for name, stated, fitted in rows)
