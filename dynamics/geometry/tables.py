"""From colliders to the tables that `solids` describes."""

import functools
from collections.abc import Sequence

import numpy as np

from ...kernels.arrays import Floats, Ints
from .coverage import Polytope, mark_covered
from .shapes import Collider, Shape
from .solids import EXPOSED, KINDS, MESH_COLUMNS, RIDGE, SOLID, Solids

# Pieces that are meant to meet may miss by this much, in metres, or by this share of a smaller one's radius.
_SLACK, _RELATIVE_SLACK = 1e-4, 0.01

_Placed = tuple[Shape, bytes, float]  # a convex shape, the bytes of its X_BG, and its error


def tabulate(colliders: Sequence[Collider]) -> tuple[Solids, Floats, Ints]:
    """The solids, their mesh, and for each collider the first one of the whole that it is part of."""
    owners, placed = list(range(len(colliders))), [_placed(c.shape, c, 0.0) for c in colliders]
    spans = []
    for index, collider in enumerate(colliders):
        pieces, error = collider.shape.pieces()
        spans.append(range(len(placed), len(placed) + len(pieces)) or range(index, index + 1))
        owners += [index] * len(pieces)
        placed += [_placed(piece, collider, error) for piece in pieces]

    solids = np.array([_record(*each) for each in placed], SOLID)
    solids["body"] = [colliders[owner].body for owner in owners]
    solids["first_piece"][: len(spans)] = [span.start for span in spans]
    solids["end_piece"][: len(spans)] = [span.stop for span in spans]
    rows, wholes = [_polytope(shape) for shape, _, _ in placed], np.arange(len(colliders))
    siblings = [np.empty(0, np.int64)] * len(placed)
    convex = np.array([index for span in spans for index in span if placed[index][0].faces], np.int64)
    for body in np.unique(solids["body"][convex]):
        own = convex[solids["body"][convex] == body]
        for index, (marked, near) in zip(own, _covered(tuple(placed[k] for k in own)), strict=True):
            rows[index], siblings[index] = marked, own[near]
            for other in {owners[k] for k in own[near]} - {owners[index]}:
                joined = wholes[[other, owners[index]]]
                wholes[wholes == joined.max()] = joined.min()

    mesh, start = [np.empty((0, MESH_COLUMNS))], 0
    for solid, polytope, near in zip(solids, rows, siblings, strict=True):
        mesh += [*(part.copy() for part in polytope), np.outer(near, np.ones(MESH_COLUMNS))]
        ends = start + np.cumsum([0, *map(len, mesh[-5:])])
        mesh[-4][:, 4:6] += ends[2]
        for name, end in zip(_ENDS, ends, strict=True):
            solid[name] = end
        start = ends[-1]
    return solids, np.concatenate(mesh), wholes


_ENDS = ("first_vertex", "first_face", "end_face", "first_edge", "first_sibling", "end_sibling")


def _placed(shape: Shape, collider: Collider, error: float) -> _Placed:
    return shape, np.asarray(collider.X_BG, float).tobytes(), error


# A tracker builds finders for many parts of one mechanism, so what belongs to a shape or a body is kept.
@functools.lru_cache(4096)
def _record(shape: Shape, pose: bytes, error: float) -> np.void:
    solid, X_BG = np.zeros(1, SOLID)[0], np.frombuffer(pose).reshape(4, 4)
    centre, core, margin = _bounds(shape)
    radius = np.linalg.norm(shape.vertices - centre, axis=1).max() if shape.faces else shape.radius
    solid["kind"], solid["state"], solid["radius"] = KINDS.index(shape.kind), -1, radius
    solid["x"], solid["y"], solid["z"] = core
    solid["margin"], solid["least"], solid["width"] = margin, *(np.sort(core)[:2] + margin)
    solid["slack"] = max(min(_SLACK, _RELATIVE_SLACK * radius), error)
    solid["mount"] = np.vstack([X_BG[:3, :3].T, X_BG[:3, :3] @ centre + X_BG[:3, 3]])
    return solid


@functools.lru_cache(256)
def _covered(placed: tuple[_Placed, ...]) -> list[tuple[Polytope, Ints]]:
    solids = np.array([_record(*each) for each in placed], SOLID)
    return mark_covered([_polytope(shape) for shape, _, _ in placed], solids["mount"], solids["slack"].max())


def _bounds(shape: Shape) -> tuple[Floats, Floats, float]:
    """The centre and half sides of the core's bounding box, and the margin."""
    if shape.faces:
        low, high = shape.vertices.min(axis=0), shape.vertices.max(axis=0)
        return (high + low) / 2, (high - low) / 2, 0.0
    core, margin = np.zeros(3), 0.0
    if shape.kind in ("sphere", "capsule"):
        margin = shape.size[0]
    if shape.kind in ("capsule", "cylinder"):
        core[:] = shape.size[0] - margin, shape.size[0] - margin, shape.size[1] / 2
    if shape.kind == "ellipsoid":
        core[:] = shape.size
    return np.zeros(3), core, margin


@functools.lru_cache(4096)
def _polytope(shape: Shape) -> Polytope:
    """The rows of a shape that stands alone."""
    if not shape.faces:
        return Polytope(*np.empty((4, 0, MESH_COLUMNS)))
    vertices = shape.vertices - _bounds(shape)[0]
    sides = np.array([len(face) for face in shape.faces])
    starts = np.cumsum(sides) - sides
    tails, heads = np.concatenate(shape.faces), np.concatenate([face[1:] + face[:1] for face in shape.faces])
    corners, along = vertices[tails], vertices[heads] - vertices[tails]
    normals = np.add.reduceat(np.cross(corners - np.repeat(corners[starts], sides, axis=0), along), starts)
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= 2 * areas[:, None]
    outward = np.cross(along, np.repeat(normals, sides, axis=0))
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    offsets = np.maximum.reduceat(np.sum(np.repeat(normals, sides, axis=0) * corners, axis=1), starts)
    edges = np.unique(np.sort(np.column_stack([tails, heads])), axis=0)
    parts = (
        [vertices],
        [normals, offsets, starts, starts + sides, np.full(len(areas), EXPOSED), areas],
        [corners, outward, np.full(len(corners), RIDGE)],
        [edges, np.linalg.norm(vertices[edges[:, 1]] - vertices[edges[:, 0]], axis=1)],
    )
    tables = map(np.column_stack, parts)
    return Polytope(*(np.hstack([t, np.zeros((len(t), MESH_COLUMNS - t.shape[1]))]) for t in tables))
