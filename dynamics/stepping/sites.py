"""Every place where an impulse may act: contact points, joint limits and the rows that close loops."""

import math
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.rows import matrix_of, store, triple
from ...kernels.vectors import Vector, add, apply, cross, dot, moved, scale, subtract
from ..backend import Backend, Kinematics
from ..geometry.shapes import Collider
from ..mechanism import Mechanism

# What a site has in place of a pair. `patches` adds those of SPIN.
LIMIT, LOOP, MIMIC, SPIN = -1, -2, -3, -4

# Body `a` carries the site, and body `b` the surface that it meets. At a joint limit `a` is the velocity
# index, and `normal[0]` the sign that opens the gap. At a mimic joint `a` and `b` are the follower's and the
# leader's velocity indices, and `normal[:2]` their factors. Vectors are in the world frame.
SITE = np.dtype(
    [
        ("pair", np.int64),
        ("a", np.int64),
        ("b", np.int64),
        ("gap", float),
        ("normal", float, 3),
        ("arm_a", float, 3),  # from the origin of `a` to the site
        ("arm_b", float, 3),
        ("anchor", float, 3),  # the arm of the point of `a` that the site follows: on a ball, its centre
        ("rub", float, 3),  # from the site to where its friction acts
    ]
)
ROUND = ("sphere", "ellipsoid", "capsule", "cylinder")
Site = Any  # one record of SITE
Records = Any  # an array of records

_PAIR = np.dtype(
    [
        ("a", np.int64),
        ("b", np.int64),
        ("sign", float),  # -1 if `a` is the pair's second collider
        ("round", np.int64),
        ("centre", float, 3),  # a round shape's core, a segment in the body frame
        ("axis", float, 3),
    ]
)
_LIMIT = np.dtype([("q", np.int64), ("v", np.int64), ("sign", float), ("bound", float)])
_MIMIC = np.dtype([("q", np.int64, 2), ("v", np.int64, 2), ("multiplier", float), ("offset", float)])
_LOOP = np.dtype(
    [("a", np.int64), ("b", np.int64), ("on_a", float, 3), ("on_b", float, 3), ("distance", float)]
)


@attrs.frozen(eq=False)
class Sites:
    """The sites of N configurations, padded to K each. Those of one pair are adjacent."""

    records: Records  # (N, K) of SITE
    count: Ints  # (N,)


class SiteFinder:
    """Lists the sites of a mechanism."""

    def __init__(self, mechanism: Mechanism, backend: Backend) -> None:
        self._backend = backend
        colliders = mechanism.colliders
        self._pairs = np.array([_pair(colliders[a], colliders[b]) for a, b in mechanism.pairs], _PAIR)
        self._limits = np.array(_limits(mechanism), _LIMIT)
        self._loops = np.array(
            [(*loop.bodies, *loop.points, loop.distance) for loop in mechanism.loops], _LOOP
        )
        self._mimics = np.array(_mimics(mechanism), _MIMIC)
        self._others = len(self._limits) + 3 * len(self._loops) + len(self._mimics)
        self.has_joint_sites = self._others > 0

    def find(self, q: Floats, kinematics: Kinematics, reach: Floats) -> Sites:
        """The contacts with a gap below `reach` (N,), and all limits, loops and mimic joints."""
        patches = self._backend.contacts(q, kinematics, reach)
        records = np.empty((len(q), patches.gap.shape[1] + self._others), SITE)
        count = np.empty(len(q), np.int64)
        poses = kinematics.rotation, kinematics.position
        found = patches.count, patches.pair, patches.gap, patches.point, patches.normal
        _add_contacts(records, count, *found, *poses, self._pairs)
        if self._others:
            _add_joints(records, count, q, *poses, self._limits, self._loops)
        if len(self._mimics):
            _add_mimics(records, count, q, self._mimics)
        return Sites(records, count)


def _pair(first: Collider, second: Collider) -> tuple[Any, ...]:
    """A contact point travels with the round shape, or else with the smaller one."""
    carrier = min(first, second, key=lambda c: (c.shape.kind not in ROUND, c.shape.radius))
    other = second if carrier is first else first
    axis = carrier.X_BG[:3, 2] * (carrier.shape.kind in ("capsule", "cylinder"))
    sign = 1.0 if carrier is first else -1.0
    return carrier.body, other.body, sign, carrier.shape.kind in ROUND, carrier.X_BG[:3, 3], axis


def _limits(mechanism: Mechanism) -> list[tuple[int, int, float, float]]:
    return [
        (joint.q.stop - (joint.v.stop - v), v, sign, bound)
        for joint in (body.joint for body in mechanism.bodies if not body.joint.driven)
        for v in range(joint.v.start, joint.v.stop)
        for sign, bound in ((1.0, mechanism.lower[v]), (-1.0, mechanism.upper[v]))
        if math.isfinite(bound)
    ]


def _mimics(mechanism: Mechanism) -> list[tuple[Any, ...]]:
    joints = [(mechanism.joint(m.follower), mechanism.joint(m.leader), m) for m in mechanism.mimics]
    return [
        ((a.q.start, b.q.start), (a.v.start, b.v.start), mimic.multiplier, mimic.offset)
        for a, b, mimic in joints
        if not a.driven
    ]


@inner
def _rotated(rotation: Floats, vector: Floats) -> Vector:
    return apply(matrix_of(rotation), triple(vector))


@inner
def _place(site: Site, a: int, b: int, point: Vector, normal: Vector, gap: float, position: Floats) -> None:
    site.a, site.b, site.gap = a, b, gap
    store(site.normal, normal)
    store(site.arm_a, subtract(point, triple(position[a])))
    store(site.arm_b, subtract(point, triple(position[b])))
    store(site.anchor, triple(site.arm_a))
    store(site.rub, (0.0, 0.0, 0.0))


@inner
def tangents(normal: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that complete a right-handed frame."""
    side = cross(normal, (0.0, 0.0, 1.0) if abs(normal[2]) < 0.9 else (1.0, 0.0, 0.0))
    side = scale(1.0 / math.sqrt(dot(side, side)), side)
    return side, cross(normal, side)


@inner
def in_world(site: Site, impulse: Floats) -> Vector:
    """An impulse along a site's normal and tangents."""
    first, second = tangents(triple(site.normal))
    return moved(moved(scale(impulse[0], triple(site.normal)), impulse[1], first), impulse[2], second)


@kernel
def _add_contacts(
    records: Records,
    count: Ints,
    found: Ints,
    pair: Ints,
    gap: Floats,
    point: Floats,
    normal: Floats,
    rotation: Floats,
    position: Floats,
    pairs: Records,
) -> None:
    for p in range(len(count)):
        count[p] = found[p]
        for k in range(count[p]):
            site, facts = records[p, k], pairs[pair[p, k]]
            site.pair = pair[p, k]
            opening = scale(facts.sign, triple(normal[p, k]))
            # The point on the carrier's own surface: its lever is right however wide the gap still is.
            place = add(triple(point[p, k]), scale(0.5 * gap[p, k], opening))
            _place(site, facts.a, facts.b, place, opening, gap[p, k], position[p])
            if facts.round:
                centre = _rotated(rotation[p, facts.a], facts.centre)
                axis = _rotated(rotation[p, facts.a], facts.axis)
                along = dot(subtract(triple(site.arm_a), centre), axis)
                store(site.anchor, add(centre, scale(along, axis)))


@kernel
def _add_joints(
    records: Records,
    count: Ints,
    q: Floats,
    rotation: Floats,
    position: Floats,
    limits: Records,
    loops: Records,
) -> None:
    for p in range(len(count)):
        for i in range(len(limits)):
            site, limit = records[p, count[p]], limits[i]
            site.pair, site.a, site.b = LIMIT, limit.v, 0
            site.gap = limit.sign * (q[p, limit.q] - limit.bound)
            store(site.normal, (limit.sign, 0.0, 0.0))
            count[p] += 1
        for i in range(len(loops)):
            loop = loops[i]
            on_a = add(triple(position[p, loop.a]), _rotated(rotation[p, loop.a], loop.on_a))
            on_b = add(triple(position[p, loop.b]), _rotated(rotation[p, loop.b], loop.on_b))
            apart = subtract(on_a, on_b)
            length = math.sqrt(dot(apart, apart))
            for axis in range(1 if loop.distance > 0.0 else 3):
                along = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
                if loop.distance > 0.0 and length > 0.0:
                    along = scale(1.0 / length, apart)
                site = records[p, count[p]]
                site.pair = LOOP
                _place(site, loop.a, loop.b, on_a, along, dot(apart, along) - loop.distance, position[p])
                store(site.arm_b, subtract(on_b, triple(position[p, loop.b])))
                store(site.anchor, scale(loop.distance, along))  # for a loop: the rod, and zero for a pin
                count[p] += 1


@kernel
def _add_mimics(records: Records, count: Ints, q: Floats, mimics: Records) -> None:
    for p in range(len(count)):
        for i in range(len(mimics)):
            site, mimic = records[p, count[p]], mimics[i]
            site.pair, site.a, site.b = MIMIC, mimic.v[0], mimic.v[1]
            site.gap = q[p, mimic.q[0]] - mimic.multiplier * q[p, mimic.q[1]] - mimic.offset
            store(site.normal, (1.0, -mimic.multiplier, 0.0))
            count[p] += 1
