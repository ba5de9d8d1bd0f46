"""Reading a scene graph's collision shapes, their friction and which of them may collide."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydrake import geometry

from ...kernels.arrays import Floats, Ints
from ..errors import ModelError
from ..geometry.shapes import Collider, Shape
from ..mechanism import Body

# A dent shallower than this share of a mesh's radius is rounding in the file.
_DENT = 1e-3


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
            hull = shape.GetConvexHull()
            solid = Shape.convex([hull.vertex(index) for index in range(hull.num_vertices())])
            if isinstance(shape, geometry.Mesh):
                _warn_unless_convex(shape, hull, solid.radius, what)
            return solid
    raise ModelError(f"{what} is a {type(shape).__name__}, which has no contact model. Use another shape.")


def _warn_unless_convex(mesh: Any, hull: Any, radius: float, what: str) -> None:
    advice = "Its convex hull is used. Split it into convex pieces if its hollows matter."
    if mesh.extension() != ".obj":
        warnings.warn(f"{what} is a {mesh.extension()} mesh that may not be convex. {advice}", stacklevel=2)
        return
    faces = range(hull.num_faces())
    normals = np.array([hull.face_normal(face) for face in faces])
    heights = np.sum(normals * [hull.element_centroid(face) for face in faces], axis=1)
    centres = _face_centres(mesh.source()) * mesh.scale3()
    depth = max((float(np.min(heights - normals @ centre)) for centre in centres), default=0.0)
    if depth > _DENT * radius:
        warnings.warn(f"{what} is not convex: it has a hollow {depth:.2g} m deep. {advice}", stacklevel=2)


def _face_centres(source: Any) -> Floats:
    """Of an OBJ mesh. All lie on the hull if the mesh is convex."""
    text = Path(source.path()).read_bytes() if source.is_path() else source.in_memory().mesh_file.contents()
    vertices: list[list[float]] = []
    faces = []
    for kind, *words in filter(None, (line.split(b"#")[0].split() for line in text.splitlines())):
        if kind == b"v":
            vertices.append([float(word) for word in words[:3]])
        elif kind == b"f":
            numbers = [int(word.split(b"/")[0]) for word in words]
            faces.append([number - 1 if number > 0 else len(vertices) + number for number in numbers])
    points = np.array(vertices)
    return np.array([points[face].mean(axis=0) for face in faces]).reshape(-1, 3)
