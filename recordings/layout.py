"""What a caller wants from a log."""

from collections.abc import Mapping
from typing import Any

import attrs


@attrs.frozen
class Layout:
    """The columns that a caller wants from a log, and how to find them.

    Attributes:
        readings: The columns of each sensor, which a log must have.
        driven: The columns of each driven body or joint, which a log must have.
        optional: Forces and torques, which a log may have.
        lengths: The `J.q` columns that are lengths. The others are angles.
        options: The [log] table of a scene.
    """

    readings: tuple[tuple[str, ...], ...] = ()
    driven: tuple[tuple[str, ...], ...] = ()
    optional: tuple[str, ...] = ()
    lengths: frozenset[str] = frozenset()
    options: Mapping[str, Any] = attrs.field(factory=dict, hash=False)

    @property
    def required(self) -> tuple[tuple[str, ...], ...]:
        """The groups of columns that a log must have."""
        return self.readings + self.driven

    @property
    def columns(self) -> tuple[str, ...]:
        """All columns, each once."""
        return tuple(dict.fromkeys([*(name for group in self.required for name in group), *self.optional]))


def label_of(column: str) -> str:
    """The body, joint or sensor that one of our columns is about."""
    return column.rpartition(".")[0]


def field_of(column: str) -> str:
    """What one of our columns holds."""
    return column.rpartition(".")[2]
