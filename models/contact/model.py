"""Rigid bodies in contact, as a switching linear-Gaussian model whose mode is the contact state."""

import attrs
import numpy as np

from ...dynamics.stepping.adapter import linearise
from ...dynamics.stepping.free_motion import Drive
from ...dynamics.stepping.stepper import SolvedStep, Stepper
from ...estimation import Belief, Constraints, Observation, Transition
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..layout import Layout
from ..sensing.measurement import Measurement, Readings
from .feasibility import Feasibility
from .impacts import Impacts
from .noise import ProcessNoise
from .slope_limits import SlopeLimits


@record(eq=False)
class Control:
    """One step's input."""

    drive: Drive
    kept: float  # 0 where a row starts and what touched before is forgotten, and else 1


@attrs.frozen(eq=False)
class ContactTransition(Transition):
    """A transition, and the solved step that it is the linear model of."""

    step: SolvedStep = attrs.field(kw_only=True)


@attrs.frozen(eq=False)
class ContactModel:
    """The `SwitchingModel` of one island, for a step that ends with the driven joints at `driven`."""

    layout: Layout
    stepper: Stepper
    noise: ProcessNoise
    impacts: Impacts
    slope_limits: SlopeLimits
    measurement: Measurement
    feasibility: Feasibility
    holds_closed: bool
    driven: Floats

    def transition(self, belief: Belief, control: Control, rng: np.random.Generator) -> ContactTransition:
        """Draw a state from each particle and solve its step. Its active set is the contact state."""
        points, nq, nv, drive = belief.points, self.layout.nq, self.layout.nv, control.drive
        modes = belief.modes.copy()
        slots = modes.reshape(len(modes), -1, 3)
        draw = self.noise.draw(belief, slots, drive.duration, self.noise.roll(belief, rng))
        q, v, c = (
            points[:, :nq].copy(),
            points[:, nq : nq + nv].copy(),
            points[:, nq + nv :].copy(),
        )
        step = self.stepper.solve(q, v, c, drive, draw.deviation, draw.margin, belief.log_weights, draw.grip)
        linear = linearise(self.stepper, step)
        self.slope_limits.apply(linear, step, belief, draw.retention)
        noise = self.impacts.record(step, slots, control.kept)
        return ContactTransition(
            modes=modes,
            points=self.layout.manifold.plus(points, linear.coast),
            noise=noise,
            matrix=linear.matrix,
            offset=linear.offset,
            disturbance=draw.disturbance,
            drift=draw.drift,
            constraints=Constraints(linear.rows, linear.bounds, linear.count),
            step=step,
        )

    def observation(self, points: Floats, modes: Floats, reading: Readings) -> Observation:
        return self.measurement.observe(points, modes, reading, self.driven)

    def constraints(self, points: Floats, transition: Transition | None) -> Constraints | None:
        if self.holds_closed and isinstance(transition, ContactTransition):
            closed = self.feasibility.closed(points, transition.points, transition.step)
            if closed is not None:
                return closed
        return self.feasibility.violated(points, self.driven)
