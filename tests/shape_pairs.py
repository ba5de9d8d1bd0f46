"""Two posed shapes, the patch between them, and independent answers to check it against."""

import attrs
import numpy as np
from pydrake import geometry
from pydrake.math import RigidTransform
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from contactfilter.dynamics.backends.drake_distances import drake_shape
from contactfilter.dynamics.geometry.finder import ContactFinder
from contactfilter.dynamics.geometry.shapes import Collider, Shape

SOLIDS = ("box", "sphere", "cylinder", "capsule", "ellipsoid", "convex")
_SLAB = 4.0


def pose(position=(0, 0, 0), degrees=(0, 0, 0)):
    X = np.eye(4)
    X[:3, :3], X[:3, 3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix(), position
    return X


@attrs.frozen(eq=False)
class Posed:
    shape: Shape
    X: np.ndarray = attrs.field(factory=pose)

    def moved(self, offset):
        return Posed(self.shape, pose(offset) @ self.X)

    def farthest(self, direction):
        """A point that is farthest along a unit direction: the middle one where there are many."""
        shape, d = self.shape, self.X[:3, :3].T @ direction
        d = np.where(np.abs(d) < 1e-12, 0.0, d)
        if shape.faces:
            heights = shape.vertices @ d
            p = shape.vertices[heights > heights.max() - 1e-12].mean(axis=0)
        elif shape.kind == "ellipsoid":
            p = np.square(shape.size) * d / np.linalg.norm(shape.size * d)
        elif shape.kind == "halfspace":
            p = np.zeros(3)
        else:
            out = d * [1, 1, 0] / (np.hypot(d[0], d[1]) or 1) if shape.kind == "cylinder" else d
            p = shape.size[0] * out + [0, 0, np.sign(d[2]) * sum(shape.size[1:]) / 2]
        return self.X[:3, :3] @ p + self.X[:3, 3]

    def height(self, point):
        """Zero on the surface, and about the signed distance near it."""
        shape, p = self.shape, self.X[:3, :3].T @ (point - self.X[:3, 3])
        if shape.faces:
            planes = ConvexHull(shape.vertices).equations
            return np.max(planes[:, :3] @ p + planes[:, 3])
        if shape.kind == "halfspace":
            return p[2]
        if shape.kind == "ellipsoid":
            return (np.linalg.norm(p / shape.size) - 1) * min(shape.size)
        out, up = np.hypot(p[0], p[1]), abs(p[2]) - sum(shape.size[1:]) / 2
        if shape.kind == "cylinder":
            return max(out - shape.size[0], up)
        return np.hypot(out, max(up, 0)) - shape.size[0]


def gap_along(a, b, normal):
    """The signed distance is the largest of these over all normals."""
    return normal @ (a.farthest(-normal) - b.farthest(normal))


@attrs.frozen(eq=False)
class Patch:
    gap: np.ndarray
    point: np.ndarray
    normal: np.ndarray


def patch(a, b, reach, separations=None):
    finder = ContactFinder([Collider("", k, np.eye(4), p.shape) for k, p in enumerate((a, b))], [(0, 1)])
    X = np.array([[a.X, b.X]])
    found = finder.find(X[..., :3, :3], X[..., :3, 3], np.array([reach]), separations)
    return Patch(*(field[0, : found.count[0]] for field in (found.gap, found.point, found.normal)))


class DrakePair:
    """Drake measures few shapes against a half-space, so here it is a slab."""

    def __init__(self, a, b):
        self._graph = graph = geometry.SceneGraph()
        source, self._keys = graph.RegisterSource("pair"), []
        for name, posed in zip("ab", (a, b), strict=True):
            shape, X = posed.shape, posed.X
            if shape.kind == "halfspace":
                shape, X = Shape.box([_SLAB] * 3), X @ pose([0, 0, -_SLAB / 2])
            instance = geometry.GeometryInstance(RigidTransform(X), drake_shape(shape), name)
            instance.set_proximity_properties(geometry.ProximityProperties())
            self._keys.append(graph.RegisterAnchoredGeometry(source, instance))
        self._context = graph.CreateDefaultContext()
        self._query = graph.get_query_output_port().Eval(self._context)

    def distance(self):
        """NaN where Drake's search gives up."""
        try:
            return self._query.ComputeSignedDistancePairClosestPoints(*self._keys).distance
        except RuntimeError:
            return np.nan


def random_shape(kind, random):
    # Round sizes make edges and rims meet exactly.
    x, y, z = (
        random.choice([0.02, 0.05, 0.05, 0.1], 3) if random.random() < 0.4 else random.uniform(0.01, 0.1, 3)
    )
    if kind == "convex":
        if random.random() < 0.5:
            return Shape.convex(random.uniform(-1, 1, (random.integers(4, 30), 3)) * [x, y, z] + [y, z, x])
        angles = np.linspace(0, 2 * np.pi, random.integers(3, 24), endpoint=False)
        return Shape.convex([(x * np.cos(t), y * np.sin(t), end) for t in angles for end in (-z, z)])
    sizes = {"box": [[2 * x, 2 * y, 2 * z]], "sphere": [x], "ellipsoid": [x, y, z], "halfspace": []}
    return getattr(Shape, kind)(*sizes.get(kind, [x, 2 * z]))


def random_pair(kinds, gap, alignment, random):
    """Two shapes with this gap along some normal, which is their signed distance unless they overlap.

    "square" lays faces, edges and axes on each other, and "tilted" nearly so. "shifted" then slides them,
    which may widen the gap.
    """
    turns = random.uniform(-180, 180, (2, 3))
    normal = Rotation.random(rng=random).as_matrix()[2]
    if alignment != "general":
        turns = random.choice([0.0, 0.0, 0.0, 45.0, 90.0, 90.0, 180.0], (2, 3))
        turns[0, 2] += random.choice([0, random.uniform(0, 90)])
        normal = np.array([0.0, 0.0, 1.0])
    if kinds[1] == "halfspace":
        turns[1] = 0
        normal = np.array([0.0, 0.0, 1.0])
    a, b = (Posed(random_shape(kind, random), pose(degrees=t)) for kind, t in zip(kinds, turns, strict=True))
    if alignment == "tilted":
        a = Posed(a.shape, pose(degrees=random.normal(size=3) * 10 ** random.uniform(-10, 1)) @ a.X)
    a = a.moved(b.farthest(normal) - a.farthest(-normal) + gap * normal)
    if alignment == "shifted":
        a = a.moved([*random.uniform(-0.04, 0.04, 2), 0])
    world = pose(random.uniform(-1, 1, 3), random.uniform(-180, 180, 3)) if random.random() < 0.5 else pose()
    return Posed(a.shape, world @ a.X), Posed(b.shape, world @ b.X)
