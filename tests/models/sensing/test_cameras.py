"""Cameras that move with a body."""

import json
import re

import attrs
import numpy as np
import pytest
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import TrajectorySource
from pydrake.trajectories import PiecewisePolynomial
from scipy.spatial.transform import Rotation

from contactfilter.cli import main
from contactfilter.dynamics import make_backend
from contactfilter.models import (
    PlanarSensor,
    PoseSensor,
    PositionSensor,
    Scene,
    SceneError,
    SimulatedSensors,
    Tracker,
    TrackerSystem,
)
from contactfilter.models.layout import Layout
from contactfilter.models.sensing.measurement import Measurement
from contactfilter.models.sensing.simulated import measure
from contactfilter.recordings import write_table
from contactfilter.scenarios import simulate

import wrist_cameras as wrist
from cube_logs import misses, rms, rotations_of
from live_scenes import moving, scene_of
from scene_files import CUBE, link, robot
from wrist_cameras import ARM, CAMERA, JOINTS, PLACE, STDS, frame, matrices, wrist_log, wrist_scene

MARKER = {"position": [0.01, 0.02, 0.05], "rpy": [0.3, 0.1, -0.4]}


def assert_still(estimate, first=15):
    """Better than the readings."""
    assert rms(misses(estimate, PLACE)[first:]) < STDS[0] * 3**0.5
    assert rms(rotations_of(estimate).magnitude()[first:]) < STDS[1] * 3**0.5
    assert not estimate["cube.outlier"].any() and not estimate["mismatch"].any()


@pytest.mark.parametrize(
    ("seen", "mount"), [("cube", "hand"), ("hand", "cube"), ("cart", "hand"), ("world", "hand")]
)
@pytest.mark.parametrize("kind", [PoseSensor, PlanarSensor, PositionSensor])
def test_the_jacobian_is_by_the_body_and_by_the_camera(kind, seen, mount):
    stds = [0.0] * (1 if kind is PositionSensor else 2)
    sensor = kind(seen, *stds, camera=CAMERA | {"body": mount}, marker=MARKER)
    scene, rng = scene_of([ARM, CUBE], [sensor]), np.random.default_rng(0)
    layout, backend = Layout(scene, (0, 1)), make_backend("auto", scene.mechanism)
    default = np.append(scene.mechanism.default_q, np.zeros(layout.dimension - layout.nv))[None]
    point = layout.manifold.plus(default, rng.normal(0, 0.4, (1, layout.dimension)))
    reading = {0: measure(sensor, scene.mechanism, backend, point[:, : layout.nq], rng)[0]}
    nudged = layout.manifold.plus(point.repeat(layout.dimension, 0), 1e-6 * np.eye(layout.dimension))
    found = Measurement(scene, layout, backend).observe(
        np.vstack([point, nudged]), None, reading, np.empty(0)
    )
    np.testing.assert_allclose(found.residual[0], 0, atol=1e-12)
    np.testing.assert_allclose(found.matrix[0], -found.residual[1:].T / 1e-6, atol=1e-4)
    assert np.abs(found.matrix[0]).max() > 0.05


@pytest.mark.parametrize("delay", [0.0, 0.085])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_still_cube_is_still_under_a_waving_camera(delay, smooth):
    tracker = Tracker(wrist_scene(delay=delay))
    assert_still(tracker.track(wrist_log(delay=delay), smooth=smooth))
    assert tracker.summary() == []


def test_live_readings_wait_for_the_arm_of_their_own_time():
    log, tracker = wrist_log(0.6), Tracker(wrist_scene())
    for k in range(len(log["t"]) + 4):
        for row, prefix in ((k, "cube"), (k - 4, JOINTS)):
            if 0 <= row < len(log["t"]):
                last = tracker.step(log["t"][row], {n: log[n][row] for n in log if n.startswith(prefix)})
        assert last.started == (k >= 4)
    assert np.linalg.norm(last.body("cube").position - PLACE) < STDS[0] * 2


def test_simulated_readings_are_those_of_the_closed_form():
    log, start = wrist_log(0.3), dict(zip(("cube.x", "cube.y", "cube.z"), PLACE, strict=True))
    inputs = {name: log[name] for name in ("t", *(f"{joint}.q" for joint in JOINTS))}
    made = simulate(wrist_scene(delay=0.05, stds=(0, 0)), initial=start, inputs=inputs).log
    X_CM = np.linalg.inv(wrist.hand_poses(wrist.waving(made["t"] - 0.05)) @ frame(CAMERA)) @ matrices(PLACE)
    np.testing.assert_array_less(misses(made, X_CM[:, :3, 3])[5:], 1e-4)
    seen = rotations_of({name: column[5:] for name, column in made.items()})
    np.testing.assert_array_less((seen * Rotation.from_matrix(X_CM[5:, :3, :3]).inv()).magnitude(), 1e-4)


@pytest.mark.drake
def test_a_diagram_reads_and_tracks_through_the_camera():
    scene, builder, t = wrist_scene(delay=0.03), DiagramBuilder(), np.arange(60) / 100
    states = np.hstack([wrist.waving(t), np.tile([1, 0, 0, 0, *PLACE, *np.zeros(9)], (len(t), 1))])
    source = builder.AddSystem(TrajectorySource(PiecewisePolynomial.FirstOrderHold(t, states.T)))
    tracker = builder.AddSystem(TrackerSystem(scene, 0.01))
    builder.AddSystem(SimulatedSensors(scene, 0.01)).connect(builder, source.get_output_port(), tracker)
    simulator = Simulator(builder.Build())
    simulator.AdvanceTo(0.5)
    state = tracker.GetOutputPort("state").Eval(tracker.GetMyContextFromRoot(simulator.get_context()))
    assert np.linalg.norm(state[7:10] - PLACE) < STDS[0] * 2


def rover_log(t, start=0.0):
    """A cart that coasts and turns, and from `start` on sees the cube."""
    X_WA = matrices(
        np.add([0, -1, 0.3], np.outer(t, [0.3, 0, 0])), Rotation.from_rotvec(np.outer(t, [0, 0, 0.5]))
    )
    seen = wrist.readings(
        "cube", np.linalg.inv(X_WA @ frame(CAMERA)) @ matrices(PLACE), np.random.default_rng(0)
    )
    return {"t": t} | {name: np.where(t < start, np.nan, column) for name, column in seen.items()}


ROVER = robot(link("rover"), moving("floor", "planar", "world", "rover", "0 -1 0.3", "0 0 1"))
ON_ROVER = PoseSensor("cube", *STDS, camera=CAMERA | {"body": "rover"})


@pytest.mark.parametrize("start", [0.0, 0.7])
def test_a_cube_is_found_from_an_estimated_body_and_then_locates_that(start):
    t, rng = np.arange(75) / 30, np.random.default_rng(1)
    truth = {"rover.x": 0.3 * t, "rover.y": 0 * t, "rover.theta": 0.5 * t}
    own = {name: np.where(t < 1.5, x + rng.normal(0, 0.002, len(t)), np.nan) for name, x in truth.items()}
    # Once the rover is hidden, it drifts aside, which only its own camera can tell.
    log, aside = rover_log(t, start) | own, 0.05 * np.maximum(t - 1.5, 0) ** 2
    R_WC = Rotation.from_rotvec(np.outer(t, [0, 0, 0.5])) * Rotation.from_euler("xyz", CAMERA["rpy"])
    for name, shift in zip("xyz", R_WC.inv().apply(np.outer(aside, [0, 1, 0])).T, strict=True):
        log[f"cube.{name}"] = log[f"cube.{name}"] - shift
    scene = scene_of(
        [ROVER, CUBE],
        [ON_ROVER, PlanarSensor("rover", 0.002, 0.002)],
        disturbance={"linear": 0.05, "angular": 0.05},
    )
    tracker = Tracker(scene)
    estimate = tracker.track(log)
    assert misses(estimate, PLACE)[t > start + 0.2].max() < 0.015
    assert abs(estimate["rover.y"][-1] - aside[-1]) < 0.4 * aside[-1]
    assert [group.bodies for group in tracker.predict(t[-1]).particles] == [("rover", "cube")]
    assert tracker.summary() == []


@pytest.mark.parametrize(
    "stated",
    [
        {"rover.x": 0.0, "rover.y": 0.0, "rover.theta": 0.0, "rover.vx": 0.3, "rover.omega": 0.5},
        {"cube.x": 0.5, "cube.y": 0.2, "cube.z": 0.05, "cube.qw": 1.0},
    ],
    ids=["rover", "cube"],
)
def test_one_reading_between_two_bodies_starts_the_one_that_is_not_stated(stated):
    t = np.arange(30) / 30
    estimate = Tracker(scene_of([ROVER, CUBE], [ON_ROVER], initial=stated)).track(rover_log(t))
    assert misses(estimate, PLACE).max() < 0.03
    np.testing.assert_allclose(estimate["rover.x"], 0.3 * t, atol=0.05)
    np.testing.assert_allclose(estimate["rover.theta"], 0.5 * t, atol=0.05)


def test_a_camera_locates_its_own_body_by_a_fixed_tag():
    t, tag = np.arange(30) / 30, attrs.evolve(ON_ROVER, body="world", name="cube", marker={"position": PLACE})
    tracker = Tracker(scene_of([ROVER], [tag]))
    tracker.warm_up()
    estimate = tracker.track(rover_log(t))
    assert rms((estimate["rover.theta"] - 0.5 * t)[5:]) < STDS[1]
    assert rms((estimate["rover.x"] - 0.3 * t)[5:]) < 0.02


def test_a_matrix_takes_its_body_from_a_key_and_copies_keep_it():
    by_table = PoseSensor("cube", *STDS, camera=CAMERA)
    by_matrix = PoseSensor("cube", *STDS, camera=frame(CAMERA), camera_body="hand")
    assert (
        by_table.camera_body
        == attrs.evolve(by_table, delay=0.1).camera_body
        == by_matrix.camera_body
        == "hand"
    )
    np.testing.assert_allclose(by_table.camera, by_matrix.camera, atol=1e-15)


@pytest.mark.parametrize(
    ("body", "said"), [("hands", "Did you mean 'hand'"), ("cube", "no estimated joint"), (3, "a name")]
)
def test_a_wrong_mount_is_refused_at_its_line(tmp_path, body, said):
    with pytest.raises(SceneError, match=f"line 10.*{said}"):
        Scene.load(wrist.write_wrist_scene(tmp_path, CAMERA | {"body": body}))


def test_the_report_shows_delayed_readings_in_the_world(tmp_path):
    scene, log = wrist.write_wrist_scene(tmp_path, sensor="delay = 0.06"), wrist_log(3.0, delay=0.06)
    write_table(tmp_path / "log.csv", list(log), np.column_stack([*log.values()]))
    files = [str(tmp_path / name) for name in ("log.csv", "out.csv", "report.html")]
    assert main(["track", str(scene), files[0], "-o", files[1], "--report", files[2]]) == 0
    page = json.loads(
        re.search(r'id="log-0">(.*?)</script>', (tmp_path / "report.html").read_text("utf-8"))[1]
    )
    shown = {name: np.array(values[2:]) for name, values in page["sensors"][0]["accepted"]["values"].items()}
    assert len(shown["cube.x"]) > 90 and misses(shown, PLACE).max() < 5 * STDS[0]


@pytest.mark.parametrize(
    ("scene", "log", "said"),
    [
        ({}, {"place": PLACE + np.array([0, 0, 0.08])}, r"rests (79|80|81) mm above the floor"),
        ({"stds": (0.0002, 0.02)}, {}, r"set position_std = 0\.00(1[7-9]|2[0-3]?)\."),
        ({}, {"delay": 0.1}, "moves with hand.*--also camera,delay"),
    ],
    ids=["floor", "noise", "delay"],
)
def test_the_summary_sees_through_the_camera(scene, log, said):
    tracker = Tracker(wrist_scene(**scene))
    tracker.track(wrist_log(2.0, **log))
    assert re.search(said, " ".join(tracker.summary()))
