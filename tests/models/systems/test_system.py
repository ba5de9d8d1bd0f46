"""The tracker inside Drake diagrams."""

import copy
import functools
import pickle

import numpy as np
import pytest
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import MatrixGain, TrajectorySource
from pydrake.trajectories import PiecewisePolynomial

from contactfilter.models import JointSensor, PoseSensor, SceneError, Tracker, TrackerSystem

from live_scenes import PUSHER, drop, motor, moving, push, same, scene_of, stack
from scene_files import CUBE, link, robot

pytestmark = pytest.mark.drake

PERIOD = 1 / 64  # So that sums of periods are exact.


def advanced(simulator, t):
    """The context just after the update at `t`."""
    simulator.AdvanceTo(t)
    simulator.AdvancePendingEvents()
    return simulator.get_context()


def output(system, name, context):
    return system.GetOutputPort(name).Eval(system.GetMyContextFromRoot(context))


def falling():
    """A diagram that reads a falling cube."""
    builder = DiagramBuilder()
    system = builder.AddSystem(TrackerSystem(drop()[0], PERIOD, particles=8))
    times, poses = zip(*((t, list(values.values())) for t, values in drop()[1]), strict=True)
    source = builder.AddSystem(
        TrajectorySource(PiecewisePolynomial.FirstOrderHold(times, np.transpose(poses)))
    )
    builder.Connect(source.get_output_port(), system.GetInputPort("cube"))
    return builder.Build(), system


@functools.cache
def cart():
    model = robot(link("cart"), moving("rail", "prismatic", "world", "cart"), motor("rail"))
    return scene_of([model], [JointSensor("rail", 0.002)], ground=None)


def test_the_ports_and_their_sizes():
    system = TrackerSystem(push()[0])
    inputs = map(system.get_input_port, range(system.num_input_ports()))
    assert {port.get_name(): port.size() for port in inputs} == {
        "cube": 7, "tag": 3, "cube:finger": 1, "slide.q": 1, "cube.wrench": 6,
    }  # fmt: skip
    sizes = {name: system.GetOutputPort(name).size() for name in ("state", "covariance", "contacts")}
    assert sizes == {"state": 15, "covariance": 14 * 14, "contacts": 6}
    assert not system.HasAnyDirectFeedthrough()


def test_it_gives_the_estimates_of_a_tracker_from_time_zero():
    scene, rows = push()
    options = {"seed": 7, "particles": 12, "method": "ccrbpf"}
    system, tracker = TrackerSystem(scene, PERIOD, **options), Tracker(scene, **options)
    simulator = Simulator(system)
    ports = {sensor.label: sensor.columns for sensor in scene.sensors} | {"slide.q": ["slide.q"]}
    ports["cube.wrench"] = scene.input_columns
    context = simulator.get_mutable_context()
    assert not output(system, "estimate", context).started
    for k in range(20):
        values = {name: x for t, row in rows if round(100 * t) == k for name, x in row.items()}
        for name, columns in ports.items():
            system.GetInputPort(name).FixValue(context, [values.get(column, np.nan) for column in columns])
        advanced(simulator, k * PERIOD)
        expected = tracker.step(k * PERIOD, values)
        assert same(output(system, "estimate", context), expected)
    np.testing.assert_array_equal(output(system, "state", context), expected.state)
    np.testing.assert_array_equal(output(system, "covariance", context).reshape(14, 14), expected.covariance)
    contacts = [
        [expected[f"{a}:{b}.{x}"] for x in ("touch", "slip", "force")] for a, b in scene.contact_pairs
    ]
    np.testing.assert_array_equal(output(system, "contacts", context).reshape(-1, 3), contacts)
    assert same(system.tracker(context).predict(0.4), tracker.predict(0.4))


@pytest.mark.parametrize("duplicate", [lambda context: context.Clone(), copy.deepcopy])
def test_a_cloned_context_is_independent_and_replays_exactly(duplicate):
    diagram, system = falling()
    simulator = Simulator(diagram)
    clone = duplicate(advanced(simulator, 10 * PERIOD))
    halfway = output(system, "estimate", clone)
    end = output(system, "estimate", advanced(simulator, 20 * PERIOD))
    assert end.t == 20 * PERIOD and end["cube.z"] == pytest.approx(0.05, abs=0.005)
    # Nothing that was handed out leads back into the context.
    system.tracker(system.GetMyContextFromRoot(clone)).step(1.0)
    assert same(system.tracker(system.GetMyContextFromRoot(clone)).predict(halfway.t), halfway)
    replay = Simulator(diagram, clone)
    replay.AdvanceTo(10.5 * PERIOD)
    assert same(output(system, "estimate", advanced(replay, 20 * PERIOD)), end)
    assert same(output(system, "estimate", advanced(Simulator(diagram), 20 * PERIOD)), end)


def test_a_context_does_not_grow():
    system = TrackerSystem(cart(), PERIOD, particles=1)
    simulator = Simulator(system)
    system.GetInputPort("rail").FixValue(simulator.get_mutable_context(), [0.0])
    early, late = (len(pickle.dumps(system.tracker(advanced(simulator, t)))) for t in (8.0, 10.0))
    assert late <= 1.01 * early


def test_a_loop_can_be_closed_and_the_filter_gets_the_forces_that_act():
    builder = DiagramBuilder()
    system = builder.AddSystem(TrackerSystem(cart(), PERIOD))
    spring = builder.AddSystem(MatrixGain(np.array([[-20.0, -1.0]])))
    builder.Connect(system.GetOutputPort("state"), spring.get_input_port())
    builder.Connect(spring.get_output_port(), system.GetInputPort("actuation"))
    simulator, tracker = Simulator(builder.Build()), Tracker(cart())
    context = system.GetMyMutableContextFromRoot(simulator.get_mutable_context())
    system.GetInputPort("rail.tau").FixValue(context, [0.5])
    q, v = 0.1, 0.0
    for k in range(30):
        system.GetInputPort("rail").FixValue(context, [q])
        force = (
            0.5
            + spring.get_output_port().Eval(spring.GetMyContextFromRoot(advanced(simulator, k * PERIOD)))[0]
        )
        estimate = tracker.step(k * PERIOD, {"rail.q": q, "rail.tau": force})
        assert same(system.GetOutputPort("estimate").Eval(context), estimate)
        true_v, q, v = v, q + v * PERIOD + force * PERIOD**2, v + 2 * force * PERIOD
    assert estimate["rail.v"] == pytest.approx(true_v, abs=0.005) and true_v < -0.03


def test_a_driven_joint_that_is_not_connected_stays_at_its_default():
    scene = scene_of([CUBE, PUSHER], [PoseSensor("cube", 0.002, 0.02)], driven=["slide"])
    system = TrackerSystem(scene, PERIOD)
    simulator = Simulator(system)
    system.GetInputPort("cube").FixValue(simulator.get_mutable_context(), [0.5, 0, 0.05, 1, 0, 0, 0])
    estimate = output(system, "estimate", advanced(simulator, 3 * PERIOD))
    assert estimate["slide.q"] == 0.0 and estimate["cube.x"] == pytest.approx(0.5, abs=1e-3)


def test_a_sensor_must_be_connected():
    with pytest.raises(RuntimeError, match=r"top.* not connected"):
        system = TrackerSystem(stack()[0])
        simulator = Simulator(system)
        system.GetInputPort("cube").FixValue(simulator.get_mutable_context(), np.full(7, np.nan))
        simulator.AdvanceTo(0.01)


def test_a_faulty_reading_is_named_and_leaves_the_context_as_it_was():
    system = TrackerSystem(cart(), PERIOD)
    simulator = Simulator(system)
    context = simulator.get_mutable_context()
    system.GetInputPort("rail").FixValue(context, [0.1])
    before = output(system, "estimate", advanced(simulator, 0.0))
    system.GetInputPort("rail").FixValue(context, [np.inf])
    with pytest.raises(ValueError, match=r"rail\.q is inf"):
        simulator.AdvanceTo(1.0)
    assert same(output(system, "estimate", context), before)


def test_time_that_goes_back_is_refused_until_the_context_is_reset():
    diagram, system = falling()
    simulator = Simulator(diagram)
    first = output(system, "estimate", advanced(simulator, 5 * PERIOD))
    context = simulator.get_mutable_context()
    context.SetTime(0.0)
    simulator.Initialize()
    with pytest.raises(RuntimeError, match="The time went back"):
        simulator.AdvanceTo(PERIOD)
    diagram.SetDefaultContext(context)
    simulator.Initialize()
    assert same(output(system, "estimate", advanced(simulator, 5 * PERIOD)), first)


def test_a_scene_that_lost_its_plant_lacks_only_the_ports_that_name_its_parts():
    system = TrackerSystem(pickle.loads(pickle.dumps(cart())))
    assert not system.HasInputPort("actuation") and not system.HasOutputPort("geometry_pose")
    assert len(output(system, "body_poses", system.CreateDefaultContext())) == 2
    assert len(output(system, "contacts", system.CreateDefaultContext())) == 0


@pytest.mark.parametrize("period", [0, -0.01, np.nan, "fast"])
def test_a_faulty_period_is_named(period):
    with pytest.raises(ValueError, match="period is"):
        TrackerSystem(cart(), period)


def test_two_ports_cannot_share_a_name():
    scene = scene_of(
        [CUBE, PUSHER], [PoseSensor("cube", 0.002, 0.02), JointSensor("slide", 0.01, name="cube")]
    )
    with pytest.raises(SceneError, match="sensor 2 shares the port 'cube'"):
        TrackerSystem(scene)
