"""A detector that is wrong for several frames in a row."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.models import PlanarSensor, PoseSensor, Tracker

from cube_logs import cube_tracker, log_of, misses, resting, rotations_of, times, tossed
from live_scenes import moving, scene_of
from scene_files import CUBE, link, robot

ERRORS = {"mirrored tag": [0.5, 0, 0], "next side": [0, 0, np.pi / 2], "upside down": [np.pi, 0, 0]}


def turns(count, rows, error):
    vectors = np.zeros((count, 3))
    vectors[rows] = error
    return Rotation.from_rotvec(vectors)


@pytest.mark.parametrize("length", [4, 8])
@pytest.mark.parametrize("error", [*ERRORS, "anywhere"])
def test_bursts_of_wrong_rotations_are_rejected_while_the_position_is_used(tmp_path, error, length):
    t, tracker = times(1.7), cube_tracker(tmp_path)
    rows = [*range(15, 15 + length), *range(35, 35 + length)]
    anywhere = Rotation.random(len(rows), np.random.default_rng(0)).as_rotvec()
    estimate = tracker.track(log_of(t, tossed(t), turns(len(t), rows, ERRORS.get(error, anywhere))))
    assert np.flatnonzero(estimate["cube.outlier"]).tolist() == rows
    assert rotations_of(estimate).magnitude()[15:].max() < 0.1
    assert misses(estimate, tossed(t))[15:].max() < 0.012
    assert not estimate["mismatch"].any()


def test_a_wrong_side_stays_wrong_while_the_body_spins():
    t, rows = times(1.5), list(range(25, 33))
    truth, positions = Rotation.from_rotvec(np.outer(t, [0, 0, 5.0])), np.outer(t**2, [0, 0, -9.81 / 2])
    scene = scene_of([CUBE], [PoseSensor("cube", 0.005, 0.05)], ground=None)
    estimate = Tracker(scene).track(log_of(t, positions, truth * turns(len(t), rows, [np.pi / 2, 0, 0])))
    assert np.flatnonzero(estimate["cube.outlier"]).tolist() == rows
    assert (rotations_of(estimate) * truth.inv()).magnitude()[20:].max() < 0.25


def test_a_burst_of_wrong_positions_is_rejected(tmp_path):
    t = times(1.2)
    log = log_of(t, resting(t))
    log["cube.y"][20:26] += 0.08
    estimate = cube_tracker(tmp_path).track(log)
    assert np.flatnonzero(estimate["cube.outlier"]).tolist() == list(range(20, 26))
    assert misses(estimate, resting(t))[15:].max() < 0.008


def test_a_burst_of_wrong_headings_is_rejected():
    t, rng = times(1.5), np.random.default_rng(0)
    puck = robot(link("puck"), moving("table", "planar", "world", "puck", axis="0 0 1"))
    x, y, theta = rng.normal(0, [0.002, 0.002, 0.02], (len(t), 3)).T
    theta[25:31] += np.pi
    tracker = Tracker(scene_of([puck], [PlanarSensor("puck", 0.002, 0.02)], ground=None))
    estimate = tracker.track({"t": t, "x": x, "y": y, "theta": theta})
    assert np.flatnonzero(estimate["puck.outlier"]).tolist() == list(range(25, 31))
    assert np.abs(estimate["puck.theta"][20:]).max() < 0.1


@pytest.mark.parametrize("rate", [10, 30, 100])
@pytest.mark.parametrize("angle", [0.5, np.pi / 2, np.pi])
def test_a_body_that_has_really_turned_is_found_within_ten_readings(tmp_path, rate, angle):
    t = times(40 / rate, rate)
    truth, tracker = turns(len(t), slice(20, None), [0, 0, angle]), cube_tracker(tmp_path)
    estimate = tracker.track(log_of(t, resting(t), truth))
    assert (rotations_of(estimate) * truth.inv()).magnitude()[29:].max() < 0.15
    assert not estimate["cube.outlier"][29:].any() and not estimate["mismatch"].any()
