"""`RBPF.step` for an island, replayed from a tape. It gives the same numbers in a fraction of the time."""

import operator
from typing import Any

import numpy as np

from ...dynamics.free_motion import Drive
from ...estimation import RBPF, Belief, Step
from ...estimation import rbpf as stages
from ...kernels.arrays import Floats, Ints
from ...kernels.tape import Routine, Tape
from .contact_model import ContactModel, Control
from .last_step import LastStep
from .measurement import Plan, Readings

# With more entries in all covariances, the interpreter's share is small, and a recording's memory is not.
MOST_ENTRIES = 50_000


class Replay:
    """Steps of one filter."""

    def __init__(self, rbpf: RBPF, model: ContactModel) -> None:
        self._rbpf, self._model = rbpf, model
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
    ) -> tuple[Belief, LastStep, Step, bool]:
        """The belief before its projection, its contacts, the step, and whether it may need projecting.

        The step is good only until the next one.
        """
        if belief.log_weights is not self._even:
            ancestors = self._rbpf.resampler.ancestors(belief.weights, rng)
            belief = belief if ancestors is None else belief.take(ancestors)
        self._even = log_weights = belief.log_weights
        # Most steps have the very arrays of the step before for these.
        imposed = driven, drive.q, drive.v, drive.acceleration, drive.wrenches, drive.torques
        if any(map(operator.is_not, imposed, self._imposed)):
            self._imposed, self._joined = imposed, np.concatenate(imposed, axis=None)
        step, last, suspects = self._routine(
            (len(log_weights), plan, *readings),
            belief.points, belief.covariance, belief.modes, log_weights, belief.log_evidence,
            *self._model.noise.roll(belief, rng), kept, drive.duration, self._joined, *readings.values(),
        )  # fmt: skip
        found, evidence = step.belief, belief.log_evidence
        if readings:
            log_weights, evidence = found.log_weights.copy(), float(found.log_evidence)
        belief = Belief(
            found.points.copy(), found.covariance.copy(), found.modes.copy(), log_weights, evidence
        )
        return belief, LastStep(last.packed.copy()), step, any(suspects.tolist())

    def _work(self, tape: Tape, key: tuple[Any, ...], *inputs: Any) -> tuple[Step, LastStep, Ints]:
        """A step up to its projection, and which particles may need that."""
        rbpf, model = self._rbpf, self._model
        belief, dice, (kept, duration, joined) = Belief(*inputs[:5]), inputs[5:7], inputs[7:10]
        pieces = np.split(joined, np.cumsum([array.size for array in self._imposed])[:-1])
        driven, *imposed = (
            piece.reshape(like.shape) for piece, like in zip(pieces, self._imposed, strict=True)
        )
        control, readings = (
            Control(Drive(duration, *imposed), kept),
            dict(zip(key[2:], inputs[10:], strict=True)),
        )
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
        last = LastStep.of(transition.step, belief.log_weights, tape)
        return step, last, model.feasibility.suspects(belief.points, driven, tape)
