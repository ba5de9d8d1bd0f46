"""What is near each tree: other trees, driven bodies that move, and wrench sensors."""

import math
from collections.abc import Sequence

import numpy as np

from ...dynamics import Backend
from ...dynamics.stepping.fingers import REACH
from ...dynamics.stepping.free_motion import Drive
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.records import record
from ...kernels.rows import twist
from ...kernels.vectors import dot
from ..scene.scene import Scene
from ..scene.sensors import WrenchSensor
from ..sensing.bias import carried_bodies
from .island import Island

# Trees part only when they are this much farther apart than it took to join them, lest they flutter.
_PARTING = 1.5
_MOST_DOUBT = 3.0  # radii of a body; a wider tree would join all others
# So would a tree that may still have any velocity. For these seconds after its start it has this many radii.
_NEW, _NEW_DOUBT = 0.3, 0.15


@record(eq=False)
class Near:
    """For T trees and S wrench sensors."""

    links: Ints  # (T, T), 1 for two trees that may touch
    stirred: Ints  # (T,), 1 where a driven body that moves may
    felt: Ints  # (S, T), 1 where the sensor's bodies may


class Surroundings:
    """Asks for the gaps at one typical state of the whole scene, and allows for each tree's doubt."""

    def __init__(self, scene: Scene, backend: Backend) -> None:
        mechanism, self._backend = scene.mechanism, backend
        self._q, self._nq, self._nv = mechanism.default_q, mechanism.estimated_nq, mechanism.estimated_nv
        self._count, self._least = mechanism.tree_count, REACH * scene.tolerance
        self._trees = np.array([body.tree for body in mechanism.bodies])
        self._radii = np.array([body.radius for body in mechanism.bodies])
        self._owners = np.array([c.body for c in mechanism.colliders], dtype=np.int64)[mechanism.pairs]
        self.sensors = [i for i, sensor in enumerate(scene.sensors) if isinstance(sensor, WrenchSensor)]
        carried = [carried_bodies(mechanism, s) for s in scene.sensors if isinstance(s, WrenchSensor)]
        self._carried = np.array(carried, dtype=np.int64).reshape(-1, len(self._trees))

    def near(self, islands: Sequence[Island], group: Ints, drive: Drive, t: float) -> Near:
        """For the step of this drive, which ends at `t`. `group` has the island of each tree, or -1."""
        q, T, h = self._q.copy(), self._count, drive.duration
        q[self._nq :], reaches = drive.q, np.zeros((T, 4))
        for island in islands:
            footprint = island.footprint
            q[footprint.places], reaches[footprint.trees, :3] = footprint.q, footprint.reaches
            if t - island.since < _NEW:
                reaches[footprint.trees, 3] = 1.0
        placed, margins = self._backend.kinematics(q[None]), np.empty((len(self._trees), 2))
        v, near = np.concatenate([np.zeros(self._nv), drive.v]), Near(*_blank(T, len(self._carried)))
        moving = np.empty(len(self._trees), np.int64)
        reach = _margins(
            placed.jacobian[0], v, self._trees, self._radii, reaches, h, self._least, margins, moving
        )
        found = self._backend.contacts(q[None], placed, np.array([reach]))
        _mark(
            found.pair[0, : found.count[0]], found.gap[0], self._owners, self._trees, group, margins, moving,
            self._carried, near.links, near.stirred, near.felt,
        )  # fmt: skip
        return near


def _blank(trees: int, sensors: int) -> tuple[Ints, Ints, Ints]:
    return np.zeros((trees, trees), np.int64), np.zeros(trees, np.int64), np.zeros((sensors, trees), np.int64)


@kernel
def _margins(
    J: Floats,
    v: Floats,
    trees: Ints,
    radii: Floats,
    reaches: Floats,
    h: float,
    least: float,
    margins: Floats,
    moving: Ints,
) -> float:
    """How far each body may get from its typical pose, and likely. Returns the widest gap that may close.

    `reaches` has each tree's row of its footprint, and then 1 if it is new.
    """
    widest = 0.0
    for b in range(len(trees)):
        spin, velocity = twist(J[b], v)
        driven = math.sqrt(dot(velocity, velocity)) + radii[b] * math.sqrt(dot(spin, spin))
        moving[b], doubt, speed = driven > 0.0, 0.0, driven
        if trees[b] >= 0:
            doubt, speed = reaches[trees[b], 0], driven + reaches[trees[b], 1]
        margins[b, 0] = least + doubt + 2.0 * h * speed
        margins[b, 1] = least + min(doubt, _MOST_DOUBT * radii[b]) + 2.0 * h * speed
        if trees[b] >= 0 and reaches[trees[b], 3]:
            speed = driven + reaches[trees[b], 2]
            margins[b, 1] = least + min(doubt, _NEW_DOUBT * radii[b]) + h * speed
        widest = max(widest, margins[b, 0] if radii[b] > 0.0 else 0.0)
    return 2.0 * _PARTING * widest


@kernel
def _mark(
    pairs: Ints,
    gaps: Floats,
    owners: Ints,
    trees: Ints,
    group: Ints,
    margins: Floats,
    moving: Ints,
    carried: Ints,
    links: Ints,
    stirred: Ints,
    felt: Ints,
) -> None:
    for b in range(len(trees)):
        if trees[b] >= 0:
            stirred[trees[b]] |= moving[b]
            for s in range(len(carried)):
                felt[s, trees[b]] |= carried[s, b]
    for k in range(len(pairs)):
        for side in range(2):
            a, b = owners[pairs[k], side], owners[pairs[k], 1 - side]
            own, other = trees[a], trees[b]
            if own < 0 or group[own] < 0:
                continue
            if other >= 0:
                reach = math.hypot(margins[a, 1], margins[b, 1])
                reach *= _PARTING if group[own] == group[other] else 1.0
                links[own, other] |= group[other] >= 0 and gaps[k] < reach
            if gaps[k] < margins[a, 0] + margins[b, 0]:
                stirred[own] |= moving[b]
                for s in range(len(carried)):
                    felt[s, own] |= carried[s, b]
