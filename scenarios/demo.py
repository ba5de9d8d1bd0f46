"""The demo: a cube is thrown onto a table, and the camera loses it just before it lands."""

import attrs
import numpy as np

from ..models import PoseSensor, Scene, Tracker
from ..models.sensing.simulated import Sampling
from .baselines import Prior, constant_velocity
from .metrics import evaluate
from .paper import ASSETS
from .quantities import Quantity, quantities
from .simulation import Simulation, simulate
from .tables import Table, named, stacked

FILES = (ASSETS / "demo" / "scene.toml", ASSETS / "demo" / "cube.urdf")
SIDE = 0.1  # m, as in the model
HIDDEN = (0.25, 0.5)  # s

_DURATION = 1.4
_CAMERA_RATE = 50.0
_POSE = {"z": 0.25, "qw": 0.9, "qx": 0.3, "qy": 0.3, "qz": 0.1}
_VELOCITY = {"vx": 2.0, "vz": 1.2, "wx": 1.0, "wy": 9.0, "wz": 1.0}
# Nobody knows a real cube's friction and restitution exactly: the true ones are this many times the scene's.
_TRUE_FRICTION, _TRUE_RESTITUTION = 1.1, 0.9
_DENSITIES = np.geomspace(0.01, 100, 17)


@attrs.frozen(eq=False)
class Demo:
    """A toss, our estimate of it, and that of a constant-velocity filter."""

    simulation: Simulation
    estimate: Table
    baseline: Table


def run_demo(seed: int = 0) -> Demo:
    """Simulate the toss and track it. The tracker is told nothing of the throw."""
    scene = Scene.load(FILES[0])
    real = attrs.evolve(
        scene,
        mechanism=scene.mechanism.with_friction(_TRUE_FRICTION * scene.mechanism.friction),
        pair_restitution=_TRUE_RESTITUTION * scene.pair_restitution,
    )
    sampling = Sampling(rate=_CAMERA_RATE, hidden=[HIDDEN])
    throw = {f"cube.{name}": value for name, value in (_POSE | _VELOCITY).items()}
    simulation = simulate(real, _DURATION, initial=throw, sampling=sampling, seed=seed)
    estimate = Tracker(scene, seed=seed).track(simulation.log)
    (sensor,) = (sensor for sensor in scene.sensors if isinstance(sensor, PoseSensor))
    position, rotation, velocity, spin = quantities(simulation.truth, {})
    baseline = {"t": simulation.log["t"]}
    baseline |= _best_baseline(simulation, estimate, position, velocity, sensor.position_std[0])
    baseline |= _best_baseline(simulation, estimate, rotation, spin, sensor.rotation_std[0])
    return Demo(simulation, estimate, baseline)


def _best_baseline(simulation: Simulation, ours: Table, value: Quantity, rate: Quantity, std: float) -> Table:
    """From the tracker's own start, with the process noise that suits each quantity best, in hindsight."""
    t, readings = simulation.log["t"], stacked(simulation.log, value.columns)
    prior = Prior(readings[0], np.zeros(3), std, ours[rate.std_columns[0]][0])
    tries = [constant_velocity(value, t, readings, std, prior, density) for density in _DENSITIES]

    def error(table: Table) -> float:
        return evaluate({"t": t} | table, simulation.truth).accuracy[0].rms

    values = min((named(value.columns, values) for values, _ in tries), key=error)
    return values | min((named(rate.columns, rates) for _, rates in tries), key=error)
