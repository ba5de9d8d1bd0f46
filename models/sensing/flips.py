"""Undoing the flips between like sides, for whole series of readings."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...kernels.arrays import Floats
from ..scene.symmetry import Symmetry


def unflipped(read: Floats, expected: Floats, symmetry: Symmetry | None) -> Floats:
    """Of the rotations that look like each one that was read, the nearest to the expected one."""
    if symmetry is None:
        return read
    like = read[:, None] @ symmetry.rotations
    if (axis := symmetry.axis) is not None:
        rest = like.mT @ expected[:, None]
        skew = (rest - rest.mT)[..., [2, 0, 1], [1, 2, 0]]
        angles = np.arctan2(skew @ axis, np.trace(rest, axis1=2, axis2=3) - rest @ axis @ axis)
        like = like @ Rotation.from_rotvec(np.outer(angles, axis)).as_matrix().reshape(like.shape)
    return like[np.arange(len(read)), np.einsum("nkij,nij->nk", like, expected).argmax(axis=1)]
