"""Starting each tree as soon as its sensors have read it."""

import math
from collections.abc import Sequence

import numpy as np

from ...estimation import Belief
from ...kernels.arrays import Floats
from ..scene.scene import Scene
from .cameras import Cameras
from .grouping import Filters
from .island import Island, Stride
from .prior import Start
from .resting import level_body, resting_height
from .state import Waiting

# How long a tree waits for the rest of its sensors once the first has read it, in seconds.
_PATIENCE = 0.5


class Starter:
    """Turns waiting trees into islands."""

    def __init__(self, scene: Scene, filters: Filters, cameras: Cameras) -> None:
        self._scene, self._filters, self._cameras = scene, filters, cameras
        self._starts, self._level, self._oriented, self._sensed = [], [], [], []
        for tree in range(scene.mechanism.tree_count):
            part, observed = filters((tree,)), cameras.observed(tree)
            name, level = level_body(scene, part.layout, observed)
            # A stated orientation says which of the symmetric readings is meant. Else the first reading does.
            oriented = any(
                key.endswith((".qw", ".theta")) for key in scene.initial.keys() & part.layout.position_names
            )
            measurement = part.measurement if oriented else part.literal
            self._starts.append(Start(scene, part.layout, measurement, observed, level))
            self._oriented.append(oriented)
            self._sensed.append(bool(part.measurement.channels) or bool(observed.any()))
            self._level.append(name)

    def all_waiting(self, driven: Floats) -> tuple[Waiting, ...]:
        return tuple(
            Waiting(tree, self._belief(tree, *start.fit({}, driven)[:2]), {}, math.inf)
            for tree, start in enumerate(self._starts)
        )

    def start(
        self,
        waiting: Sequence[Waiting],
        islands: Sequence[Island],
        stride: Stride,
        rng: np.random.Generator,
    ) -> tuple[tuple[Waiting, ...], tuple[Island, ...]]:
        """The trees that still wait after this stride's readings, and all islands."""
        left, islands = [], list(islands)
        sensed = any(self._filters((tree,)).measurement.channels for tree in range(len(self._starts)))
        # Bodies that lie on others, or are only inferred or seen from them, start after those.
        for entry in sorted(waiting, key=self._turn):
            part, start = self._filters((entry.tree,)), self._starts[entry.tree]
            beside = self._cameras.beside(entry.tree, islands, self._oriented[entry.tree])
            channels = (beside or part.measurement).channels
            fresh = {i: reading for i, reading in stride.readings.items() if i in channels}
            since = min(entry.since, stride.t) if fresh else entry.since
            overdue = stride.t - since > _PATIENCE and bool(fresh or entry.readings)
            if self._sensed[entry.tree]:
                due = bool(fresh) or overdue or not start.needs_readings
            else:
                due = bool(islands) or not sensed
            if not due:
                left.append(entry)
                continue
            readings = dict(sorted({**entry.readings, **fresh}.items()))
            point, covariance, complete = start.fit(readings, stride.driven, beside)
            if complete or overdue:
                self._lay_down(entry.tree, point, islands, stride.driven)
                count = stride.particles.needed(part.layout)  # Nothing is known yet of how it moves.
                islands.append(part.populate(point, start.varied(covariance, count), stride, rng))
            else:
                # A camera that moves is elsewhere by the next reading.
                readings = {i: own for i, own in readings.items() if i not in self._cameras.moving}
                left.append(Waiting(entry.tree, self._belief(entry.tree, point, covariance), readings, since))
        return tuple(left), tuple(sorted(islands, key=lambda island: island.trees))

    def _turn(self, entry: Waiting) -> tuple[bool, bool, bool]:
        has_none = not self._filters((entry.tree,)).measurement.channels
        return has_none, has_none and self._sensed[entry.tree], self._level[entry.tree] is not None

    def _belief(self, tree: int, point: Floats, covariance: Floats) -> Belief:
        return self._filters((tree,)).first_belief(point, covariance[None])

    def _lay_down(self, tree: int, point: Floats, islands: Sequence[Island], driven: Floats) -> None:
        name, mechanism = self._level[tree], self._scene.mechanism
        if name is None:
            return
        layout = self._filters((tree,)).layout
        q = np.concatenate([mechanism.default_q[: mechanism.estimated_nq], driven])
        q[layout.source_q] = point[: layout.nq]
        for island in islands:
            other = self._filters(island.trees).layout
            q[other.source_q] = island.belief.moments(other.manifold)[0][: other.nq]
        backend = self._filters(tuple(range(mechanism.tree_count))).backend
        placed = {tree for island in islands for tree in island.trees}
        joint = layout.mechanism.bodies[layout.mechanism.body_index(name)].joint
        point[joint.q.stop - 1] = resting_height(mechanism, backend, q, name, placed)
