"""Convex shapes, in Drake's conventions: centred on the origin, with any axis along z."""

from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ...kernels.arrays import Floats
from ..errors import ModelError
from .hull import Faces, convex_hull

ShapeKind = Literal["box", "sphere", "cylinder", "capsule", "ellipsoid", "convex", "halfspace"]

_CORNERS = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
_BOX_FACES = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))


@attrs.frozen(eq=False)
class Pieces:
    """The convex pieces of a hollow shape, and how far they may stand out from its true surface."""

    shapes: tuple["Shape", ...] = ()
    error: float = 0.0

    def __call__(self) -> tuple[tuple["Shape", ...], float]:
        return self.shapes, self.error


@attrs.frozen(eq=False)
class Shape:
    """A convex solid, or the hull of a hollow one. Make one with the constructor of its kind."""

    kind: ShapeKind
    size: tuple[float, ...]  # the constructor's lengths, in its order; empty for a hull or a half-space
    radius: float  # of the smallest ball around the origin that holds the shape
    vertices: Floats = attrs.field(factory=lambda: np.empty((0, 3)))  # (n, 3), of a box or a hull
    faces: Faces = ()  # polygons of vertex indices, anticlockwise from outside
    # What a hollow shape touches with. It is a call, since splitting a mesh can wait until that is needed.
    pieces: Callable[[], tuple[tuple["Shape", ...], float]] = Pieces()

    @classmethod
    def box(cls, size: ArrayLike) -> "Shape":
        """A box with three full side lengths."""
        sides = _lengths("box", size, 3)
        return cls("box", sides, float(np.linalg.norm(sides)) / 2, _CORNERS * sides, _BOX_FACES)

    @classmethod
    def sphere(cls, radius: float) -> "Shape":
        """A ball. A radius of zero makes a point."""
        size = (0.0,) if radius == 0 else _lengths("sphere", [radius], 1)
        return cls("sphere", size, size[0])

    @classmethod
    def cylinder(cls, radius: float, length: float) -> "Shape":
        """A cylinder along z."""
        size = _lengths("cylinder", [radius, length], 2)
        return cls("cylinder", size, float(np.hypot(radius, length / 2)))

    @classmethod
    def capsule(cls, radius: float, length: float) -> "Shape":
        """A capsule along z. `length` leaves out the two caps."""
        size = _lengths("capsule", [radius, length], 2)
        return cls("capsule", size, size[0] + size[1] / 2)

    @classmethod
    def ellipsoid(cls, a: float, b: float, c: float) -> "Shape":
        """An ellipsoid with these semi-axes."""
        size = _lengths("ellipsoid", [a, b, c], 3)
        return cls("ellipsoid", size, max(size))

    @classmethod
    def convex(cls, vertices: ArrayLike, flat: float = 0.0) -> "Shape":
        """The convex hull of (n, 3) points. Points in one plane make a plate with two faces.

        Facets that lie in one plane to within `flat` become one face.
        """
        corners, faces = convex_hull(np.asarray(vertices, dtype=float), flat)
        return cls("convex", (), float(np.linalg.norm(corners, axis=1).max()), corners, faces)

    @classmethod
    def halfspace(cls) -> "Shape":
        """Everything below z = 0."""
        return cls("halfspace", (), np.inf)


@attrs.frozen(eq=False)
class Collider:
    """A shape G fixed to a body B."""

    name: str
    body: int
    X_BG: Floats  # (4, 4)
    shape: Shape


def _lengths(kind: str, given: ArrayLike, count: int) -> tuple[float, ...]:
    lengths = np.asarray(given, dtype=float)
    if lengths.shape != (count,) or not np.all(np.isfinite(lengths) & (lengths > 0)):
        raise ModelError(f"The size of this {kind} is {lengths.tolist()}. Give {count} positive length(s).")
    return tuple(lengths.tolist())
