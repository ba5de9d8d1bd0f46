"""The fast contact solver: projected Gauss-Seidel on the round friction cone."""

import math
from typing import Any

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, shared_kernel
from ...kernels.lanes import add_scaled, clear, copy
from ...kernels.products import add_product
from ...kernels.threads import over_particles
from ...kernels.vectors import Vector
from .problem import (
    BILATERAL,
    CARRIED,
    LIGHTNESS,
    OPEN,
    PUSH,
    SHEAR,
    SLIDING,
    SPEED,
    STICKING,
    STILL,
    STOP,
    ContactProblem,
    ContactSolution,
)

# Contacts that still disagree by this many m/s after all sweeps contradict each other.
_CONTRADICTION = 0.02
_FIRM = 0.03  # the softness of other contacts, beside those of a driven body
# Where a contact is faster than this many m/s, the tolerance grows in proportion, up to this many times.
_SLOW, _LOOSEST = 0.05, 20.0
# A solve that is still this many times from its tolerance gets this many times the sweeps.
_ROUGH, _PATIENCE = 10.0, 5
# The inverse mass that the sweeps lend to a travel, as a share of its contacts'. It changes no solution.
_TRAVEL_SHARE = 0.2


def solve(
    problem: ContactProblem, tolerance: float, sweeps: int, guess: Floats | None = None
) -> ContactSolution:
    """Sweep from the impulses `guess` until nothing changes by `tolerance` m/s, or by more in fast contact.

    Contradictory contacts, as on a body wedged between driven ones, have no solution. They are solved again
    as springs, which share out the overlap and leave the body where it is. A driven body takes nearly all of
    it, so that it presses nothing into a table.
    """
    N, K = problem.friction.shape
    solution = ContactSolution(
        np.empty(problem.free_velocity.shape),
        np.zeros((N, K, 3)) if guess is None else guess,
        np.empty((N, K, 3)),
        np.empty((N, K), np.int64),
        np.empty(problem.jacobian.shape),
        np.empty(N),
        np.empty(N),
    )
    given = (
        problem.inverse_mass,
        problem.free_velocity,
        problem.jacobian,
        problem.offset,
        problem.friction,
        problem.count,
        problem.yielding,
        problem.travel,
        tolerance,
        sweeps,
        solution.velocity,
        solution.impulse,
        solution.contact_velocity,
        solution.mode,
        solution.response,
        solution.residual,
        solution.softness,
    )
    longest = max(3 * K, problem.free_velocity.shape[1], problem.travel[:1].size)
    over_particles(_solve, problem.jacobian, given, lambda: (np.empty((K, 8)), np.empty((3, longest))))
    return solution


@inner
def _prepare(inverse_mass: Floats, J: Floats, compliance: float, response: Floats, local: Floats) -> None:
    """Fill M⁻¹ Jᵀ of one contact, and the numbers of its own 3 x 3 block that a sweep needs."""
    clear(response)
    add_product(response, 1.0, J, inverse_mass)
    normal = a = b = c = first = second = 0.0
    for j in range(J.shape[1]):
        normal += J[0, j] * response[0, j]
        a, b, c = a + J[1, j] * response[1, j], b + J[1, j] * response[2, j], c + J[2, j] * response[2, j]
        first, second = first + J[1, j] * response[0, j], second + J[2, j] * response[0, j]
    # A body that stays in a plane cannot slip along one of the tangents.
    soft = 1e-9 * (normal + a + c)
    normal, a, c = max(normal, 1e-9 * soft), a + soft + compliance, c + soft + compliance
    scale = 1.0 / (a * c - b * b)
    local[0], local[1], local[2], local[3] = 1.0 / normal, c * scale, -b * scale, a * scale
    local[4], local[5], local[6], local[7] = (
        2.0 / (a + c + math.sqrt((a - c) ** 2 + 4 * b * b)),
        first,
        second,
        normal,
    )


@inner
def _velocity(J: Floats, offset: Floats, v: Floats) -> Vector:
    x, y, z = offset[0], offset[1], offset[2]
    for j in range(len(v)):
        x, y, z = x + J[0, j] * v[j], y + J[1, j] * v[j], z + J[2, j] * v[j]
    return x, y, z


@inner
def _shear(yielding: Any) -> float:
    return SHEAR * yielding.compliance + yielding.creep


@inner
def _less_shear(u: Vector, yielding: Any, p: Floats) -> Vector:
    """Without the slip that a contact allows while it sticks."""
    compliance = _shear(yielding)
    return u[0], u[1] + compliance * p[1], u[2] + compliance * p[2]


@inner
def _held_back(x: float, y: float, limit: float, local: Floats, p: Floats) -> tuple[float, float]:
    """The friction of at most `limit` against a slip of (x, y)."""
    first, second = p[1] - local[1] * x - local[2] * y, p[2] - local[2] * x - local[3] * y
    if first * first + second * second <= limit * limit:
        return first, second
    # One step length for both tangents makes the impulse end up against the slip.
    first, second = p[1] - local[4] * x, p[2] - local[4] * y
    shrink = min(limit / math.sqrt(first * first + second * second + 1e-300), 1.0)
    return shrink * first, shrink * second


@inner
def _relax(
    normal: float, u: Vector, limit: float, local: Floats, response: Floats, p: Floats, v: Floats
) -> float:
    """Give one contact its `normal` impulse, and solve its friction. Returns the change, in m/s."""
    push, first, second = normal - p[0], 0.0, 0.0
    if limit > 0.0:
        first, second = _held_back(u[1] + local[5] * push, u[2] + local[6] * push, limit, local, p)
    x, y = first - p[1], second - p[2]
    for j in range(len(v)):
        v[j] += push * response[0, j] + x * response[1, j] + y * response[2, j]
    p[0], p[1], p[2] = normal, first, second
    return local[7] * (abs(push) + abs(x) + abs(y))


@inner
def _speed(travel: Floats) -> float:
    """During a sweep the travel has an inertia, so that it gives way to each impulse at once."""
    return min(travel[SPEED] + travel[LIGHTNESS] * (travel[PUSH] - travel[CARRIED]), travel[STOP])


@inner
def _start_travel(
    J: Floats, offset: Floats, yielding: Any, local: Floats, p: Floats, v: Floats, travel: Floats
) -> None:
    """At the speed that best suits the guessed impulses."""
    for g in range(len(travel)):
        carried = slack = weight = 0.0
        lightness = math.inf
        for k in range(len(yielding)):
            own = yielding[k]
            if own.give != 0.0 and own.gripper == g:
                carried, weight = carried + own.give * p[k, 0], weight + own.give**2 * p[k, 0]
                slack += own.give * p[k, 0] * (_velocity(J[k], offset[k], v)[0] + own.compliance * p[k, 0])
                lightness = min(lightness, local[k, 7] + own.compliance)
        travel[g, SPEED] = min(
            slack / weight if carried > 0.5 * travel[g, PUSH] else math.inf, travel[g, STOP]
        )
        travel[g, CARRIED], travel[g, LIGHTNESS] = (
            carried,
            _TRAVEL_SHARE * lightness if lightness < math.inf else 0.0,
        )


@inner
def _sweep(
    J: Floats,
    offset: Floats,
    mu: Floats,
    yielding: Any,
    local: Floats,
    response: Floats,
    p: Floats,
    v: Floats,
    travel: Floats,
) -> float:
    change = 0.0
    for k in range(len(mu)):
        u, own, old = _velocity(J[k], offset[k], v), yielding[k], p[k, 0]
        compliance = own.compliance + own.softness * local[k, 7]
        opening, lightness = u[0] + compliance * old, local[k, 7] + compliance
        if own.give != 0.0:
            opening -= own.give * _speed(travel[own.gripper])
            lightness += own.give**2 * travel[own.gripper, LIGHTNESS]
        if opening >= 0.0 and old == 0.0 and mu[k] != BILATERAL:
            continue
        normal = old - opening / lightness
        if own.roll > 0.0:
            normal, limit = min(max(normal, -own.twist), own.twist), own.roll
        elif mu[k] == BILATERAL:
            limit = 0.0
        else:
            normal = max(normal, 0.0)
            limit = mu[k] * normal
        if own.give != 0.0:
            travel[own.gripper, CARRIED] += own.give * (normal - old)
        change = max(change, _relax(normal, _less_shear(u, own, p[k]), limit, local[k], response[k], p[k], v))
    for g in range(len(travel)):
        speed = _speed(travel[g])
        change, travel[g, SPEED] = max(change, abs(speed - travel[g, SPEED])), speed
    return change


@inner
def _carry_on(values: Floats, earlier: Floats, share: float) -> None:
    """Add a share of the change since `earlier`, which then takes the values as they were."""
    now = values.flat
    for i in range(values.size):
        value = now[i]
        now[i], earlier[i] = value + share * (value - earlier[i]) if share else value, value


@inner
def _soften(yielding: Any, p: Floats) -> None:
    is_pressed = False
    for k in range(len(yielding)):
        is_pressed |= yielding[k].is_driven > 0 and p[k, 0] > 0.0
    for k in range(len(yielding)):
        yielding[k].softness = _FIRM if is_pressed and not yielding[k].is_driven else 1.0


@inner
def _mode(u: Vector, mu: float, p: Floats) -> int:
    if mu == BILATERAL:
        return STICKING
    # Of redundant contacts, one may be closed and still carry nothing.
    if p[0] <= 0.0 and u[0] > STILL:
        return OPEN
    saturated = p[1] * p[1] + p[2] * p[2] >= 0.99 * (mu * p[0]) ** 2
    return SLIDING if saturated and u[1] * u[1] + u[2] * u[2] > STILL * STILL else STICKING


@shared_kernel
def _solve(
    first: int,
    end: int,
    inverse_mass: Floats,
    free_velocity: Floats,
    J: Floats,
    offset: Floats,
    friction: Floats,
    count: Ints,
    yielding: Any,
    travel: Floats,
    tolerance: float,
    sweeps: int,
    v: Floats,
    impulse: Floats,
    contact_velocity: Floats,
    mode: Ints,
    response: Floats,
    residual: Floats,
    softness: Floats,
    local: Floats,
    earlier: Floats,
) -> None:
    for p in range(first, end):
        copy(v[p], free_velocity[p])
        fastest, is_free = _SLOW * _SLOW, True
        for k in range(count[p]):
            u = _velocity(J[p, k], offset[p, k], free_velocity[p])
            contact_velocity[p, k, 0], contact_velocity[p, k, 1], contact_velocity[p, k, 2] = u
            mode[p, k] = OPEN
            is_free &= u[0] > STILL and impulse[p, k, 0] == 0.0 and friction[p, k] != BILATERAL
        for g in range(travel.shape[1]):
            travel[p, g, SPEED] = travel[p, g, CARRIED] = 0.0
            is_free &= travel[p, g, STOP] == 0.0
        if is_free:
            residual[p] = softness[p] = 0.0
            continue
        for k in range(count[p]):
            _prepare(inverse_mass[p], J[p, k], _shear(yielding[p, k]), response[p, k], local[k])
            for d in range(3):
                if impulse[p, k, d] != 0.0:
                    add_scaled(v[p], impulse[p, k, d], response[p, k, d])
        _start_travel(J[p], offset[p], yielding[p][: count[p]], local, impulse[p], v[p], travel[p])
        # After the guess, which has taken out the fall of what rests.
        for k in range(count[p]):
            u = _velocity(J[p, k], offset[p, k], v[p])
            fastest = max(fastest, min(u[0], 0.0) ** 2 + u[1] * u[1] + u[2] * u[2])
        enough = tolerance * min(math.sqrt(fastest) / _SLOW, _LOOSEST)
        for attempt in range(2):
            softness[p] = attempt
            if attempt:
                _soften(yielding[p][: count[p]], impulse[p])
            run, before = 0, 0.0
            for sweep in range(1, _PATIENCE * sweeps + 1):
                if sweep > 1 and sweep % 2:
                    # Close contacts hand on their load slowly, so it gets momentum while the change shrinks.
                    run, before = (run + 1) * (residual[p] <= before), residual[p]
                    _carry_on(impulse[p][: count[p]], earlier[0], run / (run + 1))
                    _carry_on(v[p], earlier[1], run / (run + 1))
                    for g in range(travel.shape[1]):
                        _carry_on(travel[p, g][SPEED : CARRIED + 1], earlier[2][2 * g :], run / (run + 1))
                residual[p] = _sweep(
                    J[p],
                    offset[p],
                    friction[p][: count[p]],
                    yielding[p],
                    local,
                    response[p],
                    impulse[p],
                    v[p],
                    travel[p],
                )
                if residual[p] <= enough or (sweep >= sweeps and residual[p] <= _ROUGH * enough):
                    break
            if residual[p] < _CONTRADICTION:
                break
        for g in range(travel.shape[1]):
            travel[p, g, CARRIED] = 0.0  # Summed afresh, it is exactly zero where nothing presses.
        for k in range(count[p]):
            u, own, closing = _velocity(J[p, k], offset[p, k], v[p]), yielding[p, k], 0.0
            if own.give != 0.0:
                closing = own.give * travel[p, own.gripper, SPEED]
                travel[p, own.gripper, CARRIED] += own.give * impulse[p, k, 0]
            u = _less_shear((u[0] - closing, u[1], u[2]), own, impulse[p, k])
            contact_velocity[p, k, 0], contact_velocity[p, k, 1], contact_velocity[p, k, 2] = u
            mode[p, k] = _mode(u, friction[p, k], impulse[p, k])
