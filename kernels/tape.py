"""Doing the same work again on new numbers, without the interpreter's share.

On a few small particles, allocating arrays and calling from function to function takes longer than the
kernels do. A function that takes a `Tape` does all its work on arrays through it. Given `ONCE`, it just runs.
Inside a `Routine`, its calls are kept with the very arrays that they used, and later only they are made again.
So such a function may branch on shapes and settings, but never on the numbers in an array.
"""

import operator
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Generic, TypeVar, cast

import attrs
import numpy as np

from .arrays import Floats
from .jit import kernel

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Array = TypeVar("Array", bound=np.ndarray)

_MOST_RECORDINGS = 12  # of each routine


class _Number(np.ndarray):
    """A float or a flag that differs between replays. Arithmetic on it fails, as its result would not."""

    __array_ufunc__ = None  # type: ignore[assignment]


class Tape:
    """The ways to work on arrays. This one remembers nothing."""

    def run(self, function: Callable[..., Any], *args: Any) -> None:
        """Call a kernel or a numpy function that writes into some of its arguments."""
        function(*args)

    def at_most(self, limit: int, function: Callable[..., int], *args: Any) -> int:
        """Call a kernel. What follows is replayed only while it returns no more than `limit`."""
        return function(*args)

    def fresh(self, function: Callable[..., T], *args: Any) -> T:
        """Call any function that returns a number, an array, or tuples and attrs objects of those."""
        return function(*args)

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = float) -> Any:
        return np.zeros(shape, dtype)

    def assign(self, target: np.ndarray, source: Any) -> None:
        target[...] = source

    def copy(self, source: Array) -> Array:
        return source.copy()

    def add(self, a: Floats, b: Floats | float) -> Floats:
        if isinstance(b, float) and b == 0.0:
            return a
        total = np.empty(a.shape)
        term = np.asarray(b) if np.shape(b) == a.shape else np.broadcast_to(b, a.shape)
        self.run(_add, self.plain(a).reshape(-1), self.plain(term).reshape(-1), total.reshape(-1))
        return total

    def halve(self, number: float) -> float:
        return 0.5 * number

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
    An array that was given last time is taken to be unchanged, and `work` leaves its inputs as they are.
    The result holds the recording's own arrays, and so is good only until the next call.
    """

    def __init__(self, work: Callable[..., T]) -> None:
        self._work = work
        self._recordings: dict[Hashable, _Recording] = {}

    def __call__(self, key: Hashable, *inputs: Any) -> T:
        if recording := self._recordings.get(key):
            before, recording.given = recording.given, inputs
            for own, given, old in zip(recording.inputs, inputs, before, strict=True):
                if given is not old:
                    own[...] = given
            try:
                for call in recording.calls:
                    call()
                return recording.result
            except _Outgrown:  # There are more contacts than it has room for, say.
                del self._recordings[key]
        if len(self._recordings) == _MOST_RECORDINGS:
            del self._recordings[next(iter(self._recordings))]
        recording = _Recording(inputs)
        recording.result = self._work(recording, key, *recording.inputs)
        self._recordings[key] = recording
        return recording.result


class _Outgrown(Exception):
    pass


class _Recording(Tape):
    def __init__(self, inputs: tuple[Any, ...]) -> None:
        self.given, self.inputs = inputs, _kept(inputs)
        self.result: Any = None
        self.calls: list[Callable[[], Any]] = []

    def run(self, function: Callable[..., Any], *args: Any) -> None:
        _call(function, args)
        self.calls.append(_bound(function, args))

    def at_most(self, limit: int, function: Callable[..., int], *args: Any) -> int:
        found, call = _call(function, args), _bound(function, args)

        def again() -> None:
            if call() > limit:
                raise _Outgrown

        self.calls.append(again)
        return found

    def fresh(self, function: Callable[..., T], *args: Any) -> T:
        kept, call = _kept(_call(function, args)), _bound(function, args)
        self.calls.append(lambda: _refresh(kept, call()))
        return kept

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = float) -> Any:
        array = np.empty(shape, dtype)
        self.run(array.reshape(-1).view(np.uint8).fill, 0)  # Bytes are filled several times faster.
        return array

    def assign(self, target: np.ndarray, source: Any) -> None:
        self.run(operator.setitem, target, ..., source)

    def halve(self, number: float) -> float:
        half = _kept(0.5 * float(number))
        self.calls.append(lambda: half.fill(0.5 * float(number)))
        return half

    def copy(self, source: Array) -> Array:
        array = np.empty(source.shape, source.dtype)
        self.assign(array, source)
        return cast(Array, array)


@kernel
def _add(a: Floats, b: Floats, total: Floats) -> None:
    for i in range(len(total)):
        total[i] = a[i] + b[i]


def _call(function: Callable[..., T], args: tuple[Any, ...]) -> T:
    return function(*[arg.item() if type(arg) is _Number else arg for arg in args])


def _bound(function: Callable[..., T], args: tuple[Any, ...]) -> Callable[[], T]:
    """A kernel is entered directly: finding the types of its arguments would cost more than most of them do."""
    compiled = list(getattr(function, "overloads", {}).values())
    if len(compiled) == 1:
        return partial(compiled[0].entry_point, *args)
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
    return (
        None
        if result is None
        else np.array(result, bool if isinstance(result, bool) else float).view(_Number)
    )


def _refresh(kept: Any, result: Any) -> None:
    if type(kept) is np.ndarray:
        if kept.shape != result.shape:
            raise _Outgrown
        kept[...] = result
    elif type(kept) is _Number:
        kept[...] = result
    elif type(kept) is tuple:
        for own, new in zip(kept, result, strict=True):
            _refresh(own, new)
    elif kept is not None:
        for field in attrs.fields(type(kept)):
            _refresh(getattr(kept, field.name), getattr(result, field.name))
