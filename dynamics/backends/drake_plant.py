"""The plant that the Drake backend asks.

A call into Drake costs more than the arithmetic for a small model. So where the mechanism's facts describe
all of it, the plant holds several copies that do not interact, and one call answers for as many states.
"""

import warnings
from typing import Any

import attrs
import numpy as np
from pydrake.math import RigidTransform
from pydrake.multibody import tree
from pydrake.multibody.plant import MultibodyPlant

from ...kernels.arrays import Floats, Ints
from ..errors import ModelError
from ..loading.parsing import fingerprint, parse_models
from ..loading.plant_joints import Link, read_layout
from ..mechanism import Body, Joint, Mechanism
from ..mechanism.plant_layout import PlantLayout

# The mass matrix of all copies is dense, so beyond this many velocities a copy costs more than it saves.
_MOST_VELOCITIES = 96


@attrs.frozen(eq=False)
class Copies:
    """A finalized plant that models a mechanism `count` times."""

    plant: Any
    layout: PlantLayout  # of a plant with one copy
    order: Ints  # makes the plant's state from the states of such plants, laid end to end
    velocities: Ints  # (count, nv): the plant's index of each of the mechanism's
    bodies: Ints  # (count, nb), likewise

    @property
    def count(self) -> int:
        return len(self.bodies)


def copies_of(mechanism: Mechanism) -> Copies:
    """Copies built from the mechanism's facts, or its own plant if only Drake knows some part of it."""
    if mechanism.drake_only_parts():
        layout = mechanism.layout
        order = np.arange(len(layout.default_x))
        return Copies(_own_plant(mechanism), layout, order, layout.v_index[None], layout.body_index[None])
    # A power of two, as the number of particles often is.
    count = 1 << (max(_MOST_VELOCITIES // mechanism.nv, 1).bit_length() - 1)
    single, (own,) = _build(mechanism, 1)
    plant, copies = _build(mechanism, count)
    layout = _layout(single, own, mechanism)
    places = np.empty((count, len(layout.default_x)), np.int64)
    places[:, _state_places(single, own)] = [_state_places(plant, copy) for copy in copies]
    velocities = places[:, layout.plant_nq + layout.v_index] - plant.num_positions()
    bodies = np.array([[0, *(int(link.body.index()) for link in copy.links)] for copy in copies])
    return Copies(plant, layout, places.ravel().argsort(), velocities, bodies)


def _own_plant(mechanism: Mechanism) -> Any:
    plant = mechanism.plant if mechanism.plant is not None else _parse_again(mechanism)
    if plant is None:
        files = [str(model.path) for model in mechanism.layout.models]
        cause = (
            f"its files ({', '.join(files)}) are gone or have changed. Load it again in this process"
            if files
            else "it came from no file. Load it from files, or build the plant again in this process"
        )
        raise ModelError(
            f"The mechanism lost its Drake plant when it was pickled, and needs it for "
            f"{' and '.join(mechanism.drake_only_parts())}, but {cause}."
        )
    return plant


def _parse_again(mechanism: Mechanism) -> Any:
    """The plant from the mechanism's files, or None if they no longer give the same one."""
    layout = mechanism.layout
    if not layout.models:
        return None
    try:
        # The user saw these warnings when the files were first loaded.
        with warnings.catch_warnings(action="ignore"):
            plant = parse_models(layout.models, mechanism.gravity).plant
    except ModelError:
        return None
    now = fingerprint(plant)
    same = now.shape == layout.fingerprint.shape and np.allclose(now, layout.fingerprint, 1e-10, 1e-14)
    return plant if same else None


@attrs.frozen(eq=False)
class _Copy:
    links: list[Link]
    # A part of a scene may have driven velocities that move nothing. Each gets a massless slider.
    sliders: dict[int, Any]


def _build(mechanism: Mechanism, count: int) -> tuple[Any, list[_Copy]]:
    plant = MultibodyPlant(0.0)
    plant.mutable_gravity_field().set_gravity_vector(mechanism.gravity)
    instances = {False: plant.AddModelInstance("weighted"), True: plant.AddModelInstance("weightless")}
    plant.set_gravity_enabled(instances[True], False)
    copies = [_add_copy(plant, mechanism, instances, str(number)) for number in range(count)]
    plant.Finalize()
    return plant, copies


def _add_copy(plant: Any, mechanism: Mechanism, instances: dict[bool, Any], prefix: str) -> _Copy:
    made, links = [plant.world_body()], []
    idle = set(range(mechanism.nv))
    for index, body in enumerate(mechanism.bodies[1:], start=1):
        name, ours = f"{prefix}.{index}", body.joint
        made.append(plant.AddRigidBody(name, instances[body.weightless], _spatial_inertia(body)))
        if ours.kind == "free":
            F, M = plant.world_frame(), made[index].body_frame()
        else:
            F = _add_frame(plant, f"F{name}", made[ours.parent], ours.X_PF)
            M = _add_frame(plant, f"M{name}", made[index], ours.X_BM)
        joint = plant.AddJoint(_joint(ours, name, F, M))
        if rotor_inertia := mechanism.rotor_inertia[ours.v].sum():
            plant.AddJointActuator(name, joint).set_default_rotor_inertia(rotor_inertia)
        links.append(Link(made[index], joint, ours.parent, reversed=False))
        idle -= set(range(ours.v.start, ours.v.stop))
    return _Copy(links, {k: _add_slider(plant, f"{prefix}.idle{k}", instances[False]) for k in sorted(idle)})


def _layout(plant: Any, copy: _Copy, mechanism: Mechanism) -> PlantLayout:
    layout = read_layout(plant, copy.links, mechanism.bodies, mechanism.nq)
    v_index = layout.v_index.copy()
    v_index[list(copy.sliders)] = [slider.velocity_start() for slider in copy.sliders.values()]
    return attrs.evolve(layout, v_index=v_index)


def _state_places(plant: Any, copy: _Copy) -> list[int]:
    """Where a copy's coordinates are in the plant's state, joint by joint."""
    places: list[int] = []
    for joint in (*(link.joint for link in copy.links), *copy.sliders.values()):
        if joint.num_velocities():
            q, v = joint.position_start(), plant.num_positions() + joint.velocity_start()
            places += (*range(q, q + joint.num_positions()), *range(v, v + joint.num_velocities()))
    return places


def _add_frame(plant: Any, name: str, body: Any, pose: Floats) -> Any:
    return plant.AddFrame(tree.FixedOffsetFrame(name, body.body_frame(), RigidTransform(pose)))


def _spatial_inertia(body: Body) -> Any:
    if body.mass == 0:
        return tree.SpatialInertia.Zero()
    p = body.p_BC
    G = body.inertia / body.mass + p @ p * np.eye(3) - np.outer(p, p)
    unit = tree.UnitInertia(G[0, 0], G[1, 1], G[2, 2], G[0, 1], G[0, 2], G[1, 2])
    # Drake accepted it once, and rounding may since have pushed a thin rod over the edge.
    return tree.SpatialInertia(body.mass, p, unit, skip_validity_check=True)


def _joint(joint: Joint, name: str, F: Any, M: Any) -> Any:
    if joint.kind == "weld":
        return tree.WeldJoint(name, F, M, RigidTransform())
    if joint.kind == "revolute":
        return tree.RevoluteJoint(name, F, M, joint.axis)
    if joint.kind == "prismatic":
        return tree.PrismaticJoint(name, F, M, joint.axis)
    kinds = {"free": tree.QuaternionFloatingJoint, "ball": tree.BallRpyJoint, "planar": tree.PlanarJoint}
    return kinds[joint.kind](name, F, M)


def _add_slider(plant: Any, name: str, instance: Any) -> Any:
    body = plant.AddRigidBody(name, instance, tree.SpatialInertia.Zero())
    return plant.AddJoint(tree.PrismaticJoint(name, plant.world_frame(), body.body_frame(), [0, 0, 1]))
