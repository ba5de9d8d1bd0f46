"""From a contact state to the linear model that holds in it, and to the region where it holds."""

import math

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import add_scaled, clear, copy
from ...kernels.threads import over_particles
from ...kernels.vectors import Vector, add, cross, dot, scale
from .offsets import CLEARANCES
from .stepper import Solve, SolvedStep, Stepper
from .values import VALUES, value_slopes
from .velocity_map import map_velocities
from .wrenches import FACTS


@attrs.frozen(eq=False)
class LinearStep:
    """x' = (x ⊞ coast) ⊞ (matrix · ξ + offset), for the ξ that meet rows · ξ ≥ bounds: the paper's R̃."""

    coast: Floats  # (N, n), the step at constant velocity
    matrix: Floats  # (N, n, n)
    offset: Floats  # (N, n)
    rows: Floats  # (N, K, n)
    bounds: Floats  # (N, K)
    count: Ints  # (N,)
    impulses: Floats  # (N, S, 6, more than n), on each gauge in the world: n slopes by ξ, and then a constant


@attrs.frozen(eq=False)
class Gauges:
    """S sets of bodies whose contact wrench is wanted."""

    carried: Ints  # (S, nb), 1 for each body of a set
    origins: Floats  # (N, S, nb, 3), of the bodies, from the point that the torque is about


# While one contact slides, those that stick give way at this share of its speed in the linear model.
# Rigid ones would answer a tiny deviation with far more force than their friction has.
_GIVE = 0.2
_NO_GAUGES = Gauges(np.empty((0, 0), np.int64), np.empty((0, 0, 0, 3)))


def linearise(
    stepper: Stepper, step: SolvedStep, gauges: Gauges = _NO_GAUGES, drawn: Floats | None = None
) -> LinearStep:
    """The linear model of each solved contact state. What follows the velocity in ξ stays as it is.

    `drawn` (N, n) is 0 for the numbers of ξ that were not drawn, and so have no say in the region.
    """
    drawn = np.ones(step.deviation.shape) if drawn is None else drawn
    (N, n), K = step.deviation.shape, 3 * step.pose.problem.count.max() * bool(drawn.any())
    model = LinearStep(
        np.zeros((N, n)),
        np.empty((N, n, n)),
        np.empty((N, n)),
        np.empty((N, K, n)),
        np.empty((N, K)),
        np.zeros(N, np.int64),
        np.empty((N, len(gauges.carried), 6, n + 1 + 2 * step.free.acceleration.shape[1])),
    )
    mean = final = _velocity_map(stepper, step, step.pose, gauges, drawn, model)
    if step.velocity is not step.pose:
        final = _velocity_map(stepper, step, step.velocity, gauges, drawn, model)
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


def _velocity_map(
    stepper: Stepper, step: SolvedStep, solve: Solve, gauges: Gauges, drawn: Floats, model: LinearStep
) -> Floats:
    """A solve's velocity: n slopes by ξ, and then a constant. Its inequalities are added to `model`."""
    problem, solution = solve.problem, solve.solution
    (N, K, _, nv), n = problem.jacobian.shape, step.deviation.shape[1]
    width = n + 1 + 2 * nv
    velocity = np.empty((N, nv, width))
    free, is_last, by_values = (
        step.free,
        solve is step.velocity,
        np.zeros((N, nv, VALUES * step.values.shape[1])),
    )
    if by_values.size:
        value_slopes(
            stepper.loose, stepper.bodies, solve.rows.sites.records, problem.count, solution.mode,
            solution.impulse, solution.response, free.kinematics.rotation, problem.inverse_mass, free.v,
            problem.free_velocity, solution.velocity, free.forced, solve.lead, by_values,
        )  # fmt: skip
    given = (
        solve.rows.sites.records,
        problem.count,
        problem.jacobian,
        problem.friction,
        problem.yielding,
        problem.travel,
        problem.inverse_mass,
        solve.offset_gradient,
        solution.velocity,
        solution.impulse,
        solution.contact_velocity,
        solution.mode,
        solution.response,
        step.free.kinematics.jacobian,
        stepper.bodies,
        step.free.v,
        step.free.gradient,
        solve.lead,
        step.deviation,
        by_values,
        2 * nv + CLEARANCES * stepper.mechanism.tree_count,
        drawn,
        _GIVE * stepper.has_patches,
        is_last,
        (gauges.carried, gauges.origins),
        velocity,
        model.impulses if is_last else np.empty((N, 0, 6, width)),
        model.rows,
        model.bounds,
        model.count,
    )
    shapes = (3 * K, width), (nv, 3 * K), (K, FACTS), (nv, nv), (3, max(width, step.free.v.shape[1]))
    over_particles(map_velocities, velocity, given, lambda: tuple(map(np.empty, shapes)))
    return velocity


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
    clear(offset)
    for p in range(len(v)):
        clear(matrix[p])
        for i in range(nv):
            coast[p, i] = h * v[p, i]
            offset[p, i], offset[p, nv + i] = h * (mean[p, i, n] - v[p, i]), final[p, i, n] - v[p, i]
            add_scaled(matrix[p, i], h, mean[p, i][:n])
            copy(matrix[p, nv + i], final[p, i][:n])
        for i in range(n):
            if not nv <= i < 2 * nv:
                matrix[p, i, i] += 1.0
        for r in rotations:
            for i in range(r, r + 3):
                matrix[p, i, i] -= 1.0
            _transport((coast[p, r], coast[p, r + 1], coast[p, r + 2]), matrix[p], offset[p], r)
