"""Random numbers, what is drawn with them, and for how many particles."""

import numpy as np
import pytest
from scipy import stats

from contactfilter.models import PoseSensor, Tracker
from contactfilter.models.contact.sampling import deviations
from contactfilter.models.tracking.random import RandomNumbers

from live_scenes import drop, pose, push, scene_of
from scene_files import CUBE, link, robot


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


def test_a_single_body_has_few_particles_until_it_is_unseen():
    rng = np.random.default_rng(0)
    rows = [(k / 100, pose("cube", 0, 0, 0.05, rng) if k % 3 == 0 and k < 30 else {}) for k in range(40)]
    found = counts(drop()[0], rows)
    assert (found[0], found[27], found[-1]) == (12, 6, 96)
    assert set(counts(drop()[0], rows, particles=20)) == {20}


def test_frequent_readings_and_pushers_keep_more_particles():
    assert counts(*drop())[-1] == 32
    assert min(counts(*push())) == 48


def test_a_body_among_obstacles_keeps_more_particles():
    mount = """<joint name="mount" type="fixed"><parent link="world"/><child link="wall"/>
      <origin xyz="0.2 0 0.05"/></joint>"""
    scene = scene_of([CUBE, robot(link("wall"), mount)], [PoseSensor("cube", 0.002, 0.02)])
    assert min(counts(scene, drop()[1][::3])) == 64
