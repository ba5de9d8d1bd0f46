"""From any model file to one that Drake reads."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import ModelError
from . import macros, meshes, xml_tree
from .job import Job, Workshop
from .links import require_few_bodies
from .mjcf import prepare_mjcf
from .model_file import ModelFile
from .sdf import prepare_sdf
from .urdf import prepare_urdf

KINDS = "URDF, xacro, SDF, MJCF, .dmd.yaml, OBJ, STL, PLY, DAE or glTF"
_XML = (".urdf", ".xacro", ".sdf", ".world", ".xml", ".mjcf")
_BY_ROOT = {"robot": (prepare_urdf, ".urdf"), "sdf": (prepare_sdf, ".sdf"), "mujoco": (prepare_mjcf, ".xml")}
_UNSUPPORTED = ("drake:ball_constraint", "drake:tendon_constraint")


def prepare(model: ModelFile, workshop: Workshop, scope: str = "") -> Path:
    """The copy for Drake. What else there is to know is added to the workshop. Raises `ModelError`."""

    def include(file: Path, name: str) -> Path:
        inner = ModelFile(file, scale=model.scale, keep_inertia=model.keep_inertia, packages=model.packages)
        return prepare(inner, workshop, name)

    path, job = model.path, Job(model, workshop, include, scope)
    suffix = path.suffix.lower()
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise ModelError(f"{path}: the model file {problem}. Give a file of type {KINDS}.")
    if suffix in meshes.SUFFIXES:
        return _prepare_tree(_around_mesh(path, model.link_name or path.stem), job)
    if suffix not in _XML and not path.name.lower().endswith(".dmd.yaml"):
        raise ModelError(f"{path}: this is not a recognized type of model. Give a file of type {KINDS}.")
    with workshop.reading(path) as text:
        if suffix == ".yaml":
            return workshop.write(list(_directives(text, job)), ".dmd.yaml")
        root = xml_tree.parse(text, path)
        return _prepare_tree(macros.expand(text, job) if macros.is_xacro(root, path) else root, job)


def _prepare_tree(root: Element, job: Job) -> Path:
    if root.tag not in _BY_ROOT:
        raise xml_tree.fault(
            root, f"<{root.tag}> starts no model. Give a file with <robot>, <sdf> or <mujoco>."
        )
    for node in root.iter():
        if node.tag in _UNSUPPORTED:
            problem = (
                f"the <{node.tag}> constraint is not supported. Remove it, and close the loop with a pin."
            )
            raise xml_tree.fault(node, problem)
    links = [
        link
        for link in (*root.findall("link"), *root.findall(".//model/link"))
        if link.get("name") != "world"
    ]
    require_few_bodies(len(links), f"{job.model.path}: ")
    edit, suffix = _BY_ROOT[root.tag]
    edit(root, job)
    return job.workshop.write(xml_tree.lines_of(root, str(job.model.path)), suffix)


def _around_mesh(path: Path, name: str) -> Element:
    """A URDF of one link."""
    robot = xml_tree.parse("<robot/>", path, numbered=False)
    robot.set("name", name)
    collision = xml_tree.add(xml_tree.add(robot, "link", name=name), "collision")
    xml_tree.add(xml_tree.add(collision, "geometry"), "mesh", filename=str(path.absolute()))
    return robot


def _directives(text: str, job: Job) -> Iterator[tuple[str, str]]:
    """The lines of a .dmd.yaml file, pointed at prepared copies of the files that it adds."""
    import yaml

    path, model = job.model.path, job.model
    if model.is_moved or model.mass is not None:
        raise ModelError(f"{path}: model directives place their own models. Leave out pose and mass.")
    try:
        document = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise ModelError(f"{path}: this is not valid YAML: {' '.join(str(error).split())}") from None
    directives = _fields(document).get("directives")
    added = [
        _fields(node)
        for directive in (directives.value if isinstance(directives, yaml.SequenceNode) else ())
        for key, node in _fields(directive).items()
        if key in ("add_model", "add_directives") and "file" in _fields(node)
    ]
    edits = {}
    for fields in added:
        file, name = fields["file"], str(fields["name"].value) if "name" in fields else ""
        try:
            found, _ = job.finder.file(str(file.value))
        except ModelError as error:
            raise ModelError(f"{path}:{file.start_mark.line + 1}: {error}") from None
        edits[file.start_mark.index, file.end_mark.index] = f'"file://{job.include(found, name)}"'
    for (start, end), uri in sorted(edits.items(), reverse=True):
        text = text[:start] + uri + text[end:]
    for number, line in enumerate(re.split(r"\r?\n", text), start=1):
        yield line, f"{path}:{number}"


def _fields(node: Any) -> dict[str, Any]:
    """Of a YAML mapping, and none of anything else."""
    return (
        {str(key.value): value for key, value in node.value} if getattr(node, "id", "") == "mapping" else {}
    )
