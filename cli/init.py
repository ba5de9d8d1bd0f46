"""Write a scene to start from: robots welded and driven, a sensor on each object, and the log's names."""

import argparse
import os
import warnings
from pathlib import Path

from . import console, outputs
from .console import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", type=Path, nargs="+", metavar="MODEL", help="a robot, an object or a mesh")
    parser.add_argument(
        "--log",
        type=Path,
        action="append",
        default=[],
        help="a recording to match; once for each of its files",
    )
    parser.add_argument(
        "--packages",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="where package:// is looked for",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="SCENE", help="the scene file to write"
    )


def run(args: argparse.Namespace) -> int:
    from ..models import Scene
    from ..recordings import LogError, atomic_output
    from ..scenarios.logs import open_scene_log
    from .drafting.draft import draft_of
    from .drafting.text import scene_text

    outputs.protect_inputs([args.output], [*args.models, *args.log])
    if missing := [folder for folder in args.packages if not folder.is_dir()]:
        raise UsageError(f"there is no folder {missing[0]}. Give --packages a folder that holds packages.")
    # The models are read several times here. Their warnings come once, from the finished scene.
    with warnings.catch_warnings(action="ignore"):
        draft = draft_of(args.models, args.log, tuple(args.packages))
    text = scene_text(draft, Path(os.path.realpath(args.output)).parent)
    with atomic_output(args.output) as temporary:
        temporary.write_text(text, "utf-8")
    for guess in draft.guesses:
        console.warn(guess)
    if not args.output.is_file():  # A pipe cannot be read back.
        return 0
    scene = Scene.load(args.output)
    try:
        if args.log:
            open_scene_log(scene, args.log)
    except LogError as error:
        console.warn(f"the scene does not fit the log yet: {error}")
    logs = "".join(f" {log}" for log in args.log)
    console.say(f"wrote {args.output}. Read its comments, then run: contactfilter check {args.output}{logs}")
    return 0
