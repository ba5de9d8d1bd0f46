"""Which time steps lead up to an event.

Rows may come far faster than anything changes. Then steps are put off, and the rows between them show the
bodies at their last velocity.
"""

import math

import attrs
import numpy as np

from ...dynamics.stepping.free_motion import Drive
from ...dynamics.stepping.stepper import levers
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ..contact.pace import USUAL_STEP, largest_norm
from ..scene import columns
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import noise_variances
from ..sensing.measurement import Readings
from .driven import DrivenPath, marked
from .events import Event
from .island import Stride
from .state import State

# In seconds. Shorter steps are added to the next, since a solve divides each gap by the step.
SHORTEST_STEP = 2e-4
# Of a longer pause only this much is simulated: by then all has come to rest, or nothing is known.
LONGEST_SIMULATED = 10.0
PAUSE_SIMULATED = 3.0
_SWERVE = 5.0  # tolerances by which a driven body may leave its straight way, however far it is from others
# A force leaps if it changes by this many deviations of the noise, and by this share of itself.
_LEAP, _LEAP_SHARE = 8.0, 0.5
_JERK = 2.0  # A robot leaps if one row takes it this many times as far from its straight way as is allowed.


class Strides:
    """Plans the steps of one scene."""

    def __init__(self, scene: Scene, path: DrivenPath) -> None:
        self._mechanism = mechanism = scene.mechanism
        self._path = path
        reaches = levers(mechanism)[mechanism.estimated_nv :]
        self._anywhere = np.diag(reaches / (_SWERVE * scene.tolerance))[None]
        # A step takes the mean of a wrench's readings, so they can wait unless the force leaps.
        self._least_leaps = {
            index: _LEAP * np.sqrt(noise_variances(sensor)[:3])
            for index, sensor in enumerate(scene.sensors)
            if isinstance(sensor, WrenchSensor)
        }
        self._load_places = _load_places(scene)
        self._loads_of: tuple[Floats | None, Floats, Floats] = (None, np.empty(0), np.empty(0))

    def to(self, event: Event, state: State, driven: Floats, inputs: Floats) -> list[Stride]:
        """The last has the readings. `driven` and `inputs` are those from the event on."""
        span, end = event.t - state.simulated, self._path.filled(driven)
        swerve = self._swerve(state, end, span)
        leaps = span > 0.9 * USUAL_STEP and (swerve > _JERK or self._leaps(event, state))
        can_wait = not leaps and swerve < 1.0 and self._can_wait(event, state, inputs)
        if not state.islands or span < SHORTEST_STEP or can_wait:
            return [Stride(event.t, None, end, state.elapsed, event.readings, state.particles)]
        if not leaps or min(state.t - state.simulated, event.t - state.t) < SHORTEST_STEP:
            return self._steps(event.t, event.readings, state, end)
        # The rows before a leap get a step of their own, lest it be spread over them.
        calm = self._steps(state.t, {}, state, self._path.filled(state.driven, end))
        assert calm[-1].drive is not None
        state = attrs.evolve(
            state, simulated=state.t, driven_simulated=state.driven, driven_velocity=calm[-1].drive.final_v
        )
        return calm + self._steps(event.t, event.readings, state, end)

    def _steps(self, t: float, readings: Readings, state: State, end: Floats) -> list[Stride]:
        """Equal ones up to `t`, when the driven joints are at `end`."""
        path, span = self._path, t - state.simulated
        span = span if span <= LONGEST_SIMULATED else PAUSE_SIMULATED
        count = math.ceil(span / max(USUAL_STEP, state.longest * (span <= 2 * state.longest)))
        h, start, velocity, final = span / count, end, path.still, path.still
        if path.count:
            start = path.filled(state.driven_simulated, end)
            velocity = final = path.velocity(start, end, span)
            # Rows within the step tell how fast the robot is by its end.
            when, where = marked(state.trail, t, end)[0]
            if when > state.simulated:
                final = path.velocity(path.filled(where, end), end, t - when)
        strides, elapsed, loads = [], state.elapsed, self._loads(state.inputs)
        is_loaded, before = bool(np.count_nonzero(state.inputs)), state.driven_velocity
        for left in range(count - 1, -1, -1):
            after = velocity if left else final
            drive = Drive(h, start, velocity, (after - before) / h, *loads, after - velocity)
            start, before = (path.moved(start, h * velocity) if left else end), after
            own = {} if left else readings
            strides.append(Stride(t - left * h, drive, start, elapsed, own, state.particles, is_loaded))
            elapsed += h
        return strides

    def _leaps(self, event: Event, state: State) -> bool:
        for sensor, least in self._least_leaps.items():
            gauge, reading = state.gauges.wrists[sensor], event.readings.get(sensor)
            if reading is not None and _is_leap(reading, gauge.past.previous, gauge.offset.mean, least):
                return True
        return False

    def _can_wait(self, event: Event, state: State, inputs: Floats) -> bool:
        """Whether one step can still reach the next event, if that comes as soon as this one did."""
        is_soon = (event.t - state.simulated) + (event.t - state.t) <= state.longest
        return is_soon and inputs is state.inputs and event.readings.keys() <= self._least_leaps.keys()

    def _swerve(self, state: State, driven: Floats, span: float) -> float:
        """How far the robot has left its straight way since the last step, as a share of what is allowed."""
        path = self._path
        if not (path.count and state.islands):
            return 0.0
        way = path.difference(driven, path.filled(state.driven_simulated, driven))
        swerve = way - span * state.driven_velocity
        blocks = [island.swerves for island in state.islands if island.swerves is not None]
        return max([largest_norm(own, swerve) for own in (self._anywhere, *blocks)])

    def _loads(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The wrench on each body and the torque on each joint."""
        if self._loads_of[0] is not inputs:
            split = 6 * len(self._mechanism.bodies)
            loads = np.zeros(split + self._mechanism.estimated_nv)
            loads[self._load_places] = inputs
            self._loads_of = inputs, loads[:split].reshape(-1, 6), loads[split:]
        return self._loads_of[1:]


@kernel
def _is_leap(reading: Floats, previous: Floats, bias: Floats, least: Floats) -> bool:
    change, size, is_clear = 0.0, 0.0, False
    for i in range(3):
        if abs(reading[i] - previous[i]) >= 0.0:  # not if either is NaN
            change, size = change + (reading[i] - previous[i]) ** 2, size + (previous[i] - bias[i]) ** 2
            is_clear |= abs(reading[i] - previous[i]) > least[i]
    return is_clear and change > _LEAP_SHARE**2 * size


def _load_places(scene: Scene) -> list[int]:
    """Where each input goes among the wrenches of all bodies, followed by the torques."""
    bodies = scene.mechanism.bodies
    names = [name for body in bodies for name in columns.prefixed(body.name, columns.WRENCH)]
    places = {name: index for index, name in enumerate(names)}
    places |= {f"{body.joint.name}.tau": len(names) + body.joint.v.start for body in bodies}
    return [places[name] for name in scene.input_columns]
