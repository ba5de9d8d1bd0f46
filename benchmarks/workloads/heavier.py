"""Harder work for the tracker, made from the recordings of a robot: more objects, more rows and more time."""

import itertools
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import tomlkit

from contactfilter.models import Scene
from contactfilter.scenarios import gantry, pick
from contactfilter.scenarios.tables import Table, named, rows_of, stacked
from workloads.handling import CASES, observed, pose_columns
from workloads.tosses import SCENES, Row

_SPACING, _CLEARANCE = 0.16, 0.25  # m between the cubes' centres, and from where the robot and its object go


def crowded(scene: Scene, truths: Sequence[Table], count: int) -> tuple[Scene, list[Table]]:
    """The scene and its recordings with cubes at rest around the action."""
    names = [f"box{k}" for k in range(count)]
    document, model = tomllib.loads(scene.path.read_text()), (SCENES / "cube.urdf").read_text()
    home = scene.path.absolute().parent
    document["models"] = [*(str(home / x) for x in document.get("models", [])), *(f"{x}.urdf" for x in names)]
    for table in document.get("model", []):
        table["file"] = str(home / table["file"])
    document["sensor"] += [document["sensor"][0] | {"body": name} for name in names]
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            Path(folder, f"{name}.urdf").write_text(model.replace('cube"', f'{name}"'))
        Path(folder, "crowd.toml").write_text(tomlkit.dumps(document))
        crowd = Scene.load(Path(folder, "crowd.toml"))
    cube = next(c.shape for c in crowd.mechanism.colliders if c.body == crowd.mechanism.body_index(names[0]))
    poses = [[*place, cube.size[2] / 2, 1, 0, 0, 0] for place in _free_places(truths)[:count]]
    columns = [column for name in names for column in pose_columns(name)]
    return crowd, [x | named(columns, np.tile(np.ravel(poses), (len(x["t"]), 1))) for x in truths]


def _free_places(truths: Sequence[Table]) -> np.ndarray:
    """Points of a grid that keep clear of the robot's base and of all that moves, the nearest first."""
    ways = [stacked(x, [name, f"{name[:-1]}y"]) for x in truths for name in x if name.endswith(".x")]
    busy = np.vstack([np.zeros(2), *ways])
    grid = _SPACING * np.array(list(itertools.product(range(-10, 11), repeat=2)))
    distances = np.linalg.norm(grid[:, None] - busy, axis=2).min(axis=1)
    order = np.argsort(distances)
    return grid[order[distances[order] > _CLEARANCE]]


def resampled(truth: Table, rate: float) -> Table:
    """The recording at another rate. Its quaternions keep their sign, so they can be interpolated too."""
    t = np.arange(round(truth["t"][-1] * rate) + 1) / rate
    return {name: np.interp(t, truth["t"], column) for name, column in truth.items()} | {"t": t}


class Shift:
    """The demo's gantry carries its block there and back, again and again. The camera sees it in between."""

    def __init__(self) -> None:
        self.scene = Scene.load(pick.FILES[0])
        # A block that lies square is not turned by the fingers, so the way back is the way there in reverse.
        block = gantry.Thing((0, 0, gantry.BLOCK_SIZE[2] / 2, 0), 1.0, np.zeros(3))
        there = gantry.record(gantry.Trial({"block": block}, gantry.FRICTION), lambda *_: {})
        self._truth = {name: np.concatenate([x[:-1], x[:0:-1]]) for name, x in there.items()}
        self._truth["t"] = np.arange(len(self._truth["t"])) * there["t"][1]
        self.period = 2 * gantry.END

    def rows(self, cycle: int) -> Iterator[Row]:
        """One way there and back, with noise of its own."""
        log = observed(self.scene, self._truth, CASES["pick"], np.random.default_rng(cycle))
        return rows_of(log | {"t": log["t"] + cycle * self.period})
