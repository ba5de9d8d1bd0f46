"""Wrench readings between steps, and which island each sensor speaks of."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import Bias, noise_variances
from ..sensing.measurement import Readings
from ..sensing.wrench import WrenchReading
from .grouping import Trees
from .island import Island, Nearby


@attrs.frozen(eq=False)
class Gauge:
    """What is known of one wrench sensor."""

    bias: Bias = attrs.field(factory=Bias)
    owner: Trees = ()  # the island whose particles carry the bias
    total: Floats = attrs.field(factory=lambda: np.zeros(6))  # of the readings since the last step
    count: Floats = attrs.field(factory=lambda: np.zeros(6))


Gauges = Mapping[int, Gauge]  # by the sensor's place in the scene


class WrenchRouter:
    """A step gets the mean of the readings within it. Far from all bodies, that tells the bias."""

    def __init__(self, scene: Scene) -> None:
        self._sensors = {i: s for i, s in enumerate(scene.sensors) if isinstance(s, WrenchSensor)}
        self._variances = {index: noise_variances(sensor) for index, sensor in self._sensors.items()}
        self.start: Gauges = {index: Gauge() for index in self._sensors}

    def collect(self, gauges: Gauges, readings: Readings) -> Gauges:
        """With these readings waiting for the next step."""
        found = dict(gauges)
        for index in gauges.keys() & readings.keys():
            gauge, values = gauges[index], np.full(6, np.nan)
            values[: len(readings[index])] = readings[index]
            sums = gauge.total + np.nan_to_num(values), gauge.count + ~np.isnan(values)
            found[index] = Gauge(gauge.bias, gauge.owner, *sums)
        return found

    def route(
        self, gauges: Gauges, near: Mapping[int, Trees], h: float, nearby: Mapping[Trees, Nearby]
    ) -> Gauges:
        """Hand the waiting readings to the islands that are `near` each sensor, by filling in `nearby`."""
        found = {}
        for index, gauge in gauges.items():
            bias, owner = gauge.bias.later(self._sensors[index], h), near.get(index, ())
            if owner and owner != gauge.owner:
                nearby[owner].biases[index] = bias
            if gauge.count.any():
                mean = gauge.total / np.where(gauge.count > 0, gauge.count, np.nan)
                reading = WrenchReading(mean, self._variances[index])
                if owner:
                    nearby[owner].wrenches[index] = reading
                else:
                    bias = bias.read(reading.values, reading.variance)
            found[index] = Gauge(bias, owner)
        return found

    def learn(self, gauges: Gauges, islands: Sequence[Island]) -> Gauges:
        """With the biases that the islands have found."""
        found = dict(gauges)
        for island in islands:
            for index, bias in island.biases.items():
                found[index] = Gauge(bias, island.trees)
        return found
