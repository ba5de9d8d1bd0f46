"""The doubt that a step's impacts add."""

import numpy as np

from ...dynamics.stepping.sites import LIMIT, Records, Site
from ...dynamics.stepping.stepper import SolvedStep
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import add_scaled, clear, inner_product
from ..layout import LEVEL, Layout
from .slope_limits import FASTEST

# The relative error of an impact's impulse along the normal and along each tangent, at a noise level of one.
IMPULSE_ERROR = (0.24, 0.09)
# Real impacts do not land just where the model's do. These are the errors of a linear and of an angular
# velocity, relative to what the impact changed. They go with the square of the level, to vanish where the
# model is exact.
SCATTER = (0.04, 0.2)
# Contacts that close slower than this, in m/s, mostly just carry weight.
_GENTLE = 0.1


class Impacts:
    """Reads the contacts of one island's steps."""

    def __init__(self, layout: Layout) -> None:
        self._body_trees = np.array([body.tree for body in layout.mechanism.bodies], dtype=np.int64)
        self._layout, self._errors = layout, np.array(IMPULSE_ERROR)
        self._scatter = np.where(layout.turning, SCATTER[1], SCATTER[0]) / layout.sizes

    def noise(self, step: SolvedStep, modes: Floats) -> Floats:
        """The (N, n, n) noise after the step, given the regimes in `modes` (N, slots, 3)."""
        layout, (N, n), last = self._layout, step.deviation.shape, step.velocity
        noise, places = np.empty((N, n, n)), (self._body_trees, layout.tree_of)
        _add_noise(last.rows.sites.records, last.problem.count, last.solution.impulse, last.solution.response,
            last.problem.jacobian, last.approach, last.problem.offset, last.rows.surface,
            *places, layout.sizes, self._errors, self._scatter, modes, noise,
        )  # fmt: skip
        return noise


@inner
def trees_of(site: Site, body_trees: Ints, tree_of: Ints) -> tuple[int, int]:
    """-1 stands for no tree."""
    return (tree_of[site.a], -1) if site.pair == LIMIT else (body_trees[site.a], body_trees[site.b])


@kernel
def _add_noise(
    sites: Records,
    count: Ints,
    impulse: Floats,
    response: Floats,
    jacobian: Floats,
    approach: Floats,
    offset: Floats,
    surface: Floats,
    body_trees: Ints,
    tree_of: Ints,
    sizes: Floats,
    errors: Floats,
    scatter: Floats,
    modes: Floats,
    noise: Floats,
) -> None:
    nv = len(sizes)
    for p in range(len(count)):
        clear(noise[p])
        for k in range(count[p]):
            if impulse[p, k, 0] <= 0.0 or approach[p, k] <= 0.0 or sites[p, k].pair < LIMIT:
                continue
            # Without its rebound, or else the evidence would favour too little restitution.
            rebound = max(surface[p, k, 0] - offset[p, k, 0], 0.0)
            size = impulse[p, k, 0] * min(approach[p, k], FASTEST) / (approach[p, k] + rebound + _GENTLE)
            # A contact under a heavy load has a large impulse without being struck.
            size = min(size, approach[p, k] / inner_product(jacobian[p, k, 0], response[p, k, 0]))
            level = 0.0
            for tree in trees_of(sites[p, k], body_trees, tree_of):
                if tree < 0:
                    continue
                # A level above one would let an impact add more energy than it takes.
                level, change = max(level, min(modes[p, tree, LEVEL], 1.0)), 0.0
                for j in range(nv):
                    change += (tree_of[j] == tree) * (sizes[j] * response[p, k, 0, j]) ** 2
                for j in range(nv):
                    if tree_of[j] == tree:
                        noise[p, nv + j, nv + j] += change * (level * level * size * scatter[j]) ** 2
            for d in range(3):
                variance, direction = (level * size * errors[min(d, 1)]) ** 2, response[p, k, d]
                for i in range(nv):
                    add_scaled(noise[p, nv + i][nv:], variance * direction[i], direction)
