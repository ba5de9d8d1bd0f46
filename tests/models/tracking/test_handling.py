"""Bodies that a robot pushes, grasps and carries while nothing sees them."""

import numpy as np
import pytest
from scipy import integrate, stats

from contactfilter.models import PoseSensor, Tracker

from hand_scenes import G, eased, grasp_scene, seen_at, solid
from live_scenes import PUSHER, scene_of
from scene_files import CUBE, robot

BLOCK = solid("thing", "box", [0.04] * 3, 0.1)


def censored(wall, std):
    """Mean and deviation of a normal position, once a wall has swept up all that lay behind it."""
    swept = stats.norm.cdf(wall, scale=std)
    mean, square = (
        swept * wall**k + integrate.quad(lambda x, k=k: x**k * stats.norm.pdf(x, scale=std), wall, 0.1)[0]
        for k in (1, 2)
    )
    return mean, np.sqrt(max(square - mean**2, 0))


def pushed_to(wall, rows, seconds):
    """The cube's x has a deviation of 5 mm. The finger starts three deviations behind it."""
    initial = {"cube.x": 0, "cube.x_std": 0.005, "cube.y": 0, "cube.z": 0.05, "cube.qw": 1}
    initial |= {f"cube.{name}_std": 1e-4 for name in ("y", "z", "rx", "ry", "rz", "vx", "vy", "vz")}
    initial |= {f"cube.w{axis}_std": 1e-4 for axis in "xyz"}
    sensor = PoseSensor("cube", 0.005, 0.05)
    scene = scene_of([CUBE, PUSHER], [sensor], driven=["slide"], initial=initial, tolerance=2e-4)
    path = zip(np.linspace(0, seconds, rows + 1), np.linspace(-0.015, wall, rows + 1), strict=True)
    return list(Tracker(scene).run((t, {"slide.q": x - 0.07}) for t, x in path))[-1]


@pytest.mark.parametrize(("rows", "seconds"), [(10, 0.4), (1000, 40)])
def test_a_wall_leaves_the_exact_posterior_after_few_steps_and_many(rows, seconds):
    end, (mean, std) = pushed_to(0.002, rows, seconds), censored(0.002, 0.005)
    assert end["cube.x"] == pytest.approx(mean, abs=4e-4)
    assert end["cube.x_std"] == pytest.approx(std, rel=0.25)


def test_a_push_collapses_the_doubt_along_it_and_widens_that_across():
    end = pushed_to(0.06, 150, 1.5)
    assert end["cube.x"] == pytest.approx(0.06, abs=5e-4) and end["cube:finger.touch"] > 0.9
    assert end["cube.x_std"] < 5e-4 < end["cube.y_std"] < 0.005


def test_a_hidden_body_at_rest_stays_for_minutes():
    rng = np.random.default_rng(0)
    rows = [(k / 30, seen_at([0, 0, 0.02], rng)) for k in range(15)] + [(t, {}) for t in range(1, 181)]
    estimates = list(Tracker(scene_of([robot(BLOCK)], [PoseSensor("thing", 0.003, 0.03)])).run(rows))
    first, last = estimates[14].body("thing"), estimates[-1].body("thing")
    np.testing.assert_allclose(last.position, first.position, atol=3e-4)
    assert last.position_std.max() < 1.3 * first.position_std.max()


def picked(scene, shut, at=(0.004, 0, 0.02), wide=0.035, rate=100, opens=9, logged=9, seconds=1.8):
    """The hand closes, rises 0.1 m and turns by a radian. The camera sees the first 0.3 s."""
    rng, rows = np.random.default_rng(0), []
    for k in range(round(seconds * rate)):
        t = k / rate
        finger = wide + (shut - wide) * (eased(t, 0.3, 0.7) - eased(t, opens, opens + 0.1))
        values = {"lift.q": 0.1 * eased(t, 0.8, 1.3), "swing.q": eased(t, 1.0, 1.6)}
        values |= dict.fromkeys([f"{name}.q" for name in scene.grippers[0].joints[:logged]], finger)
        rows.append((t, values | (seen_at(at, rng) if t < 0.3 and k % (rate // 25) == 0 else {})))
    return rows


def last_of(scene, rows, **options):
    return list(Tracker(scene).run(rows, **options))[-1]


@pytest.mark.parametrize("mimic", [False, True])
def test_a_grasp_centres_and_carries_a_hidden_block(mimic):
    scene = grasp_scene(BLOCK, mimic=mimic, at=(0, 0, 0.02))
    end = last_of(scene, picked(scene, 0.0198, logged=1 if mimic else 2))
    in_hand = end.body("thing", relative_to="palm")
    assert end["thing.held"] > 0.95 and end["thing.z"] == pytest.approx(0.12, abs=0.001)
    assert abs(in_hand.position[0]) < 5e-4 and in_hand.position_std[0] < 0.7 * in_hand.position_std[1]
    np.testing.assert_allclose(in_hand.quaternion_wxyz, [1, 0, 0, 0], atol=0.01)
    np.testing.assert_allclose(in_hand.velocity, 0, atol=0.002)


def test_three_turning_fingers_carry_a_can():
    can = solid("thing", "cylinder", [0.06, 0.06, 0.06], 0.1)
    scene = grasp_scene(can, force=1.0, fingers=3, turning=True)
    end = last_of(scene, picked(scene, -0.002, at=(0.003, -0.002, 0.03), wide=0.15))
    assert end["thing.held"] > 0.9
    np.testing.assert_allclose(end.body("thing").position, [0, 0, 0.13], atol=0.0025)


def test_fingers_that_close_too_far_tell_that_the_grasp_has_missed():
    """The readings put the block just within the pads' reach."""
    scene = grasp_scene(BLOCK, at=(0, 0, 0.02))
    missed = last_of(scene, picked(scene, 0.001, at=(0, 0.029, 0.02)))
    assert missed["thing.held"] < 0.05 and missed["thing.z"] == pytest.approx(0.02, abs=0.002)


def test_a_body_that_is_let_go_falls():
    scene = grasp_scene(BLOCK, at=(0, 0, 0.02))
    end = last_of(scene, picked(scene, 0.0198, opens=1.6, seconds=2.1))
    assert end["thing.held"] < 0.01 and end["thing.z"] == pytest.approx(0.02, abs=0.002)


@pytest.mark.parametrize("opens", [1.7, 1.71, 1.72, 1.73])
def test_the_fall_starts_when_the_fingers_open_wherever_that_lies_in_a_step(opens):
    scene = grasp_scene(BLOCK, at=(0, 0, 0.02))
    rows = picked(scene, 0.0198, seconds=opens + 0.11)
    for t, row in rows:
        if t > opens + 0.005:
            row |= dict.fromkeys(["finger0.q", "finger1.q"], 0.0198 + 0.4 * (t - opens))
    end = last_of(scene, rows)
    assert end.t + end["thing.vz"] / G == pytest.approx(opens + 0.005, abs=0.008)


def test_a_body_rides_on_another_that_is_pushed():
    tray, rng = solid("tray", "box", [0.1, 0.1, 0.06], 0.4), np.random.default_rng(0)
    sensors = [PoseSensor(name, 0.002, 0.02) for name in ("tray", "thing")]
    scene, rows = scene_of([robot(tray), robot(BLOCK), PUSHER], sensors, driven=["slide"]), []
    for k in range(200):
        seen = seen_at([0, 0, 0.03], rng, "tray", 0.002) | seen_at([0.01, 0, 0.08], rng, std=0.002)
        rows.append((k / 100, {"slide.q": 0.11 * eased(k / 100, 0.3, 1.9) - 0.08} | (seen if k < 20 else {})))
    np.testing.assert_allclose(last_of(scene, rows).body("thing").position, [0.11, 0, 0.08], atol=0.002)


def test_a_hidden_body_that_turns_up_elsewhere_is_taken_up_within_ten_readings():
    scene, rng = grasp_scene(BLOCK, at=(0, 0, 0.02)), np.random.default_rng(1)
    rows = picked(scene, 0.0198)
    rows += [(1.8 + k / 30, rows[-1][1] | seen_at([0.2, -0.1, 0.02], rng)) for k in range(10)]
    np.testing.assert_allclose(last_of(scene, rows).body("thing").position, [0.2, -0.1, 0.02], atol=0.005)


def test_rows_between_steps_show_the_carried_body_where_the_hand_is():
    scene = grasp_scene(BLOCK, at=(0, 0, 0.02))
    estimates = list(Tracker(scene).run(picked(scene, 0.0198, rate=1000, seconds=1.4)))
    heights = [e["thing.z"] - e["lift.q"] for e in estimates[750:]]
    np.testing.assert_allclose(heights, heights[0], atol=scene.tolerance)
    assert len({e._state.simulated for e in estimates[750:]}) < 100


def test_smoothing_carries_a_late_sighting_back_into_the_grasp():
    """Along the pads, only the camera can tell where the block is. It sees that again at the end."""
    scene, rng = grasp_scene(BLOCK, at=(0, 0, 0.02)), np.random.default_rng(1)
    rows = [(t, row | {"swing.q": 0.0}) for t, row in picked(scene, 0.0198, (0, 0.004, 0.02), seconds=1.6)]
    rows += [(1.6 + k / 100, rows[-1][1] | seen_at([0, 0, 0.12], rng, std=0.0)) for k in range(30)]
    forward, smooth = (list(Tracker(scene).run(rows, smooth=smooth))[120] for smooth in (False, True))
    assert abs(smooth["thing.y"]) < 0.5 * abs(forward["thing.y"])
    assert smooth["thing.y_std"] < forward["thing.y_std"]


@pytest.mark.parametrize("particles", [None, 16])
def test_smoothing_leaves_the_rows_that_no_reading_follows(particles):
    scene = grasp_scene(BLOCK, at=(0, 0, 0.02))
    rows, tracker = picked(scene, 0.0198, seconds=1.0), Tracker(scene, particles=particles)
    forward, smooth = (np.array([e.values for e in tracker.run(rows, smooth=s)]) for s in (False, True))
    np.testing.assert_array_equal(smooth[30:], forward[30:])
    assert (smooth[4] != forward[4]).any()


def test_a_row_between_steps_agrees_with_its_state_and_covariance():
    scene = grasp_scene(BLOCK, at=(0, 0, 0.02))
    estimates = Tracker(scene).run(picked(scene, 0.0198, seconds=1.2))
    between = [e for e in estimates if e._parts[0].lag]
    assert len(between) > 10
    for estimate in between[::5]:
        body = estimate.body("thing")
        np.testing.assert_allclose([estimate[f"thing.{axis}"] for axis in "xyz"], body.position, atol=1e-9)
        np.testing.assert_allclose([estimate[f"thing.{axis}_std"] for axis in "xyz"], body.position_std)
