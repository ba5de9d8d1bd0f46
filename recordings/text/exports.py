"""The headers that OptiTrack Motive, Vicon Tracker and `rostopic echo -p` write."""

import itertools
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import attrs

from ..errors import fault, quoted
from ..tables import names
from ..tables.hints import Hints
from ..tables.table import Column
from ..unpacking import Stored
from .headers import DELIMITERS, Line, TextHeader, cells_of, filled, head, plain_header
from .lines import Lines, is_comment, split

_EULER_ORDERS = {"".join(order) for order in itertools.permutations("XYZ")}
_VICON_POSES = {"objects", "segments"}
_VICON_SECTIONS = frozenset({*_VICON_POSES, "devices", "trajectories", "joints", "model outputs", "events"})


def read_header(stored: Stored, hints: Hints) -> TextHeader:
    """The header of any text log, whose format its content shows."""
    path, lines = stored.path, Lines(stored, hints.options.get("encoding"))
    source = iter(lines)
    top = head(lines, source)
    if not top:
        raise fault(path, "the file is empty. Check the export that made it.")
    if any("\0" in text for _, text in top[:1]):
        raise fault(path, "this is neither text nor a ROS bag. Export the recording as CSV.")
    for at, (_, text) in enumerate(top[:5]):
        if _title(text).startswith("format version"):
            return _motive(path, [line for line in top[at:] if not is_comment(line[1])])
    if any(_title(text) in _VICON_SECTIONS for _, text in top[:1]) and _has_sub_frames(top):
        rest = itertools.chain(top, ((lines.number, text) for text in source if text.strip()))
        section = itertools.dropwhile(lambda line: _title(line[1]) not in _VICON_POSES, rest)
        return _vicon(path, list(itertools.islice(section, 5)))
    header = plain_header(path, top, hints)
    return _rostopic(header, top) if header.columns and header.columns[0].name == "%time" else header


def _title(line: str) -> str:
    return line.strip('\n\t ,;"').lower()


def _has_sub_frames(lines: Sequence[Line]) -> bool:
    return any("sub frame" in text.lower() for _, text in lines)


def _delimiter(line: str) -> str:
    return max(DELIMITERS[:3], key=lambda delimiter: len(split(line, delimiter)))


def _motive(path: Path, lines: Sequence[Line]) -> TextHeader:
    """Settings, then rows of types, names, perhaps IDs and parents, quantities, and last the axes."""
    at = next((i for i, (_, text) in enumerate(lines[:12]) if re.match(r'"?frame\W', text.lower())), 0)
    if at < 4:
        problem = "this Motive export lacks its rows of names. Export it again with Header Information on."
        raise fault(path, problem, lines[0][0])
    delimiter = _delimiter(lines[at][1])
    first = cells_of(path, lines[0], delimiter)
    settings = {name.lower(): value for name, value in itertools.pairwise(first)}
    axes = cells_of(path, lines[at], delimiter)
    kinds, owners, quantities = (
        filled(cells_of(path, lines[row], delimiter), len(axes)) for row in (1, 2, at - 1)
    )
    kinds = [kind.lower() for kind in kinds]
    rotation = settings.get("rotation type", "Quaternion").upper()
    columns = []
    for index, (kind, owner, quantity, axis) in enumerate(zip(kinds, owners, quantities, axes, strict=True)):
        field, unit = _motive_field(
            quantity.lower(), axis.lower(), rotation, settings.get("length units", "")
        )
        # A rigid body's markers are computed from its pose, and a bone's local pose is not in the world.
        derived = kind.endswith(" marker") or (kind == "bone" and settings.get("coordinate space") == "Local")
        if not field:
            columns.append(Column(index, axis, unit=names.split_unit(axis)[1]))
        elif derived:
            columns.append(Column(index, ""))
        else:
            aside = kind != "rigid body" and "rigid body" in kinds
            columns.append(Column(index, f"{owner}.{field}", owner, field, unit, aside, rotation))
    number = lines[at][0]
    return TextHeader(
        path, tuple(columns), number, up="y", time_unit="s", delimiter=delimiter, end=number, ragged=True
    )


def _motive_field(quantity: str, axis: str, rotation: str, length_unit: str) -> tuple[str, str]:
    if quantity == "position" and axis in names.POSITION:
        return axis, length_unit
    if quantity == "rotation" and axis in (*names.POSITION, "w"):
        return (f"r{axis}", "deg") if rotation in _EULER_ORDERS else (f"q{axis}", "")
    return "", ""


def _vicon(path: Path, lines: Sequence[Line]) -> TextHeader:
    """A title, the frame rate, the objects' names, the axes and the units."""
    if len(lines) < 5 or not _has_sub_frames(lines[3:4]):
        raise fault(path, "this Vicon export has no whole Objects or Segments section. Export the objects.")
    rate = _title(lines[1][1]).replace(",", ".")
    if not re.fullmatch(r"[1-9]\d{0,5}(\.\d{0,15})?", rate, re.ASCII):
        raise fault(path, f"{quoted(rate)} is not a frame rate. Export the trial again.", lines[1][0])
    delimiter = _delimiter(lines[3][1])
    axes = [axis.lower() for axis in cells_of(path, lines[3], delimiter)]
    titles = filled(cells_of(path, lines[2], delimiter), len(axes))
    stated = cells_of(path, lines[4], delimiter) + [""] * len(axes)
    if stated[0]:
        raise fault(path, "the row of units is missing here. Export the trial again.", lines[4][0])
    quaternions = {title for title, axis in zip(titles, axes, strict=True) if axis == "rw"}
    columns = tuple(
        _vicon_column(index, title, axis, stated[index], title in quaternions)
        for index, (title, axis) in enumerate(zip(titles, axes, strict=True))
    )
    return TextHeader(
        path,
        columns,
        lines[3][0],
        delimiter=delimiter,
        end=lines[4][0],
        rate=Decimal(rate),
        ragged=True,
        sections=_VICON_SECTIONS,
    )


def _vicon_column(index: int, title: str, axis: str, unit: str, quaternion: bool) -> Column:
    found = re.fullmatch(r"(?:global angle\s*)?(?:\((.*?)\)\s*)?(.*)", title[:300], re.IGNORECASE | re.DOTALL)
    if found is None or not re.fullmatch(r"t[xyz]|r[wxyz]", axis) or title.lower().startswith("local"):
        return Column(index, f"{title}.{axis}".lstrip("."))
    form, owner = (found[1] or "helical").upper(), found[2]
    subject, _, segment = owner.partition(":")
    owner = subject if subject == segment else owner
    # Angles of a form that is not known get no `rotation`, and so are never read as one.
    rotation = (
        "helical" if "HELICAL" in form else next((order for order in _EULER_ORDERS if order in form), "")
    )
    field = axis[1] if axis[0] == "t" else f"q{axis[1]}" if quaternion else axis
    return Column(index, f"{owner}.{field}", owner, field, unit, rotation=rotation)


def _rostopic(header: TextHeader, lines: Sequence[Line]) -> TextHeader:
    """Joint states and tf name their joints and frames in the rows, not in the header."""
    row = next((split(text, header.delimiter) for number, text in lines if number > header.end), [])
    first = {column.name: cell for column, cell in zip(header.columns, row, strict=False)}

    def renamed(column: Column) -> Column:
        if found := re.fullmatch(r"field\.(position|effort)(\d+)", column.name):
            joint, field = first.get(f"field.name{found[2]}", ""), "q" if found[1] == "position" else "tau"
            return Column(column.index, f"{joint}.{field}", joint, field) if joint else column
        if column.field and (child := first.get(f"{column.owner}.child_frame_id")):
            return attrs.evolve(column, owner=child)
        return column

    if "field.transforms1.child_frame_id" in first:
        problem = "these tf messages hold several transforms, which may form a chain. Give the bag itself."
        raise fault(header.path, problem, header.line)
    return attrs.evolve(header, columns=tuple(map(renamed, header.columns)), time_unit="ns")
