"""The forms that one row may take."""

import numpy as np
import pandas as pd
import pytest

from contactfilter.models import JointSensor, PoseSensor, Tracker

from live_scenes import drop, fed, moving, same, scene_of
from scene_files import CUBE, link, robot

FORMS = {
    "without the prefix": lambda values: {name.removeprefix("cube."): x for name, x in values.items()},
    "a series": pd.Series,
    "with the other columns of an estimate": lambda values: values | {"t": 9.0, "cube.vx": 9.0},
    "with inputs that are missing": lambda values: values | {"cube.fx": None, "cube.fy": np.nan},
    "a rounded quaternion": lambda values: values | {"cube.qw": 0.9999},
}


@pytest.mark.parametrize("form", FORMS)
def test_these_rows_are_the_same(form):
    scene, rows = drop()
    other = [(t, FORMS[form](values)) for t, values in rows[:5]]
    assert same(fed(Tracker(scene), other), fed(Tracker(scene), rows[:5]))


@pytest.mark.parametrize("nothing", [None, np.nan, 0.0])
def test_these_poses_are_no_reading(nothing):
    scene, rows = drop()
    blank = dict.fromkeys(rows[0][1], nothing)
    assert same(
        fed(Tracker(scene), [*rows[:3], (0.03, blank)]), fed(Tracker(scene), [*rows[:3], (0.03, None)])
    )


def test_a_force_holds_until_another_is_given():
    scene, rows = drop()
    tracker = Tracker(scene)
    before = fed(tracker, [*rows[:5], (0.04, {"cube.fx": 1.0})])
    pushed = fed(tracker, [(0.06, {}), (0.08, {"cube.fx": 0.0})])
    assert pushed["cube.vx"] - before["cube.vx"] == pytest.approx(1.0 / 0.5 * 0.04, abs=0.003)
    assert tracker.step(0.1)["cube.vx"] == pytest.approx(pushed["cube.vx"], abs=0.003)


def test_a_column_may_not_come_under_two_names():
    with pytest.raises(ValueError, match=r"both 'x' and 'cube\.x'"):
        Tracker(drop()[0]).step(0.0, {"cube.x": 0.0, "x": 1.0})


def test_a_named_sensor_does_not_silently_miss_its_readings():
    tracker = Tracker(scene_of([CUBE], [PoseSensor("cube", 0.002, 0.02, name="camera")]))
    with pytest.raises(ValueError, match=r"No sensor reads 'cube\.x'.*'camera\.x'"):
        tracker.step(*drop()[1][0])


def test_the_prefix_is_needed_to_tell_two_joints_apart():
    carts = [robot(link(f"cart{n}"), moving(f"rail{n}", "prismatic", "world", f"cart{n}")) for n in "ab"]
    sensors = [JointSensor("raila", 0.01), JointSensor("railb", 0.01)]
    assert Tracker(scene_of(carts[:1], sensors[:1], ground=None)).step(0, {"q": 0.5})[
        "raila.q"
    ] == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(ValueError, match="no column 'q'"):
        Tracker(scene_of(carts, sensors)).step(0, {"q": 0.5})
