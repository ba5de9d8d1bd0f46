"""Elementwise loops over contiguous arrays of any shape, for kernels.

One array of a pair may be longer, as the code shows.
"""

from .arrays import Floats
from .jit import inner


@inner
def inner_product(a: Floats, b: Floats) -> float:
    total, x, y = 0.0, a.flat, b.flat
    for i in range(a.size):
        total += x[i] * y[i]
    return total


@inner
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    into, x = target.flat, source.flat
    for i in range(source.size):
        into[i] += factor * x[i]


@inner
def subtract_products(target: Floats, a: Floats, b: Floats) -> None:
    into, x, y = target.flat, a.flat, b.flat
    for i in range(target.size):
        into[i] -= x[i] * y[i]


@inner
def copy(target: Floats, source: Floats) -> None:
    into, x = target.flat, source.flat
    for i in range(source.size):
        into[i] = x[i]


@inner
def rescale(target: Floats, factor: float) -> None:
    into = target.flat
    for i in range(target.size):
        into[i] *= factor


@inner
def clear(target: Floats) -> None:
    into = target.flat
    for i in range(target.size):
        into[i] = 0.0
