"""The optional stages of the loop."""

from types import SimpleNamespace

import attrs
import numpy as np

from contactfilter.estimation import RBPF, Belief, Euclidean
from contactfilter.estimation.stages import Widening

from gaussians import Linear, random_covariance


def start(rng, count):
    return Belief.from_gaussian(rng.normal(size=4), random_covariance(rng, 4), np.zeros((count, 1)))


def test_narrowing_and_resizing_leave_the_mixture_as_it_was():
    rng = np.random.default_rng(0)
    model, belief, control = Linear(rng), start(rng, 5), rng.normal(size=4)
    stages = {
        "sizer": SimpleNamespace(count=lambda belief: 40),
        "narrower": SimpleNamespace(rows=lambda belief: np.tile(9 * np.eye(2, 4), (len(belief), 1, 1))),
    }
    plain, staged = (RBPF(model, **own).step(belief, control, None, rng).belief for own in ({}, stages))
    assert len(staged) == 40 and np.trace(staged.covariance[0]) < 0.99 * np.trace(plain.covariance[0])
    for found, expected in zip(staged.moments(Euclidean()), plain.moments(Euclidean()), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_reading_is_taken_again_with_the_belief_that_a_recoverer_gives():
    rng = np.random.default_rng(1)
    model, belief, reading = Linear(rng), start(rng, 3), rng.normal(size=2)
    wide = attrs.evolve(belief, covariance=belief.covariance + 5 * np.eye(4))
    recoverer = SimpleNamespace(widen=lambda *_: Widening(wide, np.arange(3), np.full((3, 4), 5.0)))
    step = RBPF(model, recoverer=recoverer).step(belief, None, reading, rng)
    expected = RBPF(model).step(wide, None, reading, rng).belief
    assert step.predicted is belief and step.belief.log_evidence == expected.log_evidence
    np.testing.assert_array_equal(step.belief.points, expected.points)
