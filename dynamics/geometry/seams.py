"""Contacts with one piece of a whole, which must not show where the piece ends and its siblings begin."""

import math

from ...kernels.arrays import Floats
from ...kernels.jit import inner
from ...kernels.rows import matrix_of
from ...kernels.vectors import Vector, apply, dot, load, moved, scale, subtract, transpose
from .candidates import propose
from .solids import (
    BEYOND,
    CONVEX,
    COVERED,
    CREASE,
    EXPOSURE,
    RIDGE,
    Poses,
    Solid,
    Solids,
    extent,
    extremes,
    local_direction,
    local_point,
    lowest,
    origin,
    place,
    world_direction,
)

SUNK = 0.25  # relative to its width: a solid that is deeper behind a piece's face may be on another side
STEEP = 0.7  # the sine of the slope above which the upper of two points cannot touch before the lower
_PAST_CREASE = (
    0.03  # relative to the other solid's width: how far a face reaches under the surface that rises
)


@inner
def is_piece(s: Solid) -> bool:
    return s.first_sibling < s.end_sibling


@inner
def front_face(piece: Solid, other: Solid, mesh: Floats, reach: float) -> tuple[int, float]:
    """The outer face over which the other solid is highest, or -1, and that height.

    It stops at any face, even a covered one, that shows the other solid to be out of reach.
    """
    face, best, between = -1, -math.inf, subtract(origin(other), origin(piece))
    for row in range(piece.first_face, piece.end_face):
        up = world_direction(piece, load(mesh, row, 0))
        middle = dot(up, between) - mesh[row, 3]
        height = middle - extent(other, up)
        is_outer = mesh[row, EXPOSURE] != COVERED
        if (
            other.kind == CONVEX
            and height < reach
            and (middle > reach or (is_outer and middle + other.least > best))
        ):
            height = lowest(other, mesh, up) - dot(up, origin(piece)) - mesh[row, 3]
        if height >= reach:
            return row, height
        if is_outer and height > best:
            face, best = row, height
    return face, best


@inner
def _height(s: Solid, mesh: Floats, p: Vector) -> float:
    """The greatest height of a point, in a polytope's frame, over any of its faces."""
    height = -math.inf
    for row in range(s.first_face, s.end_face):
        height = max(height, dot(load(mesh, row, 0), p) - mesh[row, 3])
    return height


@inner
def overhangs(piece: Solid, face: int, other: Solid, mesh: Floats) -> bool:
    """Whether the other solid reaches past a ridge of the face."""
    for row in range(int(mesh[face, 4]), int(mesh[face, 5])):
        if mesh[row, BEYOND] == RIDGE:
            inward = world_direction(piece, scale(-1.0, load(mesh, row, 3)))
            edge = dot(inward, origin(piece)) - dot(load(mesh, row, 3), load(mesh, row, 0))
            if lowest(other, mesh, inward) < edge:
                return True
    return False


@inner
def over_face(
    piece: Solid,
    face: int,
    other: Solid,
    mesh: Floats,
    reach: float,
    sign: float,
    points: Floats,
    found: Floats,
) -> int:
    """Propose the other solid's extreme points that lie over a face.

    Where the body's surface is flat or hollow, nothing else can touch it.
    """
    normal = load(mesh, face, 0)
    up = world_direction(piece, normal)
    level = dot(up, origin(piece)) + mesh[face, 3]
    listed = extremes(other, mesh, scale(-1.0, up), points)
    foot = load(points, 0, 0)
    for row in range(1, listed):
        if dot(up, load(points, row, 0)) < dot(up, foot):
            foot = load(points, row, 0)
    count, is_in_front = 0, dot(up, foot) - level > -SUNK * other.width
    for row in range(listed):
        point = load(points, row, 0)
        gap, offset = dot(up, point) - level, subtract(point, foot)
        if not gap < reach or dot(up, offset) ** 2 > STEEP**2 * dot(offset, offset):
            continue
        p, inside = local_point(piece, point), True
        for corner in range(int(mesh[face, 4]), int(mesh[face, 5])):
            allowed = 0.0 if mesh[corner, BEYOND] == RIDGE else piece.slack
            if mesh[corner, BEYOND] == CREASE:
                allowed += 2.0 * max(gap, 0.0) + _PAST_CREASE * other.width
            if dot(load(mesh, corner, 3), subtract(p, load(mesh, corner, 0))) > allowed:
                inside = False
                break
        # A solid that reaches far behind the face may be passing by the piece's back.
        if inside and (is_in_front or gap > 0.0 or _height(piece, mesh, p) < piece.slack):
            propose(found, count, moved(point, -0.5 * gap, up), scale(sign, up), gap, 1.0)
            count += 1
    return count


@inner
def _sticks_out(piece: Solid, mesh: Floats, normal: Vector, up: Vector, level: float) -> bool:
    """Whether the piece's face, edge or vertex that leads along a normal rises over a plane."""
    front = -lowest(piece, mesh, scale(-1.0, normal)) - dot(normal, origin(piece)) - 0.1 * piece.slack
    n, m = local_direction(piece, normal), local_direction(piece, up)
    level -= dot(up, origin(piece))
    for row in range(piece.first_vertex, piece.first_face):
        if dot(n, load(mesh, row, 0)) >= front and dot(m, load(mesh, row, 0)) > level:
            return True
    return False


@inner
def is_hidden(
    piece: Solid, point: Vector, normal: Vector, solids: Solids, mesh: Floats, poses: Poses, i: int
) -> bool:
    """Whether a point of a piece, with an outward normal, is one that the whole body does not have.

    That is so if a sibling goes on from there along the normal, unless the piece stands on it like a wall.
    """
    rotation, position = poses[0][i, piece.body], poses[1][i]
    p_B = apply(transpose(matrix_of(rotation)), subtract(point, load(position, piece.body, 0)))
    for link in range(piece.first_sibling, piece.end_sibling):
        s: Solid = solids[int(mesh[link, 0])]
        slack, mount = max(piece.slack, s.slack), s.mount
        p = apply(matrix_of(mount), subtract(p_B, load(mount, 3, 0)))
        if max(abs(p[0]) - s.x, max(abs(p[1]) - s.y, abs(p[2]) - s.z)) > slack or _height(s, mesh, p) > slack:
            continue
        place(s, poses, i)
        if -lowest(s, mesh, scale(-1.0, normal)) < dot(normal, point) + slack:
            continue
        surface = -math.inf
        for row in range(s.first_face, s.end_face):
            if mesh[row, EXPOSURE] != COVERED:
                surface = max(surface, dot(load(mesh, row, 0), p) - mesh[row, 3])
        is_wall = False
        for row in range(s.first_face, s.end_face):
            if (
                mesh[row, EXPOSURE] != COVERED
                and dot(load(mesh, row, 0), p) - mesh[row, 3] >= surface - slack
            ):
                up = world_direction(s, load(mesh, row, 0))
                level = dot(up, origin(s)) + mesh[row, 3] + slack
                is_wall = is_wall or _sticks_out(piece, mesh, normal, up, level)
        if not is_wall:
            return True
    return False
