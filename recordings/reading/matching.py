"""Decides which columns of a file are about which body or joint of the scene."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ..errors import Notes, quoted
from ..layout import Layout, field_of, label_of
from ..tables import names
from ..tables.table import Table
from .sources import Fields, Source, check_one, first_column, path_keys, setting
from .wrenches import is_wrench, sensed

# Vectors whose x, y and z are not those of a body.
_QUANTITY = re.compile(
    r"(^|_)(v|w|vel|velocity|speed|acc|accel|acceleration|gyro?|mag|omega|twist|linear|angular|euler|rpy"
    r"|rotvec|rvec|gravity|std|sigma|var|cov|err|error|size|scale|goal|target|cmd|desired)(_|$)"
)


def labels_of(layout: Layout) -> list[str]:
    return list(dict.fromkeys(map(label_of, layout.columns)))


def sole_body(layout: Layout) -> str | None:
    """The label that a log may leave out: that of the only body, or else the only thing, that is measured."""
    bodies = {label_of(group[0]) for group in layout.readings if field_of(group[0]) in names.POSITION}
    labels = bodies or {label_of(group[0]) for group in layout.readings if not is_wrench(group)}
    return labels.pop() if len(labels) == 1 else None


class Matching:
    """The fields that one file has for each label of a layout.

    Attributes:
        fields: By label.
        used: The keys of [log] columns that were found in this file.
        strangers: The bodies in the file that the scene has no name for.
    """

    def __init__(self, tables: Sequence[Table], layout: Layout) -> None:
        self.tables = tables
        self.path = tables[0].path
        self.used: set[str] = set()
        self._layout = layout
        self._labels = labels_of(layout)
        self._mapping: Mapping[str, str] = layout.options.get("columns", {})
        self._notes = Notes(self.path)
        sources = [Source(table, column) for table in tables for column in table.columns]
        mapped = self._mapped_columns(sources)
        taken = {source for fields in mapped.values() for found in fields.values() for source in found}
        wrenches = sensed([source for source in sources if source not in taken], layout)
        self.used |= wrenches.keys() & self._mapping.keys()
        taken |= {source for fields in wrenches.values() for found in fields.values() for source in found}
        self._owners = self._by_owner(source for source in sources if source not in taken)
        self.fields = self._by_name()
        for label, fields in (*wrenches.items(), *mapped.items()):
            self.fields[label] |= fields
        self._adopt_nameless()
        self.strangers = [_spelling(self._owners[owner]) for owner in self._bodies()]
        self.strangers += [item for fields in self._owners.values() if (item := first_column(fields).item)]
        self._warn_of_stray_inputs()
        self._warn_of_rival()

    def _mapped_columns(self, sources: Sequence[Source]) -> dict[str, Fields]:
        mapped: dict[str, Fields] = {}
        for ours, theirs in self._mapping.items():
            if ours in self._labels:
                continue
            found = [source for source in sources if source.column.name == theirs]
            found = found or [source for source in sources if names.is_called(source.column, theirs)]
            if found:
                self.used.add(ours)
                label = label_of(ours) or sole_body(self._layout) or ""
                found = [s for s in found if not s.column.item or self._is_item(label, s.column.item)]
                if found and ours != "t":
                    mapped.setdefault(label, {})[field_of(ours)] = found
        return mapped

    def _by_owner(self, sources: Iterable[Source]) -> dict[str, Fields]:
        """An owner stands under the label that it spells, in whatever case, or else under its key."""
        spelt = {_owner_key(label): label for label in self._labels}
        owners: dict[str, Fields] = {}
        for source in sources:
            owner, field = source.column.owner, source.column.field
            if field and field not in names.SENSED.values():
                word = _owner_key(owner) if field == "touch" else names.key(owner)
                name = owner if owner in self._labels else spelt.get(word, word or owner)
                owners.setdefault(name, {}).setdefault(field, []).append(source)
        return owners

    def _by_name(self) -> dict[str, Fields]:
        """For each label, the owner that [log] gives, or its namesake, or one with it in its path."""
        aliased: dict[str, Fields] = {}
        for label in self._labels:
            alias = names.key(names.item(self._mapping.get(label, "")))
            owner = next((o for o in self._owners if alias and names.key(o) == alias), None)
            if owner is not None:
                aliased[label] = self._owners[owner]
                self.used.add(label)
        self._owners = {o: f for o, f in self._owners.items() if not any(f is a for a in aliased.values())}
        found = {label: self._owners.pop(label, {}) for label in self._labels}
        for label, own in found.items():
            if label in self._mapping:
                inputs = {field: sources for field, sources in own.items() if field in names.INPUTS}
                found[label] = inputs | (aliased.get(label) or self._listed(label))
            elif own.keys() <= set(names.INPUTS):
                found[label] = (self._in_path(label) or self._listed(label)) | own
        return found

    def _is_item(self, label: str, item: str) -> bool:
        return names.key(names.item(self._mapping.get(label, label))) in names.keys_of_item(item)

    def _wanted(self, label: str) -> set[str]:
        """The fields that make an owner fit for a label."""
        wanted = {field_of(name) for name in self._layout.columns if label_of(name) == label}
        return wanted - set(names.INPUTS) or wanted

    def _listed(self, label: str) -> Fields:
        """The object in a list that goes by the label's name, or else a nameless one on a topic that does."""
        word, wanted = names.key(self._mapping.get(label, label)), self._wanted(label)
        listed = {
            owner: column
            for owner, fields in self._owners.items()
            if (column := first_column(fields)).item and wanted & fields.keys()
            if not _QUANTITY.search(names.key(column.owner.removeprefix(column.item))) or _is_turned(fields)
        }
        owners = [owner for owner, column in listed.items() if self._is_item(label, column.item)]
        owners = owners or [
            owner
            for owner, column in listed.items()
            if column.item.isdecimal()
            and word in (*path_keys(column.owner), names.key(column.owner.removesuffix(column.item)))
        ]
        self.used |= {label} & self._mapping.keys() if owners else set()
        return self._owners.pop(self._only(label, owners)) if owners else {}

    def _in_path(self, label: str) -> Fields:
        """The owner such as /vicon/cube/pose or subject:cube that has `label` as one of its parts."""
        word, wanted = names.key(label), self._wanted(label)
        owners = [
            owner
            for owner, fields in self._owners.items()
            if word in path_keys(_spelling(fields))
            and wanted & fields.keys()
            and not first_column(fields).item
            and _is_offered(fields)
            and not _QUANTITY.search(owner.replace(word, ""))
        ]
        # The joints of /arm/joint_states are not all called arm.
        owners = [o for o in owners if "q" not in self._owners[o] or o.endswith(word)]
        return self._owners.pop(self._only(label, owners)) if owners else {}

    def _adopt_nameless(self) -> None:
        """Columns without a prefix, or else the file's only other body, go to the one label they can mean."""
        label = self._label_in_file_name() or sole_body(self._layout)
        nameless = self._owners.pop("", {})
        if label is not None:
            inputs = {field: nameless.pop(field) for field in list(nameless) if field in names.INPUTS}
            if label not in self._mapping:
                self.fields[label] = nameless | self.fields[label]
                self._adopt_stranger(label)
            nameless = inputs | {field: nameless[field] for field in ("q", "touch") if field in nameless}
        for field, sources in nameless.items():
            takers = [label_of(name) for name in self._layout.columns if field_of(name) == field]
            taker = label if label in takers else takers[0] if len(takers) == 1 else None
            if taker is not None and (field in names.INPUTS or taker not in self._mapping):
                self.fields[taker].setdefault(field, sources)
            else:
                self._owners.setdefault("", {})[field] = sources

    def _label_in_file_name(self) -> str | None:
        stem = f"_{names.key(self.path.stem)}_"
        required = dict.fromkeys(label_of(group[0]) for group in self._layout.required)
        inside = [label for label in required if f"_{names.key(label)}_" in stem]
        if len(inside) == 1 and self.fields[inside[0]].keys() <= set(names.INPUTS):
            wants_pose = f"{inside[0]}.x" in self._layout.columns
            return inside[0] if wants_pose or "x" not in self._owners.get("", {}) else None
        return None

    def _adopt_stranger(self, label: str) -> None:
        if f"{label}.x" not in self._layout.columns or self.fields[label].keys() & set(names.POSITION):
            return
        bodies = self._bodies()
        if {f"{label}.qw", f"{label}.theta"} & set(self._layout.columns):
            bodies = [owner for owner in bodies if _is_turned(self._owners[owner])] or bodies[:1]
        bodies = [owner for owner in bodies if not first_column(self._owners[owner]).item] or bodies
        if bodies:
            fields = self._owners.pop(self._only(label, bodies))
            self.fields[label] = fields | self.fields[label]
            if caveat := fields["x"][0].table.caveat:
                matter = f"{quoted(_spelling(fields))} is read as {label}, but {caveat}"
                self._notes.warn("caveat", f"{matter}. Name the right one in [log] as {setting(label)}.")

    def _bodies(self) -> list[str]:
        return [
            owner
            for owner, fields in self._owners.items()
            if owner and "x" in fields and _is_offered(fields)
            if not _QUANTITY.search(owner)
            or fields.keys() & {"qw", "theta"}
            or fields["x"][0].column.rotation
        ]

    def _only(self, label: str, owners: Sequence[str]) -> str:
        place = self.tables[0].place if len(self.tables) == 1 else None
        check_one(self.path, place, label, [self._owners[owner] for owner in owners])
        return owners[0]

    def _warn_of_rival(self) -> None:
        """A list that has the body's name may be a drawing of it, beside the topic that measures it."""
        label = sole_body(self._layout) or ""
        rivals = [column for o in self._bodies() if not (column := first_column(self._owners[o])).item]
        own = self.fields.get(label, {}).get("x")
        if own and own[0].column.item and label not in self._mapping and len(rivals) == 1:
            matter = f"{quoted(own[0].column.owner)} is read as {label}, and not {quoted(rivals[0].owner)}"
            self._notes.warn("rival", f"{matter}. Name the right one in [log] as {setting(label)}.")

    def _warn_of_stray_inputs(self) -> None:
        """A force may be absent, so a misspelt one would pass for none."""
        absent = [name for name in self._layout.optional if field_of(name) not in self.fields[label_of(name)]]
        for owner, fields in self._owners.items():
            for field in fields.keys() & set(names.INPUTS):
                source = fields[field][0]
                like = [name for name in absent if field_of(name) == field]
                if meant := names.nearest(f"{owner}.{field}", like, cutoff=0.75 if owner else 0):
                    matter = f"{quoted(source.column.name)} is not read. If it is {meant}, rename it so."
                    self._notes.warn("stray", matter, source.table.place)


def _owner_key(owner: str) -> str:
    """The two bodies of a contact may come in either order."""
    parts = owner.split(":")
    return "_".join(sorted(map(names.key, parts))) if len(parts) == 2 else names.key(owner)


def _spelling(fields: Fields) -> str:
    return first_column(fields).owner


def _is_offered(fields: Fields) -> bool:
    return not first_column(fields).named_only


def _is_turned(fields: Fields) -> bool:
    return not fields.keys().isdisjoint(("qw", "q1", "r11", "rx", "yaw", "theta"))
