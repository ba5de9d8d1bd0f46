"""The scene that `init` proposes, as data."""

from collections.abc import Sequence
from pathlib import Path

import attrs

from ...dynamics import Body, Mechanism
from ...dynamics.loading.load import load_models
from ..console import UsageError
from .fingers import grippers_of
from .models import FEWEST_JOINTS, Entry, entries_of
from .names import LogNames


@attrs.define(eq=False)
class Draft:
    """`sensors` has the kind and the body or joint of each, and `guesses` what the user is to be told."""

    entries: list[Entry]
    mechanism: Mechanism
    grippers: list[list[str]]
    sensors: list[tuple[str, str]] = attrs.Factory(list)
    unseen: list[str] = attrs.Factory(list)  # free bodies that the log lacks
    columns: dict[str, str] = attrs.Factory(dict)
    unmatched: list[str] = attrs.Factory(list)  # joints that the log lacks
    guesses: list[str] = attrs.Factory(list)


def draft_of(paths: Sequence[Path], logs: Sequence[Path], packages: tuple[Path, ...]) -> Draft:
    """Raises `ModelError`, `LogError` or `UsageError`."""
    entries = entries_of(paths, packages)
    if all(entry.role == "fixture" for entry in entries):
        raise UsageError("these models are all fixed in place or massless. Also name the object to track.")
    if not any(entry.has_objects for entry in entries):
        for entry in (entry for entry in entries if entry.role == "robot"):
            entry.guess("with no object in the scene, its own joints are estimated", driven=False)
    draft = _matched(entries, logs)
    # A model with a joint or two that the log lacks is a door or a drawer.
    if passive := [
        entry for entry in entries if 0 < len(entry.axes) < FEWEST_JOINTS and _is_unlogged(entry, draft)
    ]:
        for entry in passive:
            entry.guess("a guess, since the log lacks its joints: they move when pushed", driven=False)
        draft = _matched(entries, logs)
    _fix_unseen(draft)
    draft.guesses += [
        f"{key} of {entry.model.name} is {remark}."
        for entry in entries
        for key, remark in entry.remarks.items()
        if remark.startswith("a guess")
    ]
    if draft.columns:
        pairs = ", ".join(f"{ours} from {theirs}" for ours, theirs in draft.columns.items())
        draft.guesses.append(f"these names are matched by their likeness or order: {pairs}.")
    return draft


def _is_unlogged(entry: Entry, draft: Draft) -> bool:
    names = [{name, f"{entry.model.name}::{name}"} for name in entry.axes]
    lacks = all(not own.isdisjoint(draft.unmatched) for own in names)
    return (
        lacks
        and entry.model.driven
        and not any(own & {*joints} for own in names for joints in draft.grippers)
    )


def _matched(entries: list[Entry], logs: Sequence[Path]) -> Draft:
    mechanism = load_models([entry.model for entry in entries], 0.0, None, ())
    draft = Draft(entries, mechanism, grippers_of(mechanism))
    objects = [body for body in mechanism.bodies if body.tree >= 0 and body.joint.kind in ("free", "planar")]
    followers = {mimic.follower for mimic in mechanism.mimics}
    axes = [
        b
        for b in mechanism.bodies
        if b.joint.kind in ("revolute", "prismatic") and b.joint.name not in followers
    ]
    # A thing's hinge shows in the motion of its base, so it needs no sensor.
    read = [body for body in axes if body.joint.driven or all(body.tree != other.tree for other in objects)]
    kinds = {body.name: "pose" if body.joint.kind == "free" else "planar" for body in objects}
    if logs:
        log = LogNames(logs, [*kinds, *(body.joint.name for body in axes)])
        twins = {m.leader: m.follower for m in mechanism.mimics if (m.multiplier, m.offset) == (1, 0)}
        lacking = log.match_joints(_chains(draft, read), twins)
        # An estimated joint can do without a sensor, as long as the scene has another.
        if objects or len(lacking) < len(read):
            read = [body for body in read if body.joint.driven or body.joint.name not in lacking]
        draft.unmatched = [body.joint.name for body in read if body.joint.name in lacking]
        read += [body for body in axes if body not in read and log.has_joint(body.joint.name)]
        if seen := log.match_bodies(list(kinds)):
            draft.unseen, kinds = [name for name in kinds if name not in seen], seen
        draft.columns = log.mapping
    draft.sensors = [(kind, name) for name, kind in kinds.items()]
    draft.sensors += [("joint", body.joint.name) for body in read if not body.joint.driven]
    return draft


def _chains(draft: Draft, bodies: Sequence[Body]) -> list[list[str]]:
    """The joints of each robot in order, with those of each hand apart."""
    chains: dict[tuple[int, int], list[str]] = {}
    for body in bodies:
        base = draft.mechanism.body_index(body.name)
        while parent := draft.mechanism.bodies[base].joint.parent:
            base = parent
        hand = next((place for place, joints in enumerate(draft.grippers) if body.joint.name in joints), -1)
        chains.setdefault((base, hand), []).append(body.joint.name)
    return list(chains.values())


def _fix_unseen(draft: Draft) -> None:
    """A file that the log says nothing of is most often a table or a bin."""
    for entry in draft.entries:
        if entry.role == "object" and entry.model.name in draft.unseen:
            draft.unseen.remove(entry.model.name)
            entry.role, entry.model = "fixture", attrs.evolve(entry.model, mass=None)
            entry.remarks.pop("mass", None)
            entry.guess("a guess, since the log has no pose for it: give its pose, or a sensor", weld=True)
    if draft.unseen:
        draft.guesses.append(
            f"the log has no pose for {', '.join(draft.unseen)}. Give their start in [initial]."
        )
