"""Reading a scene graph's collision shapes, their friction and which of them may collide."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from pydrake import geometry

from ...kernels.arrays import Floats, Ints
from ..errors import ModelError
from ..geometry.hull import outer_points
from ..geometry.shapes import Collider, Shape
from ..mechanism import Body
from .hollow import MeshPieces, piece_limits

# A hull with more vertices loses those that stand out least, or by less than this share of its size.
_MOST_VERTICES, _SHAVED = 1024, 1e-4


def read_colliders(
    plant: Any, scene_graph: Any, plant_bodies: Sequence[Any], bodies: Sequence[Body]
) -> tuple[list[Collider], Ints, Floats]:
    """The colliders, the unfiltered pairs that touch a tree, and each collider's own friction."""
    inspector = scene_graph.model_inspector()
    if inspector.NumDeformableGeometriesWithRole(geometry.Role.kProximity):
        raise ModelError("The model has a deformable body. Only rigid ones can be tracked: remove it.")
    default_friction = scene_graph.get_config().default_proximity_properties.dynamic_friction
    colliders: list[Collider] = []
    friction, places = [], {}
    for index, body in enumerate(plant_bodies):
        frame = plant.GetBodyFrameIdOrThrow(body.index())
        for key in sorted(inspector.GetGeometries(frame, geometry.Role.kProximity)):
            name = inspector.GetName(key)
            places[key] = len(colliders)
            colliders.append(_read_collider(inspector, key, name, index, bodies[index].name))
            friction.append(_read_friction(inspector.GetProximityProperties(key), default_friction))
    pairs = sorted(
        sorted((places[first], places[second]))
        for first, second in inspector.GetCollisionCandidates()
        if first in places and second in places
    )
    pairs = [pair for pair in pairs if any(bodies[colliders[index].body].tree >= 0 for index in pair)]
    colliders = _splitting(colliders, pairs, bodies)
    return colliders, np.array(pairs, dtype=np.int64).reshape(-1, 2), np.array(friction, dtype=float)


def combined_friction(first: Floats, second: Floats) -> Floats:
    """Drake's rule, 2μ₁μ₂ / (μ₁ + μ₂)."""
    total = first + second
    return np.divide(2 * first * second, total, out=np.zeros_like(total), where=total > 0)


def _read_friction(properties: Any, default: float) -> float:
    if properties.HasProperty("material", "coulomb_friction"):
        return properties.GetProperty("material", "coulomb_friction").dynamic_friction()
    return default


def _read_collider(inspector: Any, key: Any, name: str, body: int, body_name: str) -> Collider:
    what = f"The shape '{name}' of '{body_name}'"
    X_BG = np.ascontiguousarray(inspector.GetPoseInFrame(key).GetAsMatrix4())
    if not np.isfinite(X_BG).all():
        raise ModelError(f"{what} has an origin that is not finite. Give it numbers.")
    return Collider(name, body, X_BG, _read_shape(inspector.GetShape(key), what))


def _read_shape(shape: Any, what: str) -> Shape:
    match shape:
        case geometry.Box():
            return Shape.box(shape.size())
        case geometry.Sphere():
            return Shape.sphere(shape.radius())
        case geometry.Cylinder():
            return Shape.cylinder(shape.radius(), shape.length())
        case geometry.Capsule():
            return Shape.capsule(shape.radius(), shape.length())
        case geometry.Ellipsoid():
            return Shape.ellipsoid(shape.a(), shape.b(), shape.c())
        case geometry.HalfSpace():
            return Shape.halfspace()
        case geometry.Convex() | geometry.Mesh():
            return _read_mesh(shape, what)
    raise ModelError(f"{what} is a {type(shape).__name__}, which has no contact model. Use another shape.")


def _read_mesh(mesh: Any, what: str) -> Shape:
    hull = mesh.GetConvexHull()
    points = np.array([hull.vertex(index) for index in range(hull.num_vertices())])
    if len(points) > _MOST_VERTICES:
        points = outer_points(points, _SHAVED * np.ptp(points, axis=0).max(), _MOST_VERTICES)
    solid = Shape.convex(points)
    if isinstance(mesh, geometry.Convex):
        return solid
    if mesh.extension() != ".obj":
        warnings.warn(
            f"{what} is a {mesh.extension()} mesh, and acts as its hull. If hollows matter, use OBJ.",
            stacklevel=2,
        )
        return solid
    source = mesh.source()
    text = Path(source.path()).read_bytes() if source.is_path() else source.in_memory().mesh_file.contents()
    return attrs.evolve(solid, pieces=MeshPieces(what, text, tuple(mesh.scale3().tolist())))


def _splitting(colliders: list[Collider], pairs: list[list[int]], bodies: Sequence[Body]) -> list[Collider]:
    """Ask for the pieces of the meshes whose hollows something is likely to enter. A half-space cannot."""
    solid_pairs = [pair for pair in pairs if all(colliders[k].shape.kind != "halfspace" for k in pair)]
    colliders, limits = colliders.copy(), piece_limits(bodies)
    for index in {index for pair in solid_pairs for index in pair}:
        collider = colliders[index]
        if isinstance(mesh := collider.shape.pieces, MeshPieces):
            shape = attrs.evolve(collider.shape, pieces=attrs.evolve(mesh, most=limits[collider.body]))
            colliders[index] = attrs.evolve(collider, shape=shape)
    return colliders
