"""Where an island is, in brief: one typical pose, how far its trees may be from that, and how fast."""

import math

import numpy as np

from ...estimation import Belief
from ...estimation.resampling import heaviest
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import clear
from ...kernels.points import minus_one
from ...kernels.records import record
from ..layout import Layout

_NEGLIGIBLE = math.log(1e-3)
_SPREAD = 2.0  # times the sum of the variances, which is about 2.5 deviations along any one direction
_STILL = 1e-3  # m/s, some times what a solve leaves undone


@record(eq=False)
class Footprint:
    trees: list[int]
    places: Ints  # of `q` among the scene's positions
    q: Floats
    reaches: Floats  # (trees, 3): in metres and in m/s over all particles that matter, and the typical speed
    is_still: bool

    @classmethod
    def of(cls, belief: Belief, layout: Layout) -> "Footprint":
        reaches = np.empty((len(layout.trees), 3))
        typical = _measure(
            belief.points, belief.covariance, belief.log_weights, layout.manifold.starts, layout.levers,
            layout.turning, layout.tree_of, reaches, np.empty(layout.dimension), np.empty((len(reaches), 4)),
        )  # fmt: skip
        q, is_still = belief.points[typical, : layout.nq], bool(reaches[:, 1].max() < _STILL)
        return cls(list(layout.trees), layout.source_q, q, reaches, is_still)


@kernel
def _measure(
    points: Floats,
    P: Floats,
    log_weights: Floats,
    starts: Ints,
    levers: Floats,
    turning: np.ndarray,
    tree_of: Ints,
    reaches: Floats,
    apart: Floats,
    squares: Floats,
) -> int:
    """Fill in `reaches`, with the spread of each Gaussian, and return the typical particle."""
    nv, typical = len(levers), heaviest(log_weights)
    first_v = points.shape[1] - P.shape[1] + nv
    clear(reaches)
    for p in range(len(points)):
        if log_weights[p] - log_weights[typical] < _NEGLIGIBLE:
            continue
        minus_one(points[p], points[typical], starts, apart)
        clear(squares)
        for j in range(nv):
            # However far a body turns, it stays within its own radius.
            most = 1.0 if turning[j] else math.inf
            squares[tree_of[j], 0] += levers[j] ** 2 * min(apart[j] ** 2, most)
            squares[tree_of[j], 1] += levers[j] ** 2 * min(_SPREAD * abs(P[p, j, j]), most)
            squares[tree_of[j], 2] += (levers[j] * points[p, first_v + j]) ** 2
            squares[tree_of[j], 3] += levers[j] ** 2 * abs(P[p, nv + j, nv + j])
        for t in range(len(reaches)):
            reaches[t, 0] = max(reaches[t, 0], math.sqrt(squares[t, 0]) + math.sqrt(squares[t, 1]))
            reaches[t, 1] = max(reaches[t, 1], math.sqrt(squares[t, 2]) + math.sqrt(squares[t, 3]))
            if p == typical:
                reaches[t, 2] = math.sqrt(squares[t, 2])
    return typical
