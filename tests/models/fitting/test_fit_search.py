"""The search, on noisy functions whose top and curvature are known."""

import math

import numpy as np
import pytest

from contactfilter.models.fitting.scan import Axis
from contactfilter.models.fitting.search import Search
from contactfilter.models.fitting.surface import peak_of

AXIS = Axis(start=0.9, low=0.0, high=1.0)
COVARIANCE = np.array([[1.0, 0.5], [0.5, 2.0]]) * 1e-4
TOP = np.array([0.3, 0.62])


def search(function, axes, seed=0, noise=1.0):
    """One sample in twenty is far too low, as when a filter loses its body."""
    random = np.random.default_rng(seed)

    def objective(x):
        assert all(axis.low <= value <= axis.high + 1e-12 for axis, value in zip(axes, x, strict=True))
        return np.array([function(x) + noise * (random.normal() - 20 * (random.random() < 0.05))])

    searched = Search(objective, axes, random)
    searched.run()
    return searched.findings


def gaussian(x):
    return -0.5 * (x - TOP) @ np.linalg.solve(COVARIANCE, x - TOP)


def test_a_gaussian_gives_its_mean_and_marginal_intervals():
    found = search(gaussian, [AXIS, AXIS], noise=0.0)
    np.testing.assert_allclose([f.value for f in found], TOP, atol=1e-5)
    np.testing.assert_allclose(
        [f.high - f.low for f in found], 3.92 * COVARIANCE.diagonal() ** 0.5, rtol=1e-3
    )


def test_noise_and_freak_samples_hardly_move_the_top():
    runs = [search(gaussian, [AXIS, AXIS], seed, noise=2.0) for seed in range(30)]
    misses = np.array([[f.value for f in found] for found in runs]) - TOP
    assert np.all(np.quantile(np.abs(misses), 0.9, axis=0) < 0.5 * COVARIANCE.diagonal() ** 0.5)
    assert all(f.low < x < f.high for found in runs for f, x in zip(found, TOP, strict=True))


def test_a_sharp_lopsided_top_is_found():
    def cusp(x):
        return -300 * math.log1p(max(20 * (x[0] - 0.3), 10 * (0.3 - x[0])))

    assert search(cusp, [AXIS])[0].value == pytest.approx(0.3, abs=0.005)


def test_a_top_far_beyond_the_first_grid_is_found():
    (found,) = search(lambda x: -50 * (x[0] + 3) ** 2, [Axis(0.0, -5.0, 5.0, step=0.4)])
    assert found.value == pytest.approx(-3, abs=0.05)


def test_a_variable_without_effect_keeps_its_start():
    _, idle = search(lambda x: -5e3 * (x[0] - 0.3) ** 2, [AXIS, AXIS], noise=0.3)
    assert (idle.value, idle.low, idle.high) == (0.9, -math.inf, math.inf)


@pytest.mark.parametrize("start", [0.1, 0.9])
def test_a_plateau_gives_one_bound_and_moves_only_a_start_beyond_it(start):
    (found,) = search(lambda x: -2e3 * min(x[0] - 0.4, 0) ** 2, [Axis(start, 0.0, 1.0)], noise=0.3)
    assert 0.2 < found.low < 0.4 < found.value
    assert found.high == math.inf
    assert (found.value == start) == (start == 0.9)


def test_a_top_on_a_closed_end_has_the_interval_of_its_slope():
    (found,) = search(lambda x: -100 * x[0] - 200 * x[0] ** 2, [Axis(0.5, 0.0, 1.0, True)], noise=0.0)
    assert found.value == found.low == pytest.approx(0, abs=1e-12)
    assert 100 * found.high + 200 * found.high**2 == pytest.approx(1.92, rel=1e-2)


def test_a_slope_that_noise_blurs_is_still_bounded():
    for seed in range(30):
        (found,) = search(lambda x: -100 * x[0], [Axis(0.8, 0.0, 1.0, True)], seed, noise=3.0)
        assert found.low <= found.value < 0.15 and found.high < 0.5


def test_values_at_which_the_objective_fails_are_ruled_out():
    (found,) = search(lambda x: -math.inf if x[0] > 0.5 else -5e3 * (x[0] - 0.3) ** 2, [AXIS])
    assert found.value == pytest.approx(0.3, abs=0.005)


def test_logs_that_disagree_widen_the_interval_to_that_of_their_mean():
    points, tops = np.linspace(-1, 1, 20)[:, None], np.array([-0.3, -0.1, 0.0, 0.2, 0.4])
    peak = peak_of(points, -1e3 * (points - tops) ** 2)
    assert peak.top == pytest.approx(tops.mean(), abs=1e-6)
    assert peak.margin == pytest.approx(1.96 * tops.std(ddof=1) / math.sqrt(5), rel=1e-3)
