"""What the scene tells the reader of one file."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from . import names
from .table import Column


@attrs.frozen(slots=False)
class Hints:
    """The file's `options` from [log], and the keys of the scene's bodies, joints and sensors as `labels`."""

    options: Mapping[str, Any] = attrs.field(factory=dict)
    labels: frozenset[str] = frozenset()

    @cached_property
    def mapped(self) -> frozenset[str]:
        """The keys of the file's names that [log] gives."""
        given = self.options.get("columns", {}).values()
        return frozenset(names.key(names.split_unit(name)[0]) for name in given)

    @cached_property
    def _owners(self) -> frozenset[str]:
        mapping = self.options.get("columns", {})
        aliases = [theirs for ours, theirs in mapping.items() if names.key(ours) in self.labels]
        return self.labels | {names.key(names.item(alias)) for alias in aliases}

    @property
    def is_numbered(self) -> bool:
        """Whether [log] calls columns by their numbers."""
        return any(name.isdecimal() for name in self.mapped - self._owners)

    def knows(self, owner: str) -> bool:
        """Whether the scene has a body, joint or sensor that goes by this name."""
        return names.key(owner) in self._owners

    def names_one(self, item: str) -> bool:
        """Whether an object in a list is one of the scene's."""
        return not self._owners.isdisjoint(names.keys_of_item(item))

    def maps(self, column: Column) -> bool:
        return names.key(names.split_unit(column.name)[0]) in self.mapped
