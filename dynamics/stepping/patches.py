"""Contacts as patches that last: their impulses from step to step, and their resistance to turning.

The points of a patch are its corners, while real pressure is spread between them. So friction acts nearer
to the centre of pressure than they are. A round shape or a pad may touch at one point, and gets a further
site that resists twisting and rolling. Both go by the impulses that a solve starts from.
"""

import math

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import clear, inner_product
from ...kernels.rows import column, store, triple, twist
from ...kernels.vectors import Vector, add, cross, dot, moved, scale, subtract, vector_at
from ..geometry.shapes import Collider
from .sites import ROUND, SPIN, Records, Site, in_world, tangents
from .values import PATCH, factor

# Under even pressure, friction's mean lever as a share of the corners': 0.5 on a line, 0.54 on a square.
SPREAD = 0.54
PEAKED = 0.8  # A soft pad's pressure falls off to its rim like a parabola, which leaves this share of that.
# How far a hard round shape is flattened, in metres. Its patch's radius is the root of this times its own.
FLATTENED = 1e-5
# A pusher slips on a body at this share of the speed at which that slides, times its use of friction.
CREEP = 0.1
# Columns of a remembered load: its pair plus one, its arm, and its force in the world.
_PAIR, _ARM, _FORCE, LOAD = 0, 1, 4, 7
LOADS = 24  # for each tree


def spin_lever(first: Collider, second: Collider, sink: float) -> float:
    """The lever of the friction against twisting and rolling, between shapes that `sink` into each other.

    Hard ones have that only if one is round. Soft ones have it at edges and corners too.
    """
    shapes = first.shape, second.shape
    radii = [min(s.size) if s.kind == "ellipsoid" else s.size[0] for s in shapes if s.kind in ROUND]
    if sink and not radii:
        radii = [np.linalg.norm(np.ptp(s.vertices, axis=0)) / 2 for s in shapes if len(s.vertices)]
    return SPREAD * math.sqrt(max(sink, FLATTENED) * min(radii, default=0.0))


@kernel
def remember(records: Records, count: Ints, impulse: Floats, h: float, loads: Floats) -> None:
    """Fill (N, M, LOAD) `loads` with the forces of the first M loaded contacts."""
    clear(loads)
    for p in range(len(count)):
        found = 0
        for k in range(count[p]):
            site = records[p, k]
            if site.pair >= 0 and impulse[p, k, 0] > 0.0 and found < loads.shape[1]:
                loads[p, found, _PAIR] = site.pair + 1
                store(loads[p, found][_ARM:], triple(site.arm_a))
                store(loads[p, found][_FORCE:], scale(1.0 / h, in_world(site, impulse[p, k])))
                found += 1


@kernel
def recall(loads: Floats, records: Records, count: Ints, lead: float, guess: Floats) -> None:
    """Add each remembered load to the impulse of the nearest site of its pair."""
    for p in range(len(loads)):
        for m in range(loads.shape[1]):
            load, nearest, least = loads[p, m], -1, math.inf
            if load[_PAIR] == 0.0:
                break
            for k in range(count[p]):
                if records[p, k].pair + 1 == load[_PAIR]:
                    apart = subtract(triple(records[p, k].arm_a), vector_at(load, _ARM))
                    if dot(apart, apart) < least:
                        nearest, least = k, dot(apart, apart)
            if nearest >= 0:
                normal, push = triple(records[p, nearest].normal), scale(lead, vector_at(load, _FORCE))
                first, second = tangents(normal)
                if dot(push, normal) > 0.0:
                    own = dot(push, normal), dot(push, first), dot(push, second)
                    store(guess[p, nearest], add(triple(guess[p, nearest]), own))


@inner
def _add_turning(site: Site, axis: Vector, J: Floats, bodies: Records, v: Floats, row: Floats) -> float:
    """Add the two bodies' relative spin about `axis` to a row. Returns what the driven coordinates give."""
    driven, nv = 0.0, len(row)
    for index, sign in ((site.a, 1.0), (site.b, -1.0)):
        body, own = bodies[index], J[index]
        for j in range(body.first, body.first + body.size):
            row[j] += sign * dot(axis, column(own, j)[0])
        if body.is_carried:
            driven += sign * dot(axis, twist(own[:, nv:], v[nv:])[0])
    return driven


@inner
def _spread_friction(
    site: Site,
    centre: Vector,
    spread: float,
    J: Floats,
    bodies: Records,
    v: Floats,
    rows: Floats,
    surface: Floats,
) -> float:
    """Returns how far the site is from the centre."""
    normal, out = triple(site.normal), subtract(triple(site.arm_a), centre)
    out = moved(out, -dot(out, normal), normal)
    rub = scale(spread - 1.0, out)
    store(site.rub, rub)
    if dot(rub, rub) > 1e-16:
        first, second = tangents(normal)
        surface[1] += _add_turning(site, cross(rub, first), J, bodies, v, rows[1])
        surface[2] += _add_turning(site, cross(rub, second), J, bodies, v, rows[2])
    return math.sqrt(dot(out, out))


@inner
def _make_spin(
    site: Site, lever: float, J: Floats, bodies: Records, v: Floats, rows: Floats, surface: Floats
) -> bool:
    """Its rows are the relative spin times `lever`, which stands in the place of its gap."""
    site.pair, site.gap = SPIN, lever
    first, second = tangents(triple(site.normal))
    clear(rows)
    for d, axis in enumerate((triple(site.normal), first, second)):
        surface[d] = _add_turning(site, scale(lever, axis), J, bodies, v, rows[d])
    return inner_product(rows, rows) > 1e-12 * lever * lever


@kernel
def shape_patches(
    records: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    guess: Floats,
    body_jacobian: Floats,
    v: Floats,
    bodies: Records,
    values: Floats,
    friction: Floats,
    spin_levers: Floats,
    yielding: Records,
) -> None:
    """Move each loaded patch's friction inwards, and append the sites of SPIN with their limits."""
    for p in range(len(count)):
        end, contacts, J = 0, count[p], body_jacobian[p]
        while end < contacts and records[p, end].pair >= 0:
            start, site, load, centre = end, records[p, end], 0.0, (0.0, 0.0, 0.0)
            while end < contacts and records[p, end].pair == site.pair:
                load += guess[p, end, 0]
                centre = moved(centre, guess[p, end, 0], triple(records[p, end].arm_a))
                end += 1
            if load <= 0.0:
                continue
            size, centre = factor(site, bodies, values[p], PATCH), scale(1.0 / load, centre)
            peak = PEAKED if yielding[p, start].compliance > 0.0 else 1.0
            spread, resists = min(SPREAD * peak * size, 1.0), 0.0
            for k in range(start, end):
                out = _spread_friction(
                    records[p, k], centre, spread, J, bodies, v[p], jacobian[p, k], surface[p, k]
                )
                resists += guess[p, k, 0] * spread * out
            k, lever, mu = count[p], spin_levers[site.pair] * peak * size, friction[site.pair]
            if lever > 0.0 and mu > 0.0:
                records[p, k], own = records[p, start], yielding[p, k]
                # Against twisting it adds only what the points themselves lack.
                own.roll, own.twist = mu * load, mu * max(load - resists / lever, 0.0)
                count[p] += _make_spin(records[p, k], lever, J, bodies, v[p], jacobian[p, k], surface[p, k])


@kernel
def let_creep(
    records: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    guess: Floats,
    friction: Floats,
    v: Floats,
    bodies: Records,
    yielding: Records,
    fastest: Floats,
) -> None:
    """A body that slides on a fixed one shudders, so whatever drives it cannot quite stick to it."""
    for p in range(len(count)):
        clear(fastest)
        for k in range(count[p]):
            site = records[p, k]
            if site.pair >= 0 and guess[p, k, 0] > 0.0 and not bodies[site.a].moves & bodies[site.b].moves:
                x = surface[p, k, 1] + inner_product(jacobian[p, k, 1], v[p])
                y = surface[p, k, 2] + inner_product(jacobian[p, k, 2], v[p])
                tree = max(bodies[site.a].tree, bodies[site.b].tree)
                fastest[tree] = max(fastest[tree], math.hypot(x, y))
        for k in range(count[p]):
            site, limit = records[p, k], friction[p, k] * guess[p, k, 0]
            if yielding[p, k].is_driven and limit > 0.0:
                yielding[p, k].creep = CREEP * fastest[max(bodies[site.a].tree, bodies[site.b].tree)] / limit
