"""The top of a noisy log-likelihood and its uncertainty, from a quadratic fitted to many samples.

Points are scaled so that the samples fill the box from −1 to 1.
"""

import attrs
import numpy as np
from scipy.optimize import minimize

from ...kernels.arrays import Floats

_Z = 1.96  # of a 95% interval
# A direction that noise has left flat or hollow gets a deviation of several boxes.
_LEAST_CURVATURE = 0.04
_SURE = 3.5  # deviations. More than usual, as the top is chosen by the same samples.
_FEWEST_LOGS = 3  # whose disagreement says anything
_REWEIGHTINGS = 15
_FAR_BELOW = 1.5  # deviations, at which a sample has half its weight


@attrs.frozen(eq=False)
class Peak:
    """The top within the box, and half the width of a 95% interval around it."""

    top: Floats
    margin: Floats
    fall: Floats  # of the surface, from its top to one unit along each axis
    seen: np.ndarray  # whether it falls along each axis by more than its noise explains


def term_count(dimension: int) -> int:
    """How many coefficients a quadratic has."""
    return (dimension + 1) * (dimension + 2) // 2


def peak_of(points: Floats, values: Floats) -> Peak:
    """From `values` (samples, logs), whose sum over the logs is the log-likelihood at each of `points`."""
    fits = [_regression(_terms(points), own) for own in values.T]
    by_log, error = np.column_stack([fit[0] for fit in fits]), np.sum([fit[1] for fit in fits], axis=0)
    coefficients = by_log.sum(axis=1)
    top, curvature = _summit(coefficients, points.shape[1])

    def noise_of(rows: Floats) -> Floats:
        return np.sqrt(np.diag(rows @ error @ rows.T))

    far_sides = np.where(np.eye(len(top), dtype=bool), np.where(top > 0, -1.0, 1.0), top)
    descents, gradients, bend = (
        _terms(top[None]) - _terms(far_sides),
        _term_gradients(top),
        np.diag(curvature),
    )
    depth = np.maximum(descents @ coefficients, 1e-9)
    # Against a side of the box the surface still slopes. The interval ends where it has fallen by z²/2, which
    # is no later than on a parabola that is level there and as deep at the far side.
    lean = np.maximum(np.abs(gradients @ coefficients) - _Z * noise_of(gradients), 0.0)
    margin = np.minimum((np.sqrt(lean**2 + _Z**2 * bend) - lean) / bend, _Z * np.sqrt(2 / depth))
    free = np.abs(top) < 1
    margin[free] = _Z * _deviations(curvature[free][:, free], gradients[free], by_log, error)
    return Peak(top, margin, bend / 2, depth > _SURE * noise_of(descents) + _Z**2 / 2)


def _summit(coefficients: Floats, dimension: int) -> tuple[Floats, Floats]:
    """The highest point in the box of the nearest concave quadratic, and minus its Hessian."""
    slope = _term_gradients(np.zeros(dimension)) @ coefficients
    hessian = np.array([_term_gradients(unit) @ coefficients - slope for unit in np.eye(dimension)])
    bends, axes = np.linalg.eigh(-hessian)
    curvature = (axes * np.maximum(bends, _LEAST_CURVATURE)) @ axes.T
    top = minimize(
        lambda x: (x @ curvature @ x / 2 - slope @ x, curvature @ x - slope),
        np.zeros(dimension),
        jac=True,
        bounds=[(-1, 1)] * dimension,
    ).x
    return top, curvature


def _deviations(curvature: Floats, gradients: Floats, by_log: Floats, error: Floats) -> Floats:
    """Of a top inside the box: what the curvature says, and what the noise of the coefficients adds."""
    covariance = np.linalg.inv(curvature)
    shift = covariance @ gradients  # of the top, by a change of the coefficients
    variance = np.diag(covariance + shift @ error @ shift.T)
    if (logs := by_log.shape[1]) >= _FEWEST_LOGS:
        # Real logs disagree by more than the model allows. This is the sandwich estimate, by log.
        variance = np.maximum(variance, logs * np.var(shift @ by_log, axis=1, ddof=1))
    return np.sqrt(variance)


def _terms(points: Floats) -> Floats:
    padded = np.column_stack([np.ones(len(points)), points])
    i, j = np.triu_indices(padded.shape[1])
    return padded[:, i] * padded[:, j]


def _term_gradients(x: Floats) -> Floats:
    """(dimension, terms). Central differences of a quadratic are exact."""
    steps = np.eye(len(x))
    return (_terms(x + steps) - _terms(x - steps)) / 2


def _regression(terms: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The coefficients for one log, and their covariance.

    Now and then a filter loses its body and scores far too low, and never too high: such samples lose weight.
    """
    weights = np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        solver = np.linalg.pinv(terms * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        misses = values - terms @ (solver @ values)
        # A normal deviation is 1.48 medians, and a fit shrinks its own residuals.
        deviation = 1.48 * np.median(np.abs(misses)) / np.sqrt(1 - terms.shape[1] / len(terms)) + 1e-9
        weights = 1 / (1 + (np.minimum(misses, 0.0) / (_FAR_BELOW * deviation)) ** 4)
    return solver @ values, deviation**2 * solver @ solver.T
