"""What every format is turned into: tables of named columns that are read a block of rows at a time."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@attrs.frozen
class Column:
    """One column of a table, and what its name says.

    Attributes:
        index: Its place in the table.
        name: As the file spells it.
        owner: The body or joint that it is about, as the file calls it. Empty if it names none.
        field: What it holds, in our words: x, qw, theta, fx and so on. Empty if that is not known.
        unit: As the file states it, or empty.
        named_only: It is read only if the scene names its owner, as for a marker beside a rigid body.
        rotation: For the fields rx, ry and rz: "helical", or the order of intrinsic Euler angles. For the
            entries of a matrix: "matrix".
        item: The name or id of its object, where the file lists objects.
    """

    index: int
    name: str
    owner: str = ""
    field: str = ""
    unit: str = ""
    named_only: bool = False
    rotation: str = ""
    item: str = ""


@attrs.frozen(eq=False)
class Block:
    """Rows in the order of the file. A missing value is NaN, and `progress` is the share read so far.

    Where rows have `scores`, the best of those with one time counts.
    """

    times: list[float]
    places: Sequence[int | str]
    values: Floats
    progress: float
    scores: Sequence[float] | None = None


class Table(Protocol):
    """Columns on one clock: a file, one object's rows in it, or a topic or frame of a bag.

    Attributes:
        place: Where its names stand, for messages.
        up: The axis that is up unless the scene says otherwise.
        caveat: What to tell a user whose body is taken from here without having been named.
        conventions: The options of [log] that its format settles, as ROS does with SI units.
    """

    path: Path
    columns: Sequence[Column]
    place: int | str | None
    up: str
    caveat: str
    conventions: Mapping[str, str]

    def start(self) -> Decimal:
        """The time of the first row, in seconds."""

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        """The values of `columns`, with times in seconds since `origin`."""
