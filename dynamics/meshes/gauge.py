"""Measuring how far a convex piece stands out from a mesh."""

import numpy as np

from ...kernels.arrays import Floats, Ints
from .surface import area_vectors, winding

_MARKS = 20_000  # points that lead to the large faces; every face has one at its centre too
_NEAREST = 6
_SPREAD = 150  # points that are tried on a piece, beside the middles of its faces and edges
_CHECKS = 1_000_000  # points times triangles, for one piece


def scattered(triangles: Floats, count: int) -> tuple[Floats, Ints]:
    """Points spread by area over (n, 3, 3) triangles, the same each time, and the triangle of each."""
    ends = np.cumsum(np.linalg.norm(area_vectors(triangles), axis=1))
    rows = np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)
    shares = np.random.default_rng(0).dirichlet(np.ones(3), count)
    return np.einsum("nk,nkj->nj", shares, triangles[rows]), rows


class Gauge:
    """Distances to (n, 3, 3) `triangles`, which all have an area and look outward."""

    def __init__(self, triangles: Floats) -> None:
        from scipy.spatial import KDTree

        self.triangles = triangles
        areas = area_vectors(triangles)
        self.normals = areas / np.linalg.norm(areas, axis=1, keepdims=True)
        self.size = float(np.ptp(triangles, axis=(0, 1)).max())
        self._low, self._high = triangles.min(axis=1), triangles.max(axis=1)
        points, rows = scattered(triangles, _MARKS)
        self._faces = np.concatenate([rows, np.arange(len(triangles))])
        self._tree = KDTree(np.vstack([points, triangles.mean(axis=1)]), 32, False, balanced_tree=False)

    def offsets(self, points: Floats) -> tuple[Floats, Floats]:
        """From the nearest point of the surface to each point, and that distance, negative behind it."""
        faces = self._faces[self._tree.query(points, _NEAREST, eps=0.02)[1]]
        away = self._away(points[:, None], self.triangles[faces])
        lengths, heights = np.linalg.norm(away, axis=2), np.sum(away * self.normals[faces], axis=2)
        # Of the faces that meet at the nearest point, the one seen most squarely tells the side.
        best = np.arange(len(points)), np.nanargmin(lengths - 1e-3 * np.abs(heights), axis=1)
        return away[best], np.copysign(lengths[best], heights[best])

    def error(self, piece: Floats, solid: bool = True) -> float:
        """The most that the hull of some points stands out. For a sheet, `solid` is false."""
        from scipy.spatial import ConvexHull

        skin = piece[ConvexHull(piece, qhull_options="QJ Pp").simplices if len(piece) > 3 else [[0, 1, 2]]]
        large = skin[np.argsort(-np.linalg.norm(area_vectors(skin), axis=1))[:_SPREAD]]
        middles = (large + np.roll(large, 1, axis=1)).reshape(-1, 3) / 2
        points = np.vstack([large.mean(axis=1), np.unique(middles, axis=0), scattered(skin, _SPREAD)[0]])
        heights = self.offsets(points)[1]
        order = np.argsort(-heights)[: np.count_nonzero(heights > 0)]
        # The highest are checked against every triangle, as far as time allows.
        checked, error = max(_CHECKS // len(self.triangles), 4), 0.0
        for index in order[:checked]:
            if heights[index] <= max(error, 1e-5 * self.size):
                break
            # A point over a hole, or before a face that is itself inside, is not out in the open.
            if not solid or winding(self.triangles, points[index, None])[0] < 0.3:
                error = max(error, self._distance(points[index], heights[index]))
        return float(heights[order[checked:]].max(initial=error))

    def _distance(self, point: Floats, most: float) -> float:
        near = np.flatnonzero(((self._low < point + most) & (point - most < self._high)).all(axis=1))
        if not 0 < len(near) <= _MARKS:
            return most
        return min(most, np.linalg.norm(self._away(point, self.triangles[near]), axis=1).min())

    def _away(self, points: Floats, triangles: Floats) -> Floats:
        """From the nearest point of each triangle (..., 3, 3) to its point (..., 3)."""
        from trimesh.triangles import closest_point

        unit = 1e-3 * self.size  # trimesh's thresholds are absolute
        near = (triangles - points[..., None, :]).reshape(-1, 3, 3) / unit
        return -unit * closest_point(near, np.zeros((len(near), 3))).reshape(triangles.shape[:-1])
