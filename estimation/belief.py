"""What the filter knows: weighted Gaussians, one for each history of modes."""

import functools
import math

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from ..kernels.jit import kernel
from ..kernels.products import add_outer
from .manifold import Manifold, VectorsAndRotations


@attrs.frozen(eq=False)
class Gaussians:
    """N Gaussians over the steps away from N points of a manifold."""

    mean: Floats  # (N, n)
    covariance: Floats  # (N, n, n), symmetric and positive semidefinite


@attrs.frozen(eq=False, slots=False)  # Without slots, a frozen one is made in half the time.
class Belief:
    """The particle set. Its arrays are never changed in place, so an old belief stays valid."""

    points: Floats  # (N, size), each particle's mean
    covariance: Floats  # (N, n, n), of the step away from the mean
    modes: Floats  # (N, k), whatever the model remembers of a particle's discrete history
    log_weights: Floats  # (N,), normalised
    log_evidence: float = 0.0  # of all observations so far

    @classmethod
    def from_gaussian(cls, point: Floats, covariance: Floats, modes: Floats) -> "Belief":
        """Equally weighted copies of one Gaussian, one for each row of `modes`."""
        count = len(modes)
        return cls(
            np.asarray(point, dtype=float).reshape(1, -1).repeat(count, 0),
            np.array(covariance, dtype=float, ndmin=3).repeat(count, 0),
            np.array(modes, dtype=float),
            _even(count).copy(),
        )

    def __len__(self) -> int:
        return len(self.log_weights)

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    def take(self, indices: Ints) -> "Belief":
        """Equally weighted copies of the given particles."""
        return Belief(
            self.points.take(indices, 0),
            self.covariance.take(indices, 0),
            self.modes.take(indices, 0),
            _even(len(indices)).copy(),
            self.log_evidence,
        )

    def moments(self, manifold: Manifold) -> tuple[Floats, Floats]:
        """Mean and covariance of the whole mixture, found in the chart of a typical particle."""
        if isinstance(manifold, VectorsAndRotations):
            origin = manifold.centre(self.points, self.log_weights)[None]
        else:
            origin = self.points[self.log_weights.argmax()][None]
        steps = manifold.minus(self.points, origin.repeat(len(self.points), 0))
        mean, covariance = np.zeros((1, steps.shape[1])), np.zeros(self.covariance.shape[1:])
        _mix(self.log_weights, steps, self.covariance, mean, covariance)
        return manifold.plus(origin, mean)[0], covariance


@functools.lru_cache(16)
def _even(count: int) -> Floats:
    return np.full(count, -np.log(count))


@kernel
def _mix(log_weights: Floats, steps: Floats, P: Floats, mean: Floats, covariance: Floats) -> None:
    n = steps.shape[1]
    for p in range(len(steps)):
        weight = math.exp(log_weights[p])
        for i in range(n):
            mean[0, i] += weight * steps[p, i]
            for j in range(n):
                covariance[i, j] += weight * (P[p, i, j] + steps[p, i] * steps[p, j])
    add_outer(covariance, -1.0, mean[0], mean[0])
