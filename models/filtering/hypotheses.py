"""The follower's constant-velocity models, as an interacting multiple model filter."""

import math

import numpy as np

from ...dynamics.arrays import Floats
from ...dynamics.jit import inner, kernel
from ...dynamics.sites import Records
from .layout import Layout
from .saturation import ceiling
from .start import velocity_stds

# Each hypothesis's velocity noise in m/s/√s, for lengths. The first four trust the scene's scales. The next
# ones take the size of the last innovations as the sensor's noise, or as the body's acceleration. The last is
# that the body jumped to the reading.
LEVELS = np.array([0.02, 0.2, 1.5, 8.0, 0.2, 1.5, 1.5, 0.2])
PRIOR = np.array([0.225, 0.225, 0.225, 0.225, 0.02, 0.02, 0.02, 0.04])
_FIRST_NOISY, _VIOLENT, JUMP = 4, 6, 7

# In m/√s. Without it, the follower would beat a filter that is right just by being surer of a body at rest.
_DRIFT = 0.002
_SWITCH_RATE = 2.0  # how often a second the hypothesis is drawn anew
_LEAST_SWITCH = 1e-3
_MEMORY = 0.75  # what a reading leaves of the unrest
_NOISE_SHARE = 0.7  # of an innovation's variance, if the readings are noisy
_LEAST_STEP = 1e-3  # seconds

# For each velocity index. `kind` is 1 for an angle, and `share` its weight in the mean over its kind.
_TERMS = np.dtype(
    [("kind", np.int64), ("moves", float), ("share", float), ("size", float)]
    + [(name, float, 2) for name in ("jump", "ceiling")]  # variances of (δq, δv)
)


def terms_of(layout: Layout, observed: np.ndarray) -> Records:
    """What the kernels need to know of an island whose `observed` coordinates move."""
    terms = np.zeros(layout.nv, _TERMS)
    terms["kind"], terms["moves"], terms["size"] = layout.turning, observed, layout.sizes
    terms["share"] = observed / np.maximum(np.bincount(terms["kind"], observed, 2), 1.0)[terms["kind"]]
    terms["jump"] = np.column_stack([layout.scaled(4.0, 1.5), velocity_stds(layout)]) ** 2
    terms["ceiling"] = ceiling(layout).reshape(2, -1).T
    return terms


@inner
def _add_moments(weight: float, step: Floats, P: Floats, mean: Floats, covariance: Floats) -> None:
    """Add a Gaussian's share of a mixture's covariance about the mixture's `mean`."""
    for i in range(len(mean)):
        for j in range(len(mean)):
            covariance[i, j] += weight * (P[i, j] + (step[i] - mean[i]) * (step[j] - mean[j]))


@inner
def _coast(k: int, terms: Records, h: float, unrest: Floats, mean: Floats, P: Floats) -> None:
    nv, n = len(terms), len(P)
    for i in range(2 * nv):
        excess = P[i, i] / terms[i % nv].ceiling[i // nv]
        for j in range(n if excess > 1.0 else 0):
            P[i, j] /= math.sqrt(excess)
            P[j, i] /= math.sqrt(excess)
    for i in range(nv):
        if not terms[i].moves:
            continue
        mean[i] += h * mean[nv + i]
        for j in range(n):
            P[i, j] += h * P[nv + i, j]
        for j in range(n):
            P[j, i] += h * P[j, nv + i]
        noise = h * (LEVELS[k] / terms[i].size) ** 2
        if k == _VIOLENT:
            noise += 3 * unrest[terms[i].kind] / max(h, _LEAST_STEP) ** 2
        P[i, i] += h * h / 3 * noise + h * (_DRIFT / terms[i].size) ** 2
        P[i, nv + i] += h / 2 * noise
        P[nv + i, i] += h / 2 * noise
        P[nv + i, nv + i] += noise


@kernel
def predict(
    before: Floats,
    steps: Floats,
    P: Floats,
    terms: Records,
    h: float,
    unrest: Floats,
    weights: Floats,
    means: Floats,
    covariances: Floats,
) -> None:
    """Fill each hypothesis's weight, mean and covariance, which come as zeros, `h` seconds on.

    `before`, `steps` and `P` are the same for now, or those of one Gaussian that stands for all. Means are
    steps from a point that keeps its velocity.
    """
    switch, n = max(-math.expm1(-_SWITCH_RATE * h), _LEAST_SWITCH), means.shape[1]
    # A jump has no past of its own, and starts from the whole mixture.
    mean, covariance = means[JUMP], covariances[JUMP]
    for k in range(len(before)):
        for i in range(n):
            mean[i] += before[k] * steps[k, i]
    for k in range(len(before)):
        _add_moments(before[k], steps[k], P[k], mean, covariance)
    for k in range(len(LEVELS)):
        own = k if len(before) > 1 else 0
        stays = (1 - switch) * (before[k] if len(before) > 1 else PRIOR[k])
        weights[k] = stays + switch * PRIOR[k]
        if k != JUMP:
            share = stays / weights[k]
            for i in range(n):
                means[k, i] = share * steps[own, i] + (1 - share) * mean[i]
            _add_moments(share, steps[own], P[own], means[k], covariances[k])
            _add_moments(1 - share, mean, covariance, means[k], covariances[k])
        _coast(k, terms, h, unrest, means[k], covariances[k])


@kernel
def confront(
    H: Floats,
    residual: Floats,
    variance: Floats,
    terms: Records,
    unrest: Floats,
    covariances: Floats,
    matrices: Floats,
    residuals: Floats,
) -> float:
    """Give each hypothesis its rows of a reading, and make room for the jump.

    To widen a row's noise is to shrink the row. Returns what that takes from a noisy hypothesis's likelihood.
    """
    nv, distance, log_trust = len(terms), 0.0, 0.0
    for r in range(len(H)):
        scatter = 0.0
        for i in range(nv):
            scatter += H[r, i] ** 2 * terms[i].moves * _NOISE_SHARE * unrest[terms[i].kind]
        trust = math.sqrt(variance[r] / max(scatter, variance[r]))
        log_trust += math.log(trust)
        distance += residual[r] ** 2
        for k in range(len(LEVELS)):
            scale = trust if _FIRST_NOISY <= k < _VIOLENT else 1.0
            residuals[k, r] = scale * residual[r]
            for i in range(H.shape[1]):
                matrices[k, r, i] = scale * H[r, i]
    for i in range(nv):
        covariances[JUMP, i, i] += terms[i].moves * (terms[i].jump[0] + distance * (1 - terms[i].kind))
        covariances[JUMP, nv + i, nv + i] += terms[i].moves * terms[i].jump[1]
    return log_trust


@kernel
def weigh(
    weights: Floats,
    log_likelihoods: Floats,
    log_trust: float,
    leap: Floats,
    terms: Records,
    log_weights: Floats,
    unrest: Floats,
) -> float:
    """Fill in the weights after a reading, add to `unrest`, and return the reading's log-likelihood.

    `leap` is the step of the jump, which goes all the way to the reading and so is the innovation.
    """
    best, total = -math.inf, 0.0
    for k in range(len(weights)):
        log_weights[k] = math.log(weights[k]) + log_likelihoods[k]
        log_weights[k] += log_trust if _FIRST_NOISY <= k < _VIOLENT else 0.0
        best = max(best, log_weights[k])
    for k in range(len(weights)):
        total += math.exp(log_weights[k] - best)
    for k in range(len(weights)):
        log_weights[k] -= best + math.log(total)
    unrest[0] *= _MEMORY
    unrest[1] *= _MEMORY
    for i in range(len(terms)):
        unrest[terms[i].kind] += (1 - _MEMORY) * terms[i].share * leap[i] ** 2
    return best + math.log(total)
