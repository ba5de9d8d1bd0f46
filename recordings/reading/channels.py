"""Plans how a file's columns become a sensor's: which ones, in what unit and about which axes."""

from collections.abc import Sequence

import attrs

from ..errors import fault, quoted
from ..layout import Layout, field_of, label_of
from ..tables import names, units
from ..tables.table import Column, Table
from .matching import Fields, Matching, Source, setting

# With y up, our x, y and z are the log's x, -z and y.
_FROM_Y_UP = {"x": ("x", 1), "y": ("z", -1), "z": ("y", 1)}


@attrs.frozen
class Part:
    """Columns that mean something only together: a position, a rotation or one number.

    Attributes:
        names: Ours.
        columns: The file's.
        divisors: For each of the file's columns, what brings it to SI units.
        rotation: Empty, "quaternion", "helical", or an order of Euler angles as scipy writes it.
        y_up: The rotation is about axes of which y is up.
        assumed_radians: The columns are angles for which nobody stated a unit.
    """

    names: tuple[str, ...]
    columns: tuple[Column, ...]
    divisors: tuple[float, ...]
    rotation: str = ""
    y_up: bool = False
    assumed_radians: bool = False


@attrs.frozen(eq=False)
class Channel:
    """A sensor's reading, a driven position or one input, and the table that it comes from."""

    table: Table
    parts: tuple[Part, ...]
    is_reading: bool

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.names)


class Planner:
    """Makes the channels of one file. `lacking` has, for each group that is not whole, a column it lacks."""

    def __init__(self, matching: Matching, layout: Layout) -> None:
        self.matching, self.layout = matching, layout
        self.lacking: dict[tuple[str, ...], list[str]] = {}
        self.channels: list[Channel] = []
        for group in layout.required:
            self._add(group, group in layout.readings)
        given = {name for group in layout.required for name in group}
        for name in layout.optional:
            if name not in given:
                self._add((name,), False)

    def _add(self, group: tuple[str, ...], is_reading: bool) -> None:
        label, wanted = label_of(group[0]), [field_of(name) for name in group]
        fields = self.matching.fields[label]
        if not fields:
            self.lacking[group] = list(group)
            return
        y_up = self.layout.options.get("up", next(iter(fields.values()))[0].table.up) == "y"
        straight = [field for field in wanted if field not in (*names.QUATERNION, "theta")]
        turned = [field for field in wanted if field not in straight]
        axes = [_axis(field, y_up and _is_spatial(field, fields)) for field in straight]
        rotation, angles = _rotation(turned, fields, y_up)
        needed = [*(field for field, _ in axes), *angles]
        if absent := [field for field in needed if field not in fields]:
            self.lacking[group] = [f"{label}.{field}" for field in absent]
            return
        sources = [self._one(f"{label}.{field}", fields[field]) for field in needed]
        table = sources[0].table
        if any(source.table is not table for source in sources):
            raise fault(table.path, f"the columns of {label} come from different topics. Take them from one.")
        columns = [source.column for source in sources]
        parts = []
        if straight:
            ours = [f"{label}.{field}" for field in straight]
            parts.append(self._part(table, ours, columns[: len(axes)], [sign for _, sign in axes]))
        if turned:
            ours = [f"{label}.{field}" for field in turned]
            part = self._part(table, ours, columns[len(axes) :], [1] * len(angles), rotation)
            parts.append(attrs.evolve(part, y_up=y_up))
        self.channels.append(Channel(table, tuple(parts), is_reading))

    def _one(self, name: str, sources: Sequence[Source]) -> Source:
        exact = [source for source in sources if source.column.name in (name, field_of(name))]
        if len(best := exact or sources) > 1:
            places = " and ".join(f"{s.column.index + 1} ({quoted(s.column.name)})" for s in best[:2])
            problem = f"columns {places} could both be {name}. Rename or remove one."
            raise fault(best[0].table.path, problem, best[0].table.place)
        return best[0]

    def _part(
        self,
        table: Table,
        ours: Sequence[str],
        columns: Sequence[Column],
        signs: Sequence[int],
        rotation: str = "",
    ) -> Part:
        quantity = None if rotation == "quaternion" else "angle" if rotation else self._quantity(ours[0])
        if quantity is None:
            return Part(tuple(ours), tuple(columns), (1.0,) * len(columns), rotation)
        option = self.layout.options.get(f"{quantity}_unit")
        divisors = [_divisor(table, column, quantity, option) for column in columns]
        stated = [column for column in columns if column.unit]
        if option is None and 0 < len(stated) < len(columns) and len(set(divisors)) > 1:
            bare = next(column for column in columns if not column.unit)
            problem = (
                f"{quoted(stated[0].name)} states a unit, and {quoted(bare.name)} none. Give each its unit."
            )
            raise fault(table.path, problem, table.place)
        signed = tuple(sign * divisor for sign, divisor in zip(signs, divisors, strict=True))
        assumed = quantity == "angle" and option is None and not stated
        return Part(tuple(ours), tuple(columns), signed, rotation, assumed_radians=assumed)

    def _quantity(self, name: str) -> str | None:
        field = field_of(name)
        if field in names.POSITION or name in self.layout.lengths:
            return "length"
        if field == "tau":
            return "force" if f"{label_of(name)}.q" in self.layout.lengths else "torque"
        if field in names.INPUTS:
            return "force" if field[0] == "f" else "torque"
        return "angle" if field in ("theta", "q") else None


def _is_spatial(field: str, fields: Fields) -> bool:
    """A log with only x and y lies in the plane, whichever axis is up."""
    return field not in names.POSITION or "z" in fields


def _axis(field: str, y_up: bool) -> tuple[str, int]:
    """The log's field that holds one of ours, and its sign."""
    if y_up and field != "tau" and field in (*names.POSITION, *names.INPUTS):
        axis, sign = _FROM_Y_UP[field[-1]]
        return field[:-1] + axis, sign
    return field, 1


def _rotation(wanted: Sequence[str], fields: Fields, y_up: bool) -> tuple[str, Sequence[str]]:
    """The form of rotation that a file has for a quaternion or a heading, and its fields."""
    if not wanted:
        return "", ()
    heading = wanted == ["theta"]
    if heading:
        for field in ("theta", "yaw"):
            if field in fields and not (field == "yaw" and "qw" in fields):
                return "", (field,)
    if not fields.keys() & set(names.QUATERNION):
        if "rx" in fields and (form := fields["rx"][0].column.rotation):
            return form, names.ANGLES if form == "helical" else [f"r{axis}" for axis in form.lower()]
        # Roll, pitch and yaw are ROS's and URDF's. Tools with y up give those words other axes.
        if "roll" in fields and not y_up:
            return "xyz", names.RPY
        if heading:
            return "", ("theta",)
    return "quaternion", names.QUATERNION


def _divisor(table: Table, column: Column, quantity: str, option: str | None) -> float:
    """What the file states comes before what the scene says of all files."""
    if not column.unit:
        return units.DIVISORS[quantity][option] if option else 1.0
    divisor = units.divisor(column.unit, quantity)
    if divisor is None and column.field == "tau":  # A joint that nothing measures may slide or turn.
        divisor = units.divisor(column.unit, "force")
    if divisor is None and option and not any(units.divisor(column.unit, other) for other in units.DIVISORS):
        divisor = units.DIVISORS[quantity][option]
    if divisor is None:
        raise fault(
            table.path,
            f"{quoted(column.name)} is in {quoted(column.unit)}, which is not a known unit of {quantity}. "
            f"State {units.EXAMPLES[quantity]}.{names.encoding_advice(column.unit)}",
            table.place,
        )
    return divisor


def advice_on_missing(name: str, planner: Planner) -> str:
    """What to do about a column of ours that a file lacks."""
    label, matching = label_of(name), planner.matching
    if not matching.fields[label] and matching.strangers:
        body = names.nearest(label, matching.strangers) or matching.strangers[0]
        return (
            f"It has the bodies {names.listed(matching.strangers)}. "
            f"Say in [log] which one is {label}, as in {setting(label, body)}."
        )
    claimed = {
        source.column
        for other, fields in matching.fields.items()
        for field, sources in fields.items()
        for source in sources
        if f"{other}.{field}" in planner.layout.columns
    }
    every = [column for table in matching.tables for column in table.columns]
    free = [column.name for column in every if column not in claimed and not names.is_time(column.name)]
    close = names.nearest(name, free) or names.nearest(field_of(name), free)
    found = f"The nearest is {quoted(close)}." if close else f"It has {names.listed(c.name for c in every)}."
    advice = names.encoding_advice("".join(free))
    return f"{found} Add the column, or name it in [log] as {setting(name, close or '...')}.{advice}"
