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
