"""The tracker on whole scenes: what it promises of constraints, and what it infers through contact."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydrake.geometry import Box, GeometryInstance, ProximityProperties, SceneGraph
from pydrake.math import RigidTransform, RotationMatrix
from scipy.spatial.transform import Rotation

from contactfilter.models import (
    BodyPrior,
    Disturbance,
    Pin,
    PoseSensor,
    PositionSensor,
    Scene,
    TouchSensor,
    Tracker,
)
from contactfilter.scenarios import Sampling, simulate

from cube_logs import REST, cube_tracker, log_of, misses, resting, times, tossed
from gaussians import generators
from live_scenes import PUSHER, scene_of
from scene_files import CUBE, link, robot

CAMERA = PoseSensor("cube", 0.005, 0.05)
METHODS = ["truncated", "ccrbpf", "crbpf"]


def rows_of(log):
    return [
        (t, {name: column[k] for name, column in log.items() if name != "t"}) for k, t in enumerate(log["t"])
    ]


def least_gap(states):
    """Between two 10 cm cubes and the floor, by Drake. Each row is a quaternion and a position."""
    graph = SceneGraph()
    source = graph.RegisterSource()
    poses = [
        RigidTransform(RotationMatrix(Rotation.from_quat(x[:4], scalar_first=True).as_matrix()), x[4:])
        for x in states
    ]
    shapes = [(Box(20, 20, 1), RigidTransform([0, 0, -0.5])), *((Box(0.1, 0.1, 0.1), pose) for pose in poses)]
    ids = []
    for index, (shape, pose) in enumerate(shapes):
        ids.append(graph.RegisterAnchoredGeometry(source, GeometryInstance(pose, shape, str(index))))
        graph.AssignRole(source, ids[-1], ProximityProperties())
    context = graph.CreateDefaultContext()
    query = graph.get_query_output_port().Eval(context)
    return min(
        query.ComputeSignedDistancePairClosestPoints(ids[i], ids[j]).distance
        for i, j in ((0, 1), (0, 2), (1, 2))
    )


@pytest.mark.drake
@settings(max_examples=8)
@given(generators, st.sampled_from(METHODS[:2]), st.sampled_from([0.0002, 0.001, 0.003]))
def test_no_particle_overlaps_by_more_than_the_tolerance(rng, method, tolerance):
    sensors = [PoseSensor(name, 0.01, 0.1) for name in ("cube", "top")]
    scene = scene_of([CUBE, robot(link("top"))], sensors, tolerance=tolerance, restitution=0.2)
    turn = Rotation.random(random_state=rng).as_quat(scalar_first=True)
    start = {"cube.z": REST, "cube.vx": rng.uniform(0, 1), "top.x": rng.uniform(0, 0.08), "top.z": 0.2}
    start |= dict(zip([f"top.q{axis}" for axis in "wxyz"], turn, strict=True))
    log = simulate(scene, 0.3, initial=start, sampling=Sampling(rate=50), step=0.005).log
    estimates = list(Tracker(scene, method=method, particles=8).run(rows_of(log)))
    assert not any(estimate.mismatch for estimate in estimates)
    joined = [e.particles[0] for e in estimates[1:] if len(e.particles) == 1]
    gaps = [least_gap(state[:14].reshape(2, 7)) for particles in joined for state in particles.states]
    assert -tolerance - 1e-6 <= min(gaps) < 0


@pytest.mark.parametrize("backend", ["drake", "mujoco"])
def test_the_fast_path_equals_the_reference_pipeline(tmp_path, backend):
    pytest.importorskip("mujoco")
    t = times(0.3, 100)
    log = log_of(t, tossed(t))
    fast, reference = (
        cube_tracker(tmp_path, particles=8, **options).track(log)
        for options in ({"backend": "compiled"}, {"backend": backend, "kalman": "filterpy"})
    )
    assert fast["cube:ground.touch"].max() > 0.9
    for name, column in fast.items():
        np.testing.assert_allclose(reference[name], column, atol=1e-4, rtol=1e-4, err_msg=name)


def test_a_sliding_cube_is_seen_to_touch_slip_and_weigh(tmp_path):
    t = times(1, 100)
    estimate = cube_tracker(tmp_path).track(log_of(t, tossed(t)))
    touch, slip, force = (estimate[f"cube:ground.{name}"] for name in ("touch", "slip", "force"))
    assert touch[:18].max() < 0.1 and touch[30:].min() > 0.6
    assert slip[30:45].mean() > 0.8 and slip[70:].mean() < 0.2
    assert force[70:].mean() == pytest.approx(0.5 * 9.81, rel=0.05)


def test_uneven_and_long_steps_follow_the_closed_form(tmp_path):
    t = np.array([0.0, 0.004, 0.03, 0.0301, 0.07, 0.11, 0.15, 0.9])
    log = log_of(t, tossed(t), noise=(1e-4, 1e-3))
    for name in list(log)[1:]:
        log[name][-1] = np.nan
    estimate = cube_tracker(tmp_path, noise=(1e-4, 1e-3)).track(log)
    assert misses(estimate, tossed(t))[-1] < min(0.04, estimate["cube.x_std"][-1])
    assert abs(estimate["cube.vx"][-1]) < 0.05


def test_fast_rows_between_steps_show_no_overlap():
    """A finger comes slowly enough for long steps. Their middles are 7 cm apart when it meets the cube."""
    initial = {"cube.x": 0.0, "cube.y": 0.0, "cube.z": REST, "cube.qw": 1.0}
    initial |= {f"cube.{name}_std": 1e-5 for name in ("x", "rx", "ry", "rz")}
    scene = scene_of(
        [CUBE, PUSHER], [TouchSensor(("cube", "finger"))], driven=["slide"], initial=initial, tolerance=2e-4
    )
    estimates = Tracker(scene).run((k / 500, {"slide.q": k / 10_000 - 0.085}) for k in range(200))
    gaps = [e.body("cube").position[0] - e["slide.q"] - 0.07 for e in estimates]
    assert -2e-4 < min(gaps) < 1e-4


def test_bodies_that_start_side_by_side_are_filtered_apart():
    """Until they are read again they may have any velocity, which must not make one island of them."""
    names = [f"box{k}" for k in range(4)]
    scene = scene_of([robot(link(name)) for name in names], [PoseSensor(name, 0.002, 0.02) for name in names])
    level = {"y": 0.0, "z": REST, "qw": 1.0, "qx": 0.0, "qy": 0.0, "qz": 0.0}
    row = {f"box{k}.{axis}": x for k in range(4) for axis, x in (level | {"x": 0.16 * k}).items()}
    rows = [(k / 100, row if k % 3 == 0 else {}) for k in range(40)]
    assert {len(estimate.particles) for estimate in Tracker(scene).run(rows)} == {4}


def test_a_body_without_a_sensor_is_inferred_through_contact():
    """The cube slides into another, which nothing reads, and they go on together."""
    model = robot(link("top"))
    initial = {"top.x": 0.0, "top.y": 0.0, "top.z": REST, "top.x_std": 0.001, "top.y_std": 0.001}
    scene = scene_of([CUBE, model], [CAMERA], initial=initial)
    start = {"cube.x": -0.2, "cube.z": REST, "cube.vx": 1.5}
    run = simulate(scene, 0.6, initial=start, step=0.002)
    estimates = [Tracker(scene, seed=seed).track(run.log) for seed in range(6)]
    ends, stds = np.transpose([(e["top.x"][-1], e["top.x_std"][-1]) for e in estimates])
    # The readings show that it was pushed at least this far, but not that it did not bounce off.
    assert run.truth["top.x"][-1] == pytest.approx(0.07, abs=0.005)
    assert min(ends) > 0.068 and np.mean(ends) < 0.1 and np.median(stds) < 0.02
    assert np.mean(ends) - run.truth["top.x"][-1] < 1.96 * np.mean(stds)


def test_a_body_that_another_pushes_slowly_does_not_run_ahead():
    initial = {"top.x": 0.11, "top.y": 0.0, "top.z": REST, "top.qw": 1, "top.x_std": 1e-3, "top.y_std": 1e-3}
    scene = scene_of([CUBE, robot(link("top")), PUSHER], [CAMERA], driven=["slide"], initial=initial)
    t = times(1.6, 30)
    pushed = np.maximum(0.05 * t - 0.01, 0)
    log = log_of(t, np.outer(pushed, [1, 0, 0]) + np.array([0, 0, REST])) | {"slide.q": 0.05 * t - 0.08}
    for seed in range(2):
        estimate = Tracker(scene, seed=seed).track(log)
        assert estimate["top.x"][-1] == pytest.approx(pushed[-1] + 0.1, abs=0.002)


def test_a_touch_sensor_tells_where_an_unseen_body_is():
    """Their centres are 7 cm apart when they touch. The finger pushes the last 5 mm of its way to 0.05."""
    sensors = [TouchSensor(("cube", "finger"), false_alarm=0.001, miss=0.05)]
    initial = {"cube.x": 0.1, "cube.x_std": 0.02, "cube.y": 0.0, "cube.z": REST, "cube.qw": 1.0}
    scene = scene_of([CUBE, PUSHER], sensors, driven=["slide"], initial=initial)
    t = times(1.3, 50)
    finger = 0.1 * t - 0.05
    log = {
        "t": t,
        "slide.q": np.minimum(finger, 0.05),
        "cube:finger.touch": 1.0 * ((finger > 0.045) & (finger <= 0.05)),
    }
    heard, deaf = (
        [Tracker(scene, particles=64, seed=seed).track(log | {"cube:finger.touch": x}) for seed in range(3)]
        for x in (log["cube:finger.touch"], t * np.nan)
    )
    slid = 0.1**2 / (2 * 0.3 * 9.81)  # once the finger has stopped
    np.testing.assert_allclose([estimate["cube.x"][-1] for estimate in heard], 0.12 + slid, atol=0.001)
    assert sum(e["cube.x_std"][-1] for e in heard) < 0.35 * sum(e["cube.x_std"][-1] for e in deaf)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_pin_holds_in_every_row(method):
    pin = Pin(("cube", "world"), [[0, 0, 0.05], [0, 0, 0.5]], distance=0.2)
    scene = scene_of([CUBE], [CAMERA], pins=[pin], ground=None)
    run = simulate(
        scene, 0.6, initial={"cube.x": 0.12, "cube.z": 0.29}, sampling=Sampling(rate=30), step=0.002
    )
    tracker = Tracker(scene, method=method, particles=8)
    for estimate in tracker.run(rows_of(run.log)):
        states = estimate.particles[0].states
        hooks = states[:, 4:7] + Rotation.from_quat(states[:, :4], scalar_first=True).apply([0, 0, 0.05])
        np.testing.assert_allclose(np.linalg.norm(hooks - [0, 0, 0.5], axis=1), 0.2, atol=0.001 + 1e-8)
    assert estimate["cube.x"] == pytest.approx(run.truth["cube.x"][-1], abs=0.01)


def test_boxes_apart_are_islands_of_their_own():
    names = ["cube", "top", "third"]
    scene = scene_of([robot(link(name)) for name in names], [PositionSensor(name, 0.002) for name in names])
    values = {
        f"{name}.{a}": x
        for i, name in enumerate(names)
        for a, x in zip("xyz", (i**2 * 0.5, 0, REST), strict=True)
    }
    tracker = Tracker(scene)
    estimate = [tracker.step(k / 100, values | {"top.x": 0.102}) for k in range(5)][-1]
    assert [group.bodies for group in estimate.particles] == [("cube", "top"), ("third",)]


def test_a_knock_is_followed_at_once_and_is_no_outlier(tmp_path):
    t = times(2)
    truth = resting(t) + np.outer(t >= 1, [0.004, 0, 0])
    estimate = cube_tracker(tmp_path, noise=(0.0005, 0.005)).track(log_of(t, truth, noise=(0.0005, 0.005)))
    assert misses(estimate, truth)[t > 1.02].max() < 0.002 and estimate["cube.outlier"].sum() <= 1


@pytest.mark.parametrize("method", METHODS)
def test_a_thin_plate_that_spins_unseen_stays_finite(method):
    plate = link("cube").replace('size="0.1 0.1 0.1"', 'size="0.1 0.05 0.005"')
    plate = plate.replace(
        plate[plate.index("<inertia i") : plate.index("ixy")], '<inertia ixx="1e-4" iyy="4.1e-4" izz="5e-4" '
    )
    initial = {"cube.z": 0.3, "cube.x": 0, "cube.y": 0, "cube.qw": 1, "cube.wy": 30.0, "cube.wx": 5.0}
    scene = scene_of([robot(plate)], [CAMERA], initial=initial, restitution=0.3)
    tracker = Tracker(scene, method=method, particles=8)
    tracker.step(0.0)
    estimate = tracker.step(3.0)
    assert np.isfinite(estimate.values).all()
    assert method != "truncated" or np.abs(estimate.particles[0].states[:, -3:]).max() < 1.0


def test_a_stated_disturbance_replaces_the_default_one():
    initial = {f"cube.{name}": 0.0 for name in ("x", "y", "z", "vx", "vy", "vz")} | {
        "cube.qw": 1,
        "cube.vx_std": 0,
    }
    known = {"initial": initial, "bodies": [BodyPrior("cube", centre_std=0.0)]}
    scene = scene_of([CUBE], [CAMERA], ground=None, disturbance=Disturbance(0.2, 1.0), **known)
    tracker = Tracker(scene)
    tracker.step(0.0)
    assert tracker.step(0.25)["cube.vx_std"] == pytest.approx(0.2 * 0.5)


@pytest.mark.parametrize("method", METHODS)
def test_real_tosses_are_tracked_through_an_occlusion(data, method):
    tracker = Tracker(Scene.load(data / "cube" / "camera.toml"), method=method)
    for path in sorted((data / "cube" / "recorded").glob("*.csv"))[::10]:
        truth = np.genfromtxt(path, delimiter=",", names=True, deletechars="")
        t, positions = truth["t"], np.column_stack([truth[f"cube.{axis}"] for axis in "xyz"])
        rotations = Rotation.from_quat(np.column_stack([truth[f"cube.q{axis}"] for axis in "xyzw"]))
        log = log_of(t, positions, rotations)
        log |= {name: np.where((t > 0.17) & (t < 0.42), np.nan, log[name]) for name in list(log)[1:]}
        estimate = tracker.track(log)
        assert np.isfinite(list(estimate.values())).all()
        assert misses(estimate, positions)[-1] < 0.01
        assert misses(estimate, positions).max() < (0.08 if method == "truncated" else 0.4)
