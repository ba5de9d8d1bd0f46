"""SDF: a model, or a world of them."""

import functools
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ....kernels.arrays import Floats
from . import xml_tree
from .findings import Part
from .inertia import MOMENTS, Form, Inertial, primitive, tensor_of
from .job import Job
from .links import Link, mend
from .poses import rpy_of
from .sdf_joints import pose_of, read_joints
from .surfaces import ANISOTROPY, note_surface
from .xml_tree import (
    add,
    children,
    is_true,
    keep_attributes,
    keep_children,
    number,
    numbers,
    place_of,
    replace,
    text_of,
    words,
)

_VERSIONS = ("1.4", "1.5", "1.6", "1.7", "1.8", "1.9", "1.10", "1.11", "1.12")
_SIZES: dict[str, dict[str, tuple[float, ...]]] = {
    "box": {"size": (1, 1, 1)},
    "sphere": {"radius": (1,)},
    "ellipsoid": {"radii": (1, 1, 1)},
    "cylinder": {"radius": (1,), "length": (1,)},
    "capsule": {"radius": (0.5,), "length": (1,)},
}
_SURROUNDINGS = ("model://sun",)  # a light, which worlds include from Gazebo's own library


def prepare_sdf(root: Element, job: Job) -> None:
    """Edit an <sdf> until Drake reads it."""
    if root.get("version") not in _VERSIONS:
        root.set("version", "1.6")
    keep_children(root, "model", "world")
    job.turns_collada = all(joint.get("type") == "fixed" for joint in root.iter("joint"))
    if len(children(root, "model")) > 1:  # Bullet allows that.
        models = children(root, "model")
        root[:] = []
        add(root, "world", name="world").extend(models)
    links: list[Link] = []
    for holder in children(root, "world") or [root]:
        for gravity in [*holder.findall("gravity"), *holder.findall("physics/gravity")]:
            if not np.allclose(numbers(gravity, None, (0, 0, -9.81)), (0, 0, -9.81), atol=0.05):
                job.findings.warn(place_of(gravity), "the world's gravity is ignored. Give it in the scene.")
        keep_children(holder, "model", "include", "frame", "joint")
        _read_holder(holder, job.scope, links, job, top=True)
        for node in children(holder, "model", "include") if job.model.is_moved else ():
            stated = node.find("pose")
            if stated is None or not stated.get("relative_to"):
                X = job.model.pose @ pose_of(node)
                replace(node, "pose", words([*X[:3, 3], *rpy_of(X)]))
    for link, inertial in mend(links, job.model, job.findings).items():
        _write_inertial(link.node, inertial)
    for node in root.iter("pose"):
        if not node.get("frame"):
            node.attrib.pop("frame", None)


def _read_holder(holder: Element, scope: str, links: list[Link], job: Job, top: bool = False) -> None:
    """A world or a model, and all models in it."""
    _rename_world_link(holder)
    own = {node.get("name", ""): _read_link(node, scope, job) for node in children(holder, "link")}
    links += own.values()
    read_joints(holder, own, scope, job)
    seen: set[str] = set()
    for model in children(holder, "model"):
        name = stated = model.get("name") or job.model.path.stem
        while name in seen:
            name = f"{stated}_{len(seen)}" if name == stated else f"{name}_"
        seen.add(name)
        model.set("name", name)
        keep_children(model, "link", "joint", "model", "include", "frame", "pose", "static")
        _read_holder(model, (scope or name) if top else f"{scope}::{name}", links, job)
    for include in children(holder, "include"):
        uri = text_of(include.find("uri"))
        if uri in _SURROUNDINGS:
            holder.remove(include)
            continue
        file = model_in(job.find(include, uri))
        merged = is_true(include.get("merge"))
        replace(include, "uri", str(job.include(file, scope if merged else text_of(include.find("name")))))
        keep_children(include, "uri", "name", "pose", "static", "placement_frame", "experimental:params")


def _rename_world_link(model: Element) -> None:
    """In Bullet's files a link may have this name, which SDF reserves."""
    for link in model.findall("link[@name='world']"):
        link.set("name", "world_link")
        for end in [*model.findall("joint/parent"), *model.findall("joint/child")]:
            end.text = "world_link" if text_of(end) == "world" else end.text


def model_in(path: Path) -> Path:
    """The file itself, or the one that a Gazebo model's folder names."""
    if not path.is_dir():
        return path
    config = path / "model.config"
    named = re.findall(r"<sdf\b[^>]*>\s*([^<]*?)\s*<", xml_tree.read_text(config)) if config.is_file() else []
    return path / (named[-1] if named else "model.sdf")


def _read_link(node: Element, scope: str, job: Job) -> Link:
    link = Link(node, Part("body", node.get("name", ""), scope), _read_inertial(node.find("inertial")))
    link.visuals = functools.partial(_visual_forms, children(node, "visual"), job)
    names = [collision.get("name") for collision in children(node, "collision")]
    for index, collision in enumerate(children(node, "collision")):
        if not collision.get("name") or names.count(collision.get("name")) > 1:
            collision.set("name", f"{collision.get('name', 'collision')}_{index}")
        _read_surface(collision, link, job)
        keep_attributes(collision, "name")
        keep_children(collision, "pose", "geometry", "surface")
        mesh = collision.find("geometry/mesh")
        form = _primitive(collision) if mesh is None else _collision_mesh(mesh, link, job)
        link.shapes += [form.moved(pose_of(collision))] if form else []
    stated = node.find("inertial")
    if stated is not None and is_true(stated.get("auto")):
        solid = Inertial.total([form.unit for form in link.shapes])
        density = number(stated.find("density"), None, 1000.0)
        mass = number(stated.find("mass"), None, density * solid.mass)
        link.stated = solid.times(mass / solid.mass) if solid.mass else Inertial()
        _write_inertial(node, link.stated)
    elif stated is not None:
        keep_children(stated, "pose", "mass", "inertia")
    for tag, neutral in (("gravity", True), ("kinematic", False)):
        if (flag := node.find(tag)) is not None and is_true(flag.text) != neutral:
            job.findings.affects_motion(place_of(flag), f"the <{tag}> of {{}} is ignored.", link.part)
    if any(number(decay, None, 0.0) for decay in node.findall("velocity_decay/*")):
        job.findings.affects_motion(place_of(node), "the <velocity_decay> of {} is ignored.", link.part)
    keep_children(node, "pose", "inertial", "collision")
    return link


def _read_surface(collision: Element, link: Link, job: Job) -> None:
    """Drake takes <mu> for static and <mu2> for sliding friction, and wants both."""
    surface = collision.find("surface")
    if surface is None:
        return
    note_surface(surface, link.part, job.findings)
    collision.remove(surface)
    for engine, tags in (("ode", ("mu", "mu2")), ("bullet", ("friction", "friction2"))):
        stated = [
            number(node, None, 1.0) for tag in tags for node in surface.findall(f"friction/{engine}/{tag}")
        ]
        if stated:
            if len(set(stated)) > 1:
                job.findings.warn(place_of(surface), ANISOTROPY.format("{}", "the smaller"), link.part)
            ode = add(add(add(collision, "surface"), "friction"), "ode")
            add(ode, "mu", words(min(stated)))
            add(ode, "mu2", words(min(stated)))
            return


def _primitive(node: Element) -> Form | None:
    for shape in node.findall("geometry/*"):
        if shape.tag in _SIZES:
            sizes = [numbers(shape.find(tag), None, usual) for tag, usual in _SIZES[shape.tag].items()]
            return primitive(shape.tag, np.concatenate(sizes).tolist())
    return None


def _scale(mesh: Element) -> Floats:
    return numbers(mesh.find("scale"), None, (1, 1, 1))


def _collision_mesh(mesh: Element, link: Link, job: Job) -> Form | None:
    if mesh.find("submesh") is not None:
        job.findings.warn(place_of(mesh), "{} has the whole mesh in place of its <submesh>.", link.part)
    path, form = job.find(mesh, text_of(mesh.find("uri"))), None
    if path.suffix.lower() != ".vtk":  # Drake's own, for volumes
        path, form = job.collision_mesh(mesh, link, job.mesh(path, _scale(mesh)))
        keep_children(mesh)
    replace(mesh, "uri", str(path))
    return form


def _visual_forms(visuals: list[Element], job: Job) -> list[Form]:
    found = []
    for visual in visuals:
        mesh = visual.find("geometry/mesh")
        form = (
            _primitive(visual) if mesh is None else job.visual_form(text_of(mesh.find("uri")), _scale(mesh))
        )
        found += [form.moved(pose_of(visual))] if form else []
    return found


def _read_inertial(node: Element | None) -> Inertial:
    """What is left out is 1 in SDF."""
    node = Element("inertial") if node is None else node
    moments = (number(node.find(f"inertia/{key}"), None, float(i == j)) for key, (i, j) in MOMENTS.items())
    return Inertial(number(node.find("mass"), None, 1.0), tensor=tensor_of(*moments)).moved(pose_of(node))


def _write_inertial(link: Element, inertial: Inertial) -> None:
    node = replace(link, "inertial")
    add(node, "pose", words([*inertial.centre, 0, 0, 0]))
    add(node, "mass", words(inertial.mass))
    moments = add(node, "inertia")
    for key, place in MOMENTS.items():
        add(moments, key, words(inertial.tensor[place]))
