"""One pass over a log for `check`: where each value comes from, how often, and the first readings."""

import array
import warnings
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ...models import Scene
from ...models.tracking.driven import DrivenPath
from ...models.tracking.events import RowParser
from ...recordings.files import plan
from ...recordings.layout import field_of, label_of
from ...recordings.reading.channels import Channel
from ...scenarios.logs import layout_of, open_scene_log

# Of each sensor, the readings of so many seconds are kept. A body that is in flight lands within them.
_EARLY, _MOST_EARLY = 2.0, 2000


@attrs.define(eq=False)
class Feed:
    """A sensor, a driven joint or an input, and what gives it."""

    role: str
    label: str
    columns: tuple[str, ...]
    source: str
    times: array.array = attrs.Factory(lambda: array.array("d"))


@attrs.frozen(eq=False)
class Early:
    """A sensor's first readings, and where the driven joints were at each. NaN is not yet known."""

    t: list[float] = attrs.Factory(list)
    readings: list[Floats] = attrs.Factory(list)
    driven: list[Floats] = attrs.Factory(list)


@attrs.frozen(eq=False)
class Survey:
    """`early` is by a sensor's place in the scene. `driven` has the first position of each driven joint."""

    paths: tuple[Path, ...]
    rows: int
    seconds: float
    feeds: list[Feed]
    early: dict[int, Early]
    driven: Floats


def survey(scene: Scene, paths: Sequence[Path]) -> Survey:
    """Read all of one recording. Raises what tracking it would."""
    log, parser, path = open_scene_log(scene, paths), RowParser(scene, ()), DrivenPath(scene.mechanism)
    feeds, driven, first_driven = _feeds(scene, log.paths), path.unknown, path.unknown
    early: dict[int, Early] = {}
    rows, first, last = 0, 0.0, 0.0
    for t, values in log:
        rows, first, last = rows + 1, first if rows else t, t
        for feed in feeds:
            if not values.keys().isdisjoint(feed.columns):
                feed.times.append(t)
        events = parser.events(t, values)
        if events[-1].driven:
            driven = path.at(t, t, driven, {joint: (t, q) for joint, q in events[-1].driven.items()})
            first_driven = np.where(np.isnan(first_driven), driven, first_driven)
        for index, reading in (item for event in events for item in event.readings.items()):
            own = early.setdefault(index, Early())
            if not own.t or (t - first - own.t[0] < _EARLY and len(own.t) < _MOST_EARLY):
                own.t.append(t - first)
                own.readings.append(reading)
                own.driven.append(driven)
    return Survey(log.paths, rows, last - first, feeds, early, path.filled(first_driven))


def _feeds(scene: Scene, paths: Sequence[Path]) -> list[Feed]:
    with warnings.catch_warnings(action="ignore"):  # Opening the log gave them.
        channels = [channel for planner in plan(paths, layout_of(scene)) for channel in planner.channels]
    groups = [("sensor", sensor.label, sensor.columns) for sensor in scene.sensors]
    groups += [("driven", label_of(group[0]), group) for group in scene.driven_columns]
    groups += [("input", name, (name,)) for name in scene.input_columns]
    feeds = []
    for role, label, columns in groups:
        if own := [channel for channel in channels if channel.names[0] in columns]:
            feeds.append(Feed(role, label, columns, _source(own, several=len(paths) > 1)))
    return feeds


def _source(channels: Sequence[Channel], several: bool) -> str:
    """The file's own names, with a prefix that they share given once."""
    table = channels[0].table
    names = [column.name for channel in channels for part in channel.parts for column in part.columns]
    prefix = label_of(names[0])
    if prefix and all(label_of(name) == prefix for name in names):
        names[1:] = map(field_of, names[1:])
    place = [table.place] if isinstance(table.place, str) and table.place not in prefix else []
    return ": ".join([*([table.path.name] if several else []), *place, " ".join(names)])
