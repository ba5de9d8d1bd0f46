"""Decorators for compiled kernels.

Kernels allocate nothing: they are compiled without numba's reference counting, which makes passing and
slicing arrays free and halves the compile time. Callers hand in every output and scratch array.

A module defines its constants before its first kernel, since `cache` looks at them then.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from . import cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "_nrt": False,  # Despite its name, it is documented: see `register_jitable`.
    "error_model": "numpy",
    # Not "nnan" or "ninf": a NaN has to survive until it is reported.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}

cache.watch(__name__)


def inner(function: F) -> F:
    """Compile a function into the kernels that call it. Called from Python, it runs as plain Python."""
    cache.watch(function.__module__)
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile an entry point, and cache it on disk."""
    return _entry(function, nogil=False)


def shared_kernel(function: F) -> F:
    """A `kernel` that lets other threads run meanwhile, for `threads.over_particles`."""
    return _entry(function, nogil=True)


def _entry(function: F, *, nogil: bool) -> F:
    cache.watch(function.__module__)
    with cache.folder_for(function) as writable:
        return cast(F, numba.njit(cache=writable, nogil=nogil, **_OPTIONS)(function))
