"""How far a real wrench lies from the model's.

Newton's law decides the wrench of a body that only the sensor's bodies touch. Once they press it against
something else, friction has a say, and so has stiffness, which the model does not know.
"""

import math

import numpy as np

from ...dynamics.stepping.problem import CARRIED, PUSH, SLIDING
from ...dynamics.stepping.sites import Records, in_world
from ...dynamics.stepping.stepper import SolvedStep
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import clear
from ...kernels.rows import matrix_of, triple
from ...kernels.vectors import Matrix, Vector, add, apply, cross, dot, moved, scale, subtract, transpose, unit
from ..sensing.wrench import NOTHING

# Shares of the force; and of the load that goes through the body to another, where they slide, where they
# stick, and along the other's reaction.
FREE, SLIPPING, STUCK, REACTION = 0.01, 0.07, 0.5, 0.3
# In metres, of where the force acts, and of where the load that goes through does.
PLACE, PLACE_THROUGH = 0.0003, 0.002
# An error lasts for about this many seconds, so the readings within them do not average it out.
LASTING = 0.1
# That of sliding friction lasts until the body has moved on by this many metres, or this many times as long.
STRETCH, _SLOWEST = 0.03, 150.0
CHANGE = 0.25  # of the wrench's change within a step, since the model knows its moment only roughly


def model_error(
    step: SolvedStep,
    carried: Ints,
    origins: Floats,
    R_WS: Floats,
    wrench: Floats,
    before: Floats,
    weights: Floats,
) -> Floats:
    """(N, 6, 6), and zero for the particles that feel nothing and felt nothing before.

    The others share one covariance. With their own, those that claim to be surest would win.
    """
    last, found = step.velocity, np.empty((6, 6))
    feels = np.abs(np.hstack([wrench, before])).max(axis=1) > NOTHING
    weights = weights * feels / max(weights.dot(feels), 1e-300)
    repeats = max(LASTING / step.duration, 1.0)
    _sum_errors(
        last.rows.sites.records, last.problem.count, last.solution.impulse, last.solution.mode,
        last.solution.contact_velocity, last.problem.travel, carried, origins, R_WS, wrench, before, weights,
        step.duration, repeats, found,
    )  # fmt: skip
    return feels[:, None, None] * found


@inner
def _add_force(weight: float, R_SW: Matrix, point: Vector, force: Vector, found: Floats) -> None:
    wrench = apply(R_SW, force) + apply(R_SW, cross(point, force))
    for i in range(6):
        for j in range(6):
            found[i, j] += weight * wrench[i] * wrench[j]


@inner
def _add_any_force(variance: float, R_SW: Matrix, point: Vector, found: Floats) -> None:
    for axis in R_SW:
        _add_force(variance, R_SW, point, axis, found)


@inner
def _bearing(sites: Records, impulse: Floats, carried: Ints, origins: Floats) -> tuple[Vector, float, float]:
    """Where the carried bodies are pressed on average, their impulse, and that between all other bodies."""
    point, own, others = (0.0, 0.0, 0.0), 1e-300, 1e-300
    for k in range(len(sites)):
        site, push = sites[k], impulse[k, 0]
        if site.pair >= 0 and carried[site.a] != carried[site.b]:
            point, own = moved(point, push, add(triple(origins[site.b]), triple(site.arm_b))), own + push
        elif site.pair >= 0:
            others += push
    return scale(1.0 / own, point), own, others


@kernel
def _sum_errors(
    sites: Records,
    count: Ints,
    impulse: Floats,
    mode: Ints,
    u: Floats,
    travel: Floats,
    carried: Ints,
    origins: Floats,
    R_WS: Floats,
    wrench: Floats,
    before: Floats,
    weights: Floats,
    h: float,
    repeats: float,
    found: Floats,
) -> None:
    clear(found)
    for p in range(len(count)):
        R_SW, force = transpose(matrix_of(R_WS[p])), triple(wrench[p])
        point, own, others = _bearing(sites[p][: count[p]], impulse[p], carried, origins[p])
        is_gripped = False
        for g in range(travel.shape[1]):
            is_gripped |= travel[p, g, CARRIED] > 0.5 * travel[p, g, PUSH]
        through = weights[p] * repeats * (min(own, others) / h) ** 2 / others
        for k in range(count[p]):
            site, push = sites[p, k], impulse[p, k, 0]
            if site.pair >= 0 and carried[site.a] == carried[site.b] and push > 0.0:
                # A grasp passes a moment on, and a single touch cannot.
                where = add(triple(origins[p, site.b]), triple(site.arm_b)) if is_gripped else point
                share, load = STUCK, through * push
                if mode[p, k] == SLIDING:
                    slowness = STRETCH / LASTING / math.hypot(u[p, k, 1], u[p, k, 2])
                    share, load = SLIPPING, load * min(max(slowness, 1.0), _SLOWEST)
                _add_any_force(load * share**2, R_SW, where, found)
                _add_force(load * REACTION**2, R_SW, where, unit(in_world(site, impulse[p, k])), found)
        jump = subtract(force, triple(before[p]))
        _add_any_force(
            weights[p] * (repeats * FREE**2 * dot(force, force) + CHANGE**2 * dot(jump, jump)),
            R_SW,
            point,
            found,
        )
        for i in range(3, 6):
            found[i, i] += weights[p] * repeats * PLACE**2 * dot(force, force)
            found[i, i] += through * others * PLACE_THROUGH**2
            found[i, i] += weights[p] * (CHANGE * (wrench[p, i] - before[p, i])) ** 2
