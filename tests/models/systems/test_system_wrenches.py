"""Wrench sensors in a Drake diagram."""

import numpy as np
import pytest
from pydrake.math import RigidTransform
from pydrake.systems.analysis import Simulator
from pydrake.systems.primitives import PassThrough
from wrist_scenes import AXES, JOINTS, MASS, SIDE, G, lift_scene, lifted, log_of

from contactfilter.models import PoseSensor, Scene, SimulatedSensors, TrackerSystem, WrenchSensor

from live_scenes import parsed
from scene_files import CUBE, joint, link, robot

pytestmark = pytest.mark.drake

SOFT = (
    "<drake:proximity_properties><drake:compliant_hydroelastic/>"
    '<drake:hydroelastic_modulus value="1e7"/><drake:mesh_resolution_hint value="0.02"/>'
    "</drake:proximity_properties></collision>"
)


def scales(soft=False, **keys):
    """A ball lies 2 cm off the middle of a fixed plate that feels it."""
    ball = CUBE.replace('box size="0.1 0.1 0.1"', 'sphere radius="0.05"')
    models = ball, robot(link("plate", 0.2), joint("mount", "fixed", "world", "plate", 0.3))
    builder, plant, graph = parsed(*(m.replace("</collision>", SOFT) if soft else m for m in models))
    plant.SetDefaultFloatingBaseBodyPose(plant.GetBodyByName("cube"), RigidTransform([0.32, 0, 0.15]))
    plant.Finalize()
    sensors = [PoseSensor("cube", 0.002, 0.02), WrenchSensor("plate", 0.001, 0.0001, **keys)]
    scene = Scene.from_plant(plant, graph, sensors)
    return builder, plant, builder.AddSystem(SimulatedSensors(scene)), builder.AddSystem(TrackerSystem(scene))


@pytest.mark.parametrize(
    ("soft", "keys", "expected"),
    [
        (True, {}, [0, 0, -1, 0, 0.02, 0]),
        (False, {"sign": -1, "includes_tool": True, "delay": 0.015}, [0, 0, 2, 0, -0.02, 0]),
    ],
)
def test_a_plate_reads_the_weight_on_it(soft, keys, expected):
    builder, plant, sensors, tracker = scales(soft, **keys)
    sensors.connect(builder, plant.get_state_output_port(), tracker)
    simulator, found = Simulator(builder.Build()), []
    for t in np.arange(10, 30) / 100:
        simulator.AdvanceTo(t)
        found.append(
            sensors.GetOutputPort("plate").Eval(sensors.GetMyContextFromRoot(simulator.get_context()))
        )
    errors = np.mean(found, axis=0) / (0.5 * G) - expected
    assert np.all(np.abs(errors) < [0.02] * 3 + [0.004] * 3)


def test_a_state_that_is_no_plants_needs_the_contact_results():
    builder, plant, sensors, tracker = scales()
    state = builder.AddSystem(PassThrough(13)).get_output_port()
    with pytest.raises(ValueError, match="Give contact_results"):
        sensors.connect(builder, state, tracker)
    sensors.connect(builder, state, tracker, plant.get_contact_results_output_port())
    assert builder.IsConnectedOrExported(sensors.GetInputPort("contact_results"))


def test_the_system_tracks_with_a_gripper_a_wrench_and_a_wrist_camera():
    log = log_of(*lifted(mass=1.3 * MASS))
    log["block.z"] -= 0.13  # The hand is still while the camera sees.
    system = TrackerSystem(lift_scene(camera={"body": "hand"}))
    simulator = Simulator(system)
    ports = {"block": [name for name in log if name.startswith("block")], "wrist": AXES}
    ports |= {f"{name}.q": [f"{name}.q"] for name in JOINTS}
    for k, t in enumerate(log["t"]):
        for port, names in ports.items():
            system.GetInputPort(port).FixValue(simulator.get_context(), [log[name][k] for name in names])
        simulator.AdvanceTo(t + 0.005)
    estimate = system.GetOutputPort("estimate").Eval(simulator.get_context())
    assert estimate["block.z"] == pytest.approx(0.1 + SIDE / 2, abs=0.003)
    assert estimate["block.held"] > 0.9
    assert estimate["block.mass"] == pytest.approx(1.3 * MASS, rel=0.05)
