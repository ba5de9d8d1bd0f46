"""3-vectors and 3 x 3 matrices as tuples, for kernels."""

import math

from .arrays import Floats
from .jit import inner

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # rows


@inner
def vector_at(values: Floats, start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


@inner
def load(table: Floats, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@inner
def put(table: Floats, row: int, column: int, a: Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = a


@inner
def matrix_at(values: Floats, start: int) -> Matrix:
    return vector_at(values, start), vector_at(values, start + 3), vector_at(values, start + 6)


@inner
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inner
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def moved(a: Vector, s: float, b: Vector) -> Vector:
    """a + s b."""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inner
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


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


@inner
def apply(A: Matrix, b: Vector) -> Vector:
    return dot(A[0], b), dot(A[1], b), dot(A[2], b)


@inner
def transpose(A: Matrix) -> Matrix:
    x, y, z = A
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])


@inner
def multiply(A: Matrix, B: Matrix) -> Matrix:
    columns = transpose(B)
    return apply(columns, A[0]), apply(columns, A[1]), apply(columns, A[2])


@inner
def _rotation(w: float, x: float, y: float, z: float) -> Matrix:
    s = 2.0 / (w * w + x * x + y * y + z * z)
    return (
        (1.0 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
        (s * (x * y + w * z), 1.0 - s * (x * x + z * z), s * (y * z - w * x)),
        (s * (x * z - w * y), s * (y * z + w * x), 1.0 - s * (x * x + y * y)),
    )


@inner
def from_quaternion(values: Floats, start: int) -> Matrix:
    """The rotation of the quaternion wxyz at `start`, of any length. Zero gives NaN."""
    return _rotation(values[start], values[start + 1], values[start + 2], values[start + 3])


@inner
def about_axis(axis: Vector, angle: float) -> Matrix:
    x, y, z = scale(math.sin(0.5 * angle), axis)
    return _rotation(math.cos(0.5 * angle), x, y, z)
