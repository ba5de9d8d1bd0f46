"""The space that a particle's mean lives in."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..kernels.arrays import Floats, Ints, plain
from ..kernels.jit import inner, kernel
from ..kernels.lanes import add_scaled, clear, copy, inner_product

Quaternion = tuple[float, float, float, float]


class Manifold(Protocol):
    """Points have `size` numbers, and small steps between them `dimension`."""

    def plus(self, points: Floats, steps: Floats) -> Floats:
        """Move each of (N, size) points by its step, (N, dimension)."""

    def minus(self, points: Floats, origins: Floats) -> Floats:
        """The steps that lead from `origins` to `points`."""


class Euclidean:
    """Plain vectors."""

    def plus(self, points: Floats, steps: Floats) -> Floats:
        return points + steps

    def minus(self, points: Floats, origins: Floats) -> Floats:
        return points - origins


class VectorsAndRotations:
    """Vectors in which four numbers from each index of `quaternions` on are a unit quaternion, wxyz.

    A step has three numbers in their place: a rotation vector that turns from the left.
    """

    def __init__(self, size: int, quaternions: Sequence[int]) -> None:
        self.size = size
        self.dimension = size - len(quaternions)
        self.starts = np.array([*sorted(quaternions), size], dtype=np.int64)

    def plus(self, points: Floats, steps: Floats) -> Floats:
        moved = np.empty((len(points), self.size))
        _plus(plain(points), plain(steps), self.starts, moved)
        return moved

    def minus(self, points: Floats, origins: Floats) -> Floats:
        steps = np.empty((len(points), self.dimension))
        _minus(plain(points), plain(origins), self.starts, steps)
        return steps

    def centre(self, points: Floats, log_weights: Floats) -> Floats:
        """A point from which to average these."""
        found = np.empty(points.shape[1])
        _centre(plain(points), plain(log_weights), self.starts, found, np.empty((4, 4)))
        return found


@inner
def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@inner
def plus_one(x: Floats, step: Floats, starts: Ints, moved: Floats) -> None:
    """`starts` are those of the quaternions, and then the size."""
    first = 0
    for block in range(len(starts)):
        i = starts[block]
        for j in range(first, i):
            moved[j] = x[j] + step[j - block]
        if i < len(x):
            a, b, c = step[i - block], step[i - block + 1], step[i - block + 2]
            half = 0.5 * math.sqrt(a * a + b * b + c * c)
            s = 0.5 * math.sin(half) / half if half > 1e-8 else 0.5
            q = _product((math.cos(half), s * a, s * b, s * c), (x[i], x[i + 1], x[i + 2], x[i + 3]))
            scale = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
            for j in range(4):
                moved[i + j] = scale * q[j]
        first = i + 4


@inner
def minus_one(x: Floats, o: Floats, starts: Ints, step: Floats) -> None:
    first = 0
    for block in range(len(starts)):
        i = starts[block]
        for j in range(first, i):
            step[j - block] = x[j] - o[j]
        if i < len(x):
            q = _product((x[i], x[i + 1], x[i + 2], x[i + 3]), (o[i], -o[i + 1], -o[i + 2], -o[i + 3]))
            sine = math.sqrt(q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
            scale = 2.0 * math.atan2(sine, abs(q[0])) / sine if sine > 1e-12 else 2.0
            for j in range(3):
                step[i - block + j] = math.copysign(scale, q[0]) * q[j + 1]
        first = i + 4


@inner
def place_centre(points: Floats, log_weights: Floats, starts: Ints, centre: Floats, moment: Floats) -> None:
    """Fill in a point whose rotations are those of the most central particles. `moment` is 4 x 4 scratch.

    An average needs it as its origin: seen from a stray half a turn away, the others fall on both sides.
    """
    copy(centre, points[0])
    for i in starts[:-1]:
        clear(moment)
        for p in range(len(points)):
            weight = math.exp(log_weights[p])
            for j in range(4):
                add_scaled(moment[j], weight * points[p, i + j], points[p][i : i + 4])
        best = 0.0
        for p in range(len(points)):
            q, closeness = points[p][i : i + 4], 0.0
            for j in range(4):
                closeness += q[j] * inner_product(q, moment[j])
            if closeness > best:
                best = closeness
                copy(centre[i:], q)


@kernel
def _centre(points: Floats, log_weights: Floats, starts: Ints, centre: Floats, moment: Floats) -> None:
    place_centre(points, log_weights, starts, centre, moment)


@kernel
def _plus(points: Floats, steps: Floats, starts: Ints, moved: Floats) -> None:
    for p in range(len(points)):
        plus_one(points[p], steps[p], starts, moved[p])


@kernel
def _minus(points: Floats, origins: Floats, starts: Ints, steps: Floats) -> None:
    for p in range(len(points)):
        minus_one(points[p], origins[p], starts, steps[p])
