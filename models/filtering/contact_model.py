"""Rigid bodies in contact, as a switching linear-Gaussian model whose mode is the contact state."""

import attrs
import numpy as np

from ...dynamics.adapter import linearise
from ...dynamics.free_motion import Drive
from ...dynamics.stepper import SolvedStep, Stepper
from ...estimation import Belief, Constraints, Observation, Transition
from ...kernels.arrays import Floats
from ...kernels.records import record
from ...kernels.tape import ONCE, Tape
from .feasibility import Feasibility
from .impacts import Impacts
from .layout import Layout
from .measurement import Measurement, Readings
from .noise import Dice, ProcessNoise
from .saturation import Saturation


@record(eq=False)
class Control:
    """One step's input."""

    drive: Drive
    kept: float  # 0 where a row starts and what touched before is forgotten, and else 1


@attrs.frozen(eq=False)
class ContactTransition(Transition):
    """A transition, and the solved step that it is the linear model of."""

    step: SolvedStep = attrs.field(kw_only=True)
    striking: Floats = attrs.field(kw_only=True)  # one number: the share of particles that near an impact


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
        return self.drawn(belief, control, self.noise.roll(belief, rng), ONCE)

    def drawn(self, belief: Belief, control: Control, dice: Dice, tape: Tape) -> ContactTransition:
        """Draw a state from each particle and solve its step. Its active set is the contact state."""
        points, nq, nv, drive = belief.points, self.layout.nq, self.layout.nv, control.drive
        modes = tape.copy(belief.modes)
        slots = modes.reshape(len(modes), -1, 3)
        draw = self.noise.draw(belief, slots, drive.duration, dice, tape)
        q, v, c = (
            tape.copy(points[:, :nq]),
            tape.copy(points[:, nq : nq + nv]),
            tape.copy(points[:, nq + nv :]),
        )
        step = self.stepper.solve(
            q, v, c, drive, draw.deviation, draw.margin, belief.log_weights, draw.grip, tape
        )
        linear = linearise(self.stepper, step, tape)
        self.saturation.apply(linear, step, belief, draw.retention, tape)
        noise, striking = self.impacts.record(step, slots, control.kept, tape)
        return ContactTransition(
            modes=modes,
            points=self.layout.manifold.plus(points, linear.coast, tape),
            noise=noise,
            matrix=linear.matrix,
            offset=linear.offset,
            disturbance=draw.disturbance,
            drift=draw.drift,
            constraints=Constraints(linear.rows, linear.bounds, linear.count),
            step=step,
            striking=striking,
        )

    def observation(self, points: Floats, modes: Floats, reading: Readings) -> Observation:
        return self.measurement.observe(points, modes, reading, self.driven)

    def constraints(self, points: Floats, transition: Transition | None) -> Constraints | None:
        if self.holds_closed and isinstance(transition, ContactTransition):
            closed = self.feasibility.closed(points, transition.points, transition.step)
            if closed is not None:
                return closed
        return self.feasibility.violated(points, self.driven)
