"""Offers each pose topic, tf frame and topic of joint states in a bag as a table."""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import attrs
import numpy as np

from ..errors import Notes, fault, quoted
from ..limits import MAX_COLUMNS
from ..tables import names
from ..tables.stamps import EXACT
from ..tables.table import Block, Column, Floats, Table
from .bags import JOINT_STATE, TF, Bag, Message, nanoseconds, poses_in
from .frames import Edge, Follower, Link, Tree, composed

T = TypeVar("T")

_POSE_FIELDS = ("x", "y", "z", "qx", "qy", "qz", "qw")
_BLOCK_ROWS = 512


@attrs.define
class _Joints:
    """The columns of one topic of joint states, as (joint, field)."""

    found: dict[tuple[str, str], None] = attrs.field(factory=dict)
    is_stamped: bool = False


def bag_tables(path: Path, suffix: str, world: str | None) -> list[Table]:
    """All that a bag offers. `world` is the tf frame that poses are wanted in."""
    bag = Bag(path, suffix)
    edges, joints = _survey(bag)
    world = world.lstrip("/") if world else None
    tree = Tree(bag, [edge for edge in edges if edge.is_tf])
    topics = [edge for edge in edges if not edge.is_tf]
    sharing = collections.Counter(edge.topic for edge in topics)
    tables: list[Table] = []
    for edge in topics:
        name = edge.topic if sharing[edge.topic] == 1 else f"{edge.topic}/{edge.child}"
        tables.append(_PoseTable(bag, tree, world, name, edge))
    tables += _frame_tables(bag, tree, world, edges)
    tables += [_JointTable(bag, topic, found) for topic, found in joints.items()]
    if not any(table.columns for table in tables):
        raise fault(path, "the bag has no message with a pose or a joint's position. Check the recording.")
    return tables


def _survey(bag: Bag) -> tuple[list[Edge], dict[str, _Joints]]:
    """A frame or a joint may first appear anywhere, so this reads the whole bag."""
    edges: dict[tuple[str, str], Edge] = {}
    joints: dict[str, _Joints] = collections.defaultdict(_Joints)
    for message in bag.messages():
        if message.kind == JOINT_STATE:
            topic = joints[message.topic]
            topic.found |= dict.fromkeys(_joint_values(message))
            topic.is_stamped |= nanoseconds(message.content.header) != 0
            continue
        for header, child, pose in poses_in(message):
            if (edge := edges.get((message.topic, child))) is None:
                edge = edges[message.topic, child] = Edge(message.topic, child, message.kind in TF, pose)
            edge.parents[header.frame_id.lstrip("/")] = None
            edge.moves |= pose != edge.first_pose
            edge.is_stamped |= nanoseconds(header) != 0
        if len(edges) * len(_POSE_FIELDS) > MAX_COLUMNS:
            raise fault(bag.path, f"a log has at most {MAX_COLUMNS:,} columns. Filter out frames not needed.")
    return list(edges.values()), joints


def _frame_tables(bag: Bag, tree: Tree, world: str | None, edges: Sequence[Edge]) -> Iterator[Table]:
    """Any frame can be asked for by name. One that moves and has no topic of its own is offered as a body."""
    topics = [edge for edge in edges if not edge.is_tf]
    live = [edge for edge in edges if edge.is_tf and not edge.is_static and edge.child != world]
    moving = [edge for edge in live if edge.moves] or ([] if topics else live)
    bodies = {edge.child for edge in moving} - {edge.child for edge in topics}
    topic_keys = {names.key(edge.topic) for edge in topics}
    for frame in tree.frames:
        if frame != world and names.key(frame) not in topic_keys:
            table = _PoseTable(bag, tree, world, frame, None, named_only=frame not in bodies)
            if frame in bodies and (fixed := [e.child for e in edges if e.is_tf and frame in e.parents]):
                table.caveat = f"it carries {names.listed(fixed)}"
            yield table


def _joint_values(message: Message) -> dict[tuple[str, str], float]:
    state = message.content
    return {
        (joint, field): float(value)
        for field, values in (("q", state.position), ("tau", state.effort))
        if len(values) == len(state.name)
        for joint, value in zip(state.name, values, strict=True)
    }


def _batches(items: Iterator[T]) -> Iterator[list[T]]:
    while batch := list(itertools.islice(items, _BLOCK_ROWS)):
        yield batch


def _block(stamps: Sequence[int], messages: Sequence[Message], values: Floats, origin: int) -> Block:
    times = [(stamp - origin * 10**9) / 10**9 for stamp in stamps]
    places = [f"message {message.number} of {message.topic}" for message in messages]
    return Block(times, places, values, messages[-1].progress)


def _warn_of_arrival(notes: Notes, topic: str) -> None:
    notes.warn("stamps", "the headers have no stamps, so the times of arrival are used.", topic)


class _PoseTable:
    """A pose topic (`edge`) or a tf frame, with a row for each message that moves it."""

    up = "z"
    caveat = ""

    def __init__(
        self, bag: Bag, tree: Tree, world: str | None, name: str, edge: Edge | None, named_only: bool = False
    ) -> None:
        self.path = bag.path
        self.place: int | str | None = name if edge else f"frame {name}"
        self.columns: Sequence[Column] = [
            Column(i, f"{name}.{field}", name, field, named_only=named_only)
            for i, field in enumerate(_POSE_FIELDS)
        ]
        self._bag, self._tree, self._world, self._name, self._edge = bag, tree, world, name, edge
        self._notes = Notes(bag.path)

    @cached_property
    def _links(self) -> list[Link]:
        if self._edge is None:
            return self._tree.chain(self._world, self._name)
        parent = self._tree.parent(self._edge)
        return [*(self._tree.chain(self._world, parent) if self._world else []), Link(self._edge)]

    @cached_property
    def _pace(self) -> Edge:
        """The edge whose messages are the readings: the one that moves nearest to the body."""
        live = [link.edge for link in self._links if not link.edge.is_static]
        if not live:
            problem = (
                f"nothing moves {quoted(self._name)} in the world. Set frame in [log] to the world's frame."
            )
            raise fault(self.path, problem)
        edge = self._edge or ([edge for edge in live if edge.moves] or live)[-1]
        if not edge.is_stamped:
            _warn_of_arrival(self._notes, edge.topic)
        return edge

    def start(self) -> Decimal:
        return EXACT.scaleb(next(self._pace.samples(self._bag))[0], -9)

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        followers = [Follower(self._bag, link.edge) for link in self._links]
        for batch in _batches(self._pace.samples(self._bag)):
            stamps, own, messages = zip(*batch, strict=True)
            poses = np.array(own)
            if len(self._links) > 1 or self._links[0].backward:
                poses = self._chained(followers, stamps, poses, messages)
            yield _block(stamps, messages, poses[:, [column.index for column in columns]], origin)

    def _chained(
        self, followers: Sequence[Follower], stamps: Sequence[int], own: Floats, messages: Sequence[Message]
    ) -> Floats:
        steps = [
            own if link.edge is self._pace else follower.at(stamps)
            for link, follower in zip(self._links, followers, strict=True)
        ]
        poses = composed(self._links, steps)
        if (unknown := np.isnan(poses[:, 0]) & (np.abs(own) > 0).any(axis=1)).any():
            first = messages[int(unknown.argmax())]
            matter = (
                f"a transform on the way to {quoted(self._name)} is not known then, so the pose is left out."
            )
            self._notes.warn("chain", matter, f"message {first.number} of {first.topic}")
        return poses


class _JointTable:
    """A topic of joint states. Its messages may name different joints, in any order."""

    up = "z"
    caveat = ""

    def __init__(self, bag: Bag, topic: str, joints: _Joints) -> None:
        self.path = bag.path
        self.place: int | str | None = topic
        self.columns: Sequence[Column] = [
            Column(i, f"{topic}/{joint}.{field}", f"{topic}/{joint}", field)
            for i, (joint, field) in enumerate(joints.found)
        ]
        self._bag, self._topic, self._joints = bag, topic, joints

    def start(self) -> Decimal:
        if not self._joints.is_stamped:
            _warn_of_arrival(Notes(self.path), self._topic)
        return EXACT.scaleb(self._stamp(next(self._bag.messages([self._topic]))), -9)

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        found = list(self._joints.found)
        wanted = [found[column.index] for column in columns]
        states = ((message, _joint_values(message)) for message in self._bag.messages([self._topic]))
        for batch in _batches(state for state in states if not state[1].keys().isdisjoint(wanted)):
            messages = [message for message, _ in batch]
            values = np.array([[row.get(key, math.nan) for key in wanted] for _, row in batch])
            yield _block([self._stamp(message) for message in messages], messages, values, origin)

    def _stamp(self, message: Message) -> int:
        return nanoseconds(message.content.header) if self._joints.is_stamped else message.arrival
