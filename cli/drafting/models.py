"""What each file given to `init` is: a robot, an object or a fixture."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from ...dynamics.errors import UnitsError
from ...dynamics.loading.added import Added
from ...dynamics.loading.formats import meshes
from ...dynamics.loading.formats.model_file import ModelFile
from ...dynamics.loading.formats.poses import pose
from ...dynamics.loading.formats.sdf import model_in
from ...dynamics.loading.parsing import parse_models

# With fewer joints, a model that is neither fixed nor geared is a thing like a laptop or a pair of pliers.
FEWEST_JOINTS = 3
_APART = 1.0  # m, between robots whose places are not known
_GENERIC = re.compile(
    r"(base|root|main)?_?(link|body|object|model|robot|mesh|textured\w*|collision)?_?\d*", re.I
)
_ARM = re.compile(r"shoulder|elbow|wrist", re.I)
_HAND = re.compile(r"finger|grip|jaw|knuckle|thumb|hand|claw", re.I)
_FLANGE = ("tool0", "flange", "attachment", "end_effector", "ee_link", "link_eef")


@attrs.define(eq=False)
class Entry:
    """One [[model]], and comments on its keys."""

    model: ModelFile
    role: Literal["robot", "object", "fixture"]
    axes: tuple[str, ...] = ()  # its joints with one axis
    has_objects: bool = False  # a robot's file may hold loose things too
    remarks: dict[str, str] = attrs.Factory(dict)

    def guess(self, remark: str, **keys: Any) -> None:
        """Set keys that the user has to check."""
        self.model = attrs.evolve(self.model, **keys)
        self.remarks[next(iter(keys))] = remark


def entries_of(paths: Sequence[Path], packages: tuple[Path, ...]) -> list[Entry]:
    """Raises `ModelError` for a file that cannot be loaded."""
    files = [model_in(path) if (path / "model.config").is_file() else path for path in paths]
    parsed = [_parsed(ModelFile(file, packages=packages)) for file in files]
    entries = [_entry(added) for added in parsed]
    names = [_name(added, entry) for added, entry in zip(parsed, entries, strict=True)]
    uses, taken = Counter(names), Counter[str]()
    for entry, name in zip(entries, names, strict=True):
        taken[name] += 1
        entry.model = attrs.evolve(entry.model, name=name if uses[name] == 1 else f"{name}_{taken[name]}")
    robots = [(entry, added) for entry, added in zip(entries, parsed, strict=True) if entry.role == "robot"]
    hands = [robot for robot in robots if _is_hand(robot[1])]
    bare = [robot for robot in robots if robot not in hands and not _has_fingers(robot[1])]
    for (hand, _), (arm, added) in zip(hands, bare, strict=False):
        parent = f"{arm.model.name}::{_flange(added)}"
        hand.guess(
            "a guess: the link that carries it. pose is then relative to that link", parent=parent, weld=None
        )
    for count, entry in enumerate(entry for entry, _ in robots if entry.model.parent is None):
        if count:
            entry.guess("a guess: where it stands", pose=pose([0.0, count * _APART, 0.0]))
    return entries


def _parsed(model: ModelFile) -> Added:
    try:
        return parse_models([model], None).models[0]
    except UnitsError:
        return parse_models([attrs.evolve(model, scale=np.full(3, 0.001))], None).models[0]


def _axes(added: Added) -> list[Any]:
    return [joint for joint in added.joints if joint.num_velocities() == 1]


def _entry(added: Added) -> Entry:
    axes = tuple(joint.name() for joint in _axes(added))
    entry = Entry(added.model, "object", axes)
    if added.model.scale is not None:
        entry.remarks["scale"] = "a guess: by its size, the mesh is in millimetres"
    mass = sum(body.default_mass() for body in added.bodies)
    roots = {int(root.index()) for root in added.roots}
    holders = [joint for joint in added.joints if int(joint.child_body().index()) in roots]
    is_loose = any(joint.num_velocities() > 1 for joint in holders)
    if axes and (
        len(axes) >= FEWEST_JOINTS or not is_loose or added.findings.couplings or _has_fingers(added)
    ):
        entry.role, entry.model = "robot", attrs.evolve(entry.model, weld=True, driven=True)
    elif added.model.path.suffix.lower() in meshes.SUFFIXES and mass > 0:
        entry.guess("a guess, as if it were filled with water: weigh it", mass=float(f"{mass:.2g}"))
    elif not is_loose and mass > 0 and _is_lone_mjcf(added):
        entry.guess("a guess: its file has no joint, which would fix it in place", weld=False)
    elif not mass > 0 or not any(joint.num_velocities() for joint in added.joints):
        entry.role, entry.model = "fixture", attrs.evolve(entry.model, weld=True)
    loose = [joint for joint in added.joints if joint.num_velocities() == 6 or joint.type_name() == "planar"]
    carriers = {int(joint.parent_body().index()) for joint in added.joints} & roots
    things = [joint for joint in loose if int(joint.child_body().index()) not in carriers]
    entry.has_objects = entry.role == "object" or (entry.role == "robot" and bool(things))
    return entry


def _is_lone_mjcf(added: Added) -> bool:
    """MJCF objects are made to be included in a scene, which gives them their free joint."""
    plant = added.plant
    has_floor = bool(plant.GetCollisionGeometriesForBody(plant.world_body()))
    held = [joint for joint in added.joints if int(joint.parent_body().index()) == 0]
    return added.findings.may_collide is not None and not has_floor and len(held) == 1


def _name(added: Added, entry: Entry) -> str:
    """The first that says something: that of its one free link, its file's, or a folder's."""
    path = added.model.path.absolute()
    free = [joint.child_body().name() for joint in added.joints if joint.num_velocities() == 6]
    names = [*(free if entry.role == "object" and len(free) == 1 else ()), path.name.partition(".")[0]]
    names += [folder.name for folder in path.parents[:2] if folder.name not in ("urdf", "meshes")]
    name = next((name for name in names if not _GENERIC.fullmatch(name)), names[0])
    name = re.sub(r"[^\w-]+", "_", name) or "model"
    return f"{name}_model" if name in ("world", "ground") else name


def _has_fingers(added: Added) -> bool:
    return any(_HAND.search(joint.name() + joint.child_body().name()) for joint in _axes(added))


def _is_hand(added: Added) -> bool:
    """All its joints are named like fingers', or its file like a hand's and none like an arm's."""
    names = [joint.name() + joint.child_body().name() for joint in _axes(added)]
    named = [bool(_HAND.search(name)) for name in names]
    return all(named) or bool(
        _HAND.search(added.model.path.stem) and not any([*named, *map(_ARM.search, names)])
    )


def _flange(added: Added) -> str:
    """Of the links on its last joint, one that is named like a flange, or else the last."""
    links = [_axes(added)[-1].child_body()]
    for link in links:
        links += [joint.child_body() for joint in added.joints if joint.parent_body().index() == link.index()]
    names = [link.name() for link in links]
    return next((name for word in _FLANGE for name in names if word in name.lower()), names[-1])
