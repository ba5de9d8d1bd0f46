"""MJCF's equalities, tendons and actuators. Joint equalities and connects are kept, and the rest is noted."""

from xml.etree.ElementTree import Element

import numpy as np

from .findings import Coupling, Part, Pin
from .job import Job
from .mjcf_tree import pose_of
from .xml_tree import children, number, numbers, place_of


def read_couplings(root: Element, job: Job) -> None:
    """Of a flattened tree."""
    findings, bodies = job.findings, [*root.findall("worldbody"), *root.iterfind("worldbody//body")]
    joints = {joint.get("name"): joint for body in bodies for joint in children(body, "joint")}
    sites = {
        site.get("name"): (Part("body", _name(body), job.scope), pose_of(site)[:3, 3])
        for body in bodies
        for site in children(body, "site")
    }

    def part(kind: str, name: str | None) -> Part:
        return Part(kind, name or "world", job.scope)

    for node in root.findall("equality/*"):
        place = place_of(node)
        if node.get("active") == "false":
            continue
        if node.tag == "joint" and node.get("joint2"):
            offset, multiplier, *higher = np.append(numbers(node, "polycoef", (0, 1), exact=False), 0.0)
            follower, leader = node.get("joint1"), node.get("joint2")
            # The polynomial is in how far each joint is from its reference.
            offset += number(joints.get(follower), "ref", 0.0) - multiplier * number(
                joints.get(leader), "ref", 0.0
            )
            ends = part("joint", follower), part("joint", leader)
            findings.couplings.append(Coupling(place, *ends, float(multiplier), float(offset)))
            if any(higher):
                findings.warn(place, "only the linear part of the equality of {} is kept.", ends[0])
        elif node.tag == "connect" and node.get("site1") in sites and node.get("site2") in sites:
            (first, on_first), (second, on_second) = sites[node.get("site1")], sites[node.get("site2")]
            findings.pins.append(Pin(place, (first, second), (on_first, on_second)))
        elif node.tag == "connect":
            ends = part("body", node.get("body1")), part("body", node.get("body2"))
            findings.pins.append(Pin(place, ends, (numbers(node, "anchor", (0, 0, 0)), None)))
        else:
            held = part("joint", node.get("joint1")) if node.tag == "joint" else None
            held = part("body", node.get("body2") or node.get("body1")) if "body1" in node.attrib else held
            whose = " of {}" if held else ""
            findings.affects_motion(place, f"the <{node.tag}> equality{whose} is ignored.", held)

    pulled = {node.get("tendon") for node in root.findall("actuator/*") if node.tag != "motor"}
    for tendon in root.findall("tendon/*"):
        forces = ("stiffness", "damping", "frictionloss", "armature", "range")
        if tendon.get("name", "") in pulled or any(
            numbers(tendon, key, 0.0, exact=False).any() for key in forces
        ):
            ends_of = [part("joint", joint.get("joint")) for joint in children(tendon, "joint")]
            ends_of += [
                sites[site.get("site")][0] for site in children(tendon, "site") if site.get("site") in sites
            ]
            for end in ends_of:
                findings.affects_motion(place_of(tendon), "the tendon on {} is ignored.", end)
    # A motor does nothing until the log gives a torque, but a servo holds its joint.
    for servo in root.findall("actuator/*"):
        if servo.tag != "motor" and "joint" in servo.attrib:
            text = "the actuator of {} is ignored. Drive the joint, or log its torque."
            findings.affects_motion(place_of(servo), text, part("joint", servo.get("joint")))


def _name(body: Element) -> str:
    return "world" if body.tag == "worldbody" else body.get("name", "")
