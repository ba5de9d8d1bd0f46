"""What the driven motion itself says of each particle.

The log shows where a robot went, so a particle in which it could not have gone there is unlikely. That only
ranks the particles among themselves, and leaves the evidence of the readings as it is.
"""

import numpy as np

from ...dynamics.stepping.solver import SLACK, SPEED, STOP
from ...dynamics.stepping.stepper import SolvedStep
from ...estimation.resampling import normalised
from ...kernels.arrays import Floats
from ...kernels.jit import kernel

# Fingers that have stopped on a body's width favour it by this many nats a second. That falls off with the
# error, in units of this many tolerances, down to this many times as much against it.
_WIDTH_RATE, _WIDTH_ERROR, _WIDTH_FLOOR = 10.0, 1.5, 10.0
_WIDTH_PLAY = 0.5  # tolerances of error that count for nothing, since they would count in every step
_CRUSHED = 1.5  # nats against each step in which a particle is `crushed`


def plausibility(step: SolvedStep, log_weights: Floats, tolerance: float) -> Floats | None:
    """The logarithm of a factor on each weight, or None if all are alike."""
    fit = np.zeros(len(log_weights))
    _add_widths(step.pose.problem.travel, step.duration, tolerance, fit)
    fit[crushed(step)] -= _CRUSHED
    return fit - normalised(log_weights + fit)[1] if fit.any() else None


def crushed(step: SolvedStep) -> list[int]:
    """The particles in which a driven body presses another into what cannot yield."""
    return [p for p in np.flatnonzero(step.pose.solution.softness).tolist() if _is_one_sided(step, p)]


def _is_one_sided(step: SolvedStep, p: int) -> bool:
    """Driven bodies that squeeze from opposite sides are a gripper that the scene does not state."""
    solve = step.pose
    own = np.flatnonzero(solve.problem.yielding[p, : solve.problem.count[p]]["is_driven"])
    sites, push = solve.rows.sites.records[p, own], solve.solution.impulse[p, own, 0]
    is_first = np.abs(step.free.kinematics.jacobian[p, sites["a"], :, : solve.problem.jacobian.shape[3]])
    total = np.where(is_first.any(axis=(1, 2)), push, -push).dot(sites["normal"])
    return bool(np.linalg.norm(total) > 0.7 * push.sum())


@kernel
def _add_widths(travel: Floats, h: float, tolerance: float, fit: Floats) -> None:
    for p in range(len(travel)):
        for g in range(travel.shape[1]):
            slack, stop, speed = travel[p, g, SLACK], travel[p, g, STOP], travel[p, g, SPEED]
            if stop > 0.0 or slack < 0.0:
                # Where the fingers press, the pads' give is part of the width.
                error = max(abs(h * speed if speed < stop else slack) / tolerance - _WIDTH_PLAY, 0.0)
                fit[p] += _WIDTH_RATE * h * max(1.0 - 0.5 * (error / _WIDTH_ERROR) ** 2, -_WIDTH_FLOOR)
