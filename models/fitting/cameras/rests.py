"""The stretches of a log in which a body lies still, on fixed things or in a grasp."""

import itertools
from collections.abc import Iterator, Mapping

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ....dynamics import Backend
from ....kernels.arrays import Floats, Ints
from ...scene.scene import Scene
from ...scene.sensors import PoseSensor
from ...sensing.channels import LEAST_STD
from ...sensing.flips import unflipped
from ...sensing.mounts import mount_of
from ...sensing.simulated import body_poses
from .sightings import Sightings

_FEWEST, _SHORTEST = 4, 0.1  # readings and seconds of a rest
_LONGEST_GAP = 0.5  # seconds, in which a body could be moved unseen
_FAR = 4.5  # deviations
# The χ² of six values that the best place to cut a still stretch reaches about once in a thousand times.
_MOVED = 35.0
_BATCH = 64
_NONE = -1


@attrs.frozen(eq=False)
class Rest:
    """A body that keeps its pose in the frame H of a holder: the world, or a finger."""

    seen: Sightings
    holder: int
    X_HC: Floats  # of each reading's camera
    X_HB: Floats  # the mean pose
    residuals: Floats  # (readings, 6), over the noise
    rows: Floats  # (readings, 6, 6): what a move and a turn of the body in H take off them

    @property
    def weights(self) -> Floats:
        """For each row. A position or a rotation that lies far off has none."""
        squares = np.square(self.residuals).reshape(-1, 2, 3).sum(axis=2)
        return np.repeat(np.clip(2 - squares / _FAR**2, 0, 1), 3, axis=1)


@attrs.frozen(eq=False)
class Scenery:
    """A scene with its cameras as they are now thought to be.

    They may still be off by `slack` metres, and twice as many radians, which counts as noise.
    """

    scene: Scene
    backend: Backend
    X_AC: Mapping[int, Floats]  # by sensor
    lags: Mapping[int, float]  # by sensor: what its delay lacks
    slack: float

    def rests(self, seen: Sightings) -> Iterator[Rest]:
        """Of one body."""
        for holders in self._holders(seen):
            cuts = np.flatnonzero((np.diff(holders) != 0) | (np.diff(seen.t) > _LONGEST_GAP)) + 1
            for first, end in itertools.pairwise([0, *cuts.tolist(), len(holders)]):
                if (holder := int(holders[first])) != _NONE:
                    yield from self._pieces(seen[first:end], holder)

    def positions(self, seen: Sightings, earlier: float = 0.0) -> Floats:
        """q when each reading was taken, or so many seconds before."""
        return seen.motion.at(
            seen.t - earlier - [self.lags.get(index, 0.0) for index in seen.sensor.tolist()]
        )

    def cameras(self, seen: Sightings, holder: int, earlier: float = 0.0) -> Floats:
        """X_HC likewise."""
        mechanism, q = self.scene.mechanism, self.positions(seen, earlier)
        X_WC = np.empty((len(q), 4, 4))
        for own, sensor in self._sensors(seen):
            X_WC[own] = body_poses(self.backend, mechanism, mount_of(sensor, mechanism), q[own])
        X_WC = X_WC @ np.array([self.X_AC[index] for index in seen.sensor.tolist()])
        return np.linalg.inv(body_poses(self.backend, mechanism, holder, q)) @ X_WC

    def contacts(
        self, body: int, q: Floats, X_WB: Floats, reach: float
    ) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """For each pose of a free body: fixed and driven bodies in reach, gaps, points and normals."""
        mechanism = self.scene.mechanism
        joint, trees = mechanism.bodies[body].joint, np.array([own.tree for own in mechanism.bodies])
        owners = np.array([collider.body for collider in mechanism.colliders], dtype=np.int64)[
            mechanism.pairs
        ]
        q = q.copy()
        if joint.kind == "free":
            q[:, joint.q] = np.hstack(
                [Rotation.from_matrix(X_WB[:, :3, :3]).as_quat(scalar_first=True), X_WB[:, :3, 3]]
            )
        for batch in np.split(q, range(_BATCH, len(q), _BATCH)):
            found = self.backend.contacts(batch, self.backend.kinematics(batch), np.full(len(batch), reach))
            for k, count in enumerate(found.count.tolist()):
                first, second = owners[found.pair[k, :count]].T
                others, way = np.where(first == body, second, first), np.where(first == body, 1.0, -1.0)
                own = np.flatnonzero(
                    ((first == body) | (second == body)) & (trees[others] < 0) & (joint.kind == "free")
                )
                yield (
                    others[own],
                    found.gap[k, own],
                    found.point[k, own],
                    found.normal[k, own] * way[own, None],
                )

    def _sensors(self, seen: Sightings) -> Iterator[tuple[np.ndarray, PoseSensor]]:
        for index in np.unique(seen.sensor).tolist():
            sensor = self.scene.sensors[index]
            assert isinstance(sensor, PoseSensor)
            yield seen.sensor == index, sensor

    def _read(self, seen: Sightings, X_HC: Floats) -> Floats:
        """X_HB as each reading has it."""
        X_HB = X_HC @ seen.X_CM
        for own, sensor in self._sensors(seen):
            X_HB[own] = X_HB[own] @ np.linalg.inv(sensor.marker)
        return X_HB

    def _holders(self, seen: Sightings) -> Ints:
        """Two rows: the world at readings with no driven body in touch, and a finger at those in a pinch."""
        holders, fixed = (
            np.array([[0], [_NONE]]).repeat(len(seen.t), 1),
            list(self.scene.mechanism.fixed_poses()),
        )
        touch = self.scene.tolerance + 3 * max(sensor.position_std.max() for _, sensor in self._sensors(seen))
        X_WB = self._read(seen, self.cameras(seen, 0))
        near = self.contacts(seen.body, self.positions(seen), X_WB, touch + self.slack / 2)
        for k, (others, gaps, _, normals) in enumerate(near if self.scene.driven_columns else ()):
            driven = ~np.isin(others, fixed)
            holders[0, k] = _NONE if (gaps[driven] < touch).any() else 0
            # While the camera is off, fingers seem to be anywhere around the body or inside it.
            opposed = (normals @ normals.T < -0.5) | bool(self.slack)
            pinching = (opposed & np.outer(driven, driven) & (others[:, None] != others)).any(axis=1)
            holders[1, k] = others[pinching].max(initial=_NONE)
        return holders

    def _pieces(self, seen: Sightings, holder: int) -> Iterator[Rest]:
        """Cut a stretch where its mean changes most, until each piece is still or too short."""
        pieces, X_HC = [(0, len(seen.t))], self.cameras(seen, holder)
        while pieces:
            first, end = pieces.pop()
            if end - first < _FEWEST or seen.t[end - 1] - seen.t[first] < _SHORTEST:
                continue
            rest = self._rest(seen[first:end], holder, X_HC[first:end])
            cut, size = self._change(rest)
            if size > _MOVED:
                pieces += [(first + cut, end), (first, first + cut)]
            elif rest.weights.mean() > 0.7:
                yield rest

    def _change(self, rest: Rest) -> tuple[int, float]:
        """Where the residuals before and after differ most, and the χ² of that."""
        # Outliers count for little, and the slack, which does not average out, for nothing.
        pulls = np.einsum("tri,tr->ti", rest.rows, np.clip(rest.residuals, -_FAR, _FAR))
        count, information = len(pulls), np.einsum("tri,trj->ij", rest.rows, rest.rows)
        before = np.arange(1, count)
        sums = np.cumsum(pulls - pulls.mean(axis=0), axis=0)[:-1]
        sizes = np.einsum("ti,ij,tj->t", sums, np.linalg.pinv(information / count), sums)
        sizes /= before * (count - before) / count * (1 + (count / _FEWEST if self.slack else 0))
        return int(sizes.argmax()) + 1, float(sizes.max())

    def _rest(self, seen: Sightings, holder: int, X_HC: Floats) -> Rest:
        """About the median pose."""
        read = self._read(seen, X_HC)
        X_HB, R_CH = read[len(read) // 2].copy(), X_HC[:, :3, :3].mT
        for _ in range(3):
            for own, sensor in self._sensors(seen):
                read[own, :3, :3] = unflipped(
                    read[own, :3, :3], X_HB[None, :3, :3].repeat(own.sum(), 0), sensor.symmetry
                )
            turns = Rotation.from_matrix(read[:, :3, :3] @ X_HB[:3, :3].T).as_rotvec()
            X_HB[:3, :3] = Rotation.from_rotvec(np.median(turns, axis=0)).as_matrix() @ X_HB[:3, :3]
        # A marker's position is read directly, and that of the body only through the noisy rotation.
        arms, stds, rows = np.empty((len(read), 3)), np.empty((len(read), 6)), np.zeros((len(read), 6, 6))
        rows[:, :3, :3] = rows[:, 3:, 3:] = R_CH
        turns = Rotation.from_matrix(read[:, :3, :3] @ X_HB[:3, :3].T).as_rotvec()
        R_HB = Rotation.from_rotvec(-turns).as_matrix() @ self._read(seen, X_HC)[:, :3, :3]
        for own, sensor in self._sensors(seen):
            arms[own] = R_HB[own] @ sensor.marker[:3, 3]
            stds[own] = np.hypot(np.maximum(sensor.stds, LEAST_STD), np.repeat([1, 2], 3) * self.slack / _FAR)
            if sensor.symmetry is not None and sensor.symmetry.axis is not None:
                spindle = X_HB[:3, :3] @ sensor.symmetry.axis
                rows[own, 3:, 3:] = R_CH[own] @ (np.eye(3) - np.outer(spindle, spindle))
        origins = (X_HC @ seen.X_CM)[:, :3, 3] - arms
        X_HB[:3, 3] = np.median(origins, axis=0)
        residuals = np.hstack([np.einsum("tij,tj->ti", R_CH, off) for off in (origins - X_HB[:3, 3], turns)])
        rows[:, :3, 3:] = R_CH @ turning(arms)
        return Rest(seen, holder, X_HC, X_HB, residuals / stds, rows / stds[:, :, None])


def turning(arms: Floats) -> Floats:
    """(T, 3, 3), from a small turn to how it moves the end of each arm."""
    return np.cross(arms[:, None], np.eye(3))
