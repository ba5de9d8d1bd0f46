"""The broad phase: cheap lower bounds on signed distances."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.vectors import Vector, cross, dot, load, scale, subtract
from .solids import HALFSPACE, SPHERE, Poses, Solid, Solids, axis, extent, origin, place, world_direction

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


@inner
def longest(reach: Floats) -> float:
    farthest = -math.inf
    for i in range(len(reach)):
        if reach[i] > farthest:
            farthest = reach[i]
    return farthest


@kernel
def measure_drift(solids: Solids, poses: Poses) -> None:
    """Set each solid's `drift`, so that what is far in the first configuration can be ruled out in all."""
    rotation, position = poses
    body, turn, shift = -1, 0.0, 0.0
    for index in range(len(solids)):
        s: Solid = solids[index]
        if s.body != body:
            body, turn, shift, total = s.body, 0.0, 0.0, 0.0
            for i in range(1, len(position)):
                turned, step = 0.0, subtract(load(position[i], body, 0), load(position[0], body, 0))
                for k in range(3):
                    change = subtract(load(rotation[i, body], k, 0), load(rotation[0, body], k, 0))
                    turned += 0.5 * dot(change, change)
                turn, shift, total = (
                    max(turn, turned),
                    max(shift, dot(step, step)),
                    total + turned + dot(step, step),
                )
            turn, shift = math.sqrt(turn), math.sqrt(shift) if total < math.inf else math.inf
        centre = load(s.mount, 3, 0)
        s.drift = shift + (turn * (math.sqrt(dot(centre, centre)) + s.radius) if turn > 0.0 else 0.0)


@inner
def _are_apart(a: Solid, b: Solid, mesh: Floats, poses: Poses, reach: float) -> bool:
    """Whether two solids are certainly out of reach in every configuration."""
    place(a, poses, 0)
    place(b, poses, 0)
    reach += a.drift + b.drift
    if axis_bound(a, b, reach)[0] >= reach:
        return True
    for _ in range(2):
        # A piece lies askew in its bounding box, and its own faces do better.
        for row in range(a.first_face, a.end_face if a.first_sibling < a.end_sibling else 0):
            up = world_direction(a, load(mesh, row, 0))
            if dot(up, subtract(origin(b), origin(a))) - extent(b, up) - mesh[row, 3] >= reach:
                return True
        a, b = b, a
    return False


@kernel
def shortlist(solids: Solids, mesh: Floats, pairs: Ints, poses: Poses, reach: Floats, near: Ints) -> int:
    """List the convex solids of `pairs` that may meet, and return how many rows that takes.

    Rows of `pairs` and of `near` are two solids, their pair and their group.
    """
    count, farthest = 0, longest(reach)
    for row in range(len(pairs)):
        a: Solid = solids[pairs[row, 0]]
        b: Solid = solids[pairs[row, 1]]
        if _are_apart(a, b, mesh, poses, farthest):
            continue
        for first in range(a.first_piece, a.end_piece):
            # The hull of b comes before its pieces, and may rule them all out.
            for k in range(b.first_piece - 1, b.end_piece):
                second = pairs[row, 1] if k < b.first_piece else k
                if _are_apart(solids[first], solids[second], mesh, poses, farthest):
                    if k < b.first_piece:
                        break
                elif k >= b.first_piece:
                    if count < len(near):
                        near[count, 0], near[count, 1] = first, second
                        near[count, 2], near[count, 3] = pairs[row, 2], pairs[row, 3]
                    count += 1
    return count


@kernel
def mark_near(solids: Solids, pairs: Ints, poses: Poses, reach: Floats, near: NDArray[np.bool_]) -> None:
    """Set near[i, pair] unless the pair is certainly out of reach."""
    for i in range(len(reach)):
        for pair in range(len(pairs)):
            a: Solid = solids[pairs[pair, 0]]
            b: Solid = solids[pairs[pair, 1]]
            place(a, poses, i)
            place(b, poses, i)
            if a.kind == HALFSPACE:
                a, b = b, a
            bound = plane_bound(a, b) if b.kind == HALFSPACE else axis_bound(a, b, reach[i])[0]
            near[i, pair] = bound < reach[i]
