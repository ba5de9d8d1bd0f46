"""What a caller wants from a log."""

from collections.abc import Mapping
from typing import Any

import attrs


@attrs.frozen
class Layout:
    """The columns that a caller wants from a log, and how to find them."""

    readings: tuple[tuple[str, ...], ...] = ()
    driven: tuple[tuple[str, ...], ...] = ()
    optional: tuple[str, ...] = ()
    lengths: frozenset[str] = frozenset()
    options: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
