"""A body's pose and velocity in the world, from those of the joints that carry it."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ...dynamics.backend import Kinematics
from ...kernels.arrays import Floats
from ..scene import columns

_RATES = ("vx", "vy", "vz", "wx", "wy", "wz")
_STDS = tuple(f"{name}_std" for name in (*columns.POSITION, "rx", "ry", "rz", *_RATES))
BODY_COLUMNS = (*columns.POSITION, *columns.QUATERNION, *_RATES, *_STDS)
PLANAR_COLUMNS = ("theta", "omega", "theta_std", "omega_std")
_LINEAR_FIRST = [3, 4, 5, 0, 1, 2]


def body_state(kinematics: Kinematics, body: int, v: Floats, covariance: Floats) -> Floats:
    """The values of both sets of columns at one state. `covariance` is that of the estimated (δq, δv)."""
    R, J, nv = kinematics.rotation[0, body], kinematics.jacobian[0, body, _LINEAR_FIRST], len(covariance) // 2
    own, twist = J[:, :nv], J.dot(v)
    variances = [(own.dot(covariance[half, half]) * own).sum(axis=1) for half in (slice(nv), slice(nv, None))]
    stds = np.sqrt(np.abs(np.concatenate(variances)))
    quaternion = Rotation.from_matrix(R).as_quat(canonical=True, scalar_first=True)
    planar = math.atan2(R[1, 0], R[0, 0]), twist[5], stds[5], stds[11]
    return np.concatenate([kinematics.position[0, body], quaternion, twist, stds, planar])
