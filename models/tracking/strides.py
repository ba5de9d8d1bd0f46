"""Which time steps lead up to an event.

Rows may come far faster than anything changes. Then steps are put off, and the rows between them show the
bodies at their last velocity.
"""

import math

import numpy as np

from ...dynamics.stepping.free_motion import Drive
from ...dynamics.stepping.stepper import levers
from ...kernels.arrays import Floats
from ..scene import columns
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import noise_variances
from .driven import DrivenPath
from .events import Event
from .island import Stride
from .state import State

# In seconds. Any step may be this long: a row that is a little late for 10 ms does not cost another.
USUAL_STEP = 0.0105
# Shorter ones are added to the next, since a solve divides each gap by the step.
SHORTEST_STEP = 2e-4
# Of a longer pause only this much is simulated: by then all has come to rest, or nothing is known.
LONGEST_SIMULATED = 10.0
PAUSE_SIMULATED = 3.0
_SWERVE = 0.9  # tolerances by which a driven body may leave its straight way within a step
_LEAP = 8.0  # deviations of the noise


class Strides:
    """Plans the steps of one scene."""

    def __init__(self, scene: Scene, path: DrivenPath) -> None:
        self._mechanism = mechanism = scene.mechanism
        self._path, self._tolerance = path, _SWERVE * scene.tolerance
        self._levers = levers(mechanism)[mechanism.estimated_nv :]
        # A step takes the mean of a wrench's readings, so they can wait unless the force leaps.
        self._leaps = {
            index: _LEAP * np.sqrt(noise_variances(sensor)[:3])
            for index, sensor in enumerate(scene.sensors)
            if isinstance(sensor, WrenchSensor)
        }
        self._load_places = _load_places(scene)
        self._loads_of: tuple[Floats | None, Floats, Floats] = (None, np.empty(0), np.empty(0))

    def to(self, event: Event, state: State, driven: Floats, inputs: Floats) -> list[Stride]:
        """Equal steps, the last with the readings. `driven` and `inputs` are those from the event on."""
        path, span = self._path, event.t - state.simulated
        end = path.filled(driven)
        if not state.islands or span < SHORTEST_STEP or self._can_wait(event, state, end, inputs):
            return [Stride(event.t, None, end, state.elapsed, event.readings, state.particles)]
        span = span if span <= LONGEST_SIMULATED else PAUSE_SIMULATED
        count = math.ceil(span / max(USUAL_STEP, state.longest * (span <= 2 * state.longest)))
        h, start, velocity, acceleration = span / count, end, path.still, path.still
        if path.count:
            start = path.filled(state.driven_simulated, end)
            velocity = path.velocity(start, end, span)
            acceleration = (velocity - state.driven_velocity) / h
        strides, elapsed, (wrenches, torques) = [], state.elapsed, self._loads(state.inputs)
        for left in range(count - 1, -1, -1):
            drive = Drive(h, start, velocity, acceleration, wrenches, torques)
            start, acceleration = (path.moved(start, h * velocity) if left else end), path.still
            readings = {} if left else event.readings
            strides.append(Stride(event.t - left * h, drive, start, elapsed, readings, state.particles))
            elapsed += h
        return strides

    def _can_wait(self, event: Event, state: State, driven: Floats, inputs: Floats) -> bool:
        """Whether one step can still reach the next event, if that comes as soon as this one did."""
        path, span = self._path, event.t - state.simulated
        if span + event.t - state.t > state.longest or inputs is not state.inputs:
            return False
        for sensor, reading in event.readings.items():
            if sensor not in self._leaps:
                return False
            previous = state.gauges.wrists[sensor].past.previous
            if span > 0.9 * USUAL_STEP and any(np.abs(reading[:3] - previous[:3]) > self._leaps[sensor]):
                return False
        if not path.count:
            return True
        change = path.velocity(path.filled(state.driven_simulated, driven), driven, span)
        change = (change - state.driven_velocity) * self._levers
        return bool(span * math.sqrt(change.dot(change)) < self._tolerance)

    def _loads(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The wrench on each body and the torque on each joint."""
        if self._loads_of[0] is not inputs:
            split = 6 * len(self._mechanism.bodies)
            loads = np.zeros(split + self._mechanism.estimated_nv)
            loads[self._load_places] = inputs
            self._loads_of = inputs, loads[:split].reshape(-1, 6), loads[split:]
        return self._loads_of[1:]


def _load_places(scene: Scene) -> list[int]:
    """Where each input goes among the wrenches of all bodies, followed by the torques."""
    bodies = scene.mechanism.bodies
    names = [name for body in bodies for name in columns.prefixed(body.name, columns.WRENCH)]
    places = {name: index for index, name in enumerate(names)}
    places |= {f"{body.joint.name}.tau": len(names) + body.joint.v.start for body in bodies}
    return [places[name] for name in scene.input_columns]
