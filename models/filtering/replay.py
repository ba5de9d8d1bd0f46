"""`RBPF.step` for an island, replayed from a tape. It gives the same numbers in a fraction of the time."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...dynamics.free_motion import Drive
from ...estimation import RBPF, Belief, Step
from ...estimation import rbpf as stages
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.records import record
from ...kernels.tape import Routine, Tape
from .contact_model import ContactModel, Control
from .last_step import LastStep
from .measurement import Plan, Readings
from .splitting import Splitting

# With more entries in all covariances, the interpreter's share is small, and a recording's memory is not.
MOST_ENTRIES = 50_000


@record(eq=False)
class Replayed:
    """A step up to its projection."""

    belief: Belief
    last: LastStep
    step: Step  # good only until the next one
    widths: Sequence[float]  # of the belief, as `Splitting.widths` has them
    striking: float  # as in `ContactTransition`
    suspect: float  # zero if the belief certainly needs no projection


class Replay:
    """Steps of one filter."""

    def __init__(self, rbpf: RBPF, model: ContactModel, splitting: Splitting) -> None:
        self._rbpf, self._model, self._splitting = rbpf, model, splitting
        self._routine = Routine(self._work)
        self._imposed: tuple[Floats, ...] = (np.empty(0),)
        self._joined = np.empty(0)  # those arrays, end to end
        self._even: Floats | None = None  # log-weights that are known to need no resampling

    def step(
        self,
        belief: Belief,
        drive: Drive,
        kept: float,
        readings: Readings,
        plan: Plan | None,
        driven: Floats,
        rng: np.random.Generator,
    ) -> Replayed:
        if belief.log_weights is not self._even:
            ancestors = self._rbpf.resampler.ancestors(belief.weights, rng)
            belief = belief if ancestors is None else belief.take(ancestors)
        self._even = log_weights = belief.log_weights
        # Most steps have the very arrays of the step before for these.
        imposed = driven, drive.q, drive.v, drive.acceleration, drive.wrenches, drive.torques
        if any(map(operator.is_not, imposed, self._imposed)):
            self._imposed, self._joined = imposed, np.concatenate(imposed, axis=None)
        uniform, normal = self._model.noise.roll(belief, rng)
        given = (
            belief.points, belief.covariance, belief.modes, log_weights, belief.log_evidence,
            uniform, normal, kept, drive.duration, self._joined,
        )  # fmt: skip
        if readings:
            step, last, digest = self._routine(
                (len(log_weights), plan, *readings), *given, *readings.values()
            )
            log_weights, evidence = step.belief.log_weights.copy(), float(step.belief.log_evidence)
        else:
            step, last, digest = self._routine((len(log_weights),), *given)
            evidence = belief.log_evidence
        found, (typical, widest, striking, suspect) = step.belief, digest.tolist()
        belief = Belief(
            found.points.copy(), found.covariance.copy(), found.modes.copy(), log_weights, evidence
        )
        return Replayed(belief, LastStep(last.packed.copy()), step, (typical, widest), striking, suspect)

    def _work(self, tape: Tape, key: tuple[Any, ...], *inputs: Any) -> tuple[Step, LastStep, Floats]:
        """A step up to its projection, and the numbers that end a `Replayed`."""
        rbpf, model = self._rbpf, self._model
        belief, dice, (kept, duration, joined) = Belief(*inputs[:5]), inputs[5:7], inputs[7:10]
        pieces = np.split(joined, np.cumsum([array.size for array in self._imposed])[:-1])
        driven, *imposed = (
            piece.reshape(like.shape) for piece, like in zip(pieces, self._imposed, strict=True)
        )
        control = Control(Drive(duration, *imposed), kept)
        readings = dict(zip(key[2:], inputs[10:], strict=True))
        transition = model.drawn(belief, control, dice, tape)
        constrained = stages.constrain(rbpf, belief, transition, tape)
        belief = predicted = stages.predict(rbpf, belief, transition, constrained.gaussians, tape)
        observation = correction = None
        if readings:
            observation = model.measurement.observe(belief.points, belief.modes, readings, driven, tape)
            correction = stages.correct(rbpf, belief, observation, tape)
            belief = stages.weigh(rbpf, belief, correction, observation, tape)
        stages.require_finite(belief, tape)
        step = Step(belief, None, transition, constrained, predicted, observation, correction, True)
        suspects, digest = model.feasibility.suspects(belief.points, driven, tape), np.empty(4)
        tape.run(_digest, self._splitting.widths(belief, tape), transition.striking, suspects, digest)
        return step, LastStep.of(transition.step, belief.log_weights, tape), digest


@kernel
def _digest(widths: Floats, striking: Floats, suspects: Ints, digest: Floats) -> None:
    digest[0], digest[1], digest[2], digest[3] = widths[0], widths[1], striking[0], 0.0
    for count in suspects:
        digest[3] += count
