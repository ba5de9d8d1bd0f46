"""What later readings say of a state, carried back in time as information.

Constraints make covariances singular, and later readings may say nothing of some direction. So neither a
covariance P nor a precision Ω is ever inverted: only I + Ω P is, whose eigenvalues are at least one.
"""

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from .belief import Gaussians
from .kalman import symmetric


@attrs.frozen(eq=False)
class Hindsight:
    """M likelihoods exp(information · δ − ½ δᵀ precision δ), each of a step δ away from some point."""

    precision: Floats  # (M, n, n)
    information: Floats  # (M, n)

    @classmethod
    def blank(cls, count: int, dimension: int) -> "Hindsight":
        return cls(np.zeros((count, dimension, dimension)), np.zeros((count, dimension)))

    def take(self, indices: Ints) -> "Hindsight":
        return Hindsight(self.precision[indices], self.information[indices])

    def __add__(self, other: "Hindsight") -> "Hindsight":
        return Hindsight(self.precision + other.precision, self.information + other.information)

    def shifted(self, step: Floats) -> "Hindsight":
        """Of δ + step."""
        return Hindsight(self.precision, self.information + _apply(self.precision, step))

    def with_readings(self, rows: Floats, values: Floats, precisions: Floats) -> "Hindsight":
        """And `rows` (M, m, n) of δ were read as `values`. Those without precision may hold anything."""
        used = precisions > 0
        rows, values = np.where(used[:, :, None], rows, 0.0), np.where(used, values, 0.0)
        weighted = rows.transpose(0, 2, 1) * precisions[:, None]
        return self + Hindsight(weighted @ rows, _apply(weighted, values))

    def before_noise(self, covariance: Floats) -> "Hindsight":
        """Of the state to which noise was added to give δ."""
        both = np.concatenate([self.precision, self.information[:, :, None]], axis=2)
        both = np.linalg.solve(self.precision @ covariance + np.eye(covariance.shape[1]), both)
        return Hindsight(symmetric(both[:, :, :-1]), both[:, :, -1])

    def before_matrix(self, matrix: Floats) -> "Hindsight":
        """Of x, where δ = matrix · x."""
        transposed = matrix.transpose(0, 2, 1).copy()
        return Hindsight(transposed @ self.precision @ matrix, _apply(transposed, self.information))

    def log_likelihood(self, mean: Floats, covariance: Floats) -> Floats:
        """The logarithm of each likelihood's average over a Gaussian."""
        system = covariance @ self.precision + np.eye(mean.shape[1])
        slope = self.information - _apply(self.precision, mean)
        gained = np.linalg.solve(system, _apply(covariance, slope)[:, :, None])[:, :, 0]
        exponent = (mean * (self.information + slope) + slope * gained).sum(axis=1)
        return 0.5 * (exponent - np.linalg.slogdet(system)[1])

    def posterior(self, covariance: Floats) -> Gaussians:
        """Of δ, if it was N(0, covariance) before."""
        system = covariance @ self.precision + np.eye(covariance.shape[1])
        narrowed = symmetric(np.linalg.solve(system, covariance))
        return Gaussians(_apply(narrowed, self.information), narrowed)


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
