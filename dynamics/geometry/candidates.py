"""The candidate points of one pair: a scratch table, thinned to a few and appended to the patches."""

import math

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner
from ...kernels.vectors import Vector, dot, load, put, subtract

MOST_POINTS = 8
POINT, NORMAL, GAP, WEIGHT, _CLEARANCE = 0, 3, 6, 7, 8
COLUMNS = 9

# Both are relative to the narrower solid's width. Points nearer than the first count as one. Gaps that differ
# by less than the second count as equally likely to close.
_DUPLICATE = 0.01
_SHALLOW = 0.05

Output = tuple[Ints, Ints, Floats, Floats, Floats]  # the fields of `Patches`


@inner
def propose(found: Floats, row: int, point: Vector, normal: Vector, gap: float, weight: float) -> None:
    put(found, row, POINT, point)
    put(found, row, NORMAL, normal)
    found[row, GAP] = gap
    found[row, WEIGHT] = weight


@inner
def thin(found: Floats, count: int, width: float) -> int:
    """Move the points to keep to the front, and return how many they are.

    The deepest comes first. Each next one is far from those before it, and low.
    """
    best = 0
    for row in range(count):
        found[row, _CLEARANCE] = math.inf
        if found[row, GAP] < found[best, GAP]:
            best = row
    floor = found[best, GAP] - _SHALLOW * width
    for kept in range(min(count, MOST_POINTS)):
        for column in range(COLUMNS):
            found[kept, column], found[best, column] = found[best, column], found[kept, column]
        latest, merit = load(found, kept, POINT), 0.0
        for row in range(kept + 1, count):
            offset = subtract(load(found, row, POINT), latest)
            clearance = min(found[row, _CLEARANCE], dot(offset, offset))
            found[row, _CLEARANCE] = clearance
            height = found[row, GAP] - floor
            score = found[row, WEIGHT] * clearance / (height * height)
            if score > merit and clearance > _DUPLICATE * _DUPLICATE * width * width:
                best, merit = row, score
        if merit == 0.0:
            return kept + 1
    return min(count, MOST_POINTS)


@inner
def append(found: Floats, count: int, pair: int, output: Output, i: int) -> int:
    """Add points to configuration i and return its total. Points beyond the capacity are only counted."""
    counts, pairs, gaps, points, normals = output
    start = counts[i]
    counts[i] = start + count
    for row in range(min(count, gaps.shape[1] - start)):
        pairs[i, start + row] = pair
        gaps[i, start + row] = found[row, GAP]
        for k in range(3):
            points[i, start + row, k] = found[row, POINT + k]
            normals[i, start + row, k] = found[row, NORMAL + k]
    return start + count
