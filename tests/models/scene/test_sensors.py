import pickle

import attrs
import numpy as np
import pytest
from pydrake.math import RigidTransform, RollPitchYaw
from scipy.spatial.transform import Rotation

from contactfilter.models.errors import SceneError
from contactfilter.models.scene.sensors import (
    JointSensor,
    PlanarSensor,
    PoseSensor,
    PositionSensor,
    TouchSensor,
)
from contactfilter.models.scene.symmetry import as_symmetry


@pytest.mark.parametrize(
    ("sensor", "columns", "stds"),
    [
        (PoseSensor("b", [1, 2, 3], 0), "b.x b.y b.z b.qw b.qx b.qy b.qz", [1, 2, 3, 0, 0, 0]),
        (PlanarSensor("b", np.float32(2), 3, name="top"), "top.x top.y top.theta", [2, 2, 3]),
        (PositionSensor(body="b", position_std=np.ones(3)), "b.x b.y b.z", [1, 1, 1]),
        (JointSensor("j", 0.5), "j.q", [0.5]),
        (TouchSensor(["Wall", "ball"]), "ball:Wall.touch", []),
    ],
)
def test_columns_and_noise_survive_copying(sensor, columns, stds):
    for copy in (sensor, pickle.loads(pickle.dumps(sensor)), attrs.evolve(sensor, delay=0.1)):
        assert copy.columns == tuple(columns.split())
        assert copy.stds.tolist() == stds


@pytest.mark.drake
def test_each_form_of_a_frame_equals_drakes():
    X = RigidTransform(RollPitchYaw(0.3, -0.7, 2.0), [1, 2, 3])
    wxyz = X.rotation().ToQuaternion().wxyz()
    for form in (
        X,
        X.GetAsMatrix4().tolist(),
        {"position": [1, 2, 3], "rpy": [0.3, -0.7, 2.0]},
        {"position": [1, 2, 3], "quaternion_wxyz": -2 * wxyz},
    ):
        sensor = PositionSensor("b", 0.1, marker=form)
        np.testing.assert_allclose(sensor.marker, X.GetAsMatrix4(), atol=1e-14)
        np.testing.assert_array_equal(sensor.camera, np.eye(4))


def test_a_rounded_matrix_becomes_a_rotation():
    X = np.eye(4)
    X[:3, :3] = Rotation.from_rotvec([0.3, 1, 2]).as_matrix()
    camera = PositionSensor("b", 0.1, camera=X.round(3)).camera
    np.testing.assert_allclose(camera[:3, :3] @ camera[:3, :3].T, np.eye(3), atol=1e-14)
    np.testing.assert_allclose(camera, X, atol=1e-3)


@pytest.mark.parametrize(
    ("value", "group", "axis"),
    [
        ("cube", "O", "Z"),
        ("box", "D2", "Z"),
        ({"axis": [0, 3, 0], "fold": 5}, "C5", "Y"),
        ({"axis": [0, 0, 1], "fold": 6, "flip": True}, "D6", "Z"),
        ({"axis": [0, 0, 1], "fold": 3, "flip": [2, 0, 0]}, "D3", "Z"),
    ],
)
def test_groups_equal_scipys(value, group, axis):
    symmetry = as_symmetry(value)
    expected = Rotation.create_group(group, axis=axis).as_matrix()
    distances = np.abs(symmetry.rotations[:, None] - expected).max(axis=(2, 3))
    assert distances.shape == (len(expected), len(expected))
    assert distances.min(axis=0).max() < 1e-12
    np.testing.assert_array_equal(symmetry.rotations[0], np.eye(3))
    assert symmetry.axis is None


def test_a_continuous_symmetry_lists_only_its_flip():
    symmetry = as_symmetry({"axis": [1, 2, 2], "fold": "continuous", "flip": True})
    np.testing.assert_allclose(symmetry.axis, np.array([1, 2, 2]) / 3)
    np.testing.assert_allclose(symmetry.rotations @ symmetry.axis, [symmetry.axis, -symmetry.axis])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"position_std": -1}, "position_std is -1, but must be 0 or more"),
        ({"position_std": [1, 2]}, "a list of 3"),
        ({"rotation_std": np.nan}, "finite"),
        ({"rotation_std": True}, "a number"),
        ({"delay": "0.1"}, "without quotes"),
        ({"name": " "}, "a name"),
        ({"camera": np.diag([1, 1, -1, 1])}, "not a rigid transform"),
        ({"camera": np.diag([2, 2, 2, 1])}, "not a rigid transform"),
        ({"camera": [0, 0, 1]}, "position = "),
        ({"marker": {"rpy": [0, 0, 90]}}, "radians"),
        ({"marker": {"quaternion": [1, 0, 0, 0]}}, "Did you mean 'quaternion_wxyz'"),
        ({"marker": {"rpy": [0, 0, 0], "quaternion_wxyz": [1, 0, 0, 0]}}, "Remove one"),
        ({"symmetry": "ball"}, '"cube", "box"'),
        ({"symmetry": {"axis": [0, 0, 0], "fold": 2}}, "not all zero"),
        ({"symmetry": {"axis": [0, 0, 1], "fold": 10**9}}, "1 to 360"),
        ({"symmetry": {"axis": [0, 0, 1], "fold": 2, "flip": [0, 1, 1]}}, "right angle"),
    ],
)
def test_bad_values_are_refused(change, words):
    with pytest.raises(SceneError, match=words):
        PoseSensor(**{"body": "b", "position_std": 0.1, "rotation_std": 0.1, **change})


def test_a_switch_must_beat_a_guess():
    with pytest.raises(SceneError, match="no better than a guess"):
        TouchSensor(["a", "b"], miss=0.99)
