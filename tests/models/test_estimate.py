"""What an estimate says, against closed forms and against Drake."""

import functools

import numpy as np
import pytest

from contactfilter.models import PoseSensor, Tracker

from live_scenes import drop, fed, pose, push, scene_of, stack
from scene_files import link, robot

WEIGHT = 0.5 * 9.81


@functools.cache
def resting(case):
    """The estimates of half a second in which the last readings of a case repeat."""
    scene, rows = case()
    tracker = Tracker(scene)
    fed(tracker, rows)
    return [tracker.step(rows[-1][0] + k / 100, rows[-1 - k % 5][1]) for k in range(1, 50)]


def test_a_row_a_column_and_a_body_agree():
    scene, rows = drop()
    tracker = Tracker(scene)
    estimate = fed(tracker, rows[:15])
    row, cube = estimate.as_row(), estimate.body("cube")
    assert tuple(row) == tracker.columns and list(row.values()) == estimate.values.tolist()
    assert estimate.t == row["t"] == estimate["t"] == 0.14
    for field, names in {
        "position": "x y z",
        "quaternion_wxyz": "qw qx qy qz",
        "velocity": "vx vy vz",
        "angular_velocity": "wx wy wz",
        "position_std": "x_std y_std z_std",
        "rotation_std": "rx_std ry_std rz_std",
        "velocity_std": "vx_std vy_std vz_std",
        "angular_velocity_std": "wx_std wy_std wz_std",
    }.items():
        np.testing.assert_allclose(
            getattr(cube, field), [row[f"cube.{n}"] for n in names.split()], atol=1e-12
        )
    assert cube.velocity[2] == pytest.approx(-9.81 * 0.14, abs=0.05)


def test_a_wrong_name_gets_the_nearest_right_one():
    estimate = resting(drop)[-1]
    assert "cube.x" in estimate and "cube.speed" not in estimate
    with pytest.raises(KeyError, match=r"no column 'cub\.vx'.*cube\.vx"):
        estimate["cub.vx"]
    with pytest.raises(ValueError, match="Did you mean 'cube'"):
        estimate.body("cub")
    with pytest.raises(ValueError, match="Did you mean 'ground'"):
        estimate.touch("cube", "grund")


def test_an_estimate_says_whether_every_body_has_been_found():
    scene, rows = stack()
    tracker = Tracker(scene)
    lower = {name: x for name, x in rows[0][1].items() if name.startswith("cube")}
    waiting = tracker.step(0.0, lower)
    assert not waiting.started and waiting["top.x_std"] > 1.0 > 100 * waiting["cube.x_std"]
    assert waiting.contacts == () and np.isfinite(waiting.state).all()
    assert tracker.step(*rows[1]).started


def test_the_particles_mix_to_the_mean_and_the_covariance():
    estimate = fed(Tracker(drop()[0], particles=20), drop()[1][:22])
    (group,) = estimate.particles
    assert (group.bodies, group.states.shape, group.covariances.shape) == (("cube",), (20, 13), (20, 12, 12))
    assert group.weights.sum() == pytest.approx(1.0)
    # All but the quaternion are plain vectors.
    states, within = group.states[:, 4:], np.tensordot(group.weights, group.covariances, 1)[3:, 3:]
    np.testing.assert_allclose(group.weights @ states, estimate.state[4:], atol=1e-12)
    between = np.cov(states.T, aweights=group.weights, bias=True)
    np.testing.assert_allclose(within + between, estimate.covariance[3:, 3:], atol=1e-12)


def test_bodies_share_particles_only_while_they_are_near():
    scene, rows = stack()
    tracker = Tracker(scene)
    first = tracker.step(*rows[0])
    assert [group.bodies for group in first.particles] == [("cube",), ("top",)]
    np.testing.assert_array_equal(first.particles[0].states[:, 7:14], [first.state[7:14]] * 64)
    assert [group.bodies for group in fed(tracker, rows[1:]).particles] == [("cube", "top")]


def test_what_is_read_from_an_estimate_is_a_copy():
    scene, rows = drop()
    tracker = Tracker(scene)
    estimate = fed(tracker, rows)
    (group,) = estimate.particles
    contacts = [array for contact in estimate.contacts for array in (contact.point, contact.normal)]
    for array in (estimate.values, estimate.state, group.weights, group.states, group.covariances, *contacts):
        array[...] = np.nan
    np.testing.assert_array_equal(tracker.step(0.5).values, fed(Tracker(scene), [*rows, (0.5, {})]).values)


def test_a_falling_cube_has_no_contacts():
    estimate = fed(Tracker(drop()[0]), drop()[1][:15])
    assert estimate.contacts == () and estimate.touch("ground", "cube") < 0.01


def test_a_resting_cube_stands_on_its_corners_with_its_weight():
    contacts = [contact for estimate in resting(drop) for contact in estimate.contacts]
    for contact in contacts:
        assert contact.bodies == ("cube", "ground")
        np.testing.assert_allclose(contact.normal, [0, 0, 1], atol=1e-9)
        np.testing.assert_allclose(np.abs(contact.point), [0.05, 0.05, 0], atol=0.01)
    assert sum(contact.force for contact in contacts) / len(resting(drop)) == pytest.approx(WEIGHT, rel=0.3)
    assert np.mean([contact.mode == "sticking" for contact in contacts]) > 0.6
    assert np.mean([contact.probability for contact in contacts]) > 0.8


def test_a_normal_points_from_the_second_body_into_the_first():
    between = [c for estimate in resting(stack) for c in estimate.contacts if c.bodies == ("cube", "top")]
    assert len(between) > 20
    for contact in between:
        assert contact.normal[2] < -0.99 and contact.point[2] == pytest.approx(0.1, abs=0.01)


def test_a_cube_that_slides_has_sliding_contacts():
    scene = scene_of([robot(link("puck"))], [PoseSensor("puck", 0.002, 0.02)])
    tracker, rng = Tracker(scene), np.random.default_rng(0)
    times = np.arange(30) / 100
    estimates = [tracker.step(t, pose("puck", 2 * t - 0.3 * 9.81 * t**2 / 2, 0, 0.05, rng)) for t in times]
    contacts = [contact for estimate in estimates[10:] for contact in estimate.contacts]
    assert {(contact.bodies, contact.mode) for contact in contacts} == {(("ground", "puck"), "sliding")}
    assert all(contact.normal[2] == -1.0 for contact in contacts)


def test_driven_and_fixed_bodies_have_poses_too():
    scene, rows = push()
    estimate = fed(Tracker(scene), [row for row in rows if row[0] <= 0.28])
    finger = estimate.body("finger")
    np.testing.assert_allclose(
        [finger.position, finger.velocity], [[-0.014, 0, 0.04], [0.2, 0, 0]], atol=1e-9
    )
    assert not finger.position_std.any() and not estimate.body("ground").position.any()
    assert estimate.touch("finger", "cube") == estimate["cube:finger.touch"] > 0.5
    assert estimate.touch("finger", "ground") == 0.0


def test_a_wild_reading_is_an_outlier_in_its_row_alone():
    scene, rows = drop()
    tracker = Tracker(scene)
    before = fed(tracker, rows[:10])
    wild, after = tracker.step(0.1, rows[10][1] | {"cube.x": 0.5}), tracker.step(*rows[11])
    assert (before.outliers, wild.outliers, after.outliers) == ((), ("cube",), ())
    assert wild["cube.outlier"] == 1.0 and abs(wild["cube.x"]) < 0.01 and not wild.mismatch
    assert wild.surprise["cube"] > 100 > 5 > after.surprise["cube"]
    assert tracker.step(0.12).surprise == {}


def test_a_smoothed_estimate_has_the_same_accessors():
    scene, rows = drop()
    estimate = list(Tracker(scene).run(rows, smooth=True))[1]
    (group,) = estimate.particles
    # The forward filter cannot know this after two readings.
    assert estimate["cube.vz"] == pytest.approx(-9.81 * 0.01, abs=0.04) and estimate["cube.vz_std"] < 0.05
    assert estimate.state[-1] == estimate.body("cube").velocity[2] == estimate["cube.vz"]
    assert group.weights @ group.states[:, -1] == pytest.approx(estimate["cube.vz"])
    assert estimate.started and estimate.contacts == ()
