"""Physical values that differ from the model's, and how a step's velocity depends on them.

Each tree has `VALUES` of them, all zero in the model itself: the logarithms of factors on its friction
against fixed and against moving bodies, on the size of its patches and on its mass, and the shift of its
centre of mass in its own frame. The last two count only for a body that moves freely.
"""

import math

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.rows import matrix_of
from ...kernels.vectors import Vector, apply, cross, dot, moved, subtract, transpose, vector_at
from ..mechanism import Mechanism
from .problem import SLIDING
from .sites import Records, Site, in_world

ON_FIXED, ON_MOVING, PATCH, MASS, CENTRE, VALUES = 0, 1, 2, 3, 4, 7
# `tilt` is one over a body's radius. Its tree has `size` velocities from `first` on. It `is_carried` if a
# driven joint moves it.
BODY = np.dtype(
    [*((name, np.int64) for name in ("tree", "moves", "is_carried", "first", "size")), ("tilt", float)]
)
_SHARED = math.sqrt(0.5)  # Between two trees, a factor is in as much doubt as either's.


def body_table(mechanism: Mechanism) -> Records:
    """A record of BODY for each body."""
    table, fixed = np.zeros(len(mechanism.bodies), BODY), mechanism.fixed_poses()
    for index, body in enumerate(mechanism.bodies):
        own = [other.joint.v for other in mechanism.bodies if other.tree == body.tree >= 0]
        first = min((v.start for v in own if v.stop > v.start), default=0)
        end = max((v.stop for v in own if v.stop > v.start), default=0)
        is_carried = body.joint.driven or table[body.joint.parent]["is_carried"]
        table[index] = (
            body.tree,
            index not in fixed,
            is_carried,
            first,
            end - first,
            1 / (body.radius or np.inf),
        )
    return table


def loose_bodies(mechanism: Mechanism) -> list[int]:
    """The estimated free bodies that carry no joint and hang on no spring."""
    bodies = mechanism.bodies
    joints = np.bincount([b.tree for b in bodies if b.tree >= 0 and b.joint.kind != "weld"])
    sprung = {bodies[index].tree for element in mechanism.force_elements for index in element.bodies}
    return [
        index
        for index, body in enumerate(bodies)
        if body.tree >= 0 and body.joint.kind == "free" and joints[body.tree] == 1 and body.tree not in sprung
    ]


def loose_table(mechanism: Mechanism) -> Ints:
    """For each of the `loose_bodies`: its index, its tree and its first velocity."""
    bodies = mechanism.bodies
    rows = [(index, bodies[index].tree, bodies[index].joint.v.start) for index in loose_bodies(mechanism)]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


@inner
def share_of(site: Site, bodies: Records) -> float:
    """How much each tree's value counts at a contact."""
    return _SHARED if bodies[site.a].tree >= 0 and bodies[site.b].tree >= 0 else 1.0


@inner
def friction_kind(site: Site, bodies: Records) -> int:
    return ON_MOVING if bodies[site.a].moves and bodies[site.b].moves else ON_FIXED


@inner
def factor(site: Site, bodies: Records, values: Floats, kind: int) -> float:
    """At a contact, from one state's (trees, VALUES). A state without values has no rows."""
    total = 0.0
    for tree in (bodies[site.a].tree, bodies[site.b].tree):
        if 0 <= tree < len(values):
            total += values[tree, kind]
    return math.exp(share_of(site, bodies) * total)


@kernel
def reweigh(
    loose: Ints,
    values: Floats,
    rotation: Floats,
    v: Floats,
    inverse_mass: Floats,
    acceleration: Floats,
    forced: Floats,
) -> None:
    """Give free bodies their own mass and centre. `forced` is the acceleration by applied forces.

    The centre moves as the model's did, so the origin's motion changes by spin × shift.
    """
    for p in range(len(values)):
        for row in range(len(loose)):
            own, first, W = values[p, loose[row, 1]], loose[row, 2], inverse_mass[p]
            shift = apply(matrix_of(rotation[p, loose[row, 0]]), vector_at(own, CENTRE))
            lighter, a, spin = math.exp(-own[MASS]), acceleration[p], vector_at(v[p], first)
            for i in range(first, first + 6):
                a[i] += (lighter - 1.0) * forced[p, i]
                forced[p, i] *= lighter
            swing = subtract(cross(shift, vector_at(a, first)), cross(spin, cross(spin, shift)))
            for i in range(3):
                a[first + 3 + i] += swing[i]
            for j in range(first, first + 6):
                change = cross(shift, (W[first, j], W[first + 1, j], W[first + 2, j]))
                for i in range(3):
                    W[first + 3 + i, j] += change[i]
            for j in range(first, first + 6):
                change = cross(shift, vector_at(W[j], first))
                for i in range(3):
                    W[j, first + i] *= lighter
                    W[j, first + 3 + i] = lighter * (W[j, first + 3 + i] + change[i])


@inner
def _force_on(body: int, records: Records, impulse: Floats) -> Vector:
    total = (0.0, 0.0, 0.0)
    for k in range(len(records)):
        site = records[k]
        if site.pair >= 0 and body in (site.a, site.b):
            total = moved(total, 1.0 if site.a == body else -1.0, in_world(site, impulse[k]))
    return total


@inner
def _add_friction_slopes(site: Site, bodies: Records, p: Floats, response: Floats, slopes: Floats) -> None:
    for tree in (bodies[site.a].tree, bodies[site.b].tree):
        for i in range(len(slopes) if tree >= 0 else 0):
            slope = share_of(site, bodies) * (p[1] * response[1, i] + p[2] * response[2, i])
            slopes[i, VALUES * tree + friction_kind(site, bodies)] += slope


@kernel
def value_slopes(
    loose: Ints,
    bodies: Records,
    records: Records,
    count: Ints,
    mode: Ints,
    impulse: Floats,
    response: Floats,
    rotation: Floats,
    inverse_mass: Floats,
    before: Floats,
    free: Floats,
    after: Floats,
    forced: Floats,
    lead: float,
    slopes: Floats,
) -> None:
    """Add to (N, nv, trees · VALUES) the slopes of a solve's velocity at fixed normal impulses."""
    for p in range(len(count)):
        for k in range(count[p]):
            if records[p, k].pair >= 0 and mode[p, k] == SLIDING:
                _add_friction_slopes(records[p, k], bodies, impulse[p, k], response[p, k], slopes[p])
        for row in range(len(loose)):
            body, column, first = loose[row, 0], VALUES * loose[row, 1], loose[row, 2]
            for i in range(first, first + 6):
                slopes[p, i, column + MASS] = free[p, i] - after[p, i] - lead * forced[p, i]
            push, spin = _force_on(body, records[p][: count[p]], impulse[p]), vector_at(before[p], first)
            gained, axes = subtract(vector_at(after[p], first), spin), transpose(matrix_of(rotation[p, body]))
            for j in range(3):
                torque = cross(push, axes[j])
                swing = moved(cross(axes[j], gained), -lead, cross(spin, cross(spin, axes[j])))
                for i in range(6):
                    slope = dot(vector_at(inverse_mass[p, first + i], first), torque)
                    slopes[p, first + i, column + CENTRE + j] = slope + (swing[i - 3] if i >= 3 else 0.0)
