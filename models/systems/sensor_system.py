"""A scene's sensors as a block of a Drake diagram, to try a tracker in simulation."""

import bisect
import functools
import math
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import attrs
import numpy as np
from pydrake.common.value import Value
from pydrake.multibody.plant import ContactResults, MultibodyPlant
from pydrake.systems.framework import EventStatus, LeafSystem

from ...dynamics import make_backend
from ...estimation import VectorsAndRotations
from ...kernels.arrays import Floats
from ..scene import columns
from ..scene.physics import pairs_between
from ..scene.scene import Scene
from ..scene.sensors import TouchSensor, WrenchSensor
from ..sensing.simulated import Sampling, gauge, measure, samplings, switch
from ..sensing.tool import Tool
from . import ports
from .contact_results import geometry_owners, wrench_on

# In periods. Drake's event times are multiples of the period only up to rounding.
_ROUNDING = 1e-6
_FELT = 12  # numbers of a sample for each wrench sensor


@attrs.frozen(eq=False)
class _Past:
    """The recent truth, which a sensor with a delay shows.

    The positions are followed by each wrench sensor's true reading and its tool's momentum.
    """

    times: tuple[float, ...] = ()
    positions: tuple[Floats, ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Past":
        return self

    def with_sample(self, t: float, q: Floats, span: float) -> "_Past":
        """With `q` at `t` as the last sample, and only the samples that the last `span` seconds need."""
        first, end = max(bisect.bisect(self.times, t - span) - 1, 0), bisect.bisect_left(self.times, t)
        return _Past((*self.times[first:end], t), (*self.positions[first:end], q))


class SimulatedSensors(LeafSystem):
    """Turns a plant's true `state` into the readings that a `TrackerSystem` of the same `period` takes.

    Each sensor has an output with its own noise, frames and delay, and NaN for no reading. Each driven joint
    has one without noise. A touch sensor is pressed while its bodies are within the scene's tolerance.
    Wrench sensors need the plant's `contact_results` as a second input.

    Args:
        scene: Of the plant whose state comes in.
        period: Noise and dropouts are drawn anew for each.
        sampling: When readings arrive: for all sensors, or by a sensor's name.
        seed: The default for new Contexts. What is drawn depends only on a Context's seed and time.
    """

    def __init__(
        self,
        scene: Scene,
        period: float = 0.01,
        *,
        sampling: Sampling | Mapping[str, Sampling] | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self._scene, self._period = scene, ports.as_period(period)
        self._samplings = samplings(scene.sensors, sampling)
        mechanism = scene.mechanism
        self._backend = make_backend("auto", mechanism)
        names = columns.position_columns(mechanism)
        turning = [body.joint.q.start for body in mechanism.bodies if body.joint.kind in ("free", "ball")]
        self._tools = {
            i: Tool(mechanism, s) for i, s in enumerate(scene.sensors) if isinstance(s, WrenchSensor)
        }
        self._owners = geometry_owners(mechanism.plant) if self._tools and mechanism.plant else {}
        self._manifold = VectorsAndRotations(mechanism.nq + _FELT * len(self._tools), sorted(turning))
        self._delay = max(sensor.delay for sensor in scene.sensors)
        if any(tool.sensor.includes_tool for tool in self._tools.values()):
            self._delay = max(self._delay, self._period)  # An acceleration needs the sample before.

        self._state = self.DeclareVectorInputPort("state", len(mechanism.layout.default_x))
        if self._tools:
            self._contacts = self.DeclareAbstractInputPort("contact_results", Value(ContactResults()))
        self.DeclareAbstractParameter(Value[object](_seed(seed)))
        self.DeclareAbstractState(Value(_Past()))
        if self._delay:
            self.DeclarePeriodicUnrestrictedUpdateEvent(self._period, 0.0, self._remember)
        for index, (name, own) in enumerate(ports.sensor_ports(scene).items()):
            self.DeclareVectorOutputPort(name, len(own), functools.partial(self._show_reading, index))
        for name, own in ports.driven_ports(scene).items():
            places = [names.index(column) for column in own]
            self.DeclareVectorOutputPort(name, len(own), functools.partial(self._show_driven, places))

    def connect(self, builder: Any, state: Any, tracker: Any, contact_results: Any = None) -> None:
        """In a DiagramBuilder, feed the output port `state` to this system, and its outputs to `tracker`.

        Wrench sensors get the port `contact_results`, or else that of the plant which has `state`.
        """
        if self._tools:
            source = (state if contact_results is None else contact_results).get_system()
            if isinstance(source, MultibodyPlant):
                self._owners = geometry_owners(source)
                contact_results = source.get_contact_results_output_port()
            elif contact_results is None:
                raise ValueError(
                    "A wrench sensor needs the plant's contact results, and state is not a plant's port. "
                    "Give contact_results too."
                )
            builder.Connect(contact_results, self._contacts)
        builder.Connect(state, self._state)
        for port in map(self.get_output_port, range(self.num_output_ports())):
            builder.Connect(port, tracker.GetInputPort(port.get_name()))

    def set_seed(self, context: Any, seed: int) -> None:
        """Give this system's `context` other noise and other dropouts."""
        self.ValidateContext(context)
        context.get_mutable_abstract_parameter(0).set_value(_seed(seed))

    def _positions(self, context: Any) -> Floats:
        return self._scene.mechanism.from_plant(self._state.Eval(context))[0]

    def _past(self, context: Any) -> _Past:
        past, t = context.get_abstract_state(0).get_value(), context.get_time()
        q, v = self._scene.mechanism.from_plant(self._state.Eval(context))
        return past.with_sample(t, np.concatenate([q, *self._felt(context, past, q, v)]), self._delay)

    def _felt(self, context: Any, past: _Past, q: Floats, v: Floats) -> Iterator[Floats]:
        """What a sample has for each wrench sensor."""
        mechanism, t = self._scene.mechanism, context.get_time()
        before = bisect.bisect_left(past.times, t - _ROUNDING * self._period) - 1
        for index, tool in self._tools.items():
            placed = tool.placed(self._backend.kinematics(q[None]), v[None])
            bodies = set(mechanism.layout.body_index[tool.carried].tolist())
            wrench = wrench_on(bodies, self._contacts.Eval(context), self._owners)[None]
            if tool.sensor.includes_tool:
                wrench = wrench + placed.weight
                if before >= 0:
                    gained = placed.momentum - past.positions[before][self._place(index) + 6 :][:6]
                    wrench -= gained / (t - past.times[before])
            yield np.append(placed.read(wrench), placed.momentum)

    def _place(self, index: int) -> int:
        """Of a wrench sensor in a sample."""
        return self._scene.mechanism.nq + _FELT * list(self._tools).index(index)

    def _remember(self, context: Any, state: Any) -> Any:
        state.get_mutable_abstract_state(0).set_value(self._past(context))
        return EventStatus.Succeeded()

    def _show_driven(self, places: list[int], context: Any, output: Any) -> None:
        output.SetFromVector(self._positions(context)[places])

    def _show_reading(self, index: int, context: Any, output: Any) -> None:
        sensor, t = self._scene.sensors[index], context.get_time()
        tick = math.floor(t / self._period + _ROUNDING)
        rng = np.random.default_rng([context.get_abstract_parameter(0).get_value(), index, tick % 2**64])
        q = self._at(self._past(context), t - sensor.delay) if self._arrives(index, tick, rng) else None
        if q is None:
            output.SetFromVector(np.full(len(sensor.columns), np.nan))
            return
        sample, q = q, q[:, : self._scene.mechanism.nq]
        if isinstance(sensor, WrenchSensor):
            output.SetFromVector(gauge(sensor, sample[:, self._place(index) :], rng)[0])
        elif isinstance(sensor, TouchSensor):
            output.SetFromVector(switch(self._pressed(sensor, q), sensor.false_alarm, sensor.miss, rng)[0])
        else:
            output.SetFromVector(measure(sensor, self._scene.mechanism, self._backend, q, rng)[0])

    def _arrives(self, index: int, tick: int, rng: np.random.Generator) -> bool:
        """A slower sensor reads at the first tick of each of its own periods."""
        sampling = self._samplings[index]
        before, now = (np.array([tick - 1, tick]) + _ROUNDING) * self._period
        due = sampling.rate is None or math.floor(before * sampling.rate) < math.floor(now * sampling.rate)
        return due and bool(sampling.arrives(np.array([now]), rng)[0])

    def _at(self, past: _Past, t: float) -> Floats | None:
        """The sample, as one row, at `t`, or None if that is before the start."""
        after = bisect.bisect_left(past.times, t - _ROUNDING * self._period)
        end = past.positions[after][None]
        if past.times[after] <= t + _ROUNDING * self._period:
            return end
        if after == 0:
            return None
        start, share = (
            past.positions[after - 1][None],
            np.interp(t, past.times[after - 1 : after + 1], [0, 1]),
        )
        return self._manifold.plus(start, share * self._manifold.minus(end, start))

    def _pressed(self, sensor: TouchSensor, q: Floats) -> np.ndarray:
        patches = self._backend.contacts(q, self._backend.kinematics(q), np.array([self._scene.tolerance]))
        own = pairs_between(self._scene.mechanism, sensor.bodies)
        return np.array([np.isin(patches.pair[0, : patches.count[0]], own).any()])


def _seed(value: Any) -> int:
    if not isinstance(value, Integral) or value < 0:
        raise ValueError(f"seed is {value!r}. Give a whole number of 0 or more.")
    return int(value)
