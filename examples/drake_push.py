"""A closed loop in Drake: a paddle pushes a box to a goal, and the camera is blocked for part of the way.

The same controller runs twice: on the tracker's estimate, and on the last reading. A paddle cannot pull, so
whatever goes too far stays there.
"""

import argparse
from typing import Any

import numpy as np
from pydrake.geometry import SceneGraphConfig
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import AddMultibodyPlant, MultibodyPlantConfig
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder, EventStatus, LeafSystem
from pydrake.systems.primitives import MatrixGain

from contactfilter.models import PoseSensor, Sampling, Scene, SimulatedSensors, TrackerSystem

PERIOD = 0.01
GOAL = 0.3  # the box's x, in metres
GRIP = '<drake:proximity_properties><drake:mu_dynamic value="0.3"/></drake:proximity_properties>'
INERTIAL = """<inertial><mass value="0.5"/>
    <inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial>"""
MODEL = f"""<robot name="push">
  <link name="box">{INERTIAL}
    <collision><origin xyz="0 0 0.03"/><geometry><box size="0.1 0.1 0.06"/></geometry>{GRIP}</collision>
  </link>
  <link name="paddle">{INERTIAL}
    <collision><geometry><box size="0.02 0.2 0.03"/></geometry>{GRIP}</collision>
  </link>
  <link name="table">
    <collision><origin xyz="0 0 -0.05"/><geometry><box size="3 3 0.1"/></geometry>{GRIP}</collision>
  </link>
  <joint name="legs" type="fixed"><parent link="world"/><child link="table"/></joint>
  <joint name="slide" type="prismatic"><parent link="world"/><child link="paddle"/>
    <origin xyz="-0.08 0 0.025"/><axis xyz="1 0 0"/><limit lower="-1" upper="1" effort="50" velocity="1"/>
  </joint>
  <transmission name="motor"><type>SimpleTransmission</type>
    <joint name="slide"/><actuator name="motor"/>
  </transmission>
</robot>"""


class PushToGoal(LeafSystem):
    """Commands a speed in proportion to the distance that the box has left, and servos the paddle to it."""

    def __init__(self) -> None:
        super().__init__()
        self.box_x = self.DeclareVectorInputPort("box_x", 1)
        self.paddle_speed = self.DeclareVectorInputPort("paddle_speed", 1)
        self.DeclareVectorOutputPort("force", 1, self._push)

    def _push(self, context: Any, output: Any) -> None:
        speed = np.clip(4.0 * (GOAL - self.box_x.Eval(context)), 0.0, 0.25)
        output.SetFromVector(200.0 * (speed - self.paddle_speed.Eval(context)))


class LastReading(LeafSystem):
    """Holds the x of the last pose that the camera gave."""

    def __init__(self) -> None:
        super().__init__()
        self.DeclareVectorInputPort("pose", 7)
        self.DeclareStateOutputPort("x", self.DeclareDiscreteState(1))
        self.DeclarePeriodicDiscreteUpdateEvent(PERIOD, 0.0, self._hold)

    def _hold(self, context: Any, held: Any) -> Any:
        x = self.get_input_port().Eval(context)[:1]
        if np.isfinite(x[0]):
            held.set_value(x)
        return EventStatus.Succeeded()


def add_plant(builder: Any) -> tuple[Any, Any]:
    """Hydroelastic contact and the "similar" approximation come closest to Coulomb's law."""
    geometry = SceneGraphConfig()
    geometry.default_proximity_properties.compliance_type = "compliant"
    physics = MultibodyPlantConfig(time_step=0.002, discrete_contact_approximation="similar")
    plant, scene_graph = AddMultibodyPlant(physics, geometry, builder)
    Parser(plant).AddModelsFromString(MODEL, "urdf")
    plant.Finalize()
    return plant, scene_graph


def pick(builder: Any, port: Any, place: int) -> Any:
    """A port with one element of another."""
    gain = builder.AddSystem(MatrixGain(np.eye(port.size())[[place]]))
    builder.Connect(port, gain.get_input_port())
    return gain.get_output_port()


def final_error(tracked: bool, blocked: list[tuple[float, float]], duration: float, seed: int) -> float:
    """How far beyond the goal the box ends, in metres."""
    builder = DiagramBuilder()
    plant, scene_graph = add_plant(builder)
    state, box = plant.get_state_output_port(), plant.GetBodyByName("box")
    x_place = box.floating_positions_start() + 4
    speed_place = plant.num_positions() + plant.GetJointByName("slide").velocity_start()

    # The paddle has an encoder, so its motion is given to the tracker and not estimated.
    camera = PoseSensor("box", position_std=0.005, rotation_std=0.05)
    scene = Scene.from_plant(plant, scene_graph, [camera], driven=["slide"])
    sensors = builder.AddSystem(SimulatedSensors(scene, PERIOD, sampling=Sampling(hidden=blocked), seed=seed))
    if tracked:
        tracker = builder.AddSystem(TrackerSystem(scene, PERIOD, seed=seed))
        sensors.connect(builder, state, tracker)
        box_x = pick(builder, tracker.GetOutputPort("state"), x_place)
    else:
        last = builder.AddSystem(LastReading())
        builder.Connect(state, sensors.get_input_port())
        builder.Connect(sensors.GetOutputPort("box"), last.get_input_port())
        box_x = last.get_output_port()

    controller = builder.AddSystem(PushToGoal())
    builder.Connect(box_x, controller.box_x)
    builder.Connect(pick(builder, state, speed_place), controller.paddle_speed)
    builder.Connect(controller.get_output_port(), plant.get_actuation_input_port())
    simulator = Simulator(builder.Build())
    simulator.AdvanceTo(duration)
    return float(state.Eval(plant.GetMyContextFromRoot(simulator.get_context()))[x_place] - GOAL)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocked", type=float, nargs=2, default=(0.8, 1.8), metavar=("FROM", "TO"))
    parser.add_argument("--clear", action="store_true", help="never block the camera")
    parser.add_argument("--duration", type=float, default=3.0, help="in seconds")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    blocked = [] if args.clear else [args.blocked]
    print(f"Distance beyond the goal after {args.duration:g} s")
    for label, tracked in (("on the estimate:    ", True), ("on the last reading:", False)):
        print(f"  {label} {1000 * final_error(tracked, blocked, args.duration, args.seed):+6.1f} mm")


if __name__ == "__main__":
    main()
