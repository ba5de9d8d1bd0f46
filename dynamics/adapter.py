"""From a contact state to the linear model that holds in it, and to the region where it holds.

Once the modes are known, the closed contacts are equations, G v + E ξ + C p = 0, and their impulses act along the
rows of H. A small compliance C stands in for the inverse of the paper's K, which is singular whenever contacts are
redundant. Eliminating the impulses leaves one system of the size of v:

    (I + M⁻¹ Hᵀ C⁻¹ G) ∂v/∂ξ = ∂(free velocity)/∂ξ − M⁻¹ Hᵀ C⁻¹ E.

Its solution holds the paper's A (the δv columns), and B u (the δq columns and the constant). Every affine function
of ξ is stored as a row of n slopes, followed by the value at ξ = 0.
"""

import math

import attrs
import numpy as np

from .arrays import Floats, Ints
from .backends.vectors import Vector, add, cross, dot, scale
from .jit import inner, kernel
from .rows import add_scaled, clear, column, inner_product, subtract, triple, twist
from .sites import Records, Site, tangents
from .solver import BILATERAL, OPEN, SLIDING
from .stepper import Solve, SolvedStep, Stepper

# Relative to a contact's own inverse mass.
COMPLIANCE = 1e-4



@attrs.frozen(eq=False)
class LinearStep:
    """x' = (x ⊞ coast) ⊞ (matrix · ξ + offset), for the ξ that meet rows · ξ ≥ bounds: the paper's R̃."""

    coast: Floats  # (N, n), the step at constant velocity
    matrix: Floats  # (N, n, n)
    offset: Floats  # (N, n)
    rows: Floats  # (N, K, n)
    bounds: Floats  # (N, K)
    count: Ints  # (N,)


def linearise(stepper: Stepper, step: SolvedStep) -> LinearStep:
    """The linear model of each solved contact state. The clearances stay as they are."""
    (N, n), K = step.deviation.shape, 3 * step.pose.approach.shape[1]
    model = LinearStep(
        np.zeros((N, n)),
        np.zeros((N, n, n)),
        np.zeros((N, n)),
        np.empty((N, K, n)),
        np.empty((N, K)),
        np.zeros(N, np.int64),
    )
    mean = final = _velocity_map(stepper, step, step.pose, model)
    if step.velocity is not step.pose:
        final = _velocity_map(stepper, step, step.velocity, model)
    _assemble(
        step.free.v,
        mean,
        final,
        stepper.coordinates.rotations,
        step.duration,
        model.coast,
        model.matrix,
        model.offset,
    )
    return model


def _velocity_map(stepper: Stepper, step: SolvedStep, solve: Solve, model: LinearStep) -> Floats:
    """A solve's velocity as an affine function of ξ, (N, nv, n + 1). Its inequalities are added to `model`."""
    problem, solution = solve.problem, solve.solution
    (N, K, _, nv), n = problem.jacobian.shape, step.deviation.shape[1]
    velocity = np.empty((N, nv, n + 1))
    _linearise(
        solve.rows.sites.records,
        problem.count,
        problem.jacobian,
        problem.friction,
        problem.inverse_mass,
        solve.offset_gradient,
        solution.velocity,
        solution.impulse,
        solution.contact_velocity,
        solution.mode,
        solution.response,
        solution.softness,
        step.free.kinematics.jacobian,
        stepper.moving,
        step.free.v,
        step.free.gradient,
        solve.lead,
        step.deviation,
        solve is step.velocity,
        velocity,
        model.rows,
        model.bounds,
        model.count,
        np.empty((K, 3, nv)),
        np.empty((K, 3, n + 1)),
        np.empty((K, 6)),
        np.empty((2, nv, nv)),
        np.empty((4, max(n + 1, step.free.v.shape[1]))),
    )
    return velocity


@inner
def _start(gradient: Floats, lead: float, deviation: Floats, system: Floats, X: Floats) -> None:
    """Without contact: the identity, and the change of the free velocity away from the solved deviation."""
    nv, n = len(X), len(deviation)
    for i in range(nv):
        clear(system[i])
        clear(X[i])
        add_scaled(X[i], lead, gradient[i])
        system[i, i] = 1.0
        X[i, nv + i] += 1.0
        X[i, n] = -inner_product(deviation, X[i])


@inner
def _heading(mode: int, u: Floats, p: Floats) -> tuple[float, float]:
    """The direction of slip, or of the slip that friction is holding back, in the tangent plane."""
    x, y = (u[1], u[2]) if mode == SLIDING else (-p[1], -p[2])
    length = math.sqrt(x * x + y * y)
    return (x / length, y / length) if length > 0.0 else (1.0, 0.0)


@inner
def _add_lever_terms(
    site: Site,
    heading: tuple[float, float],
    p: Floats,
    J: Floats,
    b_moves: int,
    v: Floats,
    E: Floats,
    stiffness: Floats,
) -> None:
    """A change of pose moves the contact on both bodies: that changes its velocity, and its impulse's torque."""
    normal, anchor = triple(site.normal), triple(site.anchor)
    first, second = tangents(normal)
    along = add(scale(heading[0], first), scale(heading[1], second))
    across = cross(normal, along)
    impulse = add(scale(p[0], normal), add(scale(p[1], first), scale(p[2], second)))
    zero: Vector = (0.0, 0.0, 0.0)
    spin_a, velocity_a = twist(J[site.a], v)
    spin_b, slip = zero, zero
    if b_moves:
        spin_b, velocity_b = twist(J[site.b], v)
        slip = subtract(
            add(velocity_a, cross(spin_a, triple(site.arm_a))),
            add(velocity_b, cross(spin_b, triple(site.arm_b))),
        )
    for j in range(len(stiffness)):
        turn_a, move_a = column(J[site.a], j)
        if not b_moves and dot(turn_a, turn_a) == 0.0:
            continue
        shift_a = cross(turn_a, anchor)
        if b_moves:
            shift_a = add(shift_a, cross(column(J[site.b], j)[0], subtract(triple(site.arm_a), anchor)))
        change, torque_a = cross(spin_a, shift_a), cross(shift_a, impulse)
        if b_moves:
            turn_b, move_b = column(J[site.b], j)
            shift_b, push = subtract(add(move_a, shift_a), move_b), cross(turn_b, impulse)
            change = add(subtract(change, cross(spin_b, shift_b)), cross(slip, turn_b))
            torque_a = add(torque_a, cross(triple(site.arm_a), push))
            torque_b = add(cross(shift_b, impulse), cross(triple(site.arm_b), push))
            for i in range(len(stiffness)):
                axis_b, line_b = column(J[site.b], i)
                stiffness[j, i] += dot(subtract(column(J[site.a], i)[1], line_b), push) - dot(
                    axis_b, torque_b
                )
        for i in range(len(stiffness)):
            stiffness[j, i] += dot(column(J[site.a], i)[0], torque_a)
        E[0, j] += dot(normal, change)
        E[1, j] += dot(along, change)
        E[2, j] += dot(across, change)


@inner
def _add_equation(G: Floats, E: Floats, response: Floats, firmness: float, system: Floats, X: Floats) -> None:
    for i in range(len(response)):
        factor = firmness * response[i]
        if factor != 0.0:
            add_scaled(system[i], factor, G)
            add_scaled(X[i], -factor, E)


@inner
def _close(
    mode: int,
    mu: float,
    softness: float,
    J: Floats,
    Y: Floats,
    p: Floats,
    u: Floats,
    G: Floats,
    E: Floats,
    facts: Floats,
    system: Floats,
    X: Floats,
    response: Floats,
) -> None:
    """Add one closed contact's equations, along its normal, its heading and across it.

    `facts` holds the heading, and receives the firmness 1 / C of each of the three rows.
    """
    nv, n, x, y = len(system), X.shape[1] - 1, facts[3], facts[4]
    for j in range(nv):
        G[0, j], G[1, j], G[2, j] = J[0, j], x * J[1, j] + y * J[2, j], x * J[2, j] - y * J[1, j]
    own = inner_product(J[0], Y[0])
    compliance, drag = COMPLIANCE * own, 0.0
    facts[0], facts[1], facts[2] = 1.0 / (compliance + softness * own), 0.0, 0.0
    E[0, n] += u[0] + p[0] / facts[0]
    E[1, n] += x * u[1] + y * u[2]
    E[2, n] += x * u[2] - y * u[1]
    if mu > 0.0 and mode == SLIDING:
        # The impulse keeps its size and turns with the slip, which makes the sideways row a soft one.
        facts[2] = mu * p[0] / (math.sqrt(u[1] * u[1] + u[2] * u[2]) + mu * p[0] * compliance)
        # Near a jam (Painlevé's paradox) friction would make the gain unbounded; there it is held fixed.
        drag = mu if mu * inner_product(G[1], Y[0]) < 0.8 * own else 0.0
    elif mu > 0.0:
        facts[1] = facts[2] = 1.0 / compliance
        E[1, n] += compliance * (x * p[1] + y * p[2])
    for d in range(3):
        if facts[d] > 0.0:
            a, b, c = (1.0, -drag * x, -drag * y) if d == 0 else (0.0, x, y) if d == 1 else (0.0, -y, x)
            for j in range(nv):
                response[j] = a * Y[0, j] + b * Y[1, j] + c * Y[2, j]
            _add_equation(G[d], E[d], response[:nv], facts[d], system, X)


@inner
def _eliminate(system: Floats, X: Floats) -> None:
    """X ← system⁻¹ X, by Gauss-Jordan with row pivoting."""
    for k in range(len(X)):
        best = k
        for i in range(k + 1, len(X)):
            if abs(system[i, k]) > abs(system[best, k]):
                best = i
        factor = 1.0 / system[best, k]
        for j in range(len(X)):
            system[best, j], system[k, j] = system[k, j], factor * system[best, j]
        for j in range(X.shape[1]):
            X[best, j], X[k, j] = X[k, j], factor * X[best, j]
        for i in range(len(X)):
            factor = system[i, k]
            if i != k and factor != 0.0:
                add_scaled(system[i], -factor, system[k])
                add_scaled(X[i], -factor, X[k])


@inner
def _add_response(G: Floats, X: Floats, E: Floats) -> None:
    """E += G X."""
    for j in range(len(G)):
        if G[j] != 0.0:
            add_scaled(E, G[j], X[j])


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
    G: Floats,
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
        _add_response(G[k, 0], X, E[k, 0])
        if mode[k] == OPEN:
            count = _require(E[k, 0], 1.0, 0.0, deviation, rows, bounds, count)
        else:
            count = _require(E[k, 0], -facts[k, 0], p[k, 0], deviation, rows, bounds, count)
        if with_friction and mode[k] != OPEN and mu > 0.0:
            _add_response(G[k, 1], X, E[k, 1])
            if mode[k] == SLIDING:
                count = _require(E[k, 1], 1.0, 0.0, deviation, rows, bounds, count)
            else:
                # The points of a patch trade friction freely, so only their sum has a bound.
                add_scaled(cone, -mu * facts[k, 0], E[k, 0])
                add_scaled(cone, -facts[k, 1], E[k, 1])
                cone[n] += mu * p[k, 0] + facts[k, 3] * p[k, 1] + facts[k, 4] * p[k, 2]
        if cone[n] != 0.0 and (k + 1 == len(records) or records[k + 1].pair != records[k].pair):
            count = _require(cone, 1.0, 0.0, deviation, rows, bounds, count)
            clear(cone)
    return count


@kernel
def _linearise(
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
    G: Floats,
    E: Floats,
    facts: Floats,
    squares: Floats,
    scratch: Floats,
) -> None:
    nv, n = velocity.shape[1], deviation.shape[1]
    system, stiffness, whole = squares[0], squares[1], scratch[0][: v.shape[1]]
    for p in range(len(count)):
        X, closed = maps[p], False
        _start(gradient, lead, deviation[p], system, X)
        for j in range(len(whole)):
            whole[j] = velocity[p, j] if j < nv else v[p, j]
        for j in range(nv):
            clear(stiffness[j])
        for k in range(count[p]):
            site = records[p, k]
            for d in range(3):
                clear(E[k, d])
            add_scaled(E[k, 0], 1.0, offset_gradient[p, k])
            E[k, 0, n] = -inner_product(deviation[p], E[k, 0])
            if mode[p, k] == OPEN:
                E[k, 0, n] += u[p, k, 0]
                for j in range(nv):
                    G[k, 0, j] = J[p, k, 0, j]
                continue
            closed, heading = True, _heading(mode[p, k], u[p, k], impulse[p, k])
            facts[k, 3], facts[k, 4] = heading
            if site.pair >= 0:
                _add_lever_terms(
                    site, heading, impulse[p, k], body_jacobian[p], moving[site.b], whole, E[k], stiffness
                )
            _close(
                mode[p, k], friction[p, k], softness[p], J[p, k], response[p, k], impulse[p, k], u[p, k], G[k], E[k], facts[k],
                system, X, scratch[1],
            )  # fmt: skip
        if closed:
            for i in range(nv):
                for j in range(nv):
                    X[i, j] += inner_product(inverse_mass[p, i], stiffness[j])
            _eliminate(system, X)
        row_count[p] = _add_inequalities(
            records[p][: count[p]], mode[p], friction[p], impulse[p], G, E, facts, X, with_friction, deviation[p],
            rows[p], bounds[p], row_count[p], scratch[2][: n + 1],
        )  # fmt: skip
        for i in range(nv):
            X[i, n] += velocity[p, i]


@inner
def _transport(turn: Vector, matrix: Floats, offset: Floats, r: int) -> None:
    """Rows r to r + 2 hold h ∂v/∂ξ. Make them the change of a rotation that has first turned by `turn`."""
    squared = dot(turn, turn)
    a, b = 0.5 - squared / 24.0, 1.0 / 6.0 - squared / 120.0
    if squared > 0.01:
        angle = math.sqrt(squared)
        a, b = (1.0 - math.cos(angle)) / squared, (angle - math.sin(angle)) / (squared * angle)
    for j in range(len(offset) + 1):
        last = j == len(offset)
        change = (
            (offset[r], offset[r + 1], offset[r + 2])
            if last
            else (matrix[r, j], matrix[r + 1, j], matrix[r + 2, j])
        )
        own = (1.0 * (j == r), 1.0 * (j == r + 1), 1.0 * (j == r + 2))
        # exp(turn) = I + J [turn]×, where J is the left Jacobian of SO(3).
        change = add(change, cross(turn, own))
        once = cross(turn, change)
        change = add(add(own, change), add(scale(a, once), scale(b, cross(turn, once))))
        if last:
            offset[r], offset[r + 1], offset[r + 2] = change
        else:
            matrix[r, j], matrix[r + 1, j], matrix[r + 2, j] = change


@kernel
def _assemble(
    v: Floats,
    mean: Floats,
    final: Floats,
    rotations: Ints,
    h: float,
    coast: Floats,
    matrix: Floats,
    offset: Floats,
) -> None:
    nv, n = mean.shape[1], coast.shape[1]
    for p in range(len(v)):
        for i in range(nv):
            coast[p, i] = h * v[p, i]
            offset[p, i], offset[p, nv + i] = h * (mean[p, i, n] - v[p, i]), final[p, i, n] - v[p, i]
            for j in range(n):
                matrix[p, i, j], matrix[p, nv + i, j] = h * mean[p, i, j], final[p, i, j]
        for i in range(n):
            if not nv <= i < 2 * nv:
                matrix[p, i, i] += 1.0
        for r in rotations:
            for i in range(r, r + 3):
                matrix[p, i, i] -= 1.0
            _transport((coast[p, r], coast[p, r + 1], coast[p, r + 2]), matrix[p], offset[p], r)
