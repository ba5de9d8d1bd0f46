"""What a deviated state puts into its contact problem: the free velocity, each gap, bounce and friction."""

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import add_scaled, clear, inner_product, rescale
from ...kernels.rows import store, triple
from ...kernels.vectors import dot, scale
from .problem import BILATERAL
from .sites import LIMIT, SPIN, Records, Site, tangents
from .values import factor, friction_kind

# Slower impacts, in m/s, do not bounce: bodies have to come to rest.
BOUNCE_THRESHOLD = 0.2
CLEARANCES = 3  # for each tree
_ASTRAY = 1.3  # A robot is this many times as far from where its joints say as a surface is from its model.

SURFACE = np.dtype([("friction", float), ("restitution", float)])


@kernel
def free_velocity(
    v: Floats, acceleration: Floats, gradient: Floats, deviation: Floats, lead: float, out: Floats
) -> None:
    nv = out.shape[1]
    for p in range(len(out)):
        for i in range(nv):
            gained = acceleration[p, i] + inner_product(gradient[i], deviation[p])
            out[p, i] = v[p, i] + deviation[p, nv + i] + lead * gained


@inner
def _is_driven(site: Site, bodies: Records) -> bool:
    a, b = bodies[site.a], bodies[site.b]
    return min(a.tree, b.tree) < 0 and a.moves & b.moves > 0


@inner
def _add_gap_term(
    site: Site, normal: Floats, bodies: Records, clearance: Floats, h: float, gradient: Floats
) -> float:
    """Ψ / h and its gradient."""
    add_scaled(gradient, 1.0 / h, normal)
    gap, (first, second) = site.gap, tangents(triple(site.normal))
    is_driven = _is_driven(site, bodies)
    for body, arm in ((site.a, triple(site.arm_a)), (site.b, triple(site.arm_b))):
        tree, tilt = bodies[body].tree, bodies[body].tilt
        if tree >= 0:
            shares = (1.0, tilt * dot(arm, first), tilt * dot(arm, second))
            if is_driven:
                shares = scale(_ASTRAY if body == site.a else -_ASTRAY, triple(site.normal))
            for i, share in enumerate(shares):
                gap += share * clearance[CLEARANCES * tree + i]
                gradient[2 * len(normal) + CLEARANCES * tree + i] += share / h
    return gap / h


@inner
def _bounced(
    gap_term: float,
    opening: float,
    fall: float,
    restitution: float,
    moves_pose: bool,
    is_final: bool,
    normal: Floats,
    slope: Floats,
) -> float:
    """The offset and `slope` of a contact that closes fast. Half a step adds `fall` to its `opening`."""
    bounce, kept = restitution * (opening + fall), 0.0
    if not is_final:
        # The pose rebounds for what is left of the step. Else every flight would start late.
        bounce, kept = bounce + (1.0 + restitution) * gap_term, 1.0 + restitution
    elif not moves_pose:
        bounce -= fall  # On average, half of the step is left to slow the rebound.
    elif gap_term + opening >= 0.0:
        return gap_term  # A single solve bounces only what would close within the step, and forgets its gap.
    if bounce >= gap_term:
        return gap_term
    rescale(slope, kept)
    add_scaled(slope[len(normal) :], restitution, normal)
    return bounce


@kernel
def normal_offsets(
    records: Records,
    count: Ints,
    jacobian: Floats,
    driven: Floats,
    surfaces: Records,
    bodies: Records,
    v: Floats,
    acceleration: Floats,
    clearance: Floats,
    grip: Floats,
    values: Floats,
    deviation: Floats,
    h: float,
    closes_gaps: bool,
    bounces: bool,
    offset: Floats,
    gradient: Floats,
    friction: Floats,
    approach: Floats,
    yielding: Records,
) -> None:
    nv = acceleration.shape[1]
    for p in range(len(count)):
        for k in range(count[p]):
            site, normal, slope = records[p, k], jacobian[p, k, 0], gradient[p, k]
            clear(slope)
            store(offset[p, k], triple(driven[p, k]))
            opening = offset[p, k, 0] + inner_product(normal, v[p]) + inner_product(normal, deviation[p][nv:])
            approach[p, k] = -opening
            restitution, gap_term = 0.0, 0.0
            if site.pair >= 0:
                surface, yielding[p, k].is_driven = surfaces[site.pair], _is_driven(site, bodies)
                friction[p, k], restitution = surface.friction, surface.restitution
                friction[p, k] *= factor(site, bodies, values[p], friction_kind(site, bodies))
                for tree in (bodies[site.a].tree, bodies[site.b].tree):
                    if tree >= 0:
                        friction[p, k] *= grip[p, tree]
                if closes_gaps:
                    gap_term = _add_gap_term(site, normal, bodies, clearance[p], h, slope)
            else:
                friction[p, k] = 0.0 if site.pair == LIMIT else BILATERAL
                if closes_gaps and site.pair != SPIN:
                    gap_term = site.gap / h
                    add_scaled(slope, 1.0 / h, normal)
            gap_term += inner_product(slope, deviation[p])
            if restitution > 0.0 and opening < -BOUNCE_THRESHOLD:
                fall = 0.5 * h * inner_product(normal, acceleration[p])
                gap_term = _bounced(gap_term, opening, fall, restitution, closes_gaps, bounces, normal, slope)
            offset[p, k, 0] += gap_term
