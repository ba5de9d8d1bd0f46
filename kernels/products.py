"""Products of small matrices, for kernels.

At these sizes calling BLAS takes longer than the arithmetic, and LLVM's own vector loops keep no sums in
registers. So the instructions are written out here. benchmarks/vector_code.py shows what that saves.

Matrices may be blocks of larger ones, but each row is contiguous. Only the target's shape and the inner size
count: the other operands may be larger. These functions cannot be called from Python.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Floats
from .jit import inner

# Three rows of 16 sums and their factors fill the 16 vector registers of x86.
_HEIGHT, _LANES, _GROUPS = 3, 4, 4
_FUSED = ("contract",)


@inner
def add_product(target: Floats, factor: float, A: Floats, B: Floats) -> None:
    """target += factor · A B, where the target and A are both matrices, or both rows."""
    height = len(target) if target.ndim == 2 else 1
    _add_product(_rows(target), factor, _rows(A), _rows(B), height, A.shape[-1], target.shape[-1])


@inner
def add_outer(target: Floats, factor: float, a: Floats, b: Floats) -> None:
    """target += factor · a bᵀ. With a factor of ±1 and a = b, a symmetric target stays so."""
    _add_product(_rows(target), factor, _rows(a), _rows(b), len(target), 1, target.shape[1])


@inner
def _rows(array: Floats) -> tuple[int, int]:
    """The address of the first row, and how many numbers further the next one is."""
    return array.ctypes.data, array.strides[0] >> 3


@intrinsic
def _add_product(
    _: Any, target: Any, factor: Any, A: Any, B: Any, height: Any, depth: Any, width: Any
) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        target, A, B = (_Operand(builder, args[k]) for k in (0, 2, 3))
        factor, (height, depth, width) = args[1], args[4:]
        _in_blocks(builder, height, width, lambda *at: _accumulate(builder, target, factor, A, B, depth, *at))

    return types.void(target, types.float64, A, B, types.intp, types.intp, types.intp), emit


class _Operand:
    """A matrix, from what `_rows` gives."""

    def __init__(self, builder: Any, rows: Any) -> None:
        address, self._stride = (builder.extract_value(rows, k) for k in range(2))
        self._builder, self._data = builder, builder.inttoptr(address, ir.DoubleType().as_pointer())

    def at(self, row: Any, column: Any, lanes: int) -> Any:
        """A pointer to so many numbers."""
        builder = self._builder
        first = builder.gep(self._data, [builder.add(builder.mul(row, self._stride), column)])
        return builder.bitcast(first, ir.VectorType(ir.DoubleType(), lanes).as_pointer())


def _in_blocks(builder: Any, height: Any, width: Any, block: Callable[..., None]) -> None:
    """Emit `block(rows, columns, lanes)` over the target. At its edges, the parts of one block overlap."""
    number = width.type

    def least(a: Any, b: Any) -> Any:
        return builder.select(builder.icmp_signed("<", a, b), a, b)

    def down(columns: Sequence[Any], lanes: int, rows: int) -> None:
        last = builder.sub(height, number(1))
        with _counted(builder, height, rows) as top:
            block([least(builder.add(top, number(i)), last) for i in range(rows)], columns, lanes)

    with builder.if_else(builder.icmp_signed("<", width, number(_LANES)), likely=False) as (short, long):
        with short, _counted(builder, width) as column:
            down([column], 1, 1)
        with long, _counted(builder, width, _GROUPS * _LANES) as begin:
            # Two blocks must not overlap, so the one before the last leaves it a whole group.
            end, last = builder.add(begin, number(_GROUPS * _LANES)), builder.sub(width, number(_LANES))
            end = builder.select(builder.icmp_signed("<", end, width), least(end, last), width)
            last = builder.sub(end, number(_LANES))
            starts = [builder.add(begin, number(_LANES * group)) for group in range(_GROUPS)]
            down([least(start, last) for start in starts], _LANES, _HEIGHT)


def _accumulate(
    builder: Any,
    target: _Operand,
    factor: Any,
    A: _Operand,
    B: _Operand,
    depth: Any,
    rows: Sequence[Any],
    columns: Sequence[Any],
    lanes: int,
) -> None:
    """One block, whose sums stay in registers while the rows of B go by."""
    places = [[target.at(row, column, lanes) for column in columns] for row in rows]
    sums = [[_variable(builder, builder.load(place, align=8)) for place in own] for own in places]
    first, spread = ir.IntType(32)(0), ir.Constant(ir.VectorType(ir.IntType(32), lanes), [0] * lanes)
    with _counted(builder, depth) as k:
        weights = []
        for row in rows:
            one = builder.load(A.at(row, k, 1), align=8)
            one = builder.insert_element(
                one, builder.fmul(builder.extract_element(one, first), factor), first
            )
            weights.append(builder.shuffle_vector(one, one, spread))
        for group, column in enumerate(columns):
            numbers = builder.load(B.at(k, column, lanes), align=8)
            for weight, own in zip(weights, sums, strict=True):
                product = builder.fmul(weight, numbers, flags=_FUSED)
                builder.store(builder.fadd(builder.load(own[group]), product, flags=_FUSED), own[group])
    for own, totals in zip(places, sums, strict=True):
        for place, total in zip(own, totals, strict=True):
            builder.store(builder.load(total), place, align=8)


def _variable(builder: Any, value: Any) -> Any:
    # LLVM turns into registers only what is allocated at a function's entry.
    with builder.goto_entry_block():
        place = builder.alloca(value.type)
    builder.store(value, place)
    return place


@contextlib.contextmanager
def _counted(builder: Any, count: Any, step: int = 1) -> Iterator[Any]:
    """A loop over range(0, count, step)."""
    counter = _variable(builder, count.type(0))
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.load(counter)
    builder.cbranch(builder.icmp_signed("<", index, count), body, after)
    builder.position_at_end(body)
    yield index
    builder.store(builder.add(index, count.type(step)), counter)
    builder.branch(test)
    builder.position_at_end(after)
