"""Recordings of a robot that handles objects, the logs made from them, and how an estimate is scored."""

from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np
from contactnets import STATE
from scipy.spatial.transform import Rotation

from contactfilter.models import Scene, WrenchSensor
from contactfilter.recordings import read_table
from contactfilter.scenarios.tables import Table, named, stacked
from workloads import jobs
from workloads.tosses import SCENES, Floats, quaternion, rotation

CAMERA_RATE = 30.0
SIMULATED_RUNS = 4
HIDDEN_FROM, SCORED_FROM = 0.5, 1.0  # s
_BIAS = (0.5, 0.5, 0.5, 0.02, 0.02, 0.02)  # the deviation of a simulated wrench sensor's zero


class Absent(Exception):
    """The recordings that a figure needs are not there."""


@attrs.frozen
class Case:
    """A scene file. Recordings of it are in the folder `recorded` beside it."""

    scene: str
    hidden: int = 1  # the camera loses the bodies of the first so many sensors, for good
    real: bool = False  # a real sensor's wrench has its noise already

    def hidden_in(self, scene: Scene) -> list[str]:
        return [sensor.body for sensor in scene.sensors[: self.hidden]]


CASES = {
    **{name: Case(f"{name}/scene.toml") for name in ("pick", "shove", "slip", "peg")},
    "clutter": Case("clutter/scene.toml", hidden=3),
    **{f"{name}-felt": Case(f"{name}/felt.toml") for name in ("shove", "slip", "peg")},
    "bowl": Case("bowl/scene.toml"),
    "poke": Case("poke/scene.toml", real=True),
    "poke-felt": Case("poke/felt.toml", real=True),
}


def pose_columns(body: str) -> list[str]:
    return [f"{body}.{name}" for name in STATE[:7]]


def load(data: Path | None, case: Case, runs: int | None, seconds: float | None) -> tuple[Scene, list[Table]]:
    """The scene, and the first `seconds` of `runs` runs: from `data`, or else simulated. Raises Absent."""
    path = (data or SCENES) / case.scene
    if not path.is_file():
        raise Absent(f"there is no {path}" if data else "it needs recordings; give --data")
    scene = Scene.load(path)
    if data is None:
        tables = [jobs.simulate(path.parent.name, scene, k, seconds) for k in range(runs or SIMULATED_RUNS)]
    else:
        tables = [read_table(file) for file in sorted(path.parent.glob("recorded/*.csv"))[:runs]]
    if not tables:
        raise Absent(f"{path.parent / 'recorded'} holds no CSV file")
    kept = [table["t"] <= (seconds or np.inf) for table in tables]
    cut = [{name: x[rows] for name, x in table.items()} for table, rows in zip(tables, kept, strict=True)]
    return scene, cut


def observed(scene: Scene, truth: Table, case: Case, rng: np.random.Generator) -> Table:
    """The log of a recording: the driven joints, any wrench, and a camera with each sensor's delay."""
    t = truth["t"]
    log = {"t": t} | {name: truth[name] for names in scene.driven_columns for name in names}
    frames = np.diff(np.floor(t * CAMERA_RATE + 1e-6), prepend=-1) > 0
    for sensor in scene.sensors:
        noise = sensor.stds * rng.standard_normal((len(t), len(sensor.stds)))
        if isinstance(sensor, WrenchSensor):
            error = (noise + rng.normal(0, _BIAS[: noise.shape[1]])) * (not case.real)
            log |= {x: truth[x] + own for x, own in zip(sensor.columns, error.T, strict=True) if x in truth}
            continue
        poses = stacked(truth, sensor.columns)[t.searchsorted(t - sensor.delay - 1e-9)]
        seen = frames & (t >= sensor.delay) & ~np.isnan(poses[:, 0])
        seen &= (t < HIDDEN_FROM) | (sensor.body not in case.hidden_in(scene))
        turns = Rotation.from_rotvec(noise[seen, 3:]) * rotation(poses[seen, 3:])
        readings = np.full_like(poses, np.nan)
        readings[seen] = np.hstack([poses[seen, :3] + noise[seen, :3], quaternion(turns)])
        log |= named(sensor.columns, readings)
    return log


def errors(truths: Sequence[Table], estimates: Sequence[Table], bodies: Sequence[str]) -> Floats:
    """The RMS error of these bodies' poses, in millimetres and degrees. Empty if no row is scored."""
    found, true = (
        np.vstack([stacked(x, pose_columns(body))[x["t"] >= SCORED_FROM] for x in tables for body in bodies])
        for tables in (estimates, truths)
    )
    known = ~np.isnan(true[:, 0])
    if not known.any():
        return np.empty(0)
    found, true = found[known], true[known]
    angles = np.degrees((rotation(found[:, 3:]) * rotation(true[:, 3:]).inv()).magnitude())
    return np.sqrt(
        np.mean(np.square([1e3 * np.linalg.norm(found[:, :3] - true[:, :3], axis=1), angles]), axis=1)
    )
