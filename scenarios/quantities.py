"""The positions, rotations and rates that a table holds, and differences between two of a kind."""

from collections.abc import Collection, Mapping

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ..kernels.arrays import Floats
from ..models.scene.columns import POSITION, QUATERNION, Columns, prefixed
from ..models.scene.symmetry import Symmetry


@attrs.frozen
class Quantity:
    """Columns that belong together, such as a body's position."""

    owner: str
    name: str
    unit: str
    fields: Columns
    periodic: bool = False  # an angle, of which whole turns mean nothing

    @property
    def columns(self) -> Columns:
        return prefixed(self.owner, self.fields)

    @property
    def std_columns(self) -> Columns:
        """One for each axis of a difference."""
        axes = ("rx", "ry", "rz") if self.fields == QUATERNION else self.fields
        return tuple(f"{name}_std" for name in prefixed(self.owner, axes))

    def plus(self, values: Floats, step: Floats) -> Floats:
        """Rotations turn about the world's axes."""
        if self.fields != QUATERNION:
            return values + step
        return (Rotation.from_rotvec(step) * _rotation(values)).as_quat(scalar_first=True)

    def minus(self, values: Floats, origins: Floats, symmetry: Symmetry | None = None) -> Floats:
        """The shortest steps from `origins` to `values`, or to what looks the same under `symmetry`."""
        if self.fields == QUATERNION:
            return _turn(_rotation(values), _rotation(origins), symmetry)
        if self.fields == ("theta",) and symmetry is not None:
            rotation, origin = (Rotation.from_rotvec(angles * [0, 0, 1]) for angles in (values, origins))
            return _turn(rotation, origin, symmetry)[:, 2:]
        return (values - origins + np.pi) % (2 * np.pi) - np.pi if self.periodic else values - origins


_OF_BODIES = (
    ("position", "m", POSITION),
    ("rotation", "rad", QUATERNION),
    ("rotation", "rad", ("theta",)),
    ("velocity", "m/s", ("vx", "vy", "vz")),
    ("spin", "rad/s", ("wx", "wy", "wz")),
    ("spin", "rad/s", ("omega",)),
)


def quantities(names: Collection[str], joint_units: Mapping[str, str]) -> list[Quantity]:
    """What these columns hold, in their order. A joint that `joint_units` lacks may turn or slide."""
    found: dict[tuple[str, str], Quantity] = {}
    for owner in dict.fromkeys(name.rpartition(".")[0] for name in names if "." in name):
        for name, unit, fields in _OF_BODIES:
            there = tuple(field for field in fields if f"{owner}.{field}" in names)
            if there and (fields != QUATERNION or there == fields):
                found.setdefault((owner, name), Quantity(owner, name, unit, there, name == "rotation"))
        for letter, name, per in (("q", "joint position", ""), ("v", "joint velocity", "/s")):
            there = tuple(f for f in (letter, *(f"{letter}{i}" for i in range(7))) if f"{owner}.{f}" in names)
            units = [joint_units[owner]] if owner in joint_units else ["rad", "m"]
            if there:
                unit = " or ".join(unit + per for unit in units)
                found[owner, name] = Quantity(owner, name, unit, there, letter == "q" and "rad" in units)
    return list(found.values())


def _rotation(wxyz: Floats) -> Rotation:
    return Rotation.from_quat(wxyz, scalar_first=True)


def _turn(rotation: Rotation, origin: Rotation, symmetry: Symmetry | None) -> Floats:
    if symmetry is None:
        return (rotation * origin.inv()).as_rotvec()
    turns = []
    for twin in (rotation * Rotation.from_matrix(S) for S in symmetry.rotations):
        if symmetry.axis is None:
            turns.append((twin * origin.inv()).as_rotvec())
            continue
        start, end = origin.apply(symmetry.axis.copy()), twin.apply(symmetry.axis.copy())
        across = np.cross(start, end)
        sine = np.linalg.norm(across, axis=1, keepdims=True)
        angle = np.arctan2(sine, (start * end).sum(axis=1, keepdims=True))
        # End over end, any direction will do.
        turns.append(angle * np.where(sine > 1e-12, across / np.maximum(sine, 1e-12), [1.0, 0.0, 0.0]))
    return np.array(turns)[np.linalg.norm(turns, axis=2).argmin(axis=0), np.arange(len(turns[0]))]
