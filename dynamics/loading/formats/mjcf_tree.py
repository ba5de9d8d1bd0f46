"""MJCF in its plainest form: one file, no defaults and no frames, with poses as pos and quat in radians."""

import copy
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ....kernels.arrays import Floats
from . import xml_tree
from .job import Job
from .poses import moved, pose
from .xml_tree import children, fault, numbers, words

_ORIENTATIONS = ("quat", "axisangle", "euler", "xyaxes", "zaxis")
_GENERATORS = ("replicate", "attach", "composite", "flexcomp")

Defaults = dict[str, dict[str, dict[str, str]]]  # by class and by tag


def flatten(root: Element, job: Job) -> dict[str, str]:
    """Bring the tree into that form, and return the compiler's settings."""
    _include(root, job.model.path, job)
    compiler = {key: value for node in children(root, "compiler") for key, value in node.items()}
    if compiler.get("coordinate") == "global":
        raise fault(root, "MuJoCo no longer reads global coordinates. Save the model again with MuJoCo 2.3.")
    defaults: Defaults = {"main": {}}
    for node in children(root, "default"):
        _gather(node, "main", defaults, top=True)
    for section in children(root, "asset", "equality", "tendon", "contact"):
        for node in section:
            _apply(node, section.tag if section.tag in ("equality", "tendon") else node.tag, "main", defaults)
    for world in children(root, "worldbody"):
        _flatten_body(world, "main", defaults, compiler)
    return compiler


def pose_of(node: Element) -> Floats:
    """Of an element of a flattened tree."""
    return pose(numbers(node, "pos", (0, 0, 0)), _rotation(node, {}))


def move(node: Element, X: Floats) -> None:
    """Express an element of a flattened tree in the frame that X is expressed in."""
    if node.tag == "joint":
        node.set("pos", words(moved(X, numbers(node, "pos", (0, 0, 0)))))
        node.set("axis", words(X[:3, :3] @ numbers(node, "axis", (0, 0, 1))))
    else:
        set_pose(node, X @ pose_of(node))


def set_pose(node: Element, X: Floats) -> None:
    """As pos and quat."""
    for key in _ORIENTATIONS:
        node.attrib.pop(key, None)
    node.set("pos", words(X[:3, 3]))
    node.set("quat", words(Rotation.from_matrix(X[:3, :3]).as_quat(scalar_first=True)))


def _include(node: Element, file: Path, job: Job) -> None:
    """Paths start at the main file, or else at the including one."""
    found = []
    for inner in node:
        if inner.tag != "include":
            _include(inner, file, job)
            found.append(inner)
            continue
        name = inner.get("file", "")
        beside = [
            folder / name for folder in (job.model.path.parent, file.parent) if (folder / name).is_file()
        ]
        path = beside[0] if beside else job.find(inner, name)
        with job.workshop.reading(path) as text:
            included = xml_tree.parse(text, path)
            _include(included, path, job)
        found += included
    node[:] = found


def _gather(node: Element, parent: str, defaults: Defaults, top: bool = False) -> None:
    name = node.get("class", parent)
    own = defaults[name] = defaults[parent] if top else copy.deepcopy(defaults[parent])
    for inner in node:
        if inner.tag != "default":
            own[inner.tag] = _merged(own.get(inner.tag, {}), inner.attrib)
    for inner in children(node, "default"):
        _gather(inner, name, defaults)


def _merged(inherited: dict[str, str], own: dict[str, str]) -> dict[str, str]:
    turned = any(key in own for key in _ORIENTATIONS)
    merged = {key: value for key, value in inherited.items() if not (turned and key in _ORIENTATIONS)} | own
    # A list that is cut short keeps the rest of the inherited one.
    for key in {"size", "friction", "polycoef"} & own.keys() & inherited.keys():
        merged[key] = " ".join(own[key].split() + inherited[key].split()[len(own[key].split()) :])
    return merged


def _apply(node: Element, tag: str, inherited: str, defaults: Defaults) -> None:
    name = node.attrib.pop("class", inherited)
    if name not in defaults:
        raise fault(node, f"there is no default class '{name}'. Define it, or include the file that does.")
    node.attrib = _merged(defaults[name].get(tag, {}), node.attrib)


def _flatten_body(body: Element, inherited: str, defaults: Defaults, compiler: dict[str, str]) -> None:
    inherited, found = body.attrib.pop("childclass", inherited), []
    for node in body:
        if node.tag in _GENERATORS:
            raise fault(
                node, f"<{node.tag}> is not supported. Let MuJoCo expand it: load and save the model."
            )
        if node.tag in ("geom", "joint", "site"):
            _apply(node, node.tag, inherited, defaults)
        if node.tag in ("body", "frame"):
            _flatten_body(node, node.attrib.pop("class", inherited), defaults, compiler)
        if node.tag == "joint" and node.get("type", "hinge") in ("hinge", "ball"):
            for key in {"range", "ref", "springref"} & node.attrib.keys():
                node.set(key, words(_unit(compiler) * numbers(node, key, 0.0, exact=False)))
        elif node.tag in ("body", "frame", "geom", "site", "inertial"):
            _settle_pose(node, compiler)
        if node.tag == "frame":
            for inner in children(node, "body", "geom", "site", "joint", "inertial"):
                move(inner, pose_of(node))
        found += list(node) if node.tag == "frame" else [node]
    body[:] = found


def _settle_pose(node: Element, compiler: dict[str, str]) -> None:
    if "fromto" not in node.attrib:
        set_pose(node, pose(numbers(node, "pos", (0, 0, 0)), _rotation(node, compiler)))
        return
    start, end = numbers(node, "fromto", np.zeros(6)).reshape(2, 3)
    del node.attrib["fromto"]
    radius, half = numbers(node, "size", 0.0, exact=False)[0], np.linalg.norm(end - start) / 2
    node.set(
        "size", words([radius, radius, half] if node.get("type") in ("box", "ellipsoid") else [radius, half])
    )
    set_pose(node, pose((start + end) / 2, _pointing(node, start - end)))


def _unit(compiler: dict[str, str]) -> float:
    return 1.0 if compiler.get("angle") == "radian" else np.pi / 180


def _rotation(node: Element, compiler: dict[str, str]) -> Rotation:
    if "axisangle" in node.attrib:
        values = numbers(node, "axisangle", (0, 0, 1, 0))
        return Rotation.from_rotvec(_direction(node, values[:3]) * values[3] * _unit(compiler))
    if "euler" in node.attrib:
        rotation, sequence = Rotation.identity(), compiler.get("eulerseq", "xyz")
        if len(sequence) != 3 or set(sequence.lower()) - set("xyz"):
            raise fault(node, f"the compiler's eulerseq is {sequence!r}. Give three of x, y, z, X, Y and Z.")
        for axis, angle in zip(sequence, numbers(node, "euler", (0, 0, 0)) * _unit(compiler), strict=True):
            turn = Rotation.from_euler(axis.lower(), angle)
            rotation = rotation * turn if axis.islower() else turn * rotation
        return rotation
    if "xyaxes" in node.attrib:
        x, y = numbers(node, "xyaxes", (1, 0, 0, 0, 1, 0)).reshape(2, 3)
        x, z = _direction(node, x), _direction(node, np.cross(x, y))
        return Rotation.from_matrix(np.column_stack([x, np.cross(z, x), z]))
    if "zaxis" in node.attrib:
        return _pointing(node, numbers(node, "zaxis", (0, 0, 1)))
    return Rotation.from_quat(_direction(node, numbers(node, "quat", (1, 0, 0, 0))), scalar_first=True)


def _pointing(node: Element, towards: Floats) -> Rotation:
    """The smallest turn of the z axis."""
    z = _direction(node, towards)
    sine = np.hypot(z[0], z[1])
    axis = np.array([-z[1], z[0], 0.0]) / sine if sine > 1e-10 else np.array([1.0, 0.0, 0.0])
    return Rotation.from_rotvec(axis * np.arctan2(sine, z[2]))


def _direction(node: Element, vector: Floats) -> Floats:
    if not (length := np.linalg.norm(vector)) > 0:
        raise fault(node, f"the orientation of a <{node.tag}> has no length. Give it one.")
    return vector / length
