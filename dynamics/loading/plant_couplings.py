"""Reading what joins a plant's bodies besides its joints: force elements and constraints."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydrake.geometry import SceneGraph
from pydrake.multibody.tree import BodyIndex, ForceElementIndex

from ..errors import ModelError
from ..mechanism import Body, ForceElement, Loop


def read_force_elements(plant: Any, ours: Mapping[int, int], bodies: Sequence[Body]) -> list[ForceElement]:
    """All but gravity, which is the first. `ours` maps the plant's body indices to those of `bodies`."""
    elements = []
    for index in range(1, plant.num_force_elements()):
        element = plant.get_force_element(ForceElementIndex(index))
        ends = tuple(ours[int(body.index())] for body in _ends(element))
        name = type(element).__name__
        if ends:
            name += " between " + " and ".join(f"'{bodies[end].name}'" for end in ends)
        # An element of an unknown kind may couple anything.
        elements.append(ForceElement(name, ends or tuple(ours.values())))
    return elements


def read_loops(plant: Any, ours: Mapping[int, int], bodies: Sequence[Body]) -> list[Loop]:
    """The distance constraints that act on a tree. One of any other kind that does raises `ModelError`."""
    distances = plant.GetDefaultDistanceConstraintParams()
    others = [
        str(key.get_value())
        for key in plant.GetConstraintIds()
        if key not in distances and any(bodies[ours[index]].tree >= 0 for index in _moved_by(plant, key))
    ]
    if others:
        raise ModelError(
            f"The plant has a coupler (mimic), ball, weld or tendon constraint, with id {', '.join(others)}. "
            "Only distance constraints may act on estimated bodies. Drive all the joints that it couples, or "
            "remove it and close the loop with a pin."
        )
    loops = []
    for key in sorted(distances):
        held = distances[key]
        first, second = ours[int(held.bodyA())], ours[int(held.bodyB())]
        name = f"distance between {bodies[first].name} and {bodies[second].name}"
        if max(bodies[first].tree, bodies[second].tree) < 0:
            continue
        if np.isfinite(held.stiffness()):
            warnings.warn(f"The {name} has a finite stiffness, but is taken as rigid.", stacklevel=2)
        loops.append(Loop(name, (first, second), np.array([held.p_AP(), held.p_BQ()]), held.distance()))
    return loops


def _moved_by(plant: Any, constraint: Any) -> list[int]:
    """The indices of the bodies whose motion a constraint changes.

    pydrake does not tell what a constraint joins, so this takes a step with it and one without.
    """
    indices = range(plant.num_bodies())
    if plant.time_step() == 0:
        return list(indices)
    nothing, velocities = SceneGraph(), []
    no_contacts = nothing.CreateDefaultContext()
    for active in (True, False):
        context = plant.CreateDefaultContext()
        plant.get_geometry_query_input_port().FixValue(
            context, nothing.get_query_output_port().Eval(no_contacts)
        )
        plant.SetConstraintActiveStatus(context, constraint, active)
        plant.SetVelocities(context, np.cos(np.arange(plant.num_velocities())))  # which no constraint allows
        plant.ExecuteForcedEvents(context, publish=False)  # one time step
        bodies = (plant.get_body(BodyIndex(index)) for index in indices)
        velocities.append([body.EvalSpatialVelocityInWorld(context).get_coeffs().copy() for body in bodies])
    return [index for index in indices if np.abs(velocities[0][index] - velocities[1][index]).max() > 1e-9]


def _ends(element: Any) -> list[Any]:
    if hasattr(element, "joint"):
        return [element.joint().parent_body(), element.joint().child_body()]
    if hasattr(element, "bodyA"):
        return [element.bodyA(), element.bodyB()]
    if hasattr(element, "link0"):
        return [element.link0(), element.link1()]
    return []
