"""A wrench sensor's bias while nothing is near it. Near an island, that island's particles carry it."""

import attrs
import numpy as np

from ...dynamics.mechanism import Mechanism
from ...kernels.arrays import Floats
from ..scene.sensors import WrenchSensor
from .channels import LEAST_STD

_UNKNOWN = 1e3  # N or N m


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


@attrs.frozen(eq=False)
class Bias:
    """Independent Gaussians for the six axes."""

    mean: Floats = attrs.field(factory=lambda: np.zeros(6))
    variance: Floats = attrs.field(factory=lambda: np.full(6, _UNKNOWN**2))

    def later(self, sensor: WrenchSensor, seconds: float) -> "Bias":
        return Bias(self.mean, self.variance + seconds * drift_rates(sensor))

    def read(self, values: Floats, variance: Floats) -> "Bias":
        """After a reading of the bias alone. NaN is no value."""
        gain = np.where(np.isnan(values), 0.0, self.variance / (self.variance + variance))
        return Bias(self.mean + gain * np.nan_to_num(values - self.mean), (1 - gain) * self.variance)
