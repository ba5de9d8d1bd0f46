"""SDF's poses and joints."""

from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ....kernels.arrays import Floats
from .findings import Coupling, Part, Pin
from .job import Job
from .links import Link
from .poses import from_rpy, moved, pose
from .xml_tree import children, is_true, keep_children, number, numbers, place_of, text_of

_HINGE_LENGTH = 0.05  # between the two pins that stand for a hinge, in metres


def pose_of(node: Element) -> Floats:
    """Of an element, in the frame that its <pose> is relative to."""
    stated = node.find("pose")
    if stated is not None and stated.get("rotation_format") == "quat_xyzw":
        values = numbers(stated, None, (0, 0, 0, 0, 0, 0, 1))
        return pose(values[:3], Rotation.from_quat(values[3:]) if values[3:].any() else None)
    values = numbers(stated, None, np.zeros(6))
    in_degrees = stated is not None and is_true(stated.get("degrees"))
    return from_rpy(values[:3], np.radians(values[3:]) if in_degrees else values[3:])


def read_joints(model: Element, links: dict[str, Link], scope: str, job: Job) -> None:
    """Read a model's joints. Drake takes only trees, so one that closes a loop becomes pins."""
    groups = {name: {name} for name in (*links, "world")}
    for joint in children(model, "joint"):
        parent, child = (text_of(joint.find(end)) for end in ("parent", "child"))
        if child in groups.get(parent, ()) and child in links and _pinned(joint, links[child], scope, job):
            model.remove(joint)
            continue
        joined = groups.get(parent, set()) | groups.get(child, set())
        groups |= dict.fromkeys(joined, joined)
        _read_joint(joint, links, scope, job)


def _pinned(joint: Element, child: Link, scope: str, job: Job) -> bool:
    kind, stated, xyz = joint.get("type"), joint.find("pose"), joint.find("axis/xyz")
    in_model = is_true(text_of(joint.find("axis/use_parent_model_frame")))
    if kind not in ("revolute", "continuous", "ball", "fixed") or (
        stated is not None and stated.get("relative_to")
    ):
        return False
    X_CJ, axis = pose_of(joint), numbers(xyz, None, (0, 0, 1))
    if in_model or (xyz is not None and xyz.get("expressed_in") == "__model__"):
        axis = (pose_of(child.node) @ X_CJ)[:3, :3].T @ axis
    steps = {"ball": [], "fixed": list(np.eye(3)[:2])}.get(kind, [axis])
    ends = child.part, Part("body", text_of(joint.find("parent")), scope)
    for step in (np.zeros(3), *steps):
        job.findings.pins.append(Pin(place_of(joint), ends, (moved(X_CJ, _HINGE_LENGTH * step), None)))
    text = "the joint that closes a loop at {} is taken as a pin, without limits or damping."
    job.findings.affects_motion(place_of(joint), text, child.part)
    return True


def _read_joint(joint: Element, links: dict[str, Link], scope: str, job: Job) -> None:
    part = Part("joint", joint.get("name", ""), scope)
    parent, child = (links.get(text_of(joint.find(end))) for end in ("parent", "child"))
    if child is not None:
        child.parent, child.hinged = parent, joint.get("type") != "fixed"
        if parent is not None:
            parent.joints.append(
                (np.linalg.inv(pose_of(parent.node)) @ pose_of(child.node) @ pose_of(joint))[:3, 3]
            )
    for mimic in children(joint, "drake:mimic"):
        factors = number(mimic, "multiplier", 1.0), number(mimic, "offset", 0.0)
        leader = Part("joint", mimic.get("joint", ""), scope)
        job.findings.couplings.append(Coupling(place_of(mimic), part, leader, *factors))
        joint.remove(mimic)
    for mimic in joint.findall("axis/mimic"):
        multiplier = number(mimic.find("multiplier"), None, 1.0)
        offset = number(mimic.find("offset"), None, 0.0) - multiplier * number(
            mimic.find("reference"), None, 0.0
        )
        leader = Part("joint", mimic.get("joint", ""), scope)
        job.findings.couplings.append(Coupling(place_of(mimic), part, leader, multiplier, offset))
    for axis in children(joint, "axis", "axis2"):
        for dynamics in children(axis, "dynamics"):
            if number(dynamics.find("friction"), None, 0.0):
                job.findings.affects_motion(place_of(dynamics), "the dry friction in {} is ignored.", part)
            keep_children(dynamics, "damping", "spring_reference", "spring_stiffness")
        for limit in children(axis, "limit"):
            keep_children(limit, "lower", "upper")
        keep_children(axis, "xyz", "limit", "dynamics", "use_parent_model_frame")
    keep_children(joint, "parent", "child", "pose", "axis", "axis2", "screw_thread_pitch", "thread_pitch")
