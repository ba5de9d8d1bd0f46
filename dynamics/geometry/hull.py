"""Convex hulls with polygons for faces."""

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..errors import ModelError

Faces = tuple[tuple[int, ...], ...]

# Relative to the hull's size. Mesh files round their coordinates, which must not split a face.
_FLAT = 1e-7


def convex_hull(points: Floats, flat: float = 0.0) -> tuple[Floats, Faces]:
    """The hull's vertices, and its faces, anticlockwise from outside. A face may be uneven by `flat`."""
    if points.ndim != 2 or points.shape[1] != 3 or len(points) < 3 or not np.isfinite(points).all():
        raise ModelError("A convex shape needs three or more finite points, as an array of shape (n, 3).")
    centred = points - points.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=False)[2]
    extent = np.ptp(centred @ axes.T, axis=0)
    tolerance = _FLAT * extent.max()
    if extent[1] <= tolerance:
        raise ModelError("The points of a convex shape lie on one line. Use a thin capsule instead.")
    if extent[2] <= tolerance:
        outline = _outline(centred, axes[2])
        polygons = [outline, outline[::-1]]
    else:
        polygons = _polygons(centred, max(tolerance, min(flat, 0.02 * extent[2])))
    used = np.unique(np.concatenate(polygons))
    numbers = np.searchsorted(used, np.arange(len(points)))
    return points[used], tuple(tuple(numbers[polygon].tolist()) for polygon in polygons)


def planes_around(points: Floats) -> Floats:
    """(n, 4): planes n·x + d ≤ 0 that bound the hull of four or more points, even if it is flat."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return ConvexHull(points).equations
    except QhullError:
        return ConvexHull(points, qhull_options="QJ Pp").equations


def outer_points(points: Floats, slack: float, most: int) -> Floats:
    """Few of the points, whose hull is within `slack` of the hull of all, or as near as `most` get."""
    directions = np.indices((3, 3, 3)).reshape(3, -1).T - [1.01, 1.02, 1.03]
    kept = points[np.unique([(points @ direction).argmax() for direction in directions])]
    if len(kept) < 4:
        return points
    while len(kept) < most:
        planes = planes_around(kept)
        heights, over = np.empty(len(points)), np.empty(len(points), np.int64)
        for start in range(0, len(points), 1024):
            table = points[start : start + 1024] @ planes[:, :3].T + planes[:, 3]
            heights[start : start + 1024], over[start : start + 1024] = (
                table.max(axis=1),
                table.argmax(axis=1),
            )
        order = np.argsort(-heights, kind="stable")[: np.count_nonzero(heights > slack)]
        if not len(order):
            break
        # The highest point over each face is added, the highest of all first.
        points = points[order]
        highest = np.sort(np.unique(over[order], return_index=True)[1])
        kept = np.vstack([kept, points[highest[: most - len(kept)]]])
    return kept


def _polygons(points: Floats, tolerance: float) -> list[Ints]:
    from scipy.spatial import ConvexHull

    # Qhull merges facets that are coplanar within C, and gives all triangles of one facet the same plane.
    hull = ConvexHull(points, qhull_options=f"Qt Q12 C-{tolerance:.3e}")
    planes, facet = np.unique(hull.equations, axis=0, return_inverse=True)
    a, b, c = points[hull.simplices].swapaxes(0, 1)
    is_turned = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) < 0
    triangles = np.where(is_turned[:, None], hull.simplices[:, [0, 2, 1]], hull.simplices)
    ends = np.cumsum(np.bincount(facet.ravel()))[:-1]
    polygons: list[Ints] = []
    for plane, own in zip(
        planes, np.split(triangles[np.argsort(facet.ravel(), kind="stable")], ends), strict=True
    ):
        corners = own[0] if len(own) == 1 else np.unique(own)
        polygons.append(corners if len(own) == 1 else corners[_outline(points[corners], plane[:3])])
    return polygons


def _outline(points: Floats, normal: Floats) -> Ints:
    """The corners of points in a plane, anticlockwise around its normal."""
    from scipy.spatial import ConvexHull

    if len(points) == 3:
        turn = np.linalg.det([points[1] - points[0], points[2] - points[0], normal])
        return np.array([0, 1, 2] if turn > 0 else [0, 2, 1])
    across = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    return ConvexHull(points @ np.stack([across, np.cross(normal, across)], axis=1)).vertices.astype(np.int64)
