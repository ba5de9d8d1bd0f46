"""The reference backend: inertia, forces, Jacobians and signed distances from Drake, for any plant."""

from typing import Any

import numpy as np
from pydrake.multibody.tree import BodyIndex, JacobianWrtVariable, MultibodyForces

from ..arrays import Floats, Ints
from ..backend import Dynamics, Kinematics
from ..geometry.finder import ContactFinder
from ..geometry.patches import Patches
from ..mechanism import Mechanism
from .drake_distances import DrakeDistances
from .drake_plant import plant_for
from .states import StateCheck


class DrakeBackend:
    """Works in contexts of its own, so the plant may be part of a running diagram. Use it from one thread."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._plant, self._layout = plant, layout = plant_for(mechanism)
        self._context = plant.CreateDefaultContext()
        # Drake counts joint damping among the force elements. The contact solver treats it implicitly.
        for joint in map(plant.get_joint, plant.GetJointIndices()):
            if joint.num_velocities():
                joint.SetDampingVector(self._context, np.zeros(joint.num_velocities()))
        self._forces = MultibodyForces(plant)
        self._check = StateCheck(mechanism)

        fixed = mechanism.fixed_poses()
        self._fixed_poses = np.array([fixed.get(k, np.eye(4))[:3] for k in range(len(mechanism.bodies))])
        self._moving = np.array([k for k in range(len(mechanism.bodies)) if k not in fixed])
        bodies = [plant.get_body(BodyIndex(int(index))) for index in layout.body_index[self._moving]]
        self._bodies = [(body, body.body_frame()) for body in bodies]
        self._finder = ContactFinder(mechanism.colliders, mechanism.pairs)
        self._distances = DrakeDistances(mechanism)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._mechanism,)

    def kinematics(self, q: Floats) -> Kinematics:
        """Poses and Jacobians of all bodies."""
        q, v, rows = self._check.distinct(q, None)
        poses, jacobians, _, _ = self._evaluate(q, v, with_dynamics=False)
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
            separations = self._distances.separations(rotation, position, near)
        return self._finder.find(rotation, position, reach, separations)

    def _evaluate(self, q: Floats, v: Floats, with_dynamics: bool) -> tuple[list[Floats], ...]:
        """Drake's answers as they come. Time goes into calls from Python, so the loop does nothing else."""
        plant, context, forces = self._plant, self._context, self._forces
        world, wrt, origin = plant.world_frame(), JacobianWrtVariable.kV, np.zeros(3)
        no_acceleration = np.zeros(plant.num_velocities())
        poses, jacobians, masses, efforts = [], [], [], []
        for x in self._layout.to_plant(q, v):
            plant.SetPositionsAndVelocities(context, x)
            for body, frame in self._bodies:
                poses.append(body.EvalPoseInWorld(context).GetAsMatrix34())
                jacobians.append(plant.CalcJacobianSpatialVelocity(context, wrt, frame, origin, world, world))
            if with_dynamics:
                masses.append(plant.CalcMassMatrix(context))
                plant.CalcForceElementsContribution(context, forces)
                efforts.append(plant.CalcInverseDynamics(context, no_acceleration, forces))
        return poses, jacobians, masses, efforts

    def _gather(self, q: Floats, poses: list[Floats], jacobians: list[Floats], rows: Ints) -> Kinematics:
        """Put the moving bodies among the fixed ones, in our coordinates, for every particle."""
        layout, nb, shape = self._layout, len(self._fixed_poses), (len(q), len(self._moving))
        X = np.empty((len(q), nb, 3, 4))
        X[:] = self._fixed_poses
        X[:, self._moving] = np.array(poses).reshape(*shape, 3, 4)
        moving = np.array(jacobians).reshape(*shape, 6, self._plant.num_velocities()).take(layout.v_index, 3)
        J = np.zeros((len(q), nb, 6, len(layout.v_index)))
        J[:, self._moving] = moving @ layout.velocity_map(q)[:, None] if layout.recoded else moving
        return Kinematics(X[..., :3].take(rows, 0), X[..., 3].take(rows, 0), J.take(rows, 0))
