"""Rigid bodies in contact, as a switching linear-Gaussian model whose mode is the contact state."""

import attrs
import numpy as np

from ...dynamics.adapter import linearise
from ...dynamics.arrays import Floats
from ...dynamics.free_motion import Drive
from ...dynamics.stepper import SolvedStep, Stepper
from ...estimation import Belief, Constraints, Observation, Transition
from .feasibility import Feasibility
from .impacts import Impacts
from .layout import Layout
from .measurement import Measurement, Readings
from .noise import ProcessNoise
from .saturation import Saturation


@attrs.frozen(eq=False)
class Control:
    """One step's input."""

    drive: Drive
    starts_row: bool  # whether what touched before is forgotten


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
    saturation: Saturation
    measurement: Measurement
    feasibility: Feasibility
    holds_closed: bool
    driven: Floats

    def transition(self, belief: Belief, control: Control, rng: np.random.Generator) -> ContactTransition:
        """Draw a state from each particle and solve its step. Its active set is the contact state."""
        points, nq, nv = belief.points, self.layout.nq, self.layout.nv
        modes = belief.modes.copy()
        slots = modes.reshape(len(modes), -1, 3)
        draw = self.noise.draw(belief, slots, control.drive.duration, rng)
        state = points[:, :nq].copy(), points[:, nq : nq + nv].copy(), points[:, nq + nv :].copy()
        typical = int(belief.log_weights.argmax())
        step = self.stepper.solve(*state, control.drive, draw.deviation, draw.margin, typical, draw.grip)
        linear = linearise(self.stepper, step)
        self.saturation.apply(linear, step, belief, draw.retention)
        return ContactTransition(
            modes=modes,
            points=self.layout.manifold.plus(points, linear.coast),
            noise=self.impacts.record(step, slots, control.starts_row),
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
