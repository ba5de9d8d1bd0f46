"""Which files belong to one recording, and the options that each is read with."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from .errors import LogError, Notes
from .formats import tables_of
from .layout import Layout
from .reading.channels import Planner
from .reading.matching import Matching, labels_of
from .tables import names
from .tables.hints import Hints

Options = Mapping[str, Any]


def plan(paths: Sequence[Path], layout: Layout) -> list[Planner]:
    """What each file of a recording has of all that `layout` wants."""
    own = {os.path.realpath(path): options for path, options in _further(paths[0], layout)}
    labels = frozenset(names.key(label) for label in labels_of(layout)) - {""}
    planners = []
    for path in paths:
        options = _merged(layout.options, own.get(os.path.realpath(path), {}))
        layout_here = attrs.evolve(layout, options=options)
        planners.append(Planner(Matching(tables_of(path, Hints(options, labels)), layout_here), layout_here))
    # A bag is in SI units. Units in [log] are for it only if no other file has lengths or angles.
    others = [p for p in planners if not _conventions(p) and _quantities(p) & {"length", "angle"}]
    for index, planner in enumerate(planners):
        shared = _conventions(planner).keys() & layout.options.keys()
        shared -= own.get(os.path.realpath(paths[index]), {}).keys()
        if others and shared:
            _warn_if_unused(planner, others, sorted(shared))
            options = {key: value for key, value in planner.layout.options.items() if key not in shared}
            planners[index] = Planner(planner.matching, attrs.evolve(layout, options=options))
    return planners


def _merged(shared: Options, own: Options) -> Options:
    return {**shared, **own, "columns": {**shared.get("columns", {}), **own.get("columns", {})}}


def _conventions(planner: Planner) -> Mapping[str, str]:
    return planner.matching.tables[0].conventions


def _quantities(planner: Planner) -> set[str | None]:
    return {part.quantity for channel in planner.channels for part in channel.parts}


def _warn_if_unused(planner: Planner, others: Sequence[Planner], keys: Sequence[str]) -> None:
    for key in keys:
        quantity, usual = key.removesuffix("_unit"), _conventions(planner)[key]
        parts = (part for other in others for channel in other.channels for part in channel.parts)
        is_used = any(part.quantity == quantity and not part.columns[0].unit for part in parts)
        if quantity in _quantities(planner) and not is_used and planner.layout.options[key] != usual:
            Notes(planner.matching.path).warn(
                key,
                f'it is read in "{usual}" as its format says, and no other file needs {key} of [log]. '
                "If that key is meant for this file, give it to this file alone under files.",
            )


def _further(first: Path, layout: Layout) -> list[tuple[Path, Options]]:
    """The files that [log] says stand beside the `first`, each with its own options."""
    entries = [{"file": e} if isinstance(e, str) else dict(e) for e in layout.options.get("files", ())]
    return [(first.parent / entry.pop("file").replace("{stem}", first.stem), entry) for entry in entries]


def with_companions(paths: Sequence[Path], layout: Layout) -> list[Path]:
    """`paths`, and the files that [log] says stand beside the first."""
    found = list(paths)
    for companion, _ in _further(paths[0], layout):
        if os.path.realpath(companion) not in map(os.path.realpath, found):
            found.append(companion)
    return found


def partition_logs(paths: Sequence[str | os.PathLike[str]], layout: Layout) -> list[list[Path]]:
    """Sort the files of a command line into recordings.

    Files are one recording if each has columns that `layout` wants and no two have the same. That is
    tried for all of them, then for those of each folder. Any other file is a recording of its own, also one
    that cannot be read, so that its fault stops no other. If [log] has `files`, that alone decides.
    """
    given = [Path(path) for path in paths]
    if layout.options.get("files"):
        groups = [with_companions([path], layout) for path in given]
        companions = {os.path.realpath(path) for group in groups for path in group[1:]}
        return [group for group in groups if os.path.realpath(group[0]) not in companions] or groups
    if _complement(given, layout):
        return [given]
    folders: dict[Path, list[Path]] = {}
    for path in given:
        folders.setdefault(path.parent, []).append(path)
    joined = {folder for folder, files in folders.items() if len(folders) > 1 and _complement(files, layout)}
    return [
        folders[path.parent] if path.parent in joined else [path]
        for path in given
        if path.parent not in joined or path == folders[path.parent][0]
    ]


def _complement(paths: Sequence[Path], layout: Layout) -> bool:
    if len(paths) < 2:
        return False
    seen: set[str] = set()
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):  # Opening the log gives them.
                offered = {name for channel in plan([path], layout)[0].channels for name in channel.names}
        except LogError:
            return False
        if not offered or offered & seen:
            return False
        seen |= offered
    return True
