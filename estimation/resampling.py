"""Trading uneven weights for copies of the heavy particles."""

import math
from typing import Protocol

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from ..kernels.jit import inner, kernel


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
    chosen = np.empty(count, np.int64)
    _comb(np.ascontiguousarray(weights, dtype=float), rng.random(), chosen)
    return chosen


@kernel
def _comb(weights: Floats, offset: float, chosen: Ints) -> None:
    total, last = 0.0, 0
    for p in range(len(weights)):
        total, last = total + weights[p], p if weights[p] > 0.0 else last
    p, edge = 0, weights[0]
    for k in range(len(chosen)):
        # Rounding can put the last mark past the last edge: it belongs to the last particle that has weight.
        while p < last and edge <= (k + offset) * total / len(chosen):
            p += 1
            edge += weights[p]
        chosen[k] = p


@inner
def heaviest(log_weights: Floats) -> int:
    found = 0
    for p in range(len(log_weights)):
        found = p if log_weights[p] > log_weights[found] else found
    return found


def normalised(log_weights: Floats) -> tuple[Floats, float]:
    """Log-weights whose weights sum to one, and the log of their former sum."""
    found = np.empty(len(log_weights))
    return found, reweigh(np.zeros(len(found)), 0.0, np.ascontiguousarray(log_weights, dtype=float), found)


@kernel
def reweigh(log_weights: Floats, log_evidence: float, gained: Floats, found: Floats) -> float:
    """Fill in the normalised sums of `log_weights` and `gained`, and return the new log-evidence."""
    best, total = -math.inf, 0.0
    for p in range(len(found)):
        found[p] = log_weights[p] + gained[p]
        best = max(best, found[p])
    for p in range(len(found)):
        found[p] -= best
        total += math.exp(found[p])
    for p in range(len(found)):
        found[p] -= math.log(total)
    return log_evidence + best + math.log(total)
