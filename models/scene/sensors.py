"""What measures the scene, and how well."""

from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..errors import SceneError
from . import checks
from .columns import PLANAR, POSITION, QUATERNION, Columns, alphabetical, prefixed
from .frames import Mounted, mounted_transform, transform
from .symmetry import Symmetry, as_symmetry


def _name(value: Any) -> str | None:
    return None if value is None else checks.text(value, "name")


def _delay(value: Any) -> float:
    return checks.number(value, "delay", low=0)


def _body(value: Any) -> str:
    return checks.text(value, "body")


def _joint(value: Any) -> str:
    return checks.text(value, "joint")


def _bodies(value: Any) -> tuple[str, str]:
    return alphabetical(*checks.two_bodies(value))


def _camera(value: Any) -> Any:
    return mounted_transform(value, "camera")


def _camera_body(value: Any) -> str | None:
    return None if value is None else checks.text(value, "camera_body")


def _marker(value: Any) -> Floats:
    return transform(value, "marker")


def _position_std(value: Any) -> Floats:
    return checks.deviations(value, "position_std", 3)


def _rotation_std(value: Any) -> Floats:
    return checks.deviations(value, "rotation_std", 3)


def _xy_std(value: Any) -> Floats:
    return checks.deviations(value, "position_std", 2)


def _heading_std(value: Any) -> Floats:
    return checks.deviations(value, "rotation_std", 1)


def _joint_std(value: Any) -> float:
    return float(checks.deviations(value, "std", 1)[0])


def _force_std(value: Any) -> Floats:
    return checks.deviations(value, "force_std", 3)


def _torque_std(value: Any) -> Floats | None:
    return None if value is None else checks.deviations(value, "torque_std", 3)


def _frame(value: Any) -> Floats:
    return transform(value, "frame")


def _sign(value: Any) -> float:
    if checks.number(value, "sign") not in (1, -1):
        raise checks.wrong("sign", value, "1, or -1 for a sensor that reads what the body exerts")
    return float(value)


def _includes_tool(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise checks.wrong("includes_tool", value, "true or false")
    return bool(value)


def _range(value: Any, key: str) -> Floats | None:
    if value is not None and not checks.deviations(value, key, 3).all():
        raise checks.wrong(key, value, "more than 0")
    return None if value is None else checks.deviations(value, key, 3)


def _force_range(value: Any) -> Floats | None:
    return _range(value, "force_range")


def _torque_range(value: Any) -> Floats | None:
    return _range(value, "torque_range")


def _drift(value: Any) -> float:
    return checks.number(value, "drift", low=0)


def _false_alarm(value: Any) -> float:
    return checks.number(value, "false_alarm", 0, 1)


def _miss(value: Any) -> float:
    return checks.number(value, "miss", 0, 1)


@attrs.frozen(eq=False, kw_only=True)
class _Named:
    """`name` replaces the prefix of the columns. A reading stamped t shows the scene at t − `delay`."""

    name: str | None = attrs.field(default=None, converter=_name)
    delay: float = attrs.field(default=0.0, converter=_delay)


@attrs.frozen(eq=False)
class _BodySensor(_Named):
    """Reads X_CM = (X_WA · X_AC)⁻¹ · X_WB · X_BM, where `camera` is X_AC and `marker` is X_BM, both 4 x 4.

    A is the world, or else `camera_body`. A table for `camera` may name that as its `body`.
    """

    body: str = attrs.field(converter=_body)
    camera: Floats = attrs.field(default=None, kw_only=True, converter=_camera)
    marker: Floats = attrs.field(default=None, kw_only=True, converter=_marker)
    camera_body: str | None = attrs.field(default=None, kw_only=True, converter=_camera_body)

    def __attrs_post_init__(self) -> None:
        if isinstance(given := self.camera, Mounted):
            object.__setattr__(self, "camera_body", given.body)
            object.__setattr__(self, "camera", given.X_BF)

    @property
    def label(self) -> str:
        """The prefix of the columns."""
        return self.name or self.body


@attrs.frozen(eq=False)
class PoseSensor(_BodySensor):
    """Reads a body's position and orientation. Noise is along and about the camera frame's axes."""

    position_std: Floats = attrs.field(converter=_position_std)
    rotation_std: Floats = attrs.field(converter=_rotation_std)
    symmetry: Symmetry | None = attrs.field(default=None, kw_only=True, converter=as_symmetry)

    @property
    def columns(self) -> Columns:
        """x, y, z, qw, qx, qy, qz."""
        return prefixed(self.label, POSITION + QUATERNION)

    @property
    def stds(self) -> Floats:
        """The noise of each of the six axes, position first."""
        return np.concatenate([self.position_std, self.rotation_std])


@attrs.frozen(eq=False)
class PlanarSensor(_BodySensor):
    """Reads a body's x, y and heading. The body may be free or on a planar joint."""

    position_std: Floats = attrs.field(converter=_xy_std)
    rotation_std: Floats = attrs.field(converter=_heading_std)
    symmetry: Symmetry | None = attrs.field(default=None, kw_only=True, converter=as_symmetry)

    @property
    def columns(self) -> Columns:
        """x, y, theta."""
        return prefixed(self.label, PLANAR)

    @property
    def stds(self) -> Floats:
        """The noise of x, y and theta."""
        return np.concatenate([self.position_std, self.rotation_std])


@attrs.frozen(eq=False)
class PositionSensor(_BodySensor):
    """Reads the position of one point on a body: the origin of `marker`."""

    position_std: Floats = attrs.field(converter=_position_std)

    @property
    def columns(self) -> Columns:
        """x, y, z."""
        return prefixed(self.label, POSITION)

    @property
    def stds(self) -> Floats:
        """The noise of x, y and z."""
        return self.position_std.copy()


@attrs.frozen(eq=False)
class JointSensor(_Named):
    """Reads the position of a one-axis joint, in radians or metres."""

    joint: str = attrs.field(converter=_joint)
    std: float = attrs.field(converter=_joint_std)

    @property
    def label(self) -> str:
        """The prefix of the column."""
        return self.name or self.joint

    @property
    def columns(self) -> Columns:
        """q."""
        return prefixed(self.label, ("q",))

    @property
    def stds(self) -> Floats:
        """The noise, as an array of one."""
        return np.array([self.std])


@attrs.frozen(eq=False)
class TouchSensor(_Named):
    """A switch that reads 1 while two bodies press on each other.

    `false_alarm` is the chance of a 1 without contact, and `miss` the chance of a 0 with it.
    """

    bodies: tuple[str, str] = attrs.field(converter=_bodies)
    false_alarm: float = attrs.field(default=0.01, converter=_false_alarm)
    miss: float = attrs.field(default=0.05, converter=_miss)

    def __attrs_post_init__(self) -> None:
        if self.false_alarm + self.miss >= 1:
            raise SceneError(
                "false_alarm and miss add up to 1 or more, so the switch is no better than a guess. "
                "Give each as the share of readings that are wrong, such as 0.05.",
                ("false_alarm" if self.false_alarm > self.miss else "miss",),
            )

    @property
    def label(self) -> str:
        """The prefix of the column."""
        return self.name or ":".join(self.bodies)

    @property
    def columns(self) -> Columns:
        """touch."""
        return prefixed(self.label, ("touch",))

    @property
    def stds(self) -> Floats:
        """Empty: a switch weights contact states, and has no residual."""
        return np.empty(0)


@attrs.frozen(eq=False)
class WrenchSensor(_Named):
    """Reads what other bodies exert by contact on `body` and on all that it carries, with an unknown bias.

    It reads along the axes and about the origin of `frame`, which is X_BS, and multiplies by `sign`. Without
    `torque_std` it reads forces alone. With `includes_tool` it also reads the weight and inertia of those
    bodies. It clips at plus and minus `force_range` and `torque_range`. Its bias is a random walk of `drift`
    times the noise for each √s.
    """

    body: str = attrs.field(converter=_body)
    force_std: Floats = attrs.field(converter=_force_std)
    torque_std: Floats | None = attrs.field(default=None, converter=_torque_std)
    frame: Floats = attrs.field(default=None, kw_only=True, converter=_frame)
    sign: float = attrs.field(default=1.0, kw_only=True, converter=_sign)
    includes_tool: bool = attrs.field(default=False, kw_only=True, converter=_includes_tool)
    force_range: Floats | None = attrs.field(default=None, kw_only=True, converter=_force_range)
    torque_range: Floats | None = attrs.field(default=None, kw_only=True, converter=_torque_range)
    drift: float = attrs.field(default=0.1, kw_only=True, converter=_drift)

    @property
    def label(self) -> str:
        """The prefix of the columns."""
        return self.name or self.body

    @property
    def columns(self) -> Columns:
        """force_x, _y and _z, and then any torque_x, _y and _z."""
        kinds = ("force",) if self.torque_std is None else ("force", "torque")
        return prefixed(self.label, tuple(f"{kind}_{axis}" for kind in kinds for axis in POSITION))

    @property
    def stds(self) -> Floats:
        """The noise of each column."""
        return np.concatenate([self.force_std, [] if self.torque_std is None else self.torque_std])


BodySensor = PoseSensor | PlanarSensor | PositionSensor
Sensor = BodySensor | JointSensor | TouchSensor | WrenchSensor

SENSOR_KINDS: dict[str, type[Sensor]] = {
    "pose": PoseSensor,
    "planar": PlanarSensor,
    "position": PositionSensor,
    "joint": JointSensor,
    "touch": TouchSensor,
    "wrench": WrenchSensor,
}
