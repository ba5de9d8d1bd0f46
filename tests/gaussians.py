"""Random matrices for property tests, and the check that a matrix is a covariance."""

import numpy as np
from hypothesis import strategies as st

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
