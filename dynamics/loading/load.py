"""From model files, or a Drake plant, to a `Mechanism`."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ...kernels.arrays import Floats
from ..errors import ModelError
from ..geometry.shapes import Collider, Shape
from ..mechanism import Body, Mechanism, merge_trees
from .beside_plant import (
    Follows,
    body_names,
    body_places,
    driven_joints,
    read_follows,
    stated_follows,
    tell,
    with_mimics,
    with_pins,
)
from .complaints import drake_errors
from .formats.links import require_few_bodies
from .formats.model_file import ModelFile
from .formats.prepare import KINDS
from .parsing import fingerprint, parse_models
from .plant_colliders import combined_friction, read_colliders
from .plant_couplings import read_force_elements, read_loops
from .plant_joints import Choices, fixed_body, read_bodies, read_joint_values, read_layout, walk

PathLike = str | os.PathLike[str]

# M counts as singular below this eigenvalue, once it is scaled to a unit diagonal.
_SINGULAR = 1e-12


def load_mechanism(
    paths: PathLike | Iterable[PathLike],
    *,
    ground: float | None = None,
    gravity: ArrayLike | None = None,
    driven: Iterable[str] = (),
) -> Mechanism:
    """Load URDF, xacro, SDF, MJCF, .dmd.yaml or mesh files into one mechanism.

    `ground` is the height of a level floor, named "ground", that takes on the friction of what touches it.
    `driven` names the joints, or the planar or free bodies, whose motion is given and not estimated.
    Raises `ModelError`.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else paths
    return load_models([plain_model(Path(file)) for file in files], ground, gravity, driven)


def plain_model(path: Path, packages: tuple[Path, ...] = ()) -> ModelFile:
    """A file of which nothing more is said. An OBJ's one object names its body, as in Drake."""
    names = []
    if path.suffix.lower() == ".obj" and os.access(path, os.R_OK) and path.is_file():
        names = re.findall(r"(?m)^[og][ \t]+(\S.*?)\s*$", path.read_text(errors="replace"))
    return ModelFile(path, link_name=names[0] if len(set(names)) == 1 else None, packages=packages)


def load_models(
    models: Sequence[ModelFile], ground: float | None, gravity: ArrayLike | None, driven: Iterable[str]
) -> Mechanism:
    """`load_mechanism` for files that the scene says more about."""
    if not models:
        raise ModelError(f"No model was given. Name a file of type {KINDS}.")
    pull = None if gravity is None else _finite(gravity, (3,), "Gravity must be three finite numbers")
    parsed = parse_models(models, pull)
    where, follows = ", ".join(str(model.path) for model in models), read_follows(parsed.models)
    leaders = {follower: leader for follower, (leader, *_) in follows.items()}
    choices = Choices(_listed(driven), driven_joints(parsed.models), leaders, body_names(parsed.models))
    with drake_errors(where):
        try:
            mechanism = _read(parsed.plant, parsed.scene_graph, choices, ground, follows)
        except ModelError as error:
            raise ModelError(f"{where}: {error}") from None
        if weak := _without_inertia(mechanism):
            raise ModelError(
                f"{body_places(mechanism, parsed.models).get(weak.name, where)}: {_too_light(weak)}"
            )
        mechanism = with_pins(mechanism, parsed.models)
        absolute = tuple(attrs.evolve(model, path=model.path.absolute()) for model in models)
        layout = attrs.evolve(mechanism.layout, models=absolute, fingerprint=fingerprint(parsed.plant))
    return tell(attrs.evolve(mechanism, layout=layout), parsed.models)


def mechanism_from_plant(
    plant: Any,
    scene_graph: Any,
    *,
    ground: float | None = None,
    driven: Iterable[str] = (),
    mimics: Mapping[str, tuple[str, float, float]] | None = None,
) -> Mechanism:
    """Read a finalized `MultibodyPlant` and its `SceneGraph`, which are neither changed nor taken over.

    The plant's default parameters and the scene graph's model count, not those of any context.
    Drake does not tell what its coupler constraints join, so `mimics` has to: for each follower, its leader,
    a multiplier and an offset. See `load_mechanism` for the rest.
    """
    if not plant.is_finalized():
        raise ModelError("The plant is not finalized. Call plant.Finalize() first.")
    if not (
        scene_graph is not None
        and plant.geometry_source_is_registered()
        and scene_graph.model_inspector().SourceIsRegistered(plant.get_source_id())
    ):
        raise ModelError("The plant is not joined to this scene graph. Use AddMultibodyPlantSceneGraph.")
    require_few_bodies(plant.num_bodies() - 1)
    with drake_errors("the plant"):
        follows = stated_follows(plant, mimics or {})
        leaders = {follower: leader for follower, (leader, *_) in follows.items()}
        choices = Choices(_listed(driven), leaders=leaders)
        mechanism = _read(plant, scene_graph, choices, ground, follows)
        if weak := _without_inertia(mechanism):
            raise ModelError(_too_light(weak))
    return mechanism


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _read(
    plant: Any, scene_graph: Any, choices: Choices, ground: float | None, follows: Follows
) -> Mechanism:
    links = walk(plant)
    added = [] if ground is None else ["ground"]
    bodies = read_bodies(plant, links, choices, added) + [fixed_body(name) for name in added]
    estimated = [body.joint for body in bodies if body.joint.kind != "weld" and not body.joint.driven]
    if not estimated:
        raise ModelError("There is nothing to track: every body is fixed or driven. Leave one free to move.")
    plant_bodies = [plant.world_body(), *(link.body for link in links)]
    ours = {int(body.index()): index for index, body in enumerate(plant_bodies)}
    loops, elements = read_loops(plant, ours, bodies), read_force_elements(plant, ours, bodies)

    colliders, pairs, own_friction = read_colliders(plant, scene_graph, plant_bodies, bodies)
    friction = combined_friction(own_friction[pairs[:, 0]], own_friction[pairs[:, 1]])
    if ground is not None:
        moving = [index for index, collider in enumerate(colliders) if bodies[collider.body].tree >= 0]
        pairs = np.array([*pairs, *((index, len(colliders)) for index in moving)], dtype=np.int64)
        friction = np.concatenate([friction, own_friction[moving]])
        colliders.append(_floor(len(bodies) - 1, ground))

    layout = read_layout(plant, links, bodies, max(body.joint.q.stop for body in bodies))
    mechanism = Mechanism(
        bodies=merge_trees(_with_radii(bodies, colliders), [part.bodies for part in loops + elements]),
        colliders=tuple(colliders),
        pairs=pairs.reshape(-1, 2),
        friction=friction,
        loops=tuple(loops),
        gravity=_finite(plant.gravity_field().gravity_vector(), (3,), "Gravity must be finite"),
        default_q=layout.from_plant(layout.default_x)[0],
        **read_joint_values(plant, links, layout),
        estimated_nq=max(joint.q.stop for joint in estimated),
        estimated_nv=max(joint.v.stop for joint in estimated),
        plant=plant,
        force_elements=tuple(elements),
        mimics=(),
        mended=(),
        layout=layout,
        source_q=np.arange(len(layout.q_index)),
        source_v=np.arange(len(layout.v_index)),
        source_bodies=np.arange(len(bodies)),
        source_pairs=np.arange(len(friction)),
    )
    carried = {int(link.joint.index()): index for index, link in enumerate(links, start=1)}
    return with_mimics(mechanism, follows, carried)


def _finite(given: ArrayLike, shape: tuple[int, ...], rule: str) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise ModelError(f"{rule}, not {given!r}.")
    return values


def _floor(body: int, height: float) -> Collider:
    X_BG = np.eye(4)
    X_BG[2, 3] = _finite(height, (), "The ground's height must be a finite number")
    return Collider("ground", body, X_BG, Shape.halfspace())


def _with_radii(bodies: Sequence[Body], colliders: Sequence[Collider]) -> list[Body]:
    radii = [0.0] * len(bodies)
    for collider in colliders:
        shape, X_BG = collider.shape, collider.X_BG
        if len(shape.vertices):
            radius = np.linalg.norm(shape.vertices @ X_BG[:3, :3].T + X_BG[:3, 3], axis=1).max()
        else:
            radius = np.linalg.norm(X_BG[:3, 3]) + shape.radius
        if np.isfinite(radius):
            radii[collider.body] = max(radii[collider.body], float(radius))
    return [attrs.evolve(body, radius=radius) for body, radius in zip(bodies, radii, strict=True)]


def _without_inertia(mechanism: Mechanism) -> Body | None:
    """A body whose joint is estimated and can move at no cost in energy, if there is one."""
    # Away from the default pose, where a sound gimbal may happen to be locked.
    q = mechanism.default_q + 0.3 * np.cos(np.arange(mechanism.nq))
    plant, rows = mechanism.plant, mechanism.plant_v[: mechanism.estimated_nv]
    context = plant.CreateDefaultContext()
    plant.SetPositionsAndVelocities(context, mechanism.to_plant(q, np.zeros(mechanism.nv)))
    mass = plant.CalcMassMatrix(context)[np.ix_(rows, rows)]
    diagonal = np.diag(mass)
    # Scaling must not blow rounding error up into an inertia.
    size = np.sqrt(np.where(diagonal > np.finfo(float).eps * diagonal.max(), diagonal, np.inf))
    values, vectors = np.linalg.eigh(mass / np.outer(size, size))
    if values[0] >= _SINGULAR:
        return None
    weakest = np.argmax(np.abs(vectors[:, 0]))
    return next(body for body in mechanism.bodies if body.joint.v.start <= weakest < body.joint.v.stop)


def _too_light(body: Body) -> str:
    return (
        f"The body '{body.name}' has no {'inertia' if body.mass > 0 else 'mass'} to resist its motion. "
        "Give it a mass and a rotational inertia, or give its [[model]] mass, weld or driven."
    )
