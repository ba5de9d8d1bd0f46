"""Random matrices for property tests, and the check that a matrix is a covariance."""

import numpy as np
from hypothesis import strategies as st

from contactfilter.estimation import Observation, Transition

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def random_covariance(rng, n, rank=None):
    """Of full rank and well conditioned, unless a rank is given."""
    factor = rng.normal(size=(n, n + 3 if rank is None else rank))
    return factor @ factor.T / n


def assert_covariance(P, scale=None):
    """Symmetric and positive semidefinite, up to rounding at the size `scale`."""
    scale = np.abs(P).max() if scale is None else scale
    assert np.isfinite(P).all()
    assert np.abs(P - np.swapaxes(P, -1, -2)).max() <= 1e-14 * scale
    assert np.linalg.eigvalsh(P).min() >= -1e-12 * scale


class Linear:
    """x' = F (x + disturbance + drift) + control + noise, and z = H x + noise."""

    def __init__(self, rng):
        self.F, self.H = 0.5 * rng.normal(size=(4, 4)), rng.normal(size=(2, 4))
        self.Q, self.R = random_covariance(rng, 4), rng.uniform(0.1, 1, 2)
        self.disturbance, self.drift = rng.random((2, 4))

    def transition(self, belief, control, rng):
        parts = self.F, self.Q, control, self.disturbance, self.drift
        return Transition(
            belief.modes, belief.points @ self.F.T, *(np.stack([x] * len(belief)) for x in parts)
        )

    def observation(self, points, modes, reading):
        return Observation(np.stack([self.H] * len(points)), reading - points @ self.H.T, self.R)

    def constraints(self, points, transition):
        return None
