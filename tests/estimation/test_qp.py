import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactfilter.estimation import Constraints, Gaussians, NoProjector, QPProjector

from gaussians import assert_covariance, generators, random_covariance

PARTICLES, WIDTH = 4, 14


@st.composite
def problems(draw, redundant=True, singular=False):
    """Gaussians, each with its own number of rows, all of which some point within its support meets."""
    rng, n = draw(generators), draw(st.integers(2, 8))
    P = np.array(
        [random_covariance(rng, n, rng.integers(1, n) if singular else None) for _ in range(PARTICLES)]
    )
    mean = rng.normal(size=(PARTICLES, n))
    count = rng.integers(0, WIDTH + 1, PARTICLES)
    equalities = np.minimum(rng.integers(0, n, PARTICLES), count) * draw(st.booleans())
    rows = rng.normal(size=(PARTICLES, WIDTH, n))
    room = rng.exponential(size=(PARTICLES, WIDTH)) * (np.arange(WIDTH) >= equalities[:, None])
    if redundant:
        # Repeats and sums, like the corners of a box that lies flat.
        for array in rows, room:
            array[:, 2], array[:, 5] = array[:, 0] + array[:, 1], array[:, 4]
    inside = mean + 2 * np.einsum("pij,pj->pi", P, rng.normal(size=mean.shape))
    units = 10.0 ** rng.uniform(-3, 3, (PARTICLES, WIDTH))
    bounds = units * (np.einsum("pkj,pj->pk", rows, inside) - room)
    rows *= units[:, :, None]
    unused = np.arange(WIDTH) >= count[:, None]
    rows[unused], bounds[unused] = np.nan, np.nan
    return Gaussians(mean, P), Constraints(rows, bounds, count, equalities)


any_problems = st.booleans().flatmap(lambda singular: problems(singular=singular))


def unit_rows(constraints, p):
    rows, bounds = constraints.rows[p, : constraints.count[p]], constraints.bounds[p, : constraints.count[p]]
    lengths = np.linalg.norm(rows, axis=1)
    return rows / lengths[:, None], bounds / lengths, constraints.equalities[p]


def nearest_by_daqp(mean, weight, rows, bounds, equalities):
    if not len(rows):
        return mean
    equal = np.arange(len(rows)) < equalities
    upper, sense = np.where(equal, bounds, 1e30), np.where(equal, 5, 0).astype(np.intc)
    x, _, status, _ = daqp.solve(weight, -weight @ mean, rows, upper, bounds, sense, primal_tol=1e-10)
    assert status == 1
    return x


@settings(max_examples=150)
@given(any_problems)
def test_the_mean_meets_every_constraint(problem):
    projected = QPProjector().project(*problem).gaussians
    for p, mean in enumerate(projected.mean):
        rows, bounds, equalities = unit_rows(problem[1], p)
        slack = rows @ mean - bounds
        assert (slack > -1e-6).all()
        assert (np.abs(slack[:equalities]) < 1e-6).all()


@settings(max_examples=100)
@given(problems(), st.none() | generators)
def test_the_mean_equals_that_of_daqp(problem, rng):
    prior, constraints = problem
    chosen = None if rng is None else random_covariance(rng, prior.mean.shape[1])
    projected = QPProjector(chosen).project(prior, constraints).gaussians
    for p, mean in enumerate(projected.mean):
        weight = np.linalg.inv(prior.covariance[p]) if chosen is None else chosen
        expected = nearest_by_daqp(prior.mean[p], weight, *unit_rows(constraints, p))
        np.testing.assert_allclose(mean, expected, atol=1e-6)


@given(problems())
def test_projecting_again_moves_nothing(problem):
    once = QPProjector().project(*problem).gaussians
    twice = QPProjector().project(once, problem[1]).gaussians
    np.testing.assert_allclose(twice.mean, once.mean, atol=1e-6)
    np.testing.assert_allclose(twice.covariance, once.covariance, atol=1e-8)


@given(problems(redundant=False), st.none() | generators)
def test_the_covariance_is_that_of_the_projected_samples(problem, rng):
    """The projection onto equalities is linear, so daqp's answers for the columns of √P give it exactly."""
    prior, constraints = problem
    chosen = None if rng is None else random_covariance(rng, prior.mean.shape[1])
    projected = QPProjector(chosen).project(prior, constraints).gaussians
    for p, P in enumerate(prior.covariance):
        rows, _, k = unit_rows(constraints, p)
        weight = np.linalg.inv(P) if chosen is None else chosen
        columns = np.linalg.cholesky(P).T.copy()
        moved = np.array([nearest_by_daqp(x, weight, rows[:k], np.zeros(k), k) for x in columns])
        np.testing.assert_allclose(projected.covariance[p], moved.T @ moved, atol=1e-6)


@settings(max_examples=100)
@given(any_problems, st.none() | generators)
def test_the_covariance_stays_one_and_has_no_variance_along_equalities(problem, rng):
    prior, constraints = problem
    chosen = None if rng is None else random_covariance(rng, prior.mean.shape[1])
    projected = QPProjector(chosen).project(prior, constraints).gaussians
    for p, P in enumerate(projected.covariance):
        rows, _, k = unit_rows(constraints, p)
        assert_covariance(P, scale=np.abs(prior.covariance[p]).max())
        np.testing.assert_allclose(rows[:k] @ P @ rows[:k].T, 0.0, atol=1e-9)


@given(problems())
def test_the_arguments_are_left_alone(problem):
    prior, constraints = problem
    arrays = prior.mean, prior.covariance, constraints.rows, constraints.bounds
    copies = [array.copy() for array in arrays]
    QPProjector().project(prior, constraints)
    np.testing.assert_equal(list(arrays), copies)


def one_problem(P, rows, bounds):
    constraints = Constraints(np.array([rows], float), np.array([bounds], float), np.array([len(rows)]))
    return Gaussians(np.zeros((1, len(P))), np.array([P], float)), constraints


@pytest.mark.parametrize(("weight", "expected"), [(None, [0.8, 0.2]), (np.eye(2), [0.5, 0.5])])
def test_the_weight_decides_who_gives_way(weight, expected):
    projected = QPProjector(weight).project(*one_problem(np.diag([4, 1]), [[1, 1]], [1])).gaussians
    np.testing.assert_allclose(projected.mean[0], expected, atol=1e-9)


def test_a_mean_without_variance_still_moves():
    projected = QPProjector().project(*one_problem(np.diag([1, 0]), [[0, 1]], [0.3])).gaussians
    np.testing.assert_allclose(projected.mean[0], [0, 0.3], atol=1e-9)


def test_contradictory_rows_meet_halfway():
    projected = QPProjector().project(*one_problem(np.eye(2), [[1, 0], [-1, 0]], [3, -1])).gaussians
    np.testing.assert_allclose(projected.mean[0], [2, 0], atol=1e-3)


def test_a_row_of_zeros_is_ignored():
    projected = QPProjector().project(*one_problem(np.eye(2), [[0, 0], [0, 1]], [1, 1])).gaussians
    np.testing.assert_allclose(projected.mean[0], [0, 1], atol=1e-9)


def test_no_projector_ignores_the_rows():
    prior, constraints = one_problem(np.eye(2), [[1, 0]], [3])
    assert NoProjector().project(prior, constraints).gaussians is prior


@pytest.mark.parametrize("violation", [0.1, 4.0, 1000.0])
def test_with_finite_trust_a_far_bound_drags_little_else_along(violation):
    prior = Gaussians(np.zeros((1, 2)), np.array([[[1.0, 0.99], [0.99, 1.0]]]))
    bound = Constraints(np.array([[[1.0, 0.0]]]), np.array([[violation]]), np.array([1]))
    moved, dragged = QPProjector(trust=2.0).project(prior, bound).gaussians.mean[0]
    assert moved == pytest.approx(violation)
    assert dragged == pytest.approx(0.99 * violation / (1 + violation**2 / 16)) and dragged < 2.0
