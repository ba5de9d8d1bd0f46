"""The scene that `init` proposes, as commented TOML."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomlkit

from .draft import Draft
from .models import Entry

_ROLES = {
    "robot": "A robot.",
    "object": "To be tracked.",
    "fixture": "Stays where it is.",
}
_MEANINGS = {
    "weld": "its base is fixed",
    "driven": "the log gives its joints",
    "mass": "kg",
}
_FRICTION = 0.5


def scene_text(draft: Draft, folder: Path) -> str:
    """For a file in `folder`."""
    top = [
        "# A scene to start from, in metres, kilograms, seconds and radians, with z up.",
        "ground = 0.0  # the height of a level floor or table top",
    ]
    if packages := draft.entries[0].model.packages:
        top.append(
            _line("packages", [_path(path, folder) for path in packages], "where package:// is looked for")
        )
    blocks = [top, *(list(_model(entry, folder)) for entry in draft.entries), list(_contact(draft))]
    blocks += [list(_gripper(draft, joints)) for joints in draft.grippers]
    blocks += [list(_sensor(kind, name)) for kind, name in draft.sensors]
    if draft.unseen:
        starts = [_line(f"{name}.{axis}", 0.0) for name in draft.unseen for axis in "xy"]
        blocks.append(
            ["# Where the bodies without a sensor start.", "# [initial]", *(f"# {line}" for line in starts)]
        )
    if draft.columns or draft.unmatched:
        lines = [_line(ours, theirs) for ours, theirs in draft.columns.items()]
        lines += [f"# {_line(f'{joint}.q', '?')}  # not found in the log" for joint in draft.unmatched]
        blocks.append(["[log.columns]  # the model's name = the log's", *lines])
    return "\n\n".join(map("\n".join, blocks)) + "\n"


def _line(key: str, value: object, remark: str = "") -> str:
    return f"{tomlkit.key(key).as_string()} = {tomlkit.item(value).as_string()}" + (
        f"  # {remark}" if remark else ""
    )


def _path(path: Path, folder: Path) -> str:
    """Relative, unless the two share no folder but the root."""
    real = Path(os.path.realpath(path.parent), path.name)
    if os.path.commonpath([real, folder]) == real.anchor:
        return str(real)
    relative = os.path.relpath(real, folder)
    return f"./{relative}" if relative.startswith("~") else relative


def _model(entry: Entry, folder: Path) -> Iterator[str]:
    model = entry.model
    yield f"[[model]]  # {_ROLES[entry.role]}"
    yield _line("file", _path(model.path, folder))
    yield _line("name", model.name)
    keys = {
        "parent": model.parent,
        "weld": model.weld,
        "driven": model.driven if entry.role == "robot" else None,
        "mass": model.mass,
        "scale": None if model.scale is None else float(model.scale[0]),
    }
    for key, value in keys.items():
        if value is not None:
            yield _line(key, value, entry.remarks.get(key, _MEANINGS.get(key, "")))
    if entry.role != "object":
        remark = entry.remarks.get(
            "pose", "of its base, " + ("on that link" if model.parent else "in the world")
        )
        yield f"pose = {{position = {model.pose[:3, 3].tolist()}, rpy = [0.0, 0.0, 0.0]}}  # {remark}"


def _contact(draft: Draft) -> Iterator[str]:
    yield "[contact]"
    # A friction of 1 is what the formats give to a shape that states none.
    if np.all(draft.mechanism.friction == 1):
        yield _line(
            "friction", _FRICTION, "a guess, since no model states it; `contactfilter fit` can find it"
        )
    else:
        yield "# " + _line("friction", _FRICTION, "of every pair, in place of the models' own")
    yield "# " + _line("restitution", 0.3, "for things that bounce")


def _gripper(draft: Draft, joints: list[str]) -> Iterator[str]:
    slides = draft.mechanism.joint(joints[0]).kind == "prismatic"
    yield "[[gripper]]  # These look like fingers. Remove this table if they are not."
    yield _line("joints", joints)
    yield _line(
        "force", 20.0 if slides else 1.0, f"a guess: {'N' if slides else 'N m'} at each joint while it holds"
    )


def _sensor(kind: str, name: str) -> Iterator[str]:
    yield "[[sensor]]"
    yield _line("kind", kind)
    if kind == "joint":
        yield _line("joint", name)
        yield _line("std", 0.002, "a guess: the noise of a reading")
        return
    yield _line("body", name)
    yield _line("position_std", 0.005, "a guess that suits a camera; motion capture is nearer 0.001")
    if kind != "position":
        yield _line("rotation_std", 0.05, "likewise; 0.01 for motion capture")
    yield "# camera = {position = [0.0, 0.0, 0.0], rpy = [0.0, 0.0, 0.0]}  # if readings are not in the world"
