import attrs
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.models import (
    Disturbance,
    JointSensor,
    NumericalError,
    PlanarSensor,
    PoseSensor,
    PositionSensor,
    Scene,
    TouchSensor,
    Tracker,
)
from contactfilter.scenarios import Sampling, evaluate, simulate
from contactfilter.scenarios.paper import EXPERIMENTS
from contactfilter.scenarios.tables import stacked

from scene_files import CUBE_SCENE, joint, link, robot, write_cube

G, MASS = 9.81, 0.5
XYZ, WXYZ = ["cube.x", "cube.y", "cube.z"], ["cube.qw", "cube.qx", "cube.qy", "cube.qz"]
TUMBLING = {"cube.z": 5, "cube.vx": 1, "cube.wx": 1, "cube.wz": 2}


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    text = CUBE_SCENE + "[contact]\nfriction = 0.4\nrestitution = 0.5\n"
    return Scene.load(write_cube(tmp_path_factory.mktemp("cube"), text))


def load(folder, model, text):
    (folder / "model.urdf").write_text(model)
    (folder / "scene.toml").write_text('models = ["model.urdf"]\n' + text)
    return Scene.load(folder / "scene.toml")


def turns(table, names=WXYZ):
    return Rotation.from_quat(stacked(table, names), scalar_first=True)


@pytest.mark.parametrize("backend", ["compiled", "drake"])
def test_a_sliding_cube_stops_where_coulomb_says(cube, backend):
    truth = simulate(cube, 0.4, initial={"cube.z": 0.05, "cube.vx": 1}, backend=backend).truth
    assert truth["cube.x"][-1] == pytest.approx(1 / (2 * 0.4 * G), abs=1e-4)
    assert truth["cube:ground.touch"].tolist() == [0] + [1] * 40
    assert truth["cube:ground.slip"].tolist() == [0] + [1] * 26 + [0] * 14  # It stops at 0.255 s.
    assert truth["cube:ground.force"][1:] == pytest.approx(MASS * G, rel=1e-4)


def test_a_bounce_between_two_rows_is_reported_with_its_impulse(cube):
    truth = simulate(cube, 0.4, initial={"cube.z": 0.25}).truth
    (row,) = np.flatnonzero(truth["cube:ground.touch"])
    assert truth["t"][row] == 0.21
    assert 0.01 * truth["cube:ground.force"][row] == pytest.approx(1.5 * MASS * (0.4 * G) ** 0.5, rel=0.01)
    assert truth["cube.z"][row:].max() == pytest.approx(0.05 + 0.5**2 * 0.2, abs=1e-3)


def test_a_force_holds_from_its_row_to_the_next(cube):
    inputs = {"t": [7, 7.0333333, 7.1, 7.2], "cube.fx": [np.nan, 2, np.nan, 0], "cube.tz": [1e-3] * 4}
    result = simulate(cube, 0.3, initial={"cube.z": 5}, inputs=inputs)
    t = result.log["t"]
    assert (t[0], t[4], t[-1], len(t)) == (7, 7.0333333, 7.3, 32)
    assert result.log["cube.fx"].tolist() == [0] * 4 + [2] * 17 + [0] * 11
    assert result.truth["cube.vx"][-1] == pytest.approx(2 / MASS * (7.2 - 7.0333333))
    assert result.truth["cube.wz"][-1] == pytest.approx(0.3 * 1e-3 / (MASS * 0.1**2 / 6))


def test_a_driven_free_body_is_interpolated_and_pushes(tmp_path):
    text = 'driven = ["hand"]\n' + CUBE_SCENE.partition("\n")[2]
    scene = load(tmp_path, robot(link("cube"), link("hand")), text + "[contact]\nfriction = 0.2\n")
    pose = dict(x=[-0.15, 0.05], y=[0, 0], z=[0.06, 0.06], qw=[1, 1], qx=[0, 0], qy=[0, 0], qz=[0, 0])
    inputs = {"t": [0, 0.4]} | {f"hand.{name}": values for name, values in pose.items()}
    result = simulate(scene, initial={"cube.z": 0.05}, inputs=inputs)
    truth = result.truth
    assert result.log["hand.x"] == pytest.approx(-0.15 + 0.5 * truth["t"])
    assert truth["cube.x"] == pytest.approx(np.maximum(result.log["hand.x"] + 0.1, 0), abs=1e-3)
    assert truth["cube:hand.force"][20:] == pytest.approx(0.2 * MASS * G, rel=0.05)


def test_a_torque_turns_a_joint_up_to_its_limit(tmp_path):
    model = robot(link("door"), joint("hinge", "revolute", "world", "door"))
    scene = load(tmp_path, model, 'sensor = [{kind = "joint", joint = "hinge", std = 0}]')
    result = simulate(scene, 0.5, inputs={"t": [0], "hinge.tau": [0.01]})
    free = 0.5 * 0.01 / (MASS * 0.1**2 / 6) * result.log["t"] ** 2
    assert result.log["hinge.q"] == pytest.approx(np.minimum(free, 1), abs=1e-6)
    assert list(result.truth) == ["t", "hinge.q", "hinge.v", "hinge.tau"]


def test_readings_are_of_the_marker_in_the_camera_and_late(cube):
    frames = dict(
        camera={"position": [1, 2, 3], "rpy": [0.3, 0.2, 1]},
        marker={"position": [0.1, 0, 0], "rpy": [0, 0.4, 0]},
    )
    sensors = [
        PoseSensor("cube", 0, 0, name="a", delay=0.03, **frames),
        PlanarSensor("cube", 0, 0, name="b", **frames),
        PositionSensor("cube", 0, name="c", delay=0.0125),
    ]
    result = simulate(attrs.evolve(cube, sensors=sensors), 0.2, initial=TUMBLING)
    log, truth = result.log, result.truth
    R_CW = Rotation.from_euler("xyz", [0.3, 0.2, 1]).inv()
    point = R_CW.apply(stacked(truth, XYZ) + turns(truth).apply([0.1, 0, 0]) - [1, 2, 3])
    turn = R_CW * turns(truth) * Rotation.from_euler("y", 0.4)
    late = {name: values[3:] for name, values in log.items()}
    assert np.isnan(log["a.x"][:3]).all()
    assert stacked(late, ["a.x", "a.y", "a.z"]) == pytest.approx(point[:-3])
    assert (turns(late, ["a.qw", "a.qx", "a.qy", "a.qz"]) * turn[:-3].inv()).magnitude().max() < 1e-9
    assert stacked(log, ["b.x", "b.y", "b.theta"]) == pytest.approx(
        np.c_[point[:, :2], turn.as_euler("xyz")[:, 2]]
    )
    assert log["c.z"][2:] == pytest.approx(5 - G / 2 * (log["t"][2:] - 0.0125) ** 2)
    assert truth["cube.theta"] == pytest.approx(turns(truth).as_euler("xyz")[:, 2])


def test_noise_has_the_stated_size_along_the_cameras_axes(cube):
    camera = {"rpy": [np.pi / 2, 0, 0]}
    sensors = [
        PoseSensor("cube", [0.01, 0.02, 0.04], [0.1, 0.05, 0.02], camera=camera),
        PoseSensor("cube", 0, 0, camera=camera, name="exact"),
        TouchSensor(("cube", "ground"), false_alarm=0.1, miss=0.3),
    ]
    scene = attrs.evolve(cube, sensors=sensors, pair_restitution=[0])
    result = simulate(scene, 0.4, initial={"cube.z": 0.25, "cube.qw": 0.6, "cube.qz": 0.8}, rate=5000)
    log, exact = result.log, [name.replace("cube", "exact") for name in XYZ + WXYZ]
    assert (stacked(log, XYZ) - stacked(log, exact[:3])).std(0) == pytest.approx([0.01, 0.02, 0.04], rel=0.06)
    assert (turns(log) * turns(log, exact[3:]).inv()).as_rotvec().std(0) == pytest.approx(
        [0.1, 0.05, 0.02], rel=0.06
    )
    said, true = log["cube:ground.touch"][1:], result.truth["cube:ground.touch"][1:] > 0
    assert (said[~true].mean(), said[true].mean()) == pytest.approx((0.1, 0.7), abs=0.04)


def test_each_sensor_has_its_own_rate_gaps_and_noise(cube):
    scene = attrs.evolve(cube, sensors=[*cube.sensors, PositionSensor("cube", 0.01, name="tag")])
    sampling = {"tag": Sampling(rate=30, hidden=[(0.1, 0.2)])}
    log = simulate(scene, 0.3, initial=TUMBLING, sampling=sampling).log
    assert 30 * log["t"][np.isfinite(log["tag.x"])] == pytest.approx([0, 1, 2, 6, 7, 8, 9], abs=1e-4)
    alone = simulate(cube, 0.3, initial=TUMBLING).log
    assert log["cube.x"][np.isfinite(log["cube.x"])] == pytest.approx(alone["cube.x"])
    lossy = simulate(cube, 0.2, initial=TUMBLING, rate=5000, sampling=Sampling(dropout=0.25)).log
    assert np.isnan(lossy["cube.qw"]).mean() == pytest.approx(0.25, abs=0.04)


def test_the_disturbance_is_a_random_walk_that_the_seed_fixes(cube):
    scene = attrs.evolve(cube, disturbance=Disturbance(0.02, 0.3))
    first, again, other = (simulate(scene, 0.5, initial=TUMBLING, rate=1000, seed=seed) for seed in (1, 1, 2))
    steps = np.diff(stacked(first.truth, ["cube.vy", "cube.wy"]), axis=0)
    assert steps.std(axis=0) / 0.001**0.5 == pytest.approx([0.02, 0.3], rel=0.1)
    assert first.log["cube.x"].tolist() == again.log["cube.x"].tolist() != other.log["cube.x"].tolist()


def test_the_start_is_the_scenes_under_the_callers(cube):
    scene = attrs.evolve(cube, initial={"cube.z": 1, "cube.x": 2, "cube.qx": 1})
    truth = simulate(scene, 0.01, initial={"cube.x": 3, "cube.qz": 1}).truth
    assert stacked(truth, XYZ + WXYZ)[0].tolist() == [3, 0, 1, 0, 0, 0, 1]


def test_a_start_in_the_floor_is_lifted_with_a_warning(cube):
    with pytest.warns(UserWarning, match="cube and ground overlap by 50 mm"):
        truth = simulate(cube, 0.05).truth
    assert truth["cube.z"] == pytest.approx(0.05, abs=1e-6)


def test_a_pin_is_closed_at_the_start_and_holds(tmp_path):
    text = (
        CUBE_SCENE + '[[pin]]\nbodies = ["cube", "world"]\npoints = [[0, 0, 0], [0, 0, 2]]\ndistance = 0.5\n'
    )
    with pytest.warns(UserWarning, match="pin that is open by 100 mm"):
        truth = simulate(
            Scene.load(write_cube(tmp_path, text)), 0.4, initial={"cube.x": 0.6, "cube.z": 2}
        ).truth
    assert np.hypot(truth["cube.x"], truth["cube.z"] - 2) == pytest.approx(0.5, abs=1e-4)
    assert truth["cube.vx"] ** 2 + truth["cube.vz"] ** 2 == pytest.approx(
        2 * G * (2 - truth["cube.z"]), abs=0.06
    )


def test_fingers_that_leave_no_room_are_reported():
    scene, inputs = EXPERIMENTS["grasp"].scene, {"t": [0, 0.1], "lower_slide.q": [-0.1, -0.1]}
    with pytest.warns(UserWarning, match=r"At t = .*triangle.* overlap by"):
        simulate(scene, inputs=inputs | {"upper_slide.q": [0.2, 0.18]})
    with pytest.raises(ValueError, match="no pose nearby fits"):
        simulate(scene, inputs=inputs | {"upper_slide.q": [0.18, 0.18]})


def test_an_explosion_is_an_error(cube):
    with pytest.raises(NumericalError, match=r"Before t = 0\.01"):
        simulate(cube, 1, initial=TUMBLING, inputs={"t": [0], "cube.fx": [1e15]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(duration=None), "how long"),
        (dict(duration=-1), "duration"),
        (dict(duration=1e8), "Lower the duration"),
        (dict(rate=0), "rate"),
        (dict(step=0), "step"),
        (dict(seed=-1), "seed"),
        (dict(initial={"cube.zz": 1}), "cube.z"),
        (dict(sampling={"cub": Sampling()}), "no sensor 'cub'.*cube"),
        (dict(inputs={"cube.fx": [1]}), "no column 't'"),
        (dict(inputs={"t": [0], "cub.fx": [1], "cube.fy": [1]}), "no input 'cub.fx'.*cube.fx"),
        (dict(inputs={"t": [0, 1], "cube.fx": [1]}), "one value for each time"),
        (dict(inputs={"t": [1, 0], "cube.fx": [1, 1]}), "do not rise"),
        (dict(inputs={"t": [0], "cube.fx": [np.inf]}), "finite"),
    ],
)
def test_a_faulty_argument_is_named(cube, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(cube, **{"duration": 0.1} | options)


def test_the_tracker_reads_the_log_as_it_was_meant(tmp_path):
    model = robot(link("cube"), link("lid"), joint("hinge", "revolute", "cube", "lid", 0.2))
    frames = dict(camera={"position": [1, 0, 1], "rpy": [2, 0, 1]}, marker={"position": [0, 0.05, 0]})
    sensors = [PoseSensor("lid", 0.002, 0.02, delay=0.04, **frames), JointSensor("hinge", 0.01)]
    scene = attrs.evolve(load(tmp_path, model, CUBE_SCENE.partition("\n")[2]), sensors=sensors)
    result = simulate(scene, 0.4, initial=TUMBLING, inputs={"t": [0], "hinge.tau": [0.002]})
    estimate = Tracker(scene).track(result.log)
    assert result.truth.keys() - {"hinge.tau"} <= estimate.keys()
    errors = {(a.owner, a.quantity): a.rms for a in evaluate(estimate, result.truth, skip=0.1).accuracy}
    assert errors["lid", "position"] < 0.004
    assert errors["cube", "rotation"] < 0.04
