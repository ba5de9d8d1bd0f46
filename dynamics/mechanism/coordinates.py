"""Steps between configurations: q ⊞ δ and its inverse, as `mechanism` defines them."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...kernels.arrays import Floats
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
        self._plain_q = np.delete(np.arange(self.nq), (self.quaternions[:, None] + np.arange(4)).ravel())
        self._plain_v = np.delete(np.arange(self.nv), (self.rotations[:, None] + np.arange(3)).ravel())

    def plus(self, q: Floats, step: Floats) -> Floats:
        """q ⊞ step, for one configuration or a stack."""
        moved = np.array(q, dtype=float)
        moved[..., self._plain_q] += step[..., self._plain_v]
        for i, j in zip(self.quaternions, self.rotations, strict=True):
            turned = Rotation.from_rotvec(step[..., j : j + 3]) * _rotation(q[..., i : i + 4])
            moved[..., i : i + 4] = turned.as_quat(scalar_first=True)
        return moved

    def minus(self, q: Floats, origin: Floats) -> Floats:
        """The step that leads from `origin` to `q`."""
        step = np.empty((*q.shape[:-1], self.nv))
        step[..., self._plain_v] = (q - origin)[..., self._plain_q]
        for i, j in zip(self.quaternions, self.rotations, strict=True):
            turn = _rotation(q[..., i : i + 4]) * _rotation(origin[..., i : i + 4]).inv()
            step[..., j : j + 3] = turn.as_rotvec()
        return step


def _rotation(wxyz: Floats) -> Rotation:
    return Rotation.from_quat(wxyz, scalar_first=True)
