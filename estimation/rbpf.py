"""The Rao-Blackwellized particle filter: modes are sampled, and the continuous state is a Kalman filter."""

import math
from typing import Any

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints, plain
from ..kernels.jit import kernel
from ..kernels.lanes import inner_product
from .belief import Belief, Gaussians
from .errors import NumericalError
from .kalman import CompiledKalman, Correction, Kalman, widened
from .manifold import Euclidean, Manifold
from .model import Constraints, Observation, SwitchingModel, Transition
from .projector import NoProjector, Projection, Projector
from .resampling import Resampler, SystematicResampler, normalised, reweigh, systematic
from .stages import Narrower, Recoverer, Sizer, Update, Widening

_RELINEARISATIONS = 12
_NO_WEIGHT = -1000.0  # Its exponential is zero, yet differences of such logs stay finite.


@attrs.frozen(eq=False)
class Step:
    """The belief after one step, and how it came about, which is what a smoother needs."""

    belief: Belief
    ancestors: Ints | None  # the previous particle behind each one, if they were resampled
    transition: Transition | None
    constrained: Projection | None  # ξ, given the mode
    predicted: Belief  # before the reading
    observation: Observation | None
    correction: Correction | None
    feasible: bool  # False if no particle could be made to meet the model's constraints
    narrowing: Update | None = None  # before the transition
    widening: Widening | None = None  # between the prediction and the reading


@attrs.frozen(eq=False)
class RBPF:
    """A filter for any `SwitchingModel`. It holds no state: beliefs go in and come out.

    Without projectors `step` is Algorithm 1 of Li, Lyu and Trinkle, and with `QPProjector` in both places
    it is their Algorithm 2. `before` constrains the old state to the drawn mode, and `after` the new one.
    """

    model: SwitchingModel[Any, Any]
    manifold: Manifold = attrs.field(factory=Euclidean)
    kalman: Kalman = attrs.field(factory=CompiledKalman)
    before: Projector = attrs.field(factory=NoProjector)
    after: Projector = attrs.field(factory=NoProjector)
    resampler: Resampler = attrs.field(factory=SystematicResampler)
    sizer: Sizer | None = None
    narrower: Narrower | None = None
    recoverer: Recoverer | None = None

    def step(self, belief: Belief, control: Any, reading: Any, rng: np.random.Generator) -> Step:
        """Advance under `control`, then correct with `reading`. Either may be None, to skip that half.

        Resampling waits for the start of the next step, so that estimates still see every particle.
        """
        ancestors = narrowing = transition = constrained = widening = update = None
        if control is not None:
            belief, ancestors = self._resample(belief, rng)
            belief, narrowing = self._narrow(belief, rng)
            transition = self.model.transition(belief, control, rng)
            constrained = self._constrain(belief, transition)
            belief = self._predict(belief, transition, constrained.gaussians)
        predicted = belief
        if reading is not None:
            belief, update = self._correct(predicted, reading)
            if self.recoverer and (widening := self.recoverer.widen(predicted, belief, update, rng)):
                belief, update = self._correct(widening.belief, reading)
        _require_finite(belief)
        belief, feasible = self.project(belief, transition)
        observation, correction = (update.observation, update.correction) if update else (None, None)
        return Step(
            belief,
            ancestors,
            transition,
            constrained,
            predicted,
            observation,
            correction,
            feasible,
            narrowing,
            widening,
        )

    def project(self, belief: Belief, transition: Transition | None = None) -> tuple[Belief, bool]:
        """Move the means onto the model's constraints, and say whether that was possible.

        A particle that cannot get there loses its weight, and takes the place of one that can. If none can,
        the belief stays as it was.
        """
        if isinstance(self.after, NoProjector):
            return belief, True
        given, constraints = belief, self.model.constraints(belief.points, transition)
        for _ in range(_RELINEARISATIONS):
            if constraints is None:
                return belief, True
            moved = self.after.project(_centred(belief.covariance), constraints).gaussians
            if transition is None and not moved.mean.any():
                break
            points = self.manifold.plus(belief.points, moved.mean)
            belief = Belief(points, moved.covariance, belief.modes, belief.log_weights, belief.log_evidence)
            _require_finite(belief)
            constraints, transition = self.model.constraints(points, None), None
        feasible = belief if constraints is None else _without_violators(belief, constraints)
        return (given, False) if feasible is None else (feasible, True)

    def _resample(self, belief: Belief, rng: np.random.Generator) -> tuple[Belief, Ints | None]:
        count = self.sizer.count(belief) if self.sizer else len(belief)
        if count == len(belief):
            ancestors = self.resampler.ancestors(belief.weights, rng)
        else:
            ancestors = systematic(belief.weights, count, rng)
        return belief if ancestors is None else belief.take(ancestors), ancestors

    def _narrow(self, belief: Belief, rng: np.random.Generator) -> tuple[Belief, Update | None]:
        H = self.narrower.rows(belief) if self.narrower else None
        if H is None:
            return belief, None
        spread = np.linalg.cholesky(H @ belief.covariance @ H.transpose(0, 2, 1) + np.eye(H.shape[1]))
        drawn = spread @ _balanced(len(H), H.shape[1], rng)[:, :, None]
        made_up = Observation(H, drawn[:, :, 0], np.ones(H.shape[1]))
        found = self.kalman.correct(_centred(belief.covariance), made_up)
        points = self.manifold.plus(belief.points, found.posterior.mean)
        return attrs.evolve(belief, points=points, covariance=found.posterior.covariance), Update(
            made_up, found
        )

    def _constrain(self, belief: Belief, transition: Transition) -> Projection:
        disturbed = _centred(widened(belief.covariance, transition.disturbance))
        if transition.constraints is None or not transition.constraints.count.any():
            return Projection(disturbed)
        return self.before.project(disturbed, transition.constraints)

    def _predict(self, belief: Belief, transition: Transition, given: Gaussians) -> Belief:
        prior = Gaussians(given.mean, widened(given.covariance, transition.drift))
        moved = self.kalman.predict(prior, transition.matrix, transition.noise)
        points = self.manifold.plus(transition.points, moved.mean + transition.offset)
        weights = belief.log_weights, belief.log_evidence
        if transition.log_ratio is not None:
            weights = _reweighted(belief, transition.log_ratio)
        return Belief(points, moved.covariance, transition.modes, *weights)

    def _correct(self, belief: Belief, reading: Any) -> tuple[Belief, Update]:
        observation = self.model.observation(belief.points, belief.modes, reading)
        found = self.kalman.correct(_centred(belief.covariance), observation)
        weights = _reweighted(belief, observation.power * (found.log_likelihood + observation.log_likelihood))
        points = self.manifold.plus(belief.points, found.posterior.mean)
        return Belief(points, found.posterior.covariance, belief.modes, *weights), Update(observation, found)


def _reweighted(belief: Belief, gained: Floats) -> tuple[Floats, float]:
    log_weights = np.empty(len(belief))
    return log_weights, reweigh(plain(belief.log_weights), belief.log_evidence, plain(gained), log_weights)


def _balanced(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Standard normal draws in opposite pairs. If they are many enough, their covariance is exact too."""
    half = rng.standard_normal((count + 1) // 2 * size).reshape(-1, size)
    if len(half) >= 2 * size:
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.stack([half, -half], axis=1).reshape(-1, size)[:count]


def _centred(covariance: Floats) -> Gaussians:
    return Gaussians(np.zeros(covariance.shape[:2]), covariance)


@kernel
def _is_broken(points: Floats, covariance: Floats, log_evidence: float) -> bool:
    """The means and the variances bound the rest."""
    total = inner_product(points, points)
    for p in range(len(points)):
        for i in range(covariance.shape[1]):
            total += covariance[p, i, i] * covariance[p, i, i]
    return not abs(total + log_evidence) < math.inf


def _require_finite(belief: Belief) -> None:
    arrays = plain(belief.points), belief.covariance
    if _is_broken(*arrays, belief.log_evidence):
        raise NumericalError("a particle's mean, covariance or weight is no longer finite")


def _without_violators(belief: Belief, constraints: Constraints) -> Belief | None:
    rows = np.arange(constraints.bounds.shape[1])
    unmet = np.where(rows < constraints.equalities[:, None], constraints.bounds != 0, constraints.bounds > 0)
    violating = (unmet & (rows < constraints.count[:, None])).any(axis=1)
    if violating.all():
        return None
    log_weights = np.where(violating, belief.log_weights.min() + _NO_WEIGHT, belief.log_weights)
    kept = belief.take(np.where(violating, log_weights.argmax(), np.arange(len(belief))))
    return attrs.evolve(kept, log_weights=normalised(log_weights)[0])
