"""Growing a patch around a normal, by laying the features that face each other over one another.

A feature is a polytope's face, named by its row of the mesh, a cylinder's cap, or the side of a cylinder or
capsule. The outline of each is cut to the region of the other, and what remains ends in the patch's points.
"""

import math

from ...kernels.arrays import Floats
from ...kernels.jit import inner
from ...kernels.vectors import Vector, dot, load, moved, put, scale, subtract, unit
from .candidates import GAP, NORMAL, propose
from .distance import Separation, precision
from .solids import (
    BOX,
    CONVEX,
    CYLINDER,
    RIM_POINTS,
    Solid,
    extremes,
    local_direction,
    local_point,
    support,
    world_direction,
    world_point,
)

_CAP, _SIDE = -1, -2
Feature = tuple[int, Vector, float]  # which one, and its plane's outward normal and offset in the solid

_END, _WEIGHT = 3, 6  # columns of `segments`, after the start
SEGMENT_COLUMNS = 7

_BEHIND = 1e-6  # the weight, when thinning, of points that are not on the facing feature
_EDGE_ON = 0.05  # the cosine to the normal below which a face has no region to speak of
_SAME_SIDE = 0.9  # the cosine to the normal above which a point on a round side belongs to the patch
_PARALLEL = 1 - 1e-6  # the cosine above which two normals are the same
_OFF_WITNESS = 1e3  # what a face loses in cosine by missing the witness by the solid's radius


@inner
def facing(s: Solid, mesh: Floats, direction: Vector, witness: Vector) -> Feature:
    """The feature at the witness point that looks most nearly along a direction."""
    d = local_direction(s, direction)
    if s.kind < BOX:
        is_cap = s.kind == CYLINDER and d[2] * d[2] > 0.5
        return _CAP if is_cap else _SIDE, (0.0, 0.0, math.copysign(1.0, d[2])), s.z
    # The best aligned face of a box always holds the witness. That of a hull may be anywhere.
    penalty = _OFF_WITNESS / s.radius if s.kind == CONVEX else 0.0
    p = local_point(s, witness)
    face, best = s.first_face, -math.inf
    for row in range(s.first_face, s.end_face):
        normal = load(mesh, row, 0)
        score = dot(normal, d) - penalty * abs(dot(normal, p) - mesh[row, 3])
        if score > best:
            face, best = row, score
    return face, load(mesh, face, 0), mesh[face, 3]


@inner
def _gap_over(s: Solid, feature: Feature, other: Solid, mesh: Floats) -> float:
    """The height of the other solid's lowest point over a feature's plane."""
    which, normal, offset = feature
    if which == _SIDE:
        return -math.inf
    lowest = support(other, mesh, world_direction(s, scale(-1.0, normal)))
    return dot(normal, local_point(s, lowest)) - offset - other.margin


@inner
def _outline(
    s: Solid, mesh: Floats, which: int, onto: int, direction: Vector, behind: bool, segments: Floats
) -> int:
    """List a feature's edges, and if `behind` the solid's other extreme points as edges of no length."""
    count = extremes(s, mesh, direction, segments) if behind or which < 0 else 0
    for row in range(count):
        end, weight = row, _BEHIND
        if which == _SIDE and row < 2:
            end, weight = 1, 1.0
        elif which == _CAP and row > 0:
            # Straight edges find their own crossings with the rim. Another rim needs chords.
            end, weight = row % RIM_POINTS + 1 if onto == _CAP else row, 1.0
        put(segments, row, _END, load(segments, end, 0))
        segments[row, _WEIGHT] = weight
    if which >= 0:
        corners = int(mesh[which, 5] - mesh[which, 4])
        for k in range(corners):
            corner = world_point(s, load(mesh, int(mesh[which, 4]) + k, 0))
            put(segments, count + k, 0, corner)
            put(segments, count + (k if k else corners) - 1, _END, corner)
            segments[count + k, _WEIGHT] = 1.0
        count += corners
    return count


@inner
def _cut(span: tuple[float, float], excess: float, slope: float) -> tuple[float, float]:
    """The part of a span of t in which excess + t slope is not positive."""
    if slope > 0.0:
        return span[0], min(span[1], -excess / slope)
    if slope < 0.0:
        return max(span[0], -excess / slope), span[1]
    return span[0], span[1] if excess <= 0.0 else -1.0


@inner
def _inside(s: Solid, mesh: Floats, which: int, p: Vector, step: Vector, slack: float) -> tuple[float, float]:
    """The span of t within [0, 1] for which p + t step is in a feature's region. Reversed if empty."""
    span = 0.0, 1.0
    if which == _SIDE:
        return _cut(_cut(span, p[2] - s.z - slack, step[2]), -p[2] - s.z - slack, -step[2])
    if which == _CAP:
        square, half = step[0] * step[0] + step[1] * step[1], p[0] * step[0] + p[1] * step[1]
        excess = p[0] * p[0] + p[1] * p[1] - (s.x + slack) * (s.x + slack)
        discriminant = half * half - square * excess
        if discriminant <= 0.0:
            return 0.0, 1.0 if excess <= 0.0 else -1.0
        root = math.sqrt(discriminant)
        return max(0.0, (-half - root) / square), min(1.0, (root - half) / square)
    for row in range(int(mesh[which, 4]), int(mesh[which, 5])):
        outward = load(mesh, row, 3)
        span = _cut(span, dot(outward, subtract(p, load(mesh, row, 0))) - slack, dot(outward, step))
        if span[0] > span[1]:
            break
    return span


@inner
def _lay_over(
    s: Solid,
    mesh: Floats,
    feature: Feature,
    normal: Vector,
    segments: Floats,
    limits: tuple[float, float, float],
    found: Floats,
) -> int:
    """Propose the ends of the segments' parts that lie over a feature, seen along its solid's normal."""
    which, plane, offset = feature
    reach, slack, sign = limits
    up = local_direction(s, normal)
    cosine = dot(plane, up)
    count = 0
    for row in range(len(segments) if which == _SIDE or cosine > _EDGE_ON else 0):
        start = local_point(s, load(segments, row, 0))
        step = local_direction(s, subtract(load(segments, row, _END), load(segments, row, 0)))
        height, rise = 0.0, 0.0
        if which != _SIDE:
            height, rise = (dot(plane, start) - offset) / cosine, dot(plane, step) / cosine
            if min(height, height + rise) >= reach:
                continue
        enter, leave = _inside(s, mesh, which, moved(start, -height, up), moved(step, -rise, up), slack)
        # An end that was not cut off is the start of another segment.
        for end in range(0 if enter > leave else 1 if leave == 1.0 else 2):
            t = leave if end else enter
            point, gap, away = moved(start, t, step), height + t * rise, up
            if which == _SIDE:
                away = unit((point[0], point[1], 0.0))
                gap = dot(away, point) - s.x - s.margin
            if gap < reach and dot(away, up) > _SAME_SIDE:
                point, away = world_point(s, moved(point, -0.5 * gap, away)), world_direction(s, away)
                propose(found, count, point, scale(sign, away), gap, segments[row, _WEIGHT])
                count += 1
    return count


@inner
def grow(
    a: Solid,
    b: Solid,
    mesh: Floats,
    separation: Separation,
    features: tuple[Feature, Feature],
    reach: float,
    tolerance: float,
    segments: Floats,
    found: Floats,
) -> int:
    """Propose a pair's points from its separation and its `facing` features. Returns how many there are.

    A face's normal takes over if the gap along it is within `tolerance` of the distance.
    """
    distance, normal, witness = separation
    of_a, of_b = features
    over_a, over_b = _gap_over(a, of_a, b, mesh), _gap_over(b, of_b, a, mesh)
    sign = 1.0
    if over_a > over_b:
        a, b, of_a, of_b, over_b, normal, sign = b, a, of_b, of_a, over_a, scale(-1.0, normal), -1.0
    on_face = over_b >= distance - tolerance
    if on_face:
        distance, normal = over_b, world_direction(b, of_b[1])
    opening = scale(sign, normal)
    propose(found, 0, witness, opening, distance, 1.0)
    count = 1
    for turn in range(1 if of_a[0] == _SIDE and (on_face or of_b[0] == _SIDE) else 2):
        listed = _outline(a, mesh, of_a[0], of_b[0], scale(-1.0, normal), on_face and turn == 0, segments)
        count += _lay_over(
            b, mesh, of_b, normal, segments[:listed], (reach, precision(a, b), sign), found[count:]
        )
        a, b, of_a, of_b, normal, sign = b, a, of_b, of_a, scale(-1.0, normal), -sign
    lowest = math.inf
    for row in range(1, count):
        # Where an edge meets a rim, a point of the side is as deep as the witness but has another normal.
        if dot(load(found, row, NORMAL), opening) > _PARALLEL:
            lowest = min(lowest, found[row, GAP])
        if found[row, GAP] <= distance + 2.0 * tolerance:
            found[row, GAP] = max(found[row, GAP], distance)
            put(found, row, NORMAL, opening)
    # The witness is an arbitrary point of a flat contact, so it stays only if nothing else is as deep.
    if lowest <= distance + 2.0 * tolerance or distance >= reach:
        count -= 1
        for column in range(found.shape[1]):
            found[0, column] = found[count, column]
    return count
