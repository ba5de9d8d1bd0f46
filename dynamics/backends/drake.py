"""The reference backend: inertia, forces, Jacobians and signed distances from Drake, for any plant."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydrake.multibody.tree import BodyIndex, JacobianWrtVariable, MultibodyForces

from ..arrays import Floats, Ints
from ..backend import Dynamics, Kinematics
from ..geometry.finder import ContactFinder
from ..geometry.patches import Patches
from ..mechanism import Mechanism
from .drake_distances import DrakeDistances
from .drake_plant import plant_for
from .states import StateCheck, rotation_matrices

# Drake can take many seconds over curved shapes that overlap far. Below this gap, in metres, it is not asked.
_DEEP = -1e-3


class DrakeBackend:
    """Works in contexts of its own, so the plant may be part of a running diagram. Use it from one thread."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._plant, self._layout = plant_for(mechanism)
        plant = self._plant
        self._context = plant.CreateDefaultContext()
        # Drake counts joint damping among the force elements. The contact solver treats it implicitly.
        for joint in map(plant.get_joint, plant.GetJointIndices()):
            if joint.num_velocities():
                joint.SetDampingVector(self._context, np.zeros(joint.num_velocities()))
        self._forces = MultibodyForces(plant)
        self._check = StateCheck(mechanism)

        fixed, nb = mechanism.fixed_poses(), len(mechanism.bodies)
        poses = np.array([fixed.get(k, np.eye(4)) for k in range(nb)])
        self._rest = Kinematics(
            poses[None, :, :3, :3], poses[None, :, :3, 3], np.zeros((1, nb, 6, mechanism.nv))
        )
        self._free: list[tuple[int, int]] = []
        self._ask_about([k for k in range(nb) if k not in fixed])
        # A free body's pose is its coordinates and its Jacobian is constant, so Drake is asked just once.
        self._rest = self.kinematics(mechanism.default_q[None])
        self._free = [(k, b.joint.q.start) for k, b in enumerate(mechanism.bodies) if b.joint.kind == "free"]
        self._ask_about([k for k in self._asked if mechanism.bodies[k].joint.kind != "free"])
        self._finder = ContactFinder(mechanism.colliders, mechanism.pairs)
        self._distances = DrakeDistances(mechanism)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._mechanism,)

    def kinematics(self, q: Floats) -> Kinematics:
        """Poses and Jacobians of all bodies."""
        q, v, rows = self._check.distinct(q, None)
        poses, jacobians, _, _ = self._evaluate(q, v, with_dynamics=False) if self._bodies else ([],) * 4
        return self._gather(q, poses, jacobians, rows)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """Inertia and forces, with the kinematics."""
        q, v, rows = self._check.distinct(q, v)
        poses, jacobians, masses, efforts = self._evaluate(q, v, with_dynamics=True)
        layout, nv = self._layout, self._plant.num_velocities()
        mass = np.array(masses).reshape(-1, nv, nv).take(layout.v_index, 1).take(layout.v_index, 2)
        force = -np.array(efforts).reshape(-1, nv).take(layout.v_index, 1)
        if layout.recoded:
            T = layout.velocity_map(q)
            force = np.einsum(
                "nji,nj->ni", T, force - np.einsum("nij,nj->ni", mass, layout.velocity_map_bias(q, v))
            )
            mass = T.transpose(0, 2, 1) @ mass @ T
        return Dynamics(self._gather(q, poses, jacobians, rows), mass.take(rows, 0), force.take(rows, 0))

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
        bodies = [self._plant.get_body(BodyIndex(int(index))) for index in self._layout.body_index[indices]]
        self._asked = np.array(indices, np.int64)
        self._bodies = [(body.EvalPoseInWorld, body.body_frame()) for body in bodies]

    def _evaluate(self, q: Floats, v: Floats, with_dynamics: bool) -> tuple[list[Floats], ...]:
        """Drake's answers as they come. Time goes into calls from Python, so the loop does nothing else."""
        plant, context, forces = self._plant, self._context, self._forces
        set_state, jacobian_of = plant.SetPositionsAndVelocities, plant.CalcJacobianSpatialVelocity
        world, wrt, origin = plant.world_frame(), JacobianWrtVariable.kV, np.zeros(3)
        no_acceleration = np.zeros(plant.num_velocities())
        poses, jacobians, masses, efforts = [], [], [], []
        for x in self._layout.to_plant(q, v):
            set_state(context, x)
            for pose_in, frame in self._bodies:
                poses.append(pose_in(context).GetAsMatrix34())
                jacobians.append(jacobian_of(context, wrt, frame, origin, world, world))
            if with_dynamics:
                masses.append(plant.CalcMassMatrix(context))
                plant.CalcForceElementsContribution(context, forces)
                efforts.append(plant.CalcInverseDynamics(context, no_acceleration, forces))
        return poses, jacobians, masses, efforts

    def _gather(self, q: Floats, poses: list[Floats], jacobians: list[Floats], rows: Ints) -> Kinematics:
        """Put the moving bodies among the fixed ones, in our coordinates, for every particle."""
        layout, rest, n = self._layout, self._rest, len(q)
        R, p, J = rest.rotation.repeat(n, 0), rest.position.repeat(n, 0), rest.jacobian.repeat(n, 0)
        for body, start in self._free:
            R[:, body], p[:, body] = rotation_matrices(q[:, start : start + 4]), q[:, start + 4 : start + 7]
        if self._bodies:
            X = np.array(poses).reshape(n, len(self._asked), 3, 4)
            R[:, self._asked], p[:, self._asked] = X[..., :3], X[..., 3]
            shape = n, len(self._asked), 6, self._plant.num_velocities()
            moving = np.array(jacobians).reshape(shape).take(layout.v_index, 3)
            J[:, self._asked] = moving @ layout.velocity_map(q)[:, None] if layout.recoded else moving
        if n < len(rows):
            R, p, J = R.take(rows, 0), p.take(rows, 0), J.take(rows, 0)
        return Kinematics(R, p, J)
