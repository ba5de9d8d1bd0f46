import attrs
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.models import Disturbance
from contactfilter.models.scene.columns import QUATERNION
from contactfilter.scenarios import simulate
from contactfilter.scenarios.baselines import Prior, constant_velocity, finite_differences
from contactfilter.scenarios.paper import EXPERIMENTS
from contactfilter.scenarios.particle_filter import ParticleFilter
from contactfilter.scenarios.quantities import Quantity
from contactfilter.scenarios.tables import stacked

LENGTH = Quantity("block", "position", "m", ("x",))
ANGLE = Quantity("block", "rotation", "rad", ("theta",), periodic=True)


def test_without_process_noise_the_filter_is_a_least_squares_line():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 2, 30))
    x = 1 + 3 * t + rng.normal(0, 0.1, 30)
    x[10:15] = np.nan
    values, rates = constant_velocity(LENGTH, t, x[:, None], 0.1, Prior(x[:1], np.zeros(1), 0.1, 1e4), 0)
    line = np.polyfit(t[np.isfinite(x)], x[np.isfinite(x)], 1)
    assert (values[-1, 0], rates[-1, 0]) == pytest.approx((np.polyval(line, t[-1]), line[0]))


def test_the_filter_finds_a_steady_spin_in_the_worlds_frame():
    t, spin = np.arange(100) / 50, np.array([3.0, -2.0, 5.0])
    turns = Rotation.from_rotvec(np.outer(t, spin)) * Rotation.from_rotvec([1, 0, 1])
    wxyz = turns.as_quat(canonical=True, scalar_first=True)
    rotation = Quantity("cube", "rotation", "rad", QUATERNION)
    _, rates = constant_velocity(rotation, t, wxyz, 0.01, Prior(wxyz[0], np.zeros(3), 0.01, 5), 1)
    assert rates[-1] == pytest.approx(spin, abs=1e-6)


def test_differences_pass_whole_turns_and_start_from_the_prior():
    t = np.arange(50) / 10
    angles = ((2 * t + np.pi) % (2 * np.pi) - np.pi)[:, None]
    _, rates = finite_differences(ANGLE, t, angles, Prior(np.zeros(1), np.ones(1), 0, 0), 4)
    assert rates[:, 0] == pytest.approx([1, 1.25, 1.5, 1.75] + [2] * 46)


def test_far_from_contact_the_particle_filter_is_a_kalman_filter():
    experiment = EXPERIMENTS["block"]
    scene = attrs.evolve(experiment.scene, disturbance=Disturbance(0.3, 0.3))
    log = simulate(scene, 0.4, initial={"block.vx": -0.2}, step=0.01).log
    stds = np.array([0.03, 0.03, 0.1, 0.2, 0.2, 0.2])
    states = ParticleFilter(particles=4000, inflation=1).track(scene, log, np.zeros(6), stds, seed=0)
    prior = Prior(np.zeros(1), np.zeros(1), 0.03, 0.2)
    values, rates = constant_velocity(LENGTH, log["t"], stacked(log, LENGTH.columns), 0.03, prior, 0.3)
    assert states[:, 0] == pytest.approx(values[:, 0], abs=0.003)
    assert states[:, 3] == pytest.approx(rates[:, 0], abs=0.03)
    assert np.abs(rates).max() > 0.15
