"""Constrain a Gaussian by cutting off what lies outside, and keeping the moments of the rest."""

import math

import numpy as np

from ..kernels.arrays import Floats, Ints, plain
from ..kernels.jit import inner, kernel
from ..kernels.lanes import add_scaled, clear, copy, inner_product, rescale
from ..kernels.products import add_outer, add_product
from .belief import Gaussians
from .model import Constraints
from .projector import Projection

# A bound this many deviations away cuts off 3e-5 of the mass.
_FAR = 4.0
# The share of its variance that a row keeps at least, so that its equivalent reading stays finite.
_LEAST_KEPT = 1e-9


class TruncationProjector:
    """Exact mean and covariance for one row; several rows are taken one after the other."""

    def project(self, gaussians: Gaussians, constraints: Constraints) -> Projection:
        mean, covariance = (
            np.empty(gaussians.mean.shape),
            np.array(gaussians.covariance, dtype=float, order="C"),
        )
        precision, value = np.empty((2, *constraints.bounds.shape))
        _truncate(
            plain(gaussians.mean),
            mean,
            covariance,
            plain(constraints.rows),
            constraints.bounds,
            constraints.count,
            constraints.equalities,
            precision,
            value,
            np.empty((2, covariance.shape[-1])),
        )
        return Projection(Gaussians(mean, covariance), precision, value)


@inner
def _upper_tail(z: float) -> tuple[float, float]:
    """Mean, and lost share of the variance, of a standard normal that is kept above -z."""
    if z < -25.0:
        return -z - 1.0 / z + 2.0 / (z * z * z), 1.0 - max(1.0 / (z * z), _LEAST_KEPT)
    mean = math.sqrt(2.0 / math.pi) * math.exp(-0.5 * z * z) / math.erfc(-z * math.sqrt(0.5))
    return mean, mean * (mean + z)


@kernel
def _truncate(
    old: Floats,
    mean: Floats,
    P: Floats,
    rows: Floats,
    bounds: Floats,
    count: Ints,
    equalities: Ints,
    precision: Floats,
    value: Floats,
    scratch: Floats,
) -> None:
    n, shared, deviation = mean.shape[1], scratch[0], scratch[1]
    copy(mean, old)
    clear(precision)
    clear(value)
    for p in range(len(mean)):
        for i in range(n if count[p] else 0):
            deviation[i] = math.sqrt(abs(P[p, i, i]))
        for k in range(count[p]):
            row, widest = rows[p, k], 0.0
            slack = inner_product(row, mean[p]) - bounds[p, k]
            for i in range(n):
                widest += abs(row[i]) * deviation[i]
            if slack > _FAR * widest and k >= equalities[p]:
                continue
            clear(shared)
            add_product(shared, 1.0, row, P[p])
            variance = inner_product(row, shared)
            if not variance > 1e-14 * widest * widest:  # nothing but rounding is left along this row
                continue
            spread = math.sqrt(variance)
            if k < equalities[p]:
                shift, lost = -slack / spread, 1.0 - _LEAST_KEPT
            elif slack < _FAR * spread:
                shift, lost = _upper_tail(slack / spread)
            else:
                continue
            precision[p, k] = lost / ((1.0 - lost) * variance)
            value[p, k] = bounds[p, k] + slack + spread * shift / lost
            add_scaled(mean[p], shift / spread, shared)
            rescale(shared, math.sqrt(lost) / spread)
            add_outer(P[p], -1.0, shared, shared)
