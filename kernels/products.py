"""Products of small matrices, for kernels. At these sizes, calling BLAS takes longer than the arithmetic.

As in `lanes`, each function says what is computed, and a kernel gets the instructions below. Matrices may be
blocks of larger ones, but each row is contiguous. Only the target's shape and the inner size count: the other
operands may be larger.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

from .arrays import Floats
from .emitting import Operand, counted, least, multiply_add, operands, picked

# Three rows of 16 sums and their factors fill the 16 vector registers of x86.
_HEIGHT, _LANES, _GROUPS = 3, 4, 4


def add_product(target: Floats, factor: float, A: Floats, B: Floats) -> None:
    """The target and A are both matrices, or both rows."""
    A = A[: len(target)] if target.ndim == 2 else A
    target += factor * A.dot(B[: A.shape[-1], : target.shape[-1]])


def add_outer(target: Floats, factor: float, a: Floats, b: Floats) -> None:
    """With a factor of ±1 and a = b, a symmetric target stays so."""
    target += np.outer(factor * a[: len(target)], b[: target.shape[1]])


def _typer(target: Any, factor: Any, a: Any, b: Any) -> Any:
    return types.none if all(array.dtype == types.float64 for array in (target, a, b)) else None


type_callable(add_product)(lambda _: _typer)
type_callable(add_outer)(lambda _: _typer)


@lower_builtin(add_product, types.Array, types.Float, types.Array, types.Array)
def _add_product(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target, factor, A, B = operands(context, builder, signature, args)
    _in_blocks(
        builder, target, lambda *block: _accumulate(builder, target, factor, A, B, A.shape[-1], *block)
    )
    return context.get_dummy_value()


@lower_builtin(add_outer, types.Array, types.Float, types.Array, types.Array)
def _add_outer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    target, factor, a, b = operands(context, builder, signature, args)
    _in_blocks(
        builder, target, lambda *block: _accumulate(builder, target, factor, a, b, a.size.type(1), *block)
    )
    return context.get_dummy_value()


def _in_blocks(
    builder: Any, target: Operand, block: Callable[[Sequence[Any], Sequence[Any], int], None]
) -> None:
    """Emit `block(rows, columns, width)` over the target. At its edges, the parts of one block overlap."""
    length, number = target.shape[-1], target.size.type

    def down(columns: Sequence[Any], width: int, height: int) -> None:
        if len(target.shape) == 1:
            block([number(0)], columns, width)
            return
        last = builder.sub(target.shape[0], number(1))
        with counted(builder, target.shape[0], height) as top:
            block([least(builder, builder.add(top, number(i)), last) for i in range(height)], columns, width)

    with builder.if_else(builder.icmp_signed("<", length, number(_LANES)), likely=False) as (short, long):
        with short, counted(builder, length) as column:
            down([column], 1, 1)
        with long, counted(builder, length, _GROUPS * _LANES) as begin:
            # Two blocks must not overlap, so the one before the last leaves it a whole group.
            end, last = builder.add(begin, number(_GROUPS * _LANES)), builder.sub(length, number(_LANES))
            end = builder.select(builder.icmp_signed("<", end, length), least(builder, end, last), length)
            last = builder.sub(end, number(_LANES))
            starts = [builder.add(begin, number(_LANES * group)) for group in range(_GROUPS)]
            down([least(builder, start, last) for start in starts], _LANES, _HEIGHT)


def _accumulate(
    builder: Any,
    target: Operand,
    factor: Any,
    A: Operand,
    B: Operand,
    inner: Any,
    rows: Sequence[Any],
    columns: Sequence[Any],
    width: int,
) -> None:
    """One block, whose sums stay in registers while the rows of B go by."""
    places = [[builder.add(builder.mul(row, target.stride), column) for column in columns] for row in rows]
    sums = [
        [cgutils.alloca_once_value(builder, target.load(place, width)) for place in own] for own in places
    ]
    with counted(builder, inner) as k:
        weights = [
            builder.fmul(A.load(builder.add(builder.mul(row, A.stride), k), 1), factor) for row in rows
        ]
        weights = [picked(builder, weight, [0] * width) for weight in weights]
        for group, column in enumerate(columns):
            lanes = B.load(builder.add(builder.mul(k, B.stride), column), width)
            for weight, own in zip(weights, sums, strict=True):
                builder.store(multiply_add(builder, weight, lanes, builder.load(own[group])), own[group])
    for own, totals in zip(places, sums, strict=True):
        for place, total in zip(own, totals, strict=True):
            target.store(place, builder.load(total))
