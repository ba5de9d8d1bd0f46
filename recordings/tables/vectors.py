"""Finds the vectors and matrices among columns such as `rvec[0]`, `r11` or `pose_15`."""

import itertools
import re
from collections.abc import Iterator, Sequence

import attrs

from . import names
from .hints import Hints
from .table import Column

_TWO_INDICES = re.compile(r"(.*?)[\s._\[(]*([\dxyz])[\s._,\])\[(]*([\dxyz])[\])]?")
_ONE_INDEX = re.compile(r"(.*?)[\s._\[(]*(\d\d?)[\])]?")
_AXES = str.maketrans("xyz", "012")  # as in Rxy
_SHAPES = ((3, 3), (3, 4), (4, 3), (4, 4))
_UNORDERED = ("q0", "q1", "q2", "q3")
_TURN = "r|rot|rotation|ori|orientation"
_POSE = r"pose|matrix|mat|m|t|h|tf|transform|transformation|traj|trajectory|data|arr_0|"
_XYZW = ("qx", "qy", "qz", "qw")


def _ending(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|[\s._/:-])(?:{words})s?(?:_m2c)?$", re.IGNORECASE)


@attrs.frozen
class _Kind:
    """A vector whose name has this `ending` holds these `fields`."""

    ending: re.Pattern[str]
    fields: tuple[str, ...]
    rotation: str = ""


_KINDS = [
    _Kind(_ending("p|pos|position|t|trans|translation|tvec|xyz|location"), names.POSITION),
    _Kind(_ending(names.ROTATION_VECTOR), names.ANGLES, "helical"),
    _Kind(_ending("rpy"), names.RPY),
    _Kind(_ending(f"{_TURN}|euler|euler_angle"), names.ANGLES),
    _Kind(_ending(f"(?:(?:q|quat|quaternion|{_TURN})_)?wxyz"), names.QUATERNION),
    _Kind(_ending(f"(?:(?:q|quat|quaternion|{_TURN})_)?xyzw"), _XYZW),
    _Kind(_ending(f"q|quat|quaternion|{_TURN}"), _UNORDERED),
    _Kind(_ending("force"), names.INPUTS[:3]),
    _Kind(_ending("torque"), names.INPUTS[3:6]),
    _Kind(_ending("wrench"), names.INPUTS[:6]),
]
_ROTATION_MATRIX = _ending(f"(?:{_TURN})(?:_?mat|_?matrix|_matrices)?|m|matrix|dcm")
_POSE_NAME = _ending(rf"(?:(?:pose|transform|transformation)_)?(?:matrix|matrices)|{_POSE}")


def may_be_vector(name: str, hints: Hints) -> bool:
    bare = names.split_unit(name[:300])[0]
    endings = (_POSE_NAME, _ROTATION_MATRIX, *(kind.ending for kind in _KINDS))
    return hints.knows(bare) or any(ending.search(bare) for ending in endings)


def understood(columns: Sequence[Column], hints: Hints) -> list[Column]:
    """`columns`, with an owner and a field for those that are entries of a vector or a matrix."""
    found = list(columns)
    doubtful: list[Column] = []
    for pattern in (_TWO_INDICES, _ONE_INDEX):
        for stem, group in _groups([column for column in found if not column.field], pattern):
            # p1, p2 and p3 may be three pressures. Brackets, or a rotation beside them, show a vector.
            is_sure = pattern is _TWO_INDICES or "[" in group[0].name.split(" ")[0] or "vec" in stem.lower()
            for column in _entries(stem, group, is_sure, hints):
                if is_sure or column.rotation or column.field not in (*names.POSITION, *names.INPUTS):
                    found[column.index] = column
                elif column.field in names.POSITION:
                    doubtful.append(column)
    for column in _translations(found, doubtful):
        found[column.index] = column
    return found


def _groups(columns: Sequence[Column], pattern: re.Pattern[str]) -> Iterator[tuple[str, list[Column]]]:
    """The columns that share a stem and have all indices from 0 or 1 up, in the order of those."""
    stems: dict[str, dict[tuple[int, ...], Column]] = {}
    for column in columns:
        if len(column.name) < 300 and (found := pattern.fullmatch(names.split_unit(column.name)[0])):
            stems.setdefault(found[1], {})[tuple(int(x.translate(_AXES)) for x in found.groups()[1:])] = (
                column
            )
    for stem, entries in stems.items():
        base = min(entries)[0]
        shapes = _SHAPES if pattern is _TWO_INDICES else [(len(entries),)]
        grids = [list(itertools.product(*(range(base, base + n) for n in shape))) for shape in shapes]
        if base < 2 and sorted(entries) in grids:
            yield stem, [entries[index] for index in sorted(entries)]


def _entries(stem: str, group: Sequence[Column], is_sure: bool, hints: Hints) -> list[Column]:
    def assigned(owner: str, fields: Sequence[str], rotation: str = "") -> list[Column]:
        owner = names.unwrapped(owner, hints.labels)
        timed = [attrs.evolve(column, name="time") for column in group[: len(group) - len(fields)]]
        return timed + [
            attrs.evolve(column, owner=owner, field=field, rotation=rotation)
            for column, field in zip(group[len(timed) :], fields, strict=True)
        ]

    size, by_columns = len(group), hints.options.get("matrix_order") == "columns"
    if not stem and not is_sure:
        return []
    for kind in _KINDS:
        if len(kind.fields) == size and (found := kind.ending.search(stem)):
            return assigned(stem[: found.start()], kind.fields, kind.rotation)
    if size == 9 and (found := _ROTATION_MATRIX.search(stem)):
        return assigned(stem[: found.start()], _matrix(3, 3, by_columns), "matrix")
    found = None if hints.knows(stem) else _POSE_NAME.search(stem) or _ROTATION_MATRIX.search(stem)
    owner = stem[: found.start()] if found else stem
    is_pose = bool(found) or hints.knows(stem)
    # A pose may have its time before it.
    if (size in (12, 16) and (is_pose or is_sure)) or (size in (13, 17) and is_pose and is_sure):
        return assigned(owner, _matrix(size // 4, 4, by_columns), "matrix")
    turn = names.ANGLES if size == 6 or hints.options.get("rotation") in ("rotvec", "rpy") else _UNORDERED
    if is_pose and is_sure and size - len(turn) in (3, 4):
        return assigned(owner, names.POSITION + turn)
    return assigned(owner, names.POSITION) if is_pose and is_sure and size == 3 else []


def _matrix(rows: int, columns: int, by_columns: bool) -> list[str]:
    places = sorted(
        itertools.product(range(rows), range(columns)), key=lambda at: at[::-1] if by_columns else at
    )
    return [names.POSITION[i] if j == 3 and i < 3 else f"r{i + 1}{j + 1}" for i, j in places]


def _translations(columns: Sequence[Column], doubtful: Sequence[Column]) -> Iterator[Column]:
    """To us tx is a torque. Beside a rotation, and with no x or force, it is a shift, as are t_x and t1."""
    turned = {c.owner for c in columns if c.field in ("qw", "r11", "rx", "roll")}
    moved = turned - {
        column.owner for column in columns if column.field in (*names.POSITION, *names.INPUTS[:3])
    }
    yield from (column for column in doubtful if column.owner in moved)
    for column in columns if moved else ():
        if (
            column.field in names.INPUTS[3:6]
            and column.owner in moved
            and "torque" not in column.name.lower()
        ):
            yield attrs.evolve(column, field=column.field[1])
        elif column.field in names.POSITION and names.key(column.owner).rpartition("_")[2] == "t":
            owner = column.owner[:-1].rstrip(" ._/:-")
            yield attrs.evolve(column, owner=owner) if owner in moved else column
