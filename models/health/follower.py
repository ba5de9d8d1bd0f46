"""A second opinion that knows no physics, for when the filter has lost a body or the model is wrong.

The follower is a few constant-velocity filters with different noise, side by side. When it has
predicted the readings far better than the filter, the particles restart from it. When that keeps happening,
model and readings disagree, and estimates come from the follower.
"""

import math

import attrs
import numpy as np

from ...estimation import Belief, CompiledKalman, Gaussians, Observation
from ...kernels.arrays import Floats, plain
from ...kernels.records import record
from ..layout import Layout
from ..sensing.measurement import Measurement, Readings
from ..sensing.runs import LONGEST_RUN, Runs
from . import hypotheses

_LONGEST_COAST = 1.0  # seconds
_CALM = np.zeros(2)

# In nats. No one reading decides, and the follower has to be clearly better.
_LOSS = 20.0
_MOST_GAIN = 8.0
_REJECTION_GAIN = 3.0
_HANDICAP = 0.3  # for each block of a reading
_PROOF = 12.0
# A filter that has just restarted agrees with any readings for a while, so a proof also takes these seconds.
_PROBATION = 0.4


@record(eq=False)
class Follower:
    """A Gaussian for each hypothesis, or one for all, and how the contest with the filter stands."""

    belief: Belief
    t: float
    unrest: Floats = _CALM  # the recent mean square of an innovation, for a length and for an angle
    startled: bool = False  # whether the last reading was a jump
    ignored: bool = False  # whether it took that for an outlier
    lead: float = 0.0  # what it has gained on the filter since the particles last restarted
    deficit: float = 0.0  # what it has lost since then
    losses: float = 0.0  # restarts since the filter last proved itself; half for each after a good spell
    restarted: float = -math.inf  # when the last of them was
    runs: Runs = attrs.field(factory=dict)  # of rejected readings, which count against the sensor for now

    @property
    def in_charge(self) -> bool:
        return self.losses >= 2

    def believed(self) -> "Follower":
        """Ready to take over at the next reading that the filter rejects."""
        return attrs.evolve(self, lead=_LOSS)

    def after_pause(self) -> "Follower":
        """Ready to believe that the body was moved meanwhile."""
        return attrs.evolve(self, startled=True, lead=_LOSS)


class Following:
    """Runs the follower of one island. It moves only the `observed` coordinates."""

    def __init__(self, layout: Layout, measurement: Measurement, observed: np.ndarray) -> None:
        self._layout, self._measurement = layout, measurement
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
        """The follower at `t`, without a reading, and as one Gaussian."""
        belief, manifold = follower.belief, self._layout.manifold
        if t != follower.t:
            belief = self._foreseen(follower, t)
        mean, covariance = belief.moments(manifold)
        return attrs.evolve(follower, belief=_single(mean[None], covariance), t=t)

    def read(
        self, follower: Follower, t: float, readings: Readings, driven: Floats, particles: Belief
    ) -> tuple[Follower, float]:
        """The follower after these readings, and their log-likelihood."""
        belief, unrest, log_likelihood = self._read(follower, t, readings, driven, particles)
        startled = belief.log_weights.item(hypotheses.JUMP) > math.log(0.5)
        ignored = startled and not follower.startled
        if ignored:
            belief, unrest = self._foreseen(follower, t), follower.unrest
        if any(1 < run.length <= LONGEST_RUN for run in follower.runs.values()) and t > follower.t:
            belief = self._without_whole_turns(belief, t - follower.t)
        contest = follower.lead, follower.deficit, follower.losses, follower.restarted, follower.runs
        return Follower(belief, t, unrest, startled, ignored, *contest), log_likelihood

    def blend(self, particles: Belief, follower: Follower) -> Belief:
        """The particles, with the follower's account of what it knows better than they do."""
        nv, manifold, weights = self._layout.nv, self._layout.manifold, particles.weights
        point, own = follower.belief.moments(manifold)
        steps = manifold.minus(point[None].repeat(len(particles), 0), particles.points)
        doubt = weights.dot(steps**2 + np.einsum("pii->pi", particles.covariance)) - own.diagonal()
        better = (self._together @ doubt[: 2 * nv].reshape(2, nv).T > 0).any(axis=1)
        taken = np.concatenate([better, better, np.zeros(len(own) - 2 * nv, dtype=bool)])
        covariance = particles.covariance * np.outer(~taken, ~taken) + own * np.outer(taken, taken)
        return attrs.evolve(
            particles, points=manifold.plus(particles.points, steps * taken), covariance=covariance
        )

    def _without_whole_turns(self, belief: Belief, h: float) -> Belief:
        """A jump by half a turn can leave a spin of one turn for each reading, which none contradicts."""
        layout, points = self._layout, belief.points.copy()
        v = points[:, layout.nq : layout.nq + layout.nv]
        turns = np.sqrt(np.square(v * layout.turning) @ self._together) * h / (2 * math.pi)
        v *= 1 - np.rint(turns) / np.maximum(turns, 0.5)
        return attrs.evolve(belief, points=points)

    def _predict(self, follower: Follower, t: float) -> tuple[Floats, Gaussians, Floats]:
        """Copies of one point at `t`, and each hypothesis's Gaussian about it and weight."""
        old, P, log_weights = follower.belief.points, follower.belief.covariance, follower.belief.log_weights
        h, unrest = float(min(t - follower.t, _LONGEST_COAST)), follower.unrest
        layout, count, n = self._layout, len(hypotheses.LEVELS), self._layout.dimension
        origins, weights, coast = np.empty((count, old.shape[1])), np.empty(count), np.zeros((count, n))
        hypotheses.repeat_heaviest(log_weights, old, origins)
        steps = layout.manifold.minus(old, origins[: len(old)])
        prior = Gaussians(np.zeros((count, n)), np.zeros((count, n, n)))
        given = log_weights, steps, plain(P), origins[0, layout.nq :], self._terms, h, unrest
        hypotheses.predict(*given, coast, weights, prior.mean, prior.covariance, np.empty(n))
        return layout.manifold.plus(origins, coast), prior, weights

    def _foreseen(self, follower: Follower, t: float) -> Belief:
        points, prior, weights = self._predict(follower, t)
        return Belief(
            self._layout.manifold.plus(points, prior.mean), prior.covariance, _NO_MODES, np.log(weights)
        )

    def _read(
        self, follower: Follower, t: float, readings: Readings, driven: Floats, particles: Belief
    ) -> tuple[Belief, Floats, float]:
        """The hypotheses after these readings, the unrest, and the log-likelihood."""
        (points, prior, weights), unrest = self._predict(follower, t), follower.unrest.copy()
        if not self._all_observed:
            points = self._completed(points, particles.points[particles.log_weights.argmax()])
        seen = self._measurement.observe(points[:1], None, readings, driven)
        count, H, residual = len(weights), seen.matrix[0], seen.residual[0]
        own = Observation(np.empty((count, *H.shape)), np.empty((count, len(H))), seen.variance)
        log_trust, log_weights, log_likelihood = np.empty(count), np.empty(count), np.empty(1)
        hypotheses.confront(H, residual, seen.variance, self._terms, unrest,
            prior.covariance, own.matrix, own.residual, log_trust,
        )  # fmt: skip
        found = CompiledKalman().correct(prior, own)
        hypotheses.weigh(weights, found.log_likelihood, log_trust, found.posterior.mean[hypotheses.JUMP],
            self._terms, log_weights, unrest, log_likelihood,
        )  # fmt: skip
        points = self._layout.manifold.plus(points, found.posterior.mean)
        return (
            Belief(points, found.posterior.covariance, _NO_MODES, log_weights),
            unrest,
            log_likelihood.item(),
        )

    def _completed(self, points: Floats, typical: Floats) -> Floats:
        """With the `typical` particle's coordinates for those that are not observed."""
        manifold, others = self._layout.manifold, typical[None].repeat(len(points), 0)
        return manifold.plus(others, self._observed * manifold.minus(points, others))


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
    state = follower.belief, follower.t, follower.unrest, follower.startled, follower.ignored
    return Follower(*state, lead, deficit, losses, restarted, {} if lost else follower.runs), lost


def _single(point: Floats, covariance: Floats) -> Belief:
    return Belief(point, covariance[None], _NO_MODES[:1], _WHOLE_WEIGHT)


def follower_of(point: Floats, covariance: Floats, t: float) -> Follower:
    """A follower that starts from this Gaussian."""
    return Follower(_single(point[None], covariance), t)


_NO_MODES, _WHOLE_WEIGHT = np.empty((len(hypotheses.LEVELS), 0)), np.zeros(1)
