"""Refining a camera's pose."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.cli import main
from contactfilter.models import PoseSensor, Scene
from contactfilter.models.fitting import fit
from contactfilter.recordings import write_table

import wrist_cameras as wrist
from cube_logs import resting, times, tossed
from live_scenes import moving, scene_of
from scene_files import CUBE, link, robot
from wrist_cameras import CAMERA, STDS, frame, matrices, readings, wrist_log, wrist_scene

AXES = ("x", "y", "z", "rx", "ry", "rz")
SIDE = {"position": [1.0, 0.0, 0.5], "rpy": [-2.0, 0.0, 1.57]}


def misplaced(camera):
    return camera | {key: np.add(camera[key], [0.02, -0.015, 0.025]).tolist() for key in ("position", "rpy")}


def errors(sensor, camera):
    """Along and about the axes of the mount."""
    X, truth = sensor.camera, frame(camera)
    return np.append(X[:3, 3] - truth[:3, 3], Rotation.from_matrix(X[:3, :3] @ truth[:3, :3].T).as_rotvec())


def told(found, label="cube"):
    return [axis for axis in AXES if found.values[f"{label}.camera.{axis}"].determined]


def seen_from(camera, t, X_WB, label="cube", seed=0):
    return {"t": t} | readings(label, np.linalg.inv(frame(camera)) @ X_WB, np.random.default_rng(seed))


def test_a_wrist_camera_is_found_with_honest_intervals():
    scene, scaled = wrist_scene(misplaced(CAMERA), delay=0.04), []
    for seed in range(5):
        found = fit(scene, [wrist_log(1.5, delay=0.04, seed=seed)], ["camera"])
        assert told(found) == list(AXES) and found.notes == ()
        stds = [(value.high - value.low) / 3.92 for value in found.values.values()]
        scaled.append(errors(found.scene.sensors[0], CAMERA) / stds)
        assert max(stds) < 0.002 and found.scene.sensors[0].camera_body == "hand"
    assert 0.6 < np.sqrt(np.mean(np.square(scaled))) < 1.5


def test_outliers_flips_and_a_move_between_two_rests_do_no_harm():
    rng, place = np.random.default_rng(0), np.tile(wrist.PLACE, (200, 1))
    place[100:, 0] += 0.03
    log = wrist_log(2.0, place=place)
    names, rows = [f"cube.{name}" for name in wrist.POSE[3:]], slice(0, None, 3)
    read = Rotation.from_quat(np.column_stack([log[name][rows] for name in names]), scalar_first=True)
    flipped = (read * Rotation.create_group("O")[rng.integers(24, size=len(read))]).as_quat(scalar_first=True)
    for name, column in zip(names, flipped.T, strict=True):
        log[name][rows] = column
    log["cube.y"][[30, 33, 150]] += 0.2
    sensor = PoseSensor("cube", *STDS, camera=misplaced(CAMERA), symmetry="cube")
    found = fit(scene_of([wrist.ARM, CUBE], [sensor], driven=wrist.JOINTS), [log], ["camera"])
    assert np.abs(errors(found.scene.sensors[0], CAMERA)).max() < 0.004


@pytest.mark.parametrize("delay", [0.02, 0.15])
def test_a_wrong_delay_is_named_and_does_not_pass_for_a_wrong_pose(delay):
    found = fit(wrist_scene(misplaced(CAMERA)), [wrist_log(2.0, delay=delay)], ["camera"])
    assert np.abs(errors(found.scene.sensors[0], CAMERA)).max() < 0.004
    (note,) = found.notes
    assert float(note.split("delay of ")[1].split()[0]) == pytest.approx(delay, abs=0.002)


def test_a_camera_that_the_logs_agree_with_stays_as_stated():
    scene = wrist_scene()
    found = fit(scene, [wrist_log(1.5)], ["camera"])
    assert told(found) == list(AXES) and np.array_equal(
        found.scene.sensors[0].camera, scene.sensors[0].camera
    )


def test_a_floor_shows_only_height_and_tilt():
    t, stated = times(2), misplaced(SIDE)
    scene = scene_of([CUBE], [PoseSensor("cube", *STDS, camera=stated)])
    found = fit(scene, [seen_from(SIDE, t, matrices(tossed(t)))], ["camera"])
    assert told(found) == ["z", "rx", "ry"]
    assert np.abs(errors(found.scene.sensors[0], SIDE)[2:5]).max() < 0.007
    assert found.scene.sensors[0].camera[:2, 3].tolist() == stated["position"][:2]
    assert found.notes[0].startswith("The logs cannot tell x, y, rz of cube.camera, so that stays as stated.")


def test_a_sensor_in_the_world_shows_all_of_a_camera_that_two_bodies_share():
    t, stated = times(2), misplaced(SIDE)
    X_WB, X_WT = matrices(resting(t)), matrices(resting(t) * [1, 1, 3])
    log = (
        seen_from(SIDE, t, X_WB)
        | seen_from(SIDE, t, X_WT, "top", 1)
        | readings("mocap", X_WB, np.random.default_rng(2))
    )
    sensors = [
        *(PoseSensor(name, *STDS, camera=stated) for name in ("cube", "top")),
        PoseSensor("cube", *STDS, name="mocap"),
    ]
    found = fit(scene_of([CUBE, robot(link("top"))], sensors), [log], ["camera"])
    first, second, mocap = found.scene.sensors
    assert told(found) == list(AXES) and len(found.values) == 6
    assert np.abs(errors(first, SIDE)).max() < 0.008
    assert np.array_equal(first.camera, second.camera) and np.array_equal(mocap.camera, np.eye(4))


def test_a_fixed_camera_is_found_from_a_body_that_a_gripper_turns():
    fingers = [
        moving(f"to_{name}", "fixed", "hand", name, f"0.1 {y} 0") for name, y in (("a", 0.06), ("b", -0.06))
    ]
    arm = wrist.ARM.replace("</robot>", "".join([link("a", 0.02), link("b", 0.02), *fingers, "</robot>"]))
    t = times(3)
    log = seen_from(SIDE, t, wrist.hand_poses(wrist.waving(t)) @ matrices([0.1, 0, 0]))
    log |= {f"{name}.q": q for name, q in zip(wrist.JOINTS, wrist.waving(t).T, strict=True)}
    scene = scene_of([arm, CUBE], [PoseSensor("cube", *STDS, camera=misplaced(SIDE))], driven=wrist.JOINTS)
    found = fit(scene, [log], ["camera"], particles=4)
    assert told(found) == list(AXES) and np.abs(errors(found.scene.sensors[0], SIDE)).max() < 0.005


def test_a_body_that_never_rests_tells_nothing():
    t, scene = times(0.5), scene_of([CUBE], [PoseSensor("cube", *STDS, camera=SIDE)], ground=None)
    found = fit(scene, [seen_from(SIDE, t, matrices(np.column_stack([t, t, -4.905 * t**2])))], ["camera"])
    assert told(found) == [] and np.array_equal(found.scene.sensors[0].camera, scene.sensors[0].camera)
    assert "cannot tell x, y, z, rx, ry, rz" in found.notes[0]


@pytest.mark.parametrize("style", ["inline", "heading", "dotted", "matrix"])
def test_the_command_writes_the_camera_however_it_was_given(tmp_path, capsys, style):
    stated, log = misplaced(CAMERA), wrist_log(1.0)
    path, keys = wrist.write_wrist_scene(tmp_path, stated), [f"{k} = {v!r}\n" for k, v in stated.items()]
    written = {
        "heading": "[sensor.camera]\n" + "".join(keys),
        "dotted": "".join(f"camera.{key}" for key in keys),
        "matrix": f'camera = {frame(stated).tolist()}\ncamera_body = "hand"\n',
    }
    if style in written:
        path.write_text(path.read_text().partition("camera =")[0] + written[style])
    write_table(tmp_path / "log.csv", list(log), np.column_stack([*log.values()]))
    assert (
        main(["fit", str(path), f"{tmp_path}/log.csv", "-o", f"{tmp_path}/new.toml", "--only", "camera"]) == 0
    )
    (sensor,) = Scene.load(tmp_path / "new.toml").sensors
    assert sensor.camera_body == "hand" and np.abs(errors(sensor, CAMERA)).max() < 0.004
    assert "cube.camera.rz" in capsys.readouterr().err
