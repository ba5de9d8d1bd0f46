"""Which trees are filtered together.

Trees that cannot touch are independent. Filtered apart, they cost the sum and not the cube of their sizes,
and each has all the particles to itself.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from ...dynamics.mechanism import Mechanism
from ...dynamics.stepping.free_motion import Drive, with_driven
from ...estimation import Belief
from ...estimation.resampling import heaviest, systematic
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ..layout import Layout
from .island import Island, IslandFilter, Stride
from .particle_count import FEWEST

Filters = Callable[[tuple[int, ...]], IslandFilter]

# Trees part only when their balls are this much larger than it took to join them, so that they do not
# flutter.
_PARTING = 1.5
_NEGLIGIBLE = math.log(1e-3)


class Grouping:
    """Joins and parts islands by balls around their bodies."""

    def __init__(self, mechanism: Mechanism, filters: Filters, ties: np.ndarray) -> None:
        self._filters, self._ties = filters, ties  # of trees that a camera joins, however far apart
        self._radii = np.array([body.radius for body in mechanism.bodies])
        trees = np.array([body.tree for body in mechanism.bodies])
        owners = np.array([collider.body for collider in mechanism.colliders], dtype=np.int64)[
            mechanism.pairs
        ]
        between = (trees[owners].min(axis=1) >= 0) & (trees[owners[:, 0]] != trees[owners[:, 1]])
        self._bodies = np.unique(owners[between], axis=0).T
        self._trees, self._tree_of, self._count = trees[self._bodies], trees, mechanism.tree_count
        self.can_meet = bool(self._bodies.size or ties.any())

    def regroup(
        self, islands: tuple[Island, ...], stride: Stride, drive: Drive, rng: np.random.Generator
    ) -> tuple[Island, ...]:
        """The islands for a stride that takes time: the same tuple, unless trees met or parted."""
        balls, group = np.full((len(self._radii), 4), np.nan), np.full(self._count, -1)
        for index, island in enumerate(islands):
            self._measure(island, drive.duration, drive.q, balls)
            group[list(island.trees)] = index
        first, second = balls[self._bodies]
        together = group[self._trees[0]] == group[self._trees[1]]
        reach = (first[:, 3] + second[:, 3]) * np.where(together, _PARTING, 1.0)
        near = np.square(first[:, :3] - second[:, :3]).sum(axis=1) < reach**2
        if np.array_equal(near, together & (group[self._trees[0]] >= 0)) and not self._ties.any():
            return islands
        links = self._ties & np.outer(group >= 0, group >= 0)
        links[tuple(self._trees[:, near])] = True
        labels = np.where(group >= 0, connected_components(links, directed=False)[1], -1)
        groups = sorted(
            tuple(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist()) - {-1}
        )
        known = {island.trees: island for island in islands}
        if known.keys() == set(groups):
            return islands
        t = stride.t - drive.duration
        return tuple(known.get(trees) or self._formed(trees, islands, t, stride, rng) for trees in groups)

    def _measure(self, island: Island, h: float, driven: Floats, balls: Floats) -> None:
        part, belief = self._filters(island.trees), island.belief
        layout = part.layout
        if island.last:
            origins, h = island.last.origins, h + island.last.duration
        else:
            origins = part.backend.kinematics(with_driven(belief.points[:, : layout.nq], driven)).position
        _balls(
            origins,
            belief.points,
            belief.covariance,
            belief.log_weights,
            layout.levers,
            layout.tree_of,
            layout.source_bodies,
            self._tree_of,
            np.array(island.trees),
            self._radii,
            h,
            balls,
        )

    def _formed(
        self,
        trees: tuple[int, ...],
        islands: Sequence[Island],
        t: float,
        stride: Stride,
        rng: np.random.Generator,
    ) -> Island:
        sources = [(self._filters(old.trees), old) for old in islands if set(old.trees) & set(trees)]
        beliefs = [old.belief for _, old in sources]
        if len(beliefs) > 1:
            count = max(stride.particles or FEWEST, *map(len, beliefs))
            beliefs = [b.take(rng.permutation(systematic(b.weights, count, rng))) for b in beliefs]
        followers = [part.following.coasted(old.follower, t) for part, old in sources]
        layout, layouts = self._filters(trees).layout, [part.layout for part, _ in sources]
        leader = max(followers, key=lambda follower: (follower.losses, follower.lead))
        follower = attrs.evolve(leader, belief=gathered(layout, layouts, [f.belief for f in followers]))
        return Island(trees, gathered(layout, layouts, beliefs), follower)


def gathered(layout: Layout, layouts: Sequence[Layout], beliefs: Sequence[Belief]) -> Belief:
    """What independent beliefs with equal weights say about the trees of `layout`."""
    N, n = len(beliefs[0]), layout.dimension
    points, covariance = np.zeros((N, len(layout.point_ids))), np.zeros((N, n, n))
    modes = np.zeros((N, len(layout.mode_ids) if beliefs[0].modes.size else 0))
    for source, belief in zip(layouts, beliefs, strict=True):
        to, at = shared(layout.point_ids, source.point_ids)
        points[:, to] = belief.points[:, at]
        to, at = shared(layout.step_ids, source.step_ids)
        covariance[:, to[:, None], to] = belief.covariance[:, at[:, None], at]
        if modes.size:
            to, at = shared(layout.mode_ids, source.mode_ids)
            modes[:, to] = belief.modes[:, at]
    return Belief(points, covariance, modes, beliefs[0].log_weights)


def shared(ours: Ints, theirs: Ints) -> tuple[Ints, Ints]:
    """Where the ids that both have stand in each."""
    return np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)[1:]


@kernel
def _balls(
    origins: Floats,
    points: Floats,
    P: Floats,
    log_weights: Floats,
    levers: Floats,
    tree_of_velocity: Ints,
    source_bodies: Ints,
    tree_of_body: Ints,
    trees: Ints,
    radii: Floats,
    time: float,
    balls: Floats,
) -> None:
    """For each body of an island, a ball that holds it in all particles that matter for the next `time`."""
    nv, typical = len(levers), heaviest(log_weights)
    first_v = points.shape[1] - P.shape[1] + nv
    for b in range(len(source_bodies)):
        body, farthest = source_bodies[b], 0.0
        if tree_of_body[body] < 0:
            continue
        for p in range(len(points)):
            if log_weights[p] - log_weights[typical] < _NEGLIGIBLE:
                continue
            apart = speed = spread = 0.0
            for d in range(3):
                apart += (origins[p, b, d] - origins[typical, b, d]) ** 2
            for j in range(nv):
                if trees[tree_of_velocity[j]] == tree_of_body[body]:
                    speed += (levers[j] * points[p, first_v + j]) ** 2
                    spread += levers[j] ** 2 * P[p, j, j]
            doubt = min(math.sqrt(apart) + 2.0 * math.sqrt(abs(spread)), 3.0 * radii[body])
            farthest = max(farthest, doubt + time * (math.sqrt(speed) + 0.2))
        for d in range(3):
            balls[body, d] = origins[typical, b, d]
        balls[body, 3] = radii[body] + farthest
