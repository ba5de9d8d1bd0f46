"""Widened particles, for a reading that the others did not expect.

Real objects are knocked, catch on edges and are picked up. Each such accident is improbable, so particles
that allow for one would have no weight after an ordinary reading. They are made only when a reading is
surprising.
"""

import attrs
import numpy as np

from ...estimation import Belief
from ...estimation.kalman import widened
from ...estimation.resampling import normalised, systematic
from ...estimation.stages import Update, Widening
from ..contact.noise import ProcessNoise
from ..layout import Layout

# Each accident's prior, its factor on the deviations, and the share of a full jolt that it adds to them.
_ACCIDENTS = ((1e-2, 3.0, 0.03), (1e-4, 3.0, 1.0))
# A full jolt moves a tree by its size, turns it by a radian, and changes its speed by this many m/s.
_JOLT_VELOCITY = 0.3
_SHARE = 0.25  # of the particles


class Recovery:
    """Widens the `observed` coordinates of an island."""

    def __init__(self, layout: Layout, observed: np.ndarray, noise: ProcessNoise) -> None:
        self._noise = noise
        self._observed = np.concatenate([observed, observed, np.zeros(layout.nc, dtype=bool)])
        jolt = np.concatenate([layout.scaled(1.0, 1.0), _JOLT_VELOCITY / layout.sizes, np.zeros(layout.nc)])
        self._jolt = jolt * self._observed
        self._ceiling = np.concatenate([layout.ceiling, np.ones(layout.nc)])

    def widen(
        self, belief: Belief, corrected: Belief, update: Update, rng: np.random.Generator
    ) -> Widening | None:
        """Wide copies in place of the lightest particles, for a reading in the least expected percent."""
        sizes, surprise = (
            np.diff(update.observation.blocks),
            corrected.weights.dot(update.correction.surprise),
        )
        if _SHARE * len(belief) < 1 or not (surprise > sizes + 4.0 * np.sqrt(2 * sizes)).any():
            return None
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
        self._noise.loosen(copies.modes, added.sum(axis=1) > 0, rng)
        doubtful = attrs.evolve(copies, covariance=covariance, log_weights=normalised(log_weights)[0])
        return Widening(doubtful, parents, added)
