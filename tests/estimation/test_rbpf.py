import attrs
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings

from contactfilter.estimation import (
    RBPF,
    Belief,
    CompiledKalman,
    Constraints,
    Euclidean,
    FilterpyKalman,
    NumericalError,
    QPProjector,
    SystematicResampler,
    Transition,
    TruncationProjector,
)

from gaussians import Linear, generators, random_covariance


def identical(mean, covariance, particles):
    return Belief.from_gaussian(mean, covariance, np.zeros((particles, 1)))


@pytest.mark.parametrize("threshold", [0.0, 0.5, 1.0, np.inf])
@pytest.mark.parametrize("kalman", [CompiledKalman(), FilterpyKalman()], ids=["compiled", "filterpy"])
@settings(max_examples=5)
@given(generators)
def test_without_modes_it_is_filterpys_kalman_filter(kalman, threshold, rng):
    model, kf, evidence = Linear(rng), KalmanFilter(4, 2), 0.0
    kf.x, kf.P = rng.normal(size=4), random_covariance(rng, 4)
    kf.F, kf.B, kf.H, kf.R = model.F, np.eye(4), model.H, np.diag(model.R)
    kf.Q = model.Q + model.F @ np.diag(model.disturbance + model.drift) @ model.F.T
    projectors = {"before": TruncationProjector(), "after": QPProjector()}
    rbpf = RBPF(model, kalman=kalman, resampler=SystematicResampler(threshold), **projectors)
    # Uneven weights give the resampler something to do.
    belief = attrs.evolve(identical(kf.x, kf.P, 5), log_weights=np.log([0.8, 0.1, 0.05, 0.03, 0.02]))
    for k in range(12):
        control = None if k % 5 == 0 else rng.normal(size=4)
        reading = None if k % 4 == 3 else rng.normal(size=2)
        step = rbpf.step(belief, control, reading, rng)
        if k == 1:
            assert (step.ancestors is not None) == (threshold > 0)
        if control is not None:
            kf.predict(control)
        if reading is not None:
            kf.update(reading)
            evidence += kf.log_likelihood
        belief = step.belief
        mean, covariance = belief.moments(Euclidean())
        np.testing.assert_allclose(mean, kf.x, atol=1e-9)
        np.testing.assert_allclose(covariance, kf.P, atol=1e-9)
        assert belief.log_evidence == pytest.approx(evidence, abs=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_reading_that_is_not_finite_raises_and_leaves_the_belief_alone(bad):
    rng, belief = np.random.default_rng(0), identical(np.ones(4), np.eye(4), 3)
    with pytest.raises(NumericalError):
        RBPF(Linear(rng)).step(belief, np.zeros(4), np.array([0.0, bad]), rng)
    np.testing.assert_equal(attrs.astuple(belief), attrs.astuple(identical(np.ones(4), np.eye(4), 3)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kalman", [CompiledKalman(), FilterpyKalman()], ids=["compiled", "filterpy"])
def test_a_reading_without_noise_of_a_state_without_variance_raises(kalman):
    rng = np.random.default_rng(0)
    model = Linear(rng)
    model.R = np.zeros(2)
    with pytest.raises(NumericalError):
        RBPF(model, kalman=kalman).step(identical(np.ones(4), np.zeros((4, 4)), 3), None, np.ones(2), rng)


class Floor:
    """x' = max(x + disturbance, 0): the mode depends on the state, as a contact's does."""

    def transition(self, belief, control, rng):
        x, N = belief.points, len(belief)
        free = (x + np.sqrt(belief.covariance[:, 0] + 0.5) * rng.standard_normal((N, 1)) > 0).astype(float)
        sign = 2 * free - 1
        region = Constraints(sign[:, None], -sign * x, np.ones(N, np.int64))
        noise, disturbance = np.zeros((N, 1)), np.full((N, 1), 0.5)
        return Transition(free, free * x, free[:, None], noise, disturbance=disturbance, constraints=region)


def test_truncating_to_the_drawn_mode_gives_the_moments_of_monte_carlo():
    rng = np.random.default_rng(0)
    samples = np.maximum(rng.normal(0.3, np.sqrt(1.5), 1_000_000), 0)
    rbpf = RBPF(Floor(), before=TruncationProjector())
    belief = rbpf.step(identical([0.3], [[1.0]], 100_000), 0.0, None, rng).belief
    mean, covariance = belief.moments(Euclidean())
    assert (mean[0], covariance[0, 0]) == pytest.approx((samples.mean(), samples.var()), abs=0.008)


class Disc:
    """The point lies within the unit circle. In mode 1 it also has x ≥ 2, which cannot be."""

    def __init__(self, modes):
        self.modes = np.array(modes)

    def constraints(self, points, transition):
        radius = np.linalg.norm(points, axis=1)
        rows = np.stack([-points / radius[:, None], np.tile([1.0, 0.0], (len(points), 1))], axis=1)
        bounds = np.column_stack([radius - 1, 2 - points[:, 0]])
        count = np.where(self.modes, 2, radius >= 1 + 1e-6)
        return Constraints(rows, bounds, count) if count.any() else None


def project_onto_disc(modes):
    belief = Belief.from_gaussian([2.0, 2.0], np.diag([1.0, 0.1]), np.array(modes)[:, None])
    return RBPF(Disc(modes), after=QPProjector()).project(belief)


def test_a_curved_constraint_is_linearised_until_it_holds():
    belief, feasible = project_onto_disc([0, 0])
    assert feasible
    assert np.linalg.norm(belief.points, axis=1).max() < 1 + 1e-6


def test_a_particle_that_cannot_meet_the_constraints_loses_its_weight():
    belief, feasible = project_onto_disc([0, 1, 0])
    assert feasible
    np.testing.assert_allclose(belief.weights, [0.5, 0, 0.5])
    assert np.linalg.norm(belief.points, axis=1).max() < 1 + 1e-6


def test_it_says_so_when_no_particle_can():
    belief, feasible = project_onto_disc([1, 1])
    assert not feasible
    np.testing.assert_allclose(belief.weights, [0.5, 0.5])


def test_modes_from_a_proposal_are_weighted_by_their_ratio():
    class Biased(Linear):
        def transition(self, belief, control, rng):
            return attrs.evolve(super().transition(belief, control, rng), log_ratio=np.log([0.5, 2.0]))

    rng = np.random.default_rng(0)
    belief = RBPF(Biased(rng)).step(identical(np.zeros(4), np.eye(4), 2), np.zeros(4), None, rng).belief
    np.testing.assert_allclose([*belief.weights, belief.log_evidence], [0.2, 0.8, np.log(1.25)])
