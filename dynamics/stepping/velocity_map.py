"""A solve's velocity as an affine function of the deviation ξ, and the region of ξ that keeps its modes.

Once the modes are known, the closed contacts are equations, G v + E ξ + C p = 0, and their impulses act along
the rows of H. A small compliance C stands in for the inverse of the paper's K, which is singular whenever
contacts are redundant. Eliminating the impulses leaves one system of the size of v:

    (I + M⁻¹ Hᵀ C⁻¹ G) ∂v/∂ξ = ∂(free velocity)/∂ξ − M⁻¹ Hᵀ C⁻¹ E.

Its solution holds the paper's A (the δv columns), and B u (the δq columns and the constant). Each equation,
in E and in X, is one row that sums to zero: n slopes by ξ, a constant, the slopes by δq through the levers,
and those by the change of v.

The levers stand apart because the `region` leaves them out.
"""

import math
from typing import Any

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, shared_kernel
from ...kernels.lanes import add_scaled, clear, copy, inner_product, rescale
from ...kernels.products import add_outer, add_product
from .lever_terms import add_lever_terms
from .problem import OPEN, SLIDING, SPEED, STOP
from .region import add_inequalities
from .sites import Records
from .wrenches import HEADING_X, HEADING_Y, add_wrench

# Relative to a contact's own inverse mass.
COMPLIANCE = 1e-4
# Without friction no eigenvalue of ∂v/∂δv exceeds one. With it they are unbounded near a jam, which is
# Painlevé's paradox. Where their mean square exceeds this, the size of sliding friction is held fixed.
_JAMMED = 2.0
_SATURATED = 0.995


@inner
def _start(gradient: Floats, lead: float, deviation: Floats, X: Floats) -> None:
    """Without contact: the identity, and the change of the free velocity away from the solved deviation."""
    nv, n = len(X), len(deviation)
    clear(X)
    for i in range(nv):
        add_scaled(X[i], -lead, gradient[i])
        X[i, n] = lead * inner_product(gradient[i], deviation) + deviation[nv + i]
        X[i, nv + i] -= 1.0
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
    slip: float,
    yielding: Any,
    J: Floats,
    response: Floats,
    p: Floats,
    u: Floats,
    E: Floats,
    facts: Floats,
) -> None:
    """Complete the three equations of a closed contact. If it sticks, a `slip` would use up its friction."""
    nv, x, y = J.shape[1], facts[HEADING_X], facts[HEADING_Y]
    first, n = E.shape[1] - nv, E.shape[1] - 2 * nv - 1
    for j in range(nv):
        E[1, first + j], E[2, first + j] = x * J[1, j] + y * J[2, j], x * J[2, j] - y * J[1, j]
    E[1, n] += x * u[1] + y * u[2]
    E[2, n] += x * u[2] - y * u[1]
    if yielding.roll > 0.0:
        compliance, limit = COMPLIANCE * inner_product(J, response), yielding.roll
        facts[0] = (abs(p[0]) < _SATURATED * yielding.twist) / (
            compliance + slip / max(yielding.twist, 1e-300)
        )
        slips, rubs = math.hypot(p[1], p[2]) >= _SATURATED * limit, True
    else:
        own = inner_product(J[0], response[0])
        compliance, limit, slips, rubs = COMPLIANCE * own, mu * p[0], mode == SLIDING, mu > 0.0
        facts[0] = 1.0 / (compliance + yielding.softness * own + yielding.compliance)
        E[0, n] += p[0] / facts[0]
    if rubs and slips:
        # The impulse keeps its size and turns with the slip, which makes the sideways row a soft one.
        facts[1] = 0.0
        facts[2] = limit / (math.sqrt(u[1] * u[1] + u[2] * u[2]) + limit * (compliance + yielding.creep))
    else:
        compliance += yielding.creep or slip / max(limit, 1e-300)
        facts[1] = facts[2] = rubs / compliance
        E[1, n] += compliance * (x * p[1] + y * p[2])


@inner
def _fastest_slip(mode: Ints, p: Floats, u: Floats) -> float:
    fastest = 0.0
    for k in range(len(mode)):
        if mode[k] == SLIDING and p[k, 0] > 0.0:
            fastest = max(fastest, u[k, 1] ** 2 + u[k, 2] ** 2)
    return math.sqrt(fastest)


@inner
def _free_travel(
    gripper: int, yielding: Records, mode: Ints, facts: Floats, E: Floats, speed: Floats
) -> None:
    """Let a gripper's travel change so that its force does not, and put that into its contacts' equations."""
    clear(speed)
    firmness = 0.0
    for k in range(len(yielding)):
        if yielding[k].gripper == gripper and mode[k] != OPEN:
            add_scaled(speed, yielding[k].give * facts[k, 0], E[3 * k])
            firmness += yielding[k].give ** 2 * facts[k, 0]
    for k in range(len(yielding) if firmness > 0.0 else 0):
        if yielding[k].gripper == gripper and yielding[k].give != 0.0:
            add_scaled(E[3 * k], -yielding[k].give / firmness, speed)


@inner
def _weigh_equations(drag: float, Y: Floats, facts: Floats, first: int, W: Floats) -> None:
    """Three columns of M⁻¹ Hᵀ C⁻¹. Y is the contact's M⁻¹ Jᵀ, and `drag` the friction of a unit impulse."""
    x, y = facts[HEADING_X], facts[HEADING_Y]
    for i in range(len(W)):
        along, across = x * Y[1, i] + y * Y[2, i], x * Y[2, i] - y * Y[1, i]
        W[i, first] = facts[0] * (Y[0, i] - drag * along)
        W[i, first + 1], W[i, first + 2] = facts[1] * along, facts[2] * across


@inner
def _add_equations(records: Records, mode: Ints, W: Floats, E: Floats, drawn: int, X: Floats) -> None:
    """X += W E, pair by pair: each moves only its own trees, and has no slopes beyond the `drawn` ones."""
    end, n = 0, X.shape[1] - 2 * len(X) - 1
    while end < len(records):
        start, end = end, end + 1
        if mode[start] == OPEN:
            continue
        while end < len(records) and mode[end] != OPEN and records[end].pair == records[start].pair:
            end += 1
        top, own = 0, E[3 * start : 3 * end]
        for i in range(len(X) + 1):
            if i < len(X) and inner_product(W[i][3 * start : 3 * end], W[i][3 * start :]) != 0.0:
                continue
            if top < i:
                weights = W[top:i, 3 * start : 3 * end]
                add_product(X[top:i, :drawn], 1.0, weights, own)
                add_product(X[top:i, n:], 1.0, weights, own[:, n:])
            top = i + 1


@inner
def _eliminate(X: Floats, column: Floats) -> None:
    """Gauss-Jordan with row pivoting, until the slopes by v are the identity."""
    first = X.shape[1] - len(X)
    for k in range(len(X)):
        best = k
        for i in range(k + 1, len(X)):
            if abs(X[i, first + k]) > abs(X[best, first + k]):
                best = i
        if best != k:
            add_scaled(X[k], math.copysign(1.0, X[k, first + k] * X[best, first + k]), X[best])
        rescale(X[k], 1.0 / X[k, first + k])
        for i in range(len(X)):
            column[i] = X[i, first + k] if i != k else 0.0
        add_outer(X, -1.0, column, X[k])


@inner
def _is_jammed(X: Floats) -> bool:
    nv, squares = len(X), 0.0
    for i in range(nv):
        for j in range(nv):
            squares += X[i, nv + j] * X[j, nv + i]
    return not abs(squares) < _JAMMED * nv


@shared_kernel
def map_velocities(
    first: int,
    end: int,
    records: Records,
    count: Ints,
    J: Floats,
    friction: Floats,
    yielding: Records,
    travel: Floats,
    inverse_mass: Floats,
    offset_gradient: Floats,
    velocity: Floats,
    impulse: Floats,
    u: Floats,
    mode: Ints,
    response: Floats,
    body_jacobian: Floats,
    bodies: Records,
    v: Floats,
    gradient: Floats,
    lead: float,
    deviation: Floats,
    by_values: Floats,
    first_value: int,
    drawn: Floats,
    give: float,
    with_friction: bool,
    gauges: tuple[Ints, Floats],
    maps: Floats,
    wrenches: Floats,
    rows: Floats,
    bounds: Floats,
    row_count: Ints,
    E: Floats,
    W: Floats,
    facts: Floats,
    stiffness: Floats,
    scratch: Floats,
) -> None:
    """Fill the first n + 1 columns of `maps`, (N, nv, n + 1 + 2 nv), and append to the rows of the region.

    `drawn` is 1 for the numbers of ξ that were drawn. `by_values` has the slopes by the physical values at
    fixed impulses.
    """
    nv, n = velocity.shape[1], deviation.shape[1]
    whole, cone = scratch[0][: v.shape[1]], scratch[1][: n + 1]
    for p in range(first, end):
        X, closed, drag = maps[p], False, 1.0
        copy(whole, v[p])
        copy(whole, velocity[p])
        slip = give * _fastest_slip(mode[p][: count[p]], impulse[p], u[p])
        clear(stiffness)
        has_region = inner_product(drawn[p], drawn[p]) > 0.0
        for k in range(count[p]):
            site, own = records[p, k], E[3 * k : 3 * k + 3]
            if mode[p, k] == OPEN and not has_region:
                continue
            clear(own)
            copy(own[0], offset_gradient[p, k])
            own[0, n] = u[p, k, 0] - inner_product(deviation[p], offset_gradient[p, k])
            copy(own[0][n + 1 + nv :], J[p, k, 0])
            if mode[p, k] != OPEN:
                closed, heading = True, _heading(mode[p, k], u[p, k], impulse[p, k])
                facts[k, HEADING_X], facts[k, HEADING_Y] = heading
                if site.pair >= 0:
                    add_lever_terms(
                        site, heading, impulse[p, k], body_jacobian[p], bodies, whole, own, n + 1,
                        stiffness,
                    )  # fmt: skip
                _close(
                    mode[p, k], friction[p, k], slip, yielding[p, k], J[p, k], response[p, k],
                    impulse[p, k], u[p, k], own, facts[k],
                )  # fmt: skip
        for g in range(travel.shape[1]):
            if travel[p, g, SPEED] < travel[p, g, STOP]:
                _free_travel(g, yielding[p][: count[p]], mode[p], facts, E, scratch[2][: E.shape[1]])
        for drag in (1.0, 0.0):
            _start(gradient, lead, deviation[p], X)
            for i in range(nv):
                add_scaled(X[i][first_value:], -1.0, by_values[p, i])
            if not closed:
                break
            clear(W)
            for k in range(count[p]):
                if mode[p, k] != OPEN:
                    mu = drag * friction[p, k] if mode[p, k] == SLIDING else 0.0
                    _weigh_equations(mu, response[p, k], facts[k], 3 * k, W)
            add_product(X[:, n + 1 : n + 1 + nv], -1.0, inverse_mass[p], stiffness)
            _add_equations(records[p][: count[p]], mode[p], W, E, first_value, X)
            _eliminate(X, cone)
            if not _is_jammed(X):
                break
        for s in range(wrenches.shape[1]):
            add_wrench(
                records[p][: count[p]], mode[p], friction[p], drag, impulse[p], E, facts, X, body_jacobian[p],
                bodies, gauges[0][s], gauges[1][p, s], first_value if by_values.shape[2] else -1,
                deviation[p], wrenches[p, s],
            )  # fmt: skip
        if has_region:
            row_count[p] = add_inequalities(
                records[p][: count[p]], mode[p], friction[p], impulse[p], E, facts, X, with_friction,
                deviation[p], drawn[p], rows[p], bounds[p], row_count[p], cone,
            )  # fmt: skip
        for i in range(nv):
            # Through the solved velocity, since the compliance would let what is held sag step by step.
            X[i, n] = -velocity[p, i] - inner_product(deviation[p], X[i])
            add_scaled(X[i], 1.0, X[i][n + 1 : n + 1 + nv])
        rescale(X, -1.0)
