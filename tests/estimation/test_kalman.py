import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from contactfilter.estimation import CompiledKalman, FilterpyKalman, Gaussians, Observation

from gaussians import assert_covariance, generators, random_covariance

PARTICLES = 3
both = pytest.mark.parametrize("kalman", [FilterpyKalman(), CompiledKalman()], ids=["filterpy", "compiled"])


@st.composite
def priors(draw):
    rng, n = draw(generators), draw(st.integers(1, 12))
    rank = draw(st.none() | st.integers(0, n))
    P = np.array([random_covariance(rng, n, rank) for _ in range(PARTICLES)])
    return Gaussians(rng.normal(size=(PARTICLES, n)), P)


def random_observation(rng, prior, sizes):
    m, n = sum(sizes), prior.mean.shape[1]
    matrix = rng.normal(size=(PARTICLES, m, n))
    residual = np.einsum("pij,pj->pi", matrix, prior.mean) + rng.normal(size=(PARTICLES, m))
    return Observation(matrix, residual, rng.uniform(0.05, 2, m), np.cumsum([0, *sizes]))


block_sizes = st.lists(st.integers(1, 6), min_size=1, max_size=3)


def assert_same(first, second):
    np.testing.assert_allclose(first.mean, second.mean, rtol=0, atol=1e-9)
    np.testing.assert_allclose(first.covariance, second.covariance, rtol=0, atol=1e-9)


@given(priors(), generators, st.booleans())
def test_predictions_agree(prior, rng, diagonal):
    matrix, n = rng.normal(size=prior.covariance.shape), prior.mean.shape[1]
    noise = np.array([rng.random(n) if diagonal else random_covariance(rng, n, 1) for _ in range(PARTICLES)])
    copies = [array.copy() for array in (prior.mean, prior.covariance, matrix, noise)]
    compiled = CompiledKalman().predict(prior, matrix, noise)
    assert_same(compiled, FilterpyKalman().predict(prior, matrix, noise))
    assert_covariance(compiled.covariance)
    np.testing.assert_equal([prior.mean, prior.covariance, matrix, noise], copies)


@given(priors(), generators, block_sizes, st.booleans())
def test_corrections_agree(prior, rng, sizes, with_floors):
    observation = random_observation(rng, prior, sizes)
    if with_floors:
        observation = attrs.evolve(observation, floors=-rng.uniform(1, 3, len(sizes)) * sizes)
    copies = [prior.mean.copy(), prior.covariance.copy()]
    compiled, reference = (
        kalman.correct(prior, observation) for kalman in (CompiledKalman(), FilterpyKalman())
    )
    assert_same(compiled.posterior, reference.posterior)
    np.testing.assert_allclose(compiled.log_likelihood, reference.log_likelihood, rtol=0, atol=1e-9)
    np.testing.assert_allclose(compiled.surprise, reference.surprise, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(compiled.rejected, reference.rejected)
    assert_covariance(compiled.posterior.covariance, scale=np.abs(prior.covariance).max())
    np.testing.assert_equal([prior.mean, prior.covariance], copies)


@both
@given(priors(), generators, block_sizes)
def test_blocks_in_turn_equal_conditioning_on_all_at_once(kalman, prior, rng, sizes):
    observation = random_observation(rng, prior, sizes)
    correction = kalman.correct(prior, observation)
    for p, (m, P, H) in enumerate(zip(prior.mean, prior.covariance, observation.matrix, strict=True)):
        S, z = H @ P @ H.T + np.diag(observation.variance), observation.residual[p]
        gain = np.linalg.solve(S, H @ P).T
        np.testing.assert_allclose(correction.posterior.mean[p], m + gain @ (z - H @ m), atol=1e-9)
        np.testing.assert_allclose(correction.posterior.covariance[p], P - gain @ H @ P, atol=1e-9)
        assert correction.log_likelihood[p] == pytest.approx(
            multivariate_normal(H @ m, S).logpdf(z), abs=1e-9
        )


@both
def test_an_outlier_is_ignored_and_costs_only_its_floor(kalman):
    prior = Gaussians(np.zeros((1, 2)), np.eye(2)[None])
    residual, floors = np.array([[1000.0, 1.0]]), np.array([-7.0, -7.0])
    correction = kalman.correct(
        prior, Observation(np.eye(2)[None], residual, np.ones(2), np.arange(3), floors)
    )
    assert correction.rejected.tolist() == [[True, False]]
    assert_same(correction.posterior, Gaussians(np.array([[0, 0.5]]), np.diag([1, 0.5])[None]))
    np.testing.assert_allclose(correction.surprise, [[5e5, 0.5]])
    assert correction.log_likelihood[0] == pytest.approx(-7 + np.log(norm(0, 2**0.5).pdf(1) + np.exp(-7)))


@both
def test_the_likelihood_is_right_when_scales_differ_widely(kalman):
    std = np.array([1.0, 1e-6])
    prior = Gaussians(np.zeros((1, 2)), np.zeros((1, 2, 2)))
    correction = kalman.correct(prior, Observation(np.eye(2)[None], std[None], std**2))
    assert correction.log_likelihood[0] == pytest.approx(norm(0, std).logpdf(std).sum())


@both
def test_a_reading_without_noise_is_taken_exactly(kalman):
    prior = Gaussians(np.zeros((1, 2)), np.array([[[2.0, 1.0], [1.0, 2.0]]]))
    correction = kalman.correct(prior, Observation(np.array([[[1.0, 0.0]]]), np.ones((1, 1)), np.zeros(1)))
    assert_same(correction.posterior, Gaussians(np.array([[1, 0.5]]), np.diag([0, 1.5])[None]))
