"""The mechanisms of the conformance suite, built in Drake, which then gives the right answers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydrake import geometry
from pydrake.math import RigidTransform, RollPitchYaw
from pydrake.multibody import tree
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph, CoulombFriction
from pydrake.systems.framework import DiagramBuilder

from ..kernels.arrays import Floats
from .backend import Dynamics, Kinematics
from .geometry.finder import ContactFinder
from .loading.complaints import drake_log
from .loading.hollow import with_pieces
from .loading.load import PathLike, load_mechanism, mechanism_from_plant, plain_model
from .loading.parsing import add_models
from .mechanism import Mechanism

_GROUND = -0.15
_BOX = geometry.Box(0.1, 0.07, 0.05)
_BALL = geometry.Sphere(0.04)
_WEDGE = 0.01 * np.array([(-4, -3, -2), (5, -3, -2), (0, 5, -2), (-3, -2, 3), (4, -2, 3), (0, 3, 4)])


class _Workshop:
    """Builds a plant with nothing aligned, centred or symmetric, so that no wrong frame goes unnoticed."""

    def __init__(self) -> None:
        self.builder = DiagramBuilder()
        self.plant, self.scene_graph = AddMultibodyPlantSceneGraph(self.builder, 0.0)
        self.plant.mutable_gravity_field().set_gravity_vector([0.7, -1.1, -9.6])
        self.world = self.plant.world_body()
        self._instance = self.plant.AddModelInstance("case")
        self._random = np.random.default_rng(0)

    def pose(self, size: float) -> Any:
        return RigidTransform(
            RollPitchYaw(self._random.uniform(-1, 1, 3)), self._random.uniform(-size, size, 3)
        )

    def body(self, name: str, shape: Any = _BOX) -> Any:
        X_BC = self.pose(0.03)
        solid = tree.SpatialInertia.SolidBoxWithMass(self._random.uniform(0.3, 2.0), 0.2, 0.14, 0.09)
        inertia = solid.ReExpress(X_BC.rotation()).Shift(-X_BC.translation())
        body = self.plant.AddRigidBody(name, self._instance, inertia)
        self.plant.RegisterCollisionGeometry(body, self.pose(0.02), shape, name, CoulombFriction(0.5, 0.4))
        return body

    def attach(self, name: str, parent: Any, kind: Any, *arguments: Any, shape: Any = _BOX) -> Any:
        """A new body, on a damped joint that is named after it."""
        child = self.body(name, shape)
        F, M = (
            self.plant.AddFrame(tree.FixedOffsetFrame(name + side, body.body_frame(), self.pose(size)))
            for side, body, size in (("_F", parent, 0.1), ("_M", child, 0.05))
        )
        joint = self.plant.AddJoint(kind(f"{name}_joint", F, M, *arguments))
        joint.set_default_damping_vector(np.full(joint.num_velocities(), 0.1))
        return child


def _free(shop: _Workshop) -> None:
    shop.body("box")


def _offset_free(shop: _Workshop) -> None:
    stand = shop.attach("stand", shop.world, tree.WeldJoint, shop.pose(0.05))
    shop.attach("quaternion", stand, tree.QuaternionFloatingJoint, shape=_BALL)
    shop.attach("euler", shop.world, tree.RpyFloatingJoint)


def _planar(shop: _Workshop) -> None:
    shop.attach("slider", shop.world, tree.PlanarJoint)
    shop.attach("wall", shop.world, tree.WeldJoint, shop.pose(0.05))


def _limb(shop: _Workshop, root: Any) -> None:
    upper = shop.attach("upper", root, tree.RevoluteJoint, [0.6, 0.0, 0.8])
    slide = shop.attach("slide", upper, tree.PrismaticJoint, [0.0, 0.8, -0.6], shape=_BALL)
    mount = shop.attach("mount", slide, tree.WeldJoint, shop.pose(0.05))
    shop.attach("wrist", mount, tree.BallRpyJoint, shape=_BALL)
    shop.attach("puck", upper, tree.PlanarJoint)
    motor = shop.plant.AddJointActuator("motor", shop.plant.GetJointByName("upper_joint"))
    motor.set_default_rotor_inertia(1e-4)
    motor.set_default_gear_ratio(20.0)


def _chain(shop: _Workshop) -> None:
    _limb(shop, shop.world)


def _floating_chain(shop: _Workshop) -> None:
    _limb(shop, shop.body("trunk"))


def _islands(shop: _Workshop) -> None:
    palm = shop.body("palm")
    shop.attach("finger", palm, tree.RevoluteJoint, [0.0, 1.0, 0.0], shape=_BALL)
    shop.attach("lid", shop.body("jar"), tree.RevoluteJoint, [1.0, 0.0, 0.0])
    shop.attach("post", shop.world, tree.WeldJoint, shop.pose(0.05))
    shop.body("marble", _BALL)


def _shapes(shop: _Workshop) -> None:
    shop.body("box")
    shop.body("sphere", _BALL)
    shop.body("cylinder", geometry.Cylinder(0.03, 0.1))
    shop.body("capsule", geometry.Capsule(0.025, 0.08))
    shop.body("ellipsoid", geometry.Ellipsoid(0.06, 0.04, 0.03))
    shop.body("convex", geometry.Convex(_WEDGE.T, "wedge"))


def _other_joints(shop: _Workshop) -> None:
    shop.attach("cross", shop.attach("nut", shop.world, tree.ScrewJoint, 0.05, 0.0), tree.UniversalJoint)


def _springs(shop: _Workshop) -> None:
    door = shop.attach("door", shop.world, tree.RevoluteJoint, [0.0, 0.0, 1.0])
    shop.plant.AddForceElement(tree.RevoluteSpring(shop.plant.GetJointByName("door_joint"), 0.2, 3.0))
    bob = shop.body("bob", _BALL)
    shop.plant.AddForceElement(tree.LinearSpringDamper(door, [0.5, 0, 0], bob, [0, 0.01, 0], 0.3, 20.0, 0.5))


class Case:
    """A mechanism, and Drake's own answers for it."""

    def __init__(
        self, build: Callable[[_Workshop], None], driven: Sequence[str] = (), keep: Sequence[str] = ()
    ) -> None:
        shop = _Workshop()
        build(shop)
        shop.plant.Finalize()
        whole = mechanism_from_plant(shop.plant, shop.scene_graph, ground=_GROUND, driven=driven)
        # Drake measures a mesh as its hull.
        whole = with_pieces(whole, 0.0, hulls=range(len(whole.bodies)))
        trees = [whole.bodies[whole.body_index(name)].tree for name in keep]
        self.mechanism: Mechanism = whole.restricted(trees) if keep else whole
        self.groups = ContactFinder(self.mechanism.colliders, self.mechanism.pairs).groups
        # The bodies that a part leaves out still weigh on the plant's driven joints.
        self.known_rows = slice(self.mechanism.estimated_nv if keep else None)

        # Drake measures few shapes against a half-space, so its ground is a slab.
        top = RigidTransform([0.0, 0.0, _GROUND - 1.0])
        slab = geometry.GeometryInstance(top, geometry.Box(6.0, 6.0, 2.0), "ground")
        slab.set_proximity_properties(geometry.ProximityProperties())
        shop.scene_graph.RegisterAnchoredGeometry(shop.scene_graph.RegisterSource("ground"), slab)
        inspector = shop.scene_graph.model_inspector()
        # Shapes on different bodies may share a name.
        bodies = [tree.BodyIndex(int(index)) for index in self.mechanism.layout.body_index]
        frames = [shop.plant.GetBodyFrameIdOrThrow(body) for body in bodies]
        self._keys = [
            inspector.GetGeometryIdByName(frames[collider.body], geometry.Role.kProximity, collider.name)
            for collider in self.mechanism.colliders
        ]
        self._plant, self._diagram = shop.plant, shop.builder.Build()
        self._root = self._diagram.CreateDefaultContext()
        self._context = shop.plant.GetMyMutableContextFromRoot(self._root)

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """What a backend should return."""
        answers = [self._answer(*state) for state in zip(q, v, strict=True)]
        X, J, mass, force = (np.array(column) for column in zip(*answers, strict=True))
        return Dynamics(Kinematics(X[..., :3], X[..., 3], J), mass, force)

    def gaps(self, q: Floats) -> Floats:
        """The signed distance of each pair, at one configuration."""
        query = self._query(q)
        pairs = [(self._keys[first], self._keys[second]) for first, second in self.mechanism.pairs]
        return np.array([query.ComputeSignedDistancePairClosestPoints(*pair).distance for pair in pairs])

    def gap_bound(self, q: Floats, pair: int, points: Floats) -> float:
        """The length of a way from one shape of a pair to the other through two points. No gap is longer."""
        query, length = self._query(q), float(np.linalg.norm(points[0] - points[1]))
        for collider, point in zip(self.mechanism.pairs[pair], points, strict=True):
            found = {answer.id_G: answer.distance for answer in query.ComputeSignedDistanceToPoint(point)}
            length += max(found[self._keys[collider]], 0.0)
        return length

    def _query(self, q: Floats) -> Any:
        x = self.mechanism.to_plant(q, np.zeros(self.mechanism.nv))
        self._plant.SetPositionsAndVelocities(self._context, x)
        return self._plant.get_geometry_query_input_port().Eval(self._context)

    def _answer(self, q: Floats, v: Floats) -> tuple[Any, ...]:
        plant, context, layout = self._plant, self._context, self.mechanism.layout
        plant.SetPositionsAndVelocities(context, layout.to_plant(q, v))
        pick = np.eye(plant.num_velocities())[:, layout.v_index]
        T = pick @ layout.velocity_map(q[None])[0]
        world, wrt = plant.world_frame(), tree.JacobianWrtVariable.kV
        frames = [plant.get_body(tree.BodyIndex(int(index))).body_frame() for index in layout.body_index]
        X = [frame.CalcPoseInWorld(context).GetAsMatrix34() for frame in frames]
        J = [
            plant.CalcJacobianSpatialVelocity(context, wrt, B, np.zeros(3), world, world) @ T for B in frames
        ]
        forces = tree.MultibodyForces(plant)
        plant.CalcForceElementsContribution(context, forces)
        # Drake counts joint damping among these forces, and backends leave it out.
        damping = pick @ self.mechanism.damping * plant.GetVelocities(context)
        acceleration = pick @ layout.velocity_map_bias(q[None], v[None])[0]
        force = damping - plant.CalcInverseDynamics(context, acceleration, forces)
        return X, J, T.T @ plant.CalcMassMatrix(context) @ T, T.T @ force


def case_from_files(models: Sequence[PathLike], driven: Sequence[str]) -> Case:
    """A user's models as a case. Raises `ModelError` as `load_mechanism` does."""
    load_mechanism(models, driven=driven)

    def build(shop: _Workshop) -> None:
        add_models(shop.plant, shop.scene_graph, [plain_model(Path(model)) for model in models])

    with drake_log():
        return Case(build, driven)


CASES: dict[str, Callable[[], Case]] = {
    "free": lambda: Case(_free),
    "offset free": lambda: Case(_offset_free),
    "planar": lambda: Case(_planar),
    "chain": lambda: Case(_chain),
    "floating chain": lambda: Case(_floating_chain),
    "driven": lambda: Case(_floating_chain, driven=["trunk", "slide_joint"]),
    "restricted": lambda: Case(_islands, driven=["palm", "lid_joint"], keep=["finger", "marble"]),
    "shapes": lambda: Case(_shapes),
    "other joints": lambda: Case(_other_joints),
    "springs": lambda: Case(_springs),
}
