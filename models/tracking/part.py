"""One island's part of an estimate: its mean and its doubt, at its last step or a little later."""

import functools
import math

import numpy as np

from ...estimation import Belief
from ...estimation.manifold import place_centre
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import add_scaled, clear
from ...kernels.points import minus_one, plus_one
from ...kernels.records import record
from ..layout import FORCE, Layout


@record(eq=False)
class Part:
    """What an estimate says of one island or waiting tree, `lag` seconds after the step to `belief`."""

    layout: Layout
    belief: Belief
    lag: float = 0.0

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance. A row needs only the variances, and finds them faster by itself."""
        mean, covariance = self.belief.moments(self.layout.manifold)
        return self.coasted(mean[None])[0], self.spread(covariance)

    def coasted(self, points: Floats) -> Floats:
        """These points after the lag, if they keep their velocity."""
        if not self.lag:
            return points
        layout, steps = self.layout, np.zeros((len(points), self.layout.dimension))
        steps[:, : layout.nv] = self.lag * points[:, layout.nq : layout.nq + layout.nv]
        return layout.manifold.plus(points, steps)

    def spread(self, covariance: Floats) -> Floats:
        """These covariances after the lag."""
        if not self.lag:
            return covariance
        coast, nv = np.eye(self.layout.dimension), self.layout.nv
        coast[:nv, nv : 2 * nv] = self.lag * np.eye(nv)
        return coast @ covariance @ coast.T


@kernel
def write_moments(
    points: Floats,
    P: Floats,
    log_weights: Floats,
    modes: Floats,
    starts: Ints,
    means: Ints,
    stds: Ints,
    tallies: Ints,
    first_pair: int,
    mean: Floats,
    doubt: Floats,
    values: Floats,
    scratch: Floats,
    moment: Floats,
) -> None:
    """Write one part into a row, at the places that `means`, `stds` and `tallies` name.

    `doubt` gets the variance of each coordinate, its covariance with its velocity, and the variance of that.
    """
    step, shift, squares = scratch[0][: P.shape[1]], scratch[1], scratch[2]
    clear(scratch)
    clear(doubt)
    nv = len(doubt)
    origin = scratch[3][: points.shape[1]]
    place_centre(points, log_weights, starts, origin, moment)
    for p in range(len(points)):
        weight = math.exp(log_weights[p])
        minus_one(points[p], origin, starts, step)
        add_scaled(shift, weight, step)
        for i in range(len(stds)):
            squares[i] += weight * (P[p, i, i] + step[i] * step[i])
        for i in range(nv):
            doubt[i, 1] += weight * (P[p, i, nv + i] + step[i] * step[nv + i])
    for i in range(nv):
        doubt[i, 0], doubt[i, 2] = squares[i] - shift[i] ** 2, squares[nv + i] - shift[nv + i] ** 2
        doubt[i, 1] -= shift[i] * shift[nv + i]
    plus_one(origin, shift, starts, mean)
    for i in range(len(means)):
        if means[i] >= 0:
            values[means[i]] = mean[i]
    for i in range(len(stds)):
        if stds[i] >= 0:
            values[stds[i]] = math.sqrt(abs(squares[i] - shift[i] * shift[i]))
    for p in range(len(modes)):
        weight = math.exp(log_weights[p])
        for i in range(len(tallies)):
            if tallies[i] >= 0:
                total = values[tallies[i]] + weight * modes[p, i]
                # Weights sum to one only up to rounding.
                values[tallies[i]] = total if i >= first_pair and i % 3 == FORCE else min(total, 1.0)


@kernel
def write_coasted(
    mean: Floats,
    doubt: Floats,
    lag: float,
    starts: Ints,
    means: Ints,
    stds: Ints,
    values: Floats,
    scratch: Floats,
) -> None:
    """Move the pose in a row on, as `Part.coasted` and `Part.spread` do."""
    step, moved, nv = scratch[0], scratch[1], len(doubt)
    nq = nv + len(starts) - 1
    clear(step)
    add_scaled(step, lag, mean[nq : nq + nv])
    plus_one(mean, step, starts, moved)
    for i in range(nq):
        values[means[i]] = moved[i]
    for i in range(nv):
        values[stds[i]] = math.sqrt(abs(doubt[i, 0] + lag * (2.0 * doubt[i, 1] + lag * doubt[i, 2])))
