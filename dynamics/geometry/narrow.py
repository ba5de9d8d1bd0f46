"""Contacts between bounded solids: bound, separate, grow, thin."""

import math

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.vectors import dot, load, moved, unit
from .bounds import FACE_PREFERENCE, axis_bound
from .candidates import Output, append, propose, thin
from .clipping import grow
from .distance import Separation, closed_form, epa, gjk, precision, probe
from .solids import BOX, ELLIPSOID, Solid, Solids, origin, place

# Relative to the smaller solid: the error allowed for in a backend's distances, which are iterated less far.
_SUPPLIED_PREFERENCE = 1e-4


@inner
def _is_sound(a: Solid, b: Solid, mesh: Floats, supplied: Separation, points: Floats) -> bool:
    """Whether the gap along a backend's normal is its distance. Drake's search can stop millimetres short."""
    distance, normal, point = supplied
    # Not math.isfinite: numba tests x − x, which reassociation folds to zero.
    if not (abs(distance + dot(point, normal)) < math.inf and dot(normal, normal) > 0.0):
        return False
    gap = probe(a, b, mesh, unit(normal), points, 0) - a.margin - b.margin
    return abs(gap - distance) <= _SUPPLIED_PREFERENCE * min(a.radius, b.radius)


@kernel
def find_between_solids(
    solids: Solids,
    mesh: Floats,
    pairs: Ints,
    rotation: Floats,
    position: Floats,
    reach: Floats,
    supplied: tuple[Floats, Floats, Floats],
    scratch: tuple[Floats, Floats, Ints],
    segments: Floats,
    found: Floats,
    output: Output,
) -> int:
    """Append the patches of `pairs` (first, second, pair), and return the capacity that they need.

    `supplied` holds the fields of `Separations`, or no configurations.
    """
    distances, normals, points = supplied
    needed = 0
    for i in range(len(reach)):
        place(solids, rotation, position, i)
        for row in range(len(pairs)):
            a: Solid = solids[pairs[row, 0]]
            b: Solid = solids[pairs[row, 1]]
            pair = pairs[row, 2]
            distance, normal, point = math.nan, origin(a), origin(a)
            if len(distances):
                distance, normal, point = (
                    distances[i, pair],
                    load(normals[i], pair, 0),
                    load(points[i], pair, 0),
                )
            preference = _SUPPLIED_PREFERENCE
            if distance == math.inf:
                continue
            if _is_sound(a, b, mesh, (distance, normal, point), scratch[0]):
                normal = unit(normal)
            else:
                preference = FACE_PREFERENCE
                distance, normal = axis_bound(a, b, reach[i])
                if not distance < reach[i]:
                    continue
                # The bound is exact for boxes that touch, and clipping finds their witness.
                if a.kind != BOX or b.kind != BOX or distance > precision(a, b):
                    margins = a.margin + b.margin
                    distance, normal, point = closed_form(a, b, mesh, normal)
                    if math.isnan(distance):
                        guess = normal
                        distance, normal, point = gjk(a, b, mesh, guess, reach[i] + margins, scratch[0])
                        if math.isnan(distance):
                            distance, normal, point = epa(a, b, mesh, guess, point, scratch)
                    distance -= margins
                    point = moved(point, -a.margin - 0.5 * distance, normal)
            if not distance < reach[i]:
                continue
            count = 1
            if min(a.kind, b.kind) <= ELLIPSOID:
                propose(found, 0, point, normal, distance, 1.0)
            else:
                tolerance = preference * min(a.radius, b.radius)
                count = grow(a, b, mesh, (distance, normal, point), reach[i], tolerance, segments, found)
                count = thin(found, count, min(a.width, b.width))
            needed = max(needed, append(found, count, pair, output, i))
    return needed
