"""Where a mechanism's coordinates sit in its Drake plant, as plain data that needs no plant."""

import functools
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ...kernels.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Recoded:
    """A ball or free joint whose coordinates differ in the plant: by Euler angles or offset frames."""

    q: int  # where ours start
    v: int
    plant_q: int  # where the plant's start
    rpy: bool
    free: bool
    X_WF: Floats  # (4, 4). Both are the identity for a ball joint, where we use F and M as the plant does.
    X_BM: Floats

    def offset(self, q: Floats) -> Floats:
        """From the body's origin to M's, in the world, for each row of our q."""
        return _rotations(q[:, self.q : self.q + 4]) @ self.X_BM[:3, 3]

    def positions_to_plant(self, q: Floats) -> Floats:
        """The plant's coordinates of this joint, for each row of our q."""
        R_WF = self.X_WF[:3, :3]
        R_FM = R_WF.T @ _rotations(q[:, self.q : self.q + 4]) @ self.X_BM[:3, :3]
        turn = euler_angles(R_FM) if self.rpy else _quaternions(R_FM)
        if not self.free:
            return turn
        return np.hstack([turn, (q[:, self.q + 4 : self.q + 7] + self.offset(q) - self.X_WF[:3, 3]) @ R_WF])

    def positions_from_plant(self, x: Floats) -> Floats:
        """Our coordinates of this joint, for each row of the plant's state."""
        end = self.plant_q + (3 if self.rpy else 4)
        turn = x[:, self.plant_q : end]
        R_FM = Rotation.from_euler("xyz", turn).as_matrix() if self.rpy else _rotations(turn)
        R_WF = self.X_WF[:3, :3]
        R_WB = R_WF @ R_FM @ self.X_BM[:3, :3].T
        if not self.free:
            return _quaternions(R_WB)
        p_WB = self.X_WF[:3, 3] + x[:, end : end + 3] @ R_WF.T - R_WB @ self.X_BM[:3, 3]
        return np.hstack([_quaternions(R_WB), p_WB])


@attrs.frozen(eq=False)
class PlantLayout:
    """Converts states between a mechanism and its plant, and says where the plant came from."""

    default_x: Floats  # the plant's default positions and zero velocities
    plant_nq: int
    q_index: Ints  # (nq,), into the plant's positions; -1 within a recoded joint
    v_index: Ints  # (nv,), into the plant's velocities
    body_index: Ints  # (nb,), the plant's BodyIndex; the world's for the ground
    recoded: tuple[Recoded, ...] = ()
    models: tuple[Any, ...] = ()  # the loader's `ModelFile`s; none for a plant that the user built
    fingerprint: Floats = attrs.field(factory=lambda: np.empty(0))  # of the plant that the files gave

    @functools.cached_property
    def _sources(self) -> Ints:
        """Without recoded joints: where each number of the plant's state stands in (q, v, default_x)."""
        places = np.concatenate([self.q_index, self.plant_nq + self.v_index])
        sources = len(places) + np.arange(len(self.default_x))
        sources[places] = np.arange(len(places))
        return sources

    def to_plant(self, q: ArrayLike, v: ArrayLike) -> Floats:
        """The plant's state for one state of ours, or for a stack of them."""
        positions, velocities = _rows(q, len(self.q_index), "q"), _rows(v, len(self.v_index), "v")
        return self.rows_to_plant(positions, velocities).reshape(*np.shape(q)[:-1], len(self.default_x))

    def rows_to_plant(self, positions: Floats, velocities: Floats) -> Floats:
        """`to_plant` for (N, nq) and (N, nv) arrays that are known to be finite."""
        if not self.recoded:
            known = np.concatenate([positions, velocities, self.default_x[None].repeat(len(positions), 0)], 1)
            return known.take(self._sources, 1)
        x = np.empty((len(positions), len(self.default_x)))
        x[:] = self.default_x
        same = self.q_index >= 0
        x[:, self.q_index[same]] = positions[:, same]
        for joint in self.recoded:
            values = joint.positions_to_plant(positions)
            x[:, joint.plant_q : joint.plant_q + values.shape[1]] = values
        velocities = np.matmul(self.velocity_map(positions), velocities[:, :, None])[:, :, 0]
        x[:, self.plant_nq + self.v_index] = velocities
        return x

    def from_plant(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Our q and v for one state of the plant, or for a stack of them."""
        states = _rows(x, len(self.default_x), "The plant's state")
        q, v = states.take(self.q_index, axis=1), states.take(self.plant_nq + self.v_index, axis=1)
        for joint in self.recoded:
            values = joint.positions_from_plant(states)
            q[:, joint.q : joint.q + values.shape[1]] = values
        if self.recoded:
            v[:] = np.linalg.solve(self.velocity_map(q), v[:, :, None])[:, :, 0]
        stack = np.shape(x)[:-1]
        return q.reshape(*stack, q.shape[1]), v.reshape(*stack, v.shape[1])

    def velocity_map(self, q: Floats) -> Floats:
        """T (N, nv, nv), such that T v are the plant's velocities at `v_index`."""
        T = np.tile(np.eye(len(self.v_index)), (len(q), 1, 1))
        for joint in self.recoded:
            if joint.free:
                spin, slide = slice(joint.v, joint.v + 3), slice(joint.v + 3, joint.v + 6)
                R_FW = joint.X_WF[:3, :3].T
                T[:, spin, spin] = T[:, slide, slide] = R_FW
                T[:, slide, spin] = R_FW @ np.cross(joint.offset(q)[:, None, :], np.eye(3))
        return T

    def velocity_map_bias(self, q: Floats, v: Floats) -> Floats:
        """Ṫ v (N, nv): the plant's accelerations when ours are zero."""
        bias = np.zeros_like(v)
        for joint in self.recoded:
            if joint.free:
                spin = v[:, joint.v : joint.v + 3]
                centripetal = np.cross(spin, np.cross(spin, joint.offset(q)))
                bias[:, joint.v + 3 : joint.v + 6] = centripetal @ joint.X_WF[:3, :3]
        return bias


def _rows(values: ArrayLike, width: int, what: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape[-1:] != (width,):
        raise ValueError(f"{what} needs {width} values, but has the shape {array.shape}.")
    if not np.isfinite(array).all():
        raise FloatingPointError(f"{what} holds a value that is not finite.")
    return array.reshape(-1, width)


def _rotations(wxyz: Floats) -> Floats:
    return Rotation.from_quat(wxyz[:, [1, 2, 3, 0]]).as_matrix()


def _quaternions(R: Floats) -> Floats:
    return Rotation.from_matrix(R).as_quat(canonical=True)[:, [3, 0, 1, 2]]


def euler_angles(R: Floats) -> Floats:
    """Roll, pitch and yaw. At gimbal lock any yaw will do, so roll is taken from what the yaw leaves."""
    yaw = np.arctan2(R[:, 1, 0], R[:, 0, 0])
    cos, sin = np.cos(yaw), np.sin(yaw)
    pitch = np.arctan2(-R[:, 2, 0], cos * R[:, 0, 0] + sin * R[:, 1, 0])
    roll = np.arctan2(sin * R[:, 0, 2] - cos * R[:, 1, 2], cos * R[:, 1, 1] - sin * R[:, 0, 1])
    return np.stack([roll, pitch, yaw], axis=1)
