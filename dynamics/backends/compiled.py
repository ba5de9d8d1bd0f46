"""The fast backend: any tree of common joints, in numba, from the facts that Drake loaded."""

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..backend import Dynamics, Kinematics
from ..geometry.finder import ContactFinder
from ..geometry.patches import Patches
from ..mechanism import Mechanism
from . import tree_kernel as tree
from .states import as_rows, not_finite

_KINDS = {
    "free": tree.FREE,
    "weld": tree.WELD,
    "revolute": tree.REVOLUTE,
    "prismatic": tree.PRISMATIC,
    "planar": tree.PLANAR,
    "ball": tree.BALL,
}


class CompiledBackend:
    """Never needs the plant. Raises `ModelError` for a mechanism with parts that only Drake knows."""

    def __init__(self, mechanism: Mechanism) -> None:
        mechanism.require_plain("The compiled backend")
        self._links, self._facts = _pack(mechanism)
        self._rotor_inertia = mechanism.rotor_inertia
        self._nq, self._nv, self._nb = mechanism.nq, mechanism.nv, len(mechanism.bodies)
        self._driven = mechanism.estimated_nq, mechanism.estimated_nv
        self._finder = ContactFinder(mechanism.colliders, mechanism.pairs)

    def kinematics(self, q: Floats) -> Kinematics:
        """Poses and Jacobians of all bodies."""
        q = as_rows(q, self._nq, "q")
        n, nb = len(q), self._nb
        poses = np.empty((n, nb, 3, 3)), np.empty((n, nb, 3)), np.empty((n, nb, 6, self._nv))
        if tree.place_bodies(self._links, self._facts, self._driven[0], q, *poses):
            raise not_finite()
        return Kinematics(*poses)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """Inertia and forces, with the kinematics."""
        placed = self.kinematics(q)
        n, nv = len(q), self._nv
        mass, force = np.empty((n, nv, nv)), np.empty((n, nv))
        if tree.sum_dynamics(
            self._links,
            self._facts,
            self._rotor_inertia,
            self._driven,
            as_rows(q, self._nq, "q"),
            as_rows(v, nv, "v", n),
            (placed.rotation, placed.position, placed.jacobian),
            (np.zeros((self._nb, tree.MOTION)), np.empty((nv, nv)), np.empty(nv)),
            mass,
            force,
        ):
            raise not_finite()
        return Dynamics(placed, mass, force)

    def contacts(self, q: Floats, kinematics: Kinematics, reach: Floats) -> Patches:
        """Contact points whose gap is below `reach`."""
        return self._finder.find(kinematics.rotation, kinematics.position, reach)


def _pack(mechanism: Mechanism) -> tuple[Ints, Floats]:
    """The two tables that the kernels read."""
    links = np.zeros((len(mechanism.bodies), tree.COLUMNS + mechanism.nv), dtype=np.int64)
    facts = np.zeros((len(mechanism.bodies), tree.FACTS))
    fixed = mechanism.fixed_poses()
    columns: dict[int, list[int]] = {0: []}
    for index, body in enumerate(mechanism.bodies):
        joint = body.joint
        own = range(joint.v.start, joint.v.stop)
        moving = columns[index] = [*columns[joint.parent], *own]
        kind = tree.FIXED if index in fixed else _KINDS[joint.kind]
        given = all(column >= mechanism.estimated_nv for column in moving)
        link = [kind, joint.parent, given, joint.q.start, joint.v.start, len(own), len(moving), *moving]
        links[index, : len(link)] = link
        X_PF, X_MB = fixed.get(index, joint.X_PF), np.linalg.inv(joint.X_BM)
        for start, values in (
            (tree.R_PF, X_PF[:3, :3]),
            (tree.P_PF, X_PF[:3, 3]),
            (tree.R_MB, X_MB[:3, :3]),
            (tree.P_MB, X_MB[:3, 3]),
            (tree.AXIS, joint.axis),
            (tree.P_BC, body.p_BC),
            (tree.INERTIA, body.inertia),
            (tree.WEIGHT, mechanism.gravity * (0.0 if body.weightless else body.mass)),
            (tree.MASS, np.array(body.mass)),
        ):
            facts[index, start : start + values.size] = values.ravel()
    return links, facts
