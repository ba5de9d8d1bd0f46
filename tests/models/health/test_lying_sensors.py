import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.models.tracking.island import IslandFilter

from cube_logs import cube_tracker, log_of, misses, resting, rms, rotations_of, times, tossed


def hide(log, rows):
    for name in log.keys() - {"t"}:
        log[name][rows] = np.nan


def assert_healthy(tracker, estimate):
    assert all(np.isfinite(column).all() for column in estimate.values())
    assert not estimate["mismatch"].any() and tracker.summary() == []


def test_outliers_are_flagged_and_do_not_move_the_estimate(tmp_path):
    t, tracker = times(3), cube_tracker(tmp_path)
    log = log_of(t, tossed(t))
    log["cube.x"][[10, 40, 41]] += [0.15, 0.1, -0.2]
    log["cube.qw"][60], log["cube.qx"][60], log["cube.qy"][60], log["cube.qz"][60] = 0.6, 0.0, 0.0, 0.8
    estimate = tracker.track(log)
    assert np.flatnonzero(estimate["cube.outlier"]).tolist() == [10, 40, 41, 60]
    assert misses(estimate, tossed(t))[5:].max() < 0.02
    assert rotations_of(estimate)[60].magnitude() < 0.1
    assert_healthy(tracker, estimate)


@pytest.mark.parametrize("sigmas", [1e3, 1e12])
@pytest.mark.parametrize("row", [0, 4, 30])
def test_a_reading_very_far_away_causes_no_nan(tmp_path, row, sigmas):
    t, tracker = times(1.5), cube_tracker(tmp_path)
    log = log_of(t, tossed(t))
    log["cube.y"][row] += sigmas * 0.005
    estimate = tracker.track(log)
    assert all(np.isfinite(column).all() for column in estimate.values())
    # Nothing can contradict a first reading, so the body has to be found again.
    assert misses(estimate, tossed(t))[10 if row == 0 else row :].max() < 0.03
    assert row == 0 or estimate["cube.outlier"][row] == 1


def test_a_noise_of_zero_gives_the_readings(tmp_path):
    t, tracker = times(2), cube_tracker(tmp_path, noise=(0, 0))
    estimate = tracker.track(log_of(t, tossed(t), noise=(0, 0)))
    assert misses(estimate, tossed(t))[2:].max() < 1e-4
    assert abs(estimate["cube.vx"][-1]) < 0.01
    assert_healthy(tracker, estimate)


@pytest.mark.parametrize("rate", [30, 150])
@pytest.mark.parametrize("hidden", [0.0, 0.2, 1.0])
def test_a_body_that_was_moved_while_hidden_is_found_within_ten_readings(tmp_path, rate, hidden):
    t, tracker = times(1.2 + hidden, rate), cube_tracker(tmp_path)
    shown = np.searchsorted(t, 0.5 + hidden)
    truth = resting(t)
    truth[shown:, 0] += 0.2
    log = log_of(t, truth)
    hide(log, slice(np.searchsorted(t, 0.5), shown))
    estimate = tracker.track(log)
    assert misses(estimate, truth)[shown + 9 :].max() < 0.015
    assert not estimate["cube.outlier"][shown + 9 :].any()
    assert_healthy(tracker, estimate)


def turns(axis, angles):
    return Rotation.from_rotvec(np.outer(angles, axis))


def end_over_end(rng, count):
    return turns([1, 0, 0], np.pi * rng.integers(2, size=count))


# For each symmetry, random rotations of its group, made without the package's own.
FLIPS = {
    '"cube"': lambda rng, n: Rotation.create_group("O")[rng.integers(24, size=n)],
    '"box"': lambda rng, n: Rotation.create_group("D2")[rng.integers(4, size=n)],
    "{axis = [0, 0, 1], fold = 6}": lambda rng, n: turns([0, 0, 1], np.pi / 3 * rng.integers(6, size=n)),
    "{axis = [0, 0, 1], fold = 3, flip = true}": lambda rng, n: (
        turns([0, 0, 1], 2 * np.pi / 3 * rng.integers(3, size=n)) * end_over_end(rng, n)
    ),
    '{axis = [0, 1, 0], fold = "continuous"}': lambda rng, n: turns([0, 1, 0], rng.uniform(-3, 3, n)),
    '{axis = [0, 0, 1], fold = "continuous", flip = true}': lambda rng, n: (
        turns([0, 0, 1], rng.uniform(-3, 3, n)) * end_over_end(rng, n)
    ),
}


@pytest.mark.parametrize("symmetry", FLIPS)
def test_a_flipped_reading_is_as_good_as_a_straight_one(tmp_path, symmetry):
    t, tracker = times(0.7), cube_tracker(tmp_path, sensor=f"symmetry = {symmetry}\n")
    # The first reading says which of the like poses is meant, so both logs share it.
    flips = Rotation.concatenate([Rotation.identity(), FLIPS[symmetry](np.random.default_rng(1), len(t) - 1)])
    straight = tracker.track(log_of(t, tossed(t)))
    flipped = tracker.track(log_of(t, tossed(t), flips))
    assert np.median(flips.magnitude()) > 1
    for name in straight:
        np.testing.assert_allclose(flipped[name], straight[name], atol=1e-4, rtol=1e-3, err_msg=name)
    assert rms(misses(flipped, tossed(t))) < 0.005 * np.sqrt(3)
    assert not flipped["cube.outlier"].any()


def test_flips_without_a_stated_symmetry_get_it_suggested(tmp_path):
    t, tracker = times(2), cube_tracker(tmp_path)
    tracker.track(log_of(t, tossed(t), FLIPS['"box"'](np.random.default_rng(1), len(t))))
    (summary,) = tracker.summary()
    assert "symmetry" in summary


@pytest.mark.parametrize("pause", [60.0, 86_400.0])
def test_a_pause_costs_bounded_work_and_tracking_resumes(tmp_path, monkeypatch, pause):
    steps, advance = [], IslandFilter.advance
    monkeypatch.setattr(IslandFilter, "advance", lambda *given: steps.append(1) or advance(*given))
    t, tracker = times(1), cube_tracker(tmp_path)
    truth = np.vstack([tossed(t), tossed(t) - [0, 0.5, 0]])
    estimate = tracker.track(log_of(np.concatenate([t, t + 1 + pause]), truth))
    assert len(steps) < 600
    assert misses(estimate, truth)[len(t) + 3 :].max() < 0.025
    assert_healthy(tracker, estimate)
