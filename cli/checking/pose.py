"""The scene as its first readings have it, before any filter, and what cannot be right about that."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from ...dynamics import make_backend
from ...dynamics.mechanism.coordinates import Coordinates
from ...kernels.arrays import Floats
from ...models import Scene
from ...models.scene import columns
from ...models.scene.sensors import BodySensor, JointSensor, PlanarSensor, PoseSensor
from ...models.sensing.mounts import mount_of
from ...models.tracking.resting import resting_height
from ..report.readings import body_readings, poses_of
from .log import Early, Survey

_SIGMAS = 3.0  # of a reading's noise, within which a gap or an overlap says nothing
_ITERATIONS = 30
_FAR = 1e6  # m
_FRAMES = "Check the log's units and frame, the sensor's camera and marker, and ground."


@attrs.frozen(eq=False)
class FirstPose:
    """X_WB of every body, a sentence on each body that was read, and the warnings."""

    poses: Floats
    places: list[str]
    doubts: list[str]


def first_pose(scene: Scene, seen: Survey | None) -> FirstPose:
    """Without a log, bodies are where [initial] or their models put them."""
    placer = _Placer(scene, seen)
    doubts = list(dict.fromkeys(doubt for tree in placer.slack for doubt in placer.doubts(tree)))
    poses = poses_of(
        placer.backend, placer.at(min(placer.firsts.values(), key=lambda e: e.t[0], default=None))
    )[0]
    places = [
        f"{sensor.body} is first read after {early.t[0]:.3g} s, at "
        + ", ".join(f"{x:.3f}" for x in poses[scene.mechanism.body_index(sensor.body), :3, 3] + 0.0)
        + " m in the world."
        for sensor, early in placer.read
    ]
    return FirstPose(poses, list(dict.fromkeys(places)), doubts)


class _Placer:
    """`slack` has, for each tree whose place is known, how far noise may have moved its surfaces."""

    def __init__(self, scene: Scene, seen: Survey | None) -> None:
        self._scene, self._mechanism = scene, (mechanism := scene.mechanism)
        self.backend, self._nq = make_backend("auto", mechanism), mechanism.estimated_nq
        self._q = self._stated()
        self._driven = self._q[self._nq :].copy() if seen is None else seen.driven
        self.slack = {body.tree: 0.0 for body in mechanism.bodies if f"{body.name}.z" in scene.initial}
        self.firsts: dict[int, Early] = {}
        early = [(scene.sensors[index], own) for index, own in (seen.early.items() if seen else ())]
        self._free = np.ones(mechanism.estimated_nv, dtype=bool)
        for sensor, own in early:
            if isinstance(sensor, JointSensor):
                joint = mechanism.joint(sensor.joint)
                self._q[joint.q], self._free[joint.v] = own.readings[0], False
        for mimic in mechanism.mimics:
            follower, leader = mechanism.joint(mimic.follower), mechanism.joint(mimic.leader)
            self._q[follower.q] = mimic.multiplier * self._q[leader.q] + mimic.offset
        self.read = [(sensor, own) for sensor, own in early if isinstance(sensor, BodySensor)]
        # A camera on an estimated body looks from where that body's own sensor puts it.
        for sensor, own in sorted(
            self.read, key=lambda r: mechanism.bodies[mount_of(r[0], mechanism)].tree >= 0
        ):
            self._place(sensor, own)

    def at(self, early: Early | None, rows: slice = slice(1)) -> Floats:
        """Configurations with the driven joints where they were at these readings."""
        driven = np.array(early.driven[rows]) if early else self._driven[None]
        estimated = np.tile(self._q[: self._nq], (len(driven), 1))
        return np.hstack([estimated, np.where(np.isnan(driven), self._driven, driven)])

    def doubts(self, tree: int) -> Iterator[str]:
        """Of one tree, at its first reading."""
        bodies, gaps = self._mechanism.bodies, self._gaps(self.at(self.firsts.get(tree)))
        when = "at the first reading" if tree in self.firsts else "in [initial]"
        touching = np.zeros(
            (self._mechanism.tree_count + 1,) * 2, dtype=bool
        )  # The last is all that is given.
        for (a, b), gap in gaps.items():
            trees = bodies[a].tree, bodies[b].tree
            slack = self._scene.tolerance + math.hypot(*(self.slack.get(each, 0.0) for each in trees))
            touching[trees] |= gap < slack
            if tree in trees and gap < -slack:
                first, second = columns.alphabetical(bodies[a].name, bodies[b].name)
                yield f"{when}, {first} and {second} overlap by {-1000 * gap:.0f} mm. {_FRAMES}"
        groups = connected_components(touching, directed=False)[1]
        root = next(body for body in bodies if body.tree == tree)
        if root.joint.kind != "free" or groups[tree] == groups[-1] or not self._mechanism.gravity.any():
            return
        apart = [
            (gap, bodies[other].name)
            for pair, gap in gaps.items()
            for own, other in (pair, pair[::-1])
            if bodies[own].tree == tree and groups[bodies[other].tree] != groups[tree]
        ]
        if not apart:
            yield f"{root.name} floats with nothing to land on. Check ground, and that it has a shape."
        elif self._fall(tree) < min(apart)[0] - self.slack[tree]:
            gap, other = min(apart)
            yield (
                f"{when}, {root.name} floats {1000 * gap:.0f} mm from the nearest body, {other}. "
                f"That is fine if it is in flight. If not: {_FRAMES[0].lower()}{_FRAMES[1:]}"
            )

    def _stated(self) -> Floats:
        given, names = self._scene.initial, columns.position_columns(self._mechanism)
        return np.array(
            [given.get(name, x) for name, x in zip(names, self._mechanism.default_q, strict=True)]
        )

    def _read(self, sensor: BodySensor, early: Early, rows: slice) -> Floats:
        """X_WB by some readings. What they leave open is as it stands."""
        readings = np.array(early.readings[rows])
        unknown = np.zeros(len(readings))
        shown = body_readings(
            sensor, self._mechanism, self.backend, readings, self.at(early, rows), lambda _: unknown
        )
        assert shown.poses is not None
        return shown.poses

    def _place(self, sensor: BodySensor, early: Early) -> None:
        """Gauss-Newton on the joints that carry the body. Each keeps what an earlier sensor gave it."""
        mechanism, coordinates = self._mechanism, Coordinates(self._mechanism)
        index = mechanism.body_index(sensor.body)
        body = mechanism.bodies[index]
        if body.tree < 0:
            return
        for _ in range(_ITERATIONS):
            now, X_WB = self.backend.kinematics(self.at(early)), self._read(sensor, early, slice(1))[0]
            turn = Rotation.from_matrix(X_WB[:3, :3] @ now.rotation[0, index].T).as_rotvec()
            error = np.append(turn, X_WB[:3, 3] - now.position[0, index])
            jacobian = now.jacobian[0, index, :, : mechanism.estimated_nv] * self._free
            step = np.linalg.lstsq(jacobian, error, rcond=1e-6)[0]
            self._q[: self._nq] = coordinates.plus(self._q[: self._nq], step)
            if np.abs(step).max() < 1e-9:
                break
        if isinstance(sensor, PoseSensor):
            self._free &= ~jacobian.any(axis=0)
        elif isinstance(sensor, PlanarSensor) and body.joint.kind == "free" and body.tree not in self.slack:
            height = resting_height(mechanism, self.backend, self.at(early)[0], body.name, set(self.slack))
            self._q[body.joint.q.stop - 1] = height
        size = max(each.radius for each in mechanism.bodies if each.tree == body.tree)
        # Without a reading of its rotation, a body may reach any way from its origin.
        swing = size * (
            sensor.rotation_std.max() if isinstance(sensor, PoseSensor | PlanarSensor) else 1 / _SIGMAS
        )
        slack = _SIGMAS * float(np.hypot(sensor.position_std.max(), swing))
        self.slack[body.tree] = max(slack, self.slack.get(body.tree, 0.0))
        self.firsts.setdefault(body.tree, early)

    def _gaps(self, q: Floats) -> dict[tuple[int, int], float]:
        """Between each two bodies that can touch, and whose places are known."""
        mechanism, found = self._mechanism, dict[tuple[int, int], float]()
        patches = self.backend.contacts(q, self.backend.kinematics(q), np.array([_FAR]))
        for pair, gap in zip(patches.pair[0, : patches.count[0]], patches.gap[0].tolist(), strict=False):
            a, b = sorted(mechanism.colliders[each].body for each in mechanism.pairs[pair])
            trees = {mechanism.bodies[a].tree, mechanism.bodies[b].tree}
            if len(trees) == 2 and trees <= {-1, *self.slack}:
                found[a, b] = min(gap, found.get((a, b), np.inf))
        return found

    def _fall(self, tree: int) -> float:
        """How far the first readings show a tree to come down."""
        gravity, falls = self._mechanism.gravity, [0.0]
        for sensor, early in self.read:
            if early is self.firsts.get(tree):
                depths = self._read(sensor, early, slice(None))[:, :3, 3] @ gravity / np.linalg.norm(gravity)
                falls.append(float(depths.max() - depths[0]))
        return max(falls)
