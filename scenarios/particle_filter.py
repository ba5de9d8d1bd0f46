"""A stand-in for DBC-SLAM, which the paper only cites: a particle filter over the continuous state.

Each particle is one pose and velocity, moved by the contact solver that the tracker uses. A scene with little
disturbance would soon leave only copies of one particle. So resampled particles are spread again by a
Gaussian kernel, and drawn towards their mean by as much as keeps the covariance: the filter is regularised.
"""

import attrs
import numpy as np

from ..dynamics import make_backend
from ..estimation.resampling import normalised, systematic
from ..kernels.arrays import Floats
from ..models import Scene
from .inputs import Inputs
from .motion import Integrator
from .tables import Table, stacked


@attrs.frozen
class ParticleFilter:
    """For a scene whose one sensor reads all estimated coordinates in every row, the last an angle."""

    particles: int = 300
    bandwidth: float = 0.6  # of the kernel, in standard deviations of the particles
    inflation: float = 1.0  # of the scene's disturbance
    threshold: float = 0.5  # it resamples when the effective share of particles is lower

    def track(self, scene: Scene, log: Table, mean: Floats, stds: Floats, seed: int) -> Floats:
        """The mean (q, v) at each row, from a Gaussian that includes the first reading."""
        (sensor,), rng = scene.sensors, np.random.default_rng(seed)
        integrator = Integrator(scene, make_backend("auto", scene.mechanism), tolerance=1e-4, sweeps=30)
        nq, readings = integrator.layout.nq, stacked(log, sensor.columns)
        x = mean + stds * rng.standard_normal((self.particles, len(mean)))
        means, log_weights = [mean], np.zeros(self.particles)
        for reading, (drive,) in zip(readings[1:], Inputs(scene, log).drives(log["t"], np.inf), strict=True):
            v = integrator.disturbed(x[:, nq:], drive.duration, rng, self.inflation)
            x = np.hstack(integrator.step(x[:, :nq].copy(), v, drive)[:2])
            residual = reading - x[:, :nq]
            residual[:, -1] = (residual[:, -1] + np.pi) % (2 * np.pi) - np.pi
            log_weights, _ = normalised(log_weights - 0.5 * np.sum((residual / sensor.stds) ** 2, axis=1))
            weights = np.exp(log_weights)
            means.append(weights @ x)
            if self.threshold * self.particles * (weights @ weights) > 1:
                x, log_weights = self._resampled(x, weights, rng), np.zeros(self.particles)
        return np.array(means)

    def _resampled(self, x: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
        mean = weights @ x
        covariance = (weights * (x - mean).T) @ (x - mean)
        spread = rng.multivariate_normal(0 * mean, covariance, len(x), method="eigh", check_valid="ignore")
        kept = x[systematic(weights, len(x), rng)] - mean
        return mean + np.sqrt(1 - self.bandwidth**2) * kept + self.bandwidth * spread
