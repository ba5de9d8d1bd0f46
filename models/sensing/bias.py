"""A wrench sensor's bias while nothing is near it. Near an island, that island's particles carry it."""

import math

import numpy as np

from ...dynamics.mechanism import Mechanism
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ...kernels.records import record
from ..scene.sensors import WrenchSensor
from .channels import LEAST_STD

_UNKNOWN = 1e3  # N or N m
_LEVER = 0.1  # metres from the sensor to a mass that the model lacks
_IDENTITY = np.eye(10)
_PLAUSIBLE = 16.0  # of a sum of squares, beyond two for each axis


def noise_variances(sensor: WrenchSensor) -> Floats:
    """For all six axes, with ones for those that it does not read."""
    return np.append(np.maximum(sensor.stds, LEAST_STD) ** 2, np.ones(6 - len(sensor.stds)))


def drift_rates(sensor: WrenchSensor) -> Floats:
    """The variance that each bias gains in a second."""
    return sensor.drift**2 * noise_variances(sensor)


def ranges(sensor: WrenchSensor) -> Floats:
    """Where each of the six axes clips."""
    stated = sensor.force_range, sensor.torque_range
    return np.concatenate([np.full(3, np.inf) if own is None else own for own in stated])


def carried_bodies(mechanism: Mechanism, sensor: WrenchSensor) -> np.ndarray:
    """Which bodies a sensor feels for: its own, and all that hang on that."""
    carried = np.arange(len(mechanism.bodies)) == mechanism.body_index(sensor.body)
    for index, body in enumerate(mechanism.bodies[1:], start=1):
        carried[index] |= carried[body.joint.parent] and body.joint.kind != "free"
    return carried


@kernel
def is_plausible(error: Floats, variance: Floats) -> bool:
    """Whether independent noise could give this error. NaN is no value."""
    total = 0.0
    for i in range(len(error)):
        if not math.isnan(error[i]):
            total += error[i] ** 2 / variance[i] - 2.0
    return total < _PLAUSIBLE


@record(eq=False)
class Bias:
    """Independent Gaussians for the six axes."""

    mean: Floats
    variance: Floats


@record(eq=False)
class Offset:
    """A Gaussian over a sensor's bias and over what the model lacks of its tool's mass and first moment.

    The bias includes the weight of what is lacking, in the pose that has these `slopes` by those four.
    """

    mean: Floats  # (10,)
    covariance: Floats
    slopes: Floats  # (6, 4)

    @staticmethod
    def unknown(mass_std: float) -> "Offset":
        stds = np.repeat([_UNKNOWN, mass_std, _LEVER * mass_std], [6, 1, 3])
        return Offset(np.zeros(10), np.diag(stds**2), np.zeros((6, 4)))

    @property
    def bias(self) -> Bias:
        return Bias(self.mean[:6], self.covariance.diagonal()[:6])

    def with_bias(self, bias: Bias) -> "Offset":
        mean, covariance = self.mean.copy(), np.zeros((10, 10))
        mean[:6], covariance.ravel()[:66:11] = bias.mean, bias.variance
        covariance[6:, 6:] = self.covariance[6:, 6:]
        return Offset(mean, covariance, self.slopes)

    def drifted(self, variances: Floats) -> "Offset":
        covariance = self.covariance.copy()
        covariance.ravel()[:66:11] += variances
        return Offset(self.mean, covariance, self.slopes)

    def turned(self, slopes: Floats) -> "Offset":
        """The same belief, in another pose."""
        F = _IDENTITY.copy()
        F[:6, 6:] = slopes - self.slopes
        return Offset(F.dot(self.mean), F.dot(self.covariance).dot(F.T), slopes)

    def change(self, slopes: Floats) -> Bias:
        """What the bias would gain in another pose."""
        F = slopes - self.slopes
        return Bias(F.dot(self.mean[6:]), (F.dot(self.covariance[6:, 6:]) * F).sum(axis=1))

    def read(self, values: Floats, variance: Floats) -> "Offset | None":
        """After a reading of the bias alone, or None if it cannot be one. NaN is no value."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        return Offset(mean, covariance, self.slopes) if _read(values, variance, mean, covariance) else None


@kernel
def _read(values: Floats, variance: Floats, mean: Floats, P: Floats) -> bool:
    """Correct by one axis at a time, and say whether the values were plausible."""
    total = 0.0
    for a in range(len(values)):
        if math.isnan(values[a]):
            continue
        error, spread = values[a] - mean[a], P[a, a] + variance[a]
        total += error**2 / spread - 2.0
        for i in range(len(mean)):
            mean[i] += P[a, i] * error / spread
            for j in range(len(mean)):
                if i != a and j != a:
                    P[i, j] -= P[a, i] * P[a, j] / spread
        # As a product, since an unknown bias has up to 1e18 times the variance of a reading.
        for i in range(len(mean)):
            P[a, i] = P[i, a] = P[a, i] * (variance[a] / spread)
    return total < _PLAUSIBLE
