"""The patch of two convex solids: separate them, and grow it around that normal.

The configurations of a batch are alike, so a pair first tries what settled it in the one before: a direction
along which it was out of reach, or the face that it lay on.
"""

import math

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner
from ...kernels.vectors import Vector, dot, load, moved, scale, unit, vector_at
from .bounds import FACE_PREFERENCE, axis_bound
from .candidates import GAP, NORMAL, POINT, propose
from .clipping import Feature, facing, grow
from .distance import Separation, closed_form, epa, gjk, precision
from .flush import FACING, lay_on_face
from .seams import is_hidden, is_piece
from .solids import AREA, BOX, ELLIPSOID, Poses, Solid, Solids, lowest, origin, world_direction

# Relative to the smaller solid: the error allowed for in a backend's distances, which are iterated less far.
_SUPPLIED_PREFERENCE = 1e-4

# Columns of a hint, after a direction: whether that showed the pair to be far, and the face of the last
# patch, negative for one of the first solid.
_FAR, _BASE, HINT_COLUMNS = 3, 4, 5

World = tuple[Solids, Floats, Poses, int]  # with the mesh, and which configuration
Expanding = tuple[Floats, Floats, Ints]  # what `epa` works in
Scratch = tuple[Expanding, Floats]  # and a table of segments or points


@inner
def _gap_along(a: Solid, b: Solid, mesh: Floats, normal: Vector) -> float:
    return lowest(a, mesh, normal) + lowest(b, mesh, scale(-1.0, normal))


@inner
def is_still_far(a: Solid, b: Solid, mesh: Floats, reach: float, hint: Floats) -> bool:
    return hint[_FAR] > 0.0 and _gap_along(a, b, mesh, vector_at(hint, 0)) >= reach


@inner
def _is_sound(a: Solid, b: Solid, mesh: Floats, supplied: Separation) -> bool:
    """Whether the gap along a backend's normal is its distance. Drake's search can stop millimetres short."""
    distance, normal, point = supplied
    # Not math.isfinite: numba tests x − x, which reassociation folds to zero.
    if not (abs(distance + dot(point, normal)) < math.inf and dot(normal, normal) > 0.0):
        return False
    gap = _gap_along(a, b, mesh, unit(normal))
    return abs(gap - distance) <= _SUPPLIED_PREFERENCE * min(a.radius, b.radius)


@inner
def _are_plain_boxes(a: Solid, b: Solid) -> bool:
    return a.kind == BOX and b.kind == BOX and not (is_piece(a) or is_piece(b))


@inner
def _separate(a: Solid, b: Solid, mesh: Floats, reach: float, hint: Vector, scratch: Expanding) -> Separation:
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
def _is_at_seam(a: Solid, b: Solid, world: World, separation: Separation) -> bool:
    distance, normal, point = separation
    for side in range(2):
        s, out = (b, normal) if side else (a, scale(-1.0, normal))
        if is_piece(s) and is_hidden(s, moved(point, -0.5 * distance, out), out, *world):
            return True
    return False


@inner
def convex_patch(
    a: Solid,
    b: Solid,
    world: World,
    reach: float,
    given: Separation,
    hint: Floats,
    scratch: Scratch,
    found: Floats,
) -> int:
    """Propose the points, around a `given` separation if that is sound, and return their number.

    If the solids meet only at a seam it returns -1, and proposes the witness alone.
    """
    mesh, (expanding, segments) = world[1], scratch
    is_given = _is_sound(a, b, mesh, given)
    distance, normal, point = given[0], unit(given[1]), given[2]
    tolerance = (_SUPPLIED_PREFERENCE if is_given else FACE_PREFERENCE) * min(a.radius, b.radius)
    base, features = 0 if is_given else int(hint[_BASE]), ((0, normal, 0.0), (0, normal, 0.0))
    # First on the hinted face, and then after a search. In a loop, the laying is compiled once.
    for searching in range(0 if base else 1, 2):
        if searching:
            if not is_given:
                distance, normal, point = _separate(a, b, mesh, reach, vector_at(hint, 0), expanding)
            hint[0], hint[1], hint[2] = normal
            hint[_FAR], hint[_BASE] = not distance < reach, 0.0
            if not distance < reach:
                return 0
            propose(found, 0, point, normal, distance, 1.0)
            if _is_at_seam(a, b, world, (distance, normal, point)):
                return -1
            if min(a.kind, b.kind) <= ELLIPSOID:
                return 1
            features = (
                facing(a, mesh, scale(-1.0, normal), moved(point, 0.5 * distance, normal)),
                facing(b, mesh, normal, moved(point, -0.5 * distance, normal)),
            )
            base = _base(a, b, mesh, features, normal) if min(a.kind, b.kind) >= BOX else 0
            if not base:
                break
        lower, upper, sign = (b, a, 1.0) if base > 0 else (a, b, -1.0)
        limits = reach, precision(a, b), sign
        count, deepest, is_certain = lay_on_face(lower, abs(base), upper, mesh, limits, segments, found)
        if searching:
            hint[_BASE] = base
            if deepest >= 0 and abs(found[deepest, GAP] - distance) <= 2.0 * tolerance:
                return count
            if is_given or distance > precision(a, b) or not _are_plain_boxes(a, b):
                for row in range(count):
                    found[row, GAP] = max(
                        found[row, GAP], min(distance + tolerance, 0.5 * (distance + reach))
                    )
                propose(found, count, point, normal, distance, 1.0)
                return count + 1
        elif is_certain:
            witness = found[deepest, GAP], load(found, deepest, NORMAL), load(found, deepest, POINT)
            if not _is_at_seam(a, b, world, witness):
                return count
    return grow(a, b, mesh, (distance, normal, point), features, reach, tolerance, segments, found)
