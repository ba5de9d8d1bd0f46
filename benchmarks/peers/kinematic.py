"""Estimators that know no physics: filterpy at constant velocity, its RTS smoother, and Savitzky-Golay.

Each comes as a family of settings, of which `tuned` takes the best for each quantity on the very tosses that
are scored. No user could do better with them.
"""

import math
from collections.abc import Sequence

import attrs
import mujoco
import numpy as np
from filterpy.kalman import KalmanFilter
from scipy.signal import savgol_filter
from scipy.spatial.transform import Rotation, Slerp
from workloads.tosses import POSITION_STD, ROTATION_STD, Estimator, Floats, Toss, errors, quaternion, rotation

_SPIN_PER_VELOCITY = 10.0  # rad/m, which puts the best noise for both in the middle of one family


@attrs.frozen
class ConstantVelocity:
    """A Kalman filter on (position, angle, velocity, spin), whose velocity walks by `noise` m/s/√s.

    The angle is the sum of all turns so far, and a quaternion follows its changes: an error-state filter.
    """

    noise: float
    smooth: bool = False

    def __call__(self, toss: Toss) -> Floats:
        kalman, attitude = self._filter(toss), toss.readings[0, 3:].copy()
        states, covariances, attitudes = [kalman.x], [kalman.P], [attitude]
        for reading in toss.readings[1:]:
            kalman.predict()
            attitude = _turned(attitude, kalman.x[3:6] - states[-1][3:6])
            if not math.isnan(reading[0]):
                angle = kalman.x[3:6]
                kalman.update(np.concatenate([reading[:3], angle + _turn_between(attitude, reading[3:])]))
                attitude = _turned(attitude, kalman.x[3:6] - angle)
            states.append(kalman.x)
            covariances.append(kalman.P)
            attitudes.append(attitude)
        filtered = np.array(states)
        x = kalman.rts_smoother(filtered, np.array(covariances))[0] if self.smooth else filtered
        turn = Rotation.from_rotvec(x[:, 3:6] - filtered[:, 3:6]) * rotation(np.array(attitudes))
        return np.hstack([x[:, :3], quaternion(turn), x[:, 6:]])

    def _filter(self, toss: Toss) -> KalmanFilter:
        kalman, h = KalmanFilter(dim_x=12, dim_z=6), toss.t[1] - toss.t[0]
        density = np.diag(np.repeat([self.noise, _SPIN_PER_VELOCITY * self.noise], 3) ** 2)
        kalman.F, kalman.H = np.kron([[1, h], [0, 1]], np.eye(6)), np.eye(6, 12)
        kalman.Q = np.kron([[h**3 / 3, h**2 / 2], [h**2 / 2, h]], density)
        kalman.P = np.diag(np.repeat([POSITION_STD, ROTATION_STD, 1.0, 5.0], 3) ** 2)
        kalman.R = kalman.P[:6, :6].copy()
        kalman.x = np.concatenate([toss.readings[0, :3], np.zeros(9)])
        return kalman


# MuJoCo's quaternion functions cost a microsecond or two. scipy's would be most of the filter's time.
def _turned(attitude: Floats, turn: Floats) -> Floats:
    result = np.array([1.0, 0.0, 0.0, 0.0])
    mujoco.mju_quatIntegrate(result, turn, 1.0)
    mujoco.mju_mulQuat(result, result.copy(), attitude)
    return result


def _turn_between(start: Floats, end: Floats) -> Floats:
    difference, turn = np.empty(4), np.empty(3)
    mujoco.mju_mulQuat(difference, end, start * [1, -1, -1, -1])
    mujoco.mju_quat2Vel(turn, difference, 1.0)
    return turn


@attrs.frozen
class SavitzkyGolay:
    """Local polynomials through position and quaternion, after rows without a reading are interpolated."""

    window: int
    order: int

    def __call__(self, toss: Toss) -> Floats:
        t, pose = toss.t, _interpolated(toss)
        window = min(self.window, len(t) - 1 + len(t) % 2)
        x, rate = (savgol_filter(pose, window, self.order, k, t[1] - t[0], axis=0) for k in (0, 1))
        (w, u), (dw, du) = np.split(x[:, 3:], [1], axis=1), np.split(rate[:, 3:], [1], axis=1)
        spin = 2 * (w * du - dw * u + np.cross(u, du)) / np.sum(x[:, 3:] ** 2, axis=1, keepdims=True)
        return np.hstack([x[:, :3], quaternion(rotation(x[:, 3:])), rate[:, :3], spin])


def _interpolated(toss: Toss) -> Floats:
    seen = ~np.isnan(toss.readings[:, 0])
    t, readings = toss.t[seen], toss.readings[seen]
    turns = quaternion(Slerp(t, rotation(readings[:, 3:]))(np.clip(toss.t, t[0], t[-1])))
    turns[1:] *= np.cumprod(np.sign(np.sum(turns[1:] * turns[:-1], axis=1)))[:, None]
    return np.column_stack([*(np.interp(toss.t, t, axis) for axis in readings.T[:3]), turns])


_NOISES = np.geomspace(0.1, 10, 13).tolist()
FILTERS = [ConstantVelocity(noise) for noise in _NOISES]
SMOOTHERS = [ConstantVelocity(noise, smooth=True) for noise in _NOISES]
POLYNOMIALS = [
    SavitzkyGolay(window, order)
    for window in (7, *range(11, 40, 4), *range(47, 100, 8))
    for order in (1, 2, 3, 4)
]


def tuned(family: Sequence[Estimator], tosses: Sequence[Toss]) -> Floats:
    """The least error in each quantity that any of the family reaches."""
    return np.min([errors(tosses, map(member, tosses)) for member in family], axis=0)
