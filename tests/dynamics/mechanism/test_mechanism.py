"""Mechanisms from a user's plant, and what can be made of them."""

import copy
import gc
import pickle

import numpy as np
import pytest
from pydrake.geometry import SceneGraph, Sphere
from pydrake.math import RigidTransform
from pydrake.multibody import tree
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph, CoulombFriction
from pydrake.systems.framework import DiagramBuilder

from contactfilter.dynamics import Loop, ModelError, make_backend, mechanism_from_plant
from contactfilter.dynamics.conformance_cases import CASES

BALL = tree.SpatialInertia.SolidSphereWithMass(2.0, 0.1)


class Balls:
    """An unfinalized plant with three balls."""

    def __init__(self, time_step=0.01):
        self.builder = DiagramBuilder()
        self.plant, self.scene_graph = AddMultibodyPlantSceneGraph(self.builder, time_step)
        self.a, self.b, self.c = (self.add(name) for name in "abc")

    def add(self, name):
        body = self.plant.AddRigidBody(name, self.plant.AddModelInstance(name), BALL)
        self.plant.RegisterCollisionGeometry(body, RigidTransform(), Sphere(0.1), name, CoulombFriction(1, 1))
        return body

    def hinge(self, parent, child):
        F = tree.FixedOffsetFrame(f"to_{child.name()}", parent.body_frame(), RigidTransform([0.3, 0.1, 0]))
        name = f"{parent.name()}{child.name()}"
        return self.plant.AddJoint(
            tree.RevoluteJoint(name, self.plant.AddFrame(F), child.body_frame(), [0, 1, 0])
        )

    def read(self, **options):
        self.plant.Finalize()
        return mechanism_from_plant(self.plant, self.scene_graph, **options)


def trees(mechanism):
    return [body.tree for body in mechanism.bodies[1:]]


def random_state(mechanism, count=3):
    random = np.random.default_rng(0)
    q = random.normal(size=(count, mechanism.nq))
    for body in mechanism.bodies:
        if body.joint.kind in ("free", "ball"):
            turn = q[:, body.joint.q][:, :4]
            turn /= np.linalg.norm(turn, axis=1, keepdims=True) * np.sign(turn[:, :1])
    return q, random.normal(size=(count, mechanism.nv))


@pytest.mark.parametrize("time_step", [0.0, 0.01])
@pytest.mark.parametrize("built", [False, True])
def test_a_users_plant_is_read_and_left_alone(time_step, built):
    balls = Balls(time_step)
    balls.plant.Finalize()
    diagram = balls.builder.Build() if built else None
    mechanism = mechanism_from_plant(balls.plant, balls.scene_graph, ground=-1.0)
    backend = make_backend("drake", mechanism)
    diagram = diagram or balls.builder.Build()
    assert (balls.plant.num_bodies(), balls.scene_graph.model_inspector().num_geometries()) == (4, 3)
    del balls, diagram
    gc.collect()
    q = mechanism.default_q[None].copy()
    q[0, [11, 18]] = 0.25, 5.0
    patches = backend.contacts(q, backend.kinematics(q), np.array([0.1]))
    assert patches.gap[0, : patches.count[0]] == pytest.approx([0.05])


def test_a_plant_that_is_not_ready_is_refused():
    balls = Balls()
    with pytest.raises(ModelError, match="Finalize"):
        mechanism_from_plant(balls.plant, balls.scene_graph)
    balls.plant.Finalize()
    with pytest.raises(ModelError, match="not joined to this scene graph"):
        mechanism_from_plant(balls.plant, SceneGraph())


@pytest.mark.parametrize("case", ["offset free", "floating chain", "driven", "other joints"])
def test_states_go_to_the_plant_and_back(case):
    mechanism = CASES[case]().mechanism
    q, v = random_state(mechanism)
    x = mechanism.to_plant(q, v)
    np.testing.assert_allclose(np.hstack(mechanism.from_plant(x)), np.hstack([q, v]), atol=1e-12)
    np.testing.assert_allclose(mechanism.to_plant(q[1], v[1]), x[1], atol=1e-14)
    with pytest.raises(FloatingPointError):
        mechanism.to_plant(q, v * np.nan)


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2, -np.pi / 2])
def test_free_coordinates_are_the_bodys_own_in_the_world(pitch):
    mechanism = CASES["offset free"]().mechanism
    plant = mechanism.plant
    context = plant.CreateDefaultContext()
    x = mechanism.to_plant(*random_state(mechanism))[0]
    x[plant.GetJointByName("euler_joint").position_start() + 1] = pitch
    q, v = mechanism.from_plant(x)
    for state in (x, mechanism.to_plant(q, v)):
        plant.SetPositionsAndVelocities(context, state)
        for name in ("quaternion", "euler"):
            body, ours = plant.GetBodyByName(name), mechanism.joint(f"{name}_joint")
            X_WB = body.EvalPoseInWorld(context)
            pose = [*X_WB.rotation().ToQuaternion().wxyz(), *X_WB.translation()]
            np.testing.assert_allclose(q[ours.q], pose, atol=1e-12)
            np.testing.assert_allclose(
                v[ours.v], body.EvalSpatialVelocityInWorld(context).get_coeffs(), atol=1e-12
            )


def test_plant_v_follows_the_reordering():
    mechanism = Balls().read(driven=["a"])
    assert mechanism.plant_v.tolist() == [*range(6, 18), *range(6)]


def test_a_distance_constraint_is_a_loop_that_joins_trees():
    balls = Balls()
    balls.plant.AddDistanceConstraint(balls.a, [0.1, 0, 0], balls.c, [0, 0.2, 0], 0.5)
    mechanism = balls.read()
    (loop,) = mechanism.loops
    assert (loop.bodies, loop.points.tolist(), loop.distance) == ((1, 3), [[0.1, 0, 0], [0, 0.2, 0]], 0.5)
    assert trees(mechanism) == [0, 1, 0]
    assert mechanism.restricted([0]).loops[0].bodies == (1, 2)
    assert mechanism.restricted([1]).loops == ()


@pytest.mark.parametrize("kind", ["ball", "weld", "coupler"])
def test_other_constraints_are_refused(kind):
    balls = Balls()
    if kind == "ball":
        balls.plant.AddBallConstraint(balls.a, np.zeros(3), balls.b, np.zeros(3))
    elif kind == "weld":
        balls.plant.AddWeldConstraint(balls.a, RigidTransform(), balls.b, RigidTransform())
    else:
        balls.plant.AddCouplerConstraint(balls.hinge(balls.a, balls.b), balls.hinge(balls.a, balls.c), 1.0)
    with pytest.raises(ModelError, match=kind):
        balls.read()


def test_a_coupler_between_driven_joints_is_left_to_the_log():
    balls = Balls()
    hinges = [balls.hinge(balls.plant.world_body(), ball) for ball in (balls.a, balls.b)]
    balls.plant.AddCouplerConstraint(*hinges, 1.0)
    names = [hinge.name() for hinge in hinges]
    assert balls.read(driven=names).tree_count == 1
    with pytest.raises(ModelError, match="Drive all the joints"):
        mechanism_from_plant(balls.plant, balls.scene_graph, driven=names[:1])


def test_a_spring_joins_trees_and_only_its_part_needs_drake():
    balls = Balls()
    balls.plant.AddForceElement(
        tree.LinearSpringDamper(balls.b, [0.5, 0, 0], balls.c, [0, 0, 0], 0.2, 9.0, 0.0)
    )
    mechanism = balls.read()
    assert trees(mechanism) == [0, 1, 1]
    assert mechanism.restricted([0]).drake_only_parts() == []
    part = mechanism.restricted([1])
    force = make_backend("auto", part).dynamics(part.default_q[None], np.zeros((1, 12))).force
    assert force[0, [3, 9]] == pytest.approx([-2.7, 2.7])
    with pytest.raises(ModelError, match=r"LinearSpringDamper.*came from no file"):
        make_backend("drake", pickle.loads(pickle.dumps(part)))


def test_loops_and_friction_can_be_changed():
    mechanism = Balls().read(ground=0)
    pinned = mechanism.with_loops([Loop("pin", (2, 3), np.zeros((2, 3)), 0.0)])
    assert (trees(mechanism), trees(pinned)) == ([0, 1, 2, -1], [0, 1, 1, -1])
    assert mechanism.with_friction(np.arange(6)).friction.tolist() == [0, 1, 2, 3, 4, 5]
    with pytest.raises(ModelError, match="holds nothing"):
        mechanism.with_loops([Loop("pin", (0, 4), np.zeros((2, 3)), 0.0)])
    for bad in ([1, 2], -0.1, np.nan):
        with pytest.raises(ModelError, match="riction"):
            mechanism.with_friction(bad)


def test_a_part_is_a_slice_of_the_whole():
    balls = Balls()
    balls.hinge(balls.b, balls.add("d"))
    whole = balls.read(ground=0, driven=["a", "bd"])
    part = whole.restricted([1])
    assert [body.name for body in part.bodies] == ["world", "a", "c", "ground"]
    assert (part.source_v.tolist(), part.estimated_nv, part.estimated_nq) == (list(range(6, 19)), 6, 7)
    owners = [np.array([collider.body for collider in each.colliders])[each.pairs] for each in (whole, part)]
    np.testing.assert_array_equal(part.source_bodies[owners[1]], owners[0][part.source_pairs])
    assert len(part.pairs) == 2

    q, v = random_state(whole)
    everything = make_backend("compiled", whole).dynamics(q, v)
    some = make_backend("compiled", part).dynamics(q[:, part.source_q], v[:, part.source_v])
    np.testing.assert_array_equal(some.force[:, :6], everything.force[:, part.source_v[:6]])
    np.testing.assert_array_equal(
        some.kinematics.position, everything.kinematics.position[:, part.source_bodies]
    )
    with pytest.raises(ModelError, match="trees 0 to 1"):
        whole.restricted([2])


@pytest.mark.parametrize("name", ["compiled", "drake", "mujoco"])
def test_gravity_can_be_off_for_one_model(name):
    if name == "mujoco":
        pytest.importorskip("mujoco")
    balls = Balls()
    balls.plant.set_gravity_enabled(balls.b.model_instance(), False)
    part = balls.read().restricted([0, 1])
    force = make_backend(name, part).dynamics(part.default_q[None], np.zeros((1, 12))).force
    assert force[0, [5, 11]] == pytest.approx([-2 * 9.81, 0])


def test_a_weld_may_point_towards_the_world():
    balls = Balls()
    balls.plant.WeldFrames(balls.a.body_frame(), balls.plant.world_frame(), RigidTransform([1.0, 2.0, 3.0]))
    mechanism = balls.read()
    np.testing.assert_allclose(mechanism.fixed_poses()[mechanism.body_index("a")][:3, 3], [-1, -2, -3])


def test_a_floating_joint_on_a_moving_body_is_refused():
    balls = Balls()
    balls.plant.AddJoint(tree.QuaternionFloatingJoint("loose", balls.a.body_frame(), balls.b.body_frame()))
    with pytest.raises(ModelError, match="'loose' hangs on the moving body 'a'"):
        balls.read()


def test_copies_share_the_plant_and_pickles_drop_it():
    mechanism = Balls().read()
    copied, unpickled = copy.deepcopy(mechanism), pickle.loads(pickle.dumps(mechanism))
    assert copied.plant is mechanism.plant and copy.copy(mechanism).plant is mechanism.plant
    assert not np.shares_memory(copied.friction, mechanism.friction)
    assert unpickled.plant is None
    q, v = random_state(mechanism)
    np.testing.assert_array_equal(unpickled.to_plant(q, v), mechanism.to_plant(q, v))
