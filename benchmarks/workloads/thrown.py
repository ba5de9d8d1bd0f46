"""Tosses of the cube and of the elbow that MuJoCo simulates, for timing where there are no recordings."""

from pathlib import Path

import mujoco
import numpy as np
from contactnets import RATE, STATE
from scipy.spatial.transform import Rotation

from contactfilter.models import Scene
from workloads.tosses import (
    ROTATION_STD,
    SCENES,
    Floats,
    Row,
    Toss,
    observed,
    quaternion,
    recordings,
    rotation,
)

_TOSSES, _ROWS, _SUBSTEPS = 16, 120, 7


def cube_tosses(limit: int | None) -> list[Toss]:
    """As the 30 Hz camera sees them."""
    tosses = []
    for index, (t, q, v) in enumerate(_simulated("cube", "cube", limit)):
        truth = np.hstack([q, v[:, :3], rotation(q[:, 3:]).apply(v[:, 3:].copy())])
        tosses.append(observed(t, truth, "camera", np.random.default_rng([0, index])))
    return tosses


def elbow_rows(folder: Path | None, limit: int | None) -> list[list[Row]]:
    """A camera's and an encoder's readings of the elbow's recordings, or without any, of simulated tosses."""
    if folder is None:
        tables = [np.column_stack([t, q]) for t, q, _ in _simulated("elbow", "upper", limit)]
    else:
        tables = recordings(folder, [*(f"upper.{name}" for name in STATE[:7]), "hinge.q"], limit)
    logs = []
    for index, table in enumerate(tables):
        rng = np.random.default_rng([0, index])
        rows = observed(table[:, 0], table[:, 1:8], "camera", rng).rows("upper")
        angles = (table[:, 8] + rng.normal(0, ROTATION_STD, len(table))).tolist()
        logs.append([(t, row and row | {"hinge.q": q}) for (t, row), q in zip(rows, angles, strict=True)])
    return logs


def _simulated(name: str, root: str, limit: int | None) -> list[tuple[Floats, Floats, Floats]]:
    """Times, and MuJoCo's positions and velocities, of tosses that land after 0.15 s and come to rest."""
    spec = mujoco.MjSpec.from_file(str(SCENES / f"{name}.urdf"))
    spec.body(root).add_freejoint()
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
    spec.option.timestep, spec.option.cone = 1 / (RATE * _SUBSTEPS), mujoco.mjtCone.mjCONE_ELLIPTIC
    model = spec.compile()
    model.geom_friction[:, 0] = Scene.load(SCENES / f"{name}.toml").mechanism.friction[0]
    model.geom_solref[:, 0] = 4 * model.opt.timestep
    tosses, hinges = [], model.nq - 7
    for rng in map(np.random.default_rng, range(_TOSSES)[:limit]):
        data = mujoco.MjData(model)
        turn = quaternion(Rotation.from_quat(rng.normal(size=4)))
        data.qpos = [0, 0, 0.2, *turn, *rng.uniform(-2, 2, hinges)]
        data.qvel = rng.normal(0, [0.7, 0.7, 0.2] + [3] * (3 + hinges))
        q, v = np.empty((_ROWS, model.nq)), np.empty((_ROWS, model.nv))
        for row in range(_ROWS):
            q[row], v[row] = data.qpos, data.qvel
            mujoco.mj_step(model, data, _SUBSTEPS)
        tosses.append((np.arange(_ROWS) / RATE, q, v))
    return tosses
