"""Rigid bodies in contact, as a switching linear-Gaussian model whose mode is the contact state."""

from collections.abc import Mapping

import attrs
import numpy as np

from ...dynamics.stepping.adapter import linearise
from ...dynamics.stepping.free_motion import Drive
from ...dynamics.stepping.patches import LOAD
from ...dynamics.stepping.stepper import SolvedStep, Stepper
from ...estimation import Belief, Constraints, Observation, Transition
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..layout import Layout
from ..sensing.bias import Bias
from ..sensing.measurement import Measurement, Readings
from ..sensing.wrench import Felt, WrenchReading
from .feasibility import Feasibility
from .felt import Feeling
from .impacts import Impacts
from .noise import ProcessNoise
from .plausibility import Plausibility
from .sampling import deviations, mark_copies
from .slope_limits import SlopeLimits
from .tally import Tally

_PARTING = 0.7  # how far a copy moves, in deviations of its own Gaussian


@record(eq=False)
class Control:
    """One step's input."""

    drive: Drive
    elapsed: float  # since the previous row, at the start
    biases: Mapping[int, Bias]  # of the wrench sensors that have just come near
    wrenches: Mapping[int, WrenchReading]  # of the others, in this step
    is_watched: bool  # whether poses of the island have been read lately


@attrs.frozen(eq=False)
class ContactTransition(Transition):
    """A transition, and the solved step that it is the linear model of."""

    step: SolvedStep = attrs.field(kw_only=True)
    crushed: Floats = attrs.field(kw_only=True)  # as `Plausibility.crushed` has it


@record(eq=False)
class ContactModel:
    """The `SwitchingModel` of one island, for a step that ends with the driven joints at `driven`."""

    layout: Layout
    stepper: Stepper
    noise: ProcessNoise
    impacts: Impacts
    tally: Tally
    feeling: Feeling
    slope_limits: SlopeLimits
    plausibility: Plausibility
    measurement: Measurement
    feasibility: Feasibility
    holds_closed: bool
    driven: Floats

    def transition(self, belief: Belief, control: Control, rng: np.random.Generator) -> ContactTransition:
        """Draw a state from each particle and solve its step. Its active set is the contact state."""
        points, nq, nv, drive = belief.points, self.layout.nq, self.layout.nv, control.drive
        modes = belief.modes.copy()
        slots = modes.reshape(len(modes), -1, 3)
        draw = self.noise.draw(
            belief, slots, drive.duration, self.noise.roll(belief, rng), control.is_watched
        )
        points = self._parted(belief, draw.is_drawn, rng)
        q, v, c = (
            points[:, :nq].copy(),
            points[:, nq : nq + nv].copy(),
            points[:, nq + nv :].copy(),
        )
        values, loads = self.layout.values_of(points), modes[:, self.layout.first_load :].copy()
        step = self.stepper.solve(
            q, v, c, drive, draw.deviation, draw.margin, belief.log_weights, draw.grip, values,
            loads.reshape(len(modes), -1, LOAD),
        )  # fmt: skip
        gauges = self.feeling.gauges(step)
        linear = linearise(self.stepper, step, gauges, draw.is_drawn)
        self.slope_limits.apply(linear, step, belief, draw.retention)
        self.tally.record(step, modes, control.elapsed, draw.margin)
        noise = self.impacts.noise(step, slots)
        fit = self.feeling.apply(
            linear, step, gauges, points, belief, control.biases, control.wrenches, noise, slots
        )
        crushed = self.plausibility.crushed(step)
        return ContactTransition(
            modes=modes,
            points=self.layout.manifold.plus(points, linear.coast),
            noise=noise,
            matrix=linear.matrix,
            offset=linear.offset,
            disturbance=draw.disturbance,
            drift=draw.drift,
            constraints=Constraints(linear.rows, linear.bounds, linear.count),
            log_ratio=self.plausibility.log_ratio(step, crushed, belief.log_weights, fit),
            step=step,
            crushed=crushed,
        )

    def _parted(self, belief: Belief, is_drawn: Floats, rng: np.random.Generator) -> Floats:
        """The means, with copies moved apart. Where nothing is drawn, they would stay copies for ever."""
        points, layout, is_copy = belief.points, self.layout, np.zeros(len(belief))
        if not mark_copies(points, is_drawn, layout.drawn, is_copy):
            return points
        P, size = belief.covariance, layout.values.stop
        steps = deviations(P, np.zeros(P.shape[:2]), rng.standard_normal((len(P) + 1) // 2 * size), size)
        return layout.manifold.plus(points, _PARTING * is_copy[:, None] * steps)

    def observation(self, points: Floats, modes: Floats, reading: Readings | Felt) -> Observation:
        if isinstance(reading, Felt):
            return reading.observe(points, modes, self.layout)
        return self.measurement.observe(points, modes, reading, self.driven)

    def constraints(self, points: Floats, transition: Transition | None) -> Constraints | None:
        if isinstance(transition, ContactTransition):
            given = points, transition.points, transition.step
            is_clear = self.feasibility.is_clear(*given)
            if self.holds_closed and (closed := self.feasibility.closed(*given)) is not None:
                return closed
            # A crushed particle is many deviations from any free pose, and a projection would hurl it away.
            if is_clear or 0 < transition.crushed.sum() < len(points):
                return None
        return self.feasibility.violated(points, self.driven)
