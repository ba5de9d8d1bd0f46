"""The tracker as a block of a Drake diagram."""

import copy
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from pydrake.common.eigen_geometry import Quaternion
from pydrake.common.value import Value
from pydrake.geometry import FramePoseVector
from pydrake.math import RigidTransform
from pydrake.multibody.tree import BodyIndex
from pydrake.systems.framework import EventStatus, LeafSystem

from ...dynamics import BackendFactory
from ...dynamics.mechanism import Mechanism
from ...estimation import Kalman
from ...kernels.arrays import Floats
from ..estimate import Estimate
from ..scene.scene import Scene
from ..tracker import Tracker
from . import ports


@attrs.frozen(eq=False)
class _Memory:
    """The system's whole state. Drake deep-copies it at each update, and nothing in it is ever changed."""

    tracker: Tracker
    estimate: Estimate
    forces: dict[str, float] | None  # as given to the last update; None before the first

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Memory":
        return self


class TrackerSystem(LeafSystem):
    """Steps a `Tracker` every `period` seconds, first at time zero. The keywords are those of `Tracker`.

    Inputs, with values in the order of their columns and NaN for none:
        one for each sensor, under its name, or that of its body or joint
        `J.q` for each driven joint or body (optional)
        `B.wrench` for each body, `J.tau` for each one-axis joint, and the plant's `actuation` (optional)

    Outputs, which depend on no input directly:
        `state`: positions and velocities, in the plant's order
        `covariance`: `Estimate.covariance`, flattened
        `contacts`: touch, slip and force for each of `Scene.contact_pairs`
        `estimate`: the `Estimate`
        `body_poses`, `geometry_pose`: like the plant's ports of these names
    """

    def __init__(
        self,
        scene: Scene,
        period: float = 0.01,
        *,
        method: str = "truncated",
        particles: int | None = None,
        seed: int = 0,
        backend: str | BackendFactory = "auto",
        kalman: str | Kalman = "compiled",
    ) -> None:
        super().__init__()
        period = ports.as_period(period)
        tracker = Tracker(
            scene, method=method, particles=particles, seed=seed, backend=backend, kalman=kalman, window=0.0
        )
        self._scene, self._inputs = scene, scene.input_columns
        self._declare_inputs()
        prior = tracker.predict(0.0)
        self._memory = self.DeclareAbstractState(Value(_Memory(tracker, prior, None)))
        self.DeclarePeriodicUnrestrictedUpdateEvent(period, 0.0, self._update)
        # Drake runs discrete updates after unrestricted ones. By then a controller has answered the new
        # estimate, with the forces that will really act until the next update.
        self._answer = self.DeclareDiscreteState(self._no_forces())
        self.DeclarePeriodicDiscreteUpdateEvent(period, 0.0, self._note_forces)
        self._declare_outputs(prior)

    def tracker(self, context: Any) -> Tracker:
        """An independent copy of the tracker in this system's `context`, as for `predict` or `summary`."""
        return copy.copy(self._read(context).tracker)

    def _declare_inputs(self) -> None:
        def declare(named: ports.Ports) -> list[tuple[Any, tuple[str, ...]]]:
            return [(self.DeclareVectorInputPort(name, len(names)), names) for name, names in named.items()]

        self._sensors = declare(ports.sensor_ports(self._scene))
        self._driven = declare(ports.driven_ports(self._scene))
        self._forces = declare(ports.force_ports(self._scene))
        if actuated := _actuated(self._scene.mechanism):
            self._forces += declare({"actuation": actuated})

    def _declare_outputs(self, prior: Estimate) -> None:
        mechanism, only_memory = self._scene.mechanism, {self.abstract_state_ticket(self._memory)}
        contacts = [f"{a}:{b}.{x}" for a, b in self._scene.contact_pairs for x in ("touch", "slip", "force")]

        def vector(name: str, size: int, of: Callable[[Estimate], Any]) -> None:
            def calc(context: Any, output: Any) -> None:
                output.SetFromVector(of(self._read(context).estimate))

            self.DeclareVectorOutputPort(name, size, calc, only_memory)

        def abstract(name: str, empty: Callable[[], Any], of: Callable[[Estimate], Any]) -> None:
            def calc(context: Any, output: Any) -> None:
                output.set_value(of(self._read(context).estimate))

            self.DeclareAbstractOutputPort(name, empty, calc, only_memory)

        vector("state", len(mechanism.layout.default_x), lambda estimate: estimate.state)
        vector("covariance", (2 * mechanism.nv) ** 2, lambda estimate: estimate.covariance.ravel())
        vector("contacts", len(contacts), lambda estimate: np.array([estimate[name] for name in contacts]))
        abstract("estimate", lambda: Value(prior), copy.deepcopy)
        abstract("body_poses", Value[list[RigidTransform]], lambda estimate: _body_poses(mechanism, estimate))
        if mechanism.plant is not None:
            abstract("geometry_pose", Value[FramePoseVector], lambda estimate: _frames(mechanism, estimate))

    def _read(self, context: Any) -> _Memory:
        self.ValidateContext(context)
        return context.get_abstract_state(int(self._memory)).get_value()

    def _update(self, context: Any, state: Any) -> Any:
        memory, t = self._read(context), context.get_time()
        tracker = copy.copy(memory.tracker)
        if memory.forces is not None:
            if t < memory.estimate.t:
                raise RuntimeError(
                    f"The time went back from {memory.estimate.t} to {t}. To start again, use a new Context, "
                    "or call SetDefaultContext."
                )
            answer = self._by_column(context.get_discrete_state(int(self._answer)).value())
            if not answer.items() <= memory.forces.items():
                tracker.step(memory.estimate.t, answer)
        forces = self._by_column(self._applied(context))
        row = dict(forces)
        for port, names in self._sensors + [entry for entry in self._driven if entry[0].HasValue(context)]:
            row.update(zip(names, port.Eval(context).tolist(), strict=True))
        updated = _Memory(tracker, tracker.step(t, row), forces)
        state.get_mutable_abstract_state(int(self._memory)).set_value(updated)
        state.get_mutable_discrete_state(int(self._answer)).SetFromVector(self._no_forces())
        return EventStatus.Succeeded()

    def _note_forces(self, context: Any, discrete: Any) -> Any:
        discrete.set_value(int(self._answer), self._applied(context))
        return EventStatus.Succeeded()

    def _applied(self, context: Any) -> Floats:
        """In the order of `Scene.input_columns`. A joint's own port adds to the actuation."""
        given: dict[str, float] = {}
        for port, names in self._forces:
            if port.HasValue(context):
                for name, value in zip(names, port.Eval(context).tolist(), strict=True):
                    if value == value:
                        given[name] = given.get(name, 0.0) + value
        return np.array([given.get(name, np.nan) for name in self._inputs])

    def _no_forces(self) -> Floats:
        return np.full(len(self._inputs), np.nan)

    def _by_column(self, forces: Floats) -> dict[str, float]:
        return {name: x for name, x in zip(self._inputs, forces.tolist(), strict=True) if x == x}


def _actuated(mechanism: Mechanism) -> tuple[str, ...]:
    """The column of each of the plant's actuation inputs. Those of driven joints are no inputs of ours."""
    if mechanism.plant is None:
        return ()
    joints = {
        int(mechanism.plant_v[b.joint.v][0]): b.joint for b in mechanism.bodies if b.joint.kind != "weld"
    }
    actuators = map(mechanism.plant.get_joint_actuator, mechanism.plant.GetJointActuatorIndices())
    in_order = sorted(actuators, key=lambda actuator: actuator.input_start())
    return tuple(f"{joints[actuator.joint().velocity_start()].name}.tau" for actuator in in_order)


def _body_poses(mechanism: Mechanism, estimate: Estimate) -> list[Any]:
    """By the plant's BodyIndex. The ground that a scene adds has the world's index, and its pose."""
    poses = {}
    for body, index in zip(mechanism.bodies, mechanism.layout.body_index.tolist(), strict=True):
        found = estimate.body(body.name)
        poses[index] = RigidTransform(Quaternion(found.quaternion_wxyz), found.position)
    return [poses[index] for index in range(len(poses))]


def _frames(mechanism: Mechanism, estimate: Estimate) -> Any:
    frames = FramePoseVector()
    for index, pose in enumerate(_body_poses(mechanism, estimate)[1:], start=1):
        frame = mechanism.plant.GetBodyFrameIdIfExists(BodyIndex(index))
        if frame is not None:
            frames.set_value(frame, pose)
    return frames
