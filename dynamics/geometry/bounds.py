"""The broad phase: cheap lower bounds on signed distances."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.vectors import Vector, cross, dot, scale, subtract
from .solids import HALFSPACE, SPHERE, Solid, Solids, axis, extent, origin, place

# Relative to the smaller solid: a face's normal is preferred to any that is better by less than this.
FACE_PREFERENCE = 1e-6


@inner
def plane_bound(s: Solid, plane: Solid) -> float:
    """At most the signed distance from a solid to a half-space."""
    up = axis(plane, 2)
    return dot(up, subtract(origin(s), origin(plane))) - extent(s, up)


@inner
def axis_bound(a: Solid, b: Solid, reach: float) -> tuple[float, Vector]:
    """At most the signed distance, and the direction from b to a that shows it. Stops at `reach`.

    It tries the axes of both solids and their cross products, so it is exact for overlapping boxes.
    """
    between = subtract(origin(a), origin(b))
    best, normal = math.sqrt(dot(between, between)) - a.radius - b.radius, (1.0, 0.0, 0.0)
    if not best < reach:
        return best, normal
    best = -math.inf
    for k in range(6 if a.kind == SPHERE or b.kind == SPHERE else 15):
        handicap = 0.0
        if k < 6:
            d = axis(a if k < 3 else b, k % 3)
        else:
            d = cross(axis(a, k // 3 - 2), axis(b, k % 3))
            square = dot(d, d)
            if square < 1e-18:
                continue
            d = scale(1.0 / math.sqrt(square), d)
            handicap = FACE_PREFERENCE * min(a.radius, b.radius)
        ahead = dot(d, between)
        gap = abs(ahead) - extent(a, d) - extent(b, d)
        if gap > best + handicap:
            best, normal = gap, scale(math.copysign(1.0, ahead), d)
            if best >= reach:
                break
    return best, normal


@kernel
def mark_near(
    solids: Solids, pairs: Ints, rotation: Floats, position: Floats, reach: Floats, near: NDArray[np.bool_]
) -> None:
    """Set near[i, pair] unless the pair is certainly out of reach."""
    for i in range(len(reach)):
        place(solids, rotation, position, i)
        for pair in range(len(pairs)):
            a: Solid = solids[pairs[pair, 0]]
            b: Solid = solids[pairs[pair, 1]]
            if a.kind == HALFSPACE:
                a, b = b, a
            bound = plane_bound(a, b) if b.kind == HALFSPACE else axis_bound(a, b, reach[i])[0]
            near[i, pair] = bound < reach[i]
