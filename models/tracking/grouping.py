"""Which trees are filtered together.

Trees that cannot touch are independent. Filtered apart, they cost the sum and not the cube of their sizes,
and each has all the particles to itself.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ...dynamics import Backend
from ...dynamics.stepping.free_motion import Drive
from ...estimation import Belief
from ...estimation.resampling import systematic
from ...kernels.arrays import Ints
from ..layout import Layout
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from .footprint import Footprint
from .island import Island, IslandFilter, Nearby, Stride
from .surroundings import Surroundings

Trees = tuple[int, ...]
Filters = Callable[[Trees], IslandFilter]


class Grouping:
    """Joins and parts islands."""

    def __init__(
        self, scene: Scene, backend: Callable[[], Backend], filters: Filters, ties: np.ndarray
    ) -> None:
        self._ties = ties  # of trees that a camera joins, however far apart
        mechanism, self._filters = scene.mechanism, filters
        self._count, self._surroundings = mechanism.tree_count, None
        is_felt = any(isinstance(sensor, WrenchSensor) for sensor in scene.sensors)
        self._is_lone = self._count == 1 and not is_felt
        if not self._is_lone or mechanism.nv > mechanism.estimated_nv:
            self._surroundings = Surroundings(scene, backend())

    def regroup(
        self, islands: tuple[Island, ...], stride: Stride, drive: Drive, rng: np.random.Generator
    ) -> tuple[tuple[Island, ...], dict[Trees, Nearby], dict[int, Trees]]:
        """For a stride that takes time: the islands, what is near each, and each wrench sensor's."""
        # All that a lone tree could learn is whether it may sleep.
        if self._surroundings is None or (self._is_lone and _is_under_way(islands[0])):
            return islands, {island.trees: Nearby() for island in islands}, {}
        group = np.full(self._count, -1)
        for index, island in enumerate(islands):
            group[island.footprint.trees] = index
        near, known = self._surroundings.near(islands, group, drive, stride.t), {i.trees: i for i in islands}
        felt = near.felt * (group >= 0)
        groups = list(known)
        if self._count > 1:
            ties = self._ties & np.outer(group >= 0, group >= 0)
            groups = _connected(near.links + ties + felt.T @ felt, group >= 0)
        t, stirred = stride.t - drive.duration, near.stirred.tolist()
        islands = tuple(known.get(trees) or self._formed(trees, islands, t, rng) for trees in groups)
        owners = {
            sensor: trees
            for sensor, row in zip(self._surroundings.sensors, felt.tolist(), strict=True)
            for trees in groups
            if any(row[tree] for tree in trees)
        }
        nearby = {
            trees: Nearby(trees in owners.values() or any(stirred[t] for t in trees)) for trees in groups
        }
        return islands, nearby, owners

    def _formed(self, trees: Trees, islands: Sequence[Island], t: float, rng: np.random.Generator) -> Island:
        sources = [(self._filters(old.trees), old) for old in islands if set(old.trees) & set(trees)]
        beliefs = [old.belief for _, old in sources]
        if len(beliefs) > 1:
            count = max(map(len, beliefs))
            beliefs = [b.take(rng.permutation(systematic(b.weights, count, rng))) for b in beliefs]
        followers = [part.following.coasted(old.follower, t) for part, old in sources]
        layout, layouts = self._filters(trees).layout, [part.layout for part, _ in sources]
        leader = max(followers, key=lambda follower: (follower.losses, follower.lead))
        follower = attrs.evolve(leader, belief=gathered(layout, layouts, [f.belief for f in followers]))
        belief = gathered(layout, layouts, beliefs)
        since = max(old.since for _, old in sources)
        return Island(trees, belief, follower, Footprint.of(belief, layout), since)


def _is_under_way(island: Island) -> bool:
    return island.contacts is not None and not island.footprint.is_still


def gathered(layout: Layout, layouts: Sequence[Layout], beliefs: Sequence[Belief]) -> Belief:
    """What independent beliefs with equal weights say about the trees of `layout`."""
    N, n = len(beliefs[0]), layout.dimension
    points, covariance = np.zeros((N, len(layout.point_ids))), np.zeros((N, n, n))
    modes = np.zeros((N, layout.mode_size if beliefs[0].modes.size else 0))
    for source, belief in zip(layouts, beliefs, strict=True):
        to, at = shared(layout.point_ids, source.point_ids)
        points[:, to] = belief.points[:, at]
        to, at = shared(layout.step_ids, source.step_ids)
        covariance[:, to] = covariance[:, :, to] = 0.0  # Every island has places for the wrenches.
        covariance[:, to[:, None], to] = belief.covariance[:, at[:, None], at]
        if modes.size:
            to, at = shared(layout.mode_ids, source.mode_ids)
            modes[:, to] = belief.modes[:, at]
    return Belief(points, covariance, modes, beliefs[0].log_weights)


def shared(ours: Ints, theirs: Ints) -> tuple[Ints, Ints]:
    """Where the ids that both have stand in each."""
    return np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)[1:]


def _connected(links: Ints, started: np.ndarray) -> list[Trees]:
    """The sets of started trees that links join, in order. A sparse solver takes far longer to set up."""
    groups: dict[int, Trees] = {tree: (tree,) for tree in np.flatnonzero(started).tolist()}
    for a, b in np.argwhere(links).tolist():
        if groups[a] is not groups[b]:
            joined = tuple(sorted(groups[a] + groups[b]))
            groups |= dict.fromkeys(joined, joined)
    return sorted(set(groups.values()))
