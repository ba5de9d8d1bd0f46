"""A solve's velocity as an affine function of the deviation ξ, and the region of ξ that keeps its modes.

Once the modes are known, the closed contacts are equations, G v + E ξ + C p = 0, and their impulses act along
the rows of H. A small compliance C stands in for the inverse of the paper's K, which is singular whenever
contacts are redundant. Eliminating the impulses leaves one system of the size of v:

    (I + M⁻¹ Hᵀ C⁻¹ G) ∂v/∂ξ = ∂(free velocity)/∂ξ − M⁻¹ Hᵀ C⁻¹ E.

Its solution holds the paper's A (the δv columns), and B u (the δq columns and the constant). Each equation,
in E and in X, is one row that sums to zero: n slopes by ξ, a constant, the slopes by δq through the levers,
and those by the change of v.

The levers stand apart because a step is solved with those of the undeviated pose. The region has to be that
of the very solve that drew the modes. With any other, the regions overlap and truncation biases the mean.
"""

import math

from .arrays import Floats, Ints
from .jit import inner, kernel
from .lever_terms import add_lever_terms
from .rows import add_scaled, clear, inner_product
from .sites import Records
from .solver import BILATERAL, OPEN, SLIDING

# Relative to a contact's own inverse mass.
COMPLIANCE = 1e-4
# Without friction no eigenvalue of ∂v/∂δv exceeds one. With it they are unbounded near a jam, which is
# Painlevé's paradox. Where their mean square exceeds this, the size of sliding friction is held fixed.
_JAMMED = 2.0
# Columns of `facts`. The first three are the firmness 1 / C along the normal, the heading and across it.
_HEADING_X, _HEADING_Y = 3, 4
FACTS = 5


@inner
def _start(gradient: Floats, lead: float, deviation: Floats, X: Floats) -> None:
    """Without contact: the identity, and the change of the free velocity away from the solved deviation."""
    nv, n = len(X), len(deviation)
    for i in range(nv):
        clear(X[i])
        add_scaled(X[i], -lead, gradient[i])
        X[i, nv + i] -= 1.0
        X[i, n] = -inner_product(deviation, X[i])
        X[i, X.shape[1] - nv + i] = 1.0


@inner
def _heading(mode: int, u: Floats, p: Floats) -> tuple[float, float]:
    """The direction of slip, or of the slip that friction is holding back, in the tangent plane."""
    x, y = (u[1], u[2]) if mode == SLIDING else (-p[1], -p[2])
    length = math.sqrt(x * x + y * y)
    return (x / length, y / length) if length > 0.0 else (1.0, 0.0)


@inner
def _close(
    mode: int,
    mu: float,
    softness: float,
    own: float,
    J: Floats,
    p: Floats,
    u: Floats,
    E: Floats,
    facts: Floats,
) -> None:
    """Complete the three equations of a closed contact whose inverse mass is `own`."""
    nv, x, y = J.shape[1], facts[_HEADING_X], facts[_HEADING_Y]
    first, n = E.shape[1] - nv, E.shape[1] - 2 * nv - 1
    for j in range(nv):
        E[1, first + j], E[2, first + j] = x * J[1, j] + y * J[2, j], x * J[2, j] - y * J[1, j]
    compliance = COMPLIANCE * own
    facts[0], facts[1], facts[2] = 1.0 / (compliance + softness * own), 0.0, 0.0
    E[0, n] += p[0] / facts[0]
    E[1, n] += x * u[1] + y * u[2]
    E[2, n] += x * u[2] - y * u[1]
    if mu > 0.0 and mode == SLIDING:
        # The impulse keeps its size and turns with the slip, which makes the sideways row a soft one.
        facts[2] = mu * p[0] / (math.sqrt(u[1] * u[1] + u[2] * u[2]) + mu * p[0] * compliance)
    elif mu > 0.0:
        facts[1] = facts[2] = 1.0 / compliance
        E[1, n] += compliance * (x * p[1] + y * p[2])


@inner
def _add_equations(drag: float, Y: Floats, E: Floats, facts: Floats, X: Floats) -> None:
    """Y is the contact's M⁻¹ Jᵀ, and `drag` the friction that a unit of normal impulse brings with it."""
    x, y = facts[_HEADING_X], facts[_HEADING_Y]
    for d in range(3):
        if facts[d] > 0.0:
            a, b, c = (1.0, -drag * x, -drag * y) if d == 0 else (0.0, x, y) if d == 1 else (0.0, -y, x)
            for i in range(len(X)):
                add_scaled(X[i], facts[d] * (a * Y[0, i] + b * Y[1, i] + c * Y[2, i]), E[d])


@inner
def _eliminate(X: Floats) -> None:
    """Gauss-Jordan with row pivoting, until the slopes by v are the identity."""
    first = X.shape[1] - len(X)
    for k in range(len(X)):
        best = k
        for i in range(k + 1, len(X)):
            if abs(X[i, first + k]) > abs(X[best, first + k]):
                best = i
        if best != k:
            add_scaled(X[k], math.copysign(1.0, X[k, first + k] * X[best, first + k]), X[best])
        factor = 1.0 / X[k, first + k]
        for j in range(X.shape[1]):
            X[k, j] *= factor
        for i in range(len(X)):
            if i != k and X[i, first + k] != 0.0:
                add_scaled(X[i], -X[i, first + k], X[k])


@inner
def _is_jammed(X: Floats) -> bool:
    nv, squares = len(X), 0.0
    for i in range(nv):
        for j in range(nv):
            squares += X[i, nv + j] * X[j, nv + i]
    return not abs(squares) < _JAMMED * nv


@inner
def _substitute(X: Floats, E: Floats) -> None:
    """Make an equation a function of ξ alone, without the levers."""
    first = len(E) - len(X)
    for j in range(len(X)):
        add_scaled(E, -E[first + j], X[j][: first - len(X)])


@inner
def _require(
    function: Floats, factor: float, constant: float, deviation: Floats, rows: Floats, bounds: Floats, k: int
) -> int:
    """Add the row factor · function + constant ≥ 0 as row k, and return how many rows there now are.

    The solve is inexact, and redundant impulses are not unique. So a row can be wrong about the very
    deviation that was solved. Such a row is left out, which keeps the region from being empty.
    """
    n = len(deviation)
    bounds[k] = -factor * function[n] - constant
    for j in range(n):
        rows[k, j] = factor * function[j]
    return k + 1 if inner_product(deviation, rows[k]) >= bounds[k] else k


@inner
def _add_inequalities(
    records: Records,
    mode: Ints,
    friction: Floats,
    p: Floats,
    E: Floats,
    facts: Floats,
    X: Floats,
    with_friction: bool,
    deviation: Floats,
    rows: Floats,
    bounds: Floats,
    count: int,
    cone: Floats,
) -> int:
    """Open gaps stay open, impulses push, sliding keeps its direction, and sticking stays inside the cone."""
    n = len(deviation)
    clear(cone)
    for k in range(len(records)):
        mu = friction[k]
        if mu == BILATERAL:
            continue
        _substitute(X, E[k, 0])
        if mode[k] == OPEN:
            count = _require(E[k, 0], 1.0, 0.0, deviation, rows, bounds, count)
        else:
            count = _require(E[k, 0], -facts[k, 0], p[k, 0], deviation, rows, bounds, count)
        if with_friction and mode[k] != OPEN and mu > 0.0:
            _substitute(X, E[k, 1])
            if mode[k] == SLIDING:
                count = _require(E[k, 1], 1.0, 0.0, deviation, rows, bounds, count)
            else:
                # The points of a patch trade friction freely, so only their sum has a bound.
                add_scaled(cone, -mu * facts[k, 0], E[k, 0][: n + 1])
                add_scaled(cone, -facts[k, 1], E[k, 1][: n + 1])
                cone[n] += mu * p[k, 0] + facts[k, _HEADING_X] * p[k, 1] + facts[k, _HEADING_Y] * p[k, 2]
        if cone[n] != 0.0 and (k + 1 == len(records) or records[k + 1].pair != records[k].pair):
            count = _require(cone, 1.0, 0.0, deviation, rows, bounds, count)
            clear(cone)
    return count


@kernel
def map_velocities(
    records: Records,
    count: Ints,
    J: Floats,
    friction: Floats,
    inverse_mass: Floats,
    offset_gradient: Floats,
    velocity: Floats,
    impulse: Floats,
    u: Floats,
    mode: Ints,
    response: Floats,
    softness: Floats,
    body_jacobian: Floats,
    moving: Ints,
    v: Floats,
    gradient: Floats,
    lead: float,
    deviation: Floats,
    with_friction: bool,
    maps: Floats,
    rows: Floats,
    bounds: Floats,
    row_count: Ints,
    E: Floats,
    facts: Floats,
    scratch: Floats,
) -> None:
    """Fill the first n + 1 columns of `maps`, (N, nv, n + 1 + 2 nv), and append to the rows of the region."""
    nv, n = velocity.shape[1], deviation.shape[1]
    whole, cone = scratch[nv][: v.shape[1]], scratch[nv + 1][: n + 1]
    stiffness = scratch[:nv]
    for p in range(len(count)):
        X, closed = maps[p], False
        for j in range(len(whole)):
            whole[j] = velocity[p, j] if j < nv else v[p, j]
        for j in range(nv):
            clear(stiffness[j][:nv])
        for k in range(count[p]):
            site = records[p, k]
            for d in range(1 if mode[p, k] == OPEN else 3):
                clear(E[k, d])
            add_scaled(E[k, 0], 1.0, offset_gradient[p, k])
            E[k, 0, n] = u[p, k, 0] - inner_product(deviation[p], E[k, 0])
            add_scaled(E[k, 0][n + 1 + nv :], 1.0, J[p, k, 0])
            if mode[p, k] != OPEN:
                closed, heading = True, _heading(mode[p, k], u[p, k], impulse[p, k])
                facts[k, _HEADING_X], facts[k, _HEADING_Y] = heading
                if site.pair >= 0:
                    add_lever_terms(
                        site,
                        heading,
                        impulse[p, k],
                        body_jacobian[p],
                        moving[site.b],
                        whole,
                        E[k],
                        n + 1,
                        stiffness,
                    )
                own = inner_product(J[p, k, 0], response[p, k, 0])
                _close(
                    mode[p, k],
                    friction[p, k],
                    softness[p],
                    own,
                    J[p, k],
                    impulse[p, k],
                    u[p, k],
                    E[k],
                    facts[k],
                )
        for drag in (1.0, 0.0):
            _start(gradient, lead, deviation[p], X)
            if not closed:
                break
            for i in range(nv):
                for j in range(nv):
                    X[i, n + 1 + j] -= inner_product(inverse_mass[p, i], stiffness[j])
            for k in range(count[p]):
                if mode[p, k] != OPEN:
                    mu = drag * friction[p, k] if mode[p, k] == SLIDING else 0.0
                    _add_equations(mu, response[p, k], E[k], facts[k], X)
            _eliminate(X)
            if not _is_jammed(X):
                break
        row_count[p] = _add_inequalities(
            records[p][: count[p]], mode[p], friction[p], impulse[p], E, facts, X, with_friction,
            deviation[p], rows[p], bounds[p], row_count[p], cone,
        )  # fmt: skip
        for i in range(nv):
            for j in range(n + 1):
                X[i, j] = -X[i, j] - (X[i, n + 1 + j] if j < nv else 0.0)
            X[i, n] += velocity[p, i]
