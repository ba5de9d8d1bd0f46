"""A camera on a small arm that looks at a cube, and its readings from a closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

from contactfilter.models import PoseSensor

from live_scenes import moving, scene_of
from scene_files import CUBE, link, robot

JOINTS = ("rail", "pan", "tilt")
ARM = robot(
    *(link(name, 0.02) for name in ("cart", "turret", "hand")),
    moving("rail", "prismatic", "world", "cart", "0 0 0.6"),
    moving("pan", "revolute", "cart", "turret", "0 0 0.1", "0 0 1"),
    moving("tilt", "revolute", "turret", "hand", "0.1 0 0", "0 1 0"),
)
CAMERA = {"body": "hand", "position": [0.06, 0.0, 0.02], "rpy": [0.0, -0.3, 1.57]}
PLACE = np.array([0.5, 0.2, 0.05])
POSE = ("x", "y", "z", "qw", "qx", "qy", "qz")
STDS = 0.002, 0.02


def matrices(positions, rotation=None):
    positions = np.atleast_2d(positions)
    turn = np.eye(3) if rotation is None else rotation.as_matrix()
    X = np.tile(np.eye(4), (max(len(positions), len(turn) if turn.ndim == 3 else 1), 1, 1))
    X[:, :3, :3], X[:, :3, 3] = turn, positions
    return X


def frame(table):
    return matrices(table["position"], Rotation.from_euler("xyz", table["rpy"]))[0]


def waving(t):
    """The positions of JOINTS, (rows, 3)."""
    return np.column_stack([0.2 * np.sin(3 * t), 0.7 * np.sin(4 * t + 1), 0.5 * np.cos(5 * t)])


def hand_poses(q):
    turret = matrices(q[:, :1] * [1, 0, 0] + [0, 0, 0.7], Rotation.from_rotvec(q[:, 1:2] * [0, 0, 1]))
    return turret @ matrices([0.1, 0, 0], Rotation.from_rotvec(q[:, 2:] * [0, 1, 0]))


def readings(label, X_CM, rng, stds=STDS):
    noise = rng.standard_normal((2, len(X_CM), 3))
    turn = Rotation.from_rotvec(stds[1] * noise[1]) * Rotation.from_matrix(X_CM[:, :3, :3])
    values = np.hstack([X_CM[:, :3, 3] + stds[0] * noise[0], turn.as_quat(scalar_first=True)])
    return {f"{label}.{name}": column for name, column in zip(POSE, values.T, strict=True)}


def wrist_log(seconds=1.0, delay=0.0, motion=waving, place=PLACE, rate=100, seed=0):
    """The arm at `rate`, and a still cube in every third row."""
    t = np.arange(round(seconds * rate)) / rate
    X_CM = np.linalg.inv(hand_poses(motion(t - delay)) @ frame(CAMERA)) @ matrices(place)
    seen = readings("cube", X_CM, np.random.default_rng(seed))
    seen = {name: np.where(np.arange(len(t)) % 3, np.nan, column) for name, column in seen.items()}
    return {"t": t} | {f"{name}.q": q for name, q in zip(JOINTS, motion(t).T, strict=True)} | seen


def wrist_scene(camera=CAMERA, delay=0.0, stds=STDS, **keywords):
    sensor = PoseSensor("cube", *stds, camera=camera, delay=delay)
    return scene_of([ARM, CUBE], [sensor], driven=JOINTS, **keywords)


def write_wrist_scene(folder, camera=CAMERA, sensor=""):
    (folder / "arm.urdf").write_text(ARM)
    (folder / "cube.urdf").write_text(CUBE)
    table = ", ".join(f"{key} = {value!r}" for key, value in camera.items())
    (folder / "scene.toml").write_text(
        f'models = ["arm.urdf", "cube.urdf"]\nground = 0.0\ndriven = {list(JOINTS)}\n\n'
        '[[sensor]]\nkind = "pose"\n'
        f'body = "cube"\nposition_std = {STDS[0]}\nrotation_std = {STDS[1]}\ncamera = {{{table}}}\n{sensor}'
    )
    return folder / "scene.toml"
