import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from contactfilter.estimation import Belief, Euclidean, VectorsAndRotations

from gaussians import generators, random_covariance

# Two quaternions side by side and one at the very end, given out of order.
SPACE = VectorsAndRotations(15, [11, 1, 5])
TURNS = [(slice(1, 5), slice(1, 4)), (slice(5, 9), slice(4, 7)), (slice(11, 15), slice(9, 12))]
PLAIN_POINT, PLAIN_STEP = [0, 9, 10], [0, 7, 8]
angles = st.sampled_from([0.0, 1e-13, 1e-8, 1e-4, np.pi - 1e-6]) | st.floats(0, 3.14)


def rotation(wxyz):
    return Rotation.from_quat(wxyz, scalar_first=True)


def points_and_steps(rng, angle):
    points, steps = rng.normal(size=(4, SPACE.size)), rng.normal(size=(4, SPACE.dimension))
    for quaternion, vector in TURNS:
        points[:, quaternion] /= np.linalg.norm(points[:, quaternion], axis=1, keepdims=True)
        steps[:, vector] *= angle / np.linalg.norm(steps[:, vector], axis=1, keepdims=True)
    return points, steps


@given(generators, angles)
def test_plus_turns_from_the_left_as_scipy_does(rng, angle):
    points, steps = points_and_steps(rng, angle)
    moved = SPACE.plus(points, steps)
    np.testing.assert_allclose(moved[:, PLAIN_POINT], points[:, PLAIN_POINT] + steps[:, PLAIN_STEP])
    for quaternion, vector in TURNS:
        expected = Rotation.from_rotvec(steps[:, vector]) * rotation(points[:, quaternion])
        np.testing.assert_allclose(moved[:, quaternion], expected.as_quat(scalar_first=True), atol=1e-14)


@given(generators)
def test_minus_is_the_shortest_turn_as_in_scipy(rng):
    points, origins = points_and_steps(rng, 0)[0], points_and_steps(rng, 0)[0]
    steps = SPACE.minus(points, origins)
    np.testing.assert_allclose(steps[:, PLAIN_STEP], (points - origins)[:, PLAIN_POINT])
    for quaternion, vector in TURNS:
        expected = rotation(points[:, quaternion]) * rotation(origins[:, quaternion]).inv()
        np.testing.assert_allclose(steps[:, vector], expected.as_rotvec(), atol=1e-13)


@given(generators, angles, st.sampled_from([1, -1]))
def test_minus_undoes_plus_for_either_sign_of_a_quaternion(rng, angle, sign):
    points, steps = points_and_steps(rng, angle)
    moved = SPACE.plus(points, steps)
    moved[:, 5:9] *= sign
    np.testing.assert_allclose(SPACE.minus(moved, points), steps, atol=1e-14)


@given(generators)
def test_the_moments_of_a_mixture(rng):
    points, weights = rng.normal(size=(5, 3)), rng.dirichlet(np.ones(5))
    P = np.array([random_covariance(rng, 3) for _ in points])
    mean, covariance = Belief(points, P, np.zeros((5, 0)), np.log(weights)).moments(Euclidean())
    np.testing.assert_allclose(mean, np.average(points, axis=0, weights=weights), atol=1e-12)
    between = np.cov(points.T, aweights=weights, bias=True)
    np.testing.assert_allclose(covariance, np.average(P, axis=0, weights=weights) + between, atol=1e-12)


def test_the_mean_of_rotations_on_both_sides_of_a_half_turn():
    points = Rotation.from_rotvec([[0, 0, np.pi - 0.1], [0, 0, 0.1 - np.pi]]).as_quat(scalar_first=True)
    belief = Belief(points, np.zeros((2, 3, 3)), np.zeros((2, 0)), np.log([0.5, 0.5]))
    mean, covariance = belief.moments(VectorsAndRotations(4, [0]))
    np.testing.assert_allclose(np.abs(mean), [0, 0, 0, 1], atol=1e-12)
    np.testing.assert_allclose(covariance, np.diag([0, 0, 0.01]), atol=1e-12)


def test_a_stray_half_a_turn_away_does_not_split_the_average():
    """Even if it is the heaviest particle."""
    space, yaws = VectorsAndRotations(4, [0]), np.append(np.pi - 0.01, np.linspace(-0.2, 0.2, 99))
    points = Rotation.from_rotvec(np.outer(yaws, [0, 0, 1])).as_quat(scalar_first=True)
    weights = np.append(0.02, np.full(99, 0.98 / 99))
    mean, covariance = Belief(points, np.zeros((100, 3, 3)), np.zeros((100, 0)), np.log(weights)).moments(
        space
    )
    assert rotation(mean).magnitude() == pytest.approx(weights @ yaws, abs=1e-3)
    assert covariance[2, 2] == pytest.approx(np.cov(yaws, aweights=weights, ddof=0), rel=0.02)
