"""Scenes and rows for timing, beyond the recorded tosses of the cube."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import mujoco
import numpy as np
from contactnets import RATE, STATE
from scipy.spatial.transform import Rotation
from tosses import ROTATION_STD, SCENES, Floats, Row, Toss, observed, quaternion, recordings

from contactfilter.models import Scene

_SPACING = 2.0  # m between boxes: farther than a toss goes
_SIMULATED_TOSSES = 16
_SUBSTEPS = 7


def elbow_rows(folder: Path | None, limit: int | None) -> list[list[Row]]:
    """A camera's and an encoder's readings of the elbow's recordings, or without any, of simulated tosses."""
    if folder is None:
        tables = [_simulated_elbow(np.random.default_rng(k)) for k in range(_SIMULATED_TOSSES)[:limit]]
    else:
        tables = recordings(folder, [*(f"upper.{name}" for name in STATE[:7]), "hinge.q"], limit)
    logs = []
    for index, table in enumerate(tables):
        rng = np.random.default_rng([0, index])
        rows = observed(table[:, 0], table[:, 1:8], "camera", rng).rows("upper")
        angles = (table[:, 8] + rng.normal(0, ROTATION_STD, len(table))).tolist()
        logs.append([(t, row and row | {"hinge.q": q}) for (t, row), q in zip(rows, angles, strict=True)])
    return logs


def _simulated_elbow(rng: np.random.Generator) -> Floats:
    """Time, pose and hinge angle of a toss in MuJoCo that lands after about 0.15 s and comes to rest."""
    spec = mujoco.MjSpec.from_file(str(SCENES / "elbow.urdf"))
    spec.body("upper").add_freejoint()
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
    spec.option.timestep, spec.option.cone = 1 / (RATE * _SUBSTEPS), mujoco.mjtCone.mjCONE_ELLIPTIC
    model = spec.compile()
    model.geom_friction[:, 0] = Scene.load(SCENES / "elbow.toml").mechanism.friction[0]
    model.geom_solref[:, 0] = 4 * model.opt.timestep
    data = mujoco.MjData(model)
    data.qpos = [0, 0, 0.2, *quaternion(Rotation.from_quat(rng.normal(size=4))), rng.uniform(-2, 2)]
    data.qvel = rng.normal(0, [0.7, 0.7, 0.2, 3, 3, 3, 3])
    table = []
    for row in range(120):
        table.append([row / RATE, *data.qpos])
        mujoco.mj_step(model, data, _SUBSTEPS)
    return np.array(table)


def long_log(toss: Toss, count: int) -> Iterator[Row]:
    """`count` rows in which the same toss is made again and again, so that each part costs the same."""
    rows = toss.rows()
    return ((k / RATE, rows[k % len(rows)][1]) for k in range(count))


def boxes_scene(count: int) -> Scene:
    """The cube's scene with this many cubes, box0, box1, ..., each with its own camera."""
    cube = Scene.load(SCENES / "cube.toml")
    sensor, model = cube.sensors[0], (SCENES / "cube.urdf").read_text()
    names = [f"box{k}" for k in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            Path(folder, f"{name}.urdf").write_text(model.replace('cube"', f'{name}"'))
        text = (SCENES / "cube.toml").read_text().replace('body = "cube"', 'body = "box0"')
        path = Path(folder, "boxes.toml")
        path.write_text(text.replace('["cube.urdf"]', str([f"{name}.urdf" for name in names])))
        return attrs.evolve(Scene.load(path), sensors=[attrs.evolve(sensor, body=name) for name in names])


def side_by_side(tosses: Sequence[Toss], count: int) -> list[Row]:
    """The first `count` rows of these tosses, as those of boxes that are thrown at once, well apart."""
    logs = [
        attrs.evolve(toss, readings=toss.readings + k * _SPACING * np.eye(7)[0]).rows(f"box{k}")[:count]
        for k, toss in enumerate(tosses)
    ]
    return [
        (rows[0][0], {name: value for _, row in rows for name, value in row.items()})
        for rows in zip(*logs, strict=True)
    ]
