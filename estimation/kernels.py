"""Array types, and the decorators and primitives of this package's compiled code.

Kernels allocate nothing, so they are compiled without numba's reference counting.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])

# Not "nnan" or "ninf": a NaN has to survive until it is reported.
_compile = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def kernel(function: F) -> F:
    """Compile an entry point, and cache it on disk."""
    return cast(F, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_compile)(function))


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(
        F, numba.njit(no_cpython_wrapper=True, forceinline=True, no_cfunc_wrapper=True, **_compile)(function)
    )


@inner
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def subtract_outer(matrix: Floats, vector: Floats) -> None:
    """matrix -= vector vectorᵀ, which keeps a symmetric matrix so."""
    for i in range(len(vector)):
        scale = vector[i]
        if scale != 0.0:
            for j in range(len(vector)):
                matrix[i, j] -= scale * vector[j]


@inner
def add_product(out: Floats, A: Floats, B: Floats) -> None:
    """out += A B. Four rows of B are taken at a time, which quarters the loads and stores of `out`."""
    whole = len(B) - len(B) % 4
    for i in range(len(A)):
        for k in range(0, whole, 4):
            a, b, c, d = A[i, k], A[i, k + 1], A[i, k + 2], A[i, k + 3]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                for j in range(B.shape[1]):
                    out[i, j] += a * B[k, j] + b * B[k + 1, j] + c * B[k + 2, j] + d * B[k + 3, j]
        for k in range(whole, len(B)):
            a = A[i, k]
            if a != 0.0:
                for j in range(B.shape[1]):
                    out[i, j] += a * B[k, j]
