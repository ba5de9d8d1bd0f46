"""The space that a particle's mean lives in."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..kernels.arrays import Floats, Ints, plain
from ..kernels.jit import inner, kernel
from ..kernels.lanes import add_scaled, clear, copy, inner_product
from ..kernels.points import minus_rows, plus_rows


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
        plus_rows(plain(points), plain(steps), self.starts, moved)
        return moved

    def minus(self, points: Floats, origins: Floats) -> Floats:
        steps = np.empty((len(points), self.dimension))
        minus_rows(plain(points), plain(origins), self.starts, steps)
        return steps

    def centre(self, points: Floats, log_weights: Floats) -> Floats:
        """A point from which to average these."""
        found = np.empty(points.shape[1])
        _centre(plain(points), plain(log_weights), self.starts, found, np.empty((4, 4)))
        return found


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
