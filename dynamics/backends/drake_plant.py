"""Finding a plant for a mechanism: its own, one parsed again, or one built from its facts."""

import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from pydrake.math import RigidTransform
from pydrake.multibody import tree
from pydrake.multibody.plant import MultibodyPlant

from ..arrays import Floats
from ..errors import ModelError
from ..mechanism import Body, Joint, Mechanism
from ..parsing import fingerprint, parse_models
from ..plant_joints import Link, read_layout
from ..plant_layout import PlantLayout


def plant_for(mechanism: Mechanism) -> tuple[Any, PlantLayout]:
    """A finalized plant that models the mechanism, and where the mechanism's coordinates are in it."""
    layout, drake_only = mechanism.layout, mechanism.drake_only_parts()
    is_part = mechanism.nv < len(layout.default_x) - layout.plant_nq
    # A part gets a small plant of its own where it can, so that it costs only the part.
    if drake_only or not is_part:
        # Files come before facts because they give the same numbers to the last bit.
        plant = mechanism.plant if mechanism.plant is not None else _parse_again(mechanism)
        if plant is not None:
            return plant, layout
    if drake_only:
        cause = (
            f"its files ({', '.join(layout.files)}) are gone or have changed. Load it again in this process"
            if layout.files
            else "it came from no file. Load it from files, or build the plant again in this process"
        )
        raise ModelError(
            f"The mechanism lost its Drake plant when it was pickled, and needs it for "
            f"{' and '.join(drake_only)}, but {cause}."
        )
    return _build(mechanism)


def _parse_again(mechanism: Mechanism) -> Any:
    """The plant from the mechanism's files, or None if they no longer give the same one."""
    layout = mechanism.layout
    if not layout.files:
        return None
    try:
        # The user saw these warnings when the files were first loaded.
        with warnings.catch_warnings(action="ignore"):
            plant, _ = parse_models([Path(file) for file in layout.files], mechanism.gravity)
    except ModelError:
        return None
    now = fingerprint(plant)
    same = now.shape == layout.fingerprint.shape and np.allclose(now, layout.fingerprint, 1e-10, 1e-14)
    return plant if same else None


def _build(mechanism: Mechanism) -> tuple[Any, PlantLayout]:
    plant = MultibodyPlant(0.0)
    plant.mutable_gravity_field().set_gravity_vector(mechanism.gravity)
    instances = {False: plant.AddModelInstance("weighted"), True: plant.AddModelInstance("weightless")}
    plant.set_gravity_enabled(instances[True], False)
    made, links = [plant.world_body()], []
    idle = set(range(mechanism.nv))
    for index, body in enumerate(mechanism.bodies[1:], start=1):
        name, ours = str(index), body.joint
        made.append(plant.AddRigidBody(name, instances[body.weightless], _spatial_inertia(body)))
        F = _add_frame(plant, f"F{name}", made[ours.parent], ours.X_PF)
        M = _add_frame(plant, f"M{name}", made[index], ours.X_BM)
        joint = plant.AddJoint(_joint(ours, name, F, M))
        if rotor_inertia := mechanism.rotor_inertia[ours.v].sum():
            plant.AddJointActuator(name, joint).set_default_rotor_inertia(rotor_inertia)
        links.append(Link(made[index], joint, ours.parent, reversed=False))
        idle -= set(range(ours.v.start, ours.v.stop))
    # A part may have driven velocities that move nothing. Each gets a massless slider.
    sliders = {index: _add_slider(plant, f"idle{index}", instances[False]) for index in sorted(idle)}
    plant.Finalize()
    layout = read_layout(plant, links, mechanism.bodies, mechanism.nq)
    v_index = [sliders[k].velocity_start() if k in idle else layout.v_index[k] for k in range(mechanism.nv)]
    return plant, attrs.evolve(layout, v_index=np.array(v_index))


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
