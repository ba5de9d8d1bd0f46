"""Random numbers, what is drawn with them, and for how many particles."""

import numpy as np
import pytest
from scipy import stats

from contactfilter.models import Tracker
from contactfilter.models.contact.sampling import deviations
from contactfilter.models.tracking.random import RandomNumbers

from live_scenes import bench, drop, stack


def test_random_numbers_do_not_depend_on_how_they_are_asked_for():
    whole, chance = RandomNumbers(3).standard_normal(30_000), RandomNumbers(3)
    pieces = [chance.standard_normal(count) for count in (1, 8190, 1, 0, 17_000, 4808)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    assert stats.kstest(whole, "norm").pvalue > 0.01 and len(np.unique(whole)) == len(whole)
    assert stats.kstest(chance.random(20_000), "uniform").pvalue > 0.01


def test_random_numbers_are_rewound():
    chance = RandomNumbers(0)
    chance.random(5)
    place, first = chance.tell(), (chance.random(9000), chance.standard_normal(9000))
    chance.seek(place)
    np.testing.assert_array_equal((chance.random(9000), chance.standard_normal(9000)), first)


@pytest.mark.parametrize(("count", "share"), [(8, 0.5), (33, 1.0)])
def test_draws_have_the_covariance_even_if_it_is_singular(count, share):
    root, extra = np.random.default_rng(0).normal(size=(5, 2)), np.array([0, 0.3, 0, 0, 0])
    P, extras = np.tile(root @ root.T, (count, 1, 1)), np.tile(extra, (count, 1))
    # A draw is linear in its normal numbers, so unit vectors give a root of its covariance.
    drawn = np.array([deviations(P, extras, np.tile(unit, count)) for unit in np.eye(5)])
    for own in drawn.transpose(1, 2, 0):
        np.testing.assert_allclose(own @ own.T, share * (P[0] + np.diag(extra)), atol=1e-9)
    np.testing.assert_array_equal(drawn[:, 0], -drawn[:, 1])


def counts(scene, rows, **options):
    return [len(estimate.particles[0].weights) for estimate in Tracker(scene, **options).run(rows)]


def test_particles_follow_the_doubt_of_the_velocity_unless_they_are_fixed():
    """The cube is first seen, falls, and lies still."""
    scene, rows = drop()
    found = counts(scene, [*rows, (1.0, {})])
    assert found[0] == 2 * found[-1] == 64 and max(found[20:25]) > 32
    assert set(counts(scene, rows, particles=20)) == {20}


def test_a_small_island_gets_more_particles_than_a_large_one():
    assert min(counts(*bench())) > max(counts(*stack()))
