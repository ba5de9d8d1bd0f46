import itertools
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from scipy.stats import multivariate_normal

from contactfilter.estimation import (
    RBPF,
    Belief,
    Constraints,
    Euclidean,
    Observation,
    Smoother,
    Transition,
    TruncationProjector,
)
from contactfilter.estimation.hindsight import Hindsight

from gaussians import Linear, generators, random_covariance

example = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "examples" / "switching_model.py"))
)


def steps_of(rbpf, belief, controls, readings, rng):
    steps = []
    for control, reading in zip(controls, readings, strict=True):
        steps.append(rbpf.step(steps[-1].belief if steps else belief, control, reading, rng))
    return steps


@settings(max_examples=10)
@given(generators)
def test_without_modes_it_is_filterpys_rts_smoother(rng):
    model, kf = Linear(rng), KalmanFilter(4, 2)
    kf.x, kf.P, kf.F, kf.H, kf.R = (
        rng.normal(size=4),
        random_covariance(rng, 4),
        model.F,
        model.H,
        np.diag(model.R),
    )
    kf.Q = model.Q + model.F @ np.diag(model.disturbance + model.drift) @ model.F.T
    readings = [None if k % 4 == 2 else rng.normal(size=2) for k in range(12)]
    belief = Belief.from_gaussian(kf.x, kf.P, np.zeros((3, 1)))
    steps = steps_of(RBPF(model), belief, np.zeros((12, 4)), readings, rng)
    means, covariances, *_ = kf.rts_smoother(*kf.batch_filter(readings)[:2])
    found = [belief.moments(Euclidean()) for belief in Smoother(histories=4).smooth(steps, rng)]
    np.testing.assert_allclose([mean for mean, _ in found], means, atol=1e-8)
    np.testing.assert_allclose([covariance for _, covariance in found], covariances, atol=1e-8)


def test_splitting_the_particles_leaves_the_smoothed_mixture_as_it_was():
    rng = np.random.default_rng(0)
    model, readings = Linear(rng), [None, None, *rng.normal(size=(4, 2))]
    narrower = SimpleNamespace(rows=lambda belief: np.tile(np.eye(2, 4), (len(belief), 1, 1)))
    start, found = (rng.normal(size=4), random_covariance(rng, 4)), []
    for count, stages in ((1, {}), (4000, {"narrower": narrower})):
        belief = Belief.from_gaussian(*start, np.zeros((count, 1)))
        steps = steps_of(RBPF(model, **stages), belief, np.zeros((6, 4)), readings, rng)
        found.append(Smoother(histories=count).smooth(steps, rng)[1].moments(Euclidean()))
    (exact, covariance), (mean, spread) = found
    stds = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((mean - exact) / stds, 0.0, atol=0.1)
    np.testing.assert_allclose(np.sqrt(np.diag(spread)), stds, rtol=0.1)


class Stopping:
    """A position that moves once by its velocity, which must be positive and is then lost."""

    def transition(self, belief, control, rng):
        N, matrix = len(belief), np.array([[1.0, 1.0], [0.0, 0.0]])
        forwards = Constraints(np.tile([0.0, 1.0], (N, 1, 1)), -belief.points[:, 1:], np.ones(N, np.int64))
        matrices, still = np.tile(matrix, (N, 1, 1)), np.zeros((N, 2))
        return Transition(belief.modes, belief.points @ matrix.T, matrices, still, constraints=forwards)

    def observation(self, points, modes, reading):
        return Observation(np.tile([1.0, 0.0], (len(points), 1, 1)), reading - points[:, :1], np.ones(1))

    def constraints(self, points, transition):
        return None


def test_singular_predictions_are_no_obstacle_and_a_modes_region_is_carried_back():
    rng, belief = (
        np.random.default_rng(0),
        Belief.from_gaussian([0, 0], np.diag([0.0, 1.0]), np.zeros((1, 1))),
    )
    steps = steps_of(
        RBPF(Stopping(), before=TruncationProjector()), belief, [None, 1, 1], [None, None, 2.0], rng
    )
    mean, covariance = Smoother(histories=1).smooth(steps, rng)[0].moments(Euclidean())
    # The Gaussian with the moments of a half-normal, after one reading of unit variance.
    prior_mean, prior_variance = np.sqrt(2 / np.pi), 1 - 2 / np.pi
    gain = prior_variance / (prior_variance + 1)
    np.testing.assert_allclose(mean, [0, prior_mean + gain * (2 - prior_mean)], atol=1e-9)
    np.testing.assert_allclose(covariance, np.diag([0, gain]), atol=1e-9)


@given(generators)
def test_a_hindsights_likelihood_is_the_predictive_density_of_its_readings(rng):
    H, values, variances = rng.normal(size=(2, 4)), rng.normal(size=2), rng.uniform(0.1, 1, 2)
    means, factors = rng.normal(size=(3, 4)), rng.normal(size=(3, 4, 2))
    covariances = factors @ factors.transpose(0, 2, 1)
    hindsight = Hindsight.blank(1, 4).with_readings(H[None], values[None], 1 / variances[None])
    found = hindsight.take(np.zeros(3, np.int64)).log_likelihood(means, covariances)
    expected = [
        multivariate_normal(H @ m, H @ P @ H.T + np.diag(variances)).logpdf(values)
        for m, P in zip(means, covariances, strict=True)
    ]
    assert np.ptp(found - expected) < 1e-8


READINGS = [0.1, 0.0, 0.8, None, 1.9, 1.9]


def smoothed_along(history):
    """The joint density of one history of modes and the readings, and each step's level and mode."""
    kf, filtered = KalmanFilter(2, 1), []
    (kf.x, kf.P), kf.H, kf.R = example.START, example.SENSOR, np.diag(example.SENSOR_VARIANCE)
    density = example.SWITCH[(example.STEADY, *history[:-1]), history].prod()
    matrices, noises = example.MATRIX[list(history)], [np.diag(example.NOISE[mode]) for mode in history]
    for F, Q, reading in zip(matrices, noises, READINGS, strict=True):
        kf.predict(F=F, Q=Q)
        kf.update(reading)
        density *= 1.0 if reading is None else kf.likelihood
        filtered.append((kf.x, kf.P))
    means = kf.rts_smoother(*map(np.array, zip(*filtered, strict=True)), matrices, noises)[0]
    return density, np.column_stack([means[:, 0], history])


@pytest.mark.parametrize("candidates", [0, 3])
def test_it_converges_to_the_enumerated_posterior(candidates):
    density, values = map(
        np.array, zip(*map(smoothed_along, itertools.product([0, 1], repeat=6)), strict=True)
    )
    rng = np.random.default_rng(0)
    steps = steps_of(RBPF(example.LevelModel()), example.first_belief(8000), [0.0] * 6, READINGS, rng)

    def log_switch(before, after):
        return np.log(example.SWITCH[before[:, 0].astype(int), after[:, 0].astype(int)])

    beliefs = Smoother(histories=8000, candidates=candidates, log_switch=log_switch).smooth(steps, rng)
    found = [[belief.points[:, 0].mean(), belief.modes.mean()] for belief in beliefs]
    np.testing.assert_allclose(found, np.tensordot(density / density.sum(), values, 1), atol=0.03)
