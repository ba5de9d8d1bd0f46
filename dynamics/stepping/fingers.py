"""Driven fingers that press with a limited force.

A log says where a gripper's fingers are, to within the errors of the geometry. So in a step they may all
close or open a little further, by one shared travel. That travel has no inertia, and is pushed shut by the
gripper's force. With something between the fingers it may reach past the log, and otherwise not.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.rows import triple, twist
from ...kernels.vectors import add, cross, dot, subtract
from ..backend import Backend
from ..mechanism import Mechanism
from .problem import OPENING, SHEAR, SLACK, STOP
from .sites import Records, Site

# In tolerances of the scene: how far fingers may close beyond their reading to find a body; how far their
# reading may lie inside one before it cannot be there; and how far a point of a pad yields to a quarter of
# the force.
REACH, THROUGH, SINK = 1.5, 5.0, 0.25
# Fingers that the log moves by their reach within this many steps have not stopped on anything.
_STEPS = 3.0
_OPPOSED = -0.3  # the cosine between two normals


@attrs.frozen(eq=False)
class Fingers:
    """The G grippers of a mechanism. A unit of travel moves a finger by about a metre."""

    direction: Floats  # (G, nv), the velocities of a unit of travel
    force: Floats  # (G,), on the travel
    hand: Ints  # (nb,), the gripper whose finger or palm each body is, or -1
    finger: Ints  # (nb,), 1 for a body that a gripper's travel moves
    softness: Floats  # (G,), of a point of a pad, in metres for each newton
    tolerance: float

    @classmethod
    def of(
        cls,
        mechanism: Mechanism,
        backend: Backend,
        grippers: Sequence[tuple[Sequence[str], float]] = (),
        tolerance: float = 0.0,
    ) -> "Fingers":
        """From the joints and the force of each gripper."""
        nb, G = len(mechanism.bodies), len(grippers)
        bodies = np.full(nb, -1), np.zeros(nb, np.int64)
        fingers = cls(np.zeros((G, mechanism.nv)), np.zeros(G), *bodies, np.zeros(G), tolerance)
        for index, (names, force) in enumerate(grippers):
            fingers._add(index, mechanism, backend, names, force)
        return fingers

    def opening(self, v: Floats) -> Floats:
        """How fast these velocities open each gripper."""
        return -self.direction.dot(v) / np.maximum(np.square(self.direction).sum(axis=1), 1e-300)

    def _add(
        self, index: int, mechanism: Mechanism, backend: Backend, names: Sequence[str], force: float
    ) -> None:
        ties = {tie.follower: tie for tie in mechanism.mimics}
        leaders = {ties[name].leader if name in ties else name for name in names}
        followers = [tie for tie in ties.values() if tie.leader in leaders]
        roots = _roots(mechanism, leaders | {tie.follower for tie in followers})
        palms = {_anchor(mechanism, mechanism.bodies[root].joint.parent) for root in roots[roots >= 0]}
        palm = np.array([_anchor(mechanism, body) in palms for body in range(len(roots))])
        self.hand[(roots >= 0) | palm], self.finger[roots >= 0] = index, 1
        centres, jacobians = _centres(mechanism, backend)
        shaped, direction = ~np.isnan(centres[:, 0]), self.direction[index]
        for name in leaders:
            motion = np.zeros(mechanism.nv)
            for joint, rate in [
                (name, 1.0),
                *((t.follower, t.multiplier) for t in followers if t.leader == name),
            ]:
                motion[mechanism.joint(joint).v] = rate
            speeds = jacobians @ motion
            moves, inwards = shaped & speeds.any(axis=1), []
            for body in np.flatnonzero(moves):
                others = shaped & (roots >= 0) & (roots != roots[body])
                towards = centres[others if others.any() else shaped & palm] - centres[body]
                inwards.append(towards.dot(speeds[body]).sum())
            if moves.any():
                direction += motion * math.copysign(
                    1.0 / np.linalg.norm(speeds[moves], axis=1).max(), sum(inwards)
                )
        levers = np.abs([direction[mechanism.joint(name).v.start] for name in names])
        # A finger that only follows another presses back as hard.
        self.force[index] = force * levers.sum() * (2 if len(names) == 1 and followers else 1)
        self.softness[index] = 4 * SINK * self.tolerance / (force * levers.max() or math.inf)


def _roots(mechanism: Mechanism, joints: set[str]) -> Ints:
    """For each body, the first body of the finger that it is on, or -1."""
    roots = np.full(len(mechanism.bodies), -1)
    for index, body in enumerate(mechanism.bodies[1:], start=1):
        above = roots[body.joint.parent]
        roots[index] = index if above < 0 and body.joint.name in joints else above
    return roots


def _anchor(mechanism: Mechanism, body: int) -> int:
    """The first of the bodies that are welded to this one."""
    while body and mechanism.bodies[body].joint.kind == "weld":
        body = mechanism.bodies[body].joint.parent
    return body


def _centres(mechanism: Mechanism, backend: Backend) -> tuple[Floats, Floats]:
    """The middle of each body's shapes, or NaN, and its Jacobian, with the joints in mid-range."""
    q, limited = mechanism.default_q.copy(), np.isfinite(mechanism.upper) & np.isfinite(mechanism.lower)
    for joint in (body.joint for body in mechanism.bodies if body.joint.kind in ("revolute", "prismatic")):
        if limited[joint.v.start]:
            q[joint.q] = 0.5 * (mechanism.lower[joint.v] + mechanism.upper[joint.v])
    placed, arms = backend.kinematics(q[None]), np.full((len(mechanism.bodies), 3), np.nan)
    for body in {collider.body for collider in mechanism.colliders}:
        middles = [
            c.X_BG[:3, 3] + (c.X_BG[:3, :3] @ c.shape.vertices.mean(axis=0) if len(c.shape.vertices) else 0.0)
            for c in mechanism.colliders
            if c.body == body
        ]
        arms[body] = placed.rotation[0, body] @ np.mean(middles, axis=0)
    J = placed.jacobian[0]
    return placed.position[0] + arms, J[:, 3:] + np.cross(J[:, :3], np.nan_to_num(arms)[:, :, None], axis=1)


@inner
def _give(site: Site, J: Floats, direction: Floats) -> float:
    """How much of a site's gap a unit of travel closes."""
    (spin_a, on_a), (spin_b, on_b) = twist(J[site.a], direction), twist(J[site.b], direction)
    on_a, on_b = add(on_a, cross(spin_a, triple(site.arm_a))), add(on_b, cross(spin_b, triple(site.arm_b)))
    return dot(triple(site.normal), subtract(on_b, on_a))


@inner
def _slack(records: Records, count: int, hand: Ints, gripper: int, give: Floats) -> float:
    """The least travel that pinches something between two parts of a hand."""
    least = math.inf
    for k in range(count):
        site = records[k]
        if give[k] <= 0.1:
            continue
        own = site.a if hand[site.a] == gripper else site.b
        for m in range(count):
            other = records[m]
            if other.pair < 0 or max(hand[other.a], hand[other.b]) != gripper or own in (other.a, other.b):
                continue
            flip = 1.0 if (own == site.a) == (hand[other.a] == gripper) else -1.0
            if flip * dot(triple(site.normal), triple(other.normal)) < _OPPOSED and give[k] + give[m] > 0.1:
                least = min(least, (site.gap + other.gap) / (give[k] + give[m]))
    return least


@kernel
def plan_travel(
    records: Records,
    count: Ints,
    J: Floats,
    opening: Floats,
    direction: Floats,
    hand: Ints,
    finger: Ints,
    tolerance: float,
    h: float,
    wanted: Ints,
    travel: Floats,
    give: Floats,
) -> None:
    """Plan each travel. Fingers that have closed through a body do not touch it: it is not there."""
    for p in range(len(count)):
        for g in range(len(direction)):
            for k in range(count[p]):
                site = records[p, k]
                is_own = site.pair >= 0 and max(hand[site.a], hand[site.b]) == g
                give[k] = _give(site, J[p], direction[g]) if is_own else 0.0
            travel[p, g, OPENING] = opening[g]
            reach = max(REACH * tolerance - _STEPS * h * abs(opening[g]), 0.0)
            slack = _slack(records[p], count[p], hand, g, give)
            travel[p, g, STOP], travel[p, g, SLACK] = reach / h if slack < reach else 0.0, slack
            for k in range(count[p] if slack < -THROUGH * tolerance else 0):
                site = records[p, k]
                if (
                    site.pair >= 0
                    and max(hand[site.a], hand[site.b]) == g
                    and (finger[site.a] or finger[site.b])
                ):
                    wanted[p, k] = 0


@kernel
def soften_pads(
    records: Records,
    count: Ints,
    J: Floats,
    direction: Floats,
    hand: Ints,
    finger: Ints,
    compliance: Floats,
    yielding: Records,
) -> None:
    """Tie the fingers' contacts to their grippers' travel, and give them their pads' compliance."""
    for p in range(len(count)):
        for k in range(count[p]):
            site, own = records[p, k], yielding[p, k]
            if site.pair >= 0 and (finger[site.a] or finger[site.b]):
                own.gripper = hand[site.a] if finger[site.a] else hand[site.b]
                own.give, own.compliance = _give(site, J[p], direction[own.gripper]), compliance[own.gripper]


@kernel
def preload_pads(count: Ints, yielding: Records, guess: Floats, first: int, offset: Floats) -> None:
    """A pad is a spring that starts from the guessed force, in its rows from `first` on.

    Where a normal row has a gap, that tells how far the pad is pressed in.
    """
    for p in range(len(count)):
        for k in range(count[p]):
            for d in range(first, 3):
                offset[p, k, d] -= (SHEAR if d else 1.0) * yielding[p, k].compliance * guess[p, k, d]
