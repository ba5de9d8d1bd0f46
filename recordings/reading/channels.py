"""Plans how a file's columns become a sensor's: which ones, in what unit and about which axes."""

from collections.abc import Sequence

import attrs

from ..errors import encoding_advice, fault, quoted
from ..layout import Layout, field_of, label_of
from ..tables import names, units
from ..tables.table import Column, Table
from .matching import Matching
from .sources import Fields, Source
from .wrenches import is_wrench

# With y up, our x, y and z are the log's x, -z and y.
_FROM_Y_UP = {"x": ("x", 1), "y": ("z", -1), "z": ("y", 1)}
_FORMS = {"rotvec": "helical", "rpy": "xyz"}  # by rotation in [log]


@attrs.frozen
class Part:
    """Columns that mean something only together: a position, a rotation or one number.

    Attributes:
        names: Ours.
        columns: The file's.
        divisors: For each of the file's columns, what brings it to SI units.
        rotation: Empty, "quaternion", "matrix", "helical", or an order of Euler angles as scipy writes it.
        y_up: The rotation is about axes of which y is up.
        quantity: What the columns measure, if they have a unit.
        assumed: For angles whose columns state no unit, the one that the scene does, or "" if neither does.
    """

    names: tuple[str, ...]
    columns: tuple[Column, ...]
    divisors: tuple[float, ...]
    rotation: str = ""
    y_up: bool = False
    quantity: str | None = None
    assumed: str | None = None


@attrs.frozen(eq=False)
class Channel:
    """A sensor's reading, a driven position or one input, and the table that it comes from.

    `last_row` has those columns of a 4 x 4 matrix, which show whether it is transposed.
    """

    table: Table
    parts: tuple[Part, ...]
    is_reading: bool
    last_row: tuple[Column, ...] = ()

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
            if is_wrench(group):
                self._add_any(group)
            else:
                self._add(group, group in layout.readings)
        given = {name for group in layout.required for name in group}
        for name in layout.optional:
            if name not in given:
                self._add((name,), False)

    def _add_any(self, group: tuple[str, ...]) -> None:
        """A wrench sensor may give only some of its axes."""
        given = [name for name in group if field_of(name) in self.matching.fields[label_of(name)]]
        for name in given:
            self._add((name,), True)
        if not given:
            self.lacking[group] = list(group)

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
        rotation, angles = _rotation(turned, fields, y_up, self.layout.options.get("rotation"))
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
        is_matrix = any(column.rotation == "matrix" for column in columns) and "r44" in fields
        last_row = tuple(fields[field][0].column for field in names.LAST_ROW) if is_matrix else ()
        self.channels.append(Channel(table, tuple(parts), is_reading, last_row))

    def _one(self, name: str, sources: Sequence[Source]) -> Source:
        exact = [source for source in sources if source.column.name in (name, field_of(name))]
        if len(best := exact or sources) > 1:
            places = " and ".join(f"{s.column.index + 1} ({quoted(s.column.name)})" for s in best[:2])
            problem = f"columns {places} could both be {name}. Rename or remove one."
            if best[0].table is not best[1].table:
                problem += " Or choose a part of the file with group or sheet in [log]."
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
        quantity = (
            None if rotation in ("quaternion", "matrix") else "angle" if rotation else self._quantity(ours[0])
        )
        if quantity is None:
            return Part(tuple(ours), tuple(columns), (1.0,) * len(columns), rotation)
        option = {**table.conventions, **self.layout.options}.get(f"{quantity}_unit")
        divisors = [_divisor(table, column, quantity, option) for column in columns]
        stated = [column for column in columns if column.unit]
        if option is None and 0 < len(stated) < len(columns) and len(set(divisors)) > 1:
            bare = next(column for column in columns if not column.unit)
            problem = (
                f"{quoted(stated[0].name)} states a unit, and {quoted(bare.name)} none. Give each its unit."
            )
            raise fault(table.path, problem, table.place)
        signed = tuple(sign * divisor for sign, divisor in zip(signs, divisors, strict=True))
        assumed = (option or "") if quantity == "angle" and not stated else None
        return Part(tuple(ours), tuple(columns), signed, rotation, quantity=quantity, assumed=assumed)

    def _quantity(self, name: str) -> str | None:
        field = field_of(name)
        if field in names.POSITION or name in self.layout.lengths:
            return "length"
        if field == "tau":
            return "force" if f"{label_of(name)}.q" in self.layout.lengths else "torque"
        if field in names.SENSED.values():
            return field.partition("_")[0]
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


def _rotation(
    wanted: Sequence[str], fields: Fields, y_up: bool, stated: str | None
) -> tuple[str, Sequence[str]]:
    """The form of rotation that a file has for a quaternion or a heading, and its fields."""
    if not wanted:
        return "", ()
    heading = wanted == ["theta"]
    if heading:
        for field in ("theta", "yaw"):
            if field in fields and not (field == "yaw" and "qw" in fields):
                return "", (field,)
    if not fields.keys() & set(names.QUATERNION):
        if "r11" in fields:
            return "matrix", names.MATRIX
        if stated in ("wxyz", "xyzw") and "q1" in fields:
            first = 0 if "q0" in fields else 1
            return "quaternion", [f"q{first + stated.index(axis)}" for axis in "wxyz"]
        if "rx" in fields and (form := fields["rx"][0].column.rotation or _FORMS.get(stated or "")):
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
            f"State {units.EXAMPLES[quantity]}.{encoding_advice(column.unit)}",
            table.place,
        )
    return divisor
