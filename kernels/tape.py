"""Doing the same work again on new numbers, without the interpreter's share.

On a few small particles, allocating arrays and calling from function to function takes longer than the
kernels do. A function that takes a `Tape` does all its work on arrays through it. Given `ONCE`, it just runs.
In a `Routine`, its calls are kept with the very arrays that they used, and later only they are made again.
So such a function may branch on shapes and settings, but never on the numbers in an array.
"""

import itertools
import operator
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any, Generic, TypeVar, cast

import attrs
import numpy as np
from numpy.lib.stride_tricks import as_strided

from .arrays import Floats
from .chain import Chain
from .jit import kernel
from .lanes import clear, copy

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Array = TypeVar("Array", bound=np.ndarray)

_MOST_RECORDINGS = 12  # of each routine
_WHOLE = itertools.repeat(...)


class _Number(np.ndarray):
    """A float that differs between replays. Arithmetic on it fails, as its result would not."""

    __array_ufunc__ = None  # type: ignore[assignment]


class Tape:
    """The ways to work on arrays. This one remembers nothing."""

    def run(self, function: Callable[..., None], *args: Any) -> None:
        """Call a kernel that writes into some of its arguments."""
        function(*args)

    def at_most(self, limit: int, function: Callable[..., int], *args: Any) -> int:
        """Call a kernel. What follows is replayed only while it returns no more than `limit`."""
        return function(*args)

    def fresh(self, function: Callable[..., T], *args: Any) -> T:
        """Call any function that returns a number, an array, or tuples and attrs objects of those."""
        return function(*args)

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = float) -> Any:
        return np.zeros(shape, dtype)

    def assign(self, target: np.ndarray, source: np.ndarray) -> None:
        target[...] = source

    def copy(self, source: Array) -> Array:
        return source.copy()

    def reuse(self, source: Floats) -> Floats:
        """`source` to write into. A recording does so in place, which keeps a step in the processor's cache.

        So on a tape, `source` must be written anew in each replay, and be of no use to later calls.
        """
        return np.array(source, dtype=float, order="C")

    def add(self, a: Floats, b: Floats | float) -> Floats:
        if isinstance(b, float) and b == 0.0:
            return a
        total = np.empty(a.shape)
        term = np.asarray(b) if np.shape(b) == a.shape else np.broadcast_to(b, a.shape)
        self.run(_add, self.plain(a).reshape(-1), self.plain(term).reshape(-1), total.reshape(-1))
        return total

    def plain(self, source: np.ndarray) -> Floats:
        """Contiguous floats, which is what kernels are compiled for."""
        if source.flags.c_contiguous and source.dtype == float:
            return source
        array = np.empty(source.shape)
        self.assign(array, source)
        return array

    def ask(self, function: Callable[..., T], *args: Any) -> T:
        """Call a component that a user may have written: with this tape if it is `taped`, else `fresh`."""
        return function(*args, self) if hasattr(function, "is_taped") else self.fresh(function, *args)


ONCE = Tape()


def taped(function: F) -> F:
    """Mark a function whose last argument is a tape."""
    function.is_taped = True  # type: ignore[attr-defined]
    return function


class Routine(Generic[T]):
    """`work(tape, key, *inputs)`, recorded once for each key, and then replayed.

    Inputs are arrays and numbers, and the key stands for their shapes and all else that `work` branches on.
    The result holds the recording's own arrays, and so is good only until the next call.
    """

    def __init__(self, work: Callable[..., T]) -> None:
        self._work = work
        self._recordings: dict[Hashable, _Recording] = {}

    def __call__(self, key: Hashable, *inputs: Any) -> T:
        if recording := self._recordings.get(key):
            any(map(operator.setitem, recording.inputs, _WHOLE, inputs))  # Twice as fast as a loop.
            for call in recording.calls:
                if call():  # The recording no longer fits: there are more contacts than it has room for, say.
                    del self._recordings[key]
                    break
            else:
                return recording.result
        if len(self._recordings) == _MOST_RECORDINGS:
            del self._recordings[next(iter(self._recordings))]
        recording = _Recording(inputs)
        recording.result = self._work(recording, key, *recording.inputs)
        self._recordings[key] = recording
        return recording.result


class _Recording(Tape):
    def __init__(self, inputs: tuple[Any, ...]) -> None:
        self.inputs = _kept(inputs)
        self.result: Any = None
        self.calls: list[Callable[[], Any]] = []  # each returns true if what follows is no longer valid

    def run(self, function: Callable[..., None], *args: Any) -> None:
        _call(function, args)
        if not self._chained(function, args):
            self.calls.append(_bound(function, args))

    def at_most(self, limit: int, function: Callable[..., int], *args: Any) -> int:
        found = _call(function, args)
        if not self._chained(function, args, limit=limit):
            call = _bound(function, args)
            self.calls.append(lambda: call() > limit)
        return found

    def fresh(self, function: Callable[..., T], *args: Any) -> T:
        kept = _kept(_call(function, args))
        if not self._chained(function, args, result=kept):
            call = _bound(function, args)
            self.calls.append(lambda: not _refreshed(kept, call()))
        return kept

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = float) -> Any:
        array = np.zeros(shape, dtype)
        self.run(_clear, array.reshape(-1).view(float))
        return array

    def assign(self, target: np.ndarray, source: np.ndarray) -> None:
        to, at = target, np.broadcast_to(source, target.shape)
        if to.flags.c_contiguous and at.flags.c_contiguous:
            to, at = to.reshape(1, -1), at.reshape(1, -1)
        if to.size and all(
            x.dtype == float and x.strides[1:] == (8,) and x.strides[0] >= 0 for x in (to, at)
        ):
            self.run(_move_rows, *_spanned(target, to), *_spanned(source, at), *to.shape)
        else:
            self.run(operator.setitem, target, ..., source)

    def copy(self, source: Array) -> Array:
        array = np.empty(source.shape, source.dtype)
        self.assign(array, source)
        return cast(Array, array)

    def reuse(self, source: Floats) -> Floats:
        return self.plain(source)

    def _chained(self, function: Callable[..., Any], args: tuple[Any, ...], **outcome: Any) -> bool:
        if self.calls and isinstance(self.calls[-1], Chain):
            return self.calls[-1].add(function, args, **outcome)
        if is_added := (chain := Chain()).add(function, args, **outcome):
            self.calls.append(chain)
        return is_added


def _spanned(array: np.ndarray, rows: np.ndarray) -> tuple[Floats, int]:
    """The memory from an array's first number to its last, and the distance between its `rows` there."""
    stride = rows.strides[0] // 8
    return as_strided(array, (stride * (len(rows) - 1) + rows.shape[1],), (8,)), stride


@kernel
def _move_rows(target: Floats, to: int, source: Floats, at: int, rows: int, width: int) -> None:
    for row in range(rows):
        copy(target[row * to :], source[row * at :][:width])


@kernel
def _clear(target: Floats) -> None:
    clear(target)


@kernel
def _add(a: Floats, b: Floats, total: Floats) -> None:
    for i in range(len(total)):
        total[i] = a[i] + b[i]


def _call(function: Callable[..., T], args: tuple[Any, ...]) -> T:
    return function(*[arg.item() if type(arg) is _Number else arg for arg in args])


def _bound(function: Callable[..., T], args: tuple[Any, ...]) -> Callable[[], T]:
    has_numbers = any(type(arg) is _Number for arg in args)
    return partial(_call, function, args) if has_numbers else partial(function, *args)


def _kept(result: Any) -> Any:
    """A copy that can be refreshed."""
    if isinstance(result, np.ndarray):
        return result.copy()
    if isinstance(result, tuple):
        return tuple(map(_kept, result))
    if attrs.has(type(result)):
        return type(result)(*map(_kept, attrs.astuple(result, recurse=False)))
    return None if result is None else np.array(result, float).view(_Number)


def _refreshed(kept: Any, result: Any) -> bool:
    """Copy a result into an earlier one. False if they differ in shape."""
    if isinstance(kept, np.ndarray):
        if fits := kept.shape == np.shape(result):
            kept[...] = result
        return fits
    if kept is None or result is None:
        return kept is result
    if not isinstance(kept, tuple):
        fields = _fields(kept.__class__)
        kept, result = fields(kept), fields(result)
    return all(map(_refreshed, kept, result))


@cache
def _fields(kind: type) -> Callable[[Any], tuple[Any, ...]]:
    names = [field.name for field in attrs.fields(kind)]
    return lambda value: tuple([getattr(value, name) for name in names])
