"""Contacts between bounded solids: separate, grow, thin.

The configurations of a batch are alike, so each pair first tries what settled it in the one before: a
direction along which it was out of reach, or the face that it lay on.
"""

import math

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.vectors import Vector, dot, load, moved, scale, unit
from .bounds import FACE_PREFERENCE, axis_bound
from .candidates import (
    COLUMNS,
    GAP,
    MOST_POINTS,
    MOST_SHARED,
    NORMAL,
    PAIR,
    POINT,
    Output,
    append,
    propose,
    sort_by_pair,
    thin,
)
from .clipping import SEGMENT_COLUMNS, Feature, facing, grow
from .distance import MOST_PROBES, MOST_TRIANGLES, Separation, closed_form, epa, gjk, precision
from .flush import FACING, lay_on_face
from .seams import front_face, is_hidden, is_piece, over_face, overhangs
from .solids import (
    AREA,
    BOX,
    ELLIPSOID,
    EXPOSED,
    EXPOSURE,
    Poses,
    Solid,
    Solids,
    lowest,
    origin,
    place,
    world_direction,
)

# Relative to the smaller solid: the error allowed for in a backend's distances, which are iterated less far.
_SUPPLIED_PREFERENCE = 1e-4
_SPACING = 0.4  # relative to the thinner solid's least half side: points nearer than this add nothing
_SUNK = 0.25  # relative to its width: a solid that is deeper behind a piece's face may be on another side
_PENDING = 64  # points of a group that may wait to be thinned

# Columns of `hints`, after a direction: whether that showed the pair to be far, and the face of the last
# patch, negative for one of the first solid.
_FAR, _BASE, _HINT_COLUMNS = 3, 4, 5

_Polytope = tuple[Floats, Floats, Ints]
_Supplied = tuple[Floats, Floats, Floats]


def scratch_for(extremes: int, rows: int) -> tuple[_Polytope, Floats, Floats, Floats]:
    """The arrays that `find_between_solids` works in, for solids of at most so many extreme points."""
    polytope = (
        np.empty((MOST_PROBES, 6)),
        np.empty((MOST_TRIANGLES, 7)),
        np.empty((3 * MOST_TRIANGLES, 2), np.int64),
    )
    # One outline has a face's edges and every vertex. A vertex has three edges, and each gives two points.
    segments, found = np.empty((2 * extremes, SEGMENT_COLUMNS)), np.empty((8 * extremes + _PENDING, COLUMNS))
    return polytope, segments, found, np.zeros((rows, _HINT_COLUMNS))


@inner
def _gap_along(a: Solid, b: Solid, mesh: Floats, normal: Vector) -> float:
    return lowest(a, mesh, normal) + lowest(b, mesh, scale(-1.0, normal))


@inner
def _is_sound(a: Solid, b: Solid, mesh: Floats, supplied: Separation) -> bool:
    """Whether the gap along a backend's normal is its distance. Drake's search can stop millimetres short."""
    distance, normal, point = supplied
    # Not math.isfinite: numba tests x − x, which reassociation folds to zero.
    if not (abs(distance + dot(point, normal)) < math.inf and dot(normal, normal) > 0.0):
        return False
    return abs(_gap_along(a, b, mesh, unit(normal)) - distance) <= _SUPPLIED_PREFERENCE * min(
        a.radius, b.radius
    )


@inner
def _are_plain_boxes(a: Solid, b: Solid) -> bool:
    return a.kind == BOX and b.kind == BOX and not (is_piece(a) or is_piece(b))


@inner
def _separate(a: Solid, b: Solid, mesh: Floats, reach: float, hint: Vector, scratch: _Polytope) -> Separation:
    """The signed distance, the normal and the midway witness, or some gap past `reach` and its normal."""
    distance, guess = axis_bound(a, b, reach)
    # The bound is exact for boxes that touch, and clipping finds their witness.
    if not distance < reach or (_are_plain_boxes(a, b) and distance <= precision(a, b)):
        return distance, guess, origin(a)
    margins = a.margin + b.margin
    distance, normal, point = closed_form(a, b, mesh, guess)
    if math.isnan(distance):
        guess = hint if dot(hint, hint) > 0.0 else normal
        distance, normal, point = gjk(a, b, mesh, guess, reach + margins, scratch[0])
        if math.isnan(distance):
            distance, normal, point = epa(a, b, mesh, guess, point, scratch)
    distance -= margins
    return distance, normal, moved(point, -a.margin - 0.5 * distance, normal)


@inner
def _base(a: Solid, b: Solid, mesh: Floats, features: tuple[Feature, Feature], normal: Vector) -> int:
    """The larger of two polytopes' faces that look along the normal, as a hint; zero if neither does."""
    (of_a, out_of_a, _), (of_b, out_of_b, _) = features
    area_a = mesh[of_a, AREA] if -dot(world_direction(a, out_of_a), normal) > FACING else 0.0
    area_b = mesh[of_b, AREA] if dot(world_direction(b, out_of_b), normal) > FACING else 0.0
    return -of_a if area_a > area_b else of_b if area_b > 0.0 else 0


@inner
def _convex_patch(
    a: Solid,
    b: Solid,
    scene: tuple[Solids, Floats, Poses, int],
    reach: float,
    given: Separation,
    hint: Floats,
    scratch: tuple[_Polytope, Floats],
    found: Floats,
) -> int:
    """Propose the points of two convex solids. Returns their number, or -1 if they meet only at a seam."""
    (solids, mesh, poses, i), (polytope, segments) = scene, scratch
    is_given = _is_sound(a, b, mesh, given)
    distance, normal, point = given[0], unit(given[1]), given[2]
    tolerance = (_SUPPLIED_PREFERENCE if is_given else FACE_PREFERENCE) * min(a.radius, b.radius)
    base, count = 0 if is_given else int(hint[_BASE]), 0
    # First on the hinted face, and then after a search. As a loop, each part is compiled once.
    for searching in range(0 if base else 1, 2):
        features = (0, normal, 0.0), (0, normal, 0.0)
        if searching:
            if not is_given:
                distance, normal, point = _separate(a, b, mesh, reach, (hint[0], hint[1], hint[2]), polytope)
            hint[0], hint[1], hint[2] = normal
            hint[_FAR], hint[_BASE], base = not distance < reach, 0.0, 0
            if not distance < reach:
                return 0
            for side in range(2):
                s, out = (b, normal) if side else (a, scale(-1.0, normal))
                if is_hidden(s, moved(point, -0.5 * distance, out), out, solids, mesh, poses, i):
                    return -1
            if min(a.kind, b.kind) <= ELLIPSOID:
                propose(found, 0, point, normal, distance, 1.0)
                return 1
            features = (
                facing(a, mesh, scale(-1.0, normal), moved(point, 0.5 * distance, normal)),
                facing(b, mesh, normal, moved(point, -0.5 * distance, normal)),
            )
            base = _base(a, b, mesh, features, normal) if min(a.kind, b.kind) >= BOX else 0
        if base:
            lower, upper, sign = (b, a, 1.0) if base > 0 else (a, b, -1.0)
            limits = reach, precision(a, b), sign
            count, deepest, is_certain = lay_on_face(lower, abs(base), upper, mesh, limits, segments, found)
            if searching:
                is_certain = deepest >= 0 and abs(found[deepest, GAP] - distance) <= 2.0 * tolerance
                if not is_certain and (is_given or not _are_plain_boxes(a, b)):
                    for row in range(count):
                        found[row, GAP] = max(found[row, GAP], distance + tolerance)
                    propose(found, count, point, normal, distance, 1.0)
                    count, is_certain = count + 1, True
            elif is_certain and (is_piece(a) or is_piece(b)):
                is_certain = _is_open(
                    lower, abs(base), upper, mesh, scale(sign, load(found, deepest, NORMAL))
                )
            if is_certain:
                hint[_BASE] = base
                return count
        if searching:
            count = grow(a, b, mesh, (distance, normal, point), features, reach, tolerance, segments, found)
    return count


@inner
def _is_open(lower: Solid, face: int, upper: Solid, mesh: Floats, normal: Vector) -> bool:
    """Whether a contact is plainly at no seam: it is square to a face of a piece that nothing covers."""
    for _ in range(2):
        if is_piece(lower):
            is_open = False
            for row in range(lower.first_face, lower.end_face):
                if mesh[row, EXPOSURE] == EXPOSED:
                    is_open = is_open or dot(world_direction(lower, load(mesh, row, 0)), normal) > 0.999
            if not is_open:
                return False
        lower, upper, normal = upper, lower, scale(-1.0, normal)
    return True


@inner
def _patch(
    a: Solid,
    b: Solid,
    scene: tuple[Solids, Floats, Poses, int],
    reach: float,
    given: Separation,
    hint: Floats,
    scratch: tuple[_Polytope, Floats],
    found: Floats,
) -> int:
    """Propose the points of two solids, of which either may be a piece."""
    solids, mesh, poses, i = scene
    if hint[_FAR] and _gap_along(a, b, mesh, (hint[0], hint[1], hint[2])) >= reach:
        return 0
    piece, other, face, height, sign = b, a, -1, -math.inf, 1.0
    for side in (1.0, -1.0):
        s, t = (b, a) if side > 0.0 else (a, b)
        if is_piece(s):
            front, over = front_face(s, t, mesh, reach)
            if front < 0 or over >= reach:
                return 0
            if over > height:
                piece, other, face, height, sign = s, t, front, over, side
    if face < 0 or height < -_SUNK * other.width or overhangs(piece, face, other, mesh):
        count = _convex_patch(a, b, scene, reach, given, hint, scratch, found)
        if count >= 0:
            return count
    count = over_face(piece, face, other, mesh, reach, sign, scratch[1], found)
    for row in range(count - 1 if mesh[face, EXPOSURE] != EXPOSED else -1, -1, -1):
        up = scale(sign, load(found, row, NORMAL))
        if is_hidden(
            piece, moved(load(found, row, POINT), -0.5 * found[row, GAP], up), up, solids, mesh, poses, i
        ):
            count -= 1
            for column in range(COLUMNS):
                found[row, column] = found[count, column]
    return count


@kernel
def find_between_solids(
    solids: Solids,
    mesh: Floats,
    near: Ints,
    poses: Poses,
    reach: Floats,
    supplied: _Supplied,
    polytope: _Polytope,
    segments: Floats,
    found: Floats,
    hints: Floats,
    output: Output,
) -> int:
    """Append the patches of the `shortlist`, and return the capacity that they need.

    `supplied` holds the fields of `Separations`, or no configurations.
    """
    distances, normals, points = supplied
    needed = 0
    for i in range(len(reach)):
        count, width, least = 0, 0.0, 0.0
        for row in range(len(near)):
            a: Solid = solids[near[row, 0]]
            b: Solid = solids[near[row, 1]]
            pair, given = near[row, 2], (math.nan, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
            # A piece of a mesh has no pieces, where any other solid has at least itself.
            if len(distances) and (distances[i, pair] == math.inf or min(a.end_piece, b.end_piece) > 0):
                given = distances[i, pair], load(normals[i], pair, 0), load(points[i], pair, 0)
            if given[0] != math.inf:
                place(a, poses, i)
                place(b, poses, i)
                scene, scratch = (solids, mesh, poses, i), (polytope, segments)
                added = _patch(a, b, scene, reach[i], given, hints[row], scratch, found[count:])
                for k in range(count, count + added):
                    found[k, PAIR] = pair
                if added:
                    count += added
                    width, least = max(width, min(a.width, b.width)), max(least, min(a.least, b.least))
            is_last = row + 1 == len(near) or near[row + 1, 3] != near[row, 3]
            if count > 1 and (is_last or count >= _PENDING):
                is_shared = is_piece(a) or is_piece(b)
                spacing = _SPACING * least if is_shared or min(a.kind, b.kind) >= BOX else 0.0
                count = thin(found, count, width, spacing, MOST_SHARED if is_shared else MOST_POINTS)
            if is_last and count:
                sort_by_pair(found, count)
                needed = max(needed, append(found, count, output, i))
                count, width, least = 0, 0.0, 0.0
    return needed
