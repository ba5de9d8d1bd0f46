"""Matching a log's names to a model's, where the reader of logs would not."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...recordings import Layout, LogError
from ...recordings.formats import tables_of
from ...recordings.reading.matching import Matching
from ...recordings.reading.sources import path_keys
from ...recordings.tables import names
from ...recordings.tables.hints import Hints
from ...recordings.tables.table import Column

_ALIKE = 0.3  # the share of their words that two names for one thing have in common
_ROTATIONS = {"qw", "q1", "r11", "rx", "roll"}
# Words that set a name apart from any that lacks them.
_HAND = {"finger", "gripper", "jaw", "knuckle", "thumb"}
_NO_POSITION = {
    "v",
    "dq",
    "qd",
    "qvel",
    "vel",
    "velocity",
    "effort",
    "tau",
    "torque",
    "current",
    "acc",
    "width",
}
_NO_POSITION |= {"cmd", "command", "commands", "desired", "target", "goal", "action"}
_ROBOTS_OWN = {"ee", "eef", "tcp", "tool", "hand", "flange", "effector", "gripper", "camera", "base", "link"}
_FILLERS = {"pose", "poses", "position", "pos", "q", "states", "state"}


class LogNames:
    """What a recording offers. `mapping` gathers the lines of [log] columns."""

    def __init__(self, paths: Sequence[Path], labels: Collection[str]) -> None:
        hints = Hints({}, frozenset(map(names.key, labels)))
        self._files = [tables_of(path, hints) for path in paths]
        self._columns = [column for tables in self._files for table in tables for column in table.columns]
        self.mapping: dict[str, str] = {}

    def match_joints(self, chains: Sequence[Sequence[str]], twins: Mapping[str, str]) -> list[str]:
        """Find each joint, and return those that are not there.

        Each of `chains` is the joints of one arm or hand, in order. A joint's twin always has its position.
        """
        joints = [joint for chain in chains for joint in chain]
        found = self._found(Layout(driven=tuple((f"{joint}.q",) for joint in (*joints, *twins.values()))))
        taken = {column.name for columns in found.values() for column in columns}
        offered = {
            column.name: _words((column.owner or column.name).rpartition("/")[2])
            for column in self._columns
            if column.name not in taken
            and re.fullmatch(r"q\d*|", column.field)
            and not names.is_time(column.name)
            if _NO_POSITION.isdisjoint(_words(column.name))
        }
        chosen = {
            joint: found[twin][0].name
            for joint, twin in twins.items()
            if twin in found and joint not in found
        }
        for chain in chains:
            if found.keys().isdisjoint(chain) and (family := _family(chain, offered)):
                chosen |= dict(zip(chain, family, strict=True))
                offered = {name: words for name, words in offered.items() if name not in family}
        chosen |= _paired([joint for joint in joints if joint not in found and joint not in chosen], offered)
        self.mapping |= {f"{joint}.q": name for joint, name in chosen.items()}
        return [joint for joint in joints if joint not in found and joint not in chosen]

    def has_joint(self, joint: str) -> bool:
        """Whether the log has this joint by its own name."""
        return bool(self._found(Layout(readings=((f"{joint}.q",),))))

    def match_bodies(self, bodies: Sequence[str]) -> dict[str, str]:
        """The kind of sensor for each body that the log has."""
        owners: dict[str, list[Column]] = {}
        for column in self._columns:
            owners.setdefault(column.owner, []).append(column)
        owners = {
            owner: own for owner, own in owners.items() if {"x", "y"} <= {column.field for column in own}
        }
        offered = {owner: _words(owner) for owner in owners if _NO_POSITION.isdisjoint(_words(owner))}
        chosen = {body: body for body in bodies if body in owners}
        for pairing in (_paired, _contained):
            offered = {owner: words for owner, words in offered.items() if owner not in chosen.values()}
            chosen |= pairing([body for body in bodies if body not in chosen], offered)
        left = [body for body in bodies if body not in chosen]
        strangers = [
            owner
            for owner, words in offered.items()
            if owner not in chosen.values() and _ROBOTS_OWN.isdisjoint(words)
            if owners[owner][0].item or not owners[owner][0].named_only
        ]
        strangers = [owner for owner in strangers if _kind(owners[owner]) != "position"] or strangers
        if len(left) == len(strangers) or (len(strangers) == 1 and left):
            chosen |= dict(zip(left, strangers, strict=False))
        self.mapping |= {
            body: owners[owner][0].item or owner
            for body, owner in chosen.items()
            if owner and [other for other in owners if names.key(body) in path_keys(other)] != [owner]
        }
        return {body: _kind(owners[chosen[body]]) for body in bodies if body in chosen}

    def _found(self, layout: Layout) -> dict[str, list[Column]]:
        """The joints that the reader finds unaided."""
        found: dict[str, list[Column]] = {}
        for tables in self._files:
            try:
                fields = Matching(tables, layout).fields
            except LogError:
                continue  # Several columns fit one joint. Those are chosen among here.
            found |= {
                label: [source.column for source in own["q"]] for label, own in fields.items() if "q" in own
            }
        return found


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return [word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", spaced)]


def _kind(columns: Sequence[Column]) -> str:
    fields = {column.field for column in columns}
    if "z" in fields and fields & _ROTATIONS:
        return "pose"
    return "planar" if fields & {"theta", "yaw"} else "position"


def _likeness(ours: Sequence[str], theirs: Sequence[str]) -> float:
    a, b = set(ours) - _FILLERS, set(theirs) - _FILLERS
    last = [[word for word in words if word.isdecimal()][-1:] for words in (ours, theirs)]
    sides = [words & {"left", "right"} for words in (a, b)]
    if (all(last) and last[0] != last[1]) or (all(sides) and sides[0].isdisjoint(sides[1])):
        return 0.0
    if a.isdisjoint(_HAND) != b.isdisjoint(_HAND):
        return 0.0
    return max(len(a & b) / max(len(a | b), 1), _ALIKE * bool(a & _HAND))


def _paired(ours: Sequence[str], offered: Mapping[str, list[str]]) -> dict[str, str]:
    """The pairs of like names that are the most alike in all."""
    theirs = list(offered)
    scores = np.array(
        [[_likeness(_words(name), offered[other]) for other in theirs] for name in ours], ndmin=2
    )
    scores[scores < _ALIKE] = 0.0
    pairs = zip(*linear_sum_assignment(scores, maximize=True), strict=True)
    return {ours[row]: theirs[column] for row, column in pairs if scores[row, column]}


def _contained(ours: Sequence[str], offered: Mapping[str, list[str]]) -> dict[str, str]:
    """For each name, the first long one that has all its words, as /lab/vicon/mug/pose has."""
    left, found = dict(offered), {}
    for name in ours:
        if other := next((other for other, words in left.items() if {*_words(name)} <= {*words}), None):
            found[name] = other
            del left[other]
    return found


def _family(chain: Sequence[str], offered: Mapping[str, list[str]]) -> list[str]:
    """As many names as `chain` has that differ only in their last number, which may start at 0 or 1."""
    families: dict[tuple[str, ...], list[tuple[int, str]]] = {}
    for name, words in offered.items():
        if places := [place for place, word in enumerate(words) if word.isdecimal()]:
            stem = (*words[: places[-1]], *words[places[-1] + 1 :])
            families.setdefault(stem, []).append((int(words[places[-1]]), name))
    ours = [word for word in _words(chain[0]) if not word.isdecimal()]
    fitting = [stem for stem, members in families.items() if len(members) == len(chain) > 2]
    best = max(fitting, key=lambda stem: _likeness(ours, stem), default=None)
    return [] if best is None else [name for _, name in sorted(families[best])]
