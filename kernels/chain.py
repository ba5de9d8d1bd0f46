"""Kernel calls with fixed arguments, made one after the other without going back to the interpreter.

Entering a kernel from Python unpacks each of its arrays, and a step has some 300. A chain keeps them as the
machine words that numba's compiled functions take. It relies on the System V convention for x86-64: words go
in order, floats go apart from them, and a function ignores any more of either. Wherever that or numba's
layout of an array is not certain, `Chain.add` declines, and the caller enters the kernel the usual way.
"""

import array
import functools
import platform
import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .arrays import Ints
from .jit import kernel

_IS_SYSTEM_V = sys.platform == "linux" and platform.machine() == "x86_64"
_ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
_ARRAY, _FLOAT, _WORD, _NOTHING = "array", "float", "word", "nothing"
_KINDS = {types.float64: _FLOAT, types.int64: _WORD, types.boolean: _WORD, types.none: _NOTHING}
_WORDS, _FLOATS = 4, 8  # as many as go in registers, after the places for a result and an exception
_FEW, _SOME, _MOST = 48, 128, 320  # the numbers of words that a call can be made with
# A link of the chain has these fields, then where each float is, and then the words.
_FUNCTION, _RESULT, _LIMIT, _COUNT, _HEADER = range(5)
_ANY = np.iinfo(np.int64).max


class Chain:
    """Call it to make the calls. It returns true, and stops, if one failed or went beyond its limit."""

    def __init__(self) -> None:
        self._words = array.array("q")
        self._alive: list[Any] = []
        self._links: Ints | None = None
        self._spare = np.zeros(())  # for results and floats that are of no interest

    def add(self, function: Any, args: tuple[Any, ...], result: Any = None, limit: int | None = None) -> bool:
        """Append a call that has been made before, unless it is not of a kernel that can be chained.

        An argument of no dimensions is a float that is read anew each time. `result` is one to write to.
        """
        if not _IS_SYSTEM_V or len(getattr(function, "overloads", ())) != 1:
            return False
        address, returned, kinds = _entry(function)
        wanted = _FLOAT if result is not None else _NOTHING if limit is None else _WORD
        words: list[int] = []
        floats: list[np.ndarray] = []
        if returned != wanted or not _flatten(kinds, args, words, floats):
            return False
        if len(words) > _MOST or len(floats) > _FLOATS:
            return False
        spare = self._spare.ctypes.data
        places = [number.ctypes.data for number in floats] + [spare] * (_FLOATS - len(floats))
        header = address, spare if result is None else result.ctypes.data, _ANY if limit is None else limit
        self._words.fromlist([*header, len(words), *places, *words])
        self._alive.append((function, args, floats, result))
        self._links = None
        return True

    def __call__(self) -> bool:
        if self._links is None:
            # The last call may read past its own words.
            self._links = np.concatenate([np.asarray(self._words, np.int64), np.zeros(_MOST, np.int64)])
        return _follow(self._links)


@functools.cache
def _entry(function: Any) -> tuple[int, Any, Any]:
    """The address of a kernel with one signature, and the kinds of its result and of its arguments."""
    (own,) = function.overloads.values()
    layouts = own.target_context.data_model_manager

    def kind(given: Any) -> Any:
        if isinstance(given, types.BaseTuple):
            return tuple(map(kind, given))
        if isinstance(given, types.Array):
            return _ARRAY if tuple(layouts[given]._fields) == _ARRAY_FIELDS else None
        return _KINDS.get(given)

    address = own.library.get_pointer_to_function(own.fndesc.llvm_func_name)
    return address, kind(own.signature.return_type), tuple(map(kind, own.signature.args))


def _flatten(kinds: tuple[Any, ...], values: Any, words: list[int], floats: list[np.ndarray]) -> bool:
    """Append arguments as numba passes them. False if one is of some other kind."""
    for kind, value in zip(kinds, values, strict=True):
        if kind is _ARRAY:
            words += (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
        elif kind is _FLOAT:
            floats.append(np.asarray(value, dtype=float))
        elif kind is _WORD and not isinstance(value, np.ndarray):
            words.append(int(value))
        elif not (isinstance(kind, tuple) and _flatten(kind, value, words, floats)):
            return False
    return True


def _caller(count: int) -> Any:
    """An intrinsic that makes the call of the link at `start`, with `count` words."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word, number, first = ir.IntType(64), ir.DoubleType(), _HEADER + _FLOATS + _WORDS
        link = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
        fields = [builder.load(builder.gep(link, [word(i)])) for i in range(first)]
        floats = [
            builder.load(builder.inttoptr(at, number.as_pointer())) for at in fields[_HEADER:][:_FLOATS]
        ]
        result = builder.inttoptr(fields[_RESULT], word.as_pointer())
        builder.store(word(0), result)  # A flag fills only one byte of it.
        with builder.goto_entry_block():
            exception = builder.alloca(word)
        # What the registers do not hold goes on the stack, as one block.
        block = builder.bitcast(
            builder.gep(link, [word(first)]), ir.ArrayType(word, count - _WORDS).as_pointer()
        )
        values = [result, exception, *fields[-_WORDS:], *floats, block]
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in values])
        function = builder.inttoptr(fields[_FUNCTION], kind.as_pointer())
        status = builder.call(function, values, arg_attrs={len(values) - 1: ("byval",)})
        beyond = builder.icmp_signed(">", builder.load(result), fields[_LIMIT])
        return builder.or_(builder.icmp_signed(">", status, status.type(0)), beyond)

    return intrinsic(lambda _, links, start: (types.boolean(links, start), emit))


_call_few, _call_some, _call_most = map(_caller, (_FEW, _SOME, _MOST))


@kernel
def _follow(links: Ints) -> bool:
    start = 0
    while links[start + _FUNCTION]:
        count = links[start + _COUNT]
        if count <= _FEW:
            stopped = _call_few(links, start)
        else:
            stopped = _call_some(links, start) if count <= _SOME else _call_most(links, start)
        if stopped:
            return True
        start += _HEADER + _FLOATS + count
    return False
