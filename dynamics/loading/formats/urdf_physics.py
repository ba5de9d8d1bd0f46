"""The physics in a URDF's <gazebo> and <contact> tags. Friction is read, and the rest is noted."""

from xml.etree.ElementTree import Element

import numpy as np

from .findings import Part
from .job import Job
from .links import Link
from .surfaces import ANISOTROPY, IGNORED_BOUNCE, IGNORED_ROLLING, note_surface
from .xml_tree import add, children, is_true, number, place_of, text_of, words

# Tags of <gazebo> that change the motion unless they have this value.
_NEUTRAL = {
    "gravity": "true",
    "turnGravityOff": "false",
    "static": "false",
    "kinematic": "false",
    "dampingFactor": "0",
    "springStiffness": "0",
}


def read_extensions(robot: Element, links: dict[str, Link], job: Job) -> None:
    """Give each link's collisions the friction that these tags state, unless they have Drake's own."""
    joints = {joint.get("name") for joint in children(robot, "joint")}
    frictions = {}
    for name, link in links.items():
        for contact in children(link.node, "contact"):
            frictions[name] = _read_contact(contact, link, job)
    for gazebo in children(robot, "gazebo"):
        name = gazebo.get("reference", "")
        part = (
            links[name].part if name in links else Part("joint", name, job.scope) if name in joints else None
        )
        if part is not None or not name:
            _note_ignored(gazebo, part, job)
        for each in [name] if name in links else [] if name else links:
            friction = _read_friction(gazebo, links[each], job)
            if friction is not None and (name or frictions.get(each) is None):
                frictions[each] = friction
    for name, friction in frictions.items():
        if friction is not None:
            _write_friction(links[name], friction, job)


def _value(node: Element) -> float:
    return number(node, "value" if "value" in node.attrib else None, 0.0)


def _read_contact(contact: Element, link: Link, job: Job) -> float | None:
    for node in contact:
        if node.tag in ("rolling_friction", "spinning_friction", "restitution") and _value(node):
            text = IGNORED_BOUNCE if node.tag == "restitution" else IGNORED_ROLLING
            job.findings.warn(place_of(node), text, link.part)
        elif node.tag == "inertia_scaling" and _value(node) != 1:
            job.findings.affects_motion(place_of(node), "the <inertia_scaling> of {} is ignored.", link.part)
    return next((_value(node) for node in children(contact, "lateral_friction")), None)


def _read_friction(gazebo: Element, link: Link, job: Job) -> float | None:
    """From <mu1> and <mu2>, or from a piece of SDF. What stands in a plug-in is that plug-in's."""
    nodes = children(gazebo, "mu1", "mu2", "mu")
    for surface in gazebo.findall("collision/surface"):
        note_surface(surface, link.part, job.findings)
        nodes += [*surface.findall("friction/ode/mu"), *surface.findall("friction/ode/mu2")]
    values = [_value(node) for node in nodes]
    if len(set(values)) > 1:
        job.findings.warn(place_of(gazebo), ANISOTROPY.format("{}", "their mean"), link.part)
    return float(np.mean(values)) if values else None


def _note_ignored(gazebo: Element, part: Part | None, job: Job) -> None:
    whose = " of {}" if part else ""
    for node in gazebo:
        neutral, stated = _NEUTRAL.get(node.tag), node.get("value", text_of(node))
        if neutral is not None:
            differs = _value(node) != 0 if neutral == "0" else is_true(stated) != is_true(neutral)
            if differs:
                job.findings.affects_motion(place_of(node), f"Gazebo's <{node.tag}>{whose} is ignored.", part)
        elif node.tag == "joint":
            moved = Part("body", text_of(node.find("child")).rpartition("::")[2], job.scope)
            text = "the joint to {} inside <gazebo> is ignored. A [[pin]] can close its loop."
            job.findings.affects_motion(place_of(node), text, moved)


def _write_friction(link: Link, friction: float, job: Job) -> None:
    for collision in children(link.node, "collision"):
        if any(node.tag in ("drake:mu_static", "drake:mu_dynamic") for node in collision.iter()):
            continue
        stated = children(collision, "drake:proximity_properties")
        properties = stated[0] if stated else add(collision, "drake:proximity_properties")
        add(properties, "drake:mu_dynamic", value=words(friction))
        add(properties, "drake:mu_static", value=words(friction))
        text = "the friction of {} is read from <gazebo> or <contact>."
        job.findings.mended(place_of(link.node), text, link.part)
