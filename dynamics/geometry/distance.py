"""Signed distances between the cores of two solids: closed forms where they hold, else GJK and EPA.

Each gives the distance, the normal from b to a, and the witness point on a's core. GJK and EPA explore the
set of differences a − b, whose points they keep in the rows of `points`, each followed by its part from a.
"""

import math

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner
from ...kernels.vectors import Vector, cross, dot, load, moved, put, scale, subtract, unit
from .solids import CONVEX, CYLINDER, ELLIPSOID, SPHERE, Solid, local_point, origin, support, world_direction

Separation = tuple[float, Vector, Vector]

# Only deep overlaps of round solids use up the points, and end with the best direction so far.
MOST_PROBES = 192
MOST_TRIANGLES = 2 * MOST_PROBES
_GJK_STEPS = 96
_OFFSET, _CORNERS = 3, 4  # columns of `triangles`, after the inward normal


@inner
def precision(a: Solid, b: Solid) -> float:
    """Lengths below this count as zero. The larger solid sets the rounding error."""
    return 1e-9 * min(a.radius, b.radius) + 1e-12 * max(a.radius, b.radius)


@inner
def _point_distance(s: Solid, point: Vector) -> tuple[float, Vector]:
    """The signed distance to a core that is a cylinder or a box, perhaps of no width, and its gradient."""
    x, y, z = local_point(s, point)
    first, u, v = (math.copysign(1.0, x), 0.0, 0.0), abs(x) - s.x, abs(y) - s.y
    if s.kind == CYLINDER:
        first, u, v = unit((x, y, 0.0)), math.sqrt(x * x + y * y) - s.x, -math.inf
    w = abs(z) - s.z
    distance = max(u, max(v, w))
    if distance > 0.0:
        u, v, w = max(u, 0.0), max(v, 0.0), max(w, 0.0)
        distance = math.sqrt(u * u + v * v + w * w)
    else:
        u, v, w = (1.0, 0.0, 0.0) if u == distance else (0.0, 1.0, 0.0) if v == distance else (0.0, 0.0, 1.0)
    gradient = moved((0.0, math.copysign(v, y), math.copysign(w, z)), u, first)
    return distance, world_direction(s, unit(gradient))


@inner
def closed_form(a: Solid, b: Solid, mesh: Floats, guess: Vector) -> Separation:
    """The separation of a sphere, or along `guess` if that is provably the normal. Else a NaN distance.

    The gap along any direction is at most the distance, and the distance of any one point is at least it.
    """
    on_a, on_b = support(a, mesh, scale(-1.0, guess)), support(b, mesh, guess)
    gap = dot(guess, subtract(on_a, on_b))
    for swapped in range(2):
        s, other, point = (a, b, on_b) if swapped else (b, a, on_a)
        if s.kind != CONVEX and s.kind != ELLIPSOID:
            distance, normal = _point_distance(s, point)
            if other.kind == SPHERE:
                guess = scale(-1.0, normal) if swapped else normal
            if other.kind == SPHERE or distance <= gap + 1e-3 * precision(a, b):
                return distance, guess, moved(on_b, distance, guess) if swapped else on_a
    return math.nan, guess, on_a


@inner
def probe(a: Solid, b: Solid, mesh: Floats, normal: Vector, points: Floats, row: int) -> float:
    """The gap between the cores along a normal. Records the difference that attains it."""
    on_a = support(a, mesh, scale(-1.0, normal))
    difference = subtract(on_a, support(b, mesh, normal))
    put(points, row, 0, difference)
    put(points, row, 3, on_a)
    return dot(difference, normal)


@inner
def _encloses(points: Floats) -> bool:
    """Whether the origin is in the tetrahedron of the first four points."""
    p, q, r, s = load(points, 0, 0), load(points, 1, 0), load(points, 2, 0), load(points, 3, 0)
    pq, rs = cross(p, q), cross(r, s)
    t, u, v, w = dot(q, rs), -dot(p, rs), dot(s, pq), -dot(r, pq)
    return min(min(t, u), min(v, w)) > 0.0 or max(max(t, u), max(v, w)) < 0.0


@inner
def _reduce(points: Floats, newest: int) -> tuple[Vector, Vector, int]:
    """Keep the vertex, edge or triangle at the newest point that is nearest to the origin.

    Returns its nearest point, that point's part from a, and the number of points kept.
    """
    apex = nearest = load(points, newest, 0)
    low, high, low_share, high_share = newest, newest, 0.0, 0.0
    for i in range(newest):
        e = subtract(load(points, i, 0), apex)
        s = -dot(apex, e) / dot(e, e)
        foot = moved(apex, s, e)
        if 0.0 < s < 1.0 and dot(foot, foot) < dot(nearest, nearest):
            nearest, low, high, low_share, high_share = foot, i, newest, s, 0.0
        for j in range(i):
            f = subtract(load(points, j, 0), apex)
            normal = cross(e, f)
            dual = scale(1.0 / dot(normal, normal), normal)
            s, t = dot(cross(f, apex), dual), dot(cross(apex, e), dual)
            foot = scale(dot(apex, normal), dual)
            if s > 0.0 and t > 0.0 and s + t < 1.0 and dot(foot, foot) <= dot(nearest, nearest):
                nearest, low, high, low_share, high_share = foot, j, i, t, s
    on_a = scale(1.0 - low_share - high_share, load(points, newest, 3))
    on_a = moved(moved(on_a, low_share, load(points, low, 3)), high_share, load(points, high, 3))
    kept = 0
    for row in range(newest + 1):
        if row == low or row == high or row == newest:  # noqa: SIM109, a tuple search compiles to a loop
            for column in range(6):
                points[kept, column] = points[row, column]
            kept += 1
    return nearest, on_a, kept


@inner
def gjk(a: Solid, b: Solid, mesh: Floats, guess: Vector, reach: float, points: Floats) -> Separation:
    """The separation of cores that are apart, or some distance beyond `reach`. NaN if they touch."""
    tolerance = precision(a, b)
    lower, upper, normal, on_a = -math.inf, math.inf, guess, origin(a)
    count = 0
    for _ in range(_GJK_STEPS):
        gap = probe(a, b, mesh, guess, points, count)
        if gap > lower:
            lower, normal = gap, guess
        if lower >= reach or upper - lower < tolerance or (count == 3 and lower <= 0.0 and _encloses(points)):
            break
        nearest, witness, count = _reduce(points, count)
        distance = math.sqrt(dot(nearest, nearest))
        if not distance < upper:
            break
        upper, on_a, guess = distance, witness, scale(1.0 / distance, nearest)
        if upper < tolerance:
            break
    return upper if lower > 0.0 or lower >= reach else math.nan, normal, on_a


@inner
def _set_triangle(triangles: Floats, row: int, points: Floats, i: int, j: int, k: int) -> None:
    corner = load(points, k, 0)
    normal = unit(cross(subtract(load(points, i, 0), corner), subtract(load(points, j, 0), corner)))
    put(triangles, row, 0, normal)
    triangles[row, _OFFSET] = dot(normal, corner)
    put(triangles, row, _CORNERS, (float(i), float(j), float(k)))


@inner
def _expand(triangles: Floats, count: int, points: Floats, apex: int, edges: Ints, slack: float) -> int:
    """Replace the triangles that a new point sees by a cone from it. Returns their number, or 0 if full."""
    point = load(points, apex, 0)
    horizon = 0
    for row in range(count - 1, -1, -1):
        if dot(load(triangles, row, 0), point) < triangles[row, _OFFSET] - slack:
            for side in range(3):
                i, j = int(triangles[row, _CORNERS + side]), int(triangles[row, _CORNERS + (side + 1) % 3])
                twin = 0
                while twin < horizon and (edges[twin, 0] != j or edges[twin, 1] != i):
                    twin += 1
                if twin < horizon:
                    horizon -= 1
                    i, j = edges[horizon, 0], edges[horizon, 1]
                else:
                    horizon += 1
                edges[twin, 0], edges[twin, 1] = i, j
            count -= 1
            for column in range(_CORNERS + 3):
                triangles[row, column] = triangles[count, column]
    if count + horizon > len(triangles):
        return 0
    for edge in range(horizon):
        _set_triangle(triangles, count + edge, points, edges[edge, 0], edges[edge, 1], apex)
    return count + horizon


@inner
def _pierced(triangles: Floats, count: int, points: Floats, normal: Vector, on_a: Vector) -> Vector:
    """The part from a of the point where the line along the normal meets the polytope."""
    inmost = -math.inf
    for row in range(count):
        if dot(load(triangles, row, 0), normal) > 0.5:
            corners = load(triangles, row, _CORNERS)
            i, j, k = int(corners[0]), int(corners[1]), int(corners[2])
            p, q, r = load(points, i, 0), load(points, j, 0), load(points, k, 0)
            shares = dot(normal, cross(q, r)), dot(normal, cross(r, p)), dot(normal, cross(p, q))
            u, v, w = scale(1.0 / (shares[0] + shares[1] + shares[2]), shares)
            if min(u, min(v, w)) > inmost:
                inmost = min(u, min(v, w))
                on_a = moved(
                    moved(scale(u, load(points, i, 3)), v, load(points, j, 3)), w, load(points, k, 3)
                )
    return on_a


@inner
def epa(
    a: Solid, b: Solid, mesh: Floats, guess: Vector, on_a: Vector, scratch: tuple[Floats, Floats, Ints]
) -> Separation:
    """The separation of cores that touch or overlap. `on_a` is the witness if the differences are flat.

    The polytope starts as the two sides of a triangle, and its offsets are signed. It need not hold the
    origin, so an exact touch is no special case.
    """
    points, triangles, edges = scratch
    tolerance = precision(a, b)
    best, normal, direction = -math.inf, guess, guess
    count, offset = 0, math.inf
    for newest in range(MOST_PROBES):
        gap = probe(a, b, mesh, direction, points, newest)
        if gap > best:
            best, normal = gap, direction
        # The cores touch, so no direction can do better than a gap of zero.
        if best > min(offset, 0.0) - tolerance:
            break
        if newest == 0:
            direction = scale(-1.0, guess)
        elif newest == 1:
            x, y, z = subtract(load(points, 1, 0), load(points, 0, 0))
            direction = unit((-y, x, 0.0) if abs(x) > abs(z) else (0.0, -z, y))
            # Towards the origin, where there is room unless the gap is zero.
            direction = scale(math.copysign(1.0, dot(direction, load(points, 0, 0))), direction)
        else:
            if newest == 2:
                for side in range(2):
                    _set_triangle(triangles, side, points, side, 1 - side, newest)
                count = 2
            else:
                count = _expand(triangles, count, points, newest, edges, 0.01 * tolerance)
            if count == 0:
                break
            offset = -math.inf
            for row in range(count):
                if triangles[row, _OFFSET] > offset:
                    offset, direction = triangles[row, _OFFSET], load(triangles, row, 0)
    return best, normal, _pierced(triangles, count, points, normal, on_a) if best < -tolerance else on_a
