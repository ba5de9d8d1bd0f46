"""A file's columns, as they are handed to the bodies, joints and sensors of a scene."""

import re
from collections.abc import Sequence
from pathlib import Path

import attrs

from ..errors import fault
from ..tables import names
from ..tables.table import Column, Table


@attrs.frozen(eq=False)
class Source:
    """A column, and the table that it is in."""

    table: Table
    column: Column


# More than one source for a field is a fault, but only if that field is read.
Fields = dict[str, list[Source]]


def first_column(fields: Fields) -> Column:
    return next(iter(fields.values()))[0].column


def path_keys(owner: str) -> set[str]:
    """The parts of a name such as /vicon/cube/pose or subject:cube."""
    return set(map(names.key, re.split(r"[/:.]", owner)))


def check_one(path: Path, place: int | str | None, label: str, found: Sequence[Fields]) -> None:
    """Raise LogError if more than one owner was `found` for a label."""
    if len(found) > 1:
        spellings = [first_column(fields).owner for fields in found]
        raise fault(
            path,
            f"{label} could be any of {names.listed(spellings)}. "
            f"Name the right one in [log], as in {setting(label, spellings[0])}.",
            place,
        )


def setting(ours: str, theirs: str = "...") -> str:
    """The line of [log] that maps one of our names."""
    name = ours if re.fullmatch(r"[\w.-]+", ours, re.ASCII) else f'"{ours}"'
    return f'columns.{name} = "{theirs}"'
