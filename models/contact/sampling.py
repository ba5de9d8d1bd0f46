"""One draw from each particle's Gaussian."""

import math

import numpy as np

from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ...kernels.lanes import clear, inner_product, subtract_products

# A few particles gain more from calmer draws than they lose by their bias. At this many, the draws have half
# their variance. From four times as many they are exact, since a long occlusion would add up the bias.
_FEW = 8


def deviations(P: Floats, extra: Floats, normal: Floats, drawn: int | None = None) -> Floats:
    """(N, n) draws from N(0, P + diag(extra)), given n normal numbers for every two particles.

    Neighbours get opposite numbers. After resampling they are copies, and then cover both sides. Only
    the first `drawn` numbers are drawn, if that is given, and the others are zero.
    """
    N, n = len(extra), drawn or extra.shape[1]
    found = np.zeros(extra.shape)
    share = 1.0 if N >= 4 * _FEW else N / math.hypot(N, _FEW)
    _sample(P, extra, normal, share, found, np.empty((n, n, N)), np.empty((n + 2, N)))
    return found


@kernel
def _sample(
    P: Floats, extra: Floats, normal: Floats, share: float, found: Floats, L: Floats, scratch: Floats
) -> None:
    """By Cholesky factors that skip the directions without variance. Particles lie side by side in `L`."""
    N, n = len(found), len(L)
    sums, scale, number = scratch[:n], scratch[n], scratch[n + 1]
    clear(sums)
    for p in range(N):
        for i in range(n):
            for j in range(i, n):
                L[i, j, p] = P[p, i, j]
    for i in range(n):
        for k in range(i):
            for j in range(i, n):
                subtract_products(L[i, j], L[k, i], L[k, j])
        for p in range(N):
            left = L[i, i, p] = L[i, i, p] + extra[p, i]
            scale[p] = 1.0 / math.sqrt(left) if left > 1e-10 * abs(P[p, i, i] + extra[p, i]) else 0.0
            number[p] = normal[p // 2 * n + i] if p & 1 else -normal[p // 2 * n + i]
        for j in range(i, n):
            for p in range(N):
                L[i, j, p] *= scale[p]
            subtract_products(sums[j], L[i, j], number)
        for p in range(N):
            found[p, i] = share * sums[i, p]


@kernel
def mark_copies(points: Floats, is_drawn: Floats, drawn: int, is_copy: Floats) -> bool:
    """Set 1 for each point that repeats the one before and is not drawn whole. False if there is none."""
    for p in range(1, len(points)):
        if inner_product(is_drawn[p][:drawn], is_drawn[p]) < drawn:
            is_copy[p] = 1.0
            for i in range(points.shape[1]):
                is_copy[p] *= points[p, i] == points[p - 1, i]
    return inner_product(is_copy, is_copy) > 0.0
