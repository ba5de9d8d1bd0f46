"""A closed loop in Drake: a gripper picks up a block askew, unseen, and puts it into a slot.

The gantry follows a taught path, and shifts its end by the block's pose in the hand. The same controller runs
twice on each seed: on the tracker's estimate, and on the last seen pose attached to the hand. The slot leaves
2 mm on each side. `contactfilter.scenarios.gantry` builds the plant, as for `contactfilter demo pick`.
"""

import argparse
from typing import Any

import numpy as np
from pydrake.common.eigen_geometry import Quaternion
from pydrake.common.value import Value
from pydrake.math import RigidTransform, RollPitchYaw
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder, EventStatus, LeafSystem

from contactfilter.models import (
    Gripper,
    PoseSensor,
    Sampling,
    Scene,
    SimulatedSensors,
    TrackerSystem,
    WrenchSensor,
)
from contactfilter.scenarios import gantry

PERIOD = 0.01
LAG = 0.15  # s, of the controller's answer to a new pose
ASKEW = (0.012, 0.008, np.radians(20))  # the most that the block lies off the taught x, y and heading
SEATED = 0.002  # m; a block that ends higher than this above the table has caught on a wall
X_HC = RigidTransform(RollPitchYaw(np.pi, 0, 0), [0.05, 0, 0.06])  # the camera looks down from the wrist


class PutInSlot(LeafSystem):
    """Follows the taught path, shifted so that the block, where it is in the hand, ends in the slot."""

    def __init__(self, path: Any) -> None:
        super().__init__()
        self._path = path
        self.DeclareAbstractInputPort("X_HB", Value(RigidTransform()))
        self.DeclareDiscreteState(5)  # the shift of the gantry's four axes, and none of the fingers
        self.DeclarePeriodicDiscreteUpdateEvent(PERIOD, 0.0, self._aim)
        self.DeclareVectorOutputPort("command", 10, self._command, {self.time_ticket(), self.xd_ticket()})

    def _aim(self, context: Any, shift: Any) -> Any:
        if gantry.LIFTED <= context.get_time() < gantry.RELEASED:
            X_WH = gantry.X_WS @ self.get_input_port().Eval(context).inverse()
            x, y, heading = np.subtract(gantry.seen_from_above(X_WH), gantry.PLACE)
            now = context.get_discrete_state_vector().value()
            shift.set_value(now + PERIOD / LAG * ([x, y, 0, heading, 0] - now))
        return EventStatus.Succeeded()

    def _command(self, context: Any, output: Any) -> None:
        t, shift = context.get_time(), context.get_discrete_state_vector().value()
        output.SetFromVector(np.append(self._path.value(t).ravel() + shift, self._path.EvalDerivative(t)))


class InHand(LeafSystem):
    """The block's pose in the hand, from the tracker's estimate."""

    def __init__(self, estimate: Any) -> None:
        super().__init__()
        self.DeclareAbstractInputPort("estimate", estimate.Allocate())
        self.DeclareAbstractOutputPort("X_HB", lambda: Value(RigidTransform()), self._pose)

    def _pose(self, context: Any, output: Any) -> None:
        block = self.get_input_port().Eval(context).body("block", relative_to="hand")
        output.set_value(RigidTransform(Quaternion(block.quaternion_wxyz), block.position))


class Attached(LeafSystem):
    """The block's pose in the hand if the fingers found it at the mean of the readings, and left it so."""

    def __init__(self) -> None:
        super().__init__()
        self._camera = self.DeclareVectorInputPort("block", 7)
        self._axes = [self.DeclareVectorInputPort(f"{name}.q", 1) for name in gantry.AXES]
        self.DeclareAbstractState(Value[object](()))  # each X_WB so far
        self.DeclareStateOutputPort("X_HB", self.DeclareAbstractState(Value(RigidTransform())))
        self.DeclarePeriodicUnrestrictedUpdateEvent(PERIOD, 0.0, self._look)

    def _look(self, context: Any, state: Any) -> Any:
        if context.get_time() > gantry.GRASPED:
            return EventStatus.DidNothing()
        X_WH = gantry.level_pose(*(port.Eval(context)[0] for port in self._axes))
        seen, reading = context.get_abstract_state(0).get_value(), self._camera.Eval(context)
        if np.isfinite(reading).all():
            seen = (*seen, X_WH @ X_HC @ gantry.pose_of(reading))
            state.get_mutable_abstract_state(0).set_value(seen)
        if seen:
            state.get_mutable_abstract_state(1).set_value(X_WH.inverse() @ gantry.mean_pose(seen))
        return EventStatus.Succeeded()


def make_scene(plant: Any, scene_graph: Any) -> Scene:
    """What the robot knows: the models, a nominal friction, and its sensors."""
    mount = {"body": "hand", "position": X_HC.translation(), "rpy": X_HC.rotation().ToRollPitchYaw().vector()}
    sensors = [
        PoseSensor("block", position_std=0.003, rotation_std=0.03, camera=mount),
        WrenchSensor("hand", force_std=0.1, torque_std=0.005, name="wrist"),
    ]
    return Scene.from_plant(
        plant,
        scene_graph,
        sensors,
        driven=[*gantry.AXES, *gantry.FINGERS],
        grippers=[Gripper(gantry.FINGERS, gantry.FORCE)],
        friction=gantry.FRICTION,
    )


def attempt(tracked: bool, seed: int) -> tuple[bool, float]:
    """Whether the block ends in the slot, and how far off its middle the block came down, in metres."""
    rng, builder = np.random.default_rng(seed), DiagramBuilder()
    block = gantry.Thing.draw(rng, gantry.BLOCK_SIZE, place=(0, 0, 0), doubt=ASKEW)
    trial = gantry.Trial({"block": block}, gantry.FRICTION * rng.uniform(0.8, 1.2), slot=True)
    plant, scene_graph = gantry.add_plant(builder, trial)
    scene, state = make_scene(plant, scene_graph), plant.get_state_output_port()
    camera = Sampling(rate=30, hidden=[(gantry.LOST, gantry.END + 1)])
    sensors = builder.AddSystem(SimulatedSensors(scene, PERIOD, sampling={"block": camera}, seed=seed))
    if tracked:
        tracker = builder.AddSystem(TrackerSystem(scene, PERIOD, seed=seed))
        sensors.connect(builder, state, tracker)  # the joints, the fingers, the camera and the wrench
        source = builder.AddSystem(InHand(tracker.GetOutputPort("estimate")))
        builder.Connect(tracker.GetOutputPort("estimate"), source.get_input_port())
    else:
        source = builder.AddSystem(Attached())
        builder.Connect(state, sensors.GetInputPort("state"))
        builder.Connect(plant.get_contact_results_output_port(), sensors.GetInputPort("contact_results"))
        for port in map(source.get_input_port, range(source.num_input_ports())):
            builder.Connect(sensors.GetOutputPort(port.get_name()), port)
    controller = builder.AddSystem(PutInSlot(trial.path()))
    builder.Connect(source.get_output_port(), controller.get_input_port())
    builder.Connect(controller.get_output_port(), gantry.command_port(plant))

    simulator = Simulator(builder.Build())
    context = plant.GetMyMutableContextFromRoot(simulator.get_mutable_context())
    gantry.set_up(plant, context, trial)

    def corners_at(t: float) -> np.ndarray:
        """Of the block's bottom, in the slot's frame, less where they belong: (3, 4)."""
        simulator.AdvanceTo(t)
        X_SB = gantry.X_WS.inverse() @ plant.GetBodyByName("block").EvalPoseInWorld(context)
        corners = (gantry.BLOCK_SIZE / 2 * [[1, 1, -1], [1, -1, -1], [-1, 1, -1], [-1, -1, -1]]).T
        return X_SB @ corners - corners * [[1], [1], [0]]

    aim, end = corners_at(gantry.ARRIVED), corners_at(gantry.END)
    return bool(end[2].max() < SEATED and np.abs(end[:2]).max() < 0.01), float(np.abs(aim[:2]).max())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, metavar="N", help="how many trials (20)")
    args = parser.parse_args(arguments)
    if args.seeds < 1:
        parser.error("--seeds must be 1 or more")
    results = []
    for seed in range(args.seeds):
        results.append([attempt(tracked, seed) for tracked in (True, False)])
        told = (f"{'in' if seated else 'stuck'}, {1000 * miss:.1f} mm off" for seated, miss in results[-1])
        print("seed {}: tracked {}; attached {}".format(seed, *told), flush=True)
    print("\nIn the slot, and the median miss of the block's worst corner on arrival above it")
    for label, own in zip(
        ("on the estimate:     ", "on the attached pose:"), zip(*results, strict=True), strict=True
    ):
        seated, misses = zip(*own, strict=True)
        print(f"  {label} {sum(seated):2} of {args.seeds}, {1000 * np.median(misses):4.1f} mm")


if __name__ == "__main__":
    main()
