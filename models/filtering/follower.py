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
from . import hypotheses
from .layout import Layout
from .measurement import Measurement, Readings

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
    levels: Floats = hypotheses.PRIOR  # the weight of each hypothesis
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
        self._observed = np.concatenate([observed, observed, np.zeros(layout.nc, dtype=bool)])
        self._all_observed = bool(observed.all())
        self._terms = hypotheses.terms_of(layout, observed)
        # A joint's rotation is taken over whole, and so is its translation.
        joints = np.zeros(layout.mechanism.nv, dtype=np.int64)
        for index, body in enumerate(layout.mechanism.bodies):
            joints[body.joint.v] = index
        part = 2 * joints[: layout.nv] + layout.turning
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
        manifold = self._layout.manifold
        point, covariance = self._predict(follower, t)
        if not self._all_observed:
            typical = particles.points[particles.log_weights.argmax()][None]
            point = manifold.plus(typical, self._observed * manifold.minus(point, typical))
        seen = self._measurement.observe(point, None, readings, driven)
        found, levels, log_likelihood = self._correct(follower, covariance, seen)
        startled = levels.item(hypotheses.JUMP) > 0.5
        ignored, unrest = startled and not follower.startled, follower.unrest.copy()
        if ignored:
            levels, belief = follower.levels, _single(point, covariance[hypotheses.LIVELIEST])
        else:
            mean, P = np.zeros(covariance.shape[1]), np.zeros(covariance.shape[1:])
            hypotheses.mix(levels, found.mean, found.covariance, self._terms, mean, P, unrest)
            belief = _single(manifold.plus(point, mean[None]), P)
        contest = follower.lead, follower.deficit, follower.losses, follower.restarted
        return Follower(belief, t, levels, unrest, startled, ignored, *contest), log_likelihood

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
        layout, h = self._layout, float(min(t - follower.t, _LONGEST_COAST))
        point, P = follower.belief.points, follower.belief.covariance[0]
        step, covariance = np.zeros((1, len(P))), np.empty((len(hypotheses.LEVELS), *P.shape))
        step[0, : layout.nv] = h * point[0, layout.nq : layout.nq + layout.nv] * self._observed[: layout.nv]
        hypotheses.predict(np.ascontiguousarray(P), self._terms, h, follower.unrest, covariance)
        return layout.manifold.plus(point, step), covariance

    def _correct(
        self, follower: Follower, covariance: Floats, seen: Observation
    ) -> tuple[Gaussians, Floats, float]:
        """Each hypothesis's posterior and weight, and the reading's log-likelihood."""
        count, H, residual = len(covariance), seen.matrix[0], seen.residual[0]
        own = Observation(np.empty((count, *H.shape)), np.empty((count, len(H))), seen.variance)
        log_trust = hypotheses.confront(
            H, residual, seen.variance, self._terms, follower.unrest, covariance, own.matrix, own.residual
        )
        found = self._kalman.correct(Gaussians(np.zeros(covariance.shape[:2]), covariance), own)
        levels = np.empty(count)
        return (
            found.posterior,
            levels,
            hypotheses.weigh(follower.levels, found.log_likelihood, log_trust, levels),
        )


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
