import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from contactfilter.estimation import Constraints, Gaussians, TruncationProjector

from gaussians import assert_covariance, generators, random_covariance

SAMPLES = 200_000


def truncate(mean, P, rows, bounds, equalities=0):
    constraints = Constraints(rows[None], bounds[None], np.array([len(rows)]), np.array([equalities]))
    projection = TruncationProjector().project(Gaussians(mean[None], P[None]), constraints)
    return projection.gaussians.mean[0], projection.gaussians.covariance[0], projection


def bounds_at(deviations, mean, P, rows):
    return rows @ mean + deviations * np.sqrt(np.diag(rows @ P @ rows.T))


def sampled_moments(rng, mean, P, rows, bounds):
    samples = rng.multivariate_normal(mean, P, SAMPLES)
    kept = samples[(samples @ rows.T >= bounds).all(axis=1)]
    return kept.mean(axis=0), np.cov(kept.T), len(kept)


def assert_near(found, sampled, P):
    """Within four standard errors, at the scale of the prior covariance P."""
    std, noise = np.sqrt(np.diag(P)), np.sqrt(2 / sampled[2])
    assert np.abs((found[0] - sampled[0]) / std).max() < 4 * noise
    assert np.abs((found[1] - sampled[1]) / np.outer(std, std)).max() < 4 * noise


@settings(max_examples=15)
@given(generators, st.floats(-3, 1.5), st.sampled_from([None, 2]))
def test_one_row_has_the_moments_of_monte_carlo(rng, deviations, rank):
    mean, P, rows = rng.normal(size=4), random_covariance(rng, 4, rank), rng.normal(size=(1, 4))
    bounds = bounds_at(deviations, mean, P, rows)
    assert_near(truncate(mean, P, rows, bounds), sampled_moments(rng, mean, P, rows, bounds), P)


@settings(max_examples=8)
@given(generators)
def test_independent_rows_have_the_moments_of_monte_carlo(rng):
    mean, P = rng.normal(size=4), random_covariance(rng, 4)
    rows = np.linalg.inv(np.linalg.cholesky(P))[:3]
    bounds = bounds_at(rng.uniform(-1, 0.3, 3), mean, P, rows)
    assert_near(truncate(mean, P, rows, bounds), sampled_moments(rng, mean, P, rows, bounds), P)


@settings(max_examples=8)
@given(generators)
def test_correlated_rows_have_the_moments_of_monte_carlo_taken_row_by_row(rng):
    """The second row cuts a Gaussian that stands in for what the first one left."""
    mean, P, rows = rng.normal(size=3), random_covariance(rng, 3), rng.normal(size=(2, 3))
    bounds = bounds_at(rng.uniform(-1.5, -0.3, 2), mean, P, rows)
    halfway = sampled_moments(rng, mean, P, rows[:1], bounds[:1])
    assert_near(truncate(mean, P, rows, bounds), sampled_moments(rng, *halfway[:2], rows[1:], bounds[1:]), P)


@pytest.mark.parametrize("bound", [-3.9, -1, 0, 2, 8, 24.9, 25.1, 40, 1000])
def test_far_tails_equal_quadrature(bound):
    scale = max(bound, 1.0)
    mass, first, second = (
        quad(lambda t, k=k: (t / scale) ** k * np.exp(-bound * t / scale - (t / scale) ** 2 / 2), 0, 50)[0]
        for k in range(3)
    )
    mean, P, _ = truncate(np.zeros(1), np.eye(1), np.eye(1), np.array([bound], float))
    assert mean[0] - bound == pytest.approx(first / mass, rel=1e-4)
    assert P[0, 0] == pytest.approx(second / mass - (first / mass) ** 2, rel=0.01)


@given(generators)
def test_equalities_condition_the_gaussian(rng):
    mean, P, A, b = rng.normal(size=5), random_covariance(rng, 5), rng.normal(size=(2, 5)), rng.normal(size=2)
    gain = P @ A.T @ np.linalg.inv(A @ P @ A.T)
    found_mean, found_P, _ = truncate(mean, P, A, b, equalities=2)
    np.testing.assert_allclose(found_mean, mean + gain @ (b - A @ mean), atol=1e-6)
    np.testing.assert_allclose(found_P, P - gain @ A @ P, atol=1e-6)


@given(generators)
def test_the_equivalent_readings_have_the_same_effect(rng):
    mean, P, rows = rng.normal(size=4), random_covariance(rng, 4), rng.normal(size=(5, 4))
    found_mean, found_P, projection = truncate(mean, P, rows, bounds_at(rng.uniform(-6, 1, 5), mean, P, rows))
    precision, value = projection.precision[0], projection.value[0]
    expected_P = np.linalg.inv(np.linalg.inv(P) + (rows.T * precision) @ rows)
    np.testing.assert_allclose(found_P, expected_P, atol=1e-9)
    expected_mean = expected_P @ (np.linalg.solve(P, mean) + rows.T @ (precision * value))
    np.testing.assert_allclose(found_mean, expected_mean, atol=1e-8)


@settings(max_examples=150)
@given(generators, st.integers(1, 6), st.integers(0, 4))
def test_the_covariance_stays_one_and_shrinks_under_redundant_rows(rng, rank, equalities):
    mean, P = rng.normal(size=6), random_covariance(rng, 6, rank)
    rows = rng.normal(size=(10, 3)) @ rng.normal(size=(3, 6))
    inside = mean + 3 * P @ rng.normal(size=6)
    found_mean, found_P, _ = truncate(mean, P, rows, rows @ inside, equalities)
    assert np.isfinite(found_mean).all()
    assert_covariance(found_P, scale=np.abs(P).max())
    assert_covariance(P - found_P, scale=np.abs(P).max())


def test_a_row_without_variance_changes_nothing():
    P = np.diag([1.0, 0.0])
    mean, found_P, _ = truncate(np.zeros(2), P, np.array([[0.0, 1.0]]), np.ones(1))
    np.testing.assert_equal((mean, found_P), (np.zeros(2), P))


def test_each_particle_has_its_own_rows_and_the_prior_is_left_alone():
    prior = Gaussians(np.zeros((2, 1)), np.ones((2, 1, 1)))
    constraints = Constraints(np.array([[[np.nan]], [[-1.0]]]), np.zeros((2, 1)), np.array([0, 1]))
    found = TruncationProjector().project(prior, constraints).gaussians
    np.testing.assert_allclose(found.mean[:, 0], [0, -np.sqrt(2 / np.pi)])
    np.testing.assert_allclose(found.covariance[:, 0, 0], [1, 1 - 2 / np.pi])
    np.testing.assert_equal((prior.mean, prior.covariance), (np.zeros((2, 1)), np.ones((2, 1, 1))))
