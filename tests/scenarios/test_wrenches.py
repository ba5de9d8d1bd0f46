"""Wrench sensors in a simulation."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from wrist_scenes import AXES, NOISE, SIDE, G, columns, lift_scene, lifting, rolling, tool_wrench, wrist

from contactfilter.models import BodyPrior, Sampling
from contactfilter.scenarios import simulate

START = {"block.z": SIDE / 2}


def table(source, rows=slice(None)):
    return np.column_stack([source[name] for name in AXES])[rows]


def test_a_held_block_reads_its_weight_and_that_weights_moment():
    frame = {"position": [0.0, 0.02, 0.05], "rpy": [0.3, 0.0, 1.0]}
    sensor = wrist(frame=frame, sign=-1, force_range=[9, 9, 4])
    scene = lift_scene(sensor, bodies=[BodyPrior("block", mass=0.6, centre=[0.01, 0, 0])])
    t = np.arange(141) / 100
    run = simulate(scene, initial=START, inputs=columns(t, lifting(t)), step=0.005)
    force, turn = np.array([0, 0, -0.6 * G]), Rotation.from_euler("xyz", frame["rpy"]).inv()
    expected = -np.hstack([turn.apply(force), turn.apply(np.cross([0.01, -0.02, -0.15], force))])
    assert np.all(np.abs(table(run.truth, t > 1.2) - expected) < [0.02] * 3 + [0.002] * 3)
    assert not table(run.truth, t < 0.4).any()
    np.testing.assert_allclose(table(run.log, slice(1, 40)).std(axis=0), NOISE, rtol=0.35)
    assert expected[2] > 4 and set(run.log["wrist.force_z"][t > 1.2]) == {4.0}


def test_a_raw_sensor_reads_its_tool_at_its_own_rate_and_delay():
    sensor = wrist(includes_tool=True, force_std=0.0, torque_std=0.0, delay=0.02)
    t = np.arange(301) / 500
    sampling = {"wrist": Sampling(rate=250)}
    inputs = columns(t, rolling(t))
    log = simulate(lift_scene(sensor), initial=START, inputs=inputs, sampling=sampling, step=0.005).log
    read = np.isfinite(log["wrist.force_x"])
    assert log["t"][read] == pytest.approx(np.arange(6, 151) / 250)
    errors = (table(log, read) - tool_wrench(rolling, log["t"][read] - 0.024))[1:]
    # The closed form has the mass in one point, and so lacks the inertia about that.
    errors[:, 3] += 0.00373 * 4.5 * np.cos(3 * (log["t"][read][1:] - 0.024))
    assert np.all(np.abs(errors) < [0.1] * 3 + [0.007] * 3)  # 15 N, turning at 1.5 rad/s for 4 ms
