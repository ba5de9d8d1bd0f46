"""How many particles an island needs for its next step.

Particles stand for the contact states that may come next. The more the velocity is in doubt, the more of
those are in question. That does not hold while a robot handles the island, since nothing is drawn then, and
more particles would be mere copies. A larger island gets fewer particles, since each then costs more.
"""

import math

import attrs

from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ..layout import Layout

_FEWEST, _MOST = 16, 96
_SURE, _UNSURE = 80.0, 160.0  # over the root of the number of velocities
_DOUBT = 0.15  # m/s, the deviation of the velocity from which a belief is wholly unsure
# Smoothing picks among the particles of the past, so it needs more: this many, for up to six velocities.
# Beside a robot more add little, and with the usual number it starts from the forward filter's own estimate.
_SMOOTHED = 192
# Each change is a resampling, so the number has to be off by this factor first.
_SLACK = 1.35


@attrs.frozen
class Demand:
    """What a run asks of all islands."""

    fixed: int | None  # by the user
    is_smoothed: bool = False

    def needed(self, layout: Layout, doubt: float = math.inf) -> int:
        """For a velocity with this deviation."""
        if self.fixed:
            return self.fixed
        if self.is_smoothed and layout.mechanism.nv == layout.nv:
            return for_smoothing(layout)
        count = (_SURE + (_UNSURE - _SURE) * min(doubt / _DOUBT, 1.0)) / math.sqrt(layout.nv)
        return min(max(4 * round(count / 4), _FEWEST), _MOST)


def for_smoothing(layout: Layout) -> int:
    return max(_SMOOTHED * 6 // max(layout.nv, 6), 2 * _FEWEST)


@attrs.frozen(eq=False)
class ParticleCount:
    """The `Sizer` of one island."""

    layout: Layout
    demand: Demand

    def count(self, belief: Belief) -> int:
        layout, now, least = self.layout, len(belief), self.demand.needed(self.layout, 0.0)
        if least == self.demand.needed(layout) or layout.is_handled(belief.modes):
            return least
        doubt = _velocity_doubt(belief.points, belief.covariance, belief.log_weights, layout.sizes)
        wanted = self.demand.needed(layout, doubt)
        return wanted if max(wanted / now, now / wanted) > _SLACK or wanted == least else now


@kernel
def _velocity_doubt(points: Floats, P: Floats, log_weights: Floats, sizes: Floats) -> float:
    """The root of the sum of the mixture's variances, in m/s."""
    nv, total = len(sizes), 0.0
    for j in range(nv):
        mean = square = 0.0
        for p in range(len(points)):
            v, weight = points[p, points.shape[1] - P.shape[1] + nv + j], math.exp(log_weights[p])
            mean, square = mean + weight * v, square + weight * (v * v + P[p, nv + j, nv + j])
        total += sizes[j] ** 2 * (square - mean * mean)
    return math.sqrt(abs(total))
