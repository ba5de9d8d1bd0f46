"""The convex pieces of a mechanism's meshes: which meshes get any, and keeping them between runs."""

import contextlib
import functools
import hashlib
import logging
import os
import tempfile
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from ..geometry.shapes import Collider, Pieces, Shape
from ..mechanism import Body, Mechanism
from ..meshes.pieces import Decomposition, decompose
from ..meshes.surface import read_obj
from .cache import cache_folder

DEFAULT_TOLERANCE = 0.001
MOST_PIECES, MOST_IN_A_HAND = 256, 32
_METHOD = 2  # part of the cache's key: raise it when the same mesh would give other pieces
_FLAT = 0.03  # of the tolerance: files round their coordinates, which must not put a ridge in a flat face
_KEEP_HULL = "If its hull will do, list the body under hulls in [contact]."


@attrs.frozen(eq=False, slots=False)
class MeshPieces:
    """The `Pieces` of an OBJ mesh, worked out when first asked for. It is cut into no more than `most`."""

    what: str
    text: bytes = attrs.field(repr=False)
    scale: tuple[float, ...]
    most: int = 0
    tolerance: float = DEFAULT_TOLERANCE

    def __call__(self) -> tuple[tuple[Shape, ...], float]:
        return self._found if self.most else ((), 0.0)

    @functools.cached_property
    def _found(self) -> tuple[tuple[Shape, ...], float]:
        key = hashlib.sha256(
            repr((_METHOD, self.scale, self.tolerance, self.most)).encode() + self.text
        ).hexdigest()
        file = cache_folder("pieces") / f"{key}.npz"
        found = _read(file)
        if found is None:
            try:
                vertices, faces = read_obj(self.text)
                found = decompose(vertices * self.scale, faces, self.tolerance, self.most, self._announce)
            except ValueError as cause:
                self._warn(f"acts as its hull, since {cause}. Simplify or mend the mesh. {_KEEP_HULL}")
                return (), 0.0
            _write(file, found)
        if found.closed_over:
            self._warn("is open, and is taken as a solid with a face missing. Give any walls a thickness.")
        if found.pieces and found.error > self.tolerance > 0:
            advice = "Close or simplify the mesh, or split it yourself."
            if self.most < MOST_PIECES:
                advice = "If objects enter its hollows, list the body under hollow in [contact] to get more."
            self._warn(
                f"is filled in by up to {found.error * 1e3:.2g} mm with {len(found.pieces)} convex pieces, "
                f"which is more than the tolerance. {advice} {_KEEP_HULL}"
            )
        return tuple(Shape.convex(piece, _FLAT * self.tolerance) for piece in found.pieces), min(
            found.error, self.tolerance
        )

    def _announce(self) -> None:
        # With no logging set up, Python prints this level on standard error.
        logging.getLogger("contactfilter").warning(
            "contactfilter: %s is not convex. Splitting it into convex pieces, once...", _printable(self.what)
        )

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self.what} {text}", stacklevel=2)


def piece_limits(bodies: Sequence[Body]) -> list[int]:
    """How many pieces each body's meshes may get unasked. A robot has many parts, and few of them touch.

    A fixed or driven body that carries a chain of two joints is part of an arm, and gets none. Any other
    that hangs from a chain of two is part of a hand.
    """
    before, beyond = [0] * len(bodies), [0] * len(bodies)
    for index, body in enumerate(bodies):
        before[index] = before[body.joint.parent] + (body.joint.kind != "weld")
    for index in range(len(bodies) - 1, 0, -1):
        joint = bodies[index].joint
        beyond[joint.parent] = max(beyond[joint.parent], beyond[index] + (joint.kind != "weld"))
    limits = [MOST_PIECES] * len(bodies)
    for index, body in enumerate(bodies):
        if index and body.tree < 0 and max(before[index], beyond[index]) >= 2:
            limits[index] = 0 if beyond[index] >= 2 else MOST_IN_A_HAND
    return limits


def with_pieces(
    mechanism: Mechanism, tolerance: float, hulls: Collection[int] = (), hollow: Collection[int] = ()
) -> Mechanism:
    """The mechanism with its meshes split now, to within `tolerance`.

    The bodies in `hulls` keep their hulls, and those in `hollow` are split fully, even if part of a robot.
    """

    def colliders() -> Iterator[Collider]:
        for collider in mechanism.colliders:
            mesh = collider.shape.pieces
            if isinstance(mesh, MeshPieces):
                most = 0 if collider.body in hulls else MOST_PIECES if collider.body in hollow else mesh.most
                pieces = Pieces(*attrs.evolve(mesh, most=most, tolerance=tolerance)())
                yield attrs.evolve(collider, shape=attrs.evolve(collider.shape, pieces=pieces))
            else:
                yield collider

    return attrs.evolve(mechanism, colliders=tuple(colliders()))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[0].lower() + text[1:])


def _read(file: Path) -> Decomposition | None:
    """None if the file is missing or damaged."""
    try:
        with file.open("rb") as stream, np.load(stream) as kept:
            pieces = np.split(kept["vertices"], kept["ends"])[:-1]
            return Decomposition(pieces, float(kept["error"]), bool(kept["closed_over"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _write(file: Path, found: Decomposition) -> None:
    """Whole or not at all, since other processes may be reading. A full disk only costs time."""
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=file.parent) as folder:
        np.savez(
            Path(folder) / file.name,
            vertices=np.vstack([np.empty((0, 3)), *found.pieces]),
            ends=np.cumsum([len(piece) for piece in found.pieces], dtype=np.int64),
            error=found.error,
            closed_over=found.closed_over,
        )
        os.replace(Path(folder) / file.name, file)
