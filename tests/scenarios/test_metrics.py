import attrs
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.models import PlanarSensor, PoseSensor, Scene
from contactfilter.scenarios import evaluate

from scene_files import write_bench, write_cube

T = np.arange(10) / 10
ONES = np.ones(10)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return Scene.load(write_cube(tmp_path_factory.mktemp("cube")))


def posed(rotation, t=T):
    wxyz = rotation.as_quat(scalar_first=True) * np.ones((len(t), 1))
    return {"t": t} | dict(zip(["cube.qw", "cube.qx", "cube.qy", "cube.qz"], wxyz.T, strict=True))


def test_errors_are_lengths_and_coverage_counts_each_axis():
    truth = {"t": T, "b.x": T, "b.y": -T, "b.theta": 3.1 * ONES}
    estimate = {"t": T, "b.x": T + 0.3, "b.y": -T + 0.4, "b.theta": -3.1 * ONES, "b.vx": T}
    position, rotation = evaluate(estimate | {"b.x_std": 0.16 * ONES, "b.y_std": 0.2 * ONES}, truth).accuracy
    assert attrs.astuple(position) == ("b", "position", "m", 10, pytest.approx(0.5), pytest.approx(0.5), 0.5)
    assert (rotation.rms, rotation.coverage) == (pytest.approx(2 * np.pi - 6.2), None)


def test_rotations_are_compared_about_the_worlds_axes_whatever_their_sign():
    true = Rotation.from_rotvec([0, 0, 1.5])
    estimate = {k: x if k == "t" else -x for k, x in posed(Rotation.from_rotvec([0.1, 0, 0]) * true).items()}
    stds = {"cube.rx_std": 0.06 * ONES, "cube.ry_std": 0 * ONES, "cube.rz_std": 0 * ONES}
    (rotation,) = evaluate(estimate | stds, posed(true)).accuracy
    assert (rotation.rms, rotation.coverage) == (pytest.approx(0.1), 1)


def test_the_truth_is_interpolated_but_not_over_holes_or_past_its_ends():
    def spinning(t):
        return posed(Rotation.from_rotvec(np.outer(t, [0, 3, 4])), t) | {"cube.x": 2 * t}

    truth = spinning(T)
    truth["cube.x"][4:7] = np.nan
    position, rotation = evaluate(spinning(np.arange(-1, 11) / 10 + 0.03), truth).accuracy
    assert (position.rows, rotation.rows) == (5, 9)
    assert max(position.largest, rotation.largest) < 1e-12


def test_rows_without_a_value_and_skipped_ones_do_not_count():
    estimate = posed(Rotation.identity()) | {"cube.x": np.r_[9, 9, np.nan, np.ones(7)]}
    estimate["cube.qw"][5] = 0
    position, rotation = evaluate(estimate, posed(Rotation.identity()) | {"cube.x": 0 * T}, skip=0.2).accuracy
    assert (position.rows, position.rms, rotation.rows) == (7, 1, 7)


@pytest.mark.parametrize(
    ("symmetry", "twin"),
    [("cube", [np.pi / 2, 0, 0]), ({"axis": [0, 0, 1], "fold": "continuous"}, [0, 0, 0.77])],
)
def test_a_turn_that_no_sensor_can_see_is_no_error(cube, symmetry, twin):
    true = Rotation.from_rotvec([0.3, -1, 0.5])
    estimate = posed(true * Rotation.from_rotvec([0, 0.1, 0]) * Rotation.from_rotvec(twin))
    blind = PoseSensor("cube", 0.01, 0.1, symmetry=symmetry, name="blind")
    alone, both = (attrs.evolve(cube, sensors=sensors) for sensors in ([blind], [blind, *cube.sensors]))
    assert evaluate(estimate, posed(true), alone).accuracy[0].rms == pytest.approx(0.1)
    assert evaluate(estimate, posed(true), both).accuracy[0].rms > 0.7


def test_a_heading_repeats_with_its_symmetry(cube):
    scene = attrs.evolve(cube, sensors=[PlanarSensor("cube", 0.01, 0.1, symmetry="cube")])
    scores = evaluate({"t": T, "cube.theta": 1.6 * ONES}, {"t": T, "cube.theta": 0 * T}, scene)
    assert scores.accuracy[0].rms == pytest.approx(1.6 - np.pi / 2)


def test_a_scene_tells_joints_apart_and_leaves_out_what_is_driven(tmp_path):
    truth = {"t": T, "hinge.q": 0 * T, "hinge.v": 0 * T, "slide.q": T}
    estimate = truth | {"hinge.q": 7 * ONES, "hinge.v": 7 * ONES}
    found = evaluate(estimate, truth, Scene.load(write_bench(tmp_path))).accuracy
    assert [(a.unit, a.rms) for a in found] == [("rad", pytest.approx(7 - 2 * np.pi)), ("rad/s", 7)]


def test_a_flag_covers_the_time_since_the_previous_row():
    truth = {"t": T, "a:b.touch": [0, 1, 0, 0, 0, 0, 1, 0, 0, 0]}
    (same,) = evaluate({"t": T, "a:b.touch": [0, 0.6, 0.9, 0.7, 0, 0, 0.4, 0, 0, 0]}, truth).contact
    assert attrs.astuple(same) == ("a:b.touch", 10, 0.7, 1, 2)
    (coarse,) = evaluate({"t": T[::2], "a:b.touch": [0, 1, 0, 1, 0]}, truth).contact
    (fine,) = evaluate({"t": [0, 0.05, 0.1, 0.15, 0.2], "a:b.touch": [0, 1, 1, 0, 0]}, truth).contact
    assert (coarse.agreement, fine.agreement) == (1, 1)


def test_overlap_is_the_depth_of_the_lowest_corner(cube):
    heights = np.r_[0.06, 0.0702, np.nan, np.ones(7)]
    table = posed(Rotation.from_rotvec([np.pi / 4, 0, 0])) | {"cube.x": T, "cube.y": T, "cube.z": heights}
    overlap = evaluate(table, table, cube).overlap
    assert attrs.astuple(overlap) == pytest.approx((0.05 * 2**0.5 - 0.06, 1 / 9))


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        ({"t": T, "c.x": T}, "share no column"),
        ({"t": T + 100, "b.x": T}, "from 100 to 100.9 s.*one clock"),
        ({"t": T[::-1], "b.x": T}, "t = 0.8 follows 0.9"),
        ({"b.x": T}, "column 't'"),
    ],
)
def test_tables_that_do_not_compare_are_refused(estimate, message):
    with pytest.raises(ValueError, match=message):
        evaluate(estimate, {"t": T, "b.x": T})
