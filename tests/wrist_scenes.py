"""A fork that lifts a block, with a wrench sensor at its wrist, and its logs from closed forms."""

import numpy as np
from scipy.spatial.transform import Rotation

from contactfilter.models import Gripper, PoseSensor, WrenchSensor

from live_scenes import moving, scene_of
from scene_files import link, robot

G, MASS, SIDE, TOOL = 9.81, 0.5, 0.06, 1.5
JOINTS = ("lift", "roll", "left", "right")
# The hand is 0.1 m above the fingers. Its mass and theirs are 0.5 kg each.
ARM = robot(
    '<link name="cart"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
    "</inertial></link>",
    link("hand", 0.04),
    *(link(name, 0.04) for name in ("left_pad", "right_pad")),
    moving("lift", "prismatic", "world", "cart", "0 0 0.13", "0 0 1"),
    moving("roll", "revolute", "cart", "hand", axis="1 0 0"),
    moving("left", "prismatic", "hand", "left_pad", "0.02 0 -0.1", "1 0 0"),
    moving("right", "prismatic", "hand", "right_pad", "-0.02 0 -0.1", "-1 0 0"),
)
BLOCK = robot(link("block", SIDE))
AXES = tuple(f"wrist.{kind}_{axis}" for kind in ("force", "torque") for axis in "xyz")
NOISE = np.repeat([0.1, 0.005], 3)
OPEN, SHUT = 0.07, SIDE / 2
# In seconds: the fingers are shut, the hand starts to rise, and it has risen.
GRASPED, LIFTING, LIFTED = 0.6, 0.7, 1.1


def wrist(**keys):
    return WrenchSensor("hand", **{"force_std": 0.1, "torque_std": 0.005, "name": "wrist"} | keys)


def lift_scene(sensor=None, camera=None, force=20.0, **keywords):
    sensors = [PoseSensor("block", 0.002, 0.02, camera=camera), sensor or wrist()]
    grippers = [Gripper(["left", "right"], force)]
    return scene_of([ARM, BLOCK], sensors, driven=JOINTS, grippers=grippers, friction=0.8, **keywords)


def ramp(t, start, end):
    """From 0 to 1, with a velocity and an acceleration that start and end at zero."""
    s = np.clip((t - start) / (end - start), 0, 1)
    return s**3 * (10 - 15 * s + 6 * s**2)


def lifting(t, roll=0.0):
    """The positions of JOINTS. After the lift, the hand turns by `roll`."""
    fingers = OPEN + (SHUT - OPEN) * ramp(t, 0.3, GRASPED)
    return np.column_stack([0.1 * ramp(t, LIFTING, LIFTED), roll * ramp(t, 1.2, 1.8), fingers, fingers])


def rolling(t):
    """The open hand, high above the block, bobs and turns."""
    height, angle = 0.3 + 0.03 * (1 - np.cos(5 * t)), 0.5 * (1 - np.cos(3 * t))
    return np.column_stack([height, angle, 0 * t + OPEN, 0 * t + OPEN])


def columns(t, q):
    return {"t": t} | {f"{name}.q": column for name, column in zip(JOINTS, q.T, strict=True)}


def borne(motion, t, mass, centre):
    """The wrench in the hand of a point mass that is fixed in it."""

    def place(t):
        q = motion(t)
        return Rotation.from_rotvec(q[:, 1:2] * [1, 0, 0]).apply(centre) + q[:, :1] * [0, 0, 1]

    acceleration = (place(t + 1e-4) - 2 * place(t) + place(t - 1e-4)) / 1e-8
    turn = Rotation.from_rotvec(motion(t)[:, 1:2] * [1, 0, 0])
    force = turn.inv().apply(mass * ([0, 0, -G] - acceleration))
    return np.hstack([force, np.cross(centre, force)])


def tool_wrench(motion, t, mass=TOOL):
    return borne(motion, t, mass, [0, 0, -0.2 / 3])


def log_of(motion, t, wrench, seed=0, seen=0.3):
    """A camera sees the block on the floor at first. `wrench` gets noise."""
    rng = np.random.default_rng(seed)
    readings = wrench + NOISE * rng.standard_normal(wrench.shape)
    turn = Rotation.from_rotvec(rng.normal(0, 0.02, (len(t), 3))).as_quat(scalar_first=True)
    poses = np.hstack([rng.normal([0, 0, SIDE / 2], 0.002, (len(t), 3)), turn])
    poses[(t > seen) | (np.rint(t * 1000) % 20 > 0)] = np.nan
    names = [f"block.{name}" for name in ("x", "y", "z", "qw", "qx", "qy", "qz")]
    return columns(t, motion(t)) | dict(zip([*names, *AXES], np.hstack([poses, readings]).T, strict=True))


def lifted(seconds=1.6, rate=100, mass=MASS, roll=0.0, centre=(0, 0, 0)):
    """The motion, the times and the true wrench of a lift."""
    t = np.arange(round(seconds * rate)) / rate

    def motion(t):
        return lifting(t, roll)

    return motion, t, borne(motion, t, mass, np.add(centre, [0, 0, -0.1])) * (t > LIFTING)[:, None]
