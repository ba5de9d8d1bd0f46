"""Print what was understood of a scene and a log, without tracking."""

import argparse
import warnings
from pathlib import Path

from . import arguments, console, outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, metavar="SCENE", help="a scene file")
    parser.add_argument("log", type=Path, nargs="*", metavar="LOG", help="the files of one recording")
    parser.add_argument(
        "--report", type=arguments.html_file, metavar="FILE.html", help="show the first pose in 3-D"
    )


def run(args: argparse.Namespace) -> int:
    from ..models import Scene
    from ..recordings import atomic_output
    from .checking.log import survey
    from .checking.pose import first_pose
    from .checking.text import describe_log, describe_scene
    from .report.document import write_first_pose

    warned: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        warned.append(str(message))
        console.warn(str(message))

    warnings.showwarning = show  # `main` puts it back.
    scene = Scene.load(args.scene)
    seen, sections = None, describe_scene(scene)
    # The scene comes first, so that it is there to compare with a complaint about the log.
    print("\n\n".join(sections), flush=True)
    if args.log:
        seen = survey(scene, args.log)
    if args.report:
        outputs.protect_inputs([args.report], [args.scene, *scene.model_paths, *(seen.paths if seen else ())])
    pose = first_pose(scene, seen)
    if seen:
        sections.append(describe_log(seen, pose))
        print(f"\n{sections[-1]}", flush=True)
    for doubt in pose.doubts:
        warnings.warn(doubt, stacklevel=1)
    if args.report:
        with atomic_output(args.report) as temporary:
            write_first_pose(temporary, scene.mechanism, pose.poses, str(args.scene), sections, warned)
    return 0
