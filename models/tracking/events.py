"""From a row of named values to what happened when."""

import itertools
import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ...kernels.records import record
from ..scene import checks, columns
from ..scene.scene import Scene
from ..scene.sensors import BodySensor, TouchSensor, WrenchSensor

# Squares of larger values come close to overflow in a covariance.
LARGEST_VALUE = 1e15
_DATES = np.datetime64, np.timedelta64
_NOTHING: Mapping[int, Any] = {}


@record(eq=False)
class Event:
    """What is known of one moment. Mappings are by place in the scene's sensors, inputs or driven joints."""

    t: float
    readings: Mapping[int, Floats]
    inputs: Mapping[int, float]
    driven: Mapping[int, Floats]  # in the order of a log
    is_row: bool  # False for the moment that a delayed reading shows

    def merged(self, later: "Event") -> "Event":
        """Two accounts of one moment. Where both have a value, that of `later` counts."""
        readings = {**self.readings, **later.readings}
        for index in self.readings.keys() & later.readings.keys():
            readings[index] = np.where(np.isnan(readings[index]), self.readings[index], readings[index])
        inputs, driven = {**self.inputs, **later.inputs}, {**self.driven, **later.driven}
        return Event(self.t, readings, inputs, driven, self.is_row or later.is_row)


class RowParser:
    """Checks rows and sorts their values. The `ignored` columns may be there, and mean nothing."""

    def __init__(self, scene: Scene, ignored: Iterable[str]) -> None:
        self._scene = scene
        sensors = [sensor.columns for sensor in scene.sensors]
        groups = [*sensors, *scene.driven_columns]
        self._names, ends = (
            [name for group in groups for name in group],
            itertools.accumulate(map(len, groups)),
        )
        self._groups = [
            (group, slice(end - len(group), end), group[-1].endswith(".qz"))
            for group, end in zip(groups, ends, strict=True)
        ]
        self._inputs = {name: index for index, name in enumerate(scene.input_columns)}
        self._readable = frozenset(name for group in sensors for name in group)
        # A table needs one column of each of these groups.
        self.required = [sensor.columns for sensor in scene.sensors if isinstance(sensor, WrenchSensor)]
        whole = [group for group in groups if group not in self.required]
        self.required[:0] = [(name,) for group in whole for name in group]
        self.used = frozenset(name for group in (*self.required, self._inputs) for name in group)
        self._known = self.used | {*ignored, *columns.follower_columns(scene.mechanism)}
        self.aliases = _aliases(scene, self._known)
        self._renamed = _renamed(scene, self.used)
        self._plain = self._known.difference(self._renamed)

    def events(self, t: float, values: Mapping[str, Any]) -> list[Event]:
        """The moments that a row's delayed readings show, and last the row itself. Raises ValueError."""
        t = _time(t)
        if type(values) is not dict or not values.keys() <= self._plain:
            values = self._by_full_name(values)
        if not values:
            return [Event(t, _NOTHING, _NOTHING, _NOTHING, True)]
        events, readings, driven = [], {}, {}
        numbers, sensors = _numbers(t, values, self._names), self._scene.sensors
        is_missing = np.isnan(numbers).tolist()
        for index, (names, place, turns) in enumerate(self._groups):
            if all(is_missing[place]) or (turns and not _normalise(t, names, numbers[place])):
                continue
            own = numbers[place]
            if index >= len(sensors):
                if any(is_missing[place]) or (turns and math.isnan(own[-1])):
                    raise ValueError(f"At t = {t}, some of {', '.join(names)} are missing. Give all or none.")
                driven[index - len(sensors)] = own
            elif isinstance(sensors[index], TouchSensor) and not 0 <= own[0] <= 1:
                raise ValueError(f"At t = {t}, {names[0]} is {own[0]:g}. Give 0 or 1.")
            elif delay := sensors[index].delay:
                events.append(Event(t - delay, {index: own}, _NOTHING, _NOTHING, False))
            else:
                readings[index] = own
        inputs = {}
        for name in () if self._inputs.keys().isdisjoint(values) else values.keys() & self._inputs:
            if not math.isnan(number := _number(t, name, values[name])):
                inputs[self._inputs[name]] = number
        return [*events, Event(t, readings, inputs, driven, True)]

    def _by_full_name(self, values: Any) -> Mapping[str, Any]:
        if not isinstance(values, Mapping):
            if not hasattr(values, "items"):
                raise ValueError(
                    f"A row is {reprlib.repr(values)}. Give its values by column, "
                    f"as in {{{self.required[0][0]!r}: 0.1}}."
                )
            values = dict(values.items())  # A data frame's row.
        if not values.keys() <= self._known:
            given, values = values, {self._full_name(name): value for name, value in values.items()}
            if len(values) < len(given):
                short = next(name for name in given if self.aliases.get(name) in given)
                raise ValueError(f"A row has both {short!r} and {self.aliases[short]!r}. Give one of them.")
        for name in self._renamed:
            if name in values and self._readable.isdisjoint(values):
                raise ValueError(f"No sensor reads {name!r}. Use the sensor's name: {self._renamed[name]!r}.")
        return values

    def _full_name(self, name: str) -> str:
        if name in self._known:
            return name
        if name not in self.aliases:
            raise ValueError(f"The scene has no column {name!r}. {checks.suggestion(str(name), self.used)}")
        return self.aliases[name]


def _aliases(scene: Scene, known: Iterable[str]) -> dict[str, str]:
    """The prefix may be dropped where one body is measured, or else where there is but one sensor."""
    labels = {s.label for s in scene.sensors if isinstance(s, BodySensor)} or {s.label for s in scene.sensors}
    prefix = f"{min(labels)}."
    return {n.removeprefix(prefix): n for n in known if len(labels) == 1 and n.startswith(prefix)}


def _renamed(scene: Scene, used: frozenset[str]) -> dict[str, str]:
    """For the sensors with a name: the columns that they would have without it, and those that they have."""
    return {
        usual: own
        for sensor in scene.sensors
        for usual, own in zip(attrs.evolve(sensor, name=None).columns, sensor.columns, strict=True)
        if usual not in used
    }


def _time(t: Any) -> float:
    try:
        # numpy would turn a date or a duration into a count of some unit.
        seconds = math.nan if isinstance(t, _DATES) else float(t)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not abs(seconds) < LARGEST_VALUE:
        raise ValueError(f"The time is {t!r}. Give a finite number of seconds.")
    return seconds


def _number(t: float, name: str, value: Any) -> float:
    try:
        number = math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.inf
    if abs(number) > LARGEST_VALUE:
        raise ValueError(f"At t = {t}, {name} is {value!r}. Give a finite number, or NaN for no reading.")
    return number


def _numbers(t: float, values: Mapping[str, Any], names: list[str]) -> Floats:
    """The values of these columns, with NaN for those that have none."""
    given = list(map(values.get, names, itertools.repeat(math.nan)))
    if set(map(type, given)) <= {float, np.float64}:
        numbers = np.array(given)
        if not np.count_nonzero(np.abs(numbers) > LARGEST_VALUE):
            return numbers
    return np.array([_number(t, name, value) for name, value in zip(names, given, strict=True)])


def _normalise(t: float, names: tuple[str, ...], numbers: Floats) -> bool:
    """Make the last four numbers a unit quaternion, or else NaN. False if nothing is left."""
    length = math.hypot(*numbers[-4:].tolist())
    if length == 0 and not numbers.any():
        return False  # How trackers say that they lost the body.
    if length != 0 and abs(length - 1) > 0.1:
        raise ValueError(
            f"At t = {t}, {', '.join(names[-4:])} have the length {length:.3g}. Give a unit quaternion."
        )
    numbers[-4:] /= length or math.nan
    return length > 0 or not np.isnan(numbers).all()
