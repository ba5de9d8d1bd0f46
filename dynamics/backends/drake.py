"""The reference backend: inertia, forces, Jacobians and signed distances from Drake, for any plant."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydrake.multibody.tree import BodyIndex, JacobianWrtVariable, MultibodyForces

from ...kernels.arrays import Floats, Ints
from ..backend import Dynamics, Kinematics
from ..geometry.finder import ContactFinder
from ..geometry.patches import Patches
from ..mechanism import Mechanism
from .drake_distances import DrakeDistances
from .drake_plant import copies_of
from .states import StateCheck
from .tree_kernel import place_free_bodies

# Drake can take many seconds over curved shapes that overlap far. Below this gap, in metres, it is not asked.
_DEEP = -1e-3


class DrakeBackend:
    """Works in contexts of its own, so the plant may be part of a running diagram. Use it from one thread."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._copies = copies = copies_of(mechanism)
        self._plant = plant = copies.plant
        self._context = plant.CreateDefaultContext()
        # Drake counts joint damping among the force elements. The contact solver treats it implicitly.
        for joint in map(plant.get_joint, plant.GetJointIndices()):
            if joint.num_velocities():
                joint.SetDampingVector(self._context, np.zeros(joint.num_velocities()))
        self._forces, self._no_acceleration = MultibodyForces(plant), np.zeros(plant.num_velocities())
        self._blocks = copies.velocities[:, :, None] * plant.num_velocities() + copies.velocities[:, None]
        self._check = StateCheck(mechanism)

        fixed, nb = mechanism.fixed_poses(), len(mechanism.bodies)
        poses = np.array([fixed.get(k, np.eye(4)) for k in range(nb)])
        self._rest = Kinematics(
            poses[None, :, :3, :3], poses[None, :, :3, 3], np.zeros((1, nb, 6, mechanism.nv))
        )
        free = {k: body.joint.q.start for k, body in enumerate(mechanism.bodies) if body.joint.kind == "free"}
        self._free = np.array([*free.items()], np.int64).reshape(-1, 2)
        # A free body's pose is its coordinates and its Jacobian is constant, so Drake is asked just once.
        self._ask_about([k for k in range(nb) if k not in fixed])
        self._rest = self.kinematics(mechanism.default_q[None])
        self._ask_about([k for k in range(nb) if k not in fixed and k not in free])
        self._finder = ContactFinder(mechanism.colliders, mechanism.pairs)
        self._distances = DrakeDistances(mechanism)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._mechanism,)

    def kinematics(self, q: Floats) -> Kinematics:
        """Poses and Jacobians of all bodies."""
        q, v, rows = self._check.distinct(q, None)
        return self._placed(q, self._states(q, v) if len(self._asked) else q[:0], rows)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """Inertia and forces, with the kinematics."""
        q, v, rows = self._check.distinct(q, v)
        states, layout = self._states(q, v), self._copies.layout
        mass, force = self._inertia_and_forces(states)
        if layout.recoded:
            T, mass, force = layout.velocity_map(q), mass[: len(q)], force[: len(q)]
            force = np.einsum(
                "nji,nj->ni", T, force - np.einsum("nij,nj->ni", mass, layout.velocity_map_bias(q, v))
            )
            mass = T.transpose(0, 2, 1) @ mass @ T
        return Dynamics(self._placed(q, states, rows), mass.take(rows, 0), force.take(rows, 0))

    def contacts(self, q: Floats, kinematics: Kinematics, reach: Floats) -> Patches:
        """Patches grown around Drake's closest points, for the pairs that pass a broad phase."""
        rotation, position = kinematics.rotation, kinematics.position
        separations = None
        if self._distances.knows_a_pair:
            near = self._finder.near(rotation, position, reach)
            slow = near & self._distances.curved
            if slow.any():
                slow &= self._deeply_overlapping(rotation, position)
            separations = self._distances.separations(rotation, position, near, slow)
        return self._finder.find(rotation, position, reach, separations)

    def _deeply_overlapping(self, rotation: Floats, position: Floats) -> NDArray[np.bool_]:
        patches = self._finder.find(rotation, position, np.full(len(rotation), _DEEP))
        states, points = np.nonzero(np.arange(patches.pair.shape[1]) < patches.count[:, None])
        deep = np.zeros((len(rotation), len(self._mechanism.pairs)), bool)
        deep[states, patches.pair[states, points]] = True
        return deep

    def _ask_about(self, indices: list[int]) -> None:
        """Have `_jointed` ask about these bodies."""
        self._asked = np.array(indices, np.int64)
        self._moved_by = _ancestry(self._mechanism)[:, indices]
        bodies = [
            [self._plant.get_body(BodyIndex(k)) for k in own[indices].tolist()] for own in self._copies.bodies
        ]
        self._bodies = [[(body.EvalPoseInWorld, body.body_frame()) for body in own] for own in bodies]

    def _states(self, q: Floats, v: Floats) -> Floats:
        """States of the plant, each with one row of (q, v) in each copy. The last row fills what is left."""
        copies = self._copies
        x = copies.layout.rows_to_plant(q, v)
        if spare := -len(x) % copies.count:
            x = x.take(np.arange(len(x) + spare), 0, mode="clip")
        return x.reshape(-1, len(copies.order)).take(copies.order, 1)

    def _inertia_and_forces(self, states: Floats) -> tuple[Floats, Floats]:
        plant, context, forces, nv = self._plant, self._context, self._forces, self._mechanism.nv
        masses, efforts = [], []
        for state in states:
            plant.SetPositionsAndVelocities(context, state)
            # M is symmetric and comes by columns, so its transpose is the same and needs no copy.
            masses.append(plant.CalcMassMatrix(context).T.take(self._blocks))
            plant.CalcForceElementsContribution(context, forces)
            effort = plant.CalcInverseDynamics(context, self._no_acceleration, forces)
            efforts.append(effort.take(self._copies.velocities))
        return np.array(masses).reshape(-1, nv, nv), -np.array(efforts).reshape(-1, nv)

    def _jointed(self, q: Floats, states: Floats) -> tuple[Floats, Floats]:
        """Poses (N, asked, 3, 4) and Jacobians in the plant's velocities.

        Drake is asked only where a body has moved since the row before: a driven one is the same in all.
        """
        plant, context, copies = self._plant, self._context, self._copies
        world, wrt, origin = plant.world_frame(), JacobianWrtVariable.kV, np.zeros(3)
        jacobian_of, count = plant.CalcJacobianSpatialVelocity, copies.count
        moved = np.ones((len(q), len(self._asked)), bool)
        moved[1:] = (q[1:] != q[:-1]) @ self._moved_by
        rows, bodies = moved.nonzero()
        poses, jacobians, current = [], [], -1
        for row, body in zip(rows.tolist(), bodies.tolist(), strict=True):
            if row // count != current:
                current = row // count
                plant.SetPositionsAndVelocities(context, states[current])
            pose_in, frame = self._bodies[row % count][body]
            poses.append(pose_in(context).GetAsMatrix34())
            jacobians.append(jacobian_of(context, wrt, frame, origin, world, world).T)
        latest = np.maximum.accumulate((moved.cumsum().reshape(moved.shape) - 1) * moved)
        columns = np.array(jacobians)[latest[:, :, None], copies.velocities[rows % count][latest]]
        return np.array(poses)[latest], columns.swapaxes(2, 3)

    def _placed(self, q: Floats, states: Floats, rows: Ints) -> Kinematics:
        """Put the moving bodies among the fixed ones, in our coordinates, for every particle."""
        layout, rest, n = self._copies.layout, self._rest, len(rows)
        R, p, J = rest.rotation.repeat(n, 0), rest.position.repeat(n, 0), rest.jacobian.repeat(n, 0)
        place_free_bodies(self._free, q.take(rows, 0), R, p)
        if len(self._asked) and n:
            X, moving = self._jointed(q, states)
            moving = moving @ layout.velocity_map(q)[:, None] if layout.recoded else moving
            X, J[:, self._asked] = X.take(rows, 0), moving.take(rows, 0)
            R[:, self._asked], p[:, self._asked] = X[..., :3], X[..., 3]
        return Kinematics(R, p, J)


def _ancestry(mechanism: Mechanism) -> NDArray[np.bool_]:
    """(nq, nb): whether a coordinate moves a body."""
    moves = np.zeros((mechanism.nq, len(mechanism.bodies)), bool)
    for index, body in enumerate(mechanism.bodies):
        moves[:, index] = moves[:, body.joint.parent]
        moves[body.joint.q, index] = True
    return moves
