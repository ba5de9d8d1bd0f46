"""The patch between a face of one polytope, the base, and the whole near side of another.

A finger's pad is several facets, so no one face of it would do. The patch has three kinds of point: the other
polytope's vertices over the face, its edges where they cross the face's, and the face's corners under it.
The deepest of them gives the separation, with no search. All work is in the base's frame.
"""

import math

from ...kernels.arrays import Floats
from ...kernels.jit import inner
from ...kernels.vectors import (
    Matrix,
    Vector,
    add,
    apply,
    cross,
    dot,
    load,
    moved,
    put,
    scale,
    subtract,
    transpose,
    unit,
)
from .candidates import GAP, NORMAL, POINT, WEIGHT, propose
from .seams import STEEP
from .solids import Solid, axis, local_direction, local_point, lowest, origin, world_direction, world_point

FACING = 0.99  # the cosine to the normal above which a face can be the base of a patch
# Relative to the narrower solid's width. A point gets the face's normal in the place of its own, if that
# would lead this far aside on the way across the gap.
_ASKEW = 2.5e-3
_HEIGHT, _OUTSIDE, _SHADED = 3, 4, 5  # columns of `vertices`, after the position
_CROSSING = 2.0  # in the place of a weight, until the crossings have their normal
_SIDES = 48  # of a face, that get a bit each in `_OUTSIDE`; the bit above stands for all others


@inner
def _locate(
    other: Solid, mesh: Floats, face: int, frame: tuple[Matrix, Vector], slack: float, vertices: Floats
) -> None:
    """Where the other's vertices are, how high over the face, and past which of its edges."""
    (R, p), up, count = frame, load(mesh, face, 0), other.first_face - other.first_vertex
    for k in range(count):
        vertex = add(apply(R, load(mesh, other.first_vertex + k, 0)), p)
        put(vertices, k, 0, vertex)
        put(vertices, k, _HEIGHT, (dot(up, vertex) - mesh[face, 3], 0.0, 0.0))
    for side in range(int(mesh[face, 5] - mesh[face, 4])):
        row = int(mesh[face, 4]) + side
        outward, bit = load(mesh, row, 3), 1 << min(side, _SIDES)
        edge = dot(outward, load(mesh, row, 0)) + slack
        for k in range(count if dot(outward, p) + other.radius > edge else 0):
            if dot(outward, load(vertices, k, 0)) > edge:
                vertices[k, _OUTSIDE] = int(vertices[k, _OUTSIDE]) | bit
    for row in range(other.first_edge, other.first_sibling):
        first, second = int(mesh[row, 0]), int(mesh[row, 1])
        rise = vertices[second, _HEIGHT] - vertices[first, _HEIGHT]
        if abs(rise) > STEEP * mesh[row, 2]:
            vertices[second if rise > 0.0 else first, _SHADED] = 1.0


@inner
def _crossings(
    other: Solid, mesh: Floats, face: int, reach: float, slack: float, vertices: Floats, found: Floats
) -> int:
    up, count = load(mesh, face, 0), 0
    for row in range(other.first_edge, other.first_sibling):
        j, k = int(mesh[row, 0]), int(mesh[row, 1])
        first, second = int(vertices[j, _OUTSIDE]), int(vertices[k, _OUTSIDE])
        if not first | second or first & second & ((1 << _SIDES) - 1):
            continue
        height, rise = vertices[j, _HEIGHT], vertices[k, _HEIGHT] - vertices[j, _HEIGHT]
        if min(height, height + rise) >= reach or abs(rise) > STEEP * mesh[row, 2]:
            continue
        if vertices[j, _SHADED] and vertices[k, _SHADED]:
            continue
        start = load(vertices, j, 0)
        step = subtract(load(vertices, k, 0), start)
        enter, leave, entry, way_out = 0.0, 1.0, -1, -1
        for side in range(int(mesh[face, 4]), int(mesh[face, 5])):
            outward = load(mesh, side, 3)
            excess, slope = dot(outward, subtract(start, load(mesh, side, 0))) - slack, dot(outward, step)
            if excess + slope * leave > 0.0:
                leave, way_out = -excess / slope if slope > 0.0 else -1.0, side
            if excess + slope * enter > 0.0:
                enter, entry = -excess / slope if slope < 0.0 else 2.0, side
        for t, side in ((enter, entry), (leave, way_out)):
            if enter <= leave and side >= 0 and height + t * rise < reach:
                normal = unit(cross(step, cross(up, load(mesh, side, 3))))
                normal = scale(math.copysign(1.0, dot(normal, up)), normal)
                propose(found, count, moved(start, t, step), normal, height + t * rise, _CROSSING)
                count += 1
    return count


@inner
def _corners(
    other: Solid, mesh: Floats, face: int, frame: tuple[Matrix, Vector], reach: float, found: Floats
) -> int:
    (R, p), up, count = frame, load(mesh, face, 0), 0
    back = transpose(R)
    ray = apply(back, up)
    for corner in range(int(mesh[face, 4]), int(mesh[face, 5])):
        offset = subtract(load(mesh, corner, 0), p)
        if dot(offset, offset) - dot(offset, up) ** 2 > other.radius**2:
            continue
        start, enter, leave, entry = apply(back, offset), -math.inf, reach, -1
        for row in range(other.first_face, other.end_face):
            excess, slope = dot(load(mesh, row, 0), start) - mesh[row, 3], dot(load(mesh, row, 0), ray)
            if slope < 0.0 and -excess / slope > enter:
                enter, entry = -excess / slope, row
            elif slope >= 0.0 and excess + slope * leave > 0.0:
                leave = -excess / slope
            if not enter < leave:
                break
        if enter < leave and entry >= 0 and -dot(load(mesh, entry, 0), ray) > STEEP:
            normal = scale(-1.0, apply(R, load(mesh, entry, 0)))
            propose(found, count, moved(load(mesh, corner, 0), enter, up), normal, enter, 1.0)
            count += 1
    return count


@inner
def _inset(mesh: Floats, face: int, point: Vector) -> float:
    inset = math.inf
    for row in range(int(mesh[face, 4]), int(mesh[face, 5])):
        inset = min(inset, dot(load(mesh, row, 3), subtract(load(mesh, row, 0), point)))
    return inset


@inner
def lay_on_face(
    base: Solid,
    face: int,
    other: Solid,
    mesh: Floats,
    limits: tuple[float, float, float],
    vertices: Floats,
    found: Floats,
) -> tuple[int, int, bool]:
    """Propose the patch. `limits` are the reach, the slack of lengths, and the sign to give the normals.

    Returns the number of points, the deepest or -1 if its normal does not separate the pair, and whether
    its gap is certainly the signed distance.
    """
    reach, slack, sign = limits
    axes = (
        local_direction(base, axis(other, 0)),
        local_direction(base, axis(other, 1)),
        local_direction(base, axis(other, 2)),
    )
    frame, up, count = (transpose(axes), local_point(base, origin(other))), load(mesh, face, 0), 0
    _locate(other, mesh, face, frame, slack, vertices)
    for k in range(other.first_face - other.first_vertex):
        if vertices[k, _HEIGHT] < reach and not vertices[k, _OUTSIDE] and not vertices[k, _SHADED]:
            propose(found, count, load(vertices, k, 0), up, vertices[k, _HEIGHT], 1.0)
            count += 1
    count += _crossings(other, mesh, face, reach, slack, vertices, found[count:])
    count += _corners(other, mesh, face, frame, reach, found[count:])
    if count == 0:
        return 0, -1, False
    deepest, total = 0, (0.0, 0.0, 0.0)
    for row in range(count):
        total = add(total, load(found, row, POINT))
        if found[row, GAP] < found[deepest, GAP]:
            deepest = row
    normal, height = load(found, deepest, NORMAL), found[deepest, GAP]
    askew, is_exact = _ASKEW * min(base.width, other.width), True
    for row in range(count):
        # Edges that cross at a small angle have a normal that swings wildly, unless theirs is the deepest.
        own = normal if found[row, WEIGHT] == _CROSSING else load(found, row, NORMAL)
        gap = found[row, GAP]
        if gap * gap * (1.0 - dot(own, up) ** 2) > askew * askew:
            own, is_exact = up, is_exact and row != deepest
        middle = world_point(base, moved(load(found, row, POINT), -0.5 * gap, up))
        propose(found, row, middle, scale(sign, world_direction(base, own)), gap * dot(own, up), 1.0)

    # The distance is at least the gap along any direction, and at most that between any two points.
    opening = world_direction(base, normal)
    least = lowest(other, mesh, opening) + lowest(base, mesh, scale(-1.0, opening))
    if not is_exact or dot(normal, up) < FACING or least < found[deepest, GAP] - 10.0 * slack:
        return count, -1, False
    # An overlap may have a shorter way out, to the side or through a thin solid.
    room = min(_inset(mesh, face, scale(1.0 / count, total)), 0.5 * min(base.least, other.least))
    return count, deepest, -height <= room
