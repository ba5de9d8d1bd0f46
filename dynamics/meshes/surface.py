"""Reading a mesh's triangles, and sorting them into parts whose faces look outward."""

import math

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.vectors import cross, dot, load, subtract

_WELD = 1e-6  # relative to the mesh's size: vertices nearer than this are one
_SMALL_HOLES = 0.05  # the share of a surface that may be missing without leaving its inside in doubt


def read_obj(text: bytes) -> tuple[Floats, Ints]:
    """The vertices and triangles of an OBJ file. Its objects and groups share no vertex."""
    vertices, corners, group = [], [], 0
    for kind, *words in filter(None, (line.split(b"#")[0].split() for line in text.splitlines())):
        if kind == b"v":
            vertices.append(words[:3])
        elif kind == b"f":
            numbers = [int(word.split(b"/")[0]) for word in words]
            face = [number - 1 if number > 0 else len(vertices) + number for number in numbers]
            corners += [(group, face[0], face[k - 1], face[k]) for k in range(2, len(face))]
        elif kind in (b"o", b"g"):
            group += 1
    points, table = np.array(vertices, float).reshape(-1, 3), np.array(corners, np.int64).reshape(-1, 4)
    if not len(table) or table.min() < 0 or table[:, 1:].max() >= len(points):
        raise ValueError("it has no faces, or a face names a vertex that is not there")
    used, faces = np.unique(table[:, :1] * len(points) + table[:, 1:], return_inverse=True)
    return points[used % len(points)], faces.reshape(-1, 3)


def parts(vertices: Floats, faces: Ints, most: int) -> list[tuple[Floats, Ints]]:
    """Each closed shell, and all that is open as one more part. More than `most` shells stay together."""
    # Shells are sought before welding too, since pieces that touch have vertices in the same places.
    found, rest = _closed_shells(faces)
    step = _WELD * np.ptp(vertices, axis=0).max()
    _, first, same = np.unique(np.round(vertices / step), axis=0, return_index=True, return_inverse=True)
    welded, rest = _closed_shells(_single(first[same.ravel()][rest]))
    found += [*welded, rest]
    shells = [_outward(vertices, shell) for shell in found if len(shell)] if len(found) <= most else []
    return [(vertices, shell) for shell in shells or [_outward(vertices, np.concatenate(found))]]


def area_vectors(triangles: Floats) -> Floats:
    """The normals of (n, 3, 3) triangles, each as long as its area."""
    # Several times faster than np.cross on the few triangles of one cell.
    u, v = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    return 0.5 * (u[:, [1, 2, 0]] * v[:, [2, 0, 1]] - u[:, [2, 0, 1]] * v[:, [1, 2, 0]])


def is_wide_open(triangles: Floats) -> bool:
    """Whether much of the surface is missing. The area vectors of a closed one cancel."""
    areas = area_vectors(triangles)
    return bool(np.linalg.norm(areas.sum(axis=0)) > _SMALL_HOLES * np.linalg.norm(areas, axis=1).sum())


def neighbours(faces: Ints) -> tuple[Ints, Ints]:
    """The two sides of each edge that exactly two faces share. Side 3 f + k starts at corner k of face f."""
    ends = np.roll(faces, -1, axis=1)
    keys = (np.minimum(faces, ends) * (faces.max(initial=0) + 1) + np.maximum(faces, ends)).ravel()
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return order[starts[counts == 2]], order[starts[counts == 2] + 1]


def winding(triangles: Floats, points: Floats) -> Floats:
    """How often the surface wraps each point: 1 inside and 0 outside, or nearly so if it has holes."""
    turns = np.zeros(len(points))
    _add_solid_angles(np.ascontiguousarray(triangles).reshape(-1, 9), np.ascontiguousarray(points), turns)
    return turns


@kernel
def _add_solid_angles(triangles: Floats, points: Floats, turns: Floats) -> None:
    """By the formula of Van Oosterom and Strackee."""
    for i in range(len(points)):
        p = load(points, i, 0)
        for row in range(len(triangles)):
            a, b = subtract(load(triangles, row, 0), p), subtract(load(triangles, row, 3), p)
            c = subtract(load(triangles, row, 6), p)
            r, s, t = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
            below = r * s * t + dot(a, b) * t + dot(b, c) * r + dot(c, a) * s
            turns[i] += math.atan2(dot(a, cross(b, c)), below) / (2.0 * math.pi)


def _components(count: int, first: Ints, second: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _closed_shells(faces: Ints) -> tuple[list[Ints], Ints]:
    """The connected sets of faces that have a neighbour at every edge, and the other faces."""
    first, second = neighbours(faces)
    shell = _components(len(faces), first // 3, second // 3)
    sizes = np.bincount(shell)
    # Two faces back to back are closed, but hold nothing.
    closed = (2 * np.bincount(shell[first // 3], minlength=len(sizes)) == 3 * sizes) & (sizes >= 4)
    groups = np.split(faces[np.argsort(shell, kind="stable")], np.cumsum(sizes)[:-1])
    return [groups[index] for index in np.flatnonzero(closed)], faces[~closed[shell]]


def _single(faces: Ints) -> Ints:
    """Without faces of no area, and without doubles."""
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    _, first, counts = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    # A double is a copy, of which one stays, or the wall between two solids, which goes.
    choices = faces[first], faces[first[counts == 1]]
    return max(choices, key=lambda kept: 2 * len(neighbours(kept)[0]) / max(len(kept), 1))


def _outward(vertices: Floats, faces: Ints) -> Ints:
    """Turn faces to agree with their neighbours, as most of them were, and then all to face outward."""
    count, (first, second) = len(faces), neighbours(faces)
    clash = count * (faces.ravel()[first] == faces.ravel()[second])
    # Node f is face f as it is, and node count + f is that face turned over.
    side = _components(
        2 * count,
        np.concatenate([first // 3, first // 3 + count]),
        np.concatenate([second // 3 + clash, second // 3 + count - clash]),
    )
    votes = np.bincount(side[:count], minlength=2 * count) + np.linspace(0.0, 0.5, 2 * count)
    faces = np.where((votes[side[count:]] > votes[side[:count]])[:, None], faces[:, ::-1], faces)
    triangles = vertices[faces] - vertices[faces[:, 0]].mean(axis=0)
    inverted = np.sum(area_vectors(triangles) * triangles[:, 0]) < 0
    return faces[:, ::-1] if inverted and not is_wide_open(triangles) else faces
