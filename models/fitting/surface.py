"""The top of a noisy log-likelihood and its uncertainty, from a quadratic fitted to many samples.

Points are scaled so that the samples fill the box from −1 to 1.
"""

import attrs
import numpy as np
from scipy.optimize import minimize

from ...dynamics.arrays import Floats

_Z = 1.96  # of a 95% interval
# A direction that noise has left flat or hollow gets a deviation of several boxes.
_LEAST_CURVATURE = 0.04
_FEWEST_LOGS = 3  # whose disagreement says anything
_REWEIGHTINGS = 10


@attrs.frozen(eq=False)
class Peak:
    """The top within the box, and half the width of a 95% interval around it."""

    top: Floats
    margin: Floats


def term_count(dimension: int) -> int:
    """How many coefficients a quadratic has."""
    return (dimension + 1) * (dimension + 2) // 2


def peak_of(points: Floats, values: Floats) -> Peak:
    """From `values` (samples, logs), whose sum over the logs is the log-likelihood at each of `points`."""
    dimension = points.shape[1]
    by_log, error = _regression(_terms(points), values)
    coefficients = by_log.sum(axis=1)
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
    covariance = np.linalg.inv(curvature)
    shift = covariance @ _term_gradients(top)  # of the top, by a change of the coefficients
    variance = np.diag(covariance + shift @ error @ shift.T)
    if (logs := values.shape[1]) >= _FEWEST_LOGS:
        # Real logs disagree by more than the model allows. This is the sandwich estimate, by log.
        variance = np.maximum(variance, logs * np.var(shift @ by_log, axis=1, ddof=1))
    # Against a side of the box the surface still slopes, and falls by z²/2 sooner.
    lean = np.abs(slope - curvature @ top) * np.diag(covariance)
    return Peak(top, np.sqrt(lean**2 + _Z**2 * variance) - lean)


def _terms(points: Floats) -> Floats:
    padded = np.column_stack([np.ones(len(points)), points])
    i, j = np.triu_indices(padded.shape[1])
    return padded[:, i] * padded[:, j]


def _term_gradients(x: Floats) -> Floats:
    """(dimension, terms). Central differences of a quadratic are exact."""
    steps = np.eye(len(x))
    return (_terms(x + steps) - _terms(x - steps)) / 2


def _regression(terms: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each log's coefficients, and the covariance of their sum.

    Now and then a filter loses its body and scores far too low, so samples get Huber's weights.
    """
    totals, weights = values.sum(axis=1), np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        solver = np.linalg.pinv(terms * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        misses = np.abs(totals - terms @ (solver @ totals))
        # A normal deviation is 1.48 medians, and a fit shrinks its own residuals.
        deviation = 1.48 * np.median(misses) / np.sqrt(1 - terms.shape[1] / len(terms)) + 1e-9
        weights = np.minimum(1.0, 1.35 * deviation / (misses + 1e-12))
    return solver @ values, deviation**2 * solver @ solver.T
