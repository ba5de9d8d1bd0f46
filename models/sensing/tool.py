"""The bodies that a wrench sensor carries: its frame on them, and what their own weight and inertia add."""

import attrs
import numpy as np

from ...dynamics import Mechanism
from ...dynamics.backend import Kinematics
from ...kernels.arrays import Floats
from ..scene.sensors import WrenchSensor
from .bias import carried_bodies


@attrs.frozen(eq=False)
class Placed:
    """A sensor and its tool in T states. Wrenches and momenta are in the world, and about its origin."""

    axes: Floats  # (T, 3, 3), R_WS times the sensor's sign
    origin: Floats  # (T, 3)
    weight: Floats  # (T, 6)
    momentum: Floats  # (T, 6), linear first

    def read(self, wrench: Floats) -> Floats:
        """(T, 6) wrenches as the sensor gives them."""
        force = wrench[:, :3]
        both = np.stack([force, wrench[:, 3:] - np.cross(self.origin, force)], axis=1)
        return (both @ self.axes).reshape(-1, 6)


class Tool:
    """A sensor's body, with all that hangs on it."""

    def __init__(self, mechanism: Mechanism, sensor: WrenchSensor) -> None:
        self.sensor, self.body = sensor, mechanism.body_index(sensor.body)
        self.carried = carried_bodies(mechanism, sensor)
        bodies = [body for body, own in zip(mechanism.bodies, self.carried, strict=True) if own]
        self._masses = np.array([body.mass for body in bodies])
        self._centres = np.array([body.p_BC for body in bodies])[..., None]
        self._inertias = np.array([body.inertia for body in bodies])
        self.mass, self.gravity = float(self._masses.sum()), mechanism.gravity

    def frame(self, poses: Kinematics) -> tuple[Floats, Floats]:
        """The `axes` and the `origin` of `Placed`."""
        R_WB, X_BS = poses.rotation[:, self.body], self.sensor.frame
        return self.sensor.sign * R_WB @ X_BS[:3, :3], poses.position[:, self.body] + R_WB @ X_BS[:3, 3]

    def placed(self, poses: Kinematics, v: Floats) -> Placed:
        """At the velocities `v`, (T, nv)."""
        R, twist = poses.rotation[:, self.carried], poses.jacobian[:, self.carried] @ v[:, None, :, None]
        arms, spin = (R @ self._centres)[..., 0], twist[:, :, :3]
        centres, masses = poses.position[:, self.carried] + arms, self._masses[:, None]
        linear = masses * (twist[:, :, 3:, 0] + np.cross(spin[..., 0], arms))
        angular = (R @ self._inertias @ R.mT @ spin)[..., 0] + np.cross(centres, linear)
        force = np.tile(self.mass * self.gravity, (len(v), 1))
        weight = np.hstack([force, np.cross(self._masses @ centres, self.gravity)])
        return Placed(*self.frame(poses), weight, np.hstack([linear.sum(axis=1), angular.sum(axis=1)]))


# In seconds, of the lags that smooth an acceleration. What the last one takes away measures its error.
_LAGS = (0.005, 0.005, 0.02)
_MEMORY = 0.05  # seconds, of that measure
MASS_ERROR = 0.2  # of a tool, as a share


@attrs.frozen(eq=False)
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
    smoothed, unrest = np.zeros((len(_LAGS), 6)), np.zeros(6)
    if before:
        inertial = placed.read((before.momentum - placed.momentum) / h)[0]
        for stage, lag in enumerate(_LAGS):
            inertial = smoothed[stage] = (lag * before.smoothed[stage] + h * inertial) / (lag + h)
        unrest = (_MEMORY * before.unrest + h * (smoothed[-2] - smoothed[-1]) ** 2) / (_MEMORY + h)
    variance = np.maximum(unrest, (smoothed[-2] - smoothed[-1]) ** 2) + (MASS_ERROR * smoothed[-2]) ** 2
    slopes, gravity = np.zeros((6, 4)), tool.gravity @ placed.axes[0]
    slopes[:3, 0], slopes[3:, 1:] = gravity, np.cross(gravity, np.eye(3))
    wrench = placed.read(placed.weight)[0] + smoothed[-2]
    return Swing(wrench, variance, slopes, placed.momentum, smoothed, unrest)
