"""Turns blocks of a file's numbers into clean readings, in SI units with z up."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import Notes, fault, quoted
from ..tables import names
from ..tables.table import Floats
from . import matrices
from .channels import Channel, Part

Places = Sequence[int | str]

_LARGEST = 1e15  # Drivers write the largest float for "unknown".
_QUATERNION_SLACK = 0.05


class Converter:
    """One pass over one channel."""

    def __init__(self, channel: Channel, notes: Notes) -> None:
        self.channel = channel
        self.columns = [column for part in channel.parts for column in part.columns] + [*channel.last_row]
        self.seen = np.zeros(len(channel.names), dtype=bool)  # which of the channel's names had a value
        self._notes = notes
        self._has_left_origin = False

    def convert(self, raw: Floats, places: Places) -> Floats:
        """The channel's values for rows of its `columns`. A part is NaN unless it is whole."""
        huge = np.abs(raw) > _LARGEST
        matter = "has an infinite or huge value, which counts as missing"
        self._warn("huge", np.asarray(huge.any(axis=1)), places, matter)
        raw = np.where(huge, np.nan, raw)
        if self.channel.last_row:
            raw, last_rows = raw[:, :-4], raw[:, -4:]
            has_pose = np.asarray((np.abs(raw) > 0).any(axis=1))
            self._refuse(matrices.first_bad_last_row(last_rows, has_pose), "is not a pose", places)
        if self._is_pose_in_space():
            raw[(raw == 0).all(axis=1)] = np.nan
        parts = self.channel.parts
        cells = np.split(raw, np.cumsum([len(part.columns) for part in parts])[:-1], axis=1)
        values = np.hstack([self._part(part, own, places) for part, own in zip(parts, cells, strict=True)])
        gaps = np.isnan(values).any(axis=1)
        if not self.channel.is_reading:
            values[gaps] = np.nan
        broken = np.any([np.isnan(own).any(axis=1) & ~np.isnan(own).all(axis=1) for own in cells], axis=0)
        dropped = np.isnan(values).all(axis=1) & ~np.isnan(raw).all(axis=1)
        self._warn("partial", broken | dropped, places, "lacks some of its cells, so the others are left out")
        if self.channel.is_reading and len(self.channel.names) > 1:
            values[self._lost(values, places)] = np.nan
        self.seen |= ~np.isnan(values).all(axis=0)
        return values + 0.0  # -0.0 becomes 0.0

    def _is_pose_in_space(self) -> bool:
        """Whether all zeros can only mean "not seen". A driven body may have zero angles at the origin."""
        rotation = self.channel.parts[-1].rotation
        return rotation in ("quaternion", "matrix") or (bool(rotation) and self.channel.is_reading)

    def _part(self, part: Part, cells: Floats, places: Places) -> Floats:
        values = cells / part.divisors
        values[np.isnan(values).any(axis=1)] = np.nan
        if part.assumed == "":
            self._check_radians(part, values, places)
        elif part.assumed == "deg" and part.rotation == "helical" and not self.seen.any():
            self._check_degrees(part, cells, places)
        if not part.rotation:
            return values
        if part.rotation == "quaternion":
            quaternions = self._unit_quaternions(part, values, places)
        else:
            if part.rotation == "matrix":
                values[(values == 0).all(axis=1)] = np.nan
                self._refuse(matrices.first_bad_rotation(values), "is not a rotation", places)
            quaternions = _quaternions(part.rotation, values)
        if part.y_up:
            # The body's axes turn with the world's, so that a body that was level stays level.
            quaternions = quaternions[:, [0, 1, 3, 2]] * [1, 1, -1, 1]
        return _headings(quaternions) if len(part.names) == 1 else _one_sign(quaternions)

    def _refuse(self, found: tuple[int, str] | None, verdict: str, places: Places) -> None:
        if found:
            problem = f"the matrix of {self._subject()} {verdict}: {found[1]}."
            raise fault(self.channel.table.path, problem, places[found[0]])

    def _check_degrees(self, part: Part, vectors: Floats, places: Places) -> None:
        """OpenCV's rotation vectors are in radians, also in a file whose joints are in degrees."""
        lengths = np.linalg.norm(vectors, axis=1)
        if (lengths > 0).any() and not (lengths > 2 * math.pi).any():
            raise fault(
                self.channel.table.path,
                f'angle_unit in [log] is "deg", but the rotation vectors of {self._subject()} look like '
                f'radians. Remove that key, or put "(rad)" or "(deg)" after names such as '
                f"{quoted(part.columns[0].name)}.",
                places[int((lengths > 0).argmax())],
            )

    def _check_radians(self, part: Part, angles: Floats, places: Places) -> None:
        """A joint or a heading may wind up many turns, but seldom starts so. Roll and pitch never do."""
        large = (np.abs(angles[:, :2]) > 2 * math.pi + 0.5).any(axis=1)
        doubt = 'has an angle of more than a turn. Set angle_unit in [log] to "deg" or "rad"'
        if part.rotation and large.any():
            raise fault(self.channel.table.path, f"{self._subject()} {doubt}.", places[int(large.argmax())])
        if not self.seen.any():
            first = np.cumsum(~np.isnan(angles[:, 0])) == 1
            self._warn("degrees", large & first, places, f"{doubt}. It is read as radians")

    def _unit_quaternions(self, part: Part, quaternions: Floats, places: Places) -> Floats:
        lengths = np.linalg.norm(quaternions, axis=1)
        lengths[lengths == 0] = np.nan
        if (wrong := np.abs(lengths - 1) > _QUATERNION_SLACK).any():
            row = int(wrong.argmax())
            raise fault(
                self.channel.table.path,
                f"{names.listed(column.name for column in part.columns)} have the length {lengths[row]:.4g}, "
                "and a quaternion has 1. Correct the row, or check that these are the right columns.",
                places[row],
            )
        return quaternions / lengths[:, None]

    def _lost(self, values: Floats, places: Places) -> NDArray[np.bool_]:
        """Drivers report a lost body exactly at the origin. A real one may start there, but never returns."""
        identity = [name.endswith(".qw") for name in self.channel.names]
        at_origin = (values == identity).all(axis=1)
        elsewhere = ~at_origin & ~np.isnan(values).all(axis=1)
        lost = at_origin & (self._has_left_origin | (np.cumsum(elsewhere) > 0))
        self._has_left_origin |= bool(elsewhere.any())
        self._warn("lost", lost, places, "is exactly at the origin, which counts as not seen")
        return lost

    def _subject(self) -> str:
        ours = self.channel.names
        return ours[0] if len(ours) == 1 else ours[0].rpartition(".")[0]

    def _warn(self, kind: str, rows: NDArray[np.bool_], places: Places, matter: str) -> None:
        if rows.any():
            self._notes.warn(kind, f"{self._subject()} {matter}.", places[int(rows.argmax())])


def _quaternions(form: str, angles: Floats) -> Floats:
    from scipy.spatial.transform import Rotation  # Slow to import, and most logs have quaternions.

    quaternions = np.full((len(angles), 4), np.nan)
    if (known := ~np.isnan(angles[:, 0])).any():
        given = angles[known]
        if form == "matrix":
            rotations = Rotation.from_matrix(given.reshape(-1, 3, 3))
        else:
            rotations = Rotation.from_rotvec(given) if form == "helical" else Rotation.from_euler(form, given)
        quaternions[known] = np.roll(rotations.as_quat(), 1, axis=1)
    return quaternions


def _headings(quaternions: Floats) -> Floats:
    w, x, y, z = quaternions.T
    return np.arctan2(2 * (w * z + x * y) + 0.0, 1 - 2 * (y * y + z * z))[:, None]


def _one_sign(quaternions: Floats) -> Floats:
    """Of q and -q, the one whose first component that is not zero is positive."""
    leading = np.take_along_axis(quaternions, (quaternions != 0).argmax(axis=1)[:, None], axis=1)
    return quaternions * np.sign(leading)
