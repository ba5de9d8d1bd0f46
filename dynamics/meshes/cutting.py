"""Cutting a solid with planes until the hull of each cell is close to what the cell holds.

The planes are taken from the mesh's own creases and faces, so a shape with flat walls comes out exact.
"""

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ..geometry.hull import outer_points, planes_around
from .gauge import Gauge, scattered
from .surface import area_vectors, neighbours, winding

_JUDGES = 300  # fragments that compare the planes
_SEEDS = 12  # faces that propose them
_MOST_VERTICES = 96  # of a piece
# Shares of the allowed error: what counts as on a plane, and what a piece may lose to have fewer vertices.
_ON_PLANE, _SHAVED = 0.1, 0.2


@attrs.frozen(eq=False)
class _Cell:
    corners: Floats
    fragments: Floats  # (n, 3, 3), the surface within the cell
    faces: Ints  # that each fragment is part of
    piece: Floats  # the vertices of the hull of the solid within the cell
    error: float


class Cutter:
    """The cells of one solid, which `gauge` measures. `allowed` is the error to aim for."""

    def __init__(self, gauge: Gauge, faces: Ints, allowed: float) -> None:
        self._gauge, self._allowed, self._slack = gauge, allowed, _ON_PLANE * allowed
        self._random = np.random.default_rng(0)
        triangles = gauge.triangles
        self._creases = _crease_normals(triangles, gauge.normals, faces)
        self._axes = np.vstack([np.eye(3), _own_axes(triangles, gauge.normals)])
        low, high = triangles.min(axis=(0, 1)) - gauge.size, triangles.max(axis=(0, 1)) + gauge.size
        box = np.where(np.indices((2, 2, 2)).reshape(3, -1).T, high, low)
        self._cells = self._cell(box, triangles, np.arange(len(faces)), np.empty((0, 4)))
        self._stuck: list[_Cell] = []

    @property
    def pieces(self) -> list[Floats]:
        """The vertices of each piece."""
        return [cell.piece for cell in self._cells + self._stuck]

    @property
    def error(self) -> float:
        """The most that a piece stands out from the surface."""
        return max((cell.error for cell in self._cells + self._stuck), default=0.0)

    @property
    def mendable(self) -> float:
        """The error of the piece that `cut` would take next."""
        return max((cell.error for cell in self._cells), default=0.0)

    def cut(self) -> None:
        """Cut the worst piece in two."""
        cell = max(self._cells, key=lambda cell: cell.error)
        self._cells.remove(cell)
        plane = self._best_plane(cell)
        if plane is None:
            self._stuck.append(cell)
            return
        around = planes_around(cell.piece)
        for side in (plane, -plane):
            fragments, rows = _clipped(cell.fragments, side, self._slack)
            self._cells += self._cell(_cut_corners(cell.corners, side), fragments, cell.faces[rows], around)

    def _cell(self, corners: Floats, fragments: Floats, faces: Ints, around: Floats) -> list[_Cell]:
        """The cell, unless it holds nothing. Its part of the solid is behind the planes `around`."""
        # A corner may lie on a face, which then belongs to one side only.
        inward = corners.mean(axis=0) - corners
        nudged = corners + self._slack * inward / np.linalg.norm(inward, axis=1, keepdims=True)
        inside = (nudged @ around[:, :3].T + around[:, 3] < self._allowed).all(axis=1)
        inside[inside] = winding(self._gauge.triangles, nudged[inside]) > 0.5
        points = np.vstack([fragments.reshape(-1, 3), corners[inside]])
        if len(points) < 4 or np.ptp(points @ np.linalg.eigh(np.cov(points.T))[1][:, 0]) < self._slack:
            return []
        piece = outer_points(points, _SHAVED * self._allowed, _MOST_VERTICES)
        return [_Cell(corners, fragments, faces, piece, self._gauge.error(piece))]

    def _best_plane(self, cell: _Cell) -> Floats | None:
        """The plane that leaves least of each side in front of that side's own faces."""
        if not len(cell.faces):
            return None
        fragments, faces = cell.fragments, cell.faces
        areas = np.linalg.norm(area_vectors(fragments), axis=1)
        weights = np.ones(len(faces))
        if len(faces) > _JUDGES:
            rows, counts = np.unique(scattered(fragments, _JUDGES)[1], return_counts=True)
            fragments, faces, weights = (
                fragments[rows],
                faces[rows],
                counts * areas.sum() / _JUDGES / areas[rows],
            )
        normals = self._gauge.normals[faces]
        buried = weights * _buried(fragments, normals, cell.piece) + 1e-300
        best, least = None, np.inf
        for plane, handicap in self._proposals(fragments, faces, buried / buried.sum()):
            heights = cell.piece @ plane[:3] + plane[3]
            if min(heights.max(), -heights.min()) < 3 * self._slack:
                continue
            score = 0.0
            for side in (plane, -plane):
                held, rows = _clipped(fragments, side, self._slack)
                if len(rows):
                    score += handicap * float(
                        weights[rows] @ _buried(held, normals[rows], held.reshape(-1, 3))
                    )
            if score < least:
                best, least = plane, score
        return best

    def _proposals(self, fragments: Floats, faces: Ints, shares: Floats) -> list[tuple[Floats, float]]:
        """Planes, each with a factor on its score that favours those along creases."""
        found: dict[bytes, tuple[Floats, float]] = {}
        centre = shares @ fragments.mean(axis=1)

        def propose(normal: Floats, point: Floats, handicap: float) -> None:
            length = np.linalg.norm(normal)
            if length > 1e-3:
                normal = normal / np.copysign(length, normal @ [1.0, 0.7, 0.3])
                key = np.round([*(200 * normal), normal @ (centre - point) / self._allowed]) + 0.0
                found.setdefault(key.tobytes(), (np.append(normal, -normal @ point), handicap))

        for face in np.unique(self._random.choice(faces, _SEEDS, p=shares)):
            corners = self._gauge.triangles[face]
            for k in np.flatnonzero(self._creases[face].any(axis=1)):
                # A crease that runs around an axis lies in one plane with its neighbours.
                along = corners[(k + 1) % 3] - corners[k]
                for axis in self._axes[np.abs(self._axes @ along) < 2e-3 * np.linalg.norm(along)]:
                    propose(axis, corners[k], 1.0)
                propose(self._creases[face, k], corners[k], 1.0)
            propose(self._gauge.normals[face], corners[0], 1.0)
        offsets = fragments.reshape(-1, 3) - centre
        for axis in [*np.eye(3), *np.linalg.eigh(offsets.T * shares.repeat(3) @ offsets)[1].T[1:]]:
            propose(axis, centre, 1.5)
        return list(found.values())


def _buried(fragments: Floats, normals: Floats, points: Floats) -> Floats:
    """Each fragment's area, times the height of the highest point over it. All are zero on a convex solid."""
    heights = (normals @ points.T).max(axis=1) - np.sum(normals * fragments[:, 0], axis=1)
    return np.linalg.norm(area_vectors(fragments), axis=1) * np.maximum(heights, 0.0)


def _own_axes(triangles: Floats, normals: Floats) -> Floats:
    """The principal axes of the normals, among which is any axis of symmetry."""
    return np.linalg.eigh(area_vectors(triangles).T @ normals)[1].T


def _crease_normals(triangles: Floats, normals: Floats, faces: Ints) -> Floats:
    """(n, 3, 3): for each edge of each face, the normal of the plane that halves it if concave, else zero."""
    first, second = neighbours(faces)
    turn = normals[first // 3] - normals[second // 3]
    apart = triangles[second // 3].mean(axis=1) - triangles[first // 3].mean(axis=1)
    creases = np.zeros((3 * len(faces), 3))
    creases[first] = creases[second] = turn * (np.sum(turn * apart, axis=1) > 0)[:, None]
    return creases.reshape(-1, 3, 3)


def _cut_corners(corners: Floats, plane: Floats) -> Floats:
    """The corners of the part of a convex cell that is behind a plane."""
    from scipy.spatial import ConvexHull

    heights = corners @ plane[:3] + plane[3]
    low, high = corners[heights <= 0, None], corners[None, heights > 0]
    below, above = heights[heights <= 0, None, None], heights[None, heights > 0, None]
    points = np.vstack([low[:, 0], (low + (high - low) * below / (below - above)).reshape(-1, 3)])
    return points[ConvexHull(points, qhull_options="Q12 Pp C-1e-10").vertices]


def _clipped(triangles: Floats, plane: Floats, slack: float) -> tuple[Floats, Ints]:
    """The parts of (n, 3, 3) triangles that are behind a plane, and the row that each comes from."""
    heights = triangles @ plane[:3] + plane[3]
    heights[np.abs(heights) < slack] = 0.0
    below, above = (heights < 0).any(axis=1), (heights > 0).any(axis=1)
    whole, lying, rows = below & ~above, ~below & ~above, np.flatnonzero(below & above)
    # A face in the plane goes with the solid behind it.
    whole[lying] = area_vectors(triangles[lying]) @ plane[:3] > 0
    # Turn each so that its first corner is alone on its side.
    heights = heights[rows]
    tip = (heights < 0).sum(axis=1) == 1
    order = (np.where(tip, heights.argmin(axis=1), heights.argmax(axis=1))[:, None] + np.arange(3)) % 3
    a, b, c = triangles[rows[:, None], order].swapaxes(0, 1)
    h, i, j = np.take_along_axis(heights, order, axis=1).T[..., None]
    ab, ac = a + (b - a) * h / (h - i), a + (c - a) * h / (h - j)
    tips, first, second = (np.stack(part, axis=1) for part in ((a, ab, ac), (ab, b, c), (ab, c, ac)))
    return (
        np.concatenate([triangles[whole], tips[tip], first[~tip], second[~tip]]),
        np.concatenate([np.flatnonzero(whole), rows[tip], rows[~tip], rows[~tip]]),
    )
