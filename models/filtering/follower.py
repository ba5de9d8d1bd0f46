"""A second opinion that knows no physics, for when the filter has lost a body or the model is wrong.

The follower is one constant-velocity Gaussian that picks its own noise at each reading. When it has
predicted the readings far better than the filter, the particles restart from it. When that keeps happening,
model and readings disagree, and estimates come from the follower.
"""

import math

import attrs
import numpy as np

from ...dynamics.arrays import Floats
from ...estimation import Belief, Gaussians, Kalman, Observation
from ...estimation.kalman import widened
from ...estimation.resampling import normalised
from .layout import Layout
from .measurement import Measurement, Readings
from .noise import ceiling
from .start import velocity_stds

# The hypotheses, with their velocity noise in m/s/√s, for lengths. The first four trust the scene's scales.
# The next ones take the size of the last innovations instead: as the sensor's noise, or as the body's
# acceleration. The last is that the body jumped to the reading.
_LEVELS = np.array([0.02, 0.2, 1.5, 8.0, 0.2, 1.5, 1.5, 0.2])
_PRIOR = np.array([0.225, 0.225, 0.225, 0.225, 0.02, 0.02, 0.02, 0.04])
_LIVELIEST, _NOISY, _VIOLENT, _JUMP = 3, slice(4, 6), 6, 7
_STAY = 0.8
_MEMORY = 0.75  # what a reading leaves of the unrest
_NOISE_SHARE = 0.7  # of an innovation's variance, if the readings are noisy
_LONGEST_COAST = 1.0  # seconds
_CALM = np.zeros(2)

# In nats. No one reading decides, and the follower has to be clearly better.
_LOSS = 20.0
_MOST_GAIN = 8.0
_REJECTION_GAIN = 3.0
_HANDICAP = 0.5  # for each block of a reading
_PROOF = 12.0
# A filter that has just restarted agrees with any readings for a while, so a proof also takes these seconds.
_PROBATION = 0.4


@attrs.frozen(eq=False)
class Follower:
    """The follower's Gaussian, as a belief of one particle, and how the contest with the filter stands."""

    belief: Belief
    t: float
    levels: Floats = _PRIOR  # the weight of each hypothesis
    unrest: Floats = _CALM  # the recent mean square of an innovation, for a length and for an angle
    startled: bool = False  # whether the last reading was a jump
    ignored: bool = False  # whether it took that for an outlier
    lead: float = 0.0  # what it has gained on the filter since the particles last restarted
    deficit: float = 0.0  # what it has lost since then
    losses: float = 0.0  # restarts since the filter last proved itself; half for each after a good spell
    restarted: float = -math.inf  # when the last of them was

    @property
    def in_charge(self) -> bool:
        return self.losses >= 2

    def after_pause(self) -> "Follower":
        """Ready to believe that the body was moved meanwhile."""
        return attrs.evolve(self, startled=True, lead=_LOSS)


class Following:
    """Runs the follower of one island. It moves only the `observed` coordinates."""

    def __init__(
        self, layout: Layout, measurement: Measurement, kalman: Kalman, observed: np.ndarray
    ) -> None:
        self._layout, self._measurement, self._kalman = layout, measurement, kalman
        nv, n = layout.nv, layout.dimension
        self._observed = np.concatenate([observed, observed, np.zeros(len(layout.trees), dtype=bool)])
        self._all_observed = bool(observed.all())
        self._rate = np.zeros((n, n))
        self._rate[:nv, nv : 2 * nv] = np.diag(observed)
        self._identity = np.eye(n)
        self._pose, self._velocity = np.arange(nv), np.arange(nv, 2 * nv)
        self._noise = _LEVELS[:, None] ** 2 * (observed / layout.sizes**2)
        self._kinds = np.array([observed & ~layout.turning, observed & layout.turning], dtype=float)
        self._kind_mean = self._kinds / np.maximum(self._kinds.sum(axis=1, keepdims=True), 1.0)
        self._ceiling = np.concatenate([ceiling(layout), np.ones(n - 2 * nv)])
        self._jump = (
            np.concatenate([layout.scaled(4.0, 1.5), velocity_stds(layout), np.zeros(n - 2 * nv)]) ** 2
        )
        self._lengths = np.concatenate([~layout.turning, np.zeros(n - nv, dtype=bool)])
        # A joint's rotation is taken over whole, and so is its translation.
        joints = np.zeros(layout.mechanism.nv, dtype=np.int64)
        for index, body in enumerate(layout.mechanism.bodies):
            joints[body.joint.v] = index
        part = 2 * joints[:nv] + layout.turning
        self._together = (part[:, None] == part) & observed & observed[:, None]

    def coasted(self, follower: Follower, t: float) -> Follower:
        """The follower at `t`, without a reading."""
        if t == follower.t:
            return follower
        points, covariance = self._predict(follower, t)
        belief = _single(points, np.tensordot(follower.levels, covariance, 1))
        return attrs.evolve(follower, belief=belief, t=t)

    def read(
        self, follower: Follower, t: float, readings: Readings, driven: Floats, particles: Belief
    ) -> tuple[Follower, float]:
        """The follower after these readings, and their log-likelihood."""
        manifold, count = self._layout.manifold, len(_LEVELS)
        point, covariance = self._predict(follower, t)
        if not self._all_observed:
            typical = particles.points[particles.log_weights.argmax()][None]
            point = manifold.plus(typical, self._observed * manifold.minus(point, typical))
        seen = self._measurement.observe(point, None, readings, driven)
        distance = float(seen.residual[0].dot(seen.residual[0]))
        leap = self._observed * (self._jump + distance * self._lengths)
        covariance[_JUMP:] = widened(covariance[_JUMP:], leap)
        found, fits = self._correct(covariance, seen, follower.unrest)
        prior = _STAY * follower.levels + (1 - _STAY) * _PRIOR
        log_weights, log_likelihood = normalised(np.log(prior) + fits)
        levels, means, unrest = np.exp(log_weights), found.mean, follower.unrest
        startled = bool(levels[_JUMP] > 0.5)
        ignored = startled and not follower.startled
        if ignored:
            levels, belief = follower.levels, _single(point, covariance[_LIVELIEST])
        else:
            mean = levels.dot(means)
            spread = means - mean
            within = levels.dot(found.covariance.reshape(count, -1)).reshape(covariance.shape[1:])
            belief = _single(manifold.plus(point, mean[None]), within + (spread.T * levels).dot(spread))
            # A jump goes all the way to the reading, so its step is the innovation.
            unrest = _MEMORY * unrest + (1 - _MEMORY) * self._kind_mean.dot(means[_JUMP, self._pose] ** 2)
        contest = follower.lead, follower.deficit, follower.losses, follower.restarted
        return Follower(belief, t, levels, unrest, startled, ignored, *contest), log_likelihood

    def _correct(self, covariance: Floats, seen: Observation, unrest: Floats) -> tuple[Gaussians, Floats]:
        """The posterior and the log-likelihood of each hypothesis. Shrinking a row is widening its noise."""
        scatter = (seen.matrix[0, :, : self._layout.nv] ** 2).dot(_NOISE_SHARE * unrest.dot(self._kinds))
        trust = np.ones((len(_LEVELS), len(scatter)))
        trust[_NOISY] = np.sqrt(seen.variance / np.maximum(scatter, seen.variance))
        observation = Observation(trust[:, :, None] * seen.matrix, trust * seen.residual, seen.variance)
        found = self._kalman.correct(Gaussians(np.zeros(covariance.shape[:2]), covariance), observation)
        return found.posterior, found.log_likelihood + np.log(trust).sum(axis=1)

    def blend(self, particles: Belief, follower: Follower) -> Belief:
        """The particles, with the follower's account of what it knows better than they do."""
        nv, manifold, weights = self._layout.nv, self._layout.manifold, particles.weights
        own = follower.belief.covariance[0]
        steps = manifold.minus(follower.belief.points.repeat(len(particles), 0), particles.points)
        doubt = weights.dot(steps**2 + np.einsum("pii->pi", particles.covariance)) - own.diagonal()
        better = (self._together @ doubt[: 2 * nv].reshape(2, nv).T > 0).any(axis=1)
        taken = np.concatenate([better, better, np.zeros(len(own) - 2 * nv, dtype=bool)])
        covariance = particles.covariance * np.outer(~taken, ~taken) + own * np.outer(taken, taken)
        return attrs.evolve(
            particles, points=manifold.plus(particles.points, steps * taken), covariance=covariance
        )

    def _predict(self, follower: Follower, t: float) -> tuple[Floats, Floats]:
        """The mean at `t`, (1, size), and a covariance for each level."""
        layout, h = self._layout, min(t - follower.t, _LONGEST_COAST)
        point, P = follower.belief.points, follower.belief.covariance[0]
        step = np.zeros((1, layout.dimension))
        step[0, : layout.nv] = h * point[0, layout.nq : layout.nq + layout.nv]
        A = (self._identity + h * self._rate) / np.sqrt(np.maximum(P.diagonal() / self._ceiling, 1.0))
        covariance = A.dot(P).dot(A.T)[None].repeat(len(_LEVELS), 0)
        noise, q, v = h * self._noise, self._pose, self._velocity
        noise[_VIOLENT] += 3 * follower.unrest.dot(self._kinds) / max(h, 1e-3) ** 2
        covariance[:, q, q] += h * h / 3 * noise
        covariance[:, q, v] += h / 2 * noise
        covariance[:, v, q] += h / 2 * noise
        covariance[:, v, v] += noise
        return layout.manifold.plus(point, step * self._observed), covariance


def judged(follower: Follower, gain: float, blocks: int, rejected: bool) -> tuple[Follower, bool]:
    """Score a reading that the follower predicted better by `gain`, and say if the particles should restart.

    A filter that `rejected` the reading has explained nothing, however its likelihood compares.
    """
    gain = min(gain - _HANDICAP * blocks, _MOST_GAIN)
    if rejected:
        gain = max(gain, _MOST_GAIN if follower.losses else _REJECTION_GAIN)
    lead, deficit, losses = max(follower.lead + gain, 0.0), follower.deficit, follower.losses
    if deficit <= _PROOF:
        deficit = max(deficit - gain, 0.0)
    lost = lead > _LOSS and not follower.ignored
    restarted = follower.restarted
    if lost:
        losses += 0.5 if losses and deficit > _PROOF else 1.0
        lead, deficit, restarted = 0.0, 0.0, follower.t
    elif deficit > _PROOF and follower.t - restarted > _PROBATION:
        deficit, losses = 0.0, 0.0
    state = follower.belief, follower.t, follower.levels, follower.unrest, follower.startled, follower.ignored
    return Follower(*state, lead, deficit, losses, restarted), lost


def _single(point: Floats, covariance: Floats) -> Belief:
    return Belief(point, covariance[None], _NO_MODES, _WHOLE_WEIGHT)


def follower_of(point: Floats, covariance: Floats, t: float) -> Follower:
    """A follower that starts from this Gaussian."""
    return Follower(_single(point[None], covariance), t)


_NO_MODES, _WHOLE_WEIGHT = np.empty((1, 0)), np.zeros(1)
