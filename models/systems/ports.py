"""What the Drake systems have in common: the names of their ports, and their clock."""

from typing import Any

from ..errors import SceneError
from ..scene import checks, columns
from ..scene.scene import Scene

Ports = dict[str, columns.Columns]  # for each port's name, the columns that it carries


def as_period(value: Any) -> float:
    """The seconds between a system's updates. Raises ValueError."""
    return checks.number(value, "period", 1e-6, 1e6)


def sensor_ports(scene: Scene) -> Ports:
    """One for each sensor. Raises SceneError if two would have one name."""
    labels = [sensor.label for sensor in scene.sensors]
    taken = {"actuation", *driven_ports(scene), *force_ports(scene)}
    for index, label in enumerate(labels):
        if label in taken or label in labels[:index]:
            raise SceneError(
                f"sensor {index + 1} shares the port {label!r} with another input. Give it another name.",
                ("sensor", index, "name"),
            )
    return {sensor.label: sensor.columns for sensor in scene.sensors}


def driven_ports(scene: Scene) -> Ports:
    """`J.q` for each driven joint, or driven body."""
    return {f"{names[0].rpartition('.')[0]}.q": names for names in scene.driven_columns}


def force_ports(scene: Scene) -> Ports:
    """`B.wrench` for each body that is estimated, and `J.tau` for each such joint with one axis."""
    moving = [body.name for body in scene.mechanism.bodies if body.tree >= 0]
    wrenches = {f"{name}.wrench": columns.prefixed(name, columns.WRENCH) for name in moving}
    return wrenches | {name: (name,) for name in scene.input_columns if name.endswith(".tau")}
