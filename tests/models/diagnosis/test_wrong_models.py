import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.cli import main
from contactfilter.models import Scene, Tracker
from contactfilter.models.health.record import MOST_EPISODES, Health, Tally
from contactfilter.recordings import read_table

from cube_logs import carried, cube_tracker, log_of, misses, resting, rms, times, tossed
from scene_files import CUBE_SCENE, joint, link, robot

NOISE = 0.005 * np.sqrt(3)  # the length of a reading's error
POSE_SENSOR = CUBE_SCENE[CUBE_SCENE.index("[[sensor]]") :]
CAUSES = ("read as metres", " up, and", " rests ", "stated far too small", "in the air", "No common cause")


def only_cause(tracker, cause):
    """The summary, which must name this cause and no other."""
    (summary,) = tracker.summary()
    assert [words for words in CAUSES if words in summary] == [cause], summary
    return summary


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(-?\d+\.?\d*)"), text)[1])


def assert_follows(estimate, truth, noise, after):
    late = estimate["t"] > after
    assert estimate["mismatch"][late].mean() > 0.85
    assert rms(misses(estimate, truth)[late]) < 1.1 * noise


def tracker_of(folder, model, scene):
    (folder / "model.urdf").write_text(model)
    (folder / "scene.toml").write_text(f'models = ["model.urdf"]\n{scene}')
    return Tracker(Scene.load(folder / "scene.toml"))


@pytest.mark.parametrize(("unit", "scale"), [("mm", 1000), ("cm", 100), ("in", 1 / 0.0254)])
def test_another_unit_read_as_metres(tmp_path, unit, scale):
    t, tracker = times(2), cube_tracker(tmp_path)
    estimate = tracker.track(log_of(t, scale * tossed(t), noise=(scale * 0.005, 0.05)))
    assert f'length_unit = "{unit}"' in only_cause(tracker, "read as metres")
    assert_follows(estimate, scale * tossed(t), 1.2 * scale * NOISE, after=0.8)


def test_millimetres_in_a_plane(tmp_path):
    model = robot(link("puck"), joint("table", "planar", "world", "puck"))
    sensor = '[[sensor]]\nkind = "planar"\nbody = "puck"\nposition_std = 0.005\nrotation_std = 0.05'
    t, tracker = times(2), tracker_of(tmp_path, model, sensor)
    x, y, theta = np.random.default_rng(0).normal([300, 200, 0], [5, 5, 0.05], (len(t), 3)).T
    tracker.track({"t": t, "puck.x": x, "puck.y": y, "puck.theta": theta})
    assert 'length_unit = "mm"' in only_cause(tracker, "read as metres")


@pytest.mark.parametrize(
    ("motion", "axis", "rpy"),
    [
        (tossed, "y", (90, 0, 0)),
        (resting, "y", (90, 0, 0)),
        (tossed, "-z", (180, 0, 0)),
        (tossed, "x", (0, -90, 0)),
    ],
)
def test_the_wrong_up_axis_gets_a_fix_that_works(tmp_path, motion, axis, rpy):
    t, tracker = times(1.5), cube_tracker(tmp_path)
    to_log = Rotation.from_euler("xyz", rpy, degrees=True).inv()
    log = log_of(t, to_log.apply(motion(t)), to_log)
    assert_follows(tracker.track(log), to_log.apply(motion(t)), NOISE, after=0.7)
    summary = only_cause(tracker, " up, and")
    assert f"have {axis} up" in summary and ('up = "y"' in summary) == (axis == "y")
    mended = cube_tracker(tmp_path, sensor=re.search(r"camera = \{.*\}", summary)[0])
    assert rms(misses(mended.track(log), motion(t))) < NOISE and mended.summary() == []


@pytest.mark.parametrize(("offset", "rate"), [(0.7, 30), (0.04, 30), (0.1, 150), (-0.03, 30), (-0.3, 60)])
def test_a_body_that_rests_off_the_floor(tmp_path, offset, rate):
    t, tracker = times(2, rate), cube_tracker(tmp_path)
    truth = tossed(t) + np.array([0, 0, offset])
    estimate = tracker.track(log_of(t, truth))
    assert_follows(estimate, truth, NOISE, after=1.0)
    summary, side = only_cause(tracker, " rests "), "above" if offset > 0 else "inside"
    assert number(f"rests # mm {side} the floor", summary) == pytest.approx(1000 * abs(offset), abs=5)
    assert number("ground = #", summary) == pytest.approx(offset, abs=0.005)
    assert number("from # to", summary) == pytest.approx(t[estimate["mismatch"].argmax()], abs=0.006)


def test_a_floor_that_is_off_by_too_little_to_flag_is_still_named(tmp_path):
    t, tracker = times(2), cube_tracker(tmp_path, noise=(0.01, 0.02))
    estimate = tracker.track(log_of(t, resting(t) - [0, 0, 0.016], noise=(0.01, 0.02)))
    assert not estimate["mismatch"].any()
    assert number("# mm inside", only_cause(tracker, " rests ")) == pytest.approx(16, abs=6)


@pytest.mark.parametrize(
    ("shape", "reach"),
    [
        ('box size="0.1 0.1 0.1"', 0.05),
        ('sphere radius="0.03"', 0.03),
        ('cylinder radius="0.02" length="0.2"', 0.1),
    ],
)
def test_a_forgotten_floor_gets_its_height(tmp_path, shape, reach):
    model = robot(link("cube").replace('box size="0.1 0.1 0.1"', shape))
    t, tracker = times(1), tracker_of(tmp_path, model, POSE_SENSOR)
    tracker.track(log_of(t, resting(t) + np.array([0, 0, 0.7])))
    assert number("ground = #", only_cause(tracker, " rests ")) == pytest.approx(0.75 - reach, abs=0.005)


def test_a_model_without_a_collision_shape(tmp_path):
    model = robot(link("cube").replace("collision", "visual"))
    t, tracker = times(1), tracker_of(tmp_path, model, f"ground = 0.0\n{POSE_SENSOR}")
    tracker.track(log_of(t, resting(t)))
    assert "no collision shape" in tracker.summary()[0]


def test_of_a_stack_above_the_floor_only_the_lower_body_is_named(tmp_path):
    scene = f"ground = 0.0\n{POSE_SENSOR}{POSE_SENSOR.replace('cube', 'top')}"
    t, tracker = times(1.2), tracker_of(tmp_path, robot(link("cube"), link("top")), scene)
    log, top = (log_of(t, resting(t) + np.array([0, 0, z]), seed=seed) for seed, z in enumerate([0.2, 0.3]))
    tracker.track(log | {name.replace("cube", "top"): column for name, column in top.items()})
    summary = only_cause(tracker, " rests ")
    assert (
        number("cube rests # mm above", summary) == pytest.approx(200, abs=6) and "top rests" not in summary
    )


def test_a_body_that_is_squeezed_too_far_is_flagged(tmp_path):
    model = robot(link("cube"), link("press", 0.5), joint("ram", "prismatic", "world", "press", 0.3))
    t, tracker = times(1), tracker_of(tmp_path, model, f'ground = 0.0\ndriven = ["ram"]\n{POSE_SENSOR}')
    ram = np.maximum(0.4 - 0.1 * t, 0.33)  # touches at 0.35
    estimate = tracker.track(log_of(t, resting(t)) | {"ram.q": ram})
    assert not estimate["mismatch"][t < 0.5].any() and estimate["mismatch"][t > 0.8].all()
    assert misses(estimate, resting(t)).max() < 0.02
    assert "free of overlap" in tracker.summary()[-1]


def test_a_modelled_table_is_named_and_the_marker_is_allowed_for(tmp_path):
    model = robot(link("cube"), link("table", 1.0), joint("mount", "fixed", "world", "table"))
    sensor = POSE_SENSOR + "marker = {position = [0, 0, 0.1]}"
    t, tracker = times(1.5), tracker_of(tmp_path, model, f"ground = -1.0\n{sensor}")
    tracker.track(log_of(t, resting(t) + np.array([0, 0, 0.5 + 0.1 + 0.08])))
    assert number("# mm above table", only_cause(tracker, " rests ")) == pytest.approx(80, abs=5)


@pytest.mark.parametrize("stated", [(0.0005, 0.005), (0.0, 0.0)])
def test_noise_stated_far_too_small(tmp_path, stated):
    t, tracker = times(2.5), cube_tracker(tmp_path, noise=stated)
    assert_follows(tracker.track(log_of(t, tossed(t))), tossed(t), NOISE, after=1.0)
    summary = only_cause(tracker, "stated far too small")
    assert number("position_std = #", summary) == pytest.approx(0.005, rel=0.3)
    assert number("rotation_std = #", summary) == pytest.approx(0.05, rel=0.3)


def test_only_the_noise_that_is_too_small_is_named(tmp_path):
    t, tracker = times(2.5), cube_tracker(tmp_path, noise=(0.005, 0.002))
    tracker.track(log_of(t, tossed(t)))
    assert "position_std" not in only_cause(tracker, "stated far too small")


def test_a_noisy_joint_sensor_whose_angle_wraps(tmp_path):
    model = robot(link("wheel"), joint("axle", "continuous", "world", "wheel"))
    t, tracker = (
        times(2),
        tracker_of(tmp_path, model, '[[sensor]]\nkind = "joint"\njoint = "axle"\nstd = 0.001'),
    )
    tracker.track({"t": t, "axle.q": np.random.default_rng(0).normal(0, 0.1, len(t)) % (2 * np.pi)})
    assert number("std = #", only_cause(tracker, "stated far too small")) == pytest.approx(0.1, rel=0.4)


@pytest.mark.parametrize("rate", [30, 150])
def test_a_carry_is_followed_and_the_physics_returns_after_it(tmp_path, rate):
    t, tracker = times(5, rate), cube_tracker(tmp_path)
    estimate = tracker.track(log_of(t, carried(t)))
    errors, flagged = misses(estimate, carried(t)), estimate["mismatch"] > 0
    assert flagged[(t > 2) & (t < 3.4)].all() and not flagged[(t < 1) | (t > 4.5)].any()
    assert rms(errors[flagged]) < NOISE and rms(errors[t > 4.5]) < NOISE / 2
    summary = only_cause(tracker, "in the air")
    assert 1 < number("Between # and", summary) < 2 and 3.3 < number("and # s, cube", summary) < 4


def test_an_unknown_cause_is_called_so(tmp_path):
    t, tracker = times(2), cube_tracker(tmp_path, noise=(0.001, 0.01))
    shaken = resting(t) + np.outer(np.sin(12 * t), [0.1, 0, 0]) * (t > 0.52)[:, None]
    tracker.track(log_of(t, shaken, noise=(0.001, 0.01)))
    only_cause(tracker, "No common cause")


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_log_has_no_summary(tmp_path, seed):
    t, tracker = times(2), cube_tracker(tmp_path, seed=seed)
    assert tracker.summary() == []
    estimate = tracker.track(log_of(t, tossed(t), seed=seed))
    assert not estimate["mismatch"].any() and tracker.summary() == []


def test_the_record_is_bounded_and_covers_the_whole_log():
    health = Health((Tally(),))
    for row in range(20_000):
        health = health.after_readings(row, {0: np.zeros(1)}, np.empty(0), [], 0)
        health = health.after_row(row, frozenset([0] if row % 400 > 300 else []), False)
    (tally,) = health.tallies
    assert len(health.episodes) == MOST_EPISODES and health.episodes[-1].end == 19_999
    assert health.flagged_rows == 50 * 99 and len(tally.runs) + len(tally.spread) < 1200
    assert np.diff([0, *(t for t, *_ in tally.spread), 20_000]).max() < 400


def test_a_real_carry_and_a_tracker_that_ends_inside_the_table(data, tmp_path, capsys):
    log, out = data / "vision" / "tracker.csv", tmp_path / "out.csv"
    assert main(["track", str(data / "cube" / "camera.toml"), str(log), "-o", str(out)]) == 0
    estimate = read_table(out)
    seen, truth = (
        np.column_stack([read_table(path)[axis] for axis in "xyz"])
        for path in (log, log.with_name("reference.csv"))
    )
    assert all(np.isfinite(column).all() for column in estimate.values())
    assert rms(misses(estimate, truth)) <= 1.1 * rms(np.linalg.norm(seen - truth, axis=1))
    assert rms(misses(estimate, seen)[150:279]) < 0.005
    assert estimate["mismatch"][150:279].all() and not estimate["mismatch"][:125].any()
    (summary,) = [line for line in capsys.readouterr().err.splitlines() if "compiling" not in line]
    assert "in the air" in summary and number("# mm inside the floor", summary) == pytest.approx(51, abs=2)
