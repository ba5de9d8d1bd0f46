"""Rigid bodies in contact, as a switching linear-Gaussian model whose mode is the contact state."""

import attrs
import numpy as np

from ...dynamics.adapter import linearise
from ...dynamics.arrays import Floats, Ints
from ...dynamics.free_motion import Drive
from ...dynamics.jit import kernel
from ...dynamics.sites import LIMIT, Records
from ...dynamics.solver import SLIDING
from ...dynamics.stepper import Solve, SolvedStep, Stepper
from ...estimation import Belief, Constraints, Observation, Transition
from .feasibility import Feasibility
from .layout import GRIP, IMPULSE, SLIP, TOUCH, Layout
from .measurement import Measurement, Readings
from .noise import ProcessNoise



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
    measurement: Measurement
    feasibility: Feasibility
    holds_closed: bool
    driven: Floats

    def transition(self, belief: Belief, control: Control, rng: np.random.Generator) -> ContactTransition:
        """Draw a state from each particle and solve its step: the active set is a draw of the contact state."""
        layout, points, N = self.layout, belief.points, len(belief)
        nq, nv, trees = layout.nq, layout.nv, len(layout.trees)
        modes = belief.modes.reshape(N, -1, 3).copy()
        if control.starts_row:
            modes[:, trees:] = 0.0
        draw = self.noise.draw(points, belief.covariance, modes, control.drive.duration, rng)
        q, v, clearance = points[:, :nq], points[:, nq : nq + nv], points[:, nq + nv :]
        typical = int(belief.log_weights.argmax())
        grip = modes[:, :trees, GRIP].copy()
        step = self.stepper.solve(q, v, clearance, control.drive, draw.deviation, draw.margin, typical, grip)
        linear = linearise(self.stepper, step)
        approach = np.full((N, trees), -1.0)
        self._tally(step.pose, step.pose is step.velocity, modes, approach)
        if step.pose is not step.velocity:
            self._tally(step.velocity, True, modes, approach)
        return ContactTransition(
            modes=modes.reshape(N, -1),
            points=layout.manifold.plus(points, linear.coast),
            noise=self.noise.finish(
                step, approach, points, belief.covariance, modes, linear.matrix, linear.offset
            ),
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

    def _tally(self, solve: Solve, final: bool, modes: Floats, approach: Floats) -> None:
        sites, solution = solve.rows.sites, solve.solution
        _tally(
            sites.records,
            sites.count,
            solution.impulse,
            solution.mode,
            solve.approach,
            self.layout.body_pair_of,
            self.stepper.pair_trees,
            self.layout.tree_of,
            final,
            modes,
            approach,
        )


@kernel
def _tally(
    records: Records,
    count: Ints,
    impulse: Floats,
    mode: Ints,
    closing: Floats,
    body_pair_of: Ints,
    pair_trees: Ints,
    tree_of: Ints,
    final: bool,
    modes: Floats,
    approach: Floats,
) -> None:
    """Note in `modes` who pressed on whom, and in `approach` the fastest impact on each tree."""
    for p in range(len(count)):
        for k in range(count[p]):
            site = records[p, k]
            if impulse[p, k, 0] <= 0.0:
                continue
            speed = max(closing[p, k], 0.0)
            if site.pair == LIMIT:
                approach[p, tree_of[site.a]] = max(approach[p, tree_of[site.a]], 0.0)
            elif site.pair >= 0:
                tally = modes[p, approach.shape[1] + body_pair_of[site.pair]]
                tally[TOUCH] = 1.0
                if final:
                    tally[IMPULSE] += impulse[p, k, 0]
                    tally[SLIP] = max(tally[SLIP], 1.0 * (mode[p, k] == SLIDING))
                for tree in pair_trees[site.pair]:
                    if tree >= 0:
                        approach[p, tree] = max(approach[p, tree], speed)
