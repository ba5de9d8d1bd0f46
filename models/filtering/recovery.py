"""Widened particles, for a reading that the others did not expect.

Real objects are knocked, catch on edges and are picked up. Each such accident is improbable, so particles
that allow for one would have no weight after an ordinary reading. They are made only when a reading is
surprising.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from ...estimation import Belief
from ...estimation.kalman import widened
from ...estimation.resampling import normalised, systematic
from ...kernels.arrays import Floats, Ints
from .layout import Layout
from .measurement import Verdict
from .saturation import ceiling

# Each accident's prior, its factor on the deviations, and the share of a full jolt that it adds to them.
_ACCIDENTS = ((1e-2, 3.0, 0.03), (1e-4, 3.0, 1.0))
# A full jolt moves a tree by its size, turns it by a radian, and changes its speed by this many m/s.
_JOLT_VELOCITY = 0.3
_SHARE = 0.25  # of the particles


def is_called_for(verdicts: Sequence[Verdict], particles: int) -> bool:
    """Whether part of a reading is among the least expected percent, and particles can be spared."""
    return _SHARE * particles >= 1 and any(
        [v.surprise > v.size + 4.0 * (2 * v.size) ** 0.5 for v in verdicts]
    )


class Recovery:
    """Widens the `observed` coordinates of an island."""

    def __init__(self, layout: Layout, observed: np.ndarray) -> None:
        self._observed = np.concatenate([observed, observed, np.zeros(layout.nc, dtype=bool)])
        jolt = np.concatenate([layout.scaled(1.0, 1.0), _JOLT_VELOCITY / layout.sizes, np.zeros(layout.nc)])
        self._jolt = jolt * self._observed
        self._ceiling = np.concatenate([ceiling(layout), np.ones(layout.nc)])

    def with_accidents(self, belief: Belief, rng: np.random.Generator) -> tuple[Belief, Ints, Floats]:
        """Widened copies in place of the lightest particles, each one's parent, and the variances added."""
        kinds = np.arange(round(_SHARE * len(belief))) % len(_ACCIDENTS)
        prior, factor, share = np.transpose(_ACCIDENTS)[:, kinds]
        places, parents = belief.log_weights.argsort()[: len(kinds)], np.arange(len(belief))
        parents[places] = rng.permutation(systematic(belief.weights, len(kinds), rng))
        copies, log_weights = belief.take(parents), belief.log_weights.copy()
        log_weights[places] = -np.inf
        log_weights = normalised(log_weights)[0]
        log_weights[places] = np.log(prior / np.bincount(kinds)[kinds])
        variances, added = (
            np.einsum("pii->pi", copies.covariance)[places],
            np.zeros(belief.covariance.shape[:2]),
        )
        added[places] = (factor[:, None] ** 2 - 1) * variances * self._observed + np.outer(
            share, self._jolt
        ) ** 2
        covariance = widened(copies.covariance, np.minimum(added, self._ceiling, out=added))
        return (
            attrs.evolve(copies, covariance=covariance, log_weights=normalised(log_weights)[0]),
            parents,
            added,
        )
