"""The Rao-Blackwellized smoother: histories of modes are drawn backwards, and the state is solved for each.

It is the backward simulation of Lindsten, Bunch, Särkkä, Schön and Godsill (2016). The region of a drawn mode
enters as the readings that would have had the effect of its truncation.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from .belief import Belief, Gaussians
from .errors import NumericalError
from .hindsight import Hindsight
from .kalman import as_covariance
from .manifold import Euclidean, Manifold
from .model import Constraints, Transition
from .projector import Projection
from .rbpf import Step
from .resampling import systematic
from .stages import Update


@attrs.frozen(eq=False)
class Histories:
    """M draws of the modes from one moment to the end, each joined to a particle of that moment."""

    particles: Ints  # (M,)
    hindsight: Hindsight  # of the step away from that particle's mean
    next_modes: Floats | None = None  # (M, k), drawn for the step that follows


def slimmed(step: Step) -> Step:
    """A step that is just as good for smoothing, and holds less memory."""
    transition, constrained, region = step.transition, None, None
    if transition is not None:
        cut = step.constrained
        if transition.constraints and cut and cut.precision is not None and cut.value is not None:
            order = np.argsort(cut.precision == 0, axis=1, kind="stable")
            used = np.arange(len(order))[:, None], order[:, : np.count_nonzero(cut.precision, axis=1).max()]
            rows, bounds = transition.constraints.rows[used], transition.constraints.bounds[used]
            region = Constraints(rows, bounds, np.full(len(order), bounds.shape[1]))
            shift = Gaussians(cut.gaussians.mean, step.belief.covariance)
            constrained = Projection(shift, cut.precision[used], cut.value[used])
        fields = {field.name: getattr(transition, field.name) for field in attrs.fields(Transition)}
        transition = Transition(**fields | {"constraints": region})  # type: ignore[arg-type]
    return attrs.evolve(step, transition=transition, constrained=constrained, predicted=step.belief)


@attrs.frozen(eq=False)
class Smoother:
    """Estimates each state from all readings, given the steps of an `RBPF`.

    Attributes:
        manifold: That of the filter.
        histories: How many are drawn.
        candidates: At each step, how many other particles a history may change to.
        log_switch: From (M, k) modes and the next ones to the log prior of each change. Without it, a mode
            may depend on the past only through the continuous state.
    """

    manifold: Manifold = attrs.field(factory=Euclidean)
    histories: int = 32
    candidates: int = 2
    log_switch: Callable[[Floats, Floats], Floats] | None = None

    def smooth(self, steps: Sequence[Step], rng: np.random.Generator) -> list[Belief]:
        """The belief after each of these consecutive steps, given all of them."""
        if not steps:
            return []
        histories = self.start(steps[-1].belief, rng)
        found = [self.belief(histories, steps[-1].belief)]
        for k in range(len(steps) - 1, 0, -1):
            earlier = steps[k - 1].belief
            histories = self.redrawn(self.back(histories, steps[k]), earlier, rng)
            found.append(self.belief(histories, earlier))
        return found[::-1]

    def start(self, belief: Belief, rng: np.random.Generator) -> Histories:
        """At the last moment, of which nothing later is known."""
        particles = systematic(belief.weights, self.histories, rng)
        return Histories(particles, Hindsight.blank(self.histories, belief.covariance.shape[1]))

    def back(self, histories: Histories, step: Step) -> Histories:
        """From the end of a step to its start, along each particle's own ancestry."""
        own, hindsight, next_modes = histories.particles, histories.hindsight, histories.next_modes
        if step.observation is not None and step.correction is not None:
            hindsight = _before_update(hindsight, Update(step.observation, step.correction), own)
        if step.widening is not None:
            hindsight = hindsight.before_noise(as_covariance(step.widening.variances[own]))
            own = step.widening.parents[own]
        if step.transition is not None:
            hindsight = _before_transition(hindsight, step.transition, step.constrained, own)
            next_modes = step.transition.modes[own]
        if step.narrowing is not None:
            # Made-up readings say nothing of the truth. Heeding them would tie a history to its particle.
            hindsight = hindsight.shifted(step.narrowing.correction.posterior.mean[own])
        return Histories(own if step.ancestors is None else step.ancestors[own], hindsight, next_modes)

    def redrawn(self, histories: Histories, belief: Belief, rng: np.random.Generator) -> Histories:
        """Let each history choose between its particle and a few others, by how well they lead to its future.

        Resampling leaves the particles of the end few ancestors. This is what brings the others back.
        """
        own, M = histories.particles, len(histories.particles)
        others = rng.choice(len(belief), (self.candidates, M), p=belief.weights / belief.weights.sum())
        offered, each = np.concatenate([own, others.ravel()]), np.tile(np.arange(M), 1 + self.candidates)
        apart = self.manifold.minus(belief.points[offered], belief.points[own[each]])
        fits = histories.hindsight.take(each).log_likelihood(apart, belief.covariance[offered])
        if self.log_switch is not None and histories.next_modes is not None:
            fits += self.log_switch(belief.modes[offered], histories.next_modes[each])
        chosen = (fits + rng.gumbel(size=len(fits))).reshape(-1, M).argmax(axis=0) * M + np.arange(M)
        return Histories(offered[chosen], histories.hindsight.shifted(-apart[chosen]), histories.next_modes)

    def belief(self, histories: Histories, filtered: Belief) -> Belief:
        """One Gaussian for each history, from the filter's belief of the same moment."""
        chosen = filtered.take(histories.particles)
        found = histories.hindsight.posterior(chosen.covariance)
        if not np.isfinite(found.mean).all():
            raise NumericalError("a smoothed mean is not finite")
        points = self.manifold.plus(chosen.points, found.mean)
        return attrs.evolve(chosen, points=points, covariance=found.covariance)


def _before_update(hindsight: Hindsight, update: Update, own: Ints) -> Hindsight:
    seen, found = update.observation, update.correction
    heeded = ~found.rejected[own].repeat(np.diff(seen.blocks), axis=1)
    hindsight = hindsight.shifted(found.posterior.mean[own])
    return hindsight.with_readings(seen.matrix[own], seen.residual[own], heeded / seen.variance)


def _before_transition(
    hindsight: Hindsight, transition: Transition, constrained: Projection | None, own: Ints
) -> Hindsight:
    matrix, noise = transition.matrix[own], as_covariance(transition.noise[own])
    # A projector that only moves the mean has added a known input, which says nothing of the past.
    precision = constrained.precision[own] if constrained and constrained.precision is not None else None
    late, early = transition.drift, transition.disturbance
    if early is not None and (precision is None or not precision.any()):
        late, early = early if late is None else late + early, None  # Nothing lies between the two.
    if late is not None:
        noise = noise + (matrix * late[own][:, None]) @ matrix.transpose(0, 2, 1)
    hindsight = hindsight.before_noise(noise).before_matrix(matrix)
    if constrained and transition.constraints and precision is not None:
        hindsight = hindsight.shifted(constrained.gaussians.mean[own])
        rows, values = transition.constraints.rows[own], np.asarray(constrained.value)[own]
        hindsight = hindsight.with_readings(rows, values, precision)
    return hindsight if early is None else hindsight.before_noise(as_covariance(early[own]))
