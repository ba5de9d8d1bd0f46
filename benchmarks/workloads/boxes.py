"""More work of the tossed cube: longer logs, and several cubes at once."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np
from contactnets import RATE

from contactfilter.models import Scene
from workloads.tosses import SCENES, Row, Toss

_SPACING = 2.0  # m between boxes: farther than a toss goes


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
