"""Which faces and edges of a body's polytopes are inside the whole, or are only seams in its surface."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints, plain
from ...kernels.jit import kernel
from ...kernels.vectors import dot, load
from .solids import BEYOND, COVERED, CREASE, EXPOSED, EXPOSURE, FLAT, PARTLY_COVERED, RIDGE

_ALONG = np.array([0.1, 0.5, 0.9])[:, None, None]  # where an edge is tried
_STEP = 3.0  # how far from an edge, in units of the slack
_FALLS, _RISES = 5e-3, 0.02  # the slopes beyond an edge that make it a ridge and a crease


class Polytope(NamedTuple):
    """One solid's rows of the mesh. Its faces count corner rows from zero."""

    vertices: Floats
    faces: Floats
    corners: Floats
    edges: Floats


class _Mounted:
    """A polytope in its body's frame."""

    def __init__(self, polytope: Polytope, mount: Floats, slack: float) -> None:
        axes, faces = mount[:3], polytope.faces
        self.starts, ends = faces[:, 4:6].astype(np.int64).T
        self.face = np.repeat(np.arange(len(faces)), ends - self.starts)  # of each corner
        self.normals = faces[:, :3] @ axes
        self.offsets = faces[:, 3] + self.normals @ mount[3]
        self.corners = polytope.corners[:, :3] @ axes + mount[3]
        self.vertices = polytope.vertices[:, :3] @ axes + mount[3]
        self.outward = polytope.corners[:, 3:6] @ axes
        following = np.arange(1, len(self.face) + 1)
        following[ends - 1] = self.starts
        self.on_edges = self.corners + _ALONG * (self.corners[following] - self.corners)
        self.centres = (np.add.reduceat(self.corners, self.starts) / (ends - self.starts)[:, None])[self.face]
        inset = np.sum((self.on_edges - self.centres) * self.outward, axis=2, keepdims=True)
        share = np.minimum(_STEP * slack / np.maximum(inset, 1e-300), 1.0)
        self.within = self.on_edges + share * (self.centres - self.on_edges)
        self.outer = np.ones(len(faces), bool)

    def locate(self, points: Floats, slack: float) -> tuple[Flags, Floats, Ints]:
        """Which points are inside, to within `slack`, and the height and index of the nearest outer face."""
        shape = points.shape[:-1]
        inside, height, face = np.zeros(shape, bool), np.full(shape, -np.inf), np.zeros(shape, np.int64)
        planes = self.normals, self.offsets, self.outer
        _locate(*planes, plain(points).reshape(-1, 3), slack, inside.ravel(), height.ravel(), face.ravel())
        return inside, height, face


@kernel
def _locate(
    normals: Floats,
    offsets: Floats,
    outer: Flags,
    points: Floats,
    slack: float,
    inside: Flags,
    height: Floats,
    face: Ints,
) -> None:
    last = 0
    for i in range(len(points)):
        point = load(points, i, 0)
        # Points come in runs of neighbours, which one face rules out.
        inside[i] = dot(load(normals, last, 0), point) - offsets[last] <= slack
        for row in range(len(offsets) if inside[i] else 0):
            over = dot(load(normals, row, 0), point) - offsets[row]
            if over > slack:
                inside[i], last = False, row
                break
            if outer[row] and over > height[i]:
                height[i], face[i] = over, row


def mark_covered(polytopes: Sequence[Polytope], mounts: Floats, slack: float) -> list[tuple[Polytope, Ints]]:
    """Each polytope of one body with its faces and edges marked, and which of the others it touches."""
    if len(polytopes) == 1:
        return [(polytopes[0], np.empty(0, np.int64))]
    solids = [_Mounted(polytope, mount, slack) for polytope, mount in zip(polytopes, mounts, strict=True)]
    siblings = _touching(solids, slack)
    marked, buried = [], []
    for solid, polytope, near in zip(solids, polytopes, siblings, strict=True):
        points = np.concatenate([solid.within, [solid.centres, (solid.centres + solid.within[1]) / 2]])
        points += slack * solid.normals[solid.face]
        covered = np.zeros(points.shape[:2], bool)
        for other in near:
            covered |= solids[other].locate(points, 0.5 * slack)[0]
        solid.outer = ~np.logical_and.reduceat(covered.all(axis=0), solid.starts)
        partly = np.logical_or.reduceat(covered.any(axis=0), solid.starts)
        marked.append(polytope._replace(faces=polytope.faces.copy(), corners=polytope.corners.copy()))
        marked[-1].faces[:, EXPOSURE] = np.select([~solid.outer, partly], [COVERED, PARTLY_COVERED], EXPOSED)
        buried.append(covered[: len(_ALONG)])
    for solid, polytope, near, covered in zip(solids, marked, siblings, buried, strict=True):
        kinds = np.where(covered, CREASE, RIDGE)
        for other in near:
            if solids[other].outer.any():
                kinds = np.maximum(kinds, _beyond(solid, solids[other], slack))
        polytope.corners[:, BEYOND] = np.where(kinds.min(axis=0) == RIDGE, RIDGE, kinds.max(axis=0))
    return list(zip(marked, siblings, strict=True))


def _touching(solids: Sequence[_Mounted], slack: float) -> list[Ints]:
    """For each solid, those that no face of either keeps apart from it."""
    low, high = (np.array([end(solid.corners, axis=0) for solid in solids]) for end in (np.min, np.max))
    near = (low[:, None] <= high + slack).all(axis=2)
    near &= near.T & ~np.eye(len(solids), dtype=bool)
    for first, second in zip(*np.nonzero(near), strict=True):
        a, b = solids[first], solids[second]
        if near[first, second] and ((b.vertices @ a.normals.T).min(axis=0) - a.offsets).max() > slack:
            near[first, second] = near[second, first] = False
    return [np.flatnonzero(row) for row in near]


def _beyond(solid: _Mounted, other: _Mounted, slack: float) -> Ints:
    """What the other solid makes of each tried point of each edge: a ridge if it is not there."""
    inside, height, face = other.locate(solid.on_edges + _STEP * slack * solid.outward, slack)
    fall = np.sum(other.normals[face] * solid.outward, axis=2)
    kinds = np.where((height < -slack) | (fall < -_RISES), CREASE, np.where(fall < _FALLS, FLAT, RIDGE))
    return np.where(inside, kinds, RIDGE)
