"""The second demo: a gantry grasps a block askew, unseen, carries it and puts it down."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..dynamics import make_backend
from ..kernels.arrays import Floats
from ..models import PoseSensor, Scene
from ..models.scene.columns import POSITION, QUATERNION, position_columns, prefixed
from ..models.sensing.simulated import measure
from . import gantry
from .simulation import Simulation
from .tables import Table, named, stacked, table_of

FILES = tuple(gantry.FOLDER / name for name in ("scene.toml", "gantry.urdf", "block.urdf"))
POSE = prefixed("block", (*POSITION, *QUATERNION))

_ROWS_PER_FRAME = 3
_BLOCK = gantry.Thing(
    (0.008, 0.011, gantry.BLOCK_SIZE[2] / 2, np.radians(-20)), 1.15, np.array([3e-3, 0, -2e-3])
)
_PRESSING = 0.1  # N; less is a graze


def simulate_pick(scene: Scene, seed: int = 0) -> Simulation:
    """The truth, and a log of the joints and of the camera until it loses the block."""
    truth = gantry.record(gantry.Trial({"block": _BLOCK}, 1.1 * gantry.FRICTION), _held)
    (camera,) = (sensor for sensor in scene.sensors if isinstance(sensor, PoseSensor))
    mechanism, t = scene.mechanism, truth["t"]
    q, rng = stacked(truth, position_columns(mechanism)), np.random.default_rng(seed)
    readings = measure(camera, mechanism, make_backend("auto", mechanism), q, rng)
    readings[(np.arange(len(t)) % _ROWS_PER_FRAME > 0) | (t >= gantry.LOST)] = np.nan
    joints = {name: truth[name] for (name,) in scene.driven_columns}
    return Simulation(log={"t": t} | joints | named(camera.columns, readings), truth=truth)


def attached(log: Table) -> Table:
    """The usual way: keep the mean of the readings, and move it with the hand while that is shut."""
    t, readings = log["t"], stacked(log, POSE)
    X_WB = gantry.mean_pose([gantry.pose_of(row) for row in readings if not np.isnan(row[0])])
    hand = stacked(log, [f"{name}.q" for name in gantry.AXES])
    first, last = t.searchsorted([gantry.GRASPED, gantry.RELEASED])
    X_HB = gantry.level_pose(*hand[first]).inverse() @ X_WB
    poses = [gantry.level_pose(*row) @ X_HB for row in hand[np.arange(len(t)).clip(first, last)]]
    return table_of(zip(t, (gantry.pose_cells("block", pose) for pose in poses), strict=True), POSE)


def errors(table: Table, truth: Table) -> tuple[Floats, Floats]:
    """In each row, how far the block is from its true pose: in millimetres, and in degrees."""
    found, true = stacked(table, POSE), stacked(truth, POSE)
    turn, true_turn = (Rotation.from_quat(poses[:, 3:], scalar_first=True) for poses in (found, true))
    distance = np.linalg.norm(found[:, :3] - true[:, :3], axis=1)
    return 1e3 * distance, np.degrees((turn * true_turn.inv()).magnitude())


def _held(plant: Any, context: Any) -> dict[str, float]:
    """Whether both fingers press on something."""
    pushes = (gantry.pushes_on(plant, context, name) for name in ("left_finger", "right_finger"))
    pressed = (any(np.linalg.norm(force.translational()) > _PRESSING for force, _ in own) for own in pushes)
    return {"block.held": all(pressed)}
