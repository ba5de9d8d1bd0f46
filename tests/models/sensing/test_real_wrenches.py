"""What real wrist sensors do gives the right result, or a line that names the key which mends it."""

import re
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from wrist_scenes import (
    AXES,
    JOINTS,
    NOISE,
    SIDE,
    TOOL,
    lift_scene,
    lifted,
    log_of,
    rolling,
    tool_wrench,
    wrist,
)

from contactfilter.models import Tracker

HEAVY = 0.7  # kg, where the model has 0.5
BIAS = np.array([5, -8, 20, 0.3, -0.2, 0.1])
TURN, SHIFT = Rotation.from_rotvec([0.8, 0, 0]), np.array([0.04, 0, 0])


def tracked(log, sensor=None):
    tracker = Tracker(lift_scene(sensor), particles=8)
    return {name: column[-1] for name, column in tracker.track(log).items()}, tracker.summary()


def in_frame(wrench, turn=Rotation.identity(), shift=(0, 0, 0)):  # noqa: B008
    force, torque = wrench[:, :3], wrench[:, 3:] - np.cross(shift, wrench[:, :3])
    return np.hstack([turn.inv().apply(force), turn.inv().apply(torque)])


def assert_is_right(log, sensor=None):
    last, summary = tracked(log, sensor)
    assert summary == []
    assert last["block.z"] == pytest.approx(0.1 + SIDE / 2, abs=0.002)
    assert abs(last["block.mass"] - HEAVY) < min(0.05 * HEAVY, 3 * last["block.mass_std"])
    if "wrist.torque_x" in log:  # Forces alone say nothing of the centre.
        assert np.hypot(last["block.cx"], last["block.cy"]) < 0.002


def advice(log, key, sensor=None):
    """The value that the summary's one line gives for a key."""
    (line,) = tracked(log, sensor)[1]
    assert "outlier" not in line and "symmetry" not in line
    found = re.search(rf"\b{key} = (\[.*?\]|true|-?\d+(\.\d+)?)", line)
    assert found, line
    return tomllib.loads(found[0])[key]


def in_the_air(wrench):
    """The empty hand bobs and turns for two seconds. `wrench` is a function of the times."""
    t = np.arange(200) / 100
    return log_of(rolling, t, wrench(t))


@pytest.mark.parametrize("zeroed", [0.15, 1.15], ids=["while empty", "while it holds"])
def test_a_bias_that_drifts_and_is_zeroed_does_no_harm(zeroed):
    motion, t, wrench = lifted(mass=HEAVY)
    raw = wrench + BIAS + 0.2 * NOISE * t[:, None]
    assert_is_right(log_of(motion, t, raw - (t >= zeroed)[:, None] * raw[round(100 * zeroed)]))


def test_a_raw_reversed_turned_and_shifted_sensor_is_right_once_that_is_stated():
    motion, t, wrench = lifted(mass=HEAVY)
    raw = BIAS - in_frame(wrench + tool_wrench(motion, t, 1.1 * TOOL), TURN, SHIFT)
    frame = {"position": SHIFT, "rpy": TURN.as_euler("xyz")}
    assert_is_right(log_of(motion, t, raw), wrist(sign=-1, frame=frame, includes_tool=True))


def test_a_clipped_axis_is_left_out_and_the_others_tell_the_mass():
    motion, t, wrench = lifted(2.0, mass=HEAVY, roll=0.6)
    log = log_of(motion, t, wrench)
    log["wrist.force_z"] = log["wrist.force_z"].clip(-5, 5)
    last, summary = tracked(log, wrist(force_range=5))
    assert last["block.mass"] == pytest.approx(HEAVY, rel=0.05) and summary == []


def test_a_log_may_have_one_axis_only_but_not_none():
    log = log_of(*lifted(mass=HEAVY))
    others = {name: column for name, column in log.items() if name not in AXES}
    assert_is_right(others | {"wrist.force_z": log["wrist.force_z"]})
    with pytest.raises(ValueError, match=r"no column 'wrist\.force_x'"):
        tracked(others)


@pytest.mark.parametrize("period", [1, 10], ids=["with the joints", "between the joints"])
def test_readings_may_come_at_a_kilohertz(period):
    motion, t, wrench = lifted(1.3, rate=1000, mass=HEAVY)
    log = log_of(motion, t, wrench + BIAS)
    for name in JOINTS:
        log[f"{name}.q"][np.arange(len(t)) % period > 0] = np.nan
    assert_is_right(log)


def test_the_opposite_sign_is_named():
    motion, t, wrench = lifted(mass=HEAVY)
    assert advice(log_of(motion, t, -wrench), "sign") == -1


def test_a_turned_frame_is_named():
    motion, t, wrench = lifted()
    w, x, y, z = advice(log_of(motion, t, in_frame(wrench, TURN)), "quaternion_wxyz")
    assert (Rotation.from_quat([x, y, z, w]) * TURN.inv()).magnitude() < 0.1


def test_a_shifted_frame_is_named():
    motion, t, wrench = lifted()
    found = advice(log_of(motion, t, in_frame(wrench, shift=SHIFT)), "position")
    assert found == pytest.approx(SHIFT, abs=0.005)


def test_a_sideways_force_on_what_is_held_is_not_blamed_on_the_frame():
    motion, t, wrench = lifted(2.5)
    push = np.outer(t > 0.9, [0, 2.0, 0]) * np.sin(3 * t)[:, None]
    lines = tracked(log_of(motion, t, wrench + np.hstack([push, np.cross([0, 0, -0.1], push)])))[1]
    assert not any("position" in line for line in lines)


def test_the_weight_of_a_tool_is_named_and_then_taken_out():
    log = in_the_air(lambda t: tool_wrench(rolling, t) + BIAS)
    assert advice(log, "includes_tool") is True
    assert advice(log, "sign", wrist(includes_tool=True, sign=-1)) == 1
    assert tracked(log, wrist(includes_tool=True))[1] == []
    (line,) = tracked(in_the_air(lambda t: np.outer(t, np.zeros(6))), wrist(includes_tool=True))[1]
    assert "Remove includes_tool" in line


def test_a_fast_drift_is_named_and_then_followed():
    log = in_the_air(lambda t: np.outer(t, 8 * NOISE))
    # A random walk that gets as far in the two seconds.
    assert (drift := advice(log, "drift")) == pytest.approx(8 * 2 / np.sqrt(2), rel=0.15)
    assert tracked(log, wrist(drift=drift))[1] == []


def test_clipping_is_named():
    log = in_the_air(lambda t: tool_wrench(rolling, t))
    log |= {name: log[name].clip(-12, 12) for name in AXES}
    assert advice(log, "force_range", wrist(includes_tool=True)) == 12


def test_an_axis_that_is_filled_with_zeros_is_named():
    log = in_the_air(lambda t: np.outer(t, np.zeros(6)))
    (line,) = tracked(log | {"wrist.torque_z": 0 * log["t"]})[1]
    assert "wrist.torque_z" in line and "wrist.torque_x" not in line


def test_understated_noise_is_named():
    log = in_the_air(lambda t: np.outer(t, np.zeros(6)))
    assert advice(log, "force_std", wrist(force_std=0.02)) == pytest.approx(NOISE[0], rel=0.2)


def test_forces_that_nothing_explains_are_not_blamed_on_a_symmetry():
    knocks = np.random.default_rng(0).normal(0, 5, (20, 6)).repeat(10, axis=0) * [1, 1, 1, 0.05, 0.05, 0.05]
    (line,) = tracked(in_the_air(lambda t: knocks))[1]
    assert line.startswith("No contact in the scene explains") and "symmetry" not in line


def test_a_jump_that_lasts_is_a_new_bias_and_a_brief_one_is_not():
    step = np.array([3.0, 0, -4.0, 0, 0.1, 0])
    (line,) = tracked(in_the_air(lambda t: np.outer(t >= 1.0, step)))[1]
    assert line.startswith("At 1.0") and "changed by 5 N" in line
    assert tracked(in_the_air(lambda t: np.outer((t >= 1.0) & (t < 1.25), step)))[1] == []
