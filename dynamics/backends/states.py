"""Checks on the states that a backend is given."""

import numpy as np

from ..arrays import Floats, Ints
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
        self._quaternions = [slice(joint.q.start, joint.q.start + 4) for joint in joints]

    def distinct(self, q: Floats, v: Floats | None) -> tuple[Floats, Floats, Ints]:
        """Copies with unit quaternions and without adjacent repeats, and the row of each given state in them.

        Resampling leaves copies of a particle side by side. No v means zero.
        """
        q = as_rows(q, self._nq, "q")
        x = np.hstack([q, np.zeros((len(q), self._nv)) if v is None else as_rows(v, self._nv, "v", len(q))])
        x, rows = without_repeats(x)
        with np.errstate(all="ignore"):
            for span in self._quaternions:
                length = np.sqrt(np.square(x[:, span]).sum(axis=1, keepdims=True))
                x[:, span] /= np.where(length < np.inf, length, np.nan)
        if not np.isfinite(x).all():
            raise not_finite()
        return x[:, : self._nq], x[:, self._nq :], rows


def without_repeats(x: Floats) -> tuple[Floats, Ints]:
    """The rows that differ from the one before, and where each given row is among them."""
    new = np.ones(len(x), dtype=bool)
    new[1:] = (x[1:] != x[:-1]).any(axis=1)
    return x[new], new.cumsum() - 1
