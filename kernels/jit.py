"""Decorators for compiled kernels.

Kernels allocate nothing: they are compiled without numba's reference counting, which makes passing and
slicing arrays free and halves the compile time. Callers hand in every output and scratch array.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_SHARED = [str(Path(__file__).with_name(f"{name}.py")) for name in ("emitting", "jit", "lanes", "products")]
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    # Not "nnan" or "ninf": a NaN has to survive until it is reported.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def inner(function: F) -> F:
    """Compile a function that only other kernels call. It cannot be called from Python."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile an entry point, and cache it on disk."""
    compiled = numba.njit(cache=True, **_OPTIONS)(function)
    # numba only watches the entry point's own file, and would keep stale code from the files it calls into.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        sources = b"".join(Path(name).read_bytes() for name in sorted(_files(function, set(_SHARED))))
        index._source_stamp = hashlib.sha256(sources).digest()
    return cast(F, compiled)


def _files(function: Callable[..., Any], found: set[str]) -> set[str]:
    found.add(function.__code__.co_filename)
    for value in list(function.__globals__.values()):
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            callee = value.py_func
            if callee.__code__.co_filename not in found:
                _files(callee, found)
    return found
