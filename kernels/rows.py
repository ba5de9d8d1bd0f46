"""Primitives on the rows and columns of small arrays, for kernels."""

from .arrays import Floats
from .jit import inner
from .vectors import Matrix, Vector


@inner
def store(target: Floats, vector: Vector) -> None:
    target[0], target[1], target[2] = vector


@inner
def triple(values: Floats) -> Vector:
    return values[0], values[1], values[2]


@inner
def matrix_of(values: Floats) -> Matrix:
    """The top left 3 x 3 block."""
    return triple(values[0]), triple(values[1]), triple(values[2])


@inner
def column(jacobian: Floats, j: int) -> tuple[Vector, Vector]:
    """The angular and the linear half of one column of a body's Jacobian."""
    J = jacobian
    return (J[0, j], J[1, j], J[2, j]), (J[3, j], J[4, j], J[5, j])


@inner
def twist(jacobian: Floats, v: Floats) -> tuple[Vector, Vector]:
    """The angular and the linear half of a body's Jacobian times `v`."""
    a = b = c = x = y = z = 0.0
    for j in range(len(v)):
        turn, move = column(jacobian, j)
        a, b, c = a + turn[0] * v[j], b + turn[1] * v[j], c + turn[2] * v[j]
        x, y, z = x + move[0] * v[j], y + move[1] * v[j], z + move[2] * v[j]
    return (a, b, c), (x, y, z)
