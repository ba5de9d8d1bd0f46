"""Follows a chain of tf frames from the world to a body."""

import bisect
import math
import operator
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ..errors import fault, quoted
from ..limits import MAX_DISORDER
from ..tables import names
from ..tables.table import Floats
from .bags import Bag, Message, Pose, nanoseconds, poses_in

_WINDOW = int(MAX_DISORDER * 1e9)
_LONGEST_GAP = 2 * 10**9  # nanoseconds between two transforms, beyond which the pose between them is unknown
_UNKNOWN = (math.nan,) * 7
_STAMP = operator.itemgetter(0)


@attrs.define(eq=False)
class Edge:
    """The poses of one child frame on one topic, as a pass over the whole bag found them."""

    topic: str
    child: str
    is_tf: bool
    first_pose: Pose
    parents: dict[str, None] = attrs.field(factory=dict)
    moves: bool = False
    is_stamped: bool = False

    @property
    def is_static(self) -> bool:
        return self.is_tf and self.topic.endswith("tf_static")

    def samples(self, bag: Bag) -> Iterator[tuple[int, Pose, Message]]:
        """Each pose with its stamp, or with its time of arrival if the publisher sets no stamps."""
        for message in bag.messages([self.topic]):
            for header, child, pose in poses_in(message):
                if child == self.child:
                    yield nanoseconds(header) if self.is_stamped else message.arrival, pose, message


@attrs.frozen
class Link:
    """An edge of a chain, which is walked from the child to the parent if `backward`."""

    edge: Edge
    backward: bool = False


class Tree:
    """The tf frames of a bag."""

    def __init__(self, bag: Bag, edges: Sequence[Edge]) -> None:
        self._bag = bag
        self._above: dict[str, list[Edge]] = {}
        for edge in edges:
            self._above.setdefault(edge.child, []).append(edge)
        self.frames = list(dict.fromkeys(name for edge in edges for name in (*edge.parents, edge.child)))

    def chain(self, world: str | None, frame: str) -> list[Link]:
        """The links from `world`, or else from the root, to `frame`."""
        down, root = self._from_root(frame)
        if world is None:
            return [Link(edge) for edge in down]
        up, other_root = self._from_root(world)
        if root != other_root:
            raise fault(
                self._bag.path,
                f"no tf leads from the frame {quoted(world)} to {quoted(frame)}. Set frame in [log] to "
                f"{quoted(root)} or a frame below it. The bag has {names.listed([frame, *self.frames])}.",
            )
        backward = [Link(edge, backward=True) for edge in reversed(up) if edge not in down]
        return backward + [Link(edge) for edge in down if edge not in up]

    def parent(self, edge: Edge) -> str:
        if len(edge.parents) > 1:
            raise fault(
                self._bag.path,
                f"{quoted(edge.child or edge.topic)} is in several frames, {names.listed(edge.parents)}. "
                "Filter the bag so that one remains.",
                edge.topic,
            )
        return next(iter(edge.parents))

    def _from_root(self, frame: str) -> tuple[list[Edge], str]:
        edges: list[Edge] = []
        while above := self._above.get(frame):
            edge = above[0]
            if len(above) > 1 or edge in edges or (edge.is_static and edge.moves):
                raise fault(
                    self._bag.path,
                    f"the frame {quoted(frame)} has transforms that contradict each other or form a loop, on "
                    f"{names.listed(edge.topic for edge in above)}. Filter the bag so that one remains.",
                )
            edges.append(edge)
            frame = self.parent(edge)
        return edges[::-1], frame


class Follower:
    """Gives an edge's pose at times that roughly rise, holding only the transforms near them."""

    def __init__(self, bag: Bag, edge: Edge) -> None:
        self._edge = edge
        self._source = edge.samples(bag)
        self._near: list[tuple[int, Pose]] = []

    def at(self, stamps: Sequence[int]) -> Floats:
        """Poses interpolated as tf does, and NaN where tf would refuse to extrapolate."""
        if not self._edge.moves:
            return np.tile(self._edge.first_pose, (len(stamps), 1))
        before, after, shares = zip(*map(self._around, stamps), strict=True)
        start, end, share = np.array(before), np.array(after), np.array(shares)[:, None]
        (p, turn, known), (p_end, turn_end, known_end) = _split(start), _split(end)
        turn = turn * Rotation.from_rotvec(share * (turn.inv() * turn_end).as_rotvec())
        return _joined(p + share * (p_end - p), turn, known & known_end)

    def _around(self, stamp: int) -> tuple[Pose, Pose, float]:
        near = self._near
        while not near or near[-1][0] <= stamp + _WINDOW:
            if (sample := next(self._source, None)) is None:
                break
            bisect.insort(near, sample[:2], key=_STAMP)
            del near[: max(bisect.bisect_left(near, stamp - _WINDOW, key=_STAMP) - 1, 0)]
        at = bisect.bisect_left(near, stamp, key=_STAMP)
        if at < len(near) and near[at][0] == stamp:
            return near[at][1], near[at][1], 0.0
        if not 0 < at < len(near) or near[at][0] - near[at - 1][0] > _LONGEST_GAP:
            return _UNKNOWN, _UNKNOWN, 0.0
        (t0, before), (t1, after) = near[at - 1], near[at]
        return before, after, (stamp - t0) / (t1 - t0)


def composed(links: Sequence[Link], poses: Sequence[Floats]) -> Floats:
    """The poses at the end of a chain, from rows of each link's. A row is NaN if any link's is unknown."""
    count = len(poses[0])
    position, turn, known = np.zeros((count, 3)), Rotation.identity(count), np.ones(count, bool)
    for link, rows in zip(links, poses, strict=True):
        p, step, valid = _split(rows)
        if link.backward:
            step = step.inv()
            p = -step.apply(p)
        position, turn, known = position + turn.apply(p), turn * step, known & valid
    return _joined(position, turn, known)


def _split(poses: Floats) -> tuple[Floats, Rotation, np.ndarray]:
    known = np.asarray((np.abs(poses) < 1e15).all(axis=1))
    known[known] = np.abs(np.linalg.norm(poses[known, 3:], axis=1) - 1) < 0.05
    safe = np.where(known[:, None], poses, [0, 0, 0, 0, 0, 0, 1])
    return safe[:, :3], Rotation.from_quat(safe[:, 3:]), known


def _joined(position: Floats, turn: Rotation, known: np.ndarray) -> Floats:
    return np.where(known[:, None], np.hstack([position, turn.as_quat()]), np.nan)
