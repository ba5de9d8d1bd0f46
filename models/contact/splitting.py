"""Keeping each particle narrow enough for a linear model.

Unseen, the doubt about an angle grows without bound, while gaps and levers are linear in it only over a
fraction of a radian. A body that is handled needs narrower particles still. Step after step it meets the same
question of whether it sticks, tips or clears an edge, and one particle has to give one answer.
"""

import numpy as np

from ...dynamics.stepping.values import PATCH, VALUES
from ...estimation import Belief
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ..layout import HANDLED, Layout
from .physical_values import ValuePrior

# Deviations in radians: the most that an angle may have, and what it is left with. Others are in proportion.
WIDEST, NARROWED = 0.5, 0.3
# While a body is handled: the most in metres for its pose, and as a share of the prior's for its values.
HANDLED_POSE, HANDLED_VALUES = 0.0012, 0.7


class Splitting:
    """Narrows the particles of one island."""

    def __init__(self, layout: Layout, prior: ValuePrior) -> None:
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
        self._widest, self._handled = np.full((2, layout.dimension), np.inf)
        self._widest[: layout.nv][matters] = WIDEST
        self._handled[: layout.nv] = np.where(matters | ~layout.turning, HANDLED_POSE / layout.sizes, np.inf)
        self._handled[layout.values] = np.where(prior.std > 0, HANDLED_VALUES * prior.std, np.inf).ravel()
        self._handled[layout.values][PATCH::VALUES] *= 0.2  # No reading corrects it within a particle.
        self._handled = np.minimum(self._handled, self._widest)
        tree_of = np.zeros(layout.dimension, np.int64)
        tree_of[: layout.nv] = layout.tree_of
        tree_of[layout.values] = np.arange(len(layout.trees)).repeat(VALUES)
        self._flags = 3 * (len(layout.trees) + tree_of) + HANDLED  # of each coordinate's tree

    def rows(self, belief: Belief) -> Floats | None:
        # All particles are narrowed at once, so that their draws can balance each other.
        most = np.zeros(len(self._widest))
        if not _find_wide(belief.covariance, belief.modes, self._flags, self._handled, self._widest, most):
            return None
        wide, variances = np.flatnonzero(most), np.einsum("pii->pi", belief.covariance)
        precision = (WIDEST / NARROWED) ** 2 / most[wide] - 1 / np.maximum(variances[:, wide], 1e-300)
        H = np.zeros((len(belief), len(wide), len(most)))
        H[:, np.arange(len(wide)), wide] = np.sqrt(np.maximum(precision, 0.0))
        return H


@kernel
def _find_wide(P: Floats, modes: Floats, flags: Ints, handled: Floats, widest: Floats, most: Floats) -> bool:
    """Note the `most` variance of each coordinate in which some particle exceeds it. False if none does."""
    found = False
    for i in range(len(most)):
        limit, variance = widest[i] ** 2, 0.0
        for p in range(len(P)):
            limit, variance = (
                handled[i] ** 2 if modes[p, flags[i]] > 0.0 else limit,
                max(variance, P[p, i, i]),
            )
        if variance > limit:
            found, most[i] = True, limit
    return found


def _is_centred(layout: Layout, body: int) -> bool:
    """A ball that is centred on its origin moves the same however it is turned."""
    mechanism = layout.mechanism
    offsets = [collider.X_BG[:3, 3] for collider in mechanism.colliders if collider.body == body]
    return not np.any([*offsets, mechanism.bodies[body].p_BC])
