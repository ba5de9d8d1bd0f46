"""Follows the tf frames from the world to a body, through a tree that may change."""

import bisect
import heapq
import operator
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ..errors import fault, quoted
from ..limits import MAX_DISORDER
from ..tables import names
from ..tables.table import Floats
from .bags import Bag
from .shapes import Pose
from .survey import UNKNOWN, Edge, Sample

# For each frame that has a parent, the edges that give it one.
Tree = Mapping[str, Sequence[Edge]]
# The edge that holds for a frame at some time, and the parent that it names.
Hold = tuple[Edge, str]

_WINDOW = int(MAX_DISORDER * 1e9)
_LONGEST_GAP = 2 * 10**9  # nanoseconds between two transforms, beyond which the pose between them is unknown
_TIME = operator.itemgetter(0)


@attrs.frozen
class Link:
    """A frame's step of a chain, which is walked from the frame to its parent if `backward`."""

    frame: str
    edge: Edge
    backward: bool = False


def merged(bag: Bag, edges: Sequence[Edge]) -> Iterator[Sample]:
    return heapq.merge(*(edge.samples(bag) for edge in edges), key=_TIME)


class Route:
    """The ways from `world`, or else from the root, to `frame`, which a user calls `name`.

    Attributes:
        changing: The frames on the way that have several parents or edges over time.
        edges: All that may be on the way.
    """

    def __init__(self, bag: Bag, tree: Tree, world: str | None, frame: str, name: str) -> None:
        self._bag, self._tree, self._world, self._frame = bag, tree, world, frame
        own, others = self._ancestors(frame), self._ancestors(world) if world is not None else []
        roots = [above for above in own if above not in tree]
        if world is None and len(roots) > 1:
            raise fault(
                bag.path,
                f"{quoted(name)} is in several frames, {names.listed(roots)}, which no tf joins. "
                "Set frame in [log] to the one that is the world.",
            )
        if world is not None and roots and not set(own) & set(others):
            known = [name, *roots, *filter(str.isprintable, tree)]
            raise fault(
                bag.path,
                f"no tf leads from the frame {quoted(world)} to {quoted(name)}. Set frame in [log] to "
                f"{quoted(roots[0])} or a frame below it. The bag has {names.listed(known)}."
                + (f" Note that {bag.doubt}." if bag.doubt else ""),
            )
        self.root = roots[0] if roots else ""
        frames = [above for above in dict.fromkeys(own + others) if above in tree]
        self.changing = [f for f in frames if len(tree[f]) > 1 or len(tree[f][0].parents) > 1]
        self.edges = [edge for above in frames for edge in tree[above]]

    def _ancestors(self, frame: str) -> list[str]:
        found = [frame]
        for below in found:
            parents = (parent for edge in self._tree.get(below, ()) for parent in edge.parents)
            found += [parent for parent in dict.fromkeys(parents) if parent not in found]
        return found

    def chain(self, holds: Sequence[Hold] = ()) -> list[Link] | None:
        """The links while each changing frame has its `holds`. None if they do not reach the world."""
        now = dict(zip(self.changing, holds, strict=True))
        down, root = self._from_root(self._frame, now)
        up, other_root = ([], root) if self._world is None else self._from_root(self._world, now)
        if root != other_root:
            return None
        backward = [attrs.evolve(link, backward=True) for link in reversed(up) if link not in down]
        return backward + [link for link in down if link not in up]

    def _from_root(self, frame: str, now: Mapping[str, Hold]) -> tuple[list[Link], str]:
        links: list[Link] = []
        while above := self._tree.get(frame):
            edge, parent = now.get(frame) or (above[0], next(iter(above[0].parents)))
            if any(link.frame == frame for link in links):
                raise fault(
                    self._bag.path,
                    f"the transforms above the frame {quoted(frame)} form a loop, on {quoted(edge.topic)}. "
                    "Filter the bag so that they form a tree.",
                )
            links.append(Link(frame, edge))
            frame = parent
        return links[::-1], frame


class Follower:
    """Gives a frame's parent and pose at times that roughly rise, holding only the transforms near them."""

    def __init__(self, bag: Bag, edges: Sequence[Edge]) -> None:
        self._edges = edges
        self._source = merged(bag, edges)
        self._near: list[Sample] = []

    def at(self, times: Sequence[int]) -> tuple[list[Hold], Floats]:
        """Poses interpolated as tf does, and NaN where tf would refuse to extrapolate."""
        edge = self._edges[0]
        if len(self._edges) == 1 and not edge.moves:
            known = np.array(_is_held(edge, times))[:, None]
            return [(edge, next(iter(edge.parents)))] * len(times), np.where(known, edge.first_pose, np.nan)
        samples, before, after, shares = zip(*map(self._around, times), strict=True)
        start, end, share = np.array(before), np.array(after), np.array(shares)[:, None]
        (p, turn, known), (p_end, turn_end, known_end) = _split(start), _split(end)
        turn = turn * Rotation.from_rotvec(share * (turn.inv() * turn_end).as_rotvec())
        return [(s.edge, s.parent) for s in samples], _joined(
            p + share * (p_end - p), turn, known & known_end
        )

    def _around(self, time: int) -> tuple[Sample, Pose, Pose, float]:
        near = self._near
        while not near or near[-1].time <= time + _WINDOW:
            if (sample := next(self._source, None)) is None:
                break
            bisect.insort(near, sample, key=_TIME)
            del near[: max(bisect.bisect_left(near, time - _WINDOW, key=_TIME) - 1, 0)]
        at = bisect.bisect_right(near, time, key=_TIME)
        before = near[max(at - 1, 0)]
        if before.time == time or before.edge.is_static:
            return before, before.pose, before.pose, 0.0
        if not 0 < at < len(near) or (after := near[at]).time - before.time > _LONGEST_GAP:
            return before, UNKNOWN, UNKNOWN, 0.0
        if after.parent != before.parent or after.edge.is_static:
            return before, before.pose, before.pose, 0.0
        return before, before.pose, after.pose, (time - before.time) / (after.time - before.time)


def _is_held(edge: Edge, times: Sequence[int]) -> list[bool]:
    """When a transform that never changes is known. Fixed offsets on /tf are dated ahead, and repeated."""
    if edge.is_static:
        return [True] * len(times)
    first, last = (edge.publisher.time(*edge.span[end]) for end in (0, -1))
    return [first - _LONGEST_GAP <= time <= last + _LONGEST_GAP * (last > first) for time in times]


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
