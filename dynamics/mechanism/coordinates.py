"""Steps between configurations: q ⊞ δ and its inverse, as `mechanism` defines them."""

import math

import numpy as np

from ...kernels.arrays import Floats, plain
from ...kernels.points import minus_rows, plus_rows
from .mechanism import Mechanism


class Coordinates:
    """The positions of a mechanism's estimated joints, or else of its driven ones, counted from zero."""

    def __init__(self, mechanism: Mechanism, driven: bool = False) -> None:
        first_q, first_v = (mechanism.estimated_nq, mechanism.estimated_nv) if driven else (0, 0)
        self.nq = (mechanism.nq if driven else mechanism.estimated_nq) - first_q
        self.nv = (mechanism.nv if driven else mechanism.estimated_nv) - first_v
        joints = [body.joint for body in mechanism.bodies if body.joint.driven == driven]
        turning = sorted(
            (j.q.start - first_q, j.v.start - first_v) for j in joints if j.kind in ("free", "ball")
        )
        # Where each quaternion starts in q, and its rotation vector in v.
        self.quaternions = np.array([q for q, _ in turning], dtype=np.int64)
        self.rotations = np.array([v for _, v in turning], dtype=np.int64)
        self._starts = np.append(self.quaternions, self.nq)

    def plus(self, q: Floats, step: Floats) -> Floats:
        """q ⊞ step, for one configuration or a stack."""
        moved = np.empty(q.shape)
        plus_rows(_rows(q), _rows(step, q), self._starts, _rows(moved))
        return moved

    def minus(self, q: Floats, origin: Floats) -> Floats:
        """The step that leads from `origin` to `q`."""
        step = np.empty((*q.shape[:-1], self.nv))
        minus_rows(_rows(q), _rows(origin, q), self._starts, _rows(step))
        return step


def _rows(values: Floats, like: Floats | None = None) -> Floats:
    """As a matrix, with a row for each of those that `like` has."""
    if like is not None and like.shape[:-1] != values.shape[:-1]:
        values = np.broadcast_to(values, (*like.shape[:-1], values.shape[-1])).copy()
    return plain(values).reshape(math.prod(values.shape[:-1]), values.shape[-1])
