"""Filters that step an ensemble of cubes through `mujoco.rollout`.

A member is MuJoCo's full state: time, position, quaternion, velocity, and spin in the body's frame.
"""

import abc

import mujoco
import numpy as np
from mujoco import rollout
from workloads.tosses import POSITION_STD, ROTATION_STD, SCENES, Floats, Toss, quaternion, rotation

from contactfilter.models import Scene

_POSITION, _QUATERNION, _VELOCITY, _SPIN = slice(1, 4), slice(4, 8), slice(8, 11), slice(11, 14)
_READING_STD = np.repeat([POSITION_STD, ROTATION_STD], 3)
_START_STD = np.concatenate([_READING_STD, np.repeat([1.0, 5.0], 3)])
# Per √s. A pose strays by what the velocity's noise would move it in 0.03 s.
_NOISE = np.repeat([0.03 * 0.15, 0.03 * 2.25, 0.15, 2.25], 3)

# The Hamilton product, as a table: two numpy calls for a whole ensemble, a fraction of the cost of scipy's.
_PRODUCT = np.zeros((4, 4, 4))
for _i, _j in np.ndindex(4, 4):
    mujoco.mju_mulQuat(_PRODUCT[_i, _j], np.eye(4)[_i], np.eye(4)[_j])


def _times(a: Floats, b: Floats) -> Floats:
    return (a[..., None] * b[..., None, :]).reshape(-1, 16) @ _PRODUCT.reshape(16, 4)


def turns_from(reference: Floats, quaternions: Floats) -> Floats:
    """Rotation vectors in the world, from one quaternion to each of many."""
    turn = _times(quaternions, reference * [1, -1, -1, -1])
    sine = np.sqrt(np.einsum("ni,ni->n", turn[:, 1:], turn[:, 1:])) + 1e-300
    return turn[:, 1:] * np.copysign(2 * np.arctan2(sine, np.abs(turn[:, 0])) / sine, turn[:, 0])[:, None]


def turned(quaternions: Floats, turns: Floats) -> Floats:
    """Each after its rotation vector in the world."""
    angle = np.sqrt(np.einsum("ni,ni->n", turns, turns))[:, None] + 1e-300
    return _times(np.hstack([np.cos(angle / 2), turns * (np.sin(angle / 2) / angle)]), quaternions)


def _move(members: Floats, steps: Floats) -> None:
    """Add steps of position, rotation, velocity and spin."""
    members[:, _POSITION] += steps[:, :3]
    members[:, _QUATERNION] = turned(members[:, _QUATERNION], steps[:, 3:6])
    members[:, _VELOCITY.start :] += steps[:, 6:]


def cube_model(step: float) -> mujoco.MjModel:
    """The benchmark's scene, with the elliptic cone and the stiffest contact that one step a row allows."""
    mechanism = Scene.load(SCENES / "cube.toml").mechanism
    body, shape = mechanism.bodies[mechanism.body_index("cube")], mechanism.colliders[0].shape
    moments = " ".join(map(str, body.inertia.diagonal()))
    return mujoco.MjModel.from_xml_string(f"""<mujoco>
      <option timestep="{step}" cone="elliptic"/>
      <default><geom friction="{mechanism.friction[0]}" solref="{2 * step} 1"/></default>
      <worldbody>
        <geom type="plane" size="0 0 1"/>
        <body>
          <freejoint/>
          <inertial pos="0 0 0" mass="{body.mass}" diaginertia="{moments}"/>
          <geom type="box" size="{" ".join(str(side / 2) for side in shape.size)}"/>
        </body>
      </worldbody>
    </mujoco>""")


class _RolloutFilter(abc.ABC):
    """An estimator for rows that are `step` seconds apart. `noise` scales the process noise."""

    def __init__(self, step: float, count: int, noise: float) -> None:
        model = cube_model(step)
        self._models, self._data = [model] * count, [mujoco.MjData(model)]
        self._rollout = rollout.Rollout(nthread=0)
        self._noise = noise * np.sqrt(step) * _NOISE

    def __call__(self, toss: Toss) -> Floats:
        rng, count = np.random.default_rng(0), len(self._models)
        members = np.tile(np.concatenate([[0], toss.readings[0], np.zeros(6)]), (count, 1))
        _move(members, _START_STD * rng.standard_normal((count, 12)))
        means = [_mean(members)]
        for reading in toss.readings[1:]:
            _move(members, self._noise * rng.standard_normal((count, 12)))
            members = self._stepped(members)
            if not np.isnan(reading[0]):
                turns = turns_from(reading[3:], members[:, _QUATERNION])
                members = self._corrected(
                    members, np.hstack([members[:, _POSITION] - reading[:3], turns]), rng
                )
            means.append(_mean(members))
        mean = np.array(means)
        turn = rotation(mean[:, _QUATERNION])
        return np.hstack(
            [mean[:, _POSITION], quaternion(turn), mean[:, _VELOCITY], turn.apply(mean[:, _SPIN])]
        )

    def _stepped(self, members: Floats) -> Floats:
        after = np.empty((len(members), 1, members.shape[1]))
        self._rollout.rollout(self._models, self._data, members, nstep=1, state=after, skip_checks=True)
        return after[:, 0]

    @abc.abstractmethod
    def _corrected(self, members: Floats, misses: Floats, rng: np.random.Generator) -> Floats:
        """The members after a reading, from which their poses differ by `misses`."""


def _mean(members: Floats) -> Floats:
    mean, quaternions = members.mean(axis=0), members[:, _QUATERNION]
    mean[_QUATERNION] = np.sign(quaternions @ quaternions[0]) @ quaternions
    return mean


class EnsembleKalmanFilter(_RolloutFilter):
    """The stochastic ensemble Kalman filter, with perturbed readings."""

    def __init__(self, step: float, count: int = 100, noise: float = 1.0) -> None:
        super().__init__(step, count, noise)

    def _corrected(self, members: Floats, misses: Floats, rng: np.random.Generator) -> Floats:
        spread = np.hstack([misses, members[:, _VELOCITY.start :]])
        spread -= spread.mean(axis=0)
        covariance = spread[:, :6].T @ spread / (len(members) - 1)
        gain = np.linalg.solve(covariance[:, :6] + np.diag(_READING_STD**2), covariance)
        perturbations = _READING_STD * rng.standard_normal(misses.shape)
        _move(members, (perturbations - perturbations.mean(axis=0) - misses) @ gain)
        return members


class ParticleFilter(_RolloutFilter):
    """The bootstrap filter, with systematic resampling. It needs more noise to keep its particles apart."""

    def __init__(self, step: float, count: int = 1000, noise: float = 4.0) -> None:
        super().__init__(step, count, noise)

    def _corrected(self, members: Floats, misses: Floats, rng: np.random.Generator) -> Floats:
        squares = np.sum((misses / _READING_STD) ** 2, axis=1)
        total = np.cumsum(np.exp(-0.5 * (squares - squares.min())))
        marks = (np.arange(len(members)) + rng.random()) / len(members)
        return members[total.searchsorted(marks * total[-1])]
