"""Kalman components: the linear-Gaussian algebra of all particles at once."""

import math
from typing import Protocol

import attrs
import numpy as np

from ..kernels.arrays import Flags, Floats, Ints, plain
from ..kernels.jit import inner, kernel, shared_kernel
from ..kernels.lanes import add_scaled, clear, inner_product, rescale
from ..kernels.products import add_product
from ..kernels.threads import over_particles
from .belief import Gaussians
from .errors import NumericalError
from .model import Observation

_LOG_TWO_PI = math.log(2 * math.pi)
# A particle that is unsure enough fits every reading worse than the floor, and must still listen.
_PLAUSIBLE = 4.0**2
_BAND = 15  # rows of a product that are found at once


@attrs.frozen(eq=False)
class Correction:
    """The Gaussians after an observation, and how well each had predicted it."""

    posterior: Gaussians
    log_likelihood: Floats  # (N,), predictive
    rejected: Flags  # (N, B), the blocks that a particle ignored
    surprise: Floats  # (N, B), each block's normalised innovation squared


class Kalman(Protocol):
    """Predicts and corrects, and leaves its arguments as they were."""

    def predict(self, prior: Gaussians, matrix: Floats, noise: Floats) -> Gaussians:
        """m ← A m and P ← A P Aᵀ + Q, where `noise` holds Q, (N, n, n), or its diagonal, (N, n)."""

    def correct(self, prior: Gaussians, observation: Observation) -> Correction:
        """Condition on each block of the observation in turn."""


class FilterpyKalman:
    """The reference: filterpy's filter, one particle at a time."""

    def predict(self, prior: Gaussians, matrix: Floats, noise: Floats) -> Gaussians:
        from filterpy.kalman import predict

        # filterpy would add a vector to every row of P, so it always gets a matrix.
        steps = zip(prior.mean, prior.covariance, matrix, as_covariance(noise), strict=True)
        means, covariances = zip(*(predict(m, P, F=A, Q=Q) for m, P, A, Q in steps), strict=True)
        return Gaussians(np.array(means), symmetric(np.array(covariances)))

    def correct(self, prior: Gaussians, observation: Observation) -> Correction:
        from filterpy.kalman import KalmanFilter

        result = _blank_correction(prior, observation)
        mean, covariance = result.posterior.mean, result.posterior.covariance
        for b, floor in enumerate(observation.floors):
            rows = slice(observation.blocks[b], observation.blocks[b + 1])
            R = np.diag(observation.variance[rows])
            kf = KalmanFilter(mean.shape[1], len(R))
            for p in range(len(mean)):
                kf.x, kf.P = mean[p], covariance[p]
                try:
                    kf.update(observation.residual[p, rows], R=R, H=observation.matrix[p, rows])
                except np.linalg.LinAlgError as error:
                    raise NumericalError("a reading without noise met a state without variance") from error
                # filterpy's own likelihood is -inf when the scales in S differ widely.
                surprise = kf.y @ kf.SI @ kf.y
                fit = -0.5 * (surprise + np.linalg.slogdet(kf.S)[1] + len(R) * _LOG_TWO_PI)
                result.log_likelihood[p] += np.logaddexp(fit, floor)
                result.surprise[p, b] = surprise
                result.rejected[p, b] = fit < floor and surprise > _PLAUSIBLE
                if not result.rejected[p, b]:
                    mean[p], covariance[p] = kf.x, symmetric(kf.P)
        return result


class CompiledKalman:
    """The same numbers from batched and compiled code."""

    def predict(self, prior: Gaussians, matrix: Floats, noise: Floats) -> Gaussians:
        noise = np.array(noise, dtype=float, order="C") if noise.ndim == 3 else as_covariance(noise)
        moved = Gaussians(np.empty(prior.mean.shape), noise)
        given = plain(prior.mean), plain(prior.covariance), plain(matrix), moved.mean, moved.covariance
        over_particles(_predict, matrix, given, lambda: (np.empty((3, *matrix.shape[1:])),))
        return moved

    def correct(self, prior: Gaussians, observation: Observation) -> Correction:
        result = _blank_correction(prior, observation)
        given = (
            result.posterior.mean,
            result.posterior.covariance,
            plain(observation.matrix),
            plain(observation.residual),
            observation.variance,
            observation.blocks,
            observation.floors,
            result.log_likelihood,
            result.rejected,
            result.surprise,
        )
        m, n = len(observation.variance), prior.mean.shape[1]
        over_particles(
            _correct, prior.covariance, given, lambda: (np.empty((m, n)), np.empty((n, m)), np.empty(m))
        )
        return result


def as_covariance(noise: Floats) -> Floats:
    """(N, n, n) covariances from either those or (N, n) variances."""
    return noise if noise.ndim == 3 else noise[:, :, None] * np.eye(noise.shape[1])


def widened(covariance: Floats, variances: Floats | None) -> Floats:
    """Covariances with independent noise added."""
    if variances is None:
        return covariance
    wider = np.array(covariance, dtype=float, order="C")
    _add_variances(plain(variances), wider)
    return wider


def symmetric(matrices: np.ndarray) -> Floats:
    return 0.5 * (matrices + np.swapaxes(matrices, -1, -2))


def _blank_correction(prior: Gaussians, observation: Observation) -> Correction:
    shape = (len(prior.mean), len(observation.floors))
    posterior = Gaussians(prior.mean.copy(), prior.covariance.copy())
    return Correction(posterior, np.zeros(shape[0]), np.empty(shape, dtype=bool), np.empty(shape))


@kernel
def _add_variances(variances: Floats, covariance: Floats) -> None:
    for p in range(len(covariance)):
        for i in range(covariance.shape[1]):
            covariance[p, i, i] += variances[p, i]


@inner
def _is_dense(A: Floats, i: int) -> bool:
    """Lasting parts of a state have rows with nothing off the diagonal."""
    row = A[i]
    return inner_product(row[:i], row) + inner_product(row[i + 1 :], row[i + 1 :]) != 0.0


@inner
def _multiply(A: Floats, is_dense: Floats, B: Floats, product: Floats, is_lower: bool) -> None:
    """product += A B, or at least its lower triangle."""
    top = 0
    for i in range(len(A) + 1):
        if top < i and (i == len(A) or not is_dense[i] or i - top == _BAND):
            add_product(product[top:i, : i if is_lower else len(A)], 1.0, A[top:i], B)
            top = i
        if i < len(A) and not is_dense[i]:
            add_scaled(product[i], A[i, i], B[i])
            top = i + 1


@shared_kernel
def _predict(
    first: int, end: int, old: Floats, P: Floats, A: Floats, mean: Floats, covariance: Floats, scratch: Floats
) -> None:
    """`covariance` comes with the noise in it."""
    n, product, transposed, is_dense = mean.shape[1], scratch[0], scratch[1], scratch[2, 0]
    for p in range(first, end):
        clear(product)
        for i in range(n):
            mean[p, i], is_dense[i] = inner_product(A[p, i], old[p]), _is_dense(A[p], i)
        _multiply(A[p], is_dense, P[p], product, False)
        for i in range(n):
            for j in range(n):
                transposed[i, j] = product[j, i]
        _multiply(A[p], is_dense, transposed, covariance[p], True)
        for i in range(n):
            for j in range(i):
                covariance[p, j, i] = covariance[p, i, j]


@inner
def _whiten(
    mean: Floats, P: Floats, H: Floats, residual: Floats, variance: Floats, gains: Floats, white: Floats
) -> float:
    """With S = L Lᵀ, fill `gains` with L⁻¹ H P and `white` with L⁻¹ innovation. Returns log det S."""
    log_determinant = 0.0
    clear(gains)
    add_product(gains[: len(H)], 1.0, H, P)
    for r in range(len(H)):
        innovation = residual[r] - inner_product(H[r], mean)
        for s in range(r):
            shared = inner_product(gains[s], H[r])
            innovation -= shared * white[s]
            add_scaled(gains[r], -shared, gains[s])
        spread = inner_product(gains[r], H[r]) + variance[r]
        scale = 1.0 / math.sqrt(spread)
        rescale(gains[r], scale)
        white[r] = scale * innovation
        log_determinant += math.log(spread)
    return log_determinant


@shared_kernel
def _correct(
    first: int,
    end: int,
    mean: Floats,
    P: Floats,
    H: Floats,
    residual: Floats,
    variance: Floats,
    blocks: Ints,
    floors: Floats,
    log_likelihood: Floats,
    rejected: Flags,
    surprise: Floats,
    gains: Floats,
    columns: Floats,
    white: Floats,
) -> None:
    for p in range(first, end):
        for b in range(len(floors)):
            rows, size = slice(blocks[b], blocks[b + 1]), blocks[b + 1] - blocks[b]
            log_det = _whiten(mean[p], P[p], H[p][rows], residual[p][rows], variance[rows], gains, white)
            surprise[p, b] = inner_product(white[:size], white)
            fit = -0.5 * (surprise[p, b] + log_det + size * _LOG_TWO_PI)
            rejected[p, b] = fit < floors[b] and surprise[p, b] > _PLAUSIBLE
            log_likelihood[p] += max(fit, floors[b]) + math.log1p(math.exp(-abs(fit - floors[b])))
            if not rejected[p, b]:
                for r in range(size):
                    add_scaled(mean[p], white[r], gains[r])
                    for i in range(len(columns)):
                        columns[i, r] = gains[r, i]
                add_product(P[p], -1.0, columns[:, :size], gains)
