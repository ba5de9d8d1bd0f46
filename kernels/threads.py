"""Sharing out a kernel's particles between threads. Each is worked on alone, so no result depends on it."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any

from .arrays import Floats

# How many threads a call may use, with the one that makes it.
allowed: ContextVar[int] = ContextVar("allowed", default=1)

# Waking a thread takes as long as working on a part of an array with about this many numbers.
_LEAST = 20_000


def over_particles(
    kernel: Callable[..., None],
    largest: Floats,
    given: tuple[Any, ...],
    scratch: Callable[[], tuple[Any, ...]],
) -> None:
    """Call a `shared_kernel` with (first, end, *given, *scratch()) for ranges that cover all particles.

    `largest` is the array that the work goes by, with a row for each particle.
    """
    count = len(largest)
    parts = min(allowed.get(), largest.size // _LEAST, count)
    if parts < 2:
        kernel(0, count, *given, *scratch())
        return
    ends, pool = [count * k // parts for k in range(parts + 1)], _pool(os.getpid(), allowed.get() - 1)
    others = [pool.submit(kernel, ends[k], ends[k + 1], *given, *scratch()) for k in range(1, parts)]
    kernel(0, ends[1], *given, *scratch())
    for other in others:
        other.result()


@functools.cache
def _pool(_process: int, size: int) -> ThreadPoolExecutor:
    """A forked process needs its own, since it inherits no threads."""
    return ThreadPoolExecutor(size, "contactfilter")
