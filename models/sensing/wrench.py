"""Wrench readings as a linear observation: what a particle feels, plus its bias."""

import itertools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from ...estimation import Observation
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ..layout import DISPUTED, WRENCH, Layout
from .bias import Bias

# A wrong reading is off by about this many times the noise, by this many newtons and newton-metres,
# or by its own size.
_WRONG, _LEAST_WRONG = 10.0, (3.0, 0.1)
_OUTLIER_PRIOR = 0.01
NOTHING = 1e-3  # N and N m
# Of the likelihood in the weights, since a force that lasts repeats the model's error in every step.
_POWER = 0.175


@attrs.frozen(eq=False)
class WrenchReading:
    """Of one sensor in one step: its six axes, with NaN for those that were not read."""

    values: Floats
    variance: Floats


@attrs.frozen(eq=False)
class Felt:
    """The wrench readings of one step, by the sensor's place in the scene."""

    readings: Mapping[int, WrenchReading]

    def observe(self, points: Floats, modes: Floats, layout: Layout) -> Observation:
        """Each sensor is one block."""
        is_read = [~np.isnan(reading.values) for reading in self.readings.values()]
        blocks = np.array([0, *itertools.accumulate(map(np.count_nonzero, is_read))])
        N, m = len(points), blocks[-1]
        H, residual, variance = np.zeros((N, m, layout.dimension)), np.empty((N, m)), np.empty(m)
        floors = [
            _write_block(
                reading.values, reading.variance, points, _place(layout, sensor), top, H, residual, variance
            )
            for (sensor, reading), top in zip(self.readings.items(), blocks.tolist(), strict=False)
        ]
        # Whether there is a touch has been judged with the step.
        is_disputed = any(modes[0, 3 * layout.first_wrench : layout.first_load][DISPUTED::3])
        return Observation(
            H, residual, variance, blocks, np.array(floors), power=0.0 if is_disputed else _POWER
        )


@kernel
def _write_block(
    values: Floats,
    noise: Floats,
    points: Floats,
    first: int,
    top: int,
    H: Floats,
    residual: Floats,
    variance: Floats,
) -> float:
    """The rows of one sensor, from `top` on. Returns the log density of a wrong reading."""
    floor, row, place = math.log(_OUTLIER_PRIOR), top, first + points.shape[1] - H.shape[2]
    for i in range(6):
        if math.isnan(values[i]):
            continue
        size = 0.0
        for j in range(i - i % 3, i - i % 3 + 3):
            size += 0.0 if math.isnan(values[j]) else (values[j] - points[0, place + 6 + j]) ** 2
        spread = max(_WRONG**2 * noise[i], _LEAST_WRONG[i // 3] ** 2, size)
        floor, variance[row] = floor - 0.5 * math.log(2 * math.pi * spread), noise[i]
        for p in range(len(points)):
            H[p, row, first + i] = H[p, row, first + 6 + i] = 1.0
            residual[p, row] = values[i] - points[p, place + i] - points[p, place + 6 + i]
        row += 1
    return floor


def bias_in(points: Floats, covariance: Floats, weights: Floats, layout: Layout, sensor: int) -> Bias:
    """What particles say of a sensor's bias."""
    own = slice(_place(layout, sensor) + 6, _place(layout, sensor) + WRENCH)
    biases = points[:, -layout.dimension :][:, own]
    mean = weights.dot(biases)
    return Bias(mean, weights.dot(np.einsum("pii->pi", covariance)[:, own] + (biases - mean) ** 2))


def _place(layout: Layout, sensor: int) -> int:
    return layout.values.stop + WRENCH * layout.wrench_sensors.index(sensor)
