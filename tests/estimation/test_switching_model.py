import itertools
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from contactfilter.estimation import RBPF, Euclidean, SystematicResampler

EXAMPLE = Path(__file__).parents[2] / "examples" / "switching_model.py"
example = SimpleNamespace(**runpy.run_path(str(EXAMPLE)))
CONTROLS = [0.0, 0.2, 0.0, -0.1, 0.0, 0.0, 0.1]
READINGS = [0.1, 0.2, 0.8, None, 1.7, 1.9, 2.2]


def filter_along(history):
    """The joint density of one history of modes and the readings, and the Gaussian that it ends in."""
    kf = KalmanFilter(2, 1)
    (kf.x, kf.P), kf.B, kf.H, kf.R = (
        example.START,
        np.eye(2),
        example.SENSOR,
        np.diag(example.SENSOR_VARIANCE),
    )
    density = example.SWITCH[(example.STEADY, *history[:-1]), history].prod()
    for mode, control, reading in zip(history, CONTROLS, READINGS, strict=True):
        kf.predict(np.array([control, 0]), F=example.MATRIX[mode], Q=np.diag(example.NOISE[mode]))
        if reading is not None:
            kf.update(reading)
            density *= kf.likelihood
    return density, kf.x, kf.P, history[-1]


@pytest.fixture(scope="module")
def exact():
    histories = itertools.product([example.STEADY, example.DRIFTING], repeat=len(READINGS))
    density, means, covariances, last = map(np.array, zip(*map(filter_along, histories), strict=True))
    weights = density / density.sum()
    covariance = np.tensordot(weights, covariances, 1) + np.cov(means.T, aweights=weights, bias=True)
    return np.hstack([weights @ means, covariance.ravel(), weights @ last, np.log(density.sum())])


def estimate(particles, threshold, seed):
    """The same figures as `exact`: mean, covariance, the probability of drifting and the log evidence."""
    rbpf = RBPF(example.LevelModel(), resampler=SystematicResampler(threshold))
    belief, rng = example.first_belief(particles), np.random.default_rng(seed)
    for control, reading in zip(CONTROLS, READINGS, strict=True):
        belief = rbpf.step(belief, control, reading, rng).belief
    mean, covariance = belief.moments(Euclidean())
    return np.hstack([mean, covariance.ravel(), belief.weights @ belief.modes[:, 0], belief.log_evidence])


@pytest.mark.parametrize("threshold", [0.0, 0.5, 1.0])
def test_the_filter_converges_to_the_enumerated_posterior(exact, threshold):
    few, many = (
        np.sqrt(np.mean([(estimate(particles, threshold, seed) - exact) ** 2 for seed in range(8)], axis=0))
        for particles in (100, 10_000)
    )
    # A hundred times the particles should leave a tenth of the error.
    assert (many < few / 3).all()
    assert many[:-2].max() < 0.01
    assert many[-2:].max() < 0.05


def test_the_evidence_is_unbiased_with_few_particles(exact):
    ratios = np.exp([estimate(30, 0.5, seed)[-1] - exact[-1] for seed in range(400)])
    assert ratios.mean() == pytest.approx(1.0, abs=3 * ratios.std() / np.sqrt(len(ratios)))


def test_the_example_tells_the_ramp_from_the_flats(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    truth, _, level, std, drifting = np.loadtxt(capsys.readouterr().out.splitlines()[1:-1]).T
    assert (np.abs(level - truth) < 3 * std).all()
    assert drifting[8:11].min() > 0.5
    assert max(drifting[5], drifting[-1]) < 0.5
