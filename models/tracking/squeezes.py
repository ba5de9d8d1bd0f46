"""Noticing driven joints that squeeze a body, in a scene without a gripper to limit their force."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...dynamics import Backend, Mechanism
from ...dynamics.stepping.fingers import REACH
from ...dynamics.stepping.free_motion import Drive
from ...kernels.records import record
from ..scene.scene import Scene
from .island import Outcome

_PERIOD = 0.1  # seconds between two looks
_OPPOSED = -0.8  # the cosine between two normals


@record(eq=False)
class Squeeze:
    t: float
    body: str
    joints: tuple[str, ...]


class SqueezeFinder:
    """Goes by gaps and not by forces: between fingers at its very width, a body may feel any or none."""

    def __init__(self, scene: Scene, backend: Callable[[], Backend]) -> None:
        self._mechanism = mechanism = scene.mechanism
        self._backend, self._reach = backend, 2 * REACH * scene.tolerance
        self._owners = np.array([c.body for c in mechanism.colliders], dtype=np.int64)[mechanism.pairs]
        self._joints = [_driven_joints(mechanism, body) for body in range(len(mechanism.bodies))]
        limbs = {self._joints[body] for body in self._owners.ravel().tolist()} - {frozenset()}
        self.is_needed = len(limbs) > 1 and not scene.grippers

    def find(self, t: float, drive: Drive, outcomes: Sequence[Outcome]) -> Squeeze | None:
        """In the step that ends at `t`, if it is time for a look."""
        if t % _PERIOD >= drive.duration or not any(outcome.steps for outcome in outcomes):
            return None
        mechanism, backend = self._mechanism, self._backend()
        q = np.append(mechanism.default_q[: mechanism.estimated_nq], drive.q)
        started = {tree for outcome in outcomes for tree in outcome.island.trees}
        for outcome in outcomes:
            q[outcome.island.footprint.places] = outcome.island.footprint.q
        found = backend.contacts(q[None], backend.kinematics(q[None]), np.array([self._reach]))
        touches: dict[int, list[tuple[frozenset[int], float, np.ndarray]]] = {}
        for k in range(found.count[0]):
            a, b = self._owners[found.pair[0, k]].tolist()
            for own, other, sign in ((a, b, 1.0), (b, a, -1.0)):
                if mechanism.bodies[own].tree in started and self._joints[other]:
                    touch = self._joints[other], found.gap[0, k], sign * found.normal[0, k]
                    touches.setdefault(own, []).append(touch)
        for body, own_touches in touches.items():
            joints: set[int] = set()
            for (one, gap, normal), (two, across, facing) in itertools.combinations(own_touches, 2):
                if normal.dot(facing) < _OPPOSED and gap + across < self._reach:
                    joints |= one ^ two
            if joints:
                names = tuple(mechanism.bodies[index].joint.name for index in sorted(joints))
                return Squeeze(t, mechanism.bodies[body].name, names)
        return None


def _driven_joints(mechanism: Mechanism, body: int) -> frozenset[int]:
    """The driven one-axis joints between a body and the world, by the bodies that they carry."""
    found = set()
    while body:
        joint = mechanism.bodies[body].joint
        if joint.driven and joint.kind in ("revolute", "prismatic"):
            found.add(body)
        body = joint.parent
    return frozenset(found)
