"""Readings in the terms of the estimate: of the body and in the world, whatever the camera and the marker."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ...dynamics import Backend, Mechanism
from ...kernels.arrays import Floats
from ...models.scene.columns import PLANAR, POSITION, prefixed
from ...models.scene.sensors import BodySensor, JointSensor, PlanarSensor, PoseSensor
from ...models.sensing.flips import unflipped
from ...models.sensing.mounts import planar_joint
from ...models.sensing.simulated import camera_poses
from .recorder import TURNS

_BATCH = 64


@attrs.frozen(eq=False)
class Shown:
    """Some readings of one sensor."""

    values: dict[str, Floats]  # by the estimate's column; NaN where a reading lacks it
    poses: Floats | None = None  # (n, 4, 4), X_WB. What a reading leaves open is as in the estimate.


def poses_of(backend: Backend, q: Floats) -> Floats:
    """X_WB of every body, (n, bodies, 4, 4). The batches bound the memory for Jacobians."""
    parts = []
    for start in range(0, len(q), _BATCH):
        found = backend.kinematics(np.ascontiguousarray(q[start : start + _BATCH]))
        X = np.tile(np.eye(4), (*found.position.shape[:2], 1, 1))
        X[..., :3, :3], X[..., :3, 3] = found.rotation, found.position
        parts.append(X)
    return np.concatenate(parts)


def read_body(sensor: BodySensor | JointSensor, mechanism: Mechanism) -> int:
    """The body that a sensor reads, or that its joint carries."""
    if isinstance(sensor, JointSensor):
        return [body.joint for body in mechanism.bodies].index(mechanism.joint(sensor.joint))
    return mechanism.body_index(sensor.body)


def joint_readings(
    sensor: JointSensor, mechanism: Mechanism, backend: Backend, readings: Floats, q: Floats
) -> Shown:
    """`q` is the estimate at each reading. An angle is shown in the estimate's own turn."""
    joint, moved = mechanism.joint(sensor.joint), q.copy()
    off = readings - q[:, joint.q]
    moved[:, joint.q] += _wrapped(off) if joint.kind == "revolute" else off
    poses = poses_of(backend, moved)[:, read_body(sensor, mechanism)]
    return Shown({f"{sensor.joint}.q": moved[:, joint.q.start]}, poses)


def body_readings(
    sensor: BodySensor,
    mechanism: Mechanism,
    backend: Backend,
    readings: Floats,
    q: Floats,
    estimated: Callable[[str], Floats],
) -> Shown:
    """`q` and `estimated(column)` are the estimate at each reading."""
    body = mechanism.body_index(sensor.body)
    if isinstance(sensor, PlanarSensor) and (joint := planar_joint(sensor, mechanism)):
        moved = q.copy()
        moved[:, joint.q] = _in_plane(sensor, readings, q[:, joint.q])
        values = np.where(np.isnan(readings), np.nan, moved[:, joint.q]).T
        return Shown(
            dict(zip(prefixed(sensor.body, PLANAR), values, strict=True)), poses_of(backend, moved)[:, body]
        )
    expected = poses_of(backend, q)[:, body]
    X_WB = _read_poses(sensor, readings, expected, camera_poses(sensor, mechanism, backend, q))
    axes = len(sensor.position_std)
    names, columns = POSITION[:axes], X_WB[:, :axes, 3] + 0.0 * readings[:, :axes]
    found = dict(zip(prefixed(sensor.body, names), columns.T, strict=True))
    if isinstance(sensor, PoseSensor | PlanarSensor):
        off = (
            Rotation.from_matrix(X_WB[:, :3, :3] @ expected[:, :3, :3].mT).as_rotvec()
            + 0.0 * readings[:, -1:]
        )
        angles = zip(TURNS, off.T, strict=True) if isinstance(sensor, PoseSensor) else [("theta", off[:, 2])]
        found |= {f"{sensor.body}.{name}": estimated(f"{sensor.body}.{name}") + turn for name, turn in angles}
    return Shown(found, X_WB)


def _read_poses(sensor: BodySensor, readings: Floats, expected: Floats, X_WC: Floats) -> Floats:
    X_CM = np.linalg.inv(X_WC) @ expected @ sensor.marker
    axes, whole = len(sensor.position_std), ~np.isnan(readings[:, -1])
    X_CM[:, :axes, 3] = np.where(np.isnan(readings[:, :axes]), X_CM[:, :axes, 3], readings[:, :axes])
    if isinstance(sensor, PoseSensor) and whole.any():
        X_CM[whole, :3, :3] = Rotation.from_quat(readings[whole, 3:], scalar_first=True).as_matrix()
    elif isinstance(sensor, PlanarSensor):
        turn = np.nan_to_num(readings[:, 2] - np.arctan2(X_CM[:, 1, 0], X_CM[:, 0, 0]))
        X_CM[:, :3, :3] = _about_z(turn) @ X_CM[:, :3, :3]
    X_WB = X_WC @ X_CM @ np.linalg.inv(sensor.marker)
    X_WB[:, :3, :3] = unflipped(X_WB[:, :3, :3], expected[:, :3, :3], getattr(sensor, "symmetry", None))
    return X_WB


def _in_plane(sensor: PlanarSensor, readings: Floats, estimated: Floats) -> Floats:
    """Readings of a planar joint's own coordinates, with the gaps filled."""
    filled = np.where(np.isnan(readings), estimated, readings)
    R = unflipped(_about_z(filled[:, 2]), _about_z(estimated[:, 2]), sensor.symmetry)
    filled[:, 2] = estimated[:, 2] + _wrapped(np.arctan2(R[:, 1, 0], R[:, 0, 0]) - estimated[:, 2])
    return filled


def _about_z(angles: Floats) -> Floats:
    return Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
