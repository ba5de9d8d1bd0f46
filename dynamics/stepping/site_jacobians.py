"""The Jacobians of sites: how fast each gap opens, and each contact slips, per unit of velocity."""

import math
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import clear, inner_product
from ...kernels.rows import column, store, triple, twist
from ...kernels.vectors import Vector, add, apply, cross, dot, scale, subtract
from .sites import LIMIT, LOOP, MIMIC, SITE, SPIN, Records, Site, Sites, tangents

# A gap that changes by less than this for a unit of every estimated coordinate cannot be acted on.
_IMMOVABLE = 1e-7
_SAME = 1e-9


@attrs.frozen(eq=False)
class SiteRows:
    """Sites, with the velocity u = jacobian · v + surface of each along its normal and two tangents."""

    sites: Sites
    jacobian: Floats  # (N, K, 3, nv), over the estimated coordinates
    surface: Floats  # (N, K, 3), what the driven coordinates add: the paper's ∂Ψ/∂t
    origin: Ints  # (N, K), each site's place in the list that it was taken from


def site_rows(
    sites: Sites,
    wanted: Ints,
    body_jacobian: Floats,
    bodies: Records,
    v: Floats,
    ahead: float,
    nv: int,
    room: int = 0,
) -> SiteRows:
    """The rows of the sites whose `wanted` (N, K) is not zero, with their levers `ahead` seconds along `v`.

    `v` holds all coordinates, of which the first `nv` are estimated. Sites that those cannot move are left
    out, and so are repeats, such as the top and the bottom corner of a body that stays in a plane. The
    result has places for at least `room` sites.
    """
    N, K = len(sites.count), max(room, sites.records.shape[1])
    kept = Sites(np.empty((N, K), SITE), np.empty(N, np.int64))
    rows = SiteRows(kept, np.empty((N, K, 3, nv)), np.empty((N, K, 3)), np.empty((N, K), np.int64))
    outputs = kept.records, kept.count, rows.jacobian, rows.surface, rows.origin
    _fill(sites.records, sites.count, wanted, body_jacobian, bodies, v, ahead, *outputs)
    return rows


@inner
def _swing(spin: Vector, time: float, arm: Vector) -> Vector:
    """How far an arm's tip moves. Cayley's rotation keeps the arm's length, however fast the spin."""
    half = scale(0.5 * time, spin)
    once = cross(half, arm)
    return scale(2.0 / (1.0 + dot(half, half)), add(once, cross(half, once)))


@inner
def _carry_forward(site: Site, body_jacobian: Floats, b_moves: int, v: Floats, time: float) -> None:
    """Move a site with its bodies."""
    spin, velocity = twist(body_jacobian[site.a], v)
    swing = _swing(spin, time, triple(site.anchor))
    store(site.arm_a, add(triple(site.arm_a), swing))
    store(site.anchor, add(triple(site.anchor), swing))
    if b_moves:
        spin_b, velocity_b = twist(body_jacobian[site.b], v)
        store(site.arm_b, add(add(triple(site.arm_b), swing), scale(time, subtract(velocity, velocity_b))))
        normal = add(triple(site.normal), scale(time, cross(spin_b, triple(site.normal))))
        store(site.normal, scale(1.0 / math.sqrt(dot(normal, normal)), normal))


@inner
def _carry_loop(site: Site, body_jacobian: Floats, v: Floats, time: float) -> None:
    """Each end turns with its own body, and a rod follows its ends."""
    (spin_a, velocity_a), (spin_b, velocity_b) = (
        twist(body_jacobian[site.a], v),
        twist(body_jacobian[site.b], v),
    )
    swing_a, swing_b = cross(spin_a, triple(site.arm_a)), cross(spin_b, triple(site.arm_b))
    store(site.arm_a, add(triple(site.arm_a), scale(time, swing_a)))
    store(site.arm_b, add(triple(site.arm_b), scale(time, swing_b)))
    rod = triple(site.anchor)
    if dot(rod, rod) > 0.0:
        rod = add(rod, scale(time, subtract(add(velocity_a, swing_a), add(velocity_b, swing_b))))
        store(site.anchor, rod)
        store(site.normal, scale(1.0 / math.sqrt(dot(rod, rod)), rod))


@inner
def _add_body(
    body: Any, J: Floats, arm: Vector, normal: Vector, sign: float, v: Floats, rows: Floats, surface: Floats
) -> None:
    (first, second), nv = tangents(normal), rows.shape[1]
    axes = scale(sign, normal), scale(sign, first), scale(sign, second)
    for j in range(body.first, body.first + body.size):
        turn, move = column(J, j)
        along = apply(axes, add(move, cross(turn, arm)))
        rows[0, j] += along[0]
        rows[1, j] += along[1]
        rows[2, j] += along[2]
    if body.is_carried:
        spin, velocity = twist(J[:, nv:], v[nv:])
        store(surface, add(triple(surface), apply(axes, add(velocity, cross(spin, arm)))))


@inner
def _is_repeat(records: Records, jacobian: Floats, k: int) -> bool:
    for earlier in range(k):
        if records[earlier].pair == records[k].pair and abs(records[earlier].gap - records[k].gap) < _SAME:
            difference = 0.0
            for d in range(3):
                for j in range(jacobian.shape[2]):
                    difference += abs(jacobian[earlier, d, j] - jacobian[k, d, j])
            if difference < _SAME:
                return True
    return False


@kernel
def _fill(
    given: Records,
    given_count: Ints,
    wanted: Ints,
    body_jacobian: Floats,
    bodies: Records,
    v: Floats,
    ahead: float,
    records: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    origin: Ints,
) -> None:
    for p in range(len(count)):
        k = 0
        for source in range(given_count[p]):
            if not wanted[p, source] or given[p, source].pair == SPIN:
                continue
            records[p, k], origin[p, k] = given[p, source], source
            site, rows, J = records[p, k], jacobian[p, k], body_jacobian[p]
            clear(rows)
            store(surface[p, k], (0.0, 0.0, 0.0))
            if site.pair == LIMIT:
                rows[0, site.a] = site.normal[0]
            elif site.pair == MIMIC:
                rows[0, site.a], rows[0, site.b] = site.normal[0], site.normal[1]
            else:
                a, b = bodies[site.a], bodies[site.b]
                if ahead and site.pair == LOOP:
                    _carry_loop(site, J, v[p], ahead)
                elif ahead:
                    _carry_forward(site, J, b.moves, v[p], ahead)
                normal = triple(site.normal)
                _add_body(a, J[site.a], triple(site.arm_a), normal, 1.0, v[p], rows, surface[p, k])
                _add_body(b, J[site.b], triple(site.arm_b), normal, -1.0, v[p], rows, surface[p, k])
            if inner_product(rows[0], rows[0]) > _IMMOVABLE**2 and not _is_repeat(records[p], jacobian[p], k):
                k += 1
        count[p] = k
