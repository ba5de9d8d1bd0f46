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


def relative_state(kinematics: Kinematics, body: int, other: int, v: Floats, covariance: Floats) -> Floats:
    """The values of `BODY_COLUMNS` in the frame of an `other` body. `covariance` is that of all (δq, δv)."""
    R, p, J = kinematics.rotation[0], kinematics.position[0], kinematics.jacobian[0]
    R_OW, arm = R[other].T, p[body] - p[other]
    spin = J[body, :3] - J[other, :3]
    velocity = J[body, 3:] - J[other, 3:] - np.cross(J[other, :3], arm, axis=0)
    seen = Kinematics(
        (R_OW @ R[body])[None, None],
        (R_OW @ arm)[None, None],
        np.vstack([R_OW @ spin, R_OW @ velocity])[None, None],
    )
    return body_state(seen, 0, v, covariance)
