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
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_compile)(function))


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
