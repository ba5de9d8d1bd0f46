"""Open logs with the columns and options that a scene calls for."""

from collections.abc import Sequence
from pathlib import Path

from ..models.scene.scene import Scene
from ..models.scene.sensors import JointSensor
from ..recordings import Layout, Log, open_log


def layout_of(scene: Scene) -> Layout:
    """The columns that a log of `scene` must and may have."""
    sliding = {body.joint.name for body in scene.mechanism.bodies if body.joint.kind == "prismatic"}
    rulers = [
        sensor for sensor in scene.sensors if isinstance(sensor, JointSensor) and sensor.joint in sliding
    ]
    readings = tuple(sensor.columns for sensor in scene.sensors)
    driven_slides = {f"{name}.q" for name in sliding} & {group[0] for group in scene.driven_columns}
    return Layout(
        readings=readings,
        driven=scene.driven_columns,
        optional=scene.input_columns,
        lengths=frozenset(driven_slides | {sensor.columns[0] for sensor in rulers}),
        options=scene.log,
    )


def open_scene_log(scene: Scene, paths: Path | Sequence[Path]) -> Log:
    """One recording of `scene`, from one file or from several on one clock."""
    return open_log(paths, layout_of(scene))
