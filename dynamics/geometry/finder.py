"""Finding the contact patches of a batch of configurations."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels.arrays import Floats
from ..errors import ModelError
from .bounds import mark_near
from .candidates import COLUMNS, MOST_POINTS, Output
from .clipping import SEGMENT_COLUMNS
from .distance import MOST_PROBES, MOST_TRIANGLES
from .narrow import find_between_solids
from .patches import Patches
from .planes import find_on_planes
from .shapes import Collider
from .solids import HALFSPACE, RIM_POINTS, Solids, tabulate

_Poses = tuple[Floats, Floats, Floats]
_NOT_SUPPLIED = np.empty((0, 0)), np.empty((0, 0, 3)), np.empty((0, 0, 3))


@attrs.frozen(eq=False)
class Separations:
    """A backend's signed distances. Where one is +inf the pair is far; any NaN leaves the pair to the finder.

    So does a distance that is not the gap along its own normal. Pairs with a half-space have a closed
    form, and their entries are not read.
    """

    distance: Floats  # (N, pairs)
    normal: Floats  # (N, pairs, 3), in the world, from the second collider to the first
    point: Floats  # (N, pairs, 3), in the world, midway between the witness points


class ContactFinder:
    """Finds the points at which `pairs` (pairs, 2) of `colliders` touch or soon might.

    It can be pickled, and shared between threads. All it remembers is how much padding to start with.
    """

    def __init__(self, colliders: Sequence[Collider], pairs: ArrayLike) -> None:
        self._pairs = np.array(pairs, dtype=np.int64, order="C").reshape(-1, 2)
        solids, self._mesh = tabulate(colliders)
        if np.any((self._pairs < 0) | (self._pairs >= len(solids))) or np.any(solids["body"] < 0):
            raise ModelError(f"Pairs must index the {len(solids)} colliders, and colliders a body.")
        planes = np.sum(solids["kind"][self._pairs] == HALFSPACE, axis=1)
        if np.any(planes == 2):
            first, second = (colliders[index].name for index in self._pairs[planes.argmax()])
            raise ModelError(f"The half-spaces {first!r} and {second!r} may collide. Make one of them a box.")
        numbered = np.column_stack([self._pairs, np.arange(len(self._pairs))])
        self._plane_pairs, self._solid_pairs = numbered[planes == 1], numbered[planes == 0]
        self._records, self._dtype = solids.tobytes(), solids.dtype
        self._bodies = int(solids["body"].max(initial=-1)) + 1
        self._most_extremes = max([1 + RIM_POINTS, *(len(c.shape.vertices) for c in colliders)])
        self._capacity = MOST_POINTS

    def find(
        self,
        rotation: Floats,
        position: Floats,
        reach: Floats,
        separations: Separations | None = None,
    ) -> Patches:
        """The points whose gap is below `reach` (N,), for bodies at (N, nb, 3, 3) and (N, nb, 3)."""
        poses = self._checked(rotation, position, reach)
        supplied = _NOT_SUPPLIED if separations is None else self._supplied(separations, len(poses[2]))
        n, k = len(poses[2]), self._capacity
        while True:
            output = (
                np.zeros(n, np.int64),
                np.empty((n, k), np.int64),
                np.empty((n, k)),
                np.empty((n, k, 3)),
                np.empty((n, k, 3)),
            )
            needed = self._fill(poses, supplied, output)
            if needed <= k:
                return Patches(*output)
            k = self._capacity = needed + -needed % 4

    def near(self, rotation: Floats, position: Floats, reach: Floats) -> NDArray[np.bool_]:
        """(N, pairs): false where a pair certainly has no point within `reach`."""
        poses = self._checked(rotation, position, reach)
        near = np.empty((len(poses[2]), len(self._pairs)), np.bool_)
        mark_near(self._solids(), self._pairs, *poses, near)
        return near

    def _fill(self, poses: _Poses, supplied: tuple[Floats, Floats, Floats], output: Output) -> int:
        solids, needed = self._solids(), 0
        if len(self._plane_pairs):
            found = np.empty((self._most_extremes, COLUMNS))
            needed = find_on_planes(solids, self._mesh, self._plane_pairs, *poses, found, output)
        if len(self._solid_pairs):
            polytope = (
                np.empty((MOST_PROBES, 6)),
                np.empty((MOST_TRIANGLES, 7)),
                np.empty((3 * MOST_TRIANGLES, 2), np.int64),
            )
            # One outline has a face's edges and every vertex. An edge of either outline gives two points.
            segments = np.empty((2 * self._most_extremes, SEGMENT_COLUMNS))
            found = np.empty((5 * self._most_extremes + 1, COLUMNS))
            between = find_between_solids(
                solids,
                self._mesh,
                self._solid_pairs,
                *poses,
                supplied,
                polytope,
                segments,
                found,
                output,
            )
            needed = max(needed, between)
        return needed

    def _solids(self) -> Solids:
        """A copy for the kernels to pose. Copying bytes is several times faster than copying records."""
        return np.frombuffer(bytearray(self._records), self._dtype)

    def _checked(self, rotation: Floats, position: Floats, reach: Floats) -> _Poses:
        rotation, position, reach = _plain(rotation), _plain(position), _plain(reach)
        shape = position.shape
        if (
            shape[2:] != (3,)
            or shape[1] < self._bodies
            or rotation.shape != (*shape, 3)
            or reach.shape != shape[:1]
        ):
            raise ValueError(
                f"Got rotation {rotation.shape}, position {shape} and reach {reach.shape}. "
                f"Give (N, nb, 3, 3), (N, nb, 3) and (N,), with nb at least {self._bodies}."
            )
        return rotation, position, reach

    def _supplied(self, separations: Separations, n: int) -> tuple[Floats, Floats, Floats]:
        fields = _plain(separations.distance), _plain(separations.normal), _plain(separations.point)
        shapes, pairs = [field.shape for field in fields], len(self._pairs)
        expected = [(n, pairs), (n, pairs, 3), (n, pairs, 3)]
        if shapes != expected:
            raise ValueError(f"Got separations of shapes {shapes}. Give {expected}.")
        return fields


def _plain(array: Floats) -> Floats:
    """The one kind of array that the kernels are compiled for. Any other would compile them again."""
    array = np.ascontiguousarray(array, np.float64)
    return array if array.flags.writeable else array.copy()
