"""4 x 4 poses, to and from the numbers that model files have."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ....kernels.arrays import Floats
from ...mechanism.plant_layout import euler_angles


def pose(position: ArrayLike, rotation: Rotation | None = None) -> Floats:
    """From its two parts."""
    X = np.eye(4)
    X[:3, 3] = position
    if rotation is not None:
        X[:3, :3] = rotation.as_matrix()
    return X


def from_rpy(position: ArrayLike, rpy: ArrayLike) -> Floats:
    """With roll, pitch and yaw as in URDF and SDF."""
    return pose(position, Rotation.from_euler("xyz", rpy))


def rpy_of(X: Floats) -> Floats:
    """Roll, pitch and yaw."""
    return euler_angles(X[None, :3, :3])[0]


def moved(X: Floats, points: Floats) -> Floats:
    """One point or many, in the frame that X is expressed in."""
    return points @ X[:3, :3].T + X[:3, 3]
