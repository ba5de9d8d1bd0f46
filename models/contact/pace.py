"""How long the step after this one may be.

A step is exact while nothing changes but gaps that close at a steady speed. So its length goes by how fast
surfaces move on each other and bodies turn, and not by how fast a robot carries them along.
"""

import math

import numpy as np

from ...dynamics.stepping.stepper import SolvedStep
from ...estimation import Belief
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ..layout import PRESSED, Layout

LONGEST_STEP = 0.042  # seconds
# Of one step: in metres, and in m/s.
TRAVEL, SPEED_CHANGE = 0.003, 0.03
_FLYING = 1.0  # m/s, the speed that is assumed of a tree that touches nothing


def longest_step(step: SolvedStep, belief: Belief, layout: Layout) -> float:
    """In seconds, for the belief that the step led to."""
    pose = step.pose
    speed, change = _mean_squares(
        belief.log_weights, belief.modes, pose.problem.count, pose.approach, pose.solution.contact_velocity,
        step.free.v, step.velocity.solution.velocity, layout.sizes, layout.turning, len(layout.trees),
    )  # fmt: skip
    rate = max(math.sqrt(speed) / TRAVEL, math.sqrt(change) / (step.duration * SPEED_CHANGE))
    # What is out of the reach of this step's sites is unknown, and that reach is two steps.
    return 1.0 / max(rate, 1.0 / min(2.1 * step.duration, LONGEST_STEP))


@kernel
def _mean_squares(
    log_weights: Floats,
    modes: Floats,
    count: Ints,
    approach: Floats,
    u: Floats,
    before: Floats,
    after: Floats,
    sizes: Floats,
    turning: np.ndarray,
    trees: int,
) -> tuple[float, float]:
    """Of each particle's largest speed, and of its largest change of speed."""
    speeds = changes = 0.0
    for p in range(len(count)):
        speed = change = 0.0
        for k in range(count[p]):
            speed = max(speed, approach[p, k] ** 2 + u[p, k, 1] ** 2 + u[p, k, 2] ** 2)
        for j in range(len(sizes)):
            speed = max(speed, turning[j] * (sizes[j] * after[p, j]) ** 2)
            change = max(change, (sizes[j] * (after[p, j] - before[p, j])) ** 2)
        for tree in range(trees):
            speed = speed if modes[p, 3 * tree + PRESSED] else max(speed, _FLYING**2)
        weight = math.exp(log_weights[p])
        speeds, changes = speeds + weight * speed, changes + weight * change
    return speeds, changes
