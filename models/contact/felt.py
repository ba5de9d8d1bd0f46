"""What wrench sensors feel, as a part of each particle's state, so that a reading of it is linear."""

from collections.abc import Mapping

import attrs
import numpy as np

from ...dynamics.stepping.adapter import Gauges, LinearStep
from ...dynamics.stepping.stepper import SolvedStep
from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ...kernels.lanes import add_scaled, clear, inner_product
from ..layout import WRENCH, Layout
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import Bias, carried_bodies, drift_rates
from ..sensing.wrench import WrenchReading
from .touches import judge_touch
from .wrench_error import model_error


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
        self._tolerance, self._pair_slots = scene.tolerance, layout.first_pair + layout.body_pair_of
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
        self,
        linear: LinearStep,
        step: SolvedStep,
        gauges: Gauges,
        points: Floats,
        belief: Belief,
        fresh: Mapping[int, Bias],
        readings: Mapping[int, WrenchReading],
        noise: Floats,
        slots: Floats,
    ) -> Floats:
        """Changes `linear`, the (N, n, n) `noise` and the modes' `slots`. Returns what `judge_touch` finds.

        The `fresh` biases replace the particles' own.
        """
        fit = np.zeros(len(points))
        if not self._gauges:
            return fit
        weights, P = belief.weights, belief.covariance
        variances, old = np.einsum("pii->pi", noise), points[:, -noise.shape[1] :].copy()
        for row, gauge in enumerate(self._gauges):
            bias = slice(gauge.place + 6, gauge.place + WRENCH)
            R_WS = step.free.kinematics.rotation[:, gauge.body] @ gauge.frame[:3, :3]
            wrench, felt = np.empty((len(old), 6)), slice(gauge.place, gauge.place + 6)
            _write_rows(
                R_WS, gauge.sign / step.duration, linear.impulses, row, step.deviation, gauge.place, old,
                linear.matrix, linear.offset, wrench,
            )  # fmt: skip
            origins, before = gauges.origins[:, row].copy(), old[:, felt].copy()
            noise[:, felt, felt] = model_error(
                step, self._carried[row], origins, R_WS, wrench, before, weights
            )
            variances[:, bias] = step.duration * gauge.drift
            if known := fresh.get(gauge.sensor):
                linear.matrix[:, bias], linear.offset[:, bias] = 0.0, known.mean - old[:, bias]
                variances[:, bias] += known.variance
            if reading := readings.get(gauge.sensor):
                given = reading, wrench, old, P, gauge.place, weights, self._tolerance
                slot = slots[:, self._layout.first_wrench + row]
                fit += judge_touch(step, self._carried[row], *given, slot, self._pair_slots, slots)
        return fit


@kernel
def _write_rows(
    R_WS: Floats,
    factor: float,
    impulses: Floats,
    row: int,
    deviation: Floats,
    first: int,
    old: Floats,
    matrix: Floats,
    offset: Floats,
    wrench: Floats,
) -> None:
    """From impulses in the world to the sensor's own axes. `wrench` gets its value at the deviation."""
    n = matrix.shape[1]
    for p in range(len(old)):
        for i in range(6):
            own, constant = matrix[p, first + i], 0.0
            clear(own)
            for j in range(3):
                share, source = factor * R_WS[p, j, i % 3], impulses[p, row, i - i % 3 + j]
                add_scaled(own, share, source[:n])
                constant += share * source[n]
            offset[p, first + i] = constant - old[p, first + i]
            wrench[p, i] = constant + inner_product(own, deviation[p])
