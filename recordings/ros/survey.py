"""One pass over a whole bag, since a frame, an object or a joint may first appear anywhere."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from ..errors import fault
from ..limits import MAX_COLUMNS
from ..tables import names
from ..tables.hints import Hints
from . import clocks, shapes
from .bags import Bag, Message, is_static
from .clocks import Publisher
from .decoding import JOINT_STATE, SINGLE_POSES, TF, WRENCHES
from .shapes import Placed, Pose, frame_of, stamp_of

UNKNOWN = (math.nan,) * 7
_MOST_STRANGERS = 20  # on a topic. Objects that the scene lacks are kept only to be named in a message.


class Sample(NamedTuple):
    """Where a message puts the child of an edge, in the frame `parent`."""

    time: int
    parent: str
    pose: Pose
    score: float
    message: Message
    edge: "Edge"


@attrs.define(eq=False)
class Edge:
    """The poses of one tf frame, one listed object or one pose topic's body, on one topic.

    Attributes:
        kind: "tf", "list" or "topic".
        among: The longest list that it was in, if it goes by its place there.
        span: The stamp and the arrival of its first and its last message.
    """

    topic: str
    child: str
    kind: str
    publisher: Publisher
    first_pose: Pose
    parents: dict[str, None] = attrs.field(factory=dict)
    moves: bool = False
    among: int = 0
    span: list[tuple[int, int]] = attrs.field(factory=list)

    @property
    def is_static(self) -> bool:
        return self.kind == "tf" and is_static(self.topic)

    def samples(self, bag: Bag) -> Iterator[Sample]:
        """Each pose at its time. A list without this object gives an unknown pose."""
        clock, latest, previous = self.publisher, 0, 0
        for message in bag.messages([self.topic]):
            own = [placed for placed in placed_in(message) if placed.name == self.child]
            if own and own[0].among < self.among:
                matter = "this list has no names and is shorter than others, so it is left out."
                bag.notes.warn(f"short {self.topic}", matter, message.place)
                own = []
            for placed in own:
                stamp = stamp_of(placed.header)
                if not self.is_static:
                    latest = clock.time(stamp, message.arrival)
                else:  # Its stamp may be that of the program's start, also when the value is new.
                    is_new = previous < stamp and clock.first <= stamp <= clock.last
                    latest = max(stamp if is_new else clock.arrived(message.arrival), latest + 1)
                    previous = stamp
                yield Sample(latest, frame_of(placed.header), placed.pose, placed.score, message, self)
            if not own and self.kind == "list":
                time = clock.time(stamp_of(getattr(message.content, "header", None)), message.arrival)
                yield Sample(time, next(iter(self.parents)), UNKNOWN, math.nan, message, self)


def placed_in(message: Message) -> list[Placed]:
    if message.kind in TF:
        return [shapes.single(transform) for transform in message.content.transforms]
    if message.kind in SINGLE_POSES:
        return [shapes.single(message.content)]
    return [placed._replace(name=names.item(placed.name)) for placed in shapes.listed(message.content)]


def values_in(message: Message) -> dict[tuple[str, str], float]:
    """The numbers of a joint state by joint and field, or those of a wrench by "" and field."""
    state = message.content
    if message.kind in WRENCHES:
        wrench = getattr(state, "wrench", state)
        return {("", f): getattr(getattr(wrench, f[:-2]), f[-1]) for f in names.SENSED.values()}
    return {
        (joint, field): float(value)
        for field, values in (("q", state.position), ("tau", state.effort))
        if len(values) == len(state.name)
        for joint, value in zip(state.name, values, strict=True)
    }


def publisher_key(message: Message) -> tuple[str, frozenset[str]]:
    """A ROS 2 bag does not say who sent a message, but each driver names its own joints."""
    return message.topic, frozenset(getattr(message.content, "name", ()))


class Survey:
    """What a bag holds.

    Attributes:
        values: For each topic of joint states or wrenches, who publishes each of its values.
    """

    def __init__(self, bag: Bag, hints: Hints) -> None:
        self._bag, self._hints = bag, hints
        self._edges: dict[tuple[str, str], Edge] = {}
        self._strangers: dict[str, int] = {}
        self.publishers: dict[tuple[str, object], Publisher] = {}
        self.values: dict[str, dict[tuple[str, str], set[Publisher]]] = {}
        for message in bag.messages():
            if message.kind == JOINT_STATE or message.kind in WRENCHES:
                self._add_values(message)
            else:
                self._add_poses(message)
            if 7 * len(self.publishers) > MAX_COLUMNS:
                raise fault(
                    bag.path, f"a log has at most {MAX_COLUMNS:,} columns. Filter out what is not needed."
                )
        self.edges = list(self._edges.values())
        static = [edge.publisher for edge in self.edges if edge.is_static]
        live = [publisher for publisher in self.publishers.values() if not is_static(publisher.topic)]
        clocks.judge(live, static, hints.options.get("clock"))

    def _add_values(self, message: Message) -> None:
        state, key = message.content, publisher_key(message)
        if key not in self.publishers:
            self.publishers[key] = Publisher(message.topic, names.listed(sorted(key[1])[:2]))
        publisher = self.publishers[key]
        publisher.saw(stamp_of(getattr(state, "header", None)), message.arrival)
        found = self.values.setdefault(message.topic, {})
        for value in values_in(message):
            found.setdefault(value, set()).add(publisher)
        for field in ("position", "effort") if message.kind == JOINT_STATE else ():
            if (count := len(getattr(state, field))) not in (0, len(state.name)):
                self._bag.notes.warn(
                    f"{field} of {message.topic}",
                    f"{field} has {count} values for {len(state.name)} names ({names.listed(state.name)}), "
                    "so it is left out wherever that is so. Mend the publisher.",
                    message.place,
                )

    def _add_poses(self, message: Message) -> None:
        topic = message.topic
        kind = "tf" if message.kind in TF else "topic" if message.kind in SINGLE_POSES else "list"
        for placed in placed_in(message):
            key = (topic, placed.name if kind != "list" else None)
            if key not in self.publishers:
                self.publishers[key] = Publisher(topic, names.listed([placed.name]) if kind == "tf" else "")
            self.publishers[key].saw(stamp := stamp_of(placed.header), message.arrival)
            if (edge := self._edges.get((topic, placed.name))) is None:
                if kind == "list" and not self._hints.names_one(placed.name):
                    self._strangers[topic] = self._strangers.get(topic, 0) + 1
                    if self._strangers[topic] > _MOST_STRANGERS and not placed.among:
                        continue
                edge = Edge(topic, placed.name, kind, self.publishers[key], placed.pose)
                self._edges[topic, placed.name] = edge
            edge.parents[frame_of(placed.header)] = None
            edge.moves |= placed.pose != edge.first_pose or len(edge.parents) > 1
            edge.among = max(edge.among, placed.among)
            edge.span[1:] = [(stamp, message.arrival)]
