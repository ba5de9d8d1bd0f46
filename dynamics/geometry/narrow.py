"""Contacts between bounded solids: the points of each two convex ones, thinned to one patch for a group."""

import math

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.vectors import load, moved, scale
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
    sort_by_pair,
    thin,
)
from .clipping import SEGMENT_COLUMNS
from .convex import HINT_COLUMNS, Scratch, World, convex_patch, is_still_far
from .distance import MOST_PROBES, MOST_TRIANGLES, Separation, precision
from .flush import lay_on_face
from .seams import SUNK, front_face, is_hidden, is_piece, over_face, overhangs
from .solids import BOX, EXPOSED, EXPOSURE, Poses, Solid, Solids, place

_SPACING = 0.6  # relative to the thinner solid's least half side: points nearer than this add nothing
_PENDING = 64  # points of a group that may wait to be thinned
_SPARE = -1  # the row of `found` with a group's deepest point that was dropped at a seam


def scratch_for(extremes: int, rows: int) -> tuple[Scratch, Floats, Floats]:
    """The arrays that `find_between_solids` works in, for solids of at most so many extreme points."""
    expanding = (
        np.empty((MOST_PROBES, 6)),
        np.empty((MOST_TRIANGLES, 7)),
        np.empty((3 * MOST_TRIANGLES, 2), np.int64),
    )
    # One outline has a face's edges and every vertex. A vertex has three edges, and each gives two points.
    segments, found = (
        np.empty((2 * extremes, SEGMENT_COLUMNS)),
        np.empty((8 * extremes + _PENDING + 2, COLUMNS)),
    )
    return (expanding, segments), found, np.zeros((rows, HINT_COLUMNS))


@inner
def _copy_row(found: Floats, source: int, target: int) -> None:
    for column in range(COLUMNS):
        found[target, column] = found[source, column]


@inner
def _patch(
    a: Solid,
    b: Solid,
    world: World,
    reach: float,
    given: Separation,
    hint: Floats,
    scratch: Scratch,
    found: Floats,
) -> int:
    """Propose the points of two solids, of which either may be a piece."""
    mesh = world[1]
    if is_still_far(a, b, mesh, reach, hint):
        return 0
    piece, other, face, height, sign = b, a, -1, -math.inf, 1.0
    for side in range(2):
        s, t = (a, b) if side else (b, a)
        if is_piece(s):
            front, over = front_face(s, t, mesh, reach)
            if front < 0 or over >= reach:
                return 0
            if over > height:
                piece, other, face, height, sign = s, t, front, over, 1.0 - 2.0 * side
    if face < 0 or height < -SUNK * other.width or overhangs(piece, face, other, mesh):
        count = convex_patch(a, b, world, reach, given, hint, scratch, found)
        if count >= 0:
            return count
        if found[0, GAP] < found[_SPARE, GAP]:
            _copy_row(found, 0, _SPARE)
            found[_SPARE, PAIR] = -1.0
        if face >= 0 and height >= -SUNK * other.width and other.kind >= BOX:
            # It also rests on the ridge that it overhangs, where none of its own corners is.
            limits = reach, precision(a, b), sign
            return lay_on_face(piece, face, other, mesh, limits, scratch[1], found)[0]
    count = over_face(piece, face, other, mesh, reach, sign, scratch[1], found)
    for row in range(count - 1 if mesh[face, EXPOSURE] != EXPOSED else -1, -1, -1):
        up = scale(sign, load(found, row, NORMAL))
        if is_hidden(piece, moved(load(found, row, POINT), -0.5 * found[row, GAP], up), up, *world):
            count -= 1
            _copy_row(found, count, row)
    return count


@inner
def _with_spare(found: Floats, count: int, reach: float, slack: float) -> int:
    """Two pieces may each leave a contact to the other. No point at a true seam is deeper than all others."""
    least = reach
    for row in range(count):
        least = min(least, found[row, GAP])
    if found[_SPARE, GAP] >= least - 2.0 * slack:
        return count
    _copy_row(found, _SPARE, count)
    return count + 1


@kernel
def find_between_solids(
    solids: Solids,
    mesh: Floats,
    near: Ints,
    poses: Poses,
    reach: Floats,
    supplied: tuple[Floats, Floats, Floats],
    scratch: Scratch,
    found: Floats,
    hints: Floats,
    output: Output,
) -> int:
    """Append the patches of the `shortlist`, and return the capacity that they need.

    `supplied` holds the fields of `Separations`, or no configurations.
    """
    distances, normals, points = supplied
    needed, count, width, least = 0, 0, 0.0, 0.0
    found[_SPARE, GAP] = math.inf
    for i in range(len(reach)):
        for row in range(len(near)):
            a: Solid = solids[near[row, 0]]
            b: Solid = solids[near[row, 1]]
            pair, given = near[row, 2], (math.nan, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
            # Only a piece of a mesh lists no pieces. A backend's distance is that of the mesh's hull.
            if len(distances) and (distances[i, pair] == math.inf or min(a.end_piece, b.end_piece) > 0):
                given = distances[i, pair], load(normals[i], pair, 0), load(points[i], pair, 0)
            if given[0] != math.inf:
                place(a, poses, i)
                place(b, poses, i)
                world = solids, mesh, poses, i
                added = _patch(a, b, world, reach[i], given, hints[row], scratch, found[count:])
                for k in range(count, count + added):
                    found[k, PAIR] = pair
                if found[_SPARE, PAIR] < 0.0:
                    found[_SPARE, PAIR] = pair
                count += added
                if added:
                    width, least = max(width, min(a.width, b.width)), max(least, min(a.least, b.least))
            is_last = row + 1 == len(near) or near[row + 1, 3] != near[row, 3]
            is_shared = is_piece(a) or is_piece(b)
            if is_last and is_shared:
                count = _with_spare(found, count, reach[i], max(a.slack, b.slack))
                found[_SPARE, GAP] = math.inf
            if count > 1 and (is_last or count >= _PENDING):
                spacing = _SPACING * least if is_shared or min(a.kind, b.kind) >= BOX else 0.0
                count = thin(found, count, width, spacing, MOST_SHARED if is_shared else MOST_POINTS)
            if is_last:
                sort_by_pair(found, count)
                needed = max(needed, append(found, count, output, i))
                count, width, least = 0, 0.0, 0.0
    return needed
