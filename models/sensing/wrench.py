"""Wrench readings as a linear observation: what a particle feels, plus its bias."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from ...estimation import Observation
from ...kernels.arrays import Floats
from ..layout import DISPUTED, WRENCH, Layout
from .bias import Bias

# A wrong reading is off by about this many times the noise, by this many newtons and newton-metres,
# or by its own size.
_WRONG, _LEAST_WRONG = 10.0, np.array([3.0, 3.0, 3.0, 0.1, 0.1, 0.1])
_OUTLIER_PRIOR = 0.01
NOTHING = 1e-3  # N and N m
# Of the likelihood in the weights, since a force that lasts repeats the model's error in every step.
_POWER = 0.1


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
        n, rows, values, variances, floors = layout.dimension, [], [], [], []
        # Whether there is a touch has been judged with the step.
        is_disputed = modes[0, 3 * layout.first_wrench : layout.first_load][DISPUTED::3].any()
        for sensor, reading in self.readings.items():
            first, read = _place(layout, sensor), ~np.isnan(reading.values)
            rows.append((np.eye(6, n, first) + np.eye(6, n, first + 6))[read])
            values.append(reading.values[read])
            variances.append(reading.variance[read])
            felt = np.nan_to_num(reading.values - points[0, -n:][first + 6 : first + WRENCH]).reshape(2, 3)
            least = np.maximum(_LEAST_WRONG, np.linalg.norm(felt, axis=1).repeat(3))
            spread = np.maximum(_WRONG * np.sqrt(variances[-1]), least[read])
            floors.append(math.log(_OUTLIER_PRIOR) - np.log(math.sqrt(2 * math.pi) * spread).sum())
        H, blocks = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        residual = np.concatenate(values) - points[:, -n:] @ H.T
        return Observation(
            H[None].repeat(len(points), 0),
            residual,
            np.concatenate(variances),
            blocks,
            np.array(floors),
            power=0.0 if is_disputed else _POWER,
        )


def bias_in(points: Floats, covariance: Floats, weights: Floats, layout: Layout, sensor: int) -> Bias:
    """What particles say of a sensor's bias."""
    own = slice(_place(layout, sensor) + 6, _place(layout, sensor) + WRENCH)
    biases = points[:, -layout.dimension :][:, own]
    mean = weights.dot(biases)
    return Bias(mean, weights.dot(np.einsum("pii->pi", covariance)[:, own] + (biases - mean) ** 2))


def _place(layout: Layout, sensor: int) -> int:
    return layout.values.stop + WRENCH * layout.wrench_sensors.index(sensor)
