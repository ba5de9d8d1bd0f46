"""Signed distances from a SceneGraph of our own.

The user's scene graph answers only inside its diagram, which may not be built yet and may hold the tracker.
This one holds the same shapes on loose bodies, which are put where the kinematics says.
"""

from typing import Any

import numpy as np
from pydrake import geometry
from pydrake.math import RigidTransform
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph, CoulombFriction
from pydrake.multibody.tree import RpyFloatingJoint, SpatialInertia
from pydrake.systems.framework import DiagramBuilder

from ...kernels.arrays import Floats
from ..geometry.finder import Separations
from ..geometry.shapes import Shape
from ..loading.complaints import drake_errors
from ..mechanism import Mechanism
from ..mechanism.plant_layout import euler_angles
from .states import not_finite, without_repeats

_CURVED = ("sphere", "cylinder", "capsule", "ellipsoid")


class DrakeDistances:
    """Where Drake has no answer, the separation is NaN and the contact finder works it out."""

    def __init__(self, mechanism: Mechanism) -> None:
        colliders = mechanism.colliders
        self._pairs = mechanism.pairs.tolist()
        kinds = [{colliders[k].shape.kind for k in pair} for pair in self._pairs]
        # Drake measures nothing but spheres against a half-space, and the finder has a closed form for all.
        self._known = np.array(["halfspace" not in pair for pair in kinds], bool)
        # Drake would measure the hull of a hollow shape.
        hollow = np.array([bool(collider.shape.pieces()[0]) for collider in colliders], bool)
        self._known &= ~hollow[mechanism.pairs].any(axis=1)
        self.curved = self._known & np.array([not pair.isdisjoint(_CURVED) for pair in kinds], bool)
        self.knows_a_pair = bool(self._known.any())
        if self.knows_a_pair:
            with drake_errors("the collision shapes"):
                self._build(mechanism, np.unique(mechanism.pairs[self._known]).tolist())

    def separations(
        self, rotation: Floats, position: Floats, near: np.ndarray, skip: np.ndarray
    ) -> Separations:
        """Ask Drake about the pairs that are `near` (N, pairs), but for `skip`. Others are infinitely far."""
        distance = np.where(near, np.nan, np.inf)
        normal, point = np.full((*near.shape, 3), np.nan), np.full((*near.shape, 3), np.nan)
        particles, pairs = np.nonzero(near & self._known & ~skip)
        if len(pairs):
            states, rows = without_repeats(self._states(rotation, position))
            asked, back = np.unique(rows[particles] * len(self._pairs) + pairs, return_inverse=True)
            rows_asked, pairs_asked = np.divmod(asked, len(self._pairs))
            answers = self._ask(states, rows_asked.tolist(), pairs_asked.tolist())[back]
            gap, n_W, p_GC = answers[:, 0], answers[:, 1:4], answers[:, 4:]
            body, X_BG = self._first_body[pairs], self._first_pose[pairs]
            p_BC = np.einsum("kij,kj->ki", X_BG[:, :3, :3], p_GC) + X_BG[:, :3, 3]
            p_WC = np.einsum("kij,kj->ki", rotation[particles, body], p_BC) + position[particles, body]
            # Drake's normal is NaN for most shapes that touch exactly.
            distance[particles, pairs] = np.where(np.isfinite(answers).all(axis=1), gap, np.nan)
            normal[particles, pairs], point[particles, pairs] = n_W, p_WC - 0.5 * gap[:, None] * n_W
        return Separations(distance, normal, point)

    def _states(self, rotation: Floats, position: Floats) -> Floats:
        angles = euler_angles(rotation[:, self._moving].reshape(-1, 3, 3)).reshape(len(rotation), -1, 3)
        states = np.concatenate([angles, position[:, self._moving]], axis=2).reshape(len(rotation), -1)
        if not np.isfinite(states).all():
            raise not_finite()
        return states

    def _ask(self, states: Floats, rows: list[int], pairs: list[int]) -> Floats:
        """For each question: the distance, the normal, and the first shape's closest point in its frame."""
        answers = np.full((len(rows), 7), np.nan)
        posed = -1
        for answer, row, pair in zip(answers, rows, pairs, strict=True):
            if row != posed:
                self._plant.SetPositions(self._context, states[row])
                posed = row
            first, second = self._keys[pair]
            try:
                found = self._query.ComputeSignedDistancePairClosestPoints(first, second)
            except RuntimeError:
                continue  # Drake's search for the depth of an overlap gives up on some degenerate poses.
            if found.id_A == first:
                answer[0], answer[1:4], answer[4:] = found.distance, found.nhat_BA_W, found.p_ACa
            else:
                answer[0], answer[1:4], answer[4:] = found.distance, -found.nhat_BA_W, found.p_BCb
        return answers

    def _build(self, mechanism: Mechanism, used: list[int]) -> None:
        builder = DiagramBuilder()
        plant, scene_graph = AddMultibodyPlantSceneGraph(builder, 0.0)
        colliders, fixed = mechanism.colliders, mechanism.fixed_poses()
        self._moving = sorted({colliders[index].body for index in used} - set(fixed))
        loose = {}
        for index in self._moving:
            loose[index] = plant.AddRigidBody(str(index), SpatialInertia.Zero())
            plant.AddJoint(RpyFloatingJoint(str(index), plant.world_frame(), loose[index].body_frame()))
        keys = {}
        for index in used:
            collider = colliders[index]
            body = loose.get(collider.body, plant.world_body())
            pose = RigidTransform(fixed.get(collider.body, np.eye(4)) @ collider.X_BG)
            shape = drake_shape(collider.shape)
            keys[index] = plant.RegisterCollisionGeometry(body, pose, shape, str(index), CoulombFriction())
        plant.Finalize()
        self._moving.sort(key=lambda index: plant.GetJointByName(str(index)).position_start())
        self._keys = {k: [keys[i] for i in pair] for k, pair in enumerate(self._pairs) if self._known[k]}
        self._first_body = np.array([colliders[first].body for first, _ in self._pairs])
        self._first_pose = np.array([colliders[first].X_BG for first, _ in self._pairs])

        self._plant, self._diagram = plant, builder.Build()
        self._root = self._diagram.CreateDefaultContext()
        self._context = plant.GetMyMutableContextFromRoot(self._root)
        # A query object stays live: it sees each later change of the context.
        self._query = scene_graph.get_query_output_port().Eval(scene_graph.GetMyContextFromRoot(self._root))


def drake_shape(shape: Shape) -> Any:
    """The same shape as Drake's type."""
    if shape.kind == "convex":
        return geometry.Convex(shape.vertices.T, "hull")
    kinds = {
        "box": geometry.Box,
        "sphere": geometry.Sphere,
        "cylinder": geometry.Cylinder,
        "capsule": geometry.Capsule,
        "ellipsoid": geometry.Ellipsoid,
        "halfspace": geometry.HalfSpace,
    }
    return kinds[shape.kind](*shape.size)
