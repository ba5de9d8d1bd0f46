"""The forces and the driven motion of a log, at any time."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ..dynamics.stepping.free_motion import Drive
from ..kernels.arrays import Floats
from ..models import Scene
from ..models.scene import checks, columns
from ..models.tracking.driven import DrivenPath
from ..models.tracking.events import Event, RowParser
from ..recordings import open_log
from .logs import layout_of
from .tables import Table, named, rows_of, table_of


class Inputs:
    """What a table imposes on a scene, read as a tracker reads it. Other columns of a log are ignored.

    Attributes:
        times: Of the table's rows.
    """

    def __init__(self, scene: Scene, table: Mapping[str, Any] | None) -> None:
        self._scene, self._path = scene, DrivenPath(scene.mechanism)
        driven = [name for group in scene.driven_columns for name in group]
        given = _columns(scene, table, [*driven, *scene.input_columns])
        self.times = given["t"]
        parser = RowParser(scene, ())
        self._events = [parser.events(t, values)[-1] for t, values in rows_of(given)]
        self._forces = {name: place for place, name in enumerate(scene.input_columns) if name in given}
        for joint, names in enumerate(scene.driven_columns):
            if not any(joint in event.driven for event in self._events):
                raise ValueError(
                    f"The scene is driven, but nothing gives {', '.join(names)}. Give inputs that do."
                )

    def driven_at(self, times: Floats) -> Floats:
        """The positions of all driven joints at rising times, in the order of q."""
        found = np.tile(self._path.unknown, (len(times), 1))
        for joint in range(self._path.count):
            found = np.fmax(found, self._joint_at(joint, times))  # Each is NaN where it is another's.
        return found

    def forces_at(self, times: Floats) -> Table:
        """The forces and torques that the table has a column for. Each is zero until it is first given."""
        held = {}
        for name, place in self._forces.items():
            events = [event for event in self._events if place in event.inputs]
            values = np.array([0.0, *(event.inputs[place] for event in events)])
            held[name] = values[np.searchsorted([event.t for event in events], times, side="right")]
        return held

    def columns_at(self, times: Floats) -> Table:
        """All that a log has to say besides its readings."""
        mechanism = self._scene.mechanism
        driven = named(columns.position_columns(mechanism)[mechanism.estimated_nq :], self.driven_at(times))
        ordered = {name: driven[name] for group in self._scene.driven_columns for name in group}
        return ordered | self.forces_at(times)

    def drives(self, times: Floats, longest: float) -> Iterator[list[Drive]]:
        """From each time to the next, equal steps of at most `longest` seconds."""
        driven, forces, velocity = self.driven_at(times), self.forces_at(times), None
        for k, span in enumerate(np.diff(times)):
            count = max(int(np.ceil(span / longest - 1e-6)), 1)
            h, q, before = float(span / count), driven[k], velocity
            velocity = self._path.velocity(q, driven[k + 1], span)
            change = self._path.still if before is None else (velocity - before) / h
            loads, steps = self._loads({name: values[k] for name, values in forces.items()}), []
            for _ in range(count):
                steps.append(Drive(h, q, velocity, change, *loads))
                q, change = self._path.moved(q, h * velocity), self._path.still
            yield steps

    def _joint_at(self, joint: int, times: Floats) -> Floats:
        path, events = self._path, [event for event in self._events if joint in event.driven]
        following = np.searchsorted([event.t for event in events], times, side="right")

        def towards(event: Event) -> dict[int, tuple[float, Floats]]:
            return {joint: (event.t, event.driven[joint])}

        found = []
        for t, k in zip(times.tolist(), following.tolist(), strict=True):
            last = events[max(k - 1, 0)]
            start = path.at(last.t, last.t, path.unknown, towards(last))
            found.append(path.at(t, last.t, start, towards(events[k])) if 0 < k < len(events) else start)
        return np.array(found)

    def _loads(self, forces: Mapping[str, float]) -> tuple[Floats, Floats]:
        mechanism = self._scene.mechanism
        wrenches, torques = np.zeros((len(mechanism.bodies), 6)), np.zeros(mechanism.estimated_nv)
        for name, value in forces.items():
            label, _, field = name.rpartition(".")
            if field == "tau":
                torques[mechanism.joint(label).v] = value
            else:
                wrenches[mechanism.body_index(label), columns.WRENCH.index(field)] = value
        return wrenches, torques


def read_inputs(scene: Scene, paths: Sequence[Path]) -> tuple[Table, int]:
    """The inputs in a log, which need have no readings, and the origin of its clock. Raises LogError."""
    layout = attrs.evolve(layout_of(scene), readings=())
    ours = {"t", *layout.columns, *(group[0].rpartition(".")[0] for group in layout.driven)}
    mapping = {key: name for key, name in scene.log.get("columns", {}).items() if key in ours}
    options = {key: value for key, value in scene.log.items() if key != "files"} | {"columns": mapping}
    log = open_log(paths, attrs.evolve(layout, options=options))
    return table_of(log, log.columns), log.origin


def _columns(scene: Scene, table: Mapping[str, Any] | None, wanted: list[str]) -> Table:
    if table is None:
        return {"t": np.empty(0)}
    if "t" not in table:
        raise ValueError("The inputs have no column 't'. Give the time of each row, in seconds.")
    given = {name: np.asarray(table[name], dtype=float) for name in ("t", *wanted) if name in table}
    t = given["t"]
    if t.ndim != 1 or not len(t) or any(values.shape != t.shape for values in given.values()):
        raise ValueError("The inputs are not a table. Give each column one value for each time in 't'.")
    if not np.all(np.diff(t) > 0):
        raise ValueError("The times of the inputs do not rise. Sort the rows, and give each time once.")
    # A recording's other columns are let through, unless they look like a force or are all that there is.
    known = {*given, *(name for sensor in scene.sensors for name in sensor.columns)}
    for name in (str(name) for name in table if name not in known):
        if len(known & set(table)) == 1 or name.rpartition(".")[2] in (*columns.WRENCH, "tau"):
            raise ValueError(f"The scene has no input {name!r}. {checks.suggestion(name, wanted)}")
    return given
