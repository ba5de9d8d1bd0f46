"""The candidate points of one pair: a scratch table, thinned to a few and appended to the patches."""

import math

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner
from ...kernels.vectors import Vector, dot, load, put, subtract

MOST_POINTS = 8
MOST_SHARED = 12  # between two bodies, where one is made of pieces
POINT, NORMAL, GAP, WEIGHT, _CLEARANCE, PAIR = 0, 3, 6, 7, 8, 9
COLUMNS = 10

# Both are relative to the narrower solid's width. Points nearer than the first count as one. Gaps that differ
# by less than the second count as equally likely to close.
_DUPLICATE = 0.01
_SHALLOW = 0.05
_CROWDED = 0.25  # relative to a patch's length: points farther apart than this never count as one
# Normals count as one if they differ by less than an angle, which grows with the gap between these two.
_SAME_TOUCHING, _SAME_APART = 0.05, 0.5

Output = tuple[Ints, Ints, Floats, Floats, Floats]  # the fields of `Patches`


@inner
def propose(found: Floats, row: int, point: Vector, normal: Vector, gap: float, weight: float) -> None:
    put(found, row, POINT, point)
    put(found, row, NORMAL, normal)
    found[row, GAP] = gap
    found[row, WEIGHT] = weight


@inner
def _swap(found: Floats, first: int, second: int) -> None:
    for column in range(COLUMNS):
        found[first, column], found[second, column] = found[second, column], found[first, column]


@inner
def thin(found: Floats, count: int, width: float, spacing: float, most: int) -> int:
    """Move the points to keep to the front, and return how many they are.

    The deepest comes first. Each next one is low, and far from those before it or has another normal. In a
    patch that is much longer than `spacing`, points that are nearer than that count as one.
    """
    best = 0
    for row in range(count):
        found[row, _CLEARANCE] = math.inf
        if found[row, GAP] < found[best, GAP]:
            best = row
    floor, length = found[best, GAP] - _SHALLOW * width, 0.0
    for row in range(count):
        offset = subtract(load(found, row, POINT), load(found, best, POINT))
        length = max(length, dot(offset, offset))
        found[row, WEIGHT] /= (found[row, GAP] - floor) ** 2
    least = max((_DUPLICATE * width) ** 2, min(spacing**2, _CROWDED**2 * length))
    for kept in range(min(count, most)):
        _swap(found, kept, best)
        point, normal, merit = load(found, kept, POINT), load(found, kept, NORMAL), 0.0
        for row in range(kept + 1, count):
            offset, turn = (
                subtract(load(found, row, POINT), point),
                subtract(load(found, row, NORMAL), normal),
            )
            clearance = dot(offset, offset)
            same = min(_SAME_TOUCHING + 2.0 * max(found[row, GAP], 0.0) / width, _SAME_APART)
            if spacing > 0.0 and dot(turn, turn) > same * same:
                clearance += least + 4.0 * width * width * dot(turn, turn)
            clearance = found[row, _CLEARANCE] = min(found[row, _CLEARANCE], clearance)
            if found[row, WEIGHT] * clearance > merit and clearance > least:
                best, merit = row, found[row, WEIGHT] * clearance
        found[kept, WEIGHT] = 1.0
        if merit == 0.0:
            return kept + 1
    return min(count, most)


@inner
def sort_by_pair(found: Floats, count: int) -> None:
    for end in range(1, count):
        row = end
        while row and found[row, PAIR] < found[row - 1, PAIR]:
            _swap(found, row, row - 1)
            row -= 1


@inner
def append(found: Floats, count: int, output: Output, i: int) -> int:
    """Add points to configuration i and return its total. Points beyond the capacity are only counted."""
    counts, pairs, gaps, points, normals = output
    start = counts[i]
    counts[i] = start + count
    for row in range(min(count, gaps.shape[1] - start)):
        pairs[i, start + row] = int(found[row, PAIR])
        gaps[i, start + row] = found[row, GAP]
        for k in range(3):
            points[i, start + row, k] = found[row, POINT + k]
            normals[i, start + row, k] = found[row, NORMAL + k]
    return start + count
