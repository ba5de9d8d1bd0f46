"""What wrench sensors truly feel in a simulated motion."""

import numpy as np

from ..dynamics import Backend
from ..dynamics.stepping.sites import SPIN, Records, in_world
from ..dynamics.stepping.stepper import SolvedStep
from ..kernels.arrays import Flags, Floats
from ..kernels.jit import kernel
from ..kernels.rows import triple
from ..kernels.vectors import add, cross, scale
from ..models.sensing.tool import Tool

_BATCH = 1024  # states, which bounds the memory that their Jacobians take


def contact_impulse(tool: Tool, step: SolvedStep) -> Floats:
    """The six impulses that a sensor feels in the step of one state."""
    poses, sites, total = step.free.kinematics, step.velocity.rows.sites, np.zeros((2, 3))
    (axes,), (origin,) = tool.frame(poses)
    impulse = step.velocity.solution.impulse[0]
    _add_up(sites.records[0], sites.count[0], impulse, tool.carried, poses.position[0] - origin, total)
    return (total @ axes).ravel()


def own_impulses(tool: Tool, backend: Backend, t: Floats, q: Floats, v: Floats) -> Floats:
    """(T, 6), of the tool's weight and inertia since the moment before. It starts at its first velocity."""
    found = np.zeros((len(t), 6))
    for start in range(1, len(t), _BATCH):
        part = np.arange(start - 1, min(start + _BATCH, len(t)))
        placed = tool.placed(backend.kinematics(q[part]), v[part])
        gained = np.diff(placed.momentum, axis=0, prepend=placed.momentum[:1]) * (part > 1)[:, None]
        found[part[1:]] = placed.read(placed.weight * np.diff(t[part], prepend=0.0)[:, None] - gained)[1:]
    return found


def mean_wrench(t: Floats, sums: Floats, start: Floats, end: Floats) -> Floats:
    """Between these times, from the impulse that has come by each `t`. NaN where no time has passed."""
    start = np.maximum(start, t[0])
    gained = np.column_stack([np.interp(end, t, axis) - np.interp(start, t, axis) for axis in sums.T])
    return gained / np.where(end > start, end - start, np.nan)[:, None]


@kernel
def _add_up(
    sites: Records, count: int, impulse: Floats, carried: Flags, origins: Floats, total: Floats
) -> None:
    for k in range(count):
        site = sites[k]
        if SPIN < site.pair < 0 or carried[site.a] == carried[site.b]:
            continue
        push = scale(1.0 if carried[site.a] else -1.0, in_world(site, impulse[k]))
        arm = add(triple(origins[site.a]), triple(site.arm_a))
        # Only friction acts at `rub`, and the normal impulse at the site itself.
        pressing = scale(impulse[k, 0] if carried[site.a] else -impulse[k, 0], triple(site.normal))
        turn = add(cross(arm, push), cross(triple(site.rub), add(push, scale(-1.0, pressing))))
        if site.pair == SPIN:
            push, turn = (0.0, 0.0, 0.0), scale(site.gap, push)
        for i in range(3):
            total[0, i] += push[i]
            total[1, i] += turn[i]
