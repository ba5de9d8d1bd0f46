"""What a camera that moves with a body asks of tracking: a known arm, one island, and a start in turn."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...estimation import Observation
from ...kernels.arrays import Floats
from ..layout import Layout
from ..scene.scene import Scene
from ..sensing.measurement import Measurement, Readings
from ..sensing.mounts import driven_joints_of, mount_of, trees_of
from .events import Event
from .grouping import Filters, shared
from .island import Island


class Cameras:
    """The sensors of a scene whose cameras are on bodies."""

    def __init__(self, scene: Scene, filters: Filters) -> None:
        mechanism, self._filters = scene.mechanism, filters
        fixed, sensors = mechanism.fixed_poses(), dict(enumerate(scene.sensors))
        self.moving = {i for i, sensor in sensors.items() if mount_of(sensor, mechanism) not in fixed}
        self._joints = {i: driven_joints_of(sensors[i], mechanism) for i in self.moving}
        self.joints = frozenset(joint for own in self._joints.values() for joint in own)
        self._ties = {i: own for i in self.moving if len(own := trees_of(sensors[i], mechanism)) > 1}
        # The trees that one reading is about stay in one island.
        self.links = np.zeros((mechanism.tree_count,) * 2, dtype=bool)
        for trees in self._ties.values():
            self.links[trees] = True

    def screened(self, event: Event, awaited: frozenset[int]) -> tuple[Event, frozenset[int]]:
        """Without the readings of cameras on `awaited` driven joints, and those that are still not given."""
        awaited = awaited.difference(event.driven)
        kept = {i: r for i, r in event.readings.items() if awaited.isdisjoint(self._joints.get(i, ()))}
        return attrs.evolve(event, readings=kept), awaited

    def observed(self, tree: int) -> np.ndarray:
        """Which of a tree's coordinates the sensors pin down, with those that it shares with other trees."""
        trees = {tree}
        for _ in self._ties:
            trees = trees.union(*(own for own in self._ties.values() if trees.intersection(own)))
        together = self._filters(tuple(sorted(trees)))
        return together.observed[np.isin(together.layout.source_v, self._filters((tree,)).layout.source_v)]

    def beside(self, tree: int, islands: Sequence[Island], symmetric: bool) -> "Beside | None":
        """A waiting tree's sensors, with those that it shares with these islands. None if it shares none."""
        partners = {other for own in self._ties.values() if tree in own for other in own}
        others = [island for island in islands if partners.intersection(island.trees)]
        if not others:
            return None
        together = self._filters(tuple(sorted([tree, *(t for island in others for t in island.trees)])))
        layout = together.layout
        point, covariance = np.zeros(len(layout.point_ids)), np.zeros((layout.dimension,) * 2)
        for island in others:
            source = self._filters(island.trees).layout
            mean, P = island.belief.moments(source.manifold)
            to, at = shared(layout.point_ids, source.point_ids)
            point[to] = mean[at]
            to, at = shared(layout.step_ids, source.step_ids)
            covariance[np.ix_(to, to)] = P[np.ix_(at, at)]
        own = self._filters((tree,))
        ties = {i for i, trees in self._ties.items() if tree in trees and i in together.measurement.channels}
        measurement = together.measurement if symmetric else together.literal
        return Beside(
            own.layout, layout, measurement, ties | set(own.measurement.channels), point, covariance
        )


@attrs.frozen(eq=False)
class Beside:
    """The `Measurement` of one tree, for which the doubt about other trees counts as noise."""

    _own: Layout
    _together: Layout
    _measurement: Measurement
    channels: set[int]
    _point: Floats
    _covariance: Floats

    def observe(self, points: Floats, modes: None, readings: Readings, driven: Floats) -> Observation:
        """For one point."""
        own, together, point = self._own, self._together, self._point[None].copy()
        to, at = shared(together.point_ids, own.point_ids)
        point[:, to] = points[:, at]
        seen = self._measurement.observe(point, modes, readings, driven)
        to, at = shared(together.step_ids, own.step_ids)
        H = np.zeros((*seen.residual.shape, own.dimension))
        H[:, :, at] = seen.matrix[:, :, to]
        doubt = np.einsum("ri,ij,rj->r", seen.matrix[0], self._covariance, seen.matrix[0])
        return Observation(H, seen.residual, seen.variance + doubt)
