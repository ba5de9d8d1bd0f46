"""What the driven motion itself says of each particle.

The log shows where a robot went, so a particle in which it could not have gone there is unlikely. That only
ranks the particles among themselves, and leaves the evidence of the readings as it is.
"""

import math

import numpy as np

from ...dynamics.stepping.problem import SLACK, SPEED, STOP
from ...dynamics.stepping.sites import Records
from ...dynamics.stepping.stepper import Solve, SolvedStep, Stepper
from ...dynamics.stepping.values import MASS
from ...estimation.resampling import normalised
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import inner_product
from ...kernels.rows import triple
from ...kernels.vectors import dot, moved
from .physical_values import ValuePrior

# Fingers that have stopped on a body's width favour it by this many nats a second. That falls off with the
# error, in units of this many tolerances, down to this many times as much against it.
_WIDTH_RATE, _WIDTH_ERROR, _WIDTH_FLOOR = 10.0, 1.5, 10.0
_WIDTH_PLAY = 0.5  # tolerances of error that count for nothing, since they would count in every step
# Robots seldom go on against something that has jammed: loose bodies that press on fixed ones with this many
# times their weight. That counts by so many nats for each metre that they do go on, and so does `crushed`.
JAMMED, JAM_RATE = 5.0, 500.0


class Plausibility:
    """Judges the steps of one island."""

    def __init__(self, stepper: Stepper, prior: ValuePrior) -> None:
        mechanism, self._bodies, self._tolerance = (
            stepper.mechanism,
            stepper.bodies,
            stepper.fingers.tolerance,
        )
        masses = [b.mass * math.exp(prior.mean[b.tree, MASS]) for b in mechanism.bodies if b.tree >= 0]
        weight = sum(masses) * np.linalg.norm(mechanism.gravity)
        is_loose = len(stepper.loose) == mechanism.tree_count and mechanism.nv > mechanism.estimated_nv
        self._most = JAMMED * float(weight) if is_loose and weight else math.inf

    def log_ratio(self, step: SolvedStep, crushed: Floats, log_weights: Floats, fit: Floats) -> Floats | None:
        """The logarithm of a factor on each weight, or None if all are alike. It adds to `fit`."""
        h, last = step.duration, step.velocity
        _add_widths(step.pose.problem.travel, h, self._tolerance, fit)
        _add_jams(
            *_contacts(last), last.rows.surface, self._bodies, h * self._most, crushed, h * JAM_RATE, fit
        )
        return fit - normalised(log_weights + fit)[1] if fit.dot(fit) else None

    def crushed(self, step: SolvedStep) -> Floats:
        """1 for the particles in which a driven body presses another into what cannot yield."""
        wedged = step.pose.solution.softness.copy()
        _keep_one_sided(*_contacts(step.pose), self._bodies, wedged)
        return wedged


def _contacts(solve: Solve) -> tuple[Records, Ints, Floats, Records]:
    return solve.rows.sites.records, solve.problem.count, solve.solution.impulse, solve.problem.yielding


@kernel
def _keep_one_sided(
    sites: Records, count: Ints, impulse: Floats, yielding: Records, bodies: Records, wedged: Floats
) -> None:
    """Driven bodies that squeeze from opposite sides are a gripper that the scene does not state."""
    for p in range(len(count)):
        net, total = (0.0, 0.0, 0.0), 0.0
        for k in range(count[p] if wedged[p] else 0):
            if yielding[p, k].is_driven:
                site, push = sites[p, k], impulse[p, k, 0]
                net = moved(net, push if bodies[site.a].tree >= 0 else -push, triple(site.normal))
                total += push
        wedged[p] *= dot(net, net) > 0.5 * total * total


@kernel
def _add_jams(
    sites: Records,
    count: Ints,
    impulse: Floats,
    yielding: Records,
    surface: Floats,
    bodies: Records,
    most: float,
    crushed: Floats,
    cost: float,
    fit: Floats,
) -> None:
    for p in range(len(count)):
        on_fixed = on_driven = 1e-300
        going = 0.0
        for k in range(count[p]):
            site = sites[p, k]
            if site.pair >= 0 and not bodies[site.a].moves & bodies[site.b].moves:
                on_fixed += impulse[p, k, 0]
            if yielding[p, k].is_driven:
                on_driven += impulse[p, k, 0]
                going += impulse[p, k, 0] * math.sqrt(inner_product(surface[p, k], surface[p, k]))
        fit[p] -= cost * going / on_driven * (crushed[p] + (min(on_fixed, on_driven) > most))


@kernel
def _add_widths(travel: Floats, h: float, tolerance: float, fit: Floats) -> None:
    for p in range(len(travel)):
        for g in range(travel.shape[1]):
            slack, stop, speed = travel[p, g, SLACK], travel[p, g, STOP], travel[p, g, SPEED]
            if stop > 0.0 or slack < 0.0:
                # Where the fingers press, the pads' give is part of the width.
                error = max(abs(h * speed if speed < stop else slack) / tolerance - _WIDTH_PLAY, 0.0)
                fit[p] += _WIDTH_RATE * h * max(1.0 - 0.5 * (error / _WIDTH_ERROR) ** 2, -_WIDTH_FLOOR)
