"""Checks on the states that a backend is given."""

import math

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ..mechanism import Mechanism


def as_rows(values: Floats, width: int, name: str, count: int | None = None) -> Floats:
    """`values` as a C-contiguous (count, width) array. Kernels and Drake both trust the sizes they get."""
    array = np.ascontiguousarray(values, np.float64)
    if array.ndim != 2 or array.shape[1] != width or (count is not None and len(array) != count):
        raise ValueError(f"{name} must have the shape ({count or 'N'}, {width}), not {array.shape}.")
    return array


def not_finite() -> FloatingPointError:
    """The error for a state that no physics library should see."""
    return FloatingPointError("A state is not finite, or has a quaternion of zero length.")


class StateCheck:
    """Makes states safe for a library that would end the process on a NaN, or quietly reset."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._nq, self._nv = mechanism.nq, mechanism.nv
        joints = [body.joint for body in mechanism.bodies if body.joint.kind in ("free", "ball")]
        self._quaternions = np.array([joint.q.start for joint in joints], np.int64)

    def distinct(self, q: Floats, v: Floats | None) -> tuple[Floats, Floats, Ints]:
        """Copies with unit quaternions and without adjacent repeats, and the row of each given state in them.

        Resampling leaves copies of a particle side by side. No v means zero.
        """
        q, nq = as_rows(q, self._nq, "q"), self._nq
        x, rows = np.zeros((len(q), nq + self._nv)), np.empty(len(q), np.int64)
        x[:, :nq] = q
        if v is not None:
            x[:, nq:] = as_rows(v, self._nv, "v", len(q))
        count = _compact(x, self._quaternions, rows)
        if count < 0:
            raise not_finite()
        return x[:count, :nq], x[:count, nq:], rows


@kernel
def _compact(x: Floats, quaternions: Ints, rows: Ints) -> int:
    """Move the distinct rows to the front, normalised. Returns their number, or -1 if one is not finite."""
    count = 0
    for n in range(len(x)):
        for start in quaternions:
            square = 0.0
            for k in range(start, start + 4):
                square += x[n, k] * x[n, k]
            if not 0.0 < square < math.inf:
                return -1
            for k in range(start, start + 4):
                x[n, k] /= math.sqrt(square)
        is_new = count == 0
        for k in range(x.shape[1]):
            if not abs(x[n, k]) < math.inf:
                return -1
            is_new = is_new or x[n, k] != x[count - 1, k]
            x[count, k] = x[n, k]
        count += is_new
        rows[n] = count - 1
    return count


def without_repeats(x: Floats) -> tuple[Floats, Ints]:
    """The rows that differ from the one before, and where each given row is among them."""
    new = np.ones(len(x), dtype=bool)
    new[1:] = (x[1:] != x[:-1]).any(axis=1)
    return x[new], new.cumsum() - 1
