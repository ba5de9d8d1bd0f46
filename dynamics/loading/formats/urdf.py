"""URDF, with what Gazebo and Bullet add to it."""

import functools
from xml.etree.ElementTree import Element

import numpy as np

from ....kernels.arrays import Floats
from . import urdf_physics
from .findings import Coupling, Part
from .inertia import MOMENTS, Form, Inertial, primitive, tensor_of
from .job import Job
from .links import Link, mend
from .poses import from_rpy, rpy_of
from .xml_tree import (
    add,
    children,
    fault,
    keep_attributes,
    keep_children,
    number,
    numbers,
    place_of,
    replace,
    words,
)

_SIZES = {
    "sphere": ("radius",),
    "cylinder": ("radius", "length"),
    "capsule": ("radius", "length"),
    "ellipsoid": ("a", "b", "c"),
}


def prepare_urdf(robot: Element, job: Job) -> None:
    """Edit a <robot> until Drake reads it."""
    robot.set("name", robot.get("name") or job.model.path.stem)
    joints = children(robot, "joint", "drake:joint")
    job.turns_collada = all(joint.get("type") in ("fixed", "floating", "planar") for joint in joints)
    _define_missing_parents(robot, joints, job)
    for node in (*robot.iter("origin"), *robot.iter("axis"), *robot.iter("box")):
        node.attrib |= {
            key: node.attrib[key].replace(",", " ") for key in {"xyz", "rpy", "size"} & {*node.keys()}
        }
    links = {node.get("name", ""): _read_link(node, job) for node in children(robot, "link")}
    for joint in joints:
        _read_joint(joint, links, job)
    urdf_physics.read_extensions(robot, links, job)
    world = links.pop("world", None)
    for link, inertial in mend(list(links.values()), job.model, job.findings).items():
        _write_inertial(link.node, inertial)
    for node in children(robot, "link"):
        keep_attributes(node, "name")
        keep_children(node, "collision", *(() if world and node is world.node else ("inertial",)))
    if job.model.is_moved:
        job.findings.roots_unplaced = True
        anchored = [joint for joint in joints if _end(joint, "parent") == "world"]
        for node in anchored + (children(world.node, "collision") if world else []):
            _set_origin(node, job.model.pose @ _origin(node))
    _drop_floating_joints(robot, links)
    # Of a transmission only the rotor counts, and many name joints or types that Drake refuses.
    rotors = [node for node in children(robot, "transmission") if any(node.iter("drake:rotor_inertia"))]
    keep_children(robot, "link", "joint", "frame", "loop_joint")
    robot.extend(rotors)


def _define_missing_parents(robot: Element, joints: list[Element], job: Job) -> None:
    """A part's file may fix it to a link that only a larger file defines. That link stands at the base."""
    defined = [link.get("name", "") for link in children(robot, "link")]
    roots = [name for name in defined if all(_end(joint, "child") != name for joint in joints)]
    for joint in list(joints):
        name = _end(joint, "parent")
        if joint.get("type") != "fixed" or name in (*defined, "world", ""):
            continue
        defined.append(name)
        add(robot, "link", name=name)
        if roots:
            joints.append(add(robot, "joint", name=f"{name}_mount", type="fixed"))
            add(joints[-1], "parent", link=roots[0])
            add(joints[-1], "child", link=name)
            job.findings.warn(
                place_of(joint),
                f"'{_end(joint, 'child')}' is fixed to the link '{name}', which the file lacks, so it "
                f"stands at '{roots[0]}'. If it belongs elsewhere, load it as a [[model]] of its own, "
                "with parent and pose.",
            )


def _origin(node: Element) -> Floats:
    origin = node.find("origin")
    return from_rpy(numbers(origin, "xyz", (0, 0, 0)), numbers(origin, "rpy", (0, 0, 0)))


def _set_origin(node: Element, X: Floats) -> None:
    replace(node, "origin", xyz=words(X[:3, 3]), rpy=words(rpy_of(X)))


def _end(joint: Element, which: str) -> str:
    end = joint.find(which)
    return "" if end is None else end.get("link", "")


def _read_link(node: Element, job: Job) -> Link:
    link = Link(node, Part("body", node.get("name", ""), job.scope), _read_inertial(node.find("inertial")))
    link.visuals = functools.partial(_visual_forms, children(node, "visual"), job)
    for collision in children(node, "collision"):
        shape = _shape(collision)
        if shape is None or (shape.tag != "mesh" and 0 in _sizes(shape)):
            job.findings.mended(place_of(collision), "an empty collision shape of {} is left out.", link.part)
            node.remove(collision)
            continue
        keep_children(collision, "origin", "geometry")
        form = _collision_mesh(shape, link, job) if shape.tag == "mesh" else _primitive(shape)
        link.shapes += [form.moved(_origin(collision))] if form else []
    names = [collision.get("name") for collision in children(node, "collision")]
    for collision in children(node, "collision"):
        name = collision.get("name")
        keep_attributes(collision, *(("name",) if name and names.count(name) == 1 else ()))
    return link


def _shape(node: Element) -> Element | None:
    geometry = node.find("geometry")
    return geometry[0] if geometry is not None and len(geometry) else None


def _sizes(shape: Element) -> list[float]:
    if shape.tag == "box":
        return numbers(shape, "size", (-1, -1, -1)).tolist()
    return [number(shape, key, -1) for key in _SIZES.get(shape.tag.removeprefix("drake:"), ())]


def _primitive(shape: Element) -> Form | None:
    sizes = _sizes(shape)
    return primitive(shape.tag.removeprefix("drake:"), sizes) if sizes else None


def _scale(mesh: Element) -> Floats:
    scale = numbers(mesh, "scale", 1.0, exact=False)
    return np.full(3, scale[0]) if len(scale) == 1 else numbers(mesh, "scale", (1, 1, 1))


def _collision_mesh(node: Element, link: Link, job: Job) -> Form | None:
    if not node.get("filename"):
        raise fault(node, "a <mesh> has no filename. Give it one.")
    path = job.find(node, node.get("filename", ""))
    form = None
    if path.suffix.lower() != ".vtk":  # Drake's own, for volumes
        path, form = job.collision_mesh(node, link, job.mesh(path, _scale(node)))
        node.attrib.pop("scale", None)
    node.set("filename", str(path))
    return form


def _visual_forms(visuals: list[Element], job: Job) -> list[Form]:
    found = []
    for visual in visuals:
        if (shape := _shape(visual)) is not None:
            is_mesh = shape.tag == "mesh"
            form = job.visual_form(shape.get("filename", ""), _scale(shape)) if is_mesh else _primitive(shape)
            found += [form.moved(_origin(visual))] if form else []
    return found


def _read_inertial(node: Element | None) -> Inertial | None:
    if node is None or node.find("mass") is None:
        return None
    tensor = tensor_of(*(number(node.find("inertia"), key, 0.0) for key in MOMENTS))
    return Inertial(number(node.find("mass"), "value", 0.0), tensor=tensor).moved(_origin(node))


def _write_inertial(link: Element, inertial: Inertial) -> None:
    node = replace(link, "inertial")
    add(node, "origin", xyz=words(inertial.centre))
    add(node, "mass", value=words(inertial.mass))
    add(node, "inertia", **{key: words(inertial.tensor[place]) for key, place in MOMENTS.items()})


def _read_joint(joint: Element, links: dict[str, Link], job: Job) -> None:
    part, kind = Part("joint", joint.get("name", ""), job.scope), joint.get("type")
    parent, child = links.get(_end(joint, "parent")), links.get(_end(joint, "child"))
    if child is not None and kind != "floating":
        child.parent, child.hinged = parent, kind != "fixed"
        if parent is not None:
            parent.joints.append(_origin(joint)[:3, 3])
    if kind == "spherical":  # Bullet's word
        joint.tag = "drake:joint"
        joint.set("type", "ball")
    if kind == "fixed":
        keep_children(joint, "parent", "child", "origin")
        return
    if (mimic := joint.find("mimic")) is not None:
        leader = Part("joint", mimic.get("joint", ""), job.scope)
        factors = number(mimic, "multiplier", 1.0), number(mimic, "offset", 0.0)
        job.findings.couplings.append(Coupling(place_of(mimic), part, leader, *factors))
    for dynamics in children(joint, "dynamics"):
        if any(numbers(dynamics, key, 0.0, exact=False).any() for key in ("friction", "coulomb_window")):
            job.findings.affects_motion(place_of(dynamics), "the dry friction in {} is ignored.", part)
        keep_attributes(dynamics, "damping")
    for limit in children(joint, "limit"):
        # Bullet takes limits in the wrong order for none.
        unlimited = kind == "continuous" or _bound(limit, "lower", -np.inf) > _bound(limit, "upper", np.inf)
        keep_attributes(limit, *(() if unlimited else ("lower", "upper")))
    keep_children(joint, "parent", "child", "origin", "axis", "limit", "dynamics")


def _bound(limit: Element, key: str, default: float) -> float:
    try:
        return float(limit.get(key, default))
    except ValueError:
        raise fault(limit, f"{key} of <limit> is {limit.get(key)!r}. Give a number.") from None


def _drop_floating_joints(robot: Element, links: dict[str, Link]) -> None:
    """Drake frees a link that has no joint. An empty link that it floated on stood for the world."""
    for joint in children(robot, "joint"):
        if joint.get("type") == "floating":
            robot.remove(joint)
            name = _end(joint, "parent")
            used = any(
                name in (_end(other, "parent"), _end(other, "child")) for other in children(robot, "joint")
            )
            if name in links and not used and not len(links[name].node):
                robot.remove(links.pop(name).node)
