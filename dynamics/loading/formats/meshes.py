"""Meshes of any format as OBJ files, and their size and inertia. Both are kept in the cache by content."""

import contextlib
import hashlib
import io
import logging
import os
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ....kernels.arrays import Floats, Ints
from ...errors import ModelError
from ..cache import cache_folder
from .inertia import Form, Inertial

SUFFIXES = (".obj", ".stl", ".ply", ".dae", ".gltf", ".glb", ".off", ".msh")
_VERSION = b"1"  # of what the cache holds
_TO_Z_UP = {"X": [[0, -1, 0], [0, 0, -1], [1, 0, 0]], "Y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]], "Z": np.eye(3)}
# A mesh counts as closed if the volumes seen from two points agree this well.
_LEAK = 1e-3

Piece = tuple[Floats, Ints]  # vertices and triangles


@attrs.frozen(eq=False)
class Mesh:
    """A mesh file in metres with z up, and then under the affine map `transform`."""

    path: Path
    transform: Floats = attrs.field(factory=lambda: np.eye(4))
    turns_collada: bool = True  # whether a DAE file's up axis counts

    def as_obj(self) -> Path:
        """An OBJ file with the same triangles, and an object for each closed piece. Raises `ModelError`."""
        if self.path.suffix.lower() == ".obj" and np.array_equal(self.transform, np.eye(4)):
            return self.path
        target = self._cached(".obj")
        if not target.is_file():
            _store(target, _obj_text(self._pieces()).encode())
        return target

    def form(self) -> Form:
        """As a solid of even density. One that is not closed counts as its hull. Raises `ModelError`."""
        target = self._cached(".npz")
        try:
            with np.load(target) as stored:
                values = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            values, buffer = _measured(self._pieces()), io.BytesIO()
            np.savez(buffer, **values)
            _store(target, buffer.getvalue())
        return Form(values["points"], Inertial(float(values["volume"]), values["centre"], values["tensor"]))

    def up_axis(self) -> str:
        """X, Y or Z, as the file has it."""
        if self.path.suffix.lower() != ".dae":
            return "Y" if self.path.suffix.lower() in (".gltf", ".glb") else "Z"
        stated = re.search(rb"<up_axis>\s*([XYZ])_UP", self._bytes())
        return stated[1].decode() if stated else "Z"

    def _bytes(self) -> bytes:
        try:
            if self.path.is_file():
                return self.path.read_bytes()
        except OSError as error:
            raise ModelError(f"the mesh {self.path} cannot be read: {error.strerror}.") from None
        raise ModelError(f"the mesh {self.path} is not a file. Name a mesh file.")

    def _cached(self, suffix: str) -> Path:
        data = self._bytes()
        digest = hashlib.sha256(_VERSION + bytes([self.turns_collada]) + self.transform.tobytes() + data)
        if self.path.suffix.lower() == ".gltf":
            for name in re.findall(rb'"uri"\s*:\s*"(?!data:)([^"]+\.bin)"', data):
                digest.update(Mesh(self.path.parent / os.fsdecode(name).replace("%20", " "))._bytes())
        stem = re.sub(r"[^A-Za-z0-9_]", "_", self.path.name)[:40]
        return cache_folder("meshes") / f"{stem}-{digest.hexdigest()[:24]}{suffix}"

    def _pieces(self) -> list[Piece]:
        suffix, data = self.path.suffix.lower(), self._bytes()
        if suffix not in SUFFIXES:
            raise ModelError(
                f"the mesh {self.path} has an unknown type. Save it as OBJ, STL, PLY, DAE or glTF."
            )
        if data.startswith(b"version https://git-lfs"):
            raise ModelError(f"the mesh {self.path} is only a pointer. Fetch it with `git lfs pull`.")
        try:
            with _silence():
                pieces = [_read_msh(data)] if suffix == ".msh" else _read(self.path, data)
        except (ImportError, MemoryError):
            raise
        # Each of trimesh's readers fails in its own way.
        except Exception as error:
            raise ModelError(f"the mesh {self.path} cannot be read ({error}). Export it again.") from None
        if not pieces or not all(np.isfinite(vertices).all() for vertices, _ in pieces):
            raise ModelError(f"the mesh {self.path} has no triangles with finite corners. Export it again.")
        linear = self.transform[:3, :3]
        if suffix != ".dae" or self.turns_collada:
            linear = linear @ np.array(_TO_Z_UP[self.up_axis()])
        order = slice(None, None, 1 if np.linalg.det(linear) > 0 else -1)
        return [(vertices @ linear.T + self.transform[:3, 3], faces[:, order]) for vertices, faces in pieces]


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """The readers remark on textures and normals, which are not used."""
    logger = logging.getLogger("trimesh")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _read(path: Path, data: bytes) -> list[Piece]:
    import trimesh

    kind = path.suffix.lower()[1:]
    if kind == "obj":
        return _read_obj(data)
    options: dict[str, Any] = {"skip_materials": True}
    if kind == "gltf":
        options["resolver"] = trimesh.resolvers.FilePathResolver(str(path))
    if kind == "stl" and data.isascii():
        data = data.lower()
    scene: Any = trimesh.load(io.BytesIO(data), file_type=kind, force="scene", **options)
    unit = re.search(rb"<unit\b[^>]*\bmeter\s*=\s*[\"']([^\"']+)", data) if kind == "dae" else None
    metres = float(unit[1].replace(b",", b".")) if unit else 1.0
    found = [mesh for mesh in scene.dump() if isinstance(mesh, trimesh.Trimesh) and len(mesh.faces)]
    meshes = [trimesh.Trimesh(mesh.vertices * metres, mesh.faces) for mesh in found]
    # Exporters also split one surface by its colours, and such patches are no solids.
    if len(meshes) > 1 and not all(_is_closed(mesh.vertices, mesh.faces) for mesh in meshes):
        meshes = [trimesh.Trimesh(*trimesh.util.append_faces(*zip(*_plain(meshes), strict=True)))]
    return _plain(meshes)


def _plain(meshes: list[Any]) -> list[Piece]:
    return [(np.array(mesh.vertices), np.array(mesh.faces)) for mesh in meshes if len(mesh.faces)]


def _read_obj(data: bytes) -> list[Piece]:
    """By its objects. trimesh would regroup them by material."""
    vertices: list[list[float]] = []
    objects: list[list[tuple[int, int, int]]] = [[]]
    for kind, *rest in filter(None, (line.split(b"#")[0].split() for line in data.splitlines())):
        if kind == b"v":
            vertices.append([float(word) for word in rest[:3]])
        elif kind == b"o":
            objects.append([])
        elif kind == b"f":
            stated = [int(word.split(b"/")[0]) for word in rest]
            face = [index - 1 if index > 0 else len(vertices) + index for index in stated]
            objects[-1] += [(face[0], face[k], face[k + 1]) for k in range(1, len(face) - 1)]
    points = np.array(vertices)
    uses = [np.unique(np.array(faces), return_inverse=True) for faces in objects if faces]
    return [(points[used], faces.reshape(-1, 3)) for used, faces in uses]


def _read_msh(data: bytes) -> Piece:
    """MuJoCo's own format: four counts, then vertices, normals, texture coordinates and triangles."""
    vertices, normals, coordinates, faces = np.frombuffer(data, "<i4", 4).tolist()
    points = np.frombuffer(data, "<f4", 3 * vertices, 16).reshape(-1, 3).astype(float)
    start = 16 + 4 * (3 * vertices + 3 * normals + 2 * coordinates)
    triangles = np.frombuffer(data, "<i4", 3 * faces, start).reshape(-1, 3)
    if not faces or not 0 <= triangles.min() <= triangles.max() < vertices:
        raise ValueError("its triangles do not fit its vertices")
    return points, triangles.astype(np.int64)


def _is_closed(vertices: Floats, faces: Ints) -> bool:
    """By the divergence theorem, which also passes closed surfaces whose edges are not matched one to one."""
    a, b, c = (vertices - vertices.mean(axis=0))[faces].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a)
    volume = abs(float(np.sum(areas * a)))
    return bool(np.linalg.norm(areas.sum(axis=0)) * np.ptp(vertices, axis=0).max() < _LEAK * volume)


def _measured(pieces: list[Piece]) -> dict[str, Any]:
    import trimesh

    def solid(vertices: Floats, faces: Ints) -> Inertial:
        with np.errstate(all="ignore"):
            found = trimesh.triangles.mass_properties(vertices[faces])
        sign = np.sign(found["volume"])  # A mesh may be inside out.
        return Inertial(sign * found["volume"], found["center_mass"], sign * np.array(found["inertia"]))

    points = np.concatenate([vertices for vertices, _ in pieces])
    try:
        hull = _hull(points)
    except QhullError:  # It is flat.
        return {"points": points, "volume": 0.0, "centre": points.mean(axis=0), "tensor": np.zeros((3, 3))}
    whole = (
        Inertial.total([solid(*piece) for piece in pieces]) if all(_is_closed(*p) for p in pieces) else None
    )
    if whole is None or not whole.is_possible():
        whole = solid(*hull)
    return {"points": hull[0], "volume": whole.mass, "centre": whole.centre, "tensor": whole.tensor}


def _hull(points: Floats) -> Piece:
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    outward = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) > 0
    used, faces = np.unique(
        np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1]), return_inverse=True
    )
    return points[used], faces.reshape(-1, 3)


def hull_file(points: Floats) -> Path:
    """An OBJ file of the hull of these points. Raises `QhullError` if they are flat."""
    target = cache_folder("meshes") / f"hull-{hashlib.sha256(points.tobytes()).hexdigest()[:24]}.obj"
    if not target.is_file():
        _store(target, _obj_text([_hull(points)]).encode())
    return target


def _obj_text(pieces: list[Piece]) -> str:
    lines, first = [], 1
    for index, (vertices, faces) in enumerate(pieces):
        lines.append(f"o piece{index}")
        lines += [f"v {x:.9g} {y:.9g} {z:.9g}" for x, y, z in vertices.tolist()]
        lines += [f"f {a} {b} {c}" for a, b, c in (faces + first).tolist()]
        first += len(vertices)
    return "\n".join(lines) + "\n"


def _store(target: Path, data: bytes) -> None:
    """Whole or not at all, since other processes may be reading."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, target.name)
        draft.write_bytes(data)
        draft.replace(target)
