"""What `fit` finds from a wrong start, on real and simulated motion.

    python benchmarks/fitting.py recorded [--only real simulated]

Prints a Markdown table. Exits with 1 if the real friction is not 0.18 to 0.25, or a simulated value is off by
more than 10%.
"""

import sys
import time
from collections.abc import Sequence

import attrs
import numpy as np
from contactnets import STATE
from printing import print_header, print_row
from threadpoolctl import threadpool_limits
from workloads.tosses import POSITION_STD, ROTATION_STD, SCENES, load_tosses, parser_for

from contactfilter.models import Scene
from contactfilter.models.fitting import fit
from contactfilter.scenarios import simulate

NAMES = ("friction", "restitution", "cube.position_std", "cube.rotation_std")
TOSSES = 10
# What the recordings show without noise, and the noise that is added to them.
REAL = (0.22, 0.19, POSITION_STD, ROTATION_STD)
# The truth, and the start.
SIMULATED = {
    "simulated, bouncy": ((0.3, 0.5, 0.005, 0.05), (0.7, 0.0, 0.001, 0.2)),
    "simulated, grippy": ((0.6, 0.2, 0.002, 0.02), (0.2, 0.7, 0.01, 0.005)),
}


def cube_with(values: Sequence[float]) -> Scene:
    """The cube's scene with these values for NAMES."""
    friction, restitution, position_std, rotation_std = values
    scene = Scene.load(SCENES / "cube.toml")
    sensor = attrs.evolve(scene.sensors[0], position_std=position_std, rotation_std=rotation_std)
    mechanism = scene.mechanism.with_friction(friction)
    return Scene(mechanism, [sensor], restitution=restitution, tolerance=scene.tolerance)


def simulated_log(scene: Scene, seed: int) -> object:
    """0.7 s of a toss from 25 cm, read at 100 Hz."""
    rng = np.random.default_rng(seed)
    turn = rng.normal(size=4)
    start = [0, 0, 0.25, *turn / np.linalg.norm(turn), 1.5, rng.normal(0, 0.5), 0, *rng.normal(0, 3, 3)]
    initial = {f"cube.{name}": value for name, value in zip(STATE, start, strict=True)}
    return simulate(scene, 0.7, initial=initial, seed=seed).log


def report(case: str, logs: Sequence[object], truth: Sequence[float], start: Sequence[float]) -> list[float]:
    """Fit, print a row for each value, and return the values."""
    began = time.process_time()
    with threadpool_limits(1):
        values = fit(cube_with(start), logs).values
    label = f"{case} ({time.process_time() - began:.0f} s)"
    for name, true, stated in zip(NAMES, truth, start, strict=True):
        print_row(
            label if name == NAMES[0] else "", f"`{name}`", f"{true:g}", f"{stated:g}", str(values[name])
        )
    return [values[name].value for name in NAMES]


def main(argv: Sequence[str] | None = None) -> int:
    parser, cases = parser_for(__doc__), ("real", "simulated")
    parser.add_argument("--only", nargs="+", choices=cases, default=cases, help="these cases")
    args = parser.parse_args(argv)
    count, held = args.tosses or TOSSES, True
    real = [toss.rows() for toss in load_tosses(args.folder, "camera", count)] if "real" in args.only else []
    print_header("Tosses", "Value", "True", "Start", "Fitted")
    if real:
        held &= 0.18 <= report("real", real, REAL, (0.7, 0.0, *REAL[2:]))[0] <= 0.25
    for case, (truth, start) in SIMULATED.items() if "simulated" in args.only else ():
        logs = [simulated_log(cube_with(truth), seed) for seed in range(count)]
        held &= np.allclose(report(case, logs, truth, start), truth, rtol=0.1, atol=0)
    return int(not held)


if __name__ == "__main__":
    sys.exit(main())
