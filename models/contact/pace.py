"""How long the step after this one may be.

A step is exact while nothing changes but gaps that close at a steady speed. So its length goes by how fast
surfaces move on each other and bodies turn, and not by how fast a robot carries them along, as long as the
robot keeps its velocity.
"""

import math

import numpy as np

from ...dynamics.stepping.fingers import SINK
from ...dynamics.stepping.problem import CARRIED, OPENING, SLACK
from ...dynamics.stepping.sites import Records
from ...dynamics.stepping.stepper import SolvedStep, Stepper
from ...estimation import Belief
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import add_scaled, clear, inner_product
from ...kernels.rows import column, store, triple
from ...kernels.vectors import add, cross, scale
from ..layout import PRESSED, Layout

# In seconds. Any step may take the first: a row that is a little late for 10 ms does not cost another.
USUAL_STEP, LONGEST_STEP = 0.0105, 0.105
# Over a longer step pads are too stiff for the sweeps of the solver to share out their load.
_LONGEST_GRASP = 0.042
# Of one step: in metres, and in m/s.
TRAVEL, SPEED_CHANGE = 0.006, 0.1
# How many times the travel counts of a body that turns, and of fingers that are about to grasp or let go.
_TURNING, _FINGERS = 2.0, 6.0
_FLYING = 1.0  # m/s, the speed that is assumed of a tree that touches nothing
_SWERVE = 0.9  # tolerances beyond its gap by which a driven body may leave its straight way within a step


class Pace:
    """Reads the steps of one island."""

    def __init__(self, layout: Layout, stepper: Stepper) -> None:
        self._layout, self._stepper, self._play = layout, stepper, _SWERVE * stepper.fingers.tolerance

    def longest_step(self, step: SolvedStep, belief: Belief) -> float:
        """In seconds, for the belief that the step led to."""
        pose, layout = step.pose, self._layout
        speed, change = _mean_squares(
            belief.log_weights, belief.modes, pose.problem.count, pose.approach,
            pose.solution.contact_velocity, pose.problem.travel, step.free.v, step.velocity.solution.velocity,
            layout.sizes, layout.turning, len(layout.trees), step.duration,
        )  # fmt: skip
        rate = max(math.sqrt(speed) / TRAVEL, math.sqrt(change) / (step.duration * SPEED_CHANGE))
        longest = _LONGEST_GRASP if np.count_nonzero(pose.problem.travel[:, :, CARRIED]) else LONGEST_STEP
        # What is out of the reach of this step's sites is unknown.
        return 1.0 / max(min(rate, 1.0 / USUAL_STEP), 0.95 * (step.speed / step.reach).max(), 1.0 / longest)

    def swerves(self, step: SolvedStep, belief: Belief) -> Floats | None:
        """(K, 6, driven velocities). A step ends once one of these times a swerve has a norm of one."""
        if not (driven := self._layout.mechanism.nv - self._layout.nv):
            return None
        pose, stepper, p = step.pose, self._stepper, belief.log_weights.argmax()
        sites, travel = pose.rows.sites.records[p, : pose.problem.count[p]], pose.problem.travel[p]
        blocks = np.empty((len(sites) + len(travel), 6, driven))
        given = sites, stepper.bodies, step.free.kinematics.jacobian[p], travel, stepper.fingers.direction
        return blocks[: _write_swerves(*given, self._play, blocks)]


@kernel
def largest_norm(blocks: Floats, swerve: Floats) -> float:
    """Of any block times `swerve`."""
    largest = 0.0
    for k in range(len(blocks)):
        square = 0.0
        for i in range(blocks.shape[1]):
            square += inner_product(blocks[k, i], swerve) ** 2
        largest = max(largest, square)
    return math.sqrt(largest)


@kernel
def _mean_squares(
    log_weights: Floats,
    modes: Floats,
    count: Ints,
    approach: Floats,
    u: Floats,
    travel: Floats,
    before: Floats,
    after: Floats,
    sizes: Floats,
    turning: np.ndarray,
    trees: int,
    h: float,
) -> tuple[float, float]:
    """Of each particle's largest speed, and of its largest change of speed."""
    speeds = changes = 0.0
    for p in range(len(count)):
        speed = change = 0.0
        for k in range(count[p]):
            share = TRAVEL / (TRAVEL + max(h * u[p, k, 0], 0.0))  # A gap leaves that much more room.
            speed = max(
                speed, share**2 * ((_TURNING * approach[p, k]) ** 2 + u[p, k, 1] ** 2 + u[p, k, 2] ** 2)
            )
        for g in range(travel.shape[1]):
            speed = max(speed, (travel[p, g, SLACK] < TRAVEL) * (_FINGERS * travel[p, g, OPENING]) ** 2)
        for j in range(len(sizes)):
            speed = max(speed, turning[j] * (_TURNING * sizes[j] * after[p, j]) ** 2)
            change = max(change, (sizes[j] * (after[p, j] - before[p, j])) ** 2)
        for tree in range(trees):
            speed = speed if modes[p, 3 * tree + PRESSED] else max(speed, _FLYING**2)
        weight = math.exp(log_weights[p])
        speeds, changes = speeds + weight * speed, changes + weight * change
    return speeds, changes


@kernel
def _write_swerves(
    sites: Records, bodies: Records, J: Floats, travel: Floats, direction: Floats, play: float, blocks: Floats
) -> int:
    """One block for each site on a body that a robot carries, and one for each gripper that presses."""
    found, nv = 0, J.shape[2] - blocks.shape[2]
    clear(blocks)
    for k in range(len(sites)):
        site = sites[k]
        if site.pair < 0 or not bodies[site.a].is_carried | bodies[site.b].is_carried:
            continue
        is_a = bodies[site.a].is_carried
        own, other, arm = (site.a, site.b, site.arm_a) if is_a else (site.b, site.a, site.arm_b)
        share, block = 1.0 / (play + max(site.gap, 0.0)), blocks[found]
        for j in range(block.shape[1]):
            turn, move = column(J[own], nv + j)
            store(block[:3, j], scale(share, add(move, cross(turn, triple(arm)))))
            # What it holds turns with it.
            store(block[3:, j], scale(share / bodies[other].tilt if bodies[other].tilt else 0.0, turn))
        found += 1
    for g in range(len(travel)):
        if travel[g, CARRIED] > 0.0:
            share = 1.0 / (SINK * play * inner_product(direction[g], direction[g]))
            add_scaled(blocks[found, 0], share, direction[g][nv:])
            found += 1
    return found
