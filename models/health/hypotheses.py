"""The follower's constant-velocity models, as an interacting multiple model filter."""

import math

import numpy as np

from ...dynamics.stepping.sites import Records
from ...estimation.resampling import heaviest
from ...kernels.arrays import Floats
from ...kernels.jit import inner, kernel
from ...kernels.lanes import add_scaled, clear, copy, rescale
from ...kernels.products import add_outer
from ..layout import Layout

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
    terms["jump"] = np.column_stack([layout.scaled(4.0, 1.5), layout.first_velocity_stds]) ** 2
    terms["ceiling"] = layout.ceiling.reshape(2, -1).T
    return terms


@kernel
def repeat_heaviest(log_weights: Floats, points: Floats, copies: Floats) -> None:
    point = points[heaviest(log_weights)]
    for k in range(len(copies)):
        copy(copies[k], point)


@inner
def _add_spread(weight: float, a: Floats, b: Floats, apart: Floats, covariance: Floats) -> None:
    """Add weight · (a − b) (a − b)ᵀ."""
    for i in range(len(a)):
        apart[i] = a[i] - b[i]
    rescale(apart, math.sqrt(weight))
    add_outer(covariance, 1.0, apart, apart)


@inner
def _coast(k: int, terms: Records, h: float, unrest: Floats, mean: Floats, P: Floats) -> None:
    nv, n = len(terms), len(P)
    for i in range(2 * nv):
        excess = P[i, i] / (terms[i].ceiling[0] if i < nv else terms[i - nv].ceiling[1])
        for j in range(n if excess > 1.0 else 0):
            P[i, j] /= math.sqrt(excess)
            P[j, i] /= math.sqrt(excess)
    for i in range(nv):
        if not terms[i].moves:
            continue
        mean[i] += h * mean[nv + i]
        add_scaled(P[i], h, P[nv + i])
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
    velocity: Floats,
    terms: Records,
    h: float,
    unrest: Floats,
    coast: Floats,
    weights: Floats,
    means: Floats,
    covariances: Floats,
    scratch: Floats,
) -> None:
    """Fill each hypothesis's weight, mean and covariance, which come as zeros, `h` seconds on.

    The log-weights `before`, `steps` and `P` are the same for now, or those of one Gaussian that stands for
    all. Means are steps from a point that keeps its `velocity`, and so moves by `coast`.
    """
    switch, nv = max(-math.expm1(-_SWITCH_RATE * h), _LEAST_SWITCH), len(terms)
    # A jump has no past of its own, and starts from the whole mixture.
    mean, covariance = means[JUMP], covariances[JUMP]
    for k in range(len(before)):
        for i in range(steps.shape[1]):
            steps[k, i] *= terms[i].moves if i < nv else terms[i - nv].moves if i < 2 * nv else 0.0
        add_scaled(mean, math.exp(before[k]), steps[k])
    for k in range(len(before)):
        add_scaled(covariance, math.exp(before[k]), P[k])
        _add_spread(math.exp(before[k]), steps[k], mean, scratch, covariance)
    for k in range(len(LEVELS)):
        own = k if len(before) > 1 else 0
        stays = (1 - switch) * (math.exp(before[k]) if len(before) > 1 else PRIOR[k])
        weights[k] = stays + switch * PRIOR[k]
        if k != JUMP:
            share = stays / weights[k]
            add_scaled(means[k], share, steps[own])
            add_scaled(means[k], 1 - share, mean)
            add_scaled(covariances[k], share, P[own])
            add_scaled(covariances[k], 1 - share, covariance)
            _add_spread(share * (1 - share), steps[own], mean, scratch, covariances[k])
        _coast(k, terms, h, unrest, means[k], covariances[k])
        for i in range(nv):
            coast[k, i] = h * terms[i].moves * velocity[i]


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
    log_trust: Floats,
) -> None:
    """Give each hypothesis its rows of a reading, and make room for the jump.

    To widen a row's noise is to shrink the row. `log_trust` gets what that takes from each likelihood.
    """
    nv, distance = len(terms), 0.0
    clear(log_trust)
    for r in range(len(H)):
        scatter = 0.0
        for i in range(nv):
            scatter += H[r, i] ** 2 * terms[i].moves * _NOISE_SHARE * unrest[terms[i].kind]
        trust = math.sqrt(variance[r] / max(scatter, variance[r]))
        distance += residual[r] ** 2
        for k in range(len(LEVELS)):
            scale = trust if _FIRST_NOISY <= k < _VIOLENT else 1.0
            residuals[k, r] = scale * residual[r]
            copy(matrices[k, r], H[r])
            if scale != 1.0:
                rescale(matrices[k, r], scale)
                log_trust[k] += math.log(scale)
    for i in range(nv):
        covariances[JUMP, i, i] += terms[i].moves * (terms[i].jump[0] + distance * (1 - terms[i].kind))
        covariances[JUMP, nv + i, nv + i] += terms[i].moves * terms[i].jump[1]


@kernel
def weigh(
    weights: Floats,
    log_likelihoods: Floats,
    log_trust: Floats,
    leap: Floats,
    terms: Records,
    log_weights: Floats,
    unrest: Floats,
    log_likelihood: Floats,
) -> None:
    """Fill in the weights after a reading and its one `log_likelihood`, and add to `unrest`.

    `leap` is the step of the jump, which goes all the way to the reading and so is the innovation.
    """
    best, total = -math.inf, 0.0
    for k in range(len(weights)):
        log_weights[k] = math.log(weights[k]) + log_likelihoods[k] + log_trust[k]
        best = max(best, log_weights[k])
    for k in range(len(weights)):
        total += math.exp(log_weights[k] - best)
    log_likelihood[0] = best + math.log(total)
    for k in range(len(weights)):
        log_weights[k] -= log_likelihood[0]
    unrest[0] *= _MEMORY
    unrest[1] *= _MEMORY
    for i in range(len(terms)):
        unrest[terms[i].kind] += (1 - _MEMORY) * terms[i].share * leap[i] ** 2
