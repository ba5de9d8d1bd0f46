"""MJCF's geoms: their shapes and masses, and which of them collide."""

import functools
import hashlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import QhullError

from ...errors import ModelError
from .inertia import Form, Inertial, primitive
from .job import Job
from .links import WATER, Link
from .meshes import Mesh, hull_file
from .mjcf_tree import pose_of
from .surfaces import IGNORED_ROLLING
from .xml_tree import add, children, fault, keep_attributes, number, numbers, place_of, words

# How many sizes each kind has, and the factors that turn them into edges, radii and lengths.
_SIZES = {"sphere": (1,), "box": (2, 2, 2), "ellipsoid": (1, 1, 1), "cylinder": (1, 2), "capsule": (1, 2)}


class Geoms:
    """Of one flattened tree. `assets` gathers the meshes that Drake needs."""

    def __init__(self, root: Element, compiler: dict[str, str], job: Job) -> None:
        self._compiler, self._job = compiler, job
        self._meshes = {
            mesh.get("name", Path(mesh.get("file", "")).stem): mesh for mesh in root.findall("asset/mesh")
        }
        pairs = root.findall("contact/pair")
        self._pairs = {frozenset((pair.get("geom1"), pair.get("geom2"))) for pair in pairs}
        self._masks: dict[str, tuple[int, int]] = {}
        self.assets = Element("asset")
        for pair in pairs:
            if "friction" in pair.attrib:
                text = "the friction of a <pair> is ignored. Give it in the scene's [[contact.pair]]."
                job.findings.warn(place_of(pair), text)

    def may_collide(self, first: str, second: str) -> bool:
        """By MuJoCo's rule for two geoms of this file."""
        if first not in self._masks or second not in self._masks:
            return True
        (type_a, affinity_a), (type_b, affinity_b) = self._masks[first], self._masks[second]
        return bool(type_a & affinity_b or type_b & affinity_a) or frozenset((first, second)) in self._pairs

    def inertial(self, body: Element) -> Inertial:
        """That which a body has from its geoms, whether they collide or not."""
        low, high = numbers(Element("compiler", self._compiler), "inertiagrouprange", (0, 5))
        parts = []
        for geom in children(body, "geom"):
            density, mass = number(geom, "density", WATER), number(geom, "mass", -1.0)
            if low <= number(geom, "group", 0) <= high and (mass > 0 or (mass < 0 and density > 0)):
                form = self._form(geom)
                if form is not None and form.unit.mass > 0:
                    parts.append(form.unit.times(density if mass < 0 else mass / form.unit.mass))
        return Inertial.total(parts)

    def read(self, link: Link) -> None:
        """Leave a body with the geoms that collide, in a form that Drake reads."""
        drawn = []
        for geom in children(link.node, "geom"):
            masks = int(number(geom, "contype", 1)), int(number(geom, "conaffinity", 1))
            if not any(masks) and not any(geom.get("name") in pair for pair in self._pairs):
                drawn.append(geom)
                link.node.remove(geom)
                continue
            name = geom.get("name", "")
            geom.set("name", name if name and name not in self._masks else f"geom {len(self._masks)}")
            self._masks[geom.attrib["name"]] = masks
            self._read_friction(geom, link)
            form = self._collision_mesh(geom, link) if _kind(geom) == "mesh" else self._primitive(geom)
            link.shapes += [form.moved(pose_of(geom))] if form else []
            keep_attributes(geom, "name", "type", "size", "pos", "quat", "mesh", "friction")
            geom[:] = []
        link.visuals = functools.partial(self._forms, drawn)

    def _forms(self, geoms: list[Element]) -> list[Form]:
        return [form for form in map(self._form, geoms) if form is not None]

    def _form(self, geom: Element) -> Form | None:
        """In the body's frame. A mesh that is only drawn may be missing."""
        try:
            form = self._mesh(geom).form() if _kind(geom) == "mesh" else _sized(geom)
        except ModelError:
            return None
        return form.moved(pose_of(geom)) if form else None

    def _primitive(self, geom: Element) -> Form | None:
        kind = _kind(geom)
        if kind not in (*_SIZES, "plane") or "mesh" in geom.attrib:
            what = f"a {kind} that is fitted to a mesh" if "mesh" in geom.attrib else f"a geom of type {kind}"
            raise fault(geom, f"{what} is not supported. Use a mesh, or a primitive with its size.")
        geom.set("type", kind)
        geom.set("size", words(numbers(geom, "size", 0.0, exact=False)[: len(_SIZES.get(kind, "xyz"))]))
        if kind == "plane":
            geom.set("size", "1 1 1")
        return _sized(geom)

    def _collision_mesh(self, geom: Element, link: Link) -> Form | None:
        path, form = self._job.collision_mesh(geom, link, self._mesh(geom))
        name = hashlib.sha256(bytes(path)).hexdigest()
        if all(mesh.get("name") != name for mesh in self.assets):
            add(self.assets, "mesh", name=name, file=str(path))
        geom.attrib.update(type="mesh", mesh=name)
        geom.attrib.pop("size", None)
        return form

    def _mesh(self, geom: Element) -> Mesh:
        asset = self._meshes.get(geom.get("mesh", ""))
        if asset is None:
            raise fault(geom, f"there is no mesh '{geom.get('mesh')}' among the assets. Add it.")
        mesh = self._job.mesh(self._file(asset), numbers(asset, "scale", (1, 1, 1)))
        reference = Element("mesh", pos=asset.get("refpos", ""), quat=asset.get("refquat", ""))
        return Mesh(mesh.path, mesh.transform @ np.linalg.inv(pose_of(reference)))

    def _file(self, asset: Element) -> Path:
        if "file" not in asset.attrib:
            try:
                return hull_file(numbers(asset, "vertex", 0.0, exact=False).reshape(-1, 3))
            except (ValueError, QhullError):
                raise fault(asset, "a <mesh> needs a file, or vertices that span a solid.") from None
        name = asset.attrib["file"]
        name = Path(name).name if self._compiler.get("strippath") == "true" else name
        folder = self._compiler.get("meshdir", self._compiler.get("assetdir", ""))
        # An included file's meshes may also lie beside it.
        beside = Path(place_of(asset).rpartition(":")[0]).parent / name
        if not (self._job.model.path.parent / folder / name).is_file() and beside.is_file():
            return beside
        return self._job.find(asset, name if "://" in name else str(Path(folder, name)).replace(":/", "://"))

    def _read_friction(self, geom: Element, link: Link) -> None:
        sliding, *others = numbers(geom, "friction", (1.0, 0.005), exact=False)
        geom.set("friction", words(sliding))
        dimension = number(geom, "condim", 3)
        if dimension > 3 and (any(others) or not others):
            self._job.findings.warn(place_of(geom), IGNORED_ROLLING, link.part)
        elif dimension == 1:
            text = "{} has friction even where MuJoCo would drop it, against another geom with condim 1."
            self._job.findings.affects_motion(place_of(geom), text, link.part)


def _kind(geom: Element) -> str:
    return geom.get("type", "mesh" if "mesh" in geom.attrib else "sphere")


def _sized(geom: Element) -> Form | None:
    factors, sizes = _SIZES.get(_kind(geom)), numbers(geom, "size", 0.0, exact=False)
    if factors is None or len(sizes) < len(factors):
        return None
    return primitive(_kind(geom), (sizes[: len(factors)] * factors).tolist())
