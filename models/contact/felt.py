"""What wrench sensors feel, as a part of each particle's state, so that a reading of it is linear."""

from collections.abc import Mapping

import attrs
import numpy as np

from ...dynamics.stepping.adapter import Gauges, LinearStep
from ...dynamics.stepping.stepper import SolvedStep
from ...kernels.arrays import Floats
from ..layout import WRENCH, Layout
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import Bias, carried_bodies, drift_rates

# The model's error in one reading, as a share of the force, and of its change since the step before. A
# torque's is that of such a force at the size of the body.
ERROR, CHANGE_ERROR = 0.1, 0.5
TORQUE_ERROR = 0.5


@attrs.frozen(eq=False)
class _Gauge:
    sensor: int
    body: int
    frame: Floats
    sign: float
    drift: Floats  # (6,) variances, for each second
    place: int  # in a step


class Feeling:
    """Writes the rows of one island's wrenches into its linear model."""

    def __init__(self, scene: Scene, layout: Layout) -> None:
        mechanism, self._layout, self._gauges = layout.mechanism, layout, []
        self._carried = np.zeros((len(layout.wrench_sensors), len(mechanism.bodies)), np.int64)
        for row, index in enumerate(layout.wrench_sensors):
            sensor = scene.sensors[index]
            assert isinstance(sensor, WrenchSensor)
            self._carried[row] = carried_bodies(scene.mechanism, sensor)[layout.source_bodies]
            place, body = layout.values.stop + WRENCH * row, int(self._carried[row].argmax())
            self._gauges.append(_Gauge(index, body, sensor.frame, sensor.sign, drift_rates(sensor), place))

    def gauges(self, step: SolvedStep) -> Gauges:
        placed = step.free.kinematics
        origins = np.empty((len(placed.position), *self._carried.shape, 3))
        for row, gauge in enumerate(self._gauges):
            about = placed.position[:, gauge.body] + placed.rotation[:, gauge.body] @ gauge.frame[:3, 3]
            origins[:, row] = placed.position - about[:, None]
        return Gauges(self._carried, origins)

    def apply(
        self, linear: LinearStep, step: SolvedStep, points: Floats, fresh: Mapping[int, Bias], noise: Floats
    ) -> None:
        """Changes `linear` and the (N, n, n) `noise`. The `fresh` biases replace the particles' own."""
        (N, n), variances = step.deviation.shape, np.einsum("pii->pi", noise)
        old = points[:, -n:]
        for row, gauge in enumerate(self._gauges):
            felt, bias = slice(gauge.place, gauge.place + 6), slice(gauge.place + 6, gauge.place + WRENCH)
            R_SW = (step.free.kinematics.rotation[:, gauge.body] @ gauge.frame[:3, :3]).transpose(0, 2, 1)
            rows = (gauge.sign / step.duration * R_SW[:, None]) @ linear.impulses[:, row].reshape(N, 2, 3, -1)
            rows = rows.reshape(N, 6, -1)
            wrench = rows[:, :, n] + np.einsum("pin,pn->pi", rows[:, :, :n], step.deviation)
            linear.matrix[:, felt], linear.offset[:, felt] = rows[:, :, :n], rows[:, :, n] - old[:, felt]
            force, change = wrench[:, :3], wrench[:, :3] - old[:, felt][:, :3]
            error = np.square(ERROR * force).sum(axis=1) + np.square(CHANGE_ERROR * change).sum(axis=1)
            variances[:, felt] = np.outer(
                error, np.repeat([1.0, TORQUE_ERROR * self._layout.extents.max()], 3) ** 2
            )
            variances[:, bias] = step.duration * gauge.drift
            if known := fresh.get(gauge.sensor):
                linear.matrix[:, bias], linear.offset[:, bias] = 0.0, known.mean - old[:, bias]
                variances[:, bias] += known.variance
