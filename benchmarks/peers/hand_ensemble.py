"""An ensemble Kalman filter over MuJoCo worlds, each with its own physics, that follow a recorded hand.

It is told more than the tracker: the hand's true pose, the spread of the true physics, and that the things
stand upright and still until the camera loses them. It does no work before that moment.
"""

import copy

import mujoco
import numpy as np
from mujoco import rollout
from scipy.spatial.transform import Rotation
from workloads.handling import HIDDEN_FROM, pose_columns
from workloads.tosses import Floats, quaternion, rotation

from contactfilter.models import Scene
from contactfilter.scenarios.tables import Table, named, stacked
from peers.hand_world import STIFFNESS, TIME_STEP, hand_model, hand_of, loose_things
from peers.toss_filters import turned, turns_from

MEMBERS = 32
# Of a thing: the logarithms of its friction and its mass, and its centre of mass as a share of its size.
_PHYSICS_STD = np.array([0.17, 0.13, 0.035, 0.035, 0.035])
_FASTEST = 50.0  # m/s or rad/s; a world with more has blown up
_OPENING = 1e-4  # m in a row: the least travel of fingers that open
_SHUT = 0.003  # m: how far fingers must have closed to be grasping


class HandEnsemble:
    """Estimates the poses of a scene's loose things. `torsion` is the pads' friction against twisting."""

    def __init__(self, scene: Scene, torsion: float, count: int = MEMBERS) -> None:
        self._scene, self._nominal = scene, hand_model(scene, torsion)
        self._things = loose_things(scene.mechanism)
        self._models = [copy.copy(self._nominal) for _ in range(count)]
        self._data, self._rollout = [mujoco.MjData(self._nominal)], rollout.Rollout(nthread=0)
        self._stds = np.array([next(s.stds for s in scene.sensors if s.body == x) for x in self._things])
        self._bodies = [self._nominal.body(name).id for name in self._things]
        shapes = [self._nominal.geom_bodyid == body for body in self._bodies]
        self._sizes = np.array([2 * self._nominal.geom_aabb[own, 3:].max(axis=0) for own in shapes])
        # Whose friction each shape follows: a thing's own, or for a pad that of the first thing.
        self._owners = np.argmax(shapes, axis=0)
        self._shares = np.where(self._nominal.geom_priority > 0, 1.0, 0.5)

    def __call__(self, log: Table, truth: Table) -> Table:
        """The mean pose of each thing in each row."""
        rng, t, nq = np.random.default_rng(0), log["t"], self._nominal.nq
        first = min(int(t.searchsorted(HIDDEN_FROM)), len(t)) - 1
        readings = np.stack([stacked(log, pose_columns(name)) for name in self._things], axis=1)
        hand, twist = _hand_motion(t, stacked(truth, pose_columns(hand_of(self._scene))))
        opening = log[f"{self._scene.grippers[0].joints[0]}.q"]
        targets = opening - self._scene.grippers[0].force / STIFFNESS * _squeezing(opening)
        # A member is MuJoCo's full state: the time, then positions and velocities in the model's order.
        members = np.zeros((len(self._models), 1 + nq + self._nominal.nv))
        members[:, 8:10] = opening[first]
        self._poses(members)[:] = self._start(readings[: first + 1], rng)
        physics = _PHYSICS_STD * _centred(rng, (len(members), len(self._things), len(_PHYSICS_STD)))
        self._set_physics(physics)
        history = [self._poses(members).copy()] * (first + 1)
        for row in range(first + 1, len(t)):
            members[:, 1:8], members[:, 1 + nq : 7 + nq] = hand[row - 1], twist[row - 1]
            members = self._stepped(members, targets[row], round((t[row] - t[row - 1]) / TIME_STEP), rng)
            if not np.isnan(readings[row, :, 0]).all():
                self._correct(self._poses(members), physics, readings[row], rng)
            history.append(self._poses(members).copy())
        names = [column for name in self._things for column in pose_columns(name)]
        return {"t": t} | named(names, _means(np.array(history)).reshape(len(t), -1))

    def _poses(self, members: Floats) -> Floats:
        """A view, (members, things, 7)."""
        return members[:, 10 : 1 + self._nominal.nq].reshape(len(members), -1, 7)

    def _start(self, readings: Floats, rng: np.random.Generator) -> Floats:
        poses = np.empty((len(self._models), len(self._things), 7))
        for k, own in enumerate(readings.transpose(1, 0, 2)):
            seen = own[~np.isnan(own[:, 0])]
            heading = Rotation.from_rotvec([0, 0, rotation(seen[:, 3:]).mean().as_rotvec()[2]])
            poses[:, k] = [*seen[:, :2].mean(axis=0), self._sizes[k, 2] / 2, *quaternion(heading)]
            spread = self._stds[k] * [1, 1, 0, 0, 0, 1] / np.sqrt(len(seen))
            _shift(poses[:, k], spread * _centred(rng, (len(poses), 6)))
        return poses

    def _set_physics(self, physics: Floats) -> None:
        nominal, bodies = self._nominal, self._bodies
        frictions = nominal.geom_friction * np.exp(self._shares * physics[:, self._owners, 0])[..., None]
        masses = nominal.body_mass[bodies] * np.exp(physics[..., 1])
        centres = nominal.body_ipos[bodies] + self._sizes * physics[..., 2:]
        for model, *own in zip(self._models, frictions, masses, centres, strict=True):
            model.geom_friction[:], model.body_mass[bodies], model.body_ipos[bodies] = own

    def _stepped(self, members: Floats, target: float, steps: int, rng: np.random.Generator) -> Floats:
        path, control = (
            np.empty((len(members), steps, members.shape[1])),
            np.full((len(members), steps, 2), target),
        )
        self._rollout.rollout(
            self._models, self._data, members, control, nstep=steps, state=path, skip_checks=True
        )
        after = path[:, -1].copy()
        # MuJoCo answers a blow-up by going back to time zero.
        sound = (np.abs(after[:, 1 + self._nominal.nq :]).max(axis=1) < _FASTEST) & (
            after[:, 0] > members[:, 0]
        )
        if not sound.any():
            members[:, 1 + self._nominal.nq :] = 0.0
            return members
        after[~sound] = after[rng.choice(np.flatnonzero(sound), np.count_nonzero(~sound))]
        return after

    def _correct(self, poses: Floats, physics: Floats, reading: Floats, rng: np.random.Generator) -> None:
        """Move all poses and physics by the stochastic update, with perturbed readings."""
        count, seen = len(poses), np.flatnonzero(~np.isnan(reading[:, 0]))
        misses = np.hstack([_offsets(poses[:, k], reading[k]) for k in seen])
        own = [_offsets(poses[:, k], poses[0, k]) for k in range(poses.shape[1])]
        state, stds = np.hstack([*own, physics.reshape(count, -1)]), self._stds[seen].ravel()
        spread = (misses - misses.mean(axis=0)) / np.sqrt(count - 1)
        cross = spread.T @ (state - state.mean(axis=0)) / np.sqrt(count - 1)
        gain = np.linalg.solve(spread.T @ spread + np.diag(stds**2), cross)
        steps = (stds * _centred(rng, misses.shape) - misses) @ gain
        for k in range(len(own)):
            _shift(poses[:, k], steps[:, 6 * k : 6 * k + 6])
        physics += steps[:, 6 * len(own) :].reshape(physics.shape)
        self._set_physics(physics)


def _centred(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    draws = rng.standard_normal(shape)
    return draws - draws.mean(axis=0)


def _hand_motion(t: Floats, poses: Floats) -> tuple[Floats, Floats]:
    """The poses, and the velocity and the spin in its own frame that take the hand to the next row."""
    turns = rotation(poses[:, 3:])
    steps = np.hstack([np.diff(poses[:, :3], axis=0), (turns[:-1].inv() * turns[1:]).as_rotvec()])
    return poses, steps / np.diff(t)[:, None]


def _squeezing(opening: Floats) -> Floats:
    """In which rows the fingers have begun to close, and are not opening."""
    return (opening < opening[0] - _SHUT) & (np.diff(opening, prepend=opening[0]) < _OPENING)


def _offsets(poses: Floats, reference: Floats) -> Floats:
    return np.hstack([poses[:, :3] - reference[:3], turns_from(reference[3:], poses[:, 3:])])


def _shift(poses: Floats, steps: Floats) -> None:
    poses[:, :3] += steps[:, :3]
    poses[:, 3:] = turned(poses[:, 3:], steps[:, 3:])


def _means(history: Floats) -> Floats:
    """Over the members, of (rows, members, things, 7)."""
    turns = history[..., 3:]
    mean = (turns * np.sign(np.sum(turns * turns[:, :1], axis=-1, keepdims=True))).sum(axis=1)
    return np.concatenate(
        [history[..., :3].mean(axis=1), mean / np.linalg.norm(mean, axis=-1, keepdims=True)], -1
    )
