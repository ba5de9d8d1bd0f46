"""The preparation of one model file: what all formats need while they edit its tree."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import attrs
import numpy as np

from ....kernels.arrays import Floats
from ...errors import ModelError
from . import xml_tree
from .findings import Findings, MeshSize
from .inertia import Form
from .links import Link
from .meshes import Mesh
from .model_file import ModelFile
from .packages import Finder

MAX_FILES = 1000


@attrs.define
class Workshop:
    """What a file shares with those that it includes. Prepared copies are written to `folder`."""

    folder: Path
    findings: Findings = attrs.Factory(Findings)
    places: dict[str, list[str]] = attrs.Factory(dict)  # by a copy's name, where each of its lines is from
    _open: list[str] = attrs.Factory(list)
    _files: int = 0
    _size: int = 0

    @contextlib.contextmanager
    def reading(self, path: Path) -> Iterator[str]:
        """The text of a file. Refuses one that includes itself, and a model that grows too large."""
        real = os.path.realpath(path)
        if real in self._open:
            loop = " > ".join(Path(file).name for file in [*self._open[self._open.index(real) :], real])
            raise ModelError(f"{path}: the file includes itself ({loop}). Remove one of these includes.")
        if not path.is_file():
            raise ModelError(f"{path}: this is not a file. Name a model file.")
        text = xml_tree.read_text(path)
        self._files, self._size = self._files + 1, self._size + len(text)
        if self._size > xml_tree.MAX_BYTES:
            raise xml_tree.too_large(self._open[0])
        if self._files > MAX_FILES or len(self._open) > 50:
            raise ModelError(f"{self._open[0]}: it includes more than {MAX_FILES} files, or 50 in a row.")
        self._open.append(real)
        try:
            yield text
        finally:
            self._open.pop()

    def write(self, lines: Iterable[tuple[str, str]], suffix: str) -> Path:
        """A file for Drake, from lines and their places."""
        texts, places = zip(*lines, strict=True)
        path = self.folder / f"prepared{len(self.places)}{suffix}"
        path.write_text("\n".join(texts) + "\n", encoding="utf-8")
        self.places[path.name] = list(places)
        return path


@attrs.define
class Job:
    """One file. `scope` is the name that an including file gives to its model."""

    model: ModelFile
    workshop: Workshop
    include: Callable[[Path, str], Path]  # prepares another file under a scope
    scope: str = ""
    finder: Finder = attrs.field(init=False)
    # RViz and Gazebo ignore the up axis of a DAE file, and robots that are made for them rely on that.
    turns_collada: bool = True

    def __attrs_post_init__(self) -> None:
        self.finder = Finder(self.model.path, self.model.packages)

    @property
    def findings(self) -> Findings:
        return self.workshop.findings

    def find(self, node: Element, uri: str) -> Path:
        """The file that an element names."""
        with at(node):
            path, guessed = self.finder.file(uri)
        if guessed:
            text = f"a file that is not where the model says was found in {path.parent}."
            self.findings.mended(xml_tree.place_of(node), text)
        return path

    def mesh(self, path: Path, scale: Floats) -> Mesh:
        """With the file's scale and the scene's."""
        stretch = np.diag([*(scale if self.model.scale is None else scale * self.model.scale), 1.0])
        return Mesh(path, stretch, self.turns_collada)

    def collision_mesh(self, node: Element, link: Link, mesh: Mesh) -> tuple[Path, Form | None]:
        """The file for Drake, which needs no further scale, and its form."""
        place, findings, suffix = xml_tree.place_of(node), self.findings, mesh.path.suffix.lower()
        findings.meshes += 1
        with at(node):
            if not np.linalg.det(mesh.transform):
                raise ModelError(f"the scale of {mesh.path.name} is zero. Give it a size.")
            path, form = mesh.as_obj(), mesh.form()
            if suffix == ".dae" and not self.turns_collada and mesh.up_axis() != "Z":
                findings.mended(
                    place, "the up axis of the DAE meshes of {} is ignored, as in ROS.", link.part
                )
        if suffix != ".obj":
            findings.mended(place, f"the {suffix[1:].upper()} meshes of {{}} are converted.", link.part)
        if self.model.scale is None and np.array_equal(mesh.transform, np.eye(4)):
            size, mass = float(np.ptp(form.points, axis=0).max()), link.stated.mass if link.stated else None
            findings.mesh_sizes.append(
                MeshSize(place, mesh.path.name, link.part, size, self.model.mass or mass)
            )
        return path.absolute(), form

    def visual_form(self, uri: str, scale: Floats) -> Form | None:
        """Of a mesh that is only drawn, and so may be missing or broken."""
        try:
            return self.mesh(self.finder.file(uri, fetch=False)[0], scale).form()
        except ModelError:
            return None


@contextlib.contextmanager
def at(node: Element) -> Iterator[None]:
    """Put the element's place before a fault that has none."""
    try:
        yield
    except ModelError as error:
        raise xml_tree.fault(node, str(error)) from None
