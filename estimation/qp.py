"""The paper's projection: the nearest mean that meets the constraints.

    minimise (x − m)ᵀ W (x − m)   subject to   A x = b,  C x ≥ d

It is solved in the dual, x = m + W⁻¹ [A; C]ᵀ λ, so that W = P⁻¹ needs only P, which is often singular.
"""

import math

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from ..kernels.jit import inner, kernel
from ..kernels.lanes import inner_product
from .belief import Gaussians
from .kalman import symmetric, widened
from .model import Constraints
from .projector import Projection

# Relative softness of a row. It lets rows be redundant, and settles contradictory ones by least squares.
_SOFTNESS = 1e-11
_TOLERANCE = 1e-10


@attrs.frozen(eq=False)
class QPProjector:
    """Moves the mean onto all constraints, and projects the covariance onto the equalities.

    `weight` is W, (n, n). By default W⁻¹ = P + floor · I: the mean moves most where it is least sure, and
    `floor` lets it move where it has no variance at all. The covariance becomes (I − γA) P (I − γA)ᵀ,
    with γ = W⁻¹Aᵀ (A W⁻¹Aᵀ)⁻¹.

    A mean that has to move by many deviations drags along all that is correlated with it. With a finite
    `trust`, the floor grows with the violation, so that a row drags nothing by more than that many
    deviations.
    """

    weight: Floats | None = None
    floor: float = 1e-10
    trust: float = math.inf

    def project(self, gaussians: Gaussians, constraints: Constraints) -> Projection:
        mean, P = gaussians.mean.copy(), gaussians.covariance
        if self.weight is None:
            floor = np.full(mean.shape, self.floor)
            if self.trust < math.inf:
                floor += (_violation(mean, constraints)[:, None] / (2 * self.trust)) ** 2
            metric = widened(P, floor)
        else:
            metric = np.tile(np.linalg.inv(self.weight), (len(mean), 1, 1))
        size = constraints.bounds.shape[1]
        _project_means(
            mean,
            metric,
            np.ascontiguousarray(constraints.rows, dtype=float),
            constraints.bounds,
            constraints.count,
            constraints.equalities,
            np.empty((size, mean.shape[1])),
            np.empty((2, size, size)),
            np.empty((4, size)),
            np.empty(size, dtype=np.int64),
        )
        if constraints.equalities.any():
            P = _project_covariances(P, metric, constraints)
        return Projection(Gaussians(mean, P))


def _violation(mean: Floats, constraints: Constraints) -> Floats:
    """How far each mean is from its farthest half-space."""
    used = np.arange(constraints.bounds.shape[1]) < constraints.count[:, None]
    rows, far = constraints.rows[used], np.zeros(used.shape)
    lengths = np.sqrt(np.einsum("kn,kn->k", rows, rows))
    short = constraints.bounds[used] - np.einsum("kn,kn->k", rows, mean[used.nonzero()[0]])
    far[used] = short / np.where(lengths > 0, lengths, np.inf)
    return far.max(axis=1, initial=0.0)


def _project_covariances(P: Floats, metric: Floats, constraints: Constraints) -> Floats:
    size = constraints.equalities.max()
    used = np.arange(size) < constraints.equalities[:, None]
    A = np.where(used[:, :, None], constraints.rows[:, :size], 0.0)
    directions = A @ metric
    gram = directions @ A.transpose(0, 2, 1)
    diagonal = np.einsum("pii->pi", gram)
    diagonal[...] = np.where(diagonal > 0.0, diagonal * (1.0 + _SOFTNESS), 1.0)
    keep = np.eye(P.shape[1]) - np.linalg.solve(gram, directions).transpose(0, 2, 1) @ A
    projected = keep @ P @ keep.transpose(0, 2, 1)
    return symmetric(projected)


@inner
def _solve_active(gram: Floats, slack: Floats, active: Ints, size: int, L: Floats, out: Floats) -> None:
    """The multipliers that put the first `size` rows of `active` exactly on their bounds, by Cholesky."""
    for i in range(size):
        for j in range(i + 1):
            rest = gram[active[i], active[j]] - inner_product(L[i][:j], L[j])
            L[i, j] = rest / L[j, j] if j < i else math.sqrt(max(rest, 0.0) + _SOFTNESS)
        out[i] = (-slack[active[i]] - inner_product(L[i][:i], out)) / L[i, i]
    for i in range(size - 1, -1, -1):
        out[i] /= L[i, i]
        for j in range(i):
            out[j] -= L[i, j] * out[i]


@inner
def _most_violated(gram: Floats, slack: Floats, multipliers: Floats) -> int:
    worst, found = -_TOLERANCE, -1
    for k in range(len(slack)):
        left = slack[k] + inner_product(multipliers, gram[k])
        if multipliers[k] == 0.0 and left < worst:
            worst, found = left, k
    return found


@inner
def _solve_dual(
    gram: Floats, slack: Floats, equalities: int, multipliers: Floats, active: Ints, L: Floats, trial: Floats
) -> None:
    """Lawson and Hanson's active-set method for non-negative multipliers; those of equalities are free."""
    for k in range(len(slack)):
        multipliers[k], active[k] = 0.0, k
    size = equalities
    for _ in range(10 * len(slack) + 10):
        _solve_active(gram, slack, active, size, L, trial)
        share, leaving = 1.0, -1
        for i in range(equalities, size):
            now = multipliers[active[i]]
            if trial[i] <= 0.0 and now <= share * (now - trial[i]):
                share, leaving = now / (now - trial[i] + 1e-300), i
        for i in range(size):
            multipliers[active[i]] += share * (trial[i] - multipliers[active[i]])
        if leaving >= 0:
            size -= 1
            multipliers[active[leaving]], active[leaving] = 0.0, active[size]
            continue
        entering = _most_violated(gram, slack, multipliers)
        if entering < equalities or size == len(slack):
            return
        active[size] = entering
        size += 1


@kernel
def _project_means(
    mean: Floats,
    metric: Floats,
    rows: Floats,
    bounds: Floats,
    count: Ints,
    equalities: Ints,
    directions: Floats,
    squares: Floats,
    vectors: Floats,
    active: Ints,
) -> None:
    gram, scale = squares[0], vectors[0]
    for p in range(len(mean)):
        slack, multipliers = vectors[1][: count[p]], vectors[2][: count[p]]
        for k in range(count[p]):
            for i in range(mean.shape[1]):
                directions[k, i] = inner_product(metric[p, i], rows[p, k])
            # Rows are scaled to unit length in the metric, so that one tolerance fits all units.
            length = inner_product(directions[k], rows[p, k])
            scale[k] = 1.0 / math.sqrt(length) if length > 0.0 else 0.0
            slack[k] = scale[k] * (inner_product(rows[p, k], mean[p]) - bounds[p, k])
            for j in range(k + 1):
                gram[k, j] = gram[j, k] = scale[k] * scale[j] * inner_product(directions[k], rows[p, j])
        _solve_dual(gram, slack, equalities[p], multipliers, active, squares[1], vectors[3])
        for k in range(count[p]):
            for i in range(mean.shape[1]):
                mean[p, i] += scale[k] * multipliers[k] * directions[k, i]
