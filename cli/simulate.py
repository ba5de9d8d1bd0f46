"""Make ground truth and a noisy log for a scene."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import arguments, console, outputs
from .console import UsageError

if TYPE_CHECKING:
    from ..models import Scene
    from ..scenarios import Sampling


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, metavar="SCENE", help="the scene file (TOML)")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where log.csv and truth.csv go"
    )
    motion = parser.add_argument_group("motion")
    motion.add_argument("--duration", type=_number, metavar="SECONDS", help="(that of the inputs, or else 2)")
    motion.add_argument(
        "--initial",
        type=_named(_number, required=True),
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="the start, over the scene's [initial], as in cube.z=0.3; repeat it for more",
    )
    motion.add_argument(
        "--inputs",
        type=Path,
        action="append",
        default=[],
        metavar="LOG",
        help="forces, torques and driven positions over time; repeat it for several files",
    )
    motion.add_argument("--step", type=_number, default=0.001, metavar="SECONDS", help="longest step (0.001)")
    motion.add_argument("--seed", type=arguments.whole_number(0), default=0, metavar="S", help="of noise (0)")
    readings = parser.add_argument_group(
        "readings", "Each can be repeated, and is for all sensors or for one."
    )
    for option, parse, metavar, meaning in (
        ("--rate", _number, "HZ", "readings in a second; without a sensor, also rows (100)"),
        ("--hide", _interval, "START:END", "no readings between these seconds"),
        ("--dropout", _number, "CHANCE", "the share of readings that are lost at random (0)"),
    ):
        readings.add_argument(
            option,
            type=_named(parse),
            action="append",
            default=[],
            metavar=f"[SENSOR=]{metavar}",
            help=meaning,
        )


def run(args: argparse.Namespace) -> int:
    from ..models import Scene
    from ..scenarios import simulate
    from ..scenarios.inputs import read_inputs
    from ..scenarios.tables import save

    scene = Scene.load(args.scene)
    log, truth = args.output / "log.csv", args.output / "truth.csv"
    outputs.protect_inputs([log, truth], [args.scene, *scene.model_paths, *args.inputs])
    if args.output.exists() and not args.output.is_dir():
        raise UsageError(
            f"{args.output} is a file, but the log and the truth need a folder. Give another -o."
        )
    if scene.driven_columns and not args.inputs:
        names = ", ".join(name for group in scene.driven_columns for name in group)
        raise UsageError(f"{args.scene} has driven parts. Add --inputs with a log of {names}.")
    inputs, origin = read_inputs(scene, args.inputs) if args.inputs else (None, 0)
    timeless = inputs is None or len(inputs["t"]) < 2
    with console.progress_bar("simulating", 1) as bar:
        result = simulate(
            scene,
            2.0 if args.duration is None and timeless else args.duration,
            initial=dict(args.initial),
            inputs=inputs,
            rate=dict(args.rate).get(None, 100.0),
            sampling=_samplings(scene, args),
            seed=args.seed,
            step=args.step,
            on_progress=lambda share: bar.update(share - bar.n),
        )
    save(truth, result.truth, origin)
    save(log, result.log, origin)
    if scene.log:
        console.warn(f"{log} is in SI units under our own names. Track it without the scene's [log] table.")
    return 0


def _samplings(scene: Scene, args: argparse.Namespace) -> dict[str, Sampling]:
    """Names that are no sensor's stay in, so that `simulate` can suggest the right one."""
    from ..scenarios import Sampling

    rates, dropouts = dict(args.rate), dict(args.dropout)
    labels = [*(sensor.label for sensor in scene.sensors), *rates, *dropouts, *dict(args.hide)]
    return {
        label: Sampling(
            rate=rates.get(label),
            hidden=[interval for owner, interval in args.hide if owner in (None, label)],
            dropout=dropouts.get(label, dropouts.get(None, 0.0)),
        )
        for label in labels
        if label is not None
    }


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return number


def _interval(text: str) -> tuple[float, float]:
    start, colon, end = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form START:END, such as 0.2:0.5")
    return _number(start), _number(end)


def _named(parse: Callable[[str], Any], required: bool = False) -> Callable[[str], tuple[str | None, Any]]:
    """An argparse type for NAME=VALUE. Where the name is left out, it is None."""

    def parse_named(text: str) -> tuple[str | None, Any]:
        name, _, value = text.rpartition("=")
        if required and not name:
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form COLUMN=VALUE, such as cube.z=0.3")
        return name or None, parse(value)

    return parse_named
