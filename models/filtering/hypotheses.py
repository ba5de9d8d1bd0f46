"""The follower's constant-velocity models, which it weighs at each reading and then mixes into one."""

import math

import numpy as np

from ...dynamics.arrays import Floats
from ...dynamics.jit import kernel
from ...dynamics.sites import Records
from .layout import Layout
from .noise import ceiling
from .start import velocity_stds

# Each hypothesis's velocity noise in m/s/√s, for lengths. The first four trust the scene's scales. The next
# ones take the size of the last innovations as the sensor's noise, or as the body's acceleration. The last is
# that the body jumped to the reading.
LEVELS = np.array([0.02, 0.2, 1.5, 8.0, 0.2, 1.5, 1.5, 0.2])
PRIOR = np.array([0.225, 0.225, 0.225, 0.225, 0.02, 0.02, 0.02, 0.04])
LIVELIEST, _FIRST_NOISY, _VIOLENT, JUMP = 3, 4, 6, 7

# In m/√s. Without it, the follower would beat a filter that is right just by being surer of a body at rest.
_DRIFT = 0.002
_STAY = 0.8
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


@kernel
def predict(P: Floats, terms: Records, h: float, unrest: Floats, covariances: Floats) -> None:
    """Each hypothesis's covariance after `h` seconds."""
    nv, n, moved = len(terms), len(P), covariances[0]
    for i in range(n):
        for j in range(n):
            moved[i, j] = P[i, j]
    for i in range(2 * nv):
        excess = P[i, i] / terms[i % nv].ceiling[i // nv]
        for j in range(n if excess > 1.0 else 0):
            moved[i, j] /= math.sqrt(excess)
            moved[j, i] /= math.sqrt(excess)
    for i in range(nv):
        for j in range(n):
            moved[i, j] += h * terms[i].moves * moved[nv + i, j]
        for j in range(n):
            moved[j, i] += h * terms[i].moves * moved[j, nv + i]
    for k in range(len(LEVELS) - 1, -1, -1):
        own = covariances[k]
        for i in range(n):
            for j in range(n):
                own[i, j] = moved[i, j]
        for i in range(nv):
            noise = h * (LEVELS[k] / terms[i].size) ** 2
            if k == _VIOLENT:
                noise += 3 * unrest[terms[i].kind] / max(h, _LEAST_STEP) ** 2
            noise *= terms[i].moves
            own[i, i] += h * h / 3 * noise + terms[i].moves * h * (_DRIFT / terms[i].size) ** 2
            own[i, nv + i] += h / 2 * noise
            own[nv + i, i] += h / 2 * noise
            own[nv + i, nv + i] += noise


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
def weigh(before: Floats, log_likelihoods: Floats, log_trust: float, weights: Floats) -> float:
    """Fill in each hypothesis's weight after a reading, and return the reading's log-likelihood."""
    best, total = -math.inf, 0.0
    for k in range(len(weights)):
        weights[k] = math.log(_STAY * before[k] + (1 - _STAY) * PRIOR[k]) + log_likelihoods[k]
        weights[k] += log_trust if _FIRST_NOISY <= k < _VIOLENT else 0.0
        best = max(best, weights[k])
    for k in range(len(weights)):
        weights[k] = math.exp(weights[k] - best)
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return best + math.log(total)


@kernel
def mix(
    weights: Floats,
    means: Floats,
    covariances: Floats,
    terms: Records,
    mean: Floats,
    P: Floats,
    unrest: Floats,
) -> None:
    """Add the moments of the corrected hypotheses to `mean` and `P`, and the innovation to `unrest`."""
    for k in range(len(weights)):
        for i in range(len(mean)):
            mean[i] += weights[k] * means[k, i]
    for k in range(len(weights)):
        for i in range(len(mean)):
            for j in range(len(mean)):
                P[i, j] += weights[k] * (
                    covariances[k, i, j] + (means[k, i] - mean[i]) * (means[k, j] - mean[j])
                )
    unrest[0] *= _MEMORY
    unrest[1] *= _MEMORY
    # A jump goes all the way to the reading, so its step is the innovation.
    for i in range(len(terms)):
        unrest[terms[i].kind] += (1 - _MEMORY) * terms[i].share * means[JUMP, i] ** 2
