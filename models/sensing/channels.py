"""Each kind of sensor as rows of a linear reading, and what a wrong reading of it looks like."""

import math

import attrs
import numpy as np

from ...dynamics.backend import Kinematics
from ...kernels.arrays import Floats, Ints
from ..layout import Layout
from ..scene.sensors import BodySensor, JointSensor, PlanarSensor, PoseSensor
from .body_rows import body_rows
from .mounts import mount_of, planar_joint, trees_of

# A noise of zero would leave nothing to weight particles by.
LEAST_STD = 1e-6
_NO_GROUP, _NO_AXIS = np.eye(3)[None], np.zeros(3)


@attrs.frozen(eq=False)
class Part:
    """Rows of a channel that are right or wrong together."""

    rows: Ints
    cells: Ints  # for each row, the value of the reading that it needs
    variance: Floats
    log_density: Floats  # of each row of a wrong reading
    period: float = 0.0  # after which angles repeat; zero for lengths


def _lengths(rows: range, stds: Floats, extent: float) -> Part:
    spread = np.maximum(10 * stds, 4 * extent)
    return _part(rows, rows, stds, -np.log(math.sqrt(2 * math.pi) * spread))


def _angles(rows: range, cell: int, stds: Floats, volume: float) -> Part:
    """A wrong angle is anywhere in `volume`."""
    part = _part(rows, [cell] * len(rows), stds, np.full(len(rows), -math.log(volume) / len(rows)))
    return attrs.evolve(part, period=volume if len(rows) == 1 else 2 * math.pi)


def _part(rows: range, cells: range | list[int], stds: Floats, log_density: Floats) -> Part:
    return Part(np.array(rows), np.array(cells), np.maximum(stds, LEAST_STD) ** 2, log_density)


def _heading_period(sensor: PlanarSensor) -> float:
    """The least turn about the marker's z axis that looks the same, or zero if all do."""
    if sensor.symmetry is None:
        return 2 * math.pi
    up, axis = sensor.marker[:3, 2], sensor.symmetry.axis
    if axis is not None and abs(axis @ up) > 0.999:
        return 0.0
    return 2 * math.pi / np.count_nonzero(sensor.symmetry.rotations @ up @ up > 0.999999)


def _planar_parts(sensor: PlanarSensor, heading_row: int, extent: float) -> list[Part]:
    parts, period = [_lengths(range(2), sensor.position_std, extent)], _heading_period(sensor)
    heading = range(heading_row, heading_row + 1)
    return [*parts, _angles(heading, 2, sensor.rotation_std, period)] if period else parts


def _with_height(reading: Floats) -> Floats:
    return np.array([reading[0], reading[1], 0.0, reading[2]])


class BodyChannel:
    """A pose, planar or position sensor, read through the backend's kinematics."""

    height = 6

    def __init__(self, sensor: BodySensor, layout: Layout, symmetric: bool) -> None:
        self._body, self._nv = layout.mechanism.body_index(sensor.body), layout.nv
        self._mount = mount_of(sensor, layout.mechanism)
        self._frames = np.array(sensor.camera, order="C"), np.array(sensor.marker, order="C")
        self._group, self._axis, self._period = _NO_GROUP, _NO_AXIS, 2 * math.pi
        self._planar = isinstance(sensor, PlanarSensor)
        extent = layout.extents[trees_of(sensor, layout.mechanism)[0]]
        if isinstance(sensor, PlanarSensor):
            sensor = sensor if symmetric else attrs.evolve(sensor, symmetry=None)
            self.parts, self._period = _planar_parts(sensor, 3, extent), _heading_period(sensor) or 1e-9
            return
        self.parts = [_lengths(range(3), sensor.position_std, extent)]
        if not isinstance(sensor, PoseSensor):
            return
        if symmetric and sensor.symmetry is not None:
            self._group = np.array(sensor.symmetry.rotations, order="C")
            self._axis = _NO_AXIS if sensor.symmetry.axis is None else np.array(sensor.symmetry.axis)
        if self._axis.any():
            stds = np.full(2, np.sqrt(np.mean(sensor.rotation_std**2)))
            self.parts.append(_angles(range(3, 5), 3, stds, 4 * math.pi / len(self._group)))
        else:
            self.parts.append(_angles(range(3, 6), 3, sensor.rotation_std, 8 * math.pi**2 / len(self._group)))

    def rows(self, points: Floats, kinematics: Kinematics, reading: Floats, n: int) -> tuple[Floats, Floats]:
        H, residual = np.zeros((len(points), 6, n)), np.empty((len(points), 6))
        body_rows(
            kinematics.rotation,
            kinematics.position,
            kinematics.jacobian,
            self._body,
            self._mount,
            self._nv,
            *self._frames,
            self._group,
            self._axis,
            self._period,
            _with_height(reading) if self._planar else reading,
            H,
            residual,
        )
        return H, residual


class JointChannel:
    """A sensor that reads a joint's own coordinates."""

    def __init__(self, sensor: JointSensor | PlanarSensor, layout: Layout, symmetric: bool) -> None:
        mechanism = layout.mechanism
        if isinstance(sensor, PlanarSensor):
            joint = mechanism.bodies[mechanism.body_index(sensor.body)].joint
            sensor = sensor if symmetric else attrs.evolve(sensor, symmetry=None)
            self.parts = _planar_parts(sensor, 2, layout.extents[layout.tree_of[joint.v.start]])
            self._period = _heading_period(sensor)
        else:
            joint = mechanism.joint(sensor.joint)
            self._period = 2 * math.pi * (joint.kind == "revolute")
            extent = layout.extents[layout.tree_of[joint.v.start]]
            turning = _angles(range(1), 0, sensor.stds, 2 * math.pi)
            self.parts = [turning if self._period else _lengths(range(1), sensor.stds, extent)]
        self._q, self._H = joint.q, np.eye(layout.dimension)[None, joint.v]
        self.height = self._H.shape[1]

    def rows(self, points: Floats, kinematics: object, reading: Floats, n: int) -> tuple[Floats, Floats]:
        return self._H.repeat(len(points), 0), self._residual(points, reading)

    def _residual(self, points: Floats, reading: Floats) -> Floats:
        residual = reading - points[:, self._q]
        if self._period:
            residual[:, -1] -= self._period * np.rint(residual[:, -1] / self._period)
        return residual


Channel = BodyChannel | JointChannel


def make_channel(sensor: BodySensor | JointSensor, layout: Layout, symmetric: bool) -> Channel:
    """The channel of a sensor that reads only the island's trees."""
    if isinstance(sensor, JointSensor):
        return JointChannel(sensor, layout, symmetric)
    if isinstance(sensor, PlanarSensor) and planar_joint(sensor, layout.mechanism):
        return JointChannel(sensor, layout, symmetric)
    return BodyChannel(sensor, layout, symmetric)
