"""What one would use without a model of contact: finite differences and a constant-velocity filter."""

import attrs
import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from ..kernels.arrays import Floats
from .quantities import Quantity


@attrs.frozen(eq=False)
class Prior:
    """What is known of a quantity and of its rate at the first row, that row's reading included."""

    value: Floats
    rate: Floats
    value_std: float
    rate_std: float


def constant_velocity(
    quantity: Quantity, t: Floats, readings: Floats, std: float, prior: Prior, density: float
) -> tuple[Floats, Floats]:
    """Values and rates at each row, by filterpy. The rate is a random walk of `density` per √s.

    The filter's state is the step from the last value and the rate, so that rotations work as lengths do.
    """
    n, value = len(prior.rate), prior.value[None]
    kalman, axes = KalmanFilter(dim_x=2 * n, dim_z=n), np.eye(n)
    kalman.x, kalman.H, kalman.R = np.r_[np.zeros(n), prior.rate], np.eye(n, 2 * n), std**2 * axes
    kalman.P = np.kron(np.diag([prior.value_std, prior.rate_std]) ** 2, axes)
    values, rates, period = [value[0]], [prior.rate], 0.0
    for h, reading in zip(np.diff(t).tolist(), readings[1:, None], strict=True):
        if abs(h - period) > 1e-12:
            period, kalman.F = h, np.kron([[1.0, h], [0.0, 1.0]], axes)
            kalman.Q = np.kron(Q_continuous_white_noise(2, h, density**2), axes)
        kalman.predict()
        if not np.isnan(reading[0, 0]):
            kalman.update(quantity.minus(reading, value)[0])
        value = quantity.plus(value, kalman.x[None, :n])
        kalman.x[:n] = 0.0
        values.append(value[0])
        rates.append(kalman.x[n:].copy())
    return np.array(values), np.array(rates)


def finite_differences(
    quantity: Quantity, t: Floats, readings: Floats, prior: Prior, lag: int
) -> tuple[Floats, Floats]:
    """The readings, and their slope over the last `lag` rows, which must be evenly spaced and all read.

    Before the first row, the quantity is taken to have moved at the prior's rate.
    """
    h, values = t[1] - t[0], np.vstack([prior.value, readings[1:]])
    steps = np.vstack([np.tile(h * prior.rate, (lag, 1)), quantity.minus(values[1:], values[:-1])])
    path = np.vstack([0 * prior.rate, np.cumsum(steps, axis=0)])
    return values, (path[lag:] - path[:-lag]) / (lag * h)
