"""What the gantry of `demo pick` does in the scenes of benchmarks/scenes, simulated in Drake."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from contactfilter.models import Scene
from contactfilter.scenarios import gantry
from contactfilter.scenarios.tables import Table
from workloads.tosses import SCENES, Floats

_WRENCH = [f"wrist.{kind}_{axis}" for kind in ("force", "torque") for axis in "xyz"]
# Shut fingers come down beside the things, push them 20 cm, and go back up.
_SWEEP = np.array(
    [
        (0.0, -0.03, 0.04, 0.10, 0, 0.001),
        (0.4, -0.03, 0.04, 0.10, 0, 0.001),
        (0.9, -0.03, 0.04, 0.03, 0, 0.001),
        (3.8, 0.20, 0.04, 0.03, 0, 0.001),
        (4.1, 0.17, 0.04, 0.03, 0, 0.001),
        (4.6, 0.17, 0.04, 0.10, 0, 0.001),
    ]
)
# The pick as far as the carrying, and then the hand stays up.
_CARRY = gantry.WAYPOINTS[gantry.WAYPOINTS[:, 0] <= gantry.ARRIVED]
_LIFT = np.vstack([_CARRY, [gantry.END, *_CARRY[-1, 1:]]])


@attrs.frozen(eq=False)
class Job:
    """Where things lie, within `doubt` in x, y and heading, and the way of the hand."""

    places: Mapping[str, tuple[float, float, float]]
    doubt: tuple[float, float, float]
    waypoints: Floats = gantry.WAYPOINTS
    slot: bool = False


_CLUTTER = {
    "chest": (0.04, 0.04, 0),
    "jar": (0.115, 0.005, 0),
    "packet": (0.115, 0.09, 0),
    "puck": (0.2, 0.0, 0),
    "cube": (0.19, 0.1, 0),
}
JOBS = {
    "pick": Job({"block": (0, 0, 0)}, (0.012, 0.008, 0.35)),
    "shove": Job({"chest": (0.05, 0.04, 0)}, (0.005, 0.03, 0.25), _SWEEP),
    "slip": Job({"ingot": (0.06, 0, 0)}, (0.012, 0.005, 0.1), _LIFT),
    "peg": Job({"block": (0, 0, 0)}, (0.003, 0.008, 0.2), slot=True),
    "clutter": Job(_CLUTTER, (0.003, 0.005, 0.15), _SWEEP),
}


def simulate(name: str, scene: Scene, seed: int, seconds: float | None = None) -> Table:
    """A run of a job, or its first seconds. Friction, masses and their centres differ from the scene's."""
    job, rng = JOBS[name], np.random.default_rng(seed)
    things = {x: gantry.Thing.draw(rng, _size(scene, x), place, job.doubt) for x, place in job.places.items()}
    own = SCENES / name / "things.urdf"
    models = [own if own.exists() else gantry.FOLDER / "block.urdf"]
    # The hand stops at each waypoint, so those after the next one have no say in the motion until then.
    waypoints = job.waypoints[: job.waypoints[:, 0].searchsorted(seconds or np.inf) + 1]
    trial = gantry.Trial(things, gantry.FRICTION * rng.uniform(0.8, 1.2), models, waypoints, job.slot)
    return gantry.record(trial, _hand)


def _size(scene: Scene, body: str) -> Floats:
    (shape,) = (c.shape for c in scene.mechanism.colliders if c.body == scene.mechanism.body_index(body))
    return np.array(shape.size if shape.kind == "box" else [2 * shape.size[0]] * 2 + [shape.size[1]])


def _hand(plant: Any, context: Any) -> dict[str, float]:
    """Its pose, and what a sensor at its origin feels."""
    X_WH, total = plant.GetBodyByName("hand").EvalPoseInWorld(context), np.zeros((2, 3))
    for body in ("hand", "left_finger", "right_finger"):
        for force, point in gantry.pushes_on(plant, context, body):
            shifted = force.Shift(X_WH.translation() - point)
            total += [shifted.translational(), shifted.rotational()]
    wrench = (total @ X_WH.rotation().matrix()).ravel()
    return gantry.pose_cells("hand", X_WH) | dict(zip(_WRENCH, wrench, strict=True))
