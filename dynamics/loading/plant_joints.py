"""Reading a plant's bodies and joints, and laying out our coordinates."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..errors import ModelError
from ..mechanism import Body, Joint, JointKind
from ..mechanism.names import index_of, shortest_names
from ..mechanism.plant_layout import PlantLayout, Recoded

_KINDS: dict[str, JointKind] = {
    "weld": "weld",
    "quaternion_floating": "free",
    "rpy_floating": "free",
    "ball_rpy": "ball",
    "planar": "planar",
    "revolute": "revolute",
    "prismatic": "prismatic",
}
_QUATERNION_NQ = {"free": 7, "ball": 4}


@attrs.frozen(eq=False)
class Link:
    """One of the plant's bodies, with the joint that leads from it towards the world."""

    body: Any
    joint: Any
    parent: int  # our index: the world is 0, and the links follow
    reversed: bool  # the body is the joint's parent in the plant

    @property
    def kind(self) -> JointKind:
        """Our name for the joint's type."""
        kind = _KINDS.get(self.joint.type_name(), "other")
        return "other" if self.reversed and kind not in ("weld", "revolute", "prismatic") else kind


def walk(plant: Any) -> list[Link]:
    """All bodies but the world, depth first, with siblings in the model's order."""
    neighbours: dict[int, list[tuple[Any, Any, bool]]] = {index: [] for index in range(plant.num_bodies())}
    for joint in map(plant.get_joint, plant.GetJointIndices()):
        neighbours[int(joint.parent_body().index())].append((joint.child_body(), joint, False))
        neighbours[int(joint.child_body().index())].append((joint.parent_body(), joint, True))
    links: list[Link] = []
    seen = {0}
    waiting: list[Link] = []
    current = 0
    while True:
        onward = [entry for entry in neighbours[current] if int(entry[0].index()) not in seen]
        for body, joint, backwards in sorted(onward, key=lambda entry: -int(entry[0].index())):
            seen.add(int(body.index()))
            waiting.append(Link(body, joint, len(links), backwards))
        if not waiting:
            return links
        links.append(waiting.pop())
        current = int(links[-1].body.index())


def fixed_body(name: str) -> Body:
    """A massless body at the world's origin."""
    joint = Joint(name, "weld", 0, np.eye(4), np.eye(4), np.zeros(3), slice(0, 0), slice(0, 0), False)
    return Body(name, joint, 0.0, np.zeros(3), np.zeros((3, 3)), 0.0, -1)


@attrs.frozen
class Choices:
    """What is decided about a plant's parts. Numbers are the plant's indices."""

    driven: Sequence[str] = ()
    driven_joints: Collection[int] = ()
    leaders: Mapping[int, int] = attrs.Factory(dict)  # of the joints that follow another
    body_names: Mapping[int, str] = attrs.Factory(dict)


def read_bodies(plant: Any, links: Sequence[Link], choices: Choices, reserved: list[str]) -> list[Body]:
    """The world and a body for each link. Radii are left at zero, and only kinematics couples the trees."""
    renamed = [choices.body_names.get(int(link.body.index())) for link in links]
    body_names = scoped_names(plant, [link.body for link in links], ["world", *reserved], renamed)
    # Drake calls a free joint after its body.
    renamed = [new if link.joint.is_ephemeral() else None for link, new in zip(links, renamed, strict=True)]
    joint_names = scoped_names(plant, [link.joint for link in links], reserved, renamed)
    is_driven = _find_driven(choices, links, body_names, joint_names)
    slices = _lay_out(links, is_driven)
    bodies, moves = [fixed_body("world")], [False]
    for index, link in enumerate(links):
        if link.kind == "free" and moves[link.parent]:
            raise ModelError(
                f"The floating joint '{joint_names[index]}' hangs on the moving body "
                f"'{bodies[link.parent].name}'. Make the world its parent: the motion is the same."
            )
        joint = _read_joint(link, joint_names[index], *slices[index], is_driven[index])
        tree = bodies[joint.parent].tree
        if tree < 0 and joint.kind != "weld" and not joint.driven:
            tree = max(body.tree for body in bodies) + 1
        moves.append(moves[link.parent] or joint.kind != "weld")
        inertia = _read_inertia(link.body, body_names[index], moves[-1])
        weightless = not plant.is_gravity_enabled(link.body.model_instance())
        bodies.append(Body(body_names[index], joint, *inertia, 0.0, tree, weightless))
    return bodies


def read_layout(plant: Any, links: Sequence[Link], bodies: Sequence[Body], nq: int) -> PlantLayout:
    """Where the coordinates of `bodies` are in the plant. Bodies after the links are fixed to the world."""
    context = plant.CreateDefaultContext()
    q_index = np.full(nq, -1)
    v_index = np.zeros(plant.num_velocities(), dtype=np.int64)
    body_index = np.zeros(len(bodies), dtype=np.int64)
    recoded = []
    for index, link in enumerate(links, start=1):
        ours, theirs = bodies[index].joint, link.joint
        body_index[index] = int(link.body.index())
        if ours.kind == "weld":
            continue
        v_index[ours.v] = theirs.velocity_start() + np.arange(theirs.num_velocities())
        X_WF = X_BM = np.eye(4)
        if ours.kind == "free":
            X_WF = theirs.frame_on_parent().CalcPoseInWorld(context).GetAsMatrix4()
            X_BM = _pose_in_body(theirs.frame_on_child())
        rpy = ours.kind in _QUATERNION_NQ and theirs.num_positions() == theirs.num_velocities()
        if rpy or not (np.array_equal(X_WF, np.eye(4)) and np.array_equal(X_BM, np.eye(4))):
            start = theirs.position_start()
            recoded.append(Recoded(ours.q.start, ours.v.start, start, rpy, ours.kind == "free", X_WF, X_BM))
        else:
            q_index[ours.q] = theirs.position_start() + np.arange(theirs.num_positions())
    default_x = np.concatenate([plant.GetPositions(context), np.zeros(plant.num_velocities())])
    if not np.isfinite(default_x).all():
        raise ModelError("The model's default positions are not finite. Check its poses and joint origins.")
    return PlantLayout(default_x, plant.num_positions(), q_index, v_index, body_index, tuple(recoded))


def read_joint_values(plant: Any, links: Sequence[Link], layout: PlantLayout) -> dict[str, Floats]:
    """Damping, rotor inertia and limits, by the names of a mechanism's fields."""
    nv = plant.num_velocities()
    damping, rotor, lower, upper = np.zeros(nv), np.zeros(nv), np.full(nv, -np.inf), np.full(nv, np.inf)
    for link in links:
        if link.kind == "weld":
            continue
        span = slice(link.joint.velocity_start(), link.joint.velocity_start() + link.joint.num_velocities())
        damping[span] = link.joint.default_damping_vector()
        if link.kind not in _QUATERNION_NQ:
            lower[span], upper[span] = link.joint.position_lower_limits(), link.joint.position_upper_limits()
    for actuator in map(plant.get_joint_actuator, plant.GetJointActuatorIndices()):
        rotor[actuator.joint().velocity_start()] += actuator.default_reflected_inertia()
    values = {"damping": damping, "rotor_inertia": rotor, "lower": lower, "upper": upper}
    return {name: value[layout.v_index] for name, value in values.items()}


def scoped_names(
    plant: Any, parts: Sequence[Any], reserved: Sequence[str], renamed: Sequence[str | None] = ()
) -> list[str]:
    """The shortest names that tell the parts apart. One that is `renamed` keeps that name."""
    given = dict(enumerate(renamed))
    scoped = [(plant.GetModelInstanceName(part.model_instance()), part.name()) for part in parts]
    others = [names for index, names in enumerate(scoped) if not given.get(index)]
    rest = iter(shortest_names(others, [*reserved, *filter(None, renamed)]))
    return [given.get(index) or next(rest) for index in range(len(parts))]


def _find_driven(
    choices: Choices, links: Sequence[Link], body_names: list[str], joint_names: list[str]
) -> list[bool]:
    joints = [int(link.joint.index()) for link in links]
    is_driven = [joint in choices.driven_joints for joint in joints]
    for name in choices.driven:
        index = index_of(name, joint_names + body_names, "joint or body") % len(links)
        if links[index].kind == "weld":
            raise ModelError(f"'{name}' is welded in place and cannot be driven. Name a joint that moves.")
        if name not in joint_names and links[index].kind not in ("free", "planar"):
            raise ModelError(
                f"The body '{name}' is neither free nor planar. Drive its joint, '{joint_names[index]}'."
            )
        is_driven[index] = True
    for follower, leader in choices.leaders.items():
        is_driven[joints.index(follower)] |= is_driven[joints.index(leader)]
    return is_driven


def _lay_out(links: Sequence[Link], is_driven: list[bool]) -> dict[int, tuple[slice, slice]]:
    slices = {}
    q = v = 0
    for index in sorted(range(len(links)), key=is_driven.__getitem__):
        joint = links[index].joint
        nq, nv = _QUATERNION_NQ.get(links[index].kind, joint.num_positions()), joint.num_velocities()
        slices[index] = slice(q, q + nq), slice(v, v + nv)
        q, v = q + nq, v + nv
    return slices


def _read_joint(link: Link, name: str, q: slice, v: slice, driven: bool) -> Joint:
    kind, joint = link.kind, link.joint
    if kind == "free":
        return Joint(name, kind, 0, np.eye(4), np.eye(4), np.zeros(3), q, v, driven)
    X_PF, X_BM = _pose_in_body(joint.frame_on_parent()), _pose_in_body(joint.frame_on_child())
    axis = np.zeros(3)
    if kind == "weld":
        X_PF = X_PF @ joint.X_FM().GetAsMatrix4()
    elif kind == "revolute":
        axis = np.array(joint.revolute_axis())
    elif kind == "prismatic":
        axis = np.array(joint.translation_axis())
    if link.reversed:
        X_PF, X_BM, axis = X_BM, X_PF, -axis
    if not np.isfinite([X_PF, X_BM]).all():
        raise ModelError(f"The origin of the joint '{name}' is not finite. Give it numbers.")
    return Joint(name, kind, link.parent, X_PF, X_BM, axis, q, v, driven)


def _pose_in_body(frame: Any) -> Floats:
    return np.ascontiguousarray(frame.GetFixedPoseInBodyFrame().GetAsMatrix4())


def _read_inertia(body: Any, name: str, moves: bool) -> tuple[float, Floats, Floats]:
    mass, p_BC = body.default_mass(), np.array(body.default_com())
    about_origin = body.default_rotational_inertia().CopyToFullMatrix3()
    inertia = np.ascontiguousarray(about_origin - mass * (p_BC @ p_BC * np.eye(3) - np.outer(p_BC, p_BC)))
    if np.isfinite(inertia).all():
        return mass, p_BC, inertia
    if moves:
        raise ModelError(f"The mass or inertia of '{name}' is not finite. Give the body real values.")
    return 0.0, np.zeros(3), np.zeros((3, 3))
