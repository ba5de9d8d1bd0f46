"""A scene's collision shapes as triangles and outlines."""

import itertools
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from ...dynamics import Mechanism
from ...dynamics.geometry.shapes import Collider, Shape
from ...kernels.arrays import Floats

_AROUND, _UP = 24, 6  # segments of a circle, and of a quarter of a meridian
_MOST_VERTICES = 400


def solids(mechanism: Mechanism) -> list[dict[str, Any]]:
    """Each bounded shape, in its body's frame."""
    found = []
    for collider in mechanism.colliders:
        if 0 < collider.shape.radius < np.inf:
            points, triangles, outlines = _mesh(collider.shape)
            # A hollow shape is filled only where its pieces are. Its outline stays that of its hull.
            pieces = [_mesh(piece)[:2] for piece in collider.shape.pieces()[0]]
            found.append(_solid(collider, points, [] if pieces else triangles, outlines))
            found += [_solid(collider, *piece, []) for piece in pieces]
    return found


def planes(mechanism: Mechanism, poses: Floats, centre: Floats, size: float) -> list[dict[str, Any]]:
    """Of each half-space, a square that reaches `size` from `centre`, with the bodies at `poses`."""
    found = []
    for collider in mechanism.colliders:
        if collider.shape.kind == "halfspace":
            x, y, _, _ = np.linalg.solve(poses[collider.body] @ collider.X_BG, [*centre, 1.0])
            corners = np.array([x, y, 0]) + size * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
            found.append(_solid(collider, corners, [(0, 1, 2), (0, 2, 3)], []))
    return found


def _solid(collider: Collider, points: Floats, triangles: list, outlines: list) -> dict[str, Any]:
    vertices = points @ collider.X_BG[:3, :3].T + collider.X_BG[:3, 3]
    return {"body": collider.body, "vertices": vertices, "triangles": triangles, "outlines": outlines}


def _mesh(shape: Shape) -> tuple[Floats, list, list]:
    if len(shape.vertices) > _MOST_VERTICES:
        # The extreme vertices in some directions make a lighter hull of the same size.
        directions = _rings([(np.cos(a), np.sin(a)) for a in np.linspace(-1.5, 1.5, 2 * _UP + 1)])
        extreme = np.unique((directions @ shape.vertices.T).argmax(axis=1))
        return _mesh(Shape.convex(shape.vertices[extreme]))
    if shape.faces:
        fans = [(face[0], *pair) for face in shape.faces for pair in itertools.pairwise(face[1:])]
        return shape.vertices, fans, [[*face, face[0]] for face in shape.faces]
    points = _rings(_profile(shape)) * (shape.size if shape.kind == "ellipsoid" else 1.0)
    grid = np.arange(len(points)).reshape(-1, _AROUND)
    # Circles where the shape is widest, and meridians, which show that it spins.
    middle = len(grid) // 2
    circles = [[*ring, ring[0]] for ring in grid[[middle - 1, middle]].tolist()]
    return points, ConvexHull(points).simplices.tolist(), circles + grid.T[:: _AROUND // 4].tolist()


def _profile(shape: Shape) -> list[tuple[float, float]]:
    """The radius and height of each ring of a round shape, from the bottom up."""
    radius = 1.0 if shape.kind == "ellipsoid" else shape.size[0]
    half = shape.size[1] / 2 if shape.kind in ("cylinder", "capsule") else 0.0
    if shape.kind == "cylinder":
        upper = [(radius, half), (0.0, half)]
    else:
        upper = [(radius * np.cos(a), half + radius * np.sin(a)) for a in np.linspace(0, np.pi / 2, _UP + 1)]
    return [(r, -z) for r, z in reversed(upper)] + upper


def _rings(profile: list[tuple[float, float]]) -> Floats:
    angles = np.linspace(0, 2 * np.pi, _AROUND, endpoint=False)
    return np.array([(r * np.cos(a), r * np.sin(a), z) for r, z in profile for a in angles])
