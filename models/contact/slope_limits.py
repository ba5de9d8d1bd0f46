"""Keeping a linear model sensible for a particle that is far too wide for it."""

import math

from ...dynamics.stepping.adapter import LinearStep
from ...dynamics.stepping.stepper import SolvedStep
from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.jit import inner, kernel
from ..layout import Layout

# However a body is turned, an impact cannot change its velocity by much more than its speed. This is the
# share of that speed that one deviation of one coordinate of the pose may account for.
_MOST_EFFECT = 0.5
# Contact cannot amplify a velocity, though the model of contacts that nearly repeat each other can.
_MOST_GAIN = 4.0
# Near a jam it also has a tiny error of the pose lever a body far away. One step may add this many times the
# pose's largest deviation, and this many metres.
_MOST_GROWTH, _LEAST_GROWTH = 2.0, 0.001
# Doubt grows with speed only up to this many m/s. Unbounded, the two would feed each other.
FASTEST = 3.0
_WIDEST_IN_CONTACT = 0.5  # m/s, the deviation of a velocity in the methods with one solve


class SlopeLimits:
    """Bounds the slopes and variances of one island, and lets its clearances and values fade."""

    def __init__(self, layout: Layout) -> None:
        self._sizes, self._ceiling = layout.sizes, layout.ceiling

    def apply(self, linear: LinearStep, step: SolvedStep, belief: Belief, retention: Floats) -> None:
        """Changes the matrix and the offset of `linear`."""
        last = step.velocity
        # A single solve turns a gap into a velocity, however slow the body is.
        least = FASTEST if step.pose is last else 1e-3
        # Nor does anything narrow its Gaussians between readings, so contact would widen them step by step.
        pressed = _WIDEST_IN_CONTACT if step.pose is last else math.inf
        _saturate(belief.points, belief.covariance, step.deviation, last.problem.free_velocity,
            last.solution.velocity, self._sizes, self._ceiling, step.duration, least, pressed, retention,
            linear.matrix, linear.offset,
        )  # fmt: skip


@inner
def _bound_slopes(
    P: Floats, deviation: Floats, sizes: Floats, limit: float, A: Floats, offset: Floats
) -> None:
    """Shrink the velocity's slopes. The model still holds at the solved deviation."""
    nv = len(sizes)
    for i in range(len(P)):
        effect = 0.0
        for j in range(nv):
            effect += (sizes[j] * A[nv + j, i]) ** 2
        is_velocity = nv <= i < 2 * nv
        excess = effect / (_MOST_GAIN * sizes[i - nv]) ** 2 if is_velocity else effect * P[i, i] / limit
        if excess > 1.0:
            for j in range(nv, 2 * nv):
                lost = A[j, i] * (1.0 - 1.0 / math.sqrt(excess))
                A[j, i] -= lost
                offset[j] += lost * deviation[i]


@inner
def _bound_growth(
    P: Floats, deviation: Floats, sizes: Floats, least: float, A: Floats, offset: Floats
) -> None:
    """Shrink what a step adds to the pose's slopes. `least` is a variance that it may always add."""
    nv, widest = len(sizes), 0.0
    for j in range(nv):
        widest = max(widest, sizes[j] ** 2 * P[j, j])
    for i in range(len(P)):
        effect = 0.0
        for j in range(nv):
            effect += (sizes[j] * (A[j, i] - (i == j))) ** 2
        excess = effect * P[i, i] / (_MOST_GROWTH**2 * widest + least)
        if excess > 1.0 and not nv <= i < 2 * nv:
            for j in range(nv):
                lost = (A[j, i] - (i == j)) * (1.0 - 1.0 / math.sqrt(excess))
                A[j, i] -= lost
                offset[j] += lost * deviation[i]


@kernel
def _saturate(
    points: Floats,
    P: Floats,
    deviation: Floats,
    free_velocity: Floats,
    velocity: Floats,
    sizes: Floats,
    ceiling: Floats,
    h: float,
    least_speed: float,
    widest_in_contact: float,
    retention: Floats,
    matrix: Floats,
    offset: Floats,
) -> None:
    nv, n = len(sizes), P.shape[1]
    for p in range(len(P)):
        speed, moving, pressed = least_speed**2, least_speed**2, False
        for j in range(nv):
            pressed |= velocity[p, j] != free_velocity[p, j]
            speed += sizes[j] ** 2 * max(velocity[p, j] ** 2, free_velocity[p, j] ** 2)
            # Without the fall that contacts prevent: over a long step it would allow centimetres.
            before = points[p, points.shape[1] - n + nv + j]
            moving = max(moving, sizes[j] ** 2 * max(velocity[p, j] ** 2, before**2))
        _bound_slopes(
            P[p], deviation[p], sizes, _MOST_EFFECT**2 * min(speed, FASTEST**2), matrix[p], offset[p]
        )
        _bound_growth(P[p], deviation[p], sizes, _LEAST_GROWTH**2 + h * h * moving, matrix[p], offset[p])
        for i in range(2 * nv):
            most = ceiling[i]
            if pressed and i >= nv:
                most = min(most, (widest_in_contact / sizes[i - nv]) ** 2)
            if P[p, i, i] > most:
                for row in range(2 * nv):
                    matrix[p, row, i] *= math.sqrt(most / P[p, i, i])
        for i in range(2 * nv, n):
            if retention[p, i] < 1.0:
                matrix[p, i, i] = retention[p, i]
                offset[p, i] = (retention[p, i] - 1.0) * points[p, points.shape[1] - n + i]
