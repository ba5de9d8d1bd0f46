"""Colliders as records that kernels can read, and what one solid can say about itself.

A solid is a core grown by a margin: a sphere's core is a point and a capsule's a segment. Its frame is at the
centre of its bounding box. The colliders come first, and then the pieces of the hollow ones. Polytopes of one
body that touch are siblings. The polytopes of a scene share one table, `mesh`, with five kinds of row:

| Row | Columns 0 to 2 | 3 to 5 | 6 and 7 |
|---|---|---|---|
| vertex | position | | |
| face | outward normal | offset along it, first corner row, end of its corner rows | exposure, area |
| corner | position | outward normal, within the face, of the edge to the next corner | what lies beyond it |
| edge | its two vertices, counted from the first, and its length | | |
| sibling | which solid | | |
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import Floats
from ...kernels.jit import inner
from ...kernels.vectors import Vector, dot, load, moved, put, scale, subtract, unit

SPHERE, ELLIPSOID, CAPSULE, CYLINDER, BOX, CONVEX, HALFSPACE = range(7)
KINDS = ("sphere", "ellipsoid", "capsule", "cylinder", "box", "convex", "halfspace")

EXPOSURE, AREA, BEYOND, MESH_COLUMNS = 6, 7, 6, 8
COVERED, PARTLY_COVERED, EXPOSED = range(3)  # how much of a face the siblings leave free
RIDGE, FLAT, CREASE = range(3)  # past an edge, the body's surface falls away, goes on, or rises

SOLID = np.dtype(
    [
        ("kind", np.int64),
        ("body", np.int64),
        ("first_vertex", np.int64),
        ("first_face", np.int64),  # also the end of the vertex rows
        ("end_face", np.int64),
        ("first_edge", np.int64),
        ("first_sibling", np.int64),  # also the end of the edge rows
        ("end_sibling", np.int64),
        ("first_piece", np.int64),  # the solids that it touches with: itself, unless it is hollow
        ("end_piece", np.int64),
        ("state", np.int64),  # the configuration that `pose` belongs to, or -1
        ("drift", float),  # the most that a point of it moves from the first configuration to any other
        ("x", float),  # x, y, z: half the sides of the core's bounding box
        ("y", float),
        ("z", float),
        ("margin", float),
        ("radius", float),
        ("width", float),  # the middle one of the three half sides, margin included
        ("least", float),  # the smallest of them
        ("slack", float),  # gaps and steps between siblings up to this size are not real
        ("mount", float, (4, 3)),  # three axes and the origin, in the body
        ("pose", float, (4, 3)),  # the same in the world, set by `place`
    ],
    align=True,
)
Solid = Any  # one record
Solids = NDArray[np.void]
Poses = tuple[Floats, Floats]  # of the bodies: rotations (N, nb, 3, 3) and positions (N, nb, 3)

RIM_POINTS = 6
# A rim that stands nearly upright is rolling. Its other points would only get in a linearised step's way.
_ROLLING = 0.25
_COS, _SIN = math.cos(2 * math.pi / RIM_POINTS), math.sin(2 * math.pi / RIM_POINTS)


@inner
def place(s: Solid, poses: Poses, i: int) -> None:
    """Put a solid where it is in configuration i, unless it is there."""
    if s.state == i or (s.state >= 0 and s.drift == 0.0):
        return
    s.state = i
    R, p, mount, pose = poses[0][i, s.body], poses[1][i, s.body], s.mount, s.pose
    for k in range(3):
        x, y, z = R[k, 0], R[k, 1], R[k, 2]
        for row in range(4):
            pose[row, k] = x * mount[row, 0] + y * mount[row, 1] + z * mount[row, 2]
        pose[3, k] += p[k]


@inner
def axis(s: Solid, k: int) -> Vector:
    pose = s.pose
    return pose[k, 0], pose[k, 1], pose[k, 2]


@inner
def origin(s: Solid) -> Vector:
    return axis(s, 3)


@inner
def local_direction(s: Solid, d: Vector) -> Vector:
    return dot(axis(s, 0), d), dot(axis(s, 1), d), dot(axis(s, 2), d)


@inner
def world_direction(s: Solid, d: Vector) -> Vector:
    return moved(moved(scale(d[0], axis(s, 0)), d[1], axis(s, 1)), d[2], axis(s, 2))


@inner
def local_point(s: Solid, p: Vector) -> Vector:
    return local_direction(s, subtract(p, origin(s)))


@inner
def world_point(s: Solid, p: Vector) -> Vector:
    return moved(origin(s), 1.0, world_direction(s, p))


@inner
def extent(s: Solid, direction: Vector) -> float:
    """How far the solid reaches from its origin along a unit direction. For a hull, an upper bound."""
    x, y, z = local_direction(s, direction)
    x, y, z = s.x * x, s.y * y, s.z * z
    if s.kind == CYLINDER:
        return math.sqrt(x * x + y * y) + abs(z)
    if s.kind == ELLIPSOID:
        return math.sqrt(x * x + y * y + z * z)
    return abs(x) + abs(y) + abs(z) + s.margin


@inner
def support(s: Solid, mesh: Floats, direction: Vector) -> Vector:
    """A point of the core that is farthest along a direction."""
    d = local_direction(s, direction)
    p = math.copysign(s.x, d[0]), math.copysign(s.y, d[1]), math.copysign(s.z, d[2])
    if s.kind == CYLINDER:
        x, y, _ = unit((d[0], d[1], 0.0))
        p = s.x * x, s.y * y, p[2]
    elif s.kind == ELLIPSOID:
        x, y, z = unit((s.x * d[0], s.y * d[1], s.z * d[2]))
        p = s.x * x, s.y * y, s.z * z
    elif s.kind == CONVEX:
        best, farthest = s.first_vertex, -math.inf
        for row in range(s.first_vertex, s.first_face):
            height = dot(load(mesh, row, 0), d)
            if height > farthest:
                best, farthest = row, height
        p = load(mesh, best, 0)
    return world_point(s, p)


@inner
def extremes(s: Solid, mesh: Floats, direction: Vector, points: Floats) -> int:
    """List the surface points that could be first to meet a plane ahead, and return how many there are.

    A capsule or cylinder lists the leading point of its far end, then that of its near end, and a cylinder
    then goes on around the near rim.
    """
    if s.kind >= BOX:
        for row in range(s.first_vertex, s.first_face):
            put(points, row - s.first_vertex, 0, world_point(s, load(mesh, row, 0)))
        return s.first_face - s.first_vertex
    x, y, z = local_direction(s, direction)
    if s.kind == ELLIPSOID:
        x, y, z = unit((s.x * x, s.y * y, s.z * z))
        put(points, 0, 0, world_point(s, (s.x * x, s.y * y, s.z * z)))
        return 1
    count = 1 if s.kind == SPHERE else 1 + RIM_POINTS if s.kind == CYLINDER and abs(z) > _ROLLING else 2
    # On a level cap every rim point leads, and rounding must not choose among them.
    x, y, _ = unit((x, y, 0.0)) if x * x + y * y > 1e-24 else (1.0, 0.0, 0.0)
    for k in range(count):
        end = math.copysign(s.z, z if k else -z)
        put(points, k, 0, moved(world_point(s, (s.x * x, s.y * y, end)), s.margin, direction))
        if k:
            x, y = _COS * x - _SIN * y, _SIN * x + _COS * y
    return count


@inner
def lowest(s: Solid, mesh: Floats, up: Vector) -> float:
    """The least height of the solid along a unit direction, from the world's origin."""
    if s.kind == CONVEX:
        return dot(up, support(s, mesh, scale(-1.0, up)))
    return dot(up, origin(s)) - extent(s, up)
