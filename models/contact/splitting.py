"""Keeping each particle's angles narrow enough for a linear model.

Unseen, the doubt about an angle grows without bound, while gaps and levers are linear in it only over a
fraction of a radian. So a particle that has grown too wide draws a made-up reading of its angles from its own
Gaussian. That turns variance within particles into spread between them, and leaves the mixture as it was on
average.
"""

import numpy as np

from ...estimation import Belief
from ...kernels.arrays import Floats
from ..layout import Layout

# Deviations in radians: the most that an angle may have, and about what it is left with.
WIDEST, NARROWED = 0.5, 0.3


class Splitting:
    """Narrows the particles of one island."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        mechanism, matters = layout.mechanism, layout.turning.copy()
        for index, body in enumerate(mechanism.bodies):
            kinds = {collider.shape.kind for collider in mechanism.colliders if collider.body == index}
            alone = sum(other.tree == body.tree for other in mechanism.bodies) == 1
            if (
                alone
                and body.joint.kind in ("free", "planar")
                and kinds == {"sphere"}
                and _is_centred(layout, index)
            ):
                matters[body.joint.v] = False
        self._angles = np.flatnonzero(matters)

    def rows(self, belief: Belief) -> Floats | None:
        angles = self._angles
        too_wide = belief.covariance[:, angles, angles] > WIDEST**2
        if not too_wide.any():
            return None
        H = np.zeros((len(belief), len(angles), self._layout.dimension))
        H[:, np.arange(len(angles)), angles] = too_wide / NARROWED
        return H


def _is_centred(layout: Layout, body: int) -> bool:
    """A ball that is centred on its origin moves the same however it is turned."""
    mechanism = layout.mechanism
    offsets = [collider.X_BG[:3, 3] for collider in mechanism.colliders if collider.body == body]
    return not np.any([*offsets, mechanism.bodies[body].p_BC])
