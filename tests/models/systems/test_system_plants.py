"""Plants as users build them, with Drake's own simulation and kinematics as the truth."""

import gc

import numpy as np
import pytest
from pydrake.geometry import Box, SceneGraph
from pydrake.math import RigidTransform, RollPitchYaw
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import CoulombFriction, MultibodyPlant
from pydrake.multibody.tree import BodyIndex, RpyFloatingJoint
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import ConstantVectorSource

from contactfilter.models import JointSensor, PoseSensor, Scene, SimulatedSensors, Tracker, TrackerSystem

from live_scenes import motor, moving, parsed
from scene_files import CUBE, link, robot

pytestmark = pytest.mark.drake

# The actuators are not in the order of the joints.
ARM = robot(
    *(link(name, 0.05) for name in ("base", "upper", "hand", "tool")),
    moving("shoulder", "revolute", "base", "upper", "0 0 0.1", "0 0 1"),
    moving("reach", "prismatic", "upper", "hand", "0.1 0 0"),
    moving("flange", "fixed", "hand", "tool", "0.06 0 0"),
    motor("reach"),
    motor("shoulder"),
)
SLIDER = robot(link("cart"), moving("rail", "prismatic", "world", "cart", "0 3 1"), motor("rail"))
EFFORTS = [1.0, -0.5, 0.05]


def workcell(time_step):
    """A driven cart, a welded arm, a table and two falling cubes of one name, one with Euler angles."""
    builder, plant, scene_graph = parsed(SLIDER, ARM, CUBE, CUBE, time_step=time_step)
    plant.WeldFrames(plant.world_frame(), plant.GetFrameByName("base"), RigidTransform([2, 0, 0.5]))
    below, grip = RigidTransform([0, 0, -0.5]), CoulombFriction(0.4, 0.4)
    plant.RegisterCollisionGeometry(plant.world_body(), below, Box(3, 3, 1), "table", grip)
    first, second = (plant.GetBodyByName("cube", plant.GetModelInstanceByName(f"bench_{n}")) for n in (2, 3))
    euler = plant.AddJoint(RpyFloatingJoint("euler", plant.world_frame(), second.body_frame()))
    euler.set_default_angles([0.3, 0.2, 0.1])
    euler.set_default_translation([-1, 0, 1])
    plant.SetDefaultFloatingBaseBodyPose(first, RigidTransform(RollPitchYaw(0, 0, 0.5), [0.5, 0, 0.6]))
    plant.Finalize()
    sensors = [JointSensor("shoulder", 0.002), PoseSensor("tool", 0.002, 0.02)]
    sensors += [PoseSensor(f"bench_{n}::cube", 0.002, 0.02) for n in (2, 3)]
    return builder, plant, Scene.from_plant(plant, scene_graph, sensors, driven=["rail"])


@pytest.fixture(scope="module", params=[0.001, 0.0], ids=["discrete", "continuous"])
def simulated(request):
    builder, plant, scene = workcell(request.param)
    system = builder.AddSystem(TrackerSystem(scene, 0.01, particles=8))
    builder.AddSystem(SimulatedSensors(scene, 0.01)).connect(builder, plant.get_state_output_port(), system)
    efforts = builder.AddSystem(ConstantVectorSource(EFFORTS))
    for port in (plant.get_actuation_input_port(), system.GetInputPort("actuation")):
        builder.Connect(efforts.get_output_port(), port)
    simulator = Simulator(builder.Build())
    simulator.AdvanceTo(0.25)
    simulator.AdvancePendingEvents()
    root = simulator.get_context()
    yield plant, plant.GetMyContextFromRoot(root), system, system.GetMyContextFromRoot(root)


def test_the_state_is_in_the_plants_order(simulated):
    plant, truth, system, context = simulated
    state, nq = system.GetOutputPort("state").Eval(context), plant.num_positions()
    assert np.count_nonzero(np.abs(plant.GetVelocities(truth)) > 0.1) == 5
    np.testing.assert_allclose(state[:nq], plant.GetPositions(truth), atol=0.03)
    stds = np.sqrt(system.GetOutputPort("covariance").Eval(context).reshape(30, 30).diagonal()[15:])
    assert np.all(np.abs(state[nq:] - plant.GetVelocities(truth)) < 0.02 + 3 * stds)


def test_the_covariance_is_in_the_plants_order(simulated):
    plant, _, system, context = simulated
    stds = np.sqrt(system.GetOutputPort("covariance").Eval(context).reshape(30, 30).diagonal()).reshape(2, -1)
    estimate = system.GetOutputPort("estimate").Eval(context)
    for name in ("shoulder", "reach"):
        found = stds[:, plant.GetJointByName(name).velocity_start()]
        np.testing.assert_allclose(found, [estimate[f"{name}.q_std"], estimate[f"{name}.v_std"]])
    assert not stds[:, plant.GetJointByName("rail").velocity_start()].any()
    height = stds[0, plant.GetJointByName("euler").velocity_start() + 5]
    assert height == pytest.approx(estimate["bench_3::cube.z_std"])


def test_each_actuator_moves_its_own_joint(simulated):
    plant, _, system, context = simulated
    now, at = system.GetOutputPort("state").Eval(context), plant.CreateDefaultContext()
    plant.SetPositionsAndVelocities(at, now)
    force = plant.MakeActuationMatrix() @ EFFORTS + plant.CalcGravityGeneralizedForces(at)
    expected = np.linalg.solve(plant.CalcMassMatrix(at), force - plant.CalcBiasTerm(at))
    found = (system.tracker(context).predict(0.26).state - now)[plant.num_positions() :] / 0.01
    arm = [plant.GetJointByName(name).velocity_start() for name in ("shoulder", "reach")]
    np.testing.assert_allclose(found[arm], expected[arm], rtol=0.1)


def test_body_poses_and_velocities_are_the_plants_at_the_estimated_state(simulated):
    plant, _, system, context = simulated
    at = plant.CreateDefaultContext()
    plant.SetPositionsAndVelocities(at, system.GetOutputPort("state").Eval(context))
    poses = system.GetOutputPort("body_poses").Eval(context)
    assert len(poses) == plant.num_bodies()
    for index, pose in enumerate(poses):
        assert pose.IsNearlyEqualTo(plant.get_body(BodyIndex(index)).EvalPoseInWorld(at), 1e-9)
    tool = system.GetOutputPort("estimate").Eval(context).body("tool")
    twist = plant.GetBodyByName("tool").EvalSpatialVelocityInWorld(at).get_coeffs()
    np.testing.assert_allclose([*tool.angular_velocity, *tool.velocity], twist, atol=1e-9)


def test_the_estimate_can_stand_in_for_the_plant_before_a_scene_graph():
    builder, plant = DiagramBuilder(), MultibodyPlant(0.0)
    scene_graph = builder.AddSystem(SceneGraph())
    plant.RegisterAsSourceForSceneGraph(scene_graph)
    Parser(plant).AddModelsFromString(CUBE, "urdf")
    plant.Finalize()
    system = builder.AddSystem(
        TrackerSystem(Scene.from_plant(plant, scene_graph, [PoseSensor("cube", 0, 0)]))
    )
    builder.Connect(
        system.GetOutputPort("geometry_pose"), scene_graph.get_source_pose_port(plant.get_source_id())
    )
    simulator = Simulator(builder.Build())
    root = simulator.get_mutable_context()
    system.GetInputPort("cube").FixValue(system.GetMyContextFromRoot(root), [1, 2, 3, 0.6, 0.8, 0, 0])
    simulator.AdvanceTo(0.005)
    query = scene_graph.get_query_output_port().Eval(scene_graph.GetMyContextFromRoot(root))
    pose = query.GetPoseInWorld(plant.GetBodyFrameIdOrThrow(plant.GetBodyByName("cube").index()))
    assert pose.IsNearlyEqualTo(RigidTransform(RollPitchYaw(2 * np.arctan2(0.8, 0.6), 0, 0), [1, 2, 3]), 1e-6)


@pytest.mark.parametrize("built", [False, True])
def test_a_scene_outlives_the_diagram_that_it_came_from(built):
    builder, plant, scene = workcell(0.001)
    if built:
        builder.Build()
    del builder, plant
    gc.collect()
    assert TrackerSystem(scene).GetInputPort("actuation").size() == 3
    estimate = Tracker(scene, backend="drake").predict(0.0)
    np.testing.assert_allclose(estimate.body("tool").position, [2.16, 0, 0.6], atol=1e-9)
