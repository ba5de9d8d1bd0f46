"""3-vectors as tuples, which stay in registers."""

import math

from ..arrays import Floats
from ..jit import inner

Vector = tuple[float, float, float]


@inner
def load(table: Floats, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inner
def store(table: Floats, row: int, column: int, a: Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = a


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def times(s: float, a: Vector) -> Vector:
    return s * a[0], s * a[1], s * a[2]


@inner
def moved(a: Vector, s: float, b: Vector) -> Vector:
    """a + s b."""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def unit(a: Vector) -> Vector:
    """The direction of a, or the x axis if it has none."""
    square = a[0] * a[0] + a[1] * a[1] + a[2] * a[2]
    if square < 1e-200:
        return 1.0, 0.0, 0.0
    s = 1.0 / math.sqrt(square)
    return s * a[0], s * a[1], s * a[2]
