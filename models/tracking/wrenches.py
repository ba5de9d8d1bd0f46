"""Wrench readings between steps, which island each sensor speaks of, and what becomes of its bias."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...dynamics.backend import Backend
from ...dynamics.stepping.free_motion import Drive
from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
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
_NONE_WAITING = np.array([_NOTHING, _ZERO])
_NO_CONTACT = Expected(_ZERO, _ZERO, (), _ZERO)


@record(eq=False)
class Taken:
    """One step's reading, on its way to be judged."""

    raw: Floats
    reading: WrenchReading  # without the tool
    is_zeroing: bool


@record(eq=False)
class Past:
    """What is kept of the readings that have been judged."""

    previous: Floats  # the last raw value of each axis
    jumps: Jumps
    samples: Samples
    loads: Samples  # in which a force was both expected and felt


@record(eq=False)
class Gauge:
    """What is known of one wrench sensor."""

    offset: Offset
    owner: Trees  # the island whose particles carry the bias
    waiting: Floats  # (2, 6), the mean and the count of the readings since the last step
    since: float  # when the first of them came
    until: float  # and the last
    extremes: Extremes
    taken: Taken | None
    swing: Swing | None
    past: Past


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
        offset = Offset.unknown(MASS_ERROR * self._tool.mass + _LEAST_MASS_ERROR)
        past = Past(_NOTHING, Jumps(), Samples(), Samples())
        self.start = Gauge(offset, (), _NONE_WAITING, -math.inf, -math.inf, Extremes(), None, None, past)

    def collect(self, gauge: Gauge, t: float, reading: Floats) -> Gauge:
        since, waiting = (gauge.since, gauge.waiting) if t - gauge.since < _STALE else (t, _NONE_WAITING)
        values, waiting = _NOTHING.copy(), waiting.copy()
        if not _add_unclipped(reading, self._ranges, values, waiting):
            return gauge
        extremes = gauge.extremes.after(values)
        return Gauge(gauge.offset, gauge.owner, waiting, since, t, extremes, None, gauge.swing, gauge.past)

    def take(self, gauge: Gauge, stride: Stride, owner: Trees) -> Gauge:
        """With the step's reading, if it has one."""
        assert stride.drive is not None
        h, swing, taken = stride.drive.duration, None, None
        offset = gauge.offset.drifted(h * self._drift)
        if self._backend:
            q, v = map(
                np.concatenate, zip(self._estimated, (stride.driven, stride.drive.final_v), strict=True)
            )
            swing = swung(self._tool, self._backend.kinematics(q[None]), v, h, gauge.swing)
            # An island's bias stays that of the pose in which it was handed over.
            offset = offset if owner and owner == gauge.owner else offset.turned(swing.slopes)
        if stride.t - gauge.since < _STALE:
            raw = gauge.waiting[0]
            reading = WrenchReading(raw, self._noise)
            if swing:
                lacking = offset.change(swing.slopes)
                variance = self._noise + swing.variance + _LASTING * lacking.variance
                # The readings were taken during the step, and the tool is known at its ends.
                early = min((stride.t - 0.5 * (gauge.since + gauge.until)) / h, 1.0)
                tool = swing.wrench + early * ((gauge.swing or swing).wrench - swing.wrench)
                reading = WrenchReading(raw - tool - lacking.mean, variance)
            taken = Taken(raw, reading, self._is_zeroing(gauge, raw, reading, offset))
        return Gauge(
            offset, owner, _NONE_WAITING, -math.inf, -math.inf, gauge.extremes, taken, swing, gauge.past
        )

    def _is_zeroing(self, gauge: Gauge, raw: Floats, reading: WrenchReading, offset: Offset) -> bool:
        """Whether the readings have leapt to zero, and that is not what losing all contact would give."""
        twice, run = 2 * self._noise, gauge.past.jumps.run
        return (
            is_plausible(raw, twice)
            and (bool(run and run.is_zeroing) or not is_plausible(raw - gauge.past.previous, twice))
            and not is_plausible(reading.values - offset.bias.mean, reading.variance + offset.bias.variance)
        )

    def settle(
        self, gauge: Gauge, taken: Taken, t: float, drive: Drive, expected: Expected, offset: Offset | None
    ) -> Gauge:
        """`offset` is the new one, or None if nothing explains the reading."""
        past, bias, owner, raw = gauge.past, gauge.offset.bias, gauge.owner, taken.raw
        jumps, loads = past.jumps.explained(), past.loads
        felt = taken.reading.values - bias.mean
        sample = Sample(t, raw, gauge.extremes.change, expected, felt, offset is None, drive)
        is_fair = owner and not taken.is_zeroing
        if is_fair and _is_loaded(expected.mean, felt, gauge.offset.covariance, self._loaded):
            loads = loads.after(sample)
        if offset is None:
            variance = taken.reading.variance + expected.variance
            jumps, gain = past.jumps.unexplained(
                t, felt - expected.mean, variance, taken.is_zeroing, bool(owner)
            )
            offset = gauge.offset
            if gain:
                offset = offset.with_bias(Bias(bias.mean + gain.mean, bias.variance + gain.variance))
                owner = ()  # So it is handed over anew.
        previous = np.where(raw == raw, raw, past.previous)
        past = Past(previous, jumps, past.samples.after(sample), loads)
        return Gauge(
            offset, owner, gauge.waiting, gauge.since, gauge.until, gauge.extremes, None, gauge.swing, past
        )


def _expected(belief: Belief, layout: Layout, sensor: int) -> Expected:
    first = layout.values.stop + WRENCH * layout.wrench_sensors.index(sensor)
    mean, variance = np.zeros(6), np.zeros(6)
    likeliest = _moments(belief.points, belief.covariance, belief.log_weights, first, mean, variance)
    return Expected(mean, variance, layout.trees, belief.points[likeliest].copy())


@kernel
def _add_unclipped(reading: Floats, limits: Floats, values: Floats, waiting: Floats) -> bool:
    """Copy those values to `values`, add them to the `waiting` ones, and say whether there are any."""
    found = False
    for i, value in enumerate(reading):
        if abs(value) < _CLIPPED * limits[i]:
            found, values[i], count = True, value, waiting[1, i]
            waiting[0, i] = (count * waiting[0, i] + value) / (count + 1.0) if count else value
            waiting[1, i] = count + 1.0
    return found


@kernel
def _is_loaded(expected: Floats, felt: Floats, P: Floats, least: float) -> bool:
    """Whether the squares of both forces pass `least`, and the variance `P` of the bias is less."""
    one, two, doubt = 0.0, 0.0, math.inf
    for i in range(3):
        if not math.isnan(felt[i]):
            one, two, doubt = one + expected[i] ** 2, two + felt[i] ** 2, min(doubt, P[i, i])
    return doubt < least < min(one, two)


@kernel
def _moments(
    points: Floats, P: Floats, log_weights: Floats, first: int, mean: Floats, variance: Floats
) -> int:
    """Of six values of a step, from `first` on. Returns the likeliest particle."""
    start, likeliest = first + points.shape[1] - P.shape[1], 0
    for p in range(len(points)):
        weight = math.exp(log_weights[p])
        likeliest = p if log_weights[p] > log_weights[likeliest] else likeliest
        for i in range(6):
            mean[i] += weight * points[p, start + i]
            variance[i] += weight * (P[p, first + i, first + i] + points[p, start + i] ** 2)
    for i in range(6):
        variance[i] = max(variance[i] - mean[i] ** 2, 0.0)
    return likeliest
