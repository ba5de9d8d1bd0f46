"""MJCF. Drake gets only bodies, joints and colliding geoms, all spelled out."""

import itertools
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import attrs
import numpy as np

from .findings import Part
from .inertia import MOMENTS, Inertial, tensor_of
from .job import Job
from .links import Link, mend
from .mjcf_couplings import read_couplings
from .mjcf_geoms import Geoms
from .mjcf_tree import flatten, move, pose_of
from .xml_tree import add, children, keep_attributes, keep_children, number, numbers, place_of, replace, words


def prepare_mjcf(root: Element, job: Job) -> None:
    """Edit a <mujoco> until Drake reads it as MuJoCo does."""
    compiler = flatten(root, job)
    world = Element("worldbody", root.attrib)
    world.extend(node for part in children(root, "worldbody") for node in part)
    root[:] = [*(node for node in root if node.tag != "worldbody"), world]
    for node in children(world, "body", "geom", "site") if job.model.is_moved else ():
        move(node, job.model.pose)
    read_couplings(root, job)
    reader = _Bodies(Geoms(root, compiler, job), Element("compiler", compiler), job)
    reader.geoms.read(Link(world, Part("body", "world"), None))
    links = list(reader.below(world, None))
    total = number(reader.compiler, "settotalmass", -1.0)
    model = attrs.evolve(job.model, mass=total) if total > 0 and job.model.mass is None else job.model
    mended = mend(links, model, job.findings)
    for link in links:
        _write_inertial(link.node, mended.get(link, link.stated or Inertial()))
    _one_joint_each(world)
    job.findings.may_collide = reader.geoms.may_collide

    gravity, excluded = _read_options(root, job), root.findall("contact/exclude")
    keep_children(world, "body", "geom")
    keep_attributes(world)
    keep_attributes(root, "model")
    root.set("model", root.get("model") or job.model.path.stem)
    root[:] = [reader.geoms.assets, world]
    add(root, "compiler", angle="radian")
    add(root, "contact").extend(excluded)
    if gravity is not None:
        add(root, "option", gravity=gravity)


class _Bodies:
    def __init__(self, geoms: Geoms, compiler: Element, job: Job) -> None:
        self.geoms, self.compiler, self._job, self._count = geoms, compiler, job, itertools.count()

    def below(self, node: Element, parent: Link | None) -> Iterator[Link]:
        """Depth first, which is also the order in which Drake adds the joints."""
        for body in children(node, "body"):
            link = Link(body, Part("body", body.get("name", ""), self._job.scope), self._inertial(body))
            joints = [joint for joint in children(body, "joint") if joint.get("type") != "free"]
            link.parent, link.hinged = parent, bool(joints)
            link.joints = [pose_of(inner)[:3, 3] for inner in children(body, "body")]
            self.geoms.read(link)
            if number(body, "gravcomp", 0.0):
                self._job.findings.affects_motion(place_of(body), "the gravcomp of {} is ignored.", link.part)
            for joint in children(body, "joint", "freejoint"):
                self._read_joint(joint, link)
            keep_attributes(body, "name", "pos", "quat")
            keep_children(body, "body", "geom", "joint", "freejoint")
            yield link
            yield from self.below(body, link)

    def _inertial(self, body: Element) -> Inertial | None:
        node, source = body.find("inertial"), self.compiler.get("inertiafromgeom", "auto")
        found = None
        if source == "true" or (source == "auto" and node is None):
            found = self.geoms.inertial(body)
        if node is not None and (found is None or not found.mass):
            diagonal = np.append(numbers(node, "diaginertia", (0, 0, 0)), np.zeros(3))
            tensor = tensor_of(*numbers(node, "fullinertia", diagonal))
            found = Inertial(number(node, "mass", 0.0), tensor=tensor).moved(pose_of(node))
        if found is None:
            return None
        least, (moments, axes) = number(self.compiler, "boundinertia", 0.0), np.linalg.eigh(found.tensor)
        tensor = axes * np.maximum(moments, least) @ axes.T if least > 0 else found.tensor
        return Inertial(max(found.mass, number(self.compiler, "boundmass", 0.0)), found.centre, tensor)

    def _read_joint(self, joint: Element, link: Link) -> None:
        findings, place = self._job.findings, place_of(joint)
        kind = "free" if joint.tag == "freejoint" else joint.get("type", "hinge")
        part = link.part
        if kind != "free":
            ordinal = next(self._count)
            part = Part("joint", joint.get("name") or ordinal, self._job.scope)
        limited = joint.get("limited", "auto")
        is_limited = limited == "true" or (limited == "auto" and numbers(joint, "range", (0, 0)).any())
        ignored = ["frictionloss", "stiffness", "springdamper"]
        ignored += {"free": ["armature", "damping"], "ball": ["armature"] + ["range"] * int(is_limited)}.get(
            kind, []
        )
        for key in ignored:
            if numbers(joint, key, 0.0, exact=False).any():
                findings.affects_motion(place, f"the {key} of {{}} is ignored.", part)
        if kind in ("hinge", "slide") and (armature := number(joint, "armature", 0.0)):
            findings.armatures.append((part, armature))
        if kind == "free":
            joint.tag = "freejoint"
        keep_attributes(
            joint,
            *(("name",) if kind == "free" else ("name", "type", "pos", "axis", "damping", "range", "ref")),
        )
        if kind in ("hinge", "slide") and is_limited:
            joint.set("limited", "true")
        else:
            joint.attrib.pop("range", None)


def _one_joint_each(world: Element) -> None:
    """Put massless bodies between the joints of one body. Drake would chain them in the opposite order."""
    taken = {body.get("name") for body in world.iter("body")}
    for parent in [world, *world.iter("body")]:
        for index, body in enumerate(parent):
            outer, joints = body, children(body, "joint")
            for count, joint in reversed(list(enumerate(joints[:-1]))):
                name = f"{body.get('name') or 'unnamed'}{count}"
                while name in taken:
                    name += "_"
                taken.add(name)
                body.remove(joint)
                inner, outer = outer, Element("body", outer.attrib | {"name": name})
                keep_attributes(inner, "name")
                outer.extend([joint, inner])
            parent[index] = outer


def _write_inertial(body: Element, inertial: Inertial) -> None:
    """Drake reads a massless body only if it has no <inertial>."""
    if not inertial.mass:
        for geom in children(body, "geom"):
            geom.set("mass", "0")
        return
    moments = [inertial.tensor[place] for place in MOMENTS.values()]
    replace(
        body, "inertial", pos=words(inertial.centre), mass=words(inertial.mass), fullinertia=words(moments)
    )


def _read_options(root: Element, job: Job) -> str | None:
    """The gravity, if it is stated."""
    gravity = None
    for option in children(root, "option"):
        gravity = option.get("gravity", gravity)
        if any(numbers(option, key, 0.0, exact=False).any() for key in ("density", "viscosity")):
            job.findings.warn(place_of(option), "the drag of the surrounding fluid is ignored.")
        for flag in children(option, "flag"):
            gravity = "0 0 0" if flag.get("gravity") == "disable" else gravity
            for key in ("contact", "constraint", "limit", "equality"):
                if flag.get(key) == "disable":
                    job.findings.warn(place_of(flag), f'the flag {key}="disable" is ignored.')
    return gravity
