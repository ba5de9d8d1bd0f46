"""A second opinion that knows no physics, for when the filter has lost a body or the model is wrong.

The follower is one constant-velocity Gaussian that picks its own process noise at each reading. When it has
predicted the readings far better than the filter, the particles restart from it. When that happens again
before the filter has proved itself, model and readings disagree, and estimates come from the follower.
"""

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

# Velocity noise in m/s/√s, for lengths. A last hypothesis is that the body jumped to the reading.
_LEVELS = np.array([0.02, 0.2, 1.5, 8.0, 0.0])
_STAY = 0.8
_PRIOR = np.array([0.24, 0.24, 0.24, 0.24, 0.04])
_LONGEST_COAST = 1.0  # seconds

# In nats. No one reading decides, and the follower has to be clearly better.
_LOSS = 20.0
_MOST_GAIN = 8.0
_REJECTION_GAIN = 3.0
_HANDICAP = 0.5  # for each block of a reading
_PROOF = 12.0


@attrs.frozen(eq=False)
class Follower:
    """The follower's Gaussian, as a belief of one particle, and how the contest with the filter stands."""

    belief: Belief
    t: float
    levels: Floats = _PRIOR  # the weight of each hypothesis
    startled: bool = False  # whether the last reading was a jump
    ignored: bool = False  # whether it took that for an outlier
    lead: float = 0.0  # what it has gained on the filter since the particles last restarted
    deficit: float = 0.0  # what it has lost lately
    losses: int = 0  # restarts since the filter last proved itself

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
        velocity = np.diag(np.concatenate([np.zeros(nv), observed / layout.sizes**2, np.zeros(n - 2 * nv)]))
        self._noise = _LEVELS[:, None, None] ** 2 * velocity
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
        covariance[-1:] = widened(covariance[1:2], self._observed * (self._jump + distance * self._lengths))
        observation = Observation(seen.matrix.repeat(count, 0), seen.residual.repeat(count, 0), seen.variance)
        found = self._kalman.correct(Gaussians(np.zeros(covariance.shape[:2]), covariance), observation)
        prior = _STAY * follower.levels + (1 - _STAY) * _PRIOR
        log_weights, log_likelihood = normalised(np.log(prior) + found.log_likelihood)
        levels, means = np.exp(log_weights), found.posterior.mean
        startled = bool(levels[-1] > 0.5)
        ignored = startled and not follower.startled
        if ignored:
            levels, belief = follower.levels, _single(point, covariance[-2])
        else:
            mean = levels.dot(means)
            spread = means - mean
            within = levels.dot(found.posterior.covariance.reshape(count, -1)).reshape(covariance.shape[1:])
            belief = _single(manifold.plus(point, mean[None]), within + (spread.T * levels).dot(spread))
        contest = follower.lead, follower.deficit, follower.losses
        return Follower(belief, t, levels, startled, ignored, *contest), log_likelihood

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
        halfway = self._identity + 0.5 * h * self._rate
        covariance = A.dot(P).dot(A.T) + halfway @ (h * self._noise) @ halfway.T
        return layout.manifold.plus(point, step * self._observed), covariance


def judged(follower: Follower, gain: float, blocks: int, rejected: bool) -> tuple[Follower, bool]:
    """Score a reading that the follower predicted better by `gain`, and say if the particles should restart.

    A filter that `rejected` the reading has explained nothing, however its likelihood compares.
    """
    gain = min(gain - _HANDICAP * blocks, _MOST_GAIN)
    if rejected:
        gain = max(gain, _REJECTION_GAIN)
    lead, deficit, losses = max(follower.lead + gain, 0.0), max(follower.deficit - gain, 0.0), follower.losses
    lost = lead > _LOSS and not follower.ignored
    if lost:
        lead, deficit, losses = 0.0, 0.0, losses + 1
    elif deficit > _PROOF:
        deficit, losses = 0.0, 0
    state = follower.belief, follower.t, follower.levels, follower.startled, follower.ignored
    return Follower(*state, lead, deficit, losses), lost


def _single(point: Floats, covariance: Floats) -> Belief:
    return Belief(point, covariance[None], _NO_MODES, _WHOLE_WEIGHT)


def follower_of(point: Floats, covariance: Floats, t: float) -> Follower:
    """A follower that starts from this Gaussian."""
    return Follower(_single(point[None], covariance), t)


_NO_MODES, _WHOLE_WEIGHT = np.empty((1, 0)), np.zeros(1)
