"""A wrench sensor's bias while nothing is near it. Near an island, that island's particles carry it."""

import attrs
import numpy as np

from ...dynamics.mechanism import Mechanism
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..scene.sensors import WrenchSensor
from .channels import LEAST_STD

_UNKNOWN = 1e3  # N or N m
_LEVER = 0.1  # metres from the sensor to a mass that the model lacks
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


def is_plausible(error: Floats, variance: Floats) -> bool:
    """Whether independent noise could give this error. NaN is no value."""
    squares = (error * error / variance).tolist()
    return sum(x - 2.0 for x in squares if x == x) < _PLAUSIBLE


@attrs.frozen(eq=False)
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
        covariance = np.diag(np.append(bias.variance, np.zeros(4)))
        covariance[6:, 6:] = self.covariance[6:, 6:]
        return Offset(np.append(bias.mean, self.mean[6:]), covariance, self.slopes)

    def drifted(self, variances: Floats) -> "Offset":
        covariance = self.covariance.copy()
        covariance.ravel()[:66:11] += variances
        return Offset(self.mean, covariance, self.slopes)

    def turned(self, slopes: Floats) -> "Offset":
        """The same belief, in another pose."""
        F = np.eye(10)
        F[:6, 6:] = slopes - self.slopes
        return Offset(F @ self.mean, F @ self.covariance @ F.T, slopes)

    def change(self, slopes: Floats) -> Bias:
        """What the bias would gain in another pose."""
        F = slopes - self.slopes
        return Bias(F @ self.mean[6:], (F @ self.covariance[6:, 6:] * F).sum(axis=1))

    def read(self, values: Floats, variance: Floats) -> "Offset | None":
        """After a reading of the bias alone, or None if it cannot be one. NaN is no value."""
        read = np.flatnonzero(values == values)
        rows, error = self.covariance[read], values[read] - self.mean[read]
        inverse = np.linalg.inv(rows[:, read] + np.diag(variance[read]))
        if error @ inverse @ error - 2.0 * len(read) >= _PLAUSIBLE:
            return None
        # Joseph's form, since an unknown bias has up to 1e18 times the variance of a reading.
        gain, kept = rows.T @ inverse, np.eye(10)
        kept[:, read] -= gain
        covariance = kept @ self.covariance @ kept.T + gain * variance[read] @ gain.T
        return Offset(self.mean + gain @ error, covariance, self.slopes)
