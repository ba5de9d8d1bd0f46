"""How many particles an island needs for its next step.

While one Gaussian would do, they all say the same, and few are enough. The more of the pose's variance lies
between them, as when contact states are in question, the more it takes to tell how that is spread.
"""

import math

import attrs
import numpy as np

from ...estimation import Belief
from ...estimation.resampling import heaviest
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import clear
from ...kernels.points import minus_one
from ..layout import Layout

FEWEST, MOST = 32, 96
# Smoothing picks among the particles of the past, so it needs more of them.
FOR_SMOOTHING = 192
# Each change is a resampling, so the number has to be off by this factor first.
_SLACK = 1.35


@attrs.frozen(eq=False)
class ParticleCount:
    """The `Sizer` of one island, unless the user has `fixed` the number."""

    layout: Layout
    fixed: int | None

    def count(self, belief: Belief) -> int:
        if self.fixed:
            return self.fixed
        layout, now = self.layout, len(belief)
        sums, step = np.empty((3, layout.nv)), np.empty(layout.dimension)
        share = _share_between(
            belief.points, belief.covariance, belief.log_weights, layout.manifold.starts, sums, step
        )
        wanted = FEWEST + 8 * round(share * (MOST - FEWEST) / 8)
        return wanted if max(wanted / now, now / wanted) > _SLACK else now


@kernel
def _share_between(
    points: Floats, P: Floats, log_weights: Floats, starts: Ints, sums: Floats, step: Floats
) -> float:
    """Averaged over the coordinates of the pose."""
    typical, nv, share = points[heaviest(log_weights)], sums.shape[1], 0.0
    clear(sums)
    for p in range(len(points)):
        minus_one(points[p], typical, starts, step)
        for j in range(nv):
            for row, term in enumerate((step[j], step[j] ** 2, abs(P[p, j, j]))):
                sums[row, j] += math.exp(log_weights[p]) * term
    for j in range(nv):
        between = max(sums[1, j] - sums[0, j] ** 2, 0.0)
        share += between / (between + sums[2, j] + 1e-300)
    return share / nv
