"""What files and scenes say beside the plant: names, driven models, mimic joints, pins and notes."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..errors import ModelError
from ..mechanism import Loop, Mechanism, Mimic, merge_trees
from .added import Added
from .formats.findings import Loudness, Note

_MOST_NAMED = 4

Follows = Mapping[int, tuple[int, float, float]]  # by a joint's index: its leader's, multiplier and offset


def body_names(models: Sequence[Added]) -> dict[int, str]:
    """By the plant's index: a model's only free body, or else its only body, goes by the model's name."""
    found = {}
    for added in models:
        name, bodies = added.model.name, added.bodies
        free = [joint.child_body() for joint in added.joints if joint.num_velocities() == 6] or bodies
        if name is not None and len(free) == 1 and all(body.name() != name for body in bodies):
            found[int(free[0].index())] = name
    return found


def driven_joints(models: Sequence[Added]) -> set[int]:
    """The indices of the joints of driven models. Loose things around a robot stay estimated."""
    found = set()
    for added in (added for added in models if added.model.driven):
        moving = [joint for joint in added.joints if joint.num_velocities()]
        loose = [joint for joint in moving if joint.num_velocities() == 6 or joint.type_name() == "planar"]
        bases = {int(root.index()) for root in added.roots}
        if len(loose) < len(moving):
            bases &= {int(joint.parent_body().index()) for joint in added.joints}
        things = {int(joint.index()) for joint in loose if int(joint.child_body().index()) not in bases}
        found |= {int(joint.index()) for joint in moving} - things
    return found


def read_follows(models: Sequence[Added]) -> Follows:
    """Each follower with the joint that it follows in the end."""
    follows: dict[int, tuple[int, float, float]] = {}
    for added in models:
        for coupling in added.findings.couplings:
            ends = added.find(coupling.follower), added.find(coupling.leader)
            if not all(end is not None and end.num_velocities() == 1 for end in ends):
                text = "the coupling of {} is ignored: the other joint is missing, fixed or has several axes."
                added.findings.warn(coupling.place, text, coupling.follower)
                continue
            (a, m_a, c_a), (b, m_b, c_b) = (
                follows.get(int(j.index()), (int(j.index()), 1.0, 0.0)) for j in ends
            )
            if a == b or m_a == 0:
                raise ModelError(
                    f"{coupling.place}: '{ends[0].name()}' follows '{ends[1].name()}', but is tied to it or "
                    "held already. Remove this coupling."
                )
            m, c = coupling.multiplier * m_b / m_a, (coupling.multiplier * c_b + coupling.offset - c_a) / m_a
            follows = {
                k: (b, f * m, f * c + g) if lead == a else (lead, f, g) for k, (lead, f, g) in follows.items()
            }
            follows[a] = b, m, c
    return follows


def stated_follows(plant: Any, mimics: Mapping[str, tuple[str, float, float]]) -> Follows:
    """From each follower's name to its leader's, a multiplier and an offset."""
    joints = [plant.get_joint(index) for index in plant.GetJointIndices()]
    joints = [joint for joint in joints if joint.num_velocities() == 1]

    def index_of(name: str) -> int:
        found = [
            int(joint.index())
            for joint in joints
            if name in (joint.name(), f"{plant.GetModelInstanceName(joint.model_instance())}::{joint.name()}")
        ]
        if len(found) != 1:
            known = ", ".join(joint.name() for joint in joints)
            raise ModelError(f"mimics: {name!r} names {len(found)} one-axis joints. Name one of {known}.")
        return found[0]

    follows = {index_of(name): (index_of(leader), m, c) for name, (leader, m, c) in mimics.items()}
    if any(leader in follows for leader, _, _ in follows.values()):
        raise ModelError("mimics: a leader follows another joint. Let all follow that one.")
    return follows


def with_mimics(mechanism: Mechanism, follows: Follows, bodies: Mapping[int, int]) -> Mechanism:
    """`bodies` has, for each of the plant's joints, the mechanism's body that it carries."""
    q, lower, upper, mimics = mechanism.default_q.copy(), mechanism.lower.copy(), mechanism.upper.copy(), []
    for index, (leading, multiplier, offset) in follows.items():
        follower, leader = (mechanism.bodies[bodies[each]].joint for each in (index, leading))
        if follower.driven and not leader.driven:
            raise ModelError(
                f"'{follower.name}' follows '{leader.name}'. Drive that joint, and it goes along."
            )
        mimics.append(Mimic(follower.name, leader.name, multiplier, offset))
        q[follower.q] = multiplier * q[leader.q] + offset
        # ROS does not hold a follower to its limits, so files have some that would lock the pair.
        span = (
            np.sort(multiplier * np.append(lower[leader.v], upper[leader.v]) + offset) if multiplier else None
        )
        if span is None or min(span[1], upper[follower.v.start]) <= max(span[0], lower[follower.v.start]):
            lower[follower.v], upper[follower.v] = -np.inf, np.inf
    groups = [(bodies[index], bodies[leading]) for index, (leading, *_) in follows.items()]
    coupled = merge_trees(mechanism.bodies, [g for g in groups if not mechanism.bodies[g[0]].joint.driven])
    return attrs.evolve(
        mechanism, bodies=coupled, mimics=tuple(mimics), default_q=q, lower=lower, upper=upper
    )


def with_pins(mechanism: Mechanism, models: Sequence[Added]) -> Mechanism:
    """The mechanism with a loop for each of the files' pins that holds an estimated body."""
    plant, loops = mechanism.plant, []
    for added in models:
        for pin in added.findings.pins:
            first, second = (added.find(part) for part in pin.bodies)
            if first is None or second is None:
                raise ModelError(
                    f"{pin.place}: a body of this constraint is missing or has no name. Name it."
                )
            a, b = (_ours(mechanism, body) for body in (first, second))
            on_a, on_b = pin.points
            if on_b is None:
                frames = second.body_frame(), first.body_frame()
                on_b = plant.CalcRelativeTransform(plant.CreateDefaultContext(), *frames) @ on_a
            if max(mechanism.bodies[a].tree, mechanism.bodies[b].tree) >= 0:
                name = f"pin {mechanism.bodies[a].name}:{mechanism.bodies[b].name}"
                loops.append(Loop(name, (a, b), np.array([on_a, on_b]), 0.0))
    return mechanism.with_loops(loops) if loops else mechanism


def tell(mechanism: Mechanism, models: Sequence[Added]) -> Mechanism:
    """Warn once of each kind of note that matters to this mechanism, and keep them all on it."""
    groups: dict[tuple[str, str, bool], tuple[str, list[str]]] = {}
    for added in models:
        for note in added.findings.notes:
            name, estimated = _subject(mechanism, added, note)
            loud = note.loudness is Loudness.ALWAYS or (note.loudness is Loudness.IF_ESTIMATED and estimated)
            _, names = groups.setdefault((str(added.model.path), note.text, loud), (note.place, []))
            names += [name] if name not in names else []
    told = []
    for (_, text, loud), (place, names) in groups.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        told.append(f"{place}: " + text.replace("{}", ", ".join(names[:_MOST_NAMED]) + more))
        if loud:
            warnings.warn(told[-1], stacklevel=3)
    return attrs.evolve(mechanism, mended=tuple(told))


def body_places(mechanism: Mechanism, models: Sequence[Added]) -> dict[str, str]:
    """The file and line of each body that has one, by its name."""
    found = ((added.find(part), place) for added in models for part, place in added.findings.places.items())
    return {mechanism.bodies[_ours(mechanism, body)].name: place for body, place in found if body is not None}


def _subject(mechanism: Mechanism, added: Added, note: Note) -> tuple[str, bool]:
    """The name of the part that a note is about, and whether that is estimated."""
    found = None if note.part is None else added.find(note.part)
    if note.part is None or found is None:
        bodies = [mechanism.bodies[_ours(mechanism, body)] for body in added.bodies]
        name = f"'{note.part.name}'" if note.part and note.part.name else "a body"
        return name, any(body.tree >= 0 for body in bodies)
    if note.part.kind == "body":
        body = mechanism.bodies[_ours(mechanism, found)]
        return f"'{body.name}'", body.tree >= 0
    joint = mechanism.bodies[_ours(mechanism, found.child_body())].joint
    return f"'{joint.name}'", joint.kind != "weld" and not joint.driven


def _ours(mechanism: Mechanism, body: Any) -> int:
    return mechanism.layout.body_index.tolist().index(int(body.index()))
