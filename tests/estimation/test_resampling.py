from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from contactfilter.estimation import SystematicResampler
from contactfilter.estimation.resampling import normalised, systematic

from gaussians import generators


def always_drawing(value):
    return SimpleNamespace(random=lambda: value)


def test_the_resampler_is_unbiased():
    weights, rng, draws = np.array([0.05, 0.15, 0.35, 0.45]), np.random.default_rng(0), 5000
    picks = np.concatenate([SystematicResampler(1.0).ancestors(weights, rng) for _ in range(draws)])
    # A count is one of two neighbouring integers, so its standard deviation is at most a half.
    np.testing.assert_allclose(np.bincount(picks) / draws, 4 * weights, atol=4 * 0.5 / np.sqrt(draws))


@given(generators, st.integers(1, 40), st.integers(1, 40))
def test_each_particle_gets_its_share_give_or_take_one(rng, size, count):
    weights = rng.dirichlet(np.full(size, 0.3))
    copies = np.bincount(systematic(weights, count, rng), minlength=size)
    assert copies.sum() == count
    assert np.abs(copies - count * weights).max() <= 1


@pytest.mark.parametrize("draw", [0.0, 0.5, np.nextafter(1.0, 0.0)])
def test_a_particle_without_weight_is_never_copied(draw):
    weights = np.array([0.0, 0.5, 0.0, 0.5, 0.0])
    assert set(systematic(weights, 5, always_drawing(draw))) == {1, 3}


@pytest.mark.parametrize(("threshold", "resamples"), [(0.0, False), (0.49, False), (0.51, True), (1.0, True)])
def test_the_threshold_is_a_share_of_effective_particles(threshold, resamples):
    ancestors = SystematicResampler(threshold).ancestors(np.array([0.5, 0, 0.5, 0]), np.random.default_rng(0))
    assert (ancestors is not None) == resamples


def test_log_weights_far_below_zero_are_normalised():
    log_weights, total = normalised(np.array([-1e5, -1e5 + np.log(3), -np.inf]))
    np.testing.assert_allclose(np.exp(log_weights), [0.25, 0.75, 0])
    assert total == pytest.approx(-1e5 + np.log(4), abs=1e-9)
