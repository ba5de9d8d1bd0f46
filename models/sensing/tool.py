"""The bodies that a wrench sensor carries: its frame on them, and what their own weight and inertia add."""

import numpy as np

from ...dynamics import Mechanism
from ...dynamics.backend import Kinematics
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import clear
from ...kernels.records import record
from ...kernels.rows import matrix_of, store, triple, twist
from ...kernels.vectors import Vector, add, apply, cross, scale, subtract, transpose
from ..scene.sensors import WrenchSensor
from .bias import carried_bodies

# In seconds, of the lags that smooth an acceleration. What the last one takes away measures its error.
_LAGS = (0.005, 0.005, 0.02)
_MEMORY = 0.05  # seconds, of that measure
MASS_ERROR = 0.2  # of a tool, as a share


@record(eq=False)
class Placed:
    """A sensor and its tool in T states. Wrenches and momenta are in the world, and about its origin."""

    axes: Floats  # (T, 3, 3), R_WS times the sensor's sign
    origin: Floats  # (T, 3)
    weight: Floats  # (T, 6)
    momentum: Floats  # (T, 6), linear first

    def read(self, wrench: Floats) -> Floats:
        """(T, 6) wrenches as the sensor gives them."""
        found = np.empty((len(self.axes), 6))
        _read_all(self.axes, self.origin, np.ascontiguousarray(wrench, dtype=float), found)
        return found


class Tool:
    """A sensor's body, with all that hangs on it."""

    def __init__(self, mechanism: Mechanism, sensor: WrenchSensor) -> None:
        self.sensor, self.body = sensor, mechanism.body_index(sensor.body)
        self.carried = carried_bodies(mechanism, sensor)
        bodies = [body for body, own in zip(mechanism.bodies, self.carried, strict=True) if own]
        self._bodies = np.flatnonzero(self.carried)
        self._masses = np.array([body.mass for body in bodies])
        self._centres = np.array([body.p_BC for body in bodies])
        self._inertias = np.array([body.inertia for body in bodies])
        self.mass, self.gravity = float(self._masses.sum()), np.array(mechanism.gravity, dtype=float)

    def frame(self, poses: Kinematics) -> tuple[Floats, Floats]:
        """The `axes` and the `origin` of `Placed`."""
        R_WB, X_BS = poses.rotation[:, self.body], self.sensor.frame
        return self.sensor.sign * R_WB @ X_BS[:3, :3], poses.position[:, self.body] + R_WB @ X_BS[:3, 3]

    def placed(self, poses: Kinematics, v: Floats) -> Placed:
        """At the velocities `v`, (T, nv)."""
        weight, momentum = np.zeros((len(v), 6)), np.zeros((len(v), 6))
        _sum_bodies(
            poses.rotation, poses.position, poses.jacobian, np.ascontiguousarray(v), self._bodies,
            self._masses, self._centres, self._inertias, self.gravity, weight, momentum,
        )  # fmt: skip
        return Placed(*self.frame(poses), weight, momentum)


@inner
def _add_about_world(linear: Vector, point: Vector, angular: Vector, total: Floats) -> None:
    store(total, add(triple(total), linear))
    store(total[3:], add(triple(total[3:]), add(angular, cross(point, linear))))


@kernel
def _sum_bodies(
    rotation: Floats,
    position: Floats,
    J: Floats,
    v: Floats,
    bodies: Ints,
    masses: Floats,
    centres: Floats,
    inertias: Floats,
    gravity: Floats,
    weight: Floats,
    momentum: Floats,
) -> None:
    for t in range(len(v)):
        for k, body in enumerate(bodies):
            R, (spin, velocity) = matrix_of(rotation[t, body]), twist(J[t, body], v[t])
            arm = apply(R, triple(centres[k]))
            centre, linear = add(triple(position[t, body]), arm), add(velocity, cross(spin, arm))
            angular = apply(R, apply(matrix_of(inertias[k]), apply(transpose(R), spin)))
            _add_about_world(scale(masses[k], linear), centre, angular, momentum[t])
            _add_about_world(scale(masses[k], triple(gravity)), centre, (0.0, 0.0, 0.0), weight[t])


@kernel
def _read_all(axes: Floats, origin: Floats, wrench: Floats, found: Floats) -> None:
    for t in range(len(found)):
        R_SW, force = transpose(matrix_of(axes[t])), triple(wrench[t])
        store(found[t], apply(R_SW, force))
        store(found[t][3:], apply(R_SW, subtract(triple(wrench[t][3:]), cross(triple(origin[t]), force))))


@record(eq=False)
class Swing:
    """What a tool adds to the readings of one step."""

    wrench: Floats
    variance: Floats
    slopes: Floats  # (6, 4), by the tool's mass and by its mass times its centre
    momentum: Floats
    smoothed: Floats  # (lags, 6), of the inertial wrench
    unrest: Floats  # (6,), the recent mean square of its error


def swung(tool: Tool, poses: Kinematics, v: Floats, h: float, before: Swing | None) -> Swing:
    """After `h` more seconds. Twice differenced positions are late and noisy, and the variance says so."""
    placed = tool.placed(poses, v[None])
    wrench, variance, slopes = placed.read(placed.weight)[0], np.zeros(6), np.empty((6, 4))
    if before:
        smoothed, unrest = before.smoothed.copy(), before.unrest.copy()
        _smooth(placed.read(before.momentum - placed.momentum)[0], h, smoothed, unrest, wrench, variance)
    else:
        smoothed, unrest = np.zeros((len(_LAGS), 6)), np.zeros(6)
    _weight_slopes(tool.gravity.dot(placed.axes[0]), slopes)
    return Swing(wrench, variance, slopes, placed.momentum, smoothed, unrest)


@kernel
def _smooth(
    impulse: Floats, h: float, smoothed: Floats, unrest: Floats, wrench: Floats, variance: Floats
) -> None:
    for i in range(6):
        inertial = impulse[i] / h
        for stage, lag in enumerate(_LAGS):
            inertial = smoothed[stage, i] = (lag * smoothed[stage, i] + h * inertial) / (lag + h)
        square = (smoothed[-2, i] - inertial) ** 2
        unrest[i] = (_MEMORY * unrest[i] + h * square) / (_MEMORY + h)
        wrench[i] += smoothed[-2, i]
        variance[i] = max(unrest[i], square) + (MASS_ERROR * smoothed[-2, i]) ** 2


@kernel
def _weight_slopes(gravity: Floats, slopes: Floats) -> None:
    clear(slopes)
    store(slopes[:3, 0], triple(gravity))
    for j in range(3):
        store(slopes[3:, 1 + j], cross((1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)), triple(gravity)))
