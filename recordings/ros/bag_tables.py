"""Offers a bag's pose topics, listed objects, tf frames, joint states and wrenches as tables."""

import collections
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..errors import fault, quoted
from ..tables import names
from ..tables.hints import Hints
from ..tables.stamps import EXACT
from ..tables.table import Block, Column, Floats, Table
from ..unpacking import Stored
from .bags import Bag, Message
from .clocks import Publisher
from .frames import Follower, Hold, Link, Route, Tree, composed, merged
from .shapes import stamp_of
from .survey import Edge, Sample, Survey, publisher_key, values_in

T = TypeVar("T")

_POSE_FIELDS = ("x", "y", "z", "qx", "qy", "qz", "qw")
_BLOCK_ROWS = 512
_BODY = "\0"  # The frame of a body that a topic places, which no tf frame is called.


def bag_tables(path: Path, stores: Sequence[Stored], hints: Hints) -> list[Table]:
    """All that a bag offers."""
    bag = Bag(path, stores)
    survey = Survey(bag, hints)
    world = hints.options.get("frame", "").lstrip("/") or None
    tree: dict[str, list[Edge]] = {}
    for edge in (edge for edge in survey.edges if edge.kind == "tf"):
        tree.setdefault(edge.child, []).append(edge)
    topics = [edge for edge in survey.edges if edge.kind != "tf"]
    sharing = collections.Counter(edge.topic for edge in topics)
    tables: list[Table] = []
    for edge in topics:
        name = (
            edge.topic if sharing[edge.topic] == 1 and edge.kind == "topic" else f"{edge.topic}/{edge.child}"
        )
        tables.append(
            _PoseTable(
                bag, tree, world, name, edge, named_only=edge.kind == "list" and not edge.child.isdecimal()
            )
        )
    tables += _frame_tables(bag, tree, world, survey.edges)
    for topic, values in survey.values.items():
        alike: dict[frozenset[Publisher], list[tuple[str, str]]] = {}
        for value, publishers in values.items():
            alike.setdefault(frozenset(publishers), []).append(value)
        tables += [_ValueTable(bag, survey, topic, own) for own in alike.values()]
    if not tables:
        raise fault(path, "the bag has no message with a pose or a joint's position. Check the recording.")
    return tables


def _frame_tables(bag: Bag, tree: Tree, world: str | None, edges: Sequence[Edge]) -> Iterator[Table]:
    """Any frame can be asked for by name. One that moves and has no topic of its own is offered as a body."""
    topics, tf = ([edge for edge in edges if edge.kind == kind] for kind in ("topic", "tf"))
    live = [edge for edge in tf if not edge.is_static and edge.child != world]
    moving = [edge for edge in live if edge.moves] or ([] if topics else live)
    bodies = {edge.child for edge in moving} - {edge.child for edge in topics}
    topic_keys = {names.key(edge.topic) for edge in topics}
    for frame in dict.fromkeys(name for edge in tf for name in (*edge.parents, edge.child)):
        if frame != world and names.key(frame) not in topic_keys:
            table = _PoseTable(bag, tree, world, frame, None, named_only=frame not in bodies)
            if frame in bodies and (fixed := [edge.child for edge in tf if frame in edge.parents]):
                table.caveat = f"it carries {names.listed(fixed)}"
            yield table


def _batches(items: Iterator[T]) -> Iterator[list[T]]:
    while batch := list(itertools.islice(items, _BLOCK_ROWS)):
        yield batch


class _BagTable:
    up = "z"
    caveat = ""
    conventions: Mapping[str, str] = {"length_unit": "m", "angle_unit": "rad", "up": "z"}

    def __init__(self, bag: Bag, place: str, columns: Sequence[Column]) -> None:
        self.path, self.columns, self._bag = bag.path, columns, bag
        self.place: int | str | None = place

    def _warn_of_clock(self, publisher: Publisher) -> None:
        if publisher.caveat:
            self._bag.notes.warn(f"{publisher.topic} {publisher.caveat}", publisher.caveat, publisher.topic)

    @staticmethod
    def _block(
        times: Sequence[int],
        messages: Sequence[Message],
        values: Floats,
        origin: int,
        scores: Sequence[float] | None = None,
    ) -> Block:
        seconds = [(time - origin * 10**9) / 10**9 for time in times]
        return Block(seconds, [message.place for message in messages], values, messages[-1].progress, scores)


class _PoseTable(_BagTable):
    """A topic's or a list's body (`edge`) or a tf frame, with a row for each message that moves it."""

    def __init__(
        self, bag: Bag, tree: Tree, world: str | None, name: str, edge: Edge | None, named_only: bool
    ) -> None:
        item = edge.child if edge and edge.kind == "list" else ""
        columns = [
            Column(i, f"{name}.{field}", name, field, named_only=named_only, item=item)
            for i, field in enumerate(_POSE_FIELDS)
        ]
        super().__init__(bag, name if edge else f"frame {name}", columns)
        self._world, self._name, self._edge = world, name, edge
        # Without a world, a topic is read in its own frame.
        self._tree = tree if edge is None else {**(tree if world else {}), _BODY: [edge]}

    @cached_property
    def _route(self) -> Route:
        route = Route(self._bag, self._tree, self._world, _BODY if self._edge else self._name, self._name)
        if self._bag.doubt and not (self._edge or self._world):
            fix = (
                f"Put the first part beside it, or if {quoted(route.root)} is the world, set frame in [log]."
            )
            if self._bag.lacks_static:
                raise fault(self.path, f"this part of a split bag lacks the /tf_static of the first. {fix}")
            self._bag.notes.warn(
                "split", f"{self._bag.doubt}. It is read in the frame {quoted(route.root)}. {fix}"
            )
        return route

    def _pace(self, links: Sequence[Link] | None) -> Edge | None:
        """The edge whose messages are the readings: the one that moves nearest to the body."""
        edges = [link.edge for link in links or ()]
        live = [edge for edge in edges if not edge.is_static]
        ranked = [edge for edge in live if edge.moves] or live or [edge for edge in edges if edge.moves]
        return self._edge or (ranked[-1] if ranked else None)

    @cached_property
    def _paces(self) -> list[Edge]:
        route = self._route
        if route.changing and not self._edge:
            paces = [edge for edge in route.edges if not edge.is_static]
        else:
            paces = list(filter(None, [self._edge or self._pace(route.chain())]))
        if not paces:
            problem = (
                f"nothing moves {quoted(self._name)} in the world. Set frame in [log] to the world's frame."
            )
            raise fault(self.path, problem)
        return paces

    def start(self) -> Decimal:
        return EXACT.scaleb(next(merged(self._bag, self._paces)).time, -9)

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        followers = {frame: Follower(self._bag, edges) for frame, edges in self._tree.items()}
        for batch in _batches(merged(self._bag, self._paces)):
            poses, counts = self._placed(batch, followers)
            if kept := list(itertools.compress(batch, counts)):
                times, _, _, scores, messages, _ = zip(*kept, strict=True)
                values = poses[counts][:, [column.index for column in columns]]
                yield self._block(times, messages, values, origin, scores)

    def _placed(
        self, batch: Sequence[Sample], followers: Mapping[str, Follower]
    ) -> tuple[Floats, np.ndarray]:
        """The body's pose at each sample, and whether that sample is one of its readings."""
        own, times = np.array([sample.pose for sample in batch]), [sample.time for sample in batch]
        found: dict[str, tuple[list[Hold], Floats]] = {}

        def follow(frame: str) -> tuple[list[Hold], Floats]:
            if frame not in found:
                is_own = np.array([sample.edge in self._tree[frame] for sample in batch])
                holds = [(sample.edge, sample.parent) for sample in batch]
                others, poses = (holds, own) if is_own.all() else followers[frame].at(times)
                holds = [
                    mine if chosen else other
                    for mine, other, chosen in zip(holds, others, is_own, strict=True)
                ]
                found[frame] = holds, np.where(is_own[:, None], own, poses)
            return found[frame]

        alike: dict[tuple[Hold, ...], list[int]] = {}
        for row in range(len(batch)):
            alike.setdefault(tuple(follow(frame)[0][row] for frame in self._route.changing), []).append(row)
        poses, counts = np.full_like(own, np.nan), np.zeros(len(batch), bool)
        for holds, rows in alike.items():
            links = self._route.chain(holds)
            pace = self._pace(links)
            counts[rows] = [
                batch[row].edge is pace if links else batch[row].edge.child == self._name or bool(pace)
                for row in rows
            ]
            for link in links or ():
                self._warn_of_clock(link.edge.publisher)
            if links and len(links) == 1 and not links[0].backward:
                poses[rows] = follow(links[0].frame)[1][rows]  # As it stands, so that a fault in it is named.
            elif links:
                poses[rows] = composed(links, [follow(link.frame)[1][rows] for link in links])
            elif links is not None:
                poses[rows] = own[rows]
        if (unknown := counts & np.isnan(poses[:, 0]) & (np.abs(own) > 0).any(axis=1)).any():
            self._bag.notes.warn(
                f"chain to {self._name}",
                f"a transform on the way to {quoted(self._name)} is not known then, so the pose is left out. "
                "One that holds for ever belongs on /tf_static.",
                batch[int(unknown.argmax())].message.place,
            )
        return poses, counts


class _ValueTable(_BagTable):
    """A topic's wrench, or those of its joints that have the same publishers, and so the same clocks."""

    def __init__(self, bag: Bag, survey: Survey, topic: str, values: Sequence[tuple[str, str]]) -> None:
        owners = [f"{topic}/{joint}" if joint else topic for joint, _ in values]
        columns = [Column(i, f"{owners[i]}.{field}", owners[i], field) for i, (_, field) in enumerate(values)]
        super().__init__(bag, topic, columns)
        self._publishers, self._topic, self._values = survey.publishers, topic, values

    def start(self) -> Decimal:
        return EXACT.scaleb(next(self._rows(self._values))[0], -9)

    def read(self, columns: Sequence[Column], origin: int) -> Iterator[Block]:
        for batch in _batches(self._rows([self._values[column.index] for column in columns])):
            times, messages, values = zip(*batch, strict=True)
            yield self._block(times, messages, np.array(values), origin)

    def _rows(self, wanted: Sequence[tuple[str, str]]) -> Iterator[tuple[int, Message, list[float]]]:
        for message in self._bag.messages([self._topic]):
            values = values_in(message)
            if not values.keys().isdisjoint(wanted):
                publisher = self._publishers[publisher_key(message)]
                self._warn_of_clock(publisher)
                time = publisher.time(stamp_of(getattr(message.content, "header", None)), message.arrival)
                yield time, message, [values.get(key, math.nan) for key in wanted]
