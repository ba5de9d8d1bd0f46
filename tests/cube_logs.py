"""Motions of a 10 cm cube with a closed form, and noisy logs of them."""

import numpy as np
from scipy.spatial.transform import Rotation

from contactfilter.models import Scene, Tracker

from scene_files import CUBE_SCENE, write_cube

REST = 0.05


def times(seconds, rate=30):
    return np.arange(round(seconds * rate)) / rate


def resting(t):
    return np.tile([0.3, 0.2, REST], (len(t), 1))


def tossed(t):
    """Dropped flat from 25 cm at 1 m/s onto a floor with a friction of 0.2, without a bounce."""
    fall = np.sqrt(2 * 0.2 / 9.81)
    speed = 1.0 - 0.2 * 9.81 * fall
    sliding = np.clip(t - fall, 0, speed / (0.2 * 9.81))
    x = np.minimum(t, fall) + speed * sliding - 0.1 * 9.81 * sliding**2
    return np.column_stack([0.3 + x, np.full(len(t), 0.2), np.maximum(0.25 - 9.81 / 2 * t**2, REST)])


def carried(t, start=1.0, end=4.0):
    """Lifted by 20 cm, taken 30 cm aside, and put down."""
    phase = np.clip((t - start) / (end - start), 0, 1)
    aside, up = 0.15 * (1 - np.cos(np.pi * phase)), 0.2 * np.sin(np.pi * phase) ** 2
    return resting(t) + np.column_stack([aside, np.zeros(len(t)), up])


def log_of(t, positions, rotations=None, noise=(0.005, 0.05), seed=0):
    """The columns of a pose sensor with this noise of position and rotation."""
    rng = np.random.default_rng(seed)
    positions = positions + noise[0] * rng.standard_normal(positions.shape)
    seen = Rotation.from_rotvec(noise[1] * rng.standard_normal(positions.shape))
    quaternions = (seen if rotations is None else seen * rotations).as_quat(scalar_first=True)
    names = [f"cube.{name}" for name in ("x", "y", "z", "qw", "qx", "qy", "qz")]
    return {"t": t, **dict(zip(names, np.hstack([positions, quaternions]).T, strict=True))}


def cube_tracker(folder, noise=(0.005, 0.05), sensor="", **options):
    """`sensor` is added to the sensor's table, at the end of the scene file."""
    text = CUBE_SCENE.replace("= 0.05", f"= {noise[1]:.9f}").replace("= 0.005\nrot", f"= {noise[0]:.9f}\nrot")
    text = text.replace("[[sensor]]", "[contact]\nfriction = 0.2\n\n[[sensor]]")
    return Tracker(Scene.load(write_cube(folder, text + sensor)), **options)


def positions_of(table):
    return np.column_stack([table[f"cube.{axis}"] for axis in "xyz"])


def rotations_of(table):
    quaternions = np.column_stack([table[f"cube.q{axis}"] for axis in "wxyz"])
    return Rotation.from_quat(quaternions, scalar_first=True)


def misses(table, positions):
    return np.linalg.norm(positions_of(table) - positions, axis=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
