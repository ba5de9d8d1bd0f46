"""Elementwise loops over contiguous arrays, for kernels.

Rows have 3 to 50 numbers. LLVM's own vector loops only start at 16, and first check for overlap, so on these
they are slower than plain ones. Each function here says what is computed. In a kernel, the instructions below
take its place. Arrays must not overlap, and one of a pair may be longer, as the code shows.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from .arrays import Floats
from .emitting import in_lanes, multiply_add, operands, picked, zeros


def inner_product(a: Floats, b: Floats) -> float:
    return float(a.ravel().dot(b.ravel()[: a.size]))


def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    target.ravel()[: source.size] += factor * source.ravel()


def subtract_products(target: Floats, a: Floats, b: Floats) -> None:
    target -= a * b


def copy(target: Floats, source: Floats) -> None:
    target.ravel()[: source.size] = source.ravel()


def rescale(target: Floats, factor: float) -> None:
    target *= factor


def clear(target: Floats) -> None:
    target[...] = 0.0


def _if_contiguous(result: Any, *arrays: Any) -> Any:
    """The type of a call's result. None makes numba refuse the call."""
    return result if all((a.dtype, a.layout) == (types.float64, "C") for a in arrays) else None


type_callable(inner_product)(lambda _: lambda a, b: _if_contiguous(types.float64, a, b))
type_callable(add_scaled)(lambda _: lambda target, factor, source: _if_contiguous(types.none, target, source))
type_callable(subtract_products)(lambda _: lambda target, a, b: _if_contiguous(types.none, target, a, b))
type_callable(copy)(lambda _: lambda target, source: _if_contiguous(types.none, target, source))
type_callable(rescale)(lambda _: lambda target, factor: _if_contiguous(types.none, target))
type_callable(clear)(lambda _: lambda target: _if_contiguous(types.none, target))


@lower_builtin(inner_product, types.Array, types.Array)
def _inner_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    a, b = operands(context, builder, signature, args)
    sums = {width: cgutils.alloca_once_value(builder, zeros(width)) for width in (4, 2, 1)}

    def body(place: Any, width: int) -> None:
        factors = a.load(place, width), b.load(place, width)
        builder.store(multiply_add(builder, *factors, builder.load(sums[width])), sums[width])

    in_lanes(builder, a.size, body)
    total = builder.load(sums[4])
    for width in (2, 1):
        low, high = (picked(builder, total, range(first, first + width)) for first in (0, width))
        total = builder.fadd(builder.fadd(low, high), builder.load(sums[width]))
    return builder.extract_element(total, ir.IntType(32)(0))


@lower_builtin(add_scaled, types.Array, types.Float, types.Array)
def _add_scaled(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target, factor, source = operands(context, builder, signature, args)

    def body(place: Any, width: int) -> None:
        factors = picked(builder, factor, [0] * width), source.load(place, width)
        target.store(place, multiply_add(builder, *factors, target.load(place, width)))

    in_lanes(builder, source.size, body)
    return context.get_dummy_value()


@lower_builtin(subtract_products, types.Array, types.Array, types.Array)
def _subtract_products(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target, a, b = operands(context, builder, signature, args)

    def body(place: Any, width: int) -> None:
        factors = builder.fneg(a.load(place, width)), b.load(place, width)
        target.store(place, multiply_add(builder, *factors, target.load(place, width)))

    in_lanes(builder, target.size, body)
    return context.get_dummy_value()


@lower_builtin(copy, types.Array, types.Array)
def _copy(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target, source = operands(context, builder, signature, args)
    in_lanes(builder, source.size, lambda place, width: target.store(place, source.load(place, width)))
    return context.get_dummy_value()


@lower_builtin(rescale, types.Array, types.Float)
def _rescale(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target, factor = operands(context, builder, signature, args)

    def body(place: Any, width: int) -> None:
        target.store(place, builder.fmul(picked(builder, factor, [0] * width), target.load(place, width)))

    in_lanes(builder, target.size, body)
    return context.get_dummy_value()


@lower_builtin(clear, types.Array)
def _clear(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    (target,) = operands(context, builder, signature, args)
    in_lanes(builder, target.size, lambda place, width: target.store(place, zeros(width)))
    return context.get_dummy_value()
