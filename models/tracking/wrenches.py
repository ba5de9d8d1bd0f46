"""Wrench readings between steps, which island each sensor speaks of, and what becomes of its bias."""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from ...dynamics.backend import Backend
from ...dynamics.stepping.free_motion import Drive
from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..contact.pace import LONGEST_STEP
from ..errors import SceneError
from ..layout import WRENCH, Layout
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import Bias, Offset, drift_rates, is_plausible, noise_variances, ranges
from ..sensing.jumps import Jumps
from ..sensing.tool import MASS_ERROR, Swing, Tool, swung
from ..sensing.wrench import WrenchReading
from ..sensing.wrench_record import Expected, Extremes, Sample, Samples
from .grouping import Filters, Trees
from .island import Nearby, Outcome, Stride
from .squeezes import Squeeze, SqueezeFinder

_STALE = 1.1 * LONGEST_STEP  # seconds that a reading waits for a step
_CLIPPED = 0.99  # of the range
_LEAST_MASS_ERROR = 0.05  # kg, for cables and adapters
# An error of the tool's mass lasts, while an island takes that of each reading for new.
_LASTING = 25.0
_LOADED = 5.0  # deviations of the noise
_NOTHING, _ZERO = np.full(6, np.nan), np.zeros(6)
_NO_CONTACT = Expected(_ZERO, _ZERO, (), _ZERO)


@record(eq=False)
class Taken:
    """One step's reading, on its way to be judged."""

    raw: Floats
    reading: WrenchReading  # without the tool
    is_zeroing: bool


@record(eq=False)
class Gauge:
    """What is known of one wrench sensor."""

    offset: Offset
    owner: Trees = ()  # the island whose particles carry the bias
    total: Floats = _ZERO  # of the readings since the last step
    count: Floats = _ZERO
    since: float = -math.inf  # when the first of them came
    taken: Taken | None = None
    previous: Floats = _NOTHING  # the raw reading before that
    swing: Swing | None = None
    jumps: Jumps = attrs.field(factory=Jumps)
    is_forced: bool = False  # whether the bias was changed to suit the island, which hides what it gets wrong
    extremes: Extremes = attrs.field(factory=Extremes)
    samples: Samples = attrs.field(factory=Samples)
    loads: Samples = attrs.field(factory=Samples)  # in which a force was both expected and felt


@record(eq=False)
class Gauges:
    """What is kept of the forces on a robot. False if no step can change it."""

    wrists: Mapping[int, Gauge]  # by the sensor's place in the scene
    awaits_squeeze: bool
    squeeze: Squeeze | None = None  # the first that no gripper limits

    def __bool__(self) -> bool:
        return self.awaits_squeeze or bool(self.wrists)

    def with_wrists(self, wrists: Mapping[int, Gauge]) -> "Gauges":
        return Gauges(wrists, self.awaits_squeeze, self.squeeze)


class WrenchRouter:
    """A step gets the mean of the readings within it. Far from all bodies, that tells the bias."""

    def __init__(self, scene: Scene, backend: Callable[[], Backend], filters: Filters) -> None:
        self._wrists = {
            index: _Wrist(scene, backend, index, sensor)
            for index, sensor in enumerate(scene.sensors)
            if isinstance(sensor, WrenchSensor)
        }
        self._filters, self._squeezes = filters, SqueezeFinder(scene, backend)
        self.start = Gauges(
            {index: own.start for index, own in self._wrists.items()}, self._squeezes.is_needed
        )

    def collect(self, gauges: Gauges, stride: Stride) -> Gauges:
        """With the stride's readings waiting for the next step."""
        found = dict(gauges.wrists)
        for index in found.keys() & stride.readings.keys():
            found[index] = self._wrists[index].collect(found[index], stride.t, stride.readings[index])
        return gauges.with_wrists(found)

    def route(
        self, gauges: Gauges, near: Mapping[int, Trees], stride: Stride, nearby: Mapping[Trees, Nearby]
    ) -> Gauges:
        """Hand the waiting readings to the islands that are `near` each sensor, by filling in `nearby`."""
        found = {}
        for index, before in gauges.wrists.items():
            found[index] = gauge = self._wrists[index].take(before, stride, near.get(index, ()))
            if gauge.owner and gauge.owner != before.owner:
                nearby[gauge.owner].biases[index] = gauge.offset.bias
            # Particles would answer a sensor that was zeroed by letting go of what they hold.
            if gauge.owner and gauge.taken and not gauge.taken.is_zeroing:
                nearby[gauge.owner].wrenches[index] = gauge.taken.reading
        return gauges.with_wrists(found)

    def learn(self, gauges: Gauges, t: float, drive: Drive, outcomes: Sequence[Outcome]) -> Gauges:
        """After the step, with what its readings and the islands say of each bias."""
        if gauges.awaits_squeeze and (squeeze := self._squeezes.find(t, drive, outcomes)):
            gauges = Gauges(gauges.wrists, False, squeeze)
        found = dict(gauges.wrists)
        for index, gauge in gauges.wrists.items():
            if not (taken := gauge.taken):
                continue
            offset, expected = None, _NO_CONTACT
            if gauge.owner:
                outcome = next(outcome for outcome in outcomes if outcome.island.trees == gauge.owner)
                expected = _expected(outcome.steps[0].predicted, self._filters(gauge.owner).layout, index)
                if any(v.sensor == index and not v.rejected for v in outcome.verdicts):
                    offset = gauge.offset.with_bias(outcome.island.biases[index])
            elif not taken.is_zeroing:
                offset = gauge.offset.read(taken.reading.values, taken.reading.variance)
            found[index] = self._wrists[index].settle(gauge, taken, t, drive, expected, offset)
        return gauges.with_wrists(found)


class _Wrist:
    """What happens to the readings of one sensor."""

    def __init__(
        self, scene: Scene, backend: Callable[[], Backend], index: int, sensor: WrenchSensor
    ) -> None:
        mechanism, self._tool = scene.mechanism, Tool(scene.mechanism, sensor)
        if sensor.includes_tool and mechanism.bodies[self._tool.body].tree >= 0:
            raise SceneError(
                f"{sensor.label} has includes_tool, which needs the motion of {sensor.body!r} from the log. "
                "Add its joints to driven, or take the tool out of the readings and remove the key.",
                ("sensor", index, "includes_tool"),
            )
        self._backend = backend() if sensor.includes_tool else None
        self._estimated = mechanism.default_q[: mechanism.estimated_nq], np.zeros(mechanism.estimated_nv)
        self._noise, self._drift, self._ranges = noise_variances(sensor), drift_rates(sensor), ranges(sensor)
        self._loaded = _LOADED**2 * self._noise[:3].min()
        self.start = Gauge(Offset.unknown(MASS_ERROR * self._tool.mass + _LEAST_MASS_ERROR))

    def collect(self, gauge: Gauge, t: float, reading: Floats) -> Gauge:
        values = np.append(reading, _NOTHING[len(reading) :])
        values[np.abs(values) >= _CLIPPED * self._ranges] = np.nan
        read = values == values
        total, count, since = np.where(read, values, 0.0), 1.0 * read, t
        if t - gauge.since < _STALE:
            total, count, since = total + gauge.total, count + gauge.count, gauge.since
        return attrs.evolve(
            gauge, total=total, count=count, since=since, extremes=gauge.extremes.after(values)
        )

    def take(self, gauge: Gauge, stride: Stride, owner: Trees) -> Gauge:
        """With the step's reading, if it has one."""
        assert stride.drive is not None
        h, swing, taken = stride.drive.duration, None, None
        offset = gauge.offset.drifted(h * self._drift)
        if self._backend:
            q, v = map(np.append, self._estimated, (stride.driven, stride.drive.v))
            swing = swung(self._tool, self._backend.kinematics(q[None]), v, h, gauge.swing)
            # An island's bias stays that of the pose in which it was handed over.
            offset = offset if owner and owner == gauge.owner else offset.turned(swing.slopes)
        if gauge.count.any() and stride.t - gauge.since < _STALE:
            raw = gauge.total / np.where(gauge.count > 0, gauge.count, np.nan)
            reading = WrenchReading(raw, self._noise)
            if swing:
                lacking = offset.change(swing.slopes)
                variance = self._noise + swing.variance + _LASTING * lacking.variance
                reading = WrenchReading(raw - swing.wrench - lacking.mean, variance)
            taken = Taken(raw, reading, self._is_zeroing(gauge, raw, reading, offset.bias))
        return attrs.evolve(
            gauge,
            offset=offset,
            owner=owner,
            total=_ZERO,
            count=_ZERO,
            since=-math.inf,
            taken=taken,
            swing=swing,
        )

    def _is_zeroing(self, gauge: Gauge, raw: Floats, reading: WrenchReading, bias: Bias) -> bool:
        """Whether the readings have leapt to zero, and that is not what losing all contact would give."""
        twice, run = 2 * self._noise, gauge.jumps.run
        return (
            is_plausible(raw, twice)
            and (bool(run and run.is_zeroing) or not is_plausible(raw - gauge.previous, twice))
            and not is_plausible(reading.values - bias.mean, reading.variance + bias.variance)
        )

    def settle(
        self, gauge: Gauge, taken: Taken, t: float, drive: Drive, expected: Expected, offset: Offset | None
    ) -> Gauge:
        """`offset` is the new one, or None if nothing explains the reading."""
        bias, jumps, owner = gauge.offset.bias, gauge.jumps.explained(), gauge.owner
        felt, is_forced, loads = (
            taken.reading.values - bias.mean,
            gauge.is_forced and bool(owner),
            gauge.loads,
        )
        sample = Sample(t, taken.raw, taken.raw - gauge.previous, expected, felt, offset is None, drive)
        if owner and not is_forced and not taken.is_zeroing and bias.variance[:3].min() < self._loaded:
            forces = np.square([expected.mean[:3] + 0.0 * felt[:3], felt[:3]])
            loads = loads.after(sample) if np.nansum(forces, axis=1).min() > self._loaded else loads
        if offset is None:
            variance = taken.reading.variance + expected.variance
            jumps, gain = gauge.jumps.unexplained(t, felt - expected.mean, variance, taken.is_zeroing)
            offset = gauge.offset
            if gain:
                offset = offset.with_bias(Bias(bias.mean + gain.mean, bias.variance + gain.variance))
                is_forced, owner = bool(owner and jumps.open), ()  # So it is handed over anew.
        return attrs.evolve(
            gauge,
            offset=offset,
            owner=owner,
            previous=np.where(taken.raw == taken.raw, taken.raw, gauge.previous),
            jumps=jumps,
            is_forced=is_forced,
            samples=gauge.samples.after(sample),
            loads=loads,
        )


def _expected(belief: Belief, layout: Layout, sensor: int) -> Expected:
    first, weights = layout.values.stop + WRENCH * layout.wrench_sensors.index(sensor), belief.weights
    wrenches = belief.points[:, -layout.dimension :][:, first : first + 6]
    mean, own = weights.dot(wrenches), np.einsum("pii->pi", belief.covariance)[:, first : first + 6]
    variance, point = weights.dot(own + (wrenches - mean) ** 2), belief.points[weights.argmax()].copy()
    return Expected(mean, variance, layout.trees, point)
