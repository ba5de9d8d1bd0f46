"""Tells what a wrench sensor reads from the forces that act on a body, which are spelt alike."""

import re
from collections.abc import Sequence

from ..layout import Layout, field_of, label_of
from ..tables import names
from .sources import Fields, Source, check_one, path_keys

_SPELT_OUT = re.compile("force|torque|wrench", re.IGNORECASE)


def is_wrench(group: Sequence[str]) -> bool:
    return field_of(group[0]) in names.SENSED.values()


def sensed(sources: Sequence[Source], layout: Layout) -> dict[str, Fields]:
    """For each wrench sensor: what [log] names, or its namesake, or else the only wrench that is nobody's."""
    sensors = [label_of(group[0]) for group in layout.readings if is_wrench(group)]
    if not sensors or not sources:
        return {}
    mapping, path = layout.options.get("columns", {}), sources[0].table.path
    pushed = {label_of(name) for name in layout.optional if field_of(name) in names.SENSED}
    bodies = {names.key(mapping.get(label, label)) for label in pushed}
    owners: dict[str, Fields] = {}
    for source in sources:
        column = source.column
        field = names.SENSED.get(column.field, column.field)
        is_input = names.key(column.owner) in bodies and not _SPELT_OUT.search(column.name)
        if field in names.SENSED.values() and not is_input:
            owners.setdefault(column.owner, {}).setdefault(field, []).append(source)
    found = {}
    for label in sensors:
        word = names.key(mapping.get(label, label))
        own = [owner for owner in owners if names.key(owner) == word]
        own = own or [owner for owner in owners if word in path_keys(owner)]
        if not own and f"_{word}_" in f"_{names.key(path.stem)}_":
            own = [owner for owner in owners if not owner]
        if not own and len(sensors) == 1 and label not in mapping:
            # A bare fx is a force on the measured body.
            own = [
                owner
                for owner, fields in owners.items()
                if names.key(owner) not in bodies
                and (owner or not pushed or _SPELT_OUT.search(next(iter(fields.values()))[0].column.name))
            ]
        check_one(path, None, label, [owners[owner] for owner in own])
        if own:
            found[label] = owners.pop(own[0])
    return found
