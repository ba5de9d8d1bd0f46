"""Writing vector instructions with llvmlite, for `lanes` and `products`."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

_FUSED = ("contract",)


class Operand:
    """An array of floats. Places are counted in numbers from its first."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self._builder, self._data = builder, array.data
        self.shape = cgutils.unpack_tuple(builder, array.shape)
        self.size = functools.reduce(builder.mul, self.shape)
        in_bytes = builder.extract_value(array.strides, 0)
        self.stride = builder.ashr(in_bytes, in_bytes.type(3))  # from one row to the next

    def load(self, place: Any, width: int) -> Any:
        return self._builder.load(self._pointer(place, width), align=8)

    def store(self, place: Any, lanes: Any) -> None:
        self._builder.store(lanes, self._pointer(place, lanes.type.count), align=8)

    def _pointer(self, place: Any, width: int) -> Any:
        return self._builder.bitcast(self._builder.gep(self._data, [place]), zeros(width).type.as_pointer())


def operands(context: Any, builder: Any, signature: Any, args: Sequence[Any]) -> list[Any]:
    """A call's arrays as operands, and its numbers as vectors of one."""
    return [
        Operand(context, builder, kind, value)
        if hasattr(kind, "ndim")
        else builder.insert_element(zeros(1), value, ir.IntType(32)(0))
        for kind, value in zip(signature.args, args, strict=True)
    ]


def zeros(width: int) -> Any:
    return ir.Constant(ir.VectorType(ir.DoubleType(), width), [0.0] * width)


def picked(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, mask)


def multiply_add(builder: Any, a: Any, b: Any, total: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=_FUSED), flags=_FUSED)


def least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", a, b), a, b)


@contextlib.contextmanager
def counted(builder: Any, count: Any, step: int = 1) -> Iterator[Any]:
    """A loop over range(0, count, step), which LLVM does not unroll."""
    with cgutils.for_range_slice(builder, count.type(0), count, count.type(step)) as (index, _):
        yield index
        latch = builder.block
    # A loop's hints begin with a reference to themselves, which `add_metadata` cannot make.
    module = builder.module
    hints = ir.MDValue(module, [module.add_metadata(["llvm.loop.unroll.disable"])], str(len(module.metadata)))
    hints.operands = (hints, *hints.operands)
    latch.terminator.set_metadata("llvm.loop", hints)


def in_lanes(builder: Any, size: Any, body: Callable[[Any, int], None]) -> None:
    """Emit `body(place, width)` for groups of four numbers, and then for two and for one if they are left."""
    with counted(builder, builder.and_(size, size.type(-4)), 4) as place:
        body(place, 4)
    for width in (2, 1):
        with builder.if_then(cgutils.is_true(builder, builder.and_(size, size.type(width)))):
            body(builder.and_(size, size.type(-2 * width)), width)
