"""Trading uneven weights for copies of the heavy particles."""

from typing import Protocol

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints


class Resampler(Protocol):
    """Decides whether to resample, and who survives."""

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints | None:
        """The particle that each new one copies, or None to leave the set as it is."""


@attrs.frozen
class SystematicResampler:
    """Resamples when the effective number of particles falls below `threshold` of them."""

    threshold: float = 0.5

    def ancestors(self, weights: Floats, rng: np.random.Generator) -> Ints | None:
        if self.threshold * len(weights) * weights.dot(weights) <= 1.0:
            return None
        return systematic(weights, len(weights), rng)


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` sorted indices, each as often as its weight says, give or take one."""
    edges = weights.cumsum()
    marks = (np.arange(count) + rng.random()) * (edges[-1] / count)
    # Rounding can put the last mark on the last edge: it belongs to the last particle that has weight.
    return np.minimum(edges.searchsorted(marks, side="right"), edges.searchsorted(edges[-1]))


def normalised(log_weights: Floats) -> tuple[Floats, float]:
    """Log-weights whose weights sum to one, and the log of their former sum."""
    total = float(np.logaddexp.reduce(log_weights))
    return log_weights - total, total
