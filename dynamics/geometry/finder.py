"""Finding the contact patches of a batch of configurations."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels.arrays import Floats, Ints
from ..errors import ModelError
from .bounds import mark_near, measure_drift, shortlist
from .candidates import COLUMNS, MOST_POINTS
from .narrow import find_between_solids, scratch_for
from .patches import Patches
from .planes import find_on_planes
from .shapes import Collider
from .solids import HALFSPACE, RIM_POINTS, Poses, Solids
from .tables import tabulate

_NOT_SUPPLIED = np.empty((0, 0)), np.empty((0, 0, 3)), np.empty((0, 0, 3))


@attrs.frozen(eq=False)
class Separations:
    """A backend's signed distances. Where one is +inf the pair is far; any NaN leaves the pair to the finder.

    So does a distance that is not the gap along its own normal. Pairs with a half-space have a closed
    form, and their entries are not read. Of a pair with a hollow shape, only +inf is.
    """

    distance: Floats  # (N, pairs)
    normal: Floats  # (N, pairs, 3), in the world, from the second collider to the first
    point: Floats  # (N, pairs, 3), in the world, midway between the witness points


class ContactFinder:
    """Finds the points at which `pairs` (pairs, 2) of `colliders` touch or soon might.

    It can be pickled, and shared between threads. All it remembers is how much padding to start with.

    Attributes:
        groups: (pairs,). Boxes and hulls of one body that touch act as one whole, and pairs with the same
            number here share one patch.
    """

    def __init__(self, colliders: Sequence[Collider], pairs: ArrayLike) -> None:
        self._pairs = np.array(pairs, dtype=np.int64, order="C").reshape(-1, 2)
        if np.any((self._pairs < 0) | (self._pairs >= len(colliders))) or any(c.body < 0 for c in colliders):
            raise ModelError(f"Pairs must index the {len(colliders)} colliders, and colliders a body.")
        solids, self._mesh, wholes = tabulate(colliders)
        planes = np.sum(solids["kind"][self._pairs] == HALFSPACE, axis=1)
        if np.any(planes == 2):
            first, second = (colliders[index].name for index in self._pairs[planes.argmax()])
            raise ModelError(f"The half-spaces {first!r} and {second!r} may collide. Make one of them a box.")
        # The pairs between two wholes are a group, named by its first pair. They share one patch.
        firsts: dict[tuple[int, ...], int] = {}
        groups = [firsts.setdefault(tuple(pair), k) for k, pair in enumerate(wholes[self._pairs].tolist())]
        self.groups = np.where(planes == 1, np.arange(len(groups)), groups).astype(np.int64)
        order = np.argsort(self.groups, kind="stable")
        numbered = np.column_stack([self._pairs[order], order, self.groups[order]])
        self._plane_pairs, self._solid_pairs = numbered[planes[order] == 1], numbered[planes[order] == 0]
        self._records, self._dtype = solids.tobytes(), solids.dtype
        self._bodies = int(solids["body"].max(initial=-1)) + 1
        self._most_extremes = int((solids["first_face"] - solids["first_vertex"]).max(initial=1 + RIM_POINTS))
        self._capacity, self._most_near = MOST_POINTS, len(self._solid_pairs)

    def find(
        self,
        rotation: Floats,
        position: Floats,
        reach: Floats,
        separations: Separations | None = None,
    ) -> Patches:
        """The points whose gap is below `reach` (N,), for bodies at (N, nb, 3, 3) and (N, nb, 3)."""
        poses, reach = self._checked(rotation, position, reach)
        supplied = _NOT_SUPPLIED if separations is None else self._supplied(separations, len(reach))
        solids, n, k = self._solids(poses), len(reach), self._capacity
        near = self._shortlist(solids, poses, reach)
        while True:
            output = (
                np.zeros(n, np.int64),
                np.empty((n, k), np.int64),
                np.empty((n, k)),
                np.empty((n, k, 3)),
                np.empty((n, k, 3)),
            )
            needed = 0
            if len(self._plane_pairs):
                found = np.empty((self._most_extremes, COLUMNS))
                needed = find_on_planes(solids, self._mesh, self._plane_pairs, poses, reach, found, output)
            if len(self._solid_pairs):
                scratch = scratch_for(self._most_extremes, len(near))
                between = find_between_solids(
                    solids, self._mesh, near, poses, reach, supplied, *scratch, output
                )
                needed = max(needed, between)
            if needed <= k:
                return Patches(*output)
            k = self._capacity = needed + -needed % 4

    def near(self, rotation: Floats, position: Floats, reach: Floats) -> NDArray[np.bool_]:
        """(N, pairs): false where a pair certainly has no point within `reach`."""
        poses, reach = self._checked(rotation, position, reach)
        near = np.empty((len(reach), len(self._pairs)), np.bool_)
        mark_near(self._solids(poses), self._pairs, poses, reach, near)
        return near

    def _shortlist(self, solids: Solids, poses: Poses, reach: Floats) -> Ints:
        if not (len(self._solid_pairs) and len(reach)):
            return self._solid_pairs[:0]
        while True:
            near = np.empty((self._most_near, 4), np.int64)
            count = shortlist(solids, self._mesh, self._solid_pairs, poses, reach, near)
            if count <= len(near):
                return near[:count]
            self._most_near = 2 * count

    def _solids(self, poses: Poses) -> Solids:
        """A copy for the kernels to pose. Copying bytes is several times faster than copying records."""
        solids = np.frombuffer(bytearray(self._records), self._dtype)
        measure_drift(solids, poses)
        return solids

    def _checked(self, rotation: Floats, position: Floats, reach: Floats) -> tuple[Poses, Floats]:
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
        return (rotation, position), reach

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
