"""Masses and inertias: those of shapes, and which stated ones to believe."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from pydrake.multibody.tree import CalcSpatialInertia

from ....kernels.arrays import Floats
from .poses import moved


@attrs.frozen(eq=False)
class Inertial:
    """A mass, its centre, and the tensor about that centre."""

    mass: float = 0.0
    centre: Floats = attrs.field(factory=lambda: np.zeros(3))
    tensor: Floats = attrs.field(factory=lambda: np.zeros((3, 3)))

    @staticmethod
    def total(parts: Sequence["Inertial"]) -> "Inertial":
        """Of parts that are expressed in one frame."""
        mass = sum(part.mass for part in parts)
        if not mass > 0:
            return Inertial()
        centre = np.sum([part.mass * part.centre for part in parts], axis=0) / mass
        tensors = [part.tensor + part.mass * _of_point(part.centre - centre) for part in parts]
        return Inertial(mass, centre, np.sum(tensors, axis=0))

    def moved(self, X: Floats) -> "Inertial":
        """In the frame that X is expressed in."""
        return Inertial(self.mass, moved(X, self.centre), X[:3, :3] @ self.tensor @ X[:3, :3].T)

    def times(self, factor: float) -> "Inertial":
        """With all of it so many times as dense."""
        return Inertial(self.mass * factor, self.centre, self.tensor * factor)

    def is_possible(self) -> bool:
        """Whether any body has it: no principal moment exceeds the sum of the others."""
        if not np.isfinite(self.tensor).all():
            return False
        low, middle, high = np.linalg.eigvalsh(self.tensor)
        return bool(high - middle - low <= 1e-15 * abs(high))


@attrs.frozen(eq=False)
class Form:
    """A solid: points whose hull holds it, and its inertial at a density of 1."""

    points: Floats
    unit: Inertial

    def moved(self, X: Floats) -> "Form":
        """In the frame that X is expressed in."""
        return Form(moved(X, self.points), self.unit.moved(X))


def primitive(kind: str, sizes: Sequence[float]) -> Form | None:
    """Of a box (edges), sphere (radius), ellipsoid (radii), cylinder or capsule (radius, length)."""
    from pydrake import geometry

    if not min(sizes) > 0:
        return None
    shapes: dict[str, tuple[Any, Callable[..., tuple[float, float, float]]]] = {
        "box": (geometry.Box, lambda x, y, z: (x / 2, y / 2, z / 2)),
        "sphere": (geometry.Sphere, lambda r: (r, r, r)),
        "ellipsoid": (geometry.Ellipsoid, lambda a, b, c: (a, b, c)),
        "cylinder": (geometry.Cylinder, lambda r, length: (r, r, length / 2)),
        "capsule": (geometry.Capsule, lambda r, length: (r, r, length / 2 + r)),
    }
    shape, half = shapes[kind]
    solid = CalcSpatialInertia(shape(*sizes), 1.0)
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=3))) * half(*sizes)
    return Form(corners, Inertial(solid.get_mass(), tensor=solid.CalcRotationalInertia().CopyToFullMatrix3()))


def tensor_of(xx: float, yy: float, zz: float, xy: float, xz: float, yz: float) -> Floats:
    """In the order of `MOMENTS`."""
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


MOMENTS = {"ixx": (0, 0), "iyy": (1, 1), "izz": (2, 2), "ixy": (0, 1), "ixz": (0, 2), "iyz": (1, 2)}


def _of_point(p: Floats) -> Floats:
    return p @ p * np.eye(3) - np.outer(p, p)
