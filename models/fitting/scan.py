"""Find where a noisy function of one variable is near its top, without trusting any one value."""

import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np

_MOST_ROUNDS = 8
_STRIDE = 3.0  # how far a scan goes beyond its outermost sample, in spans of its grid


@attrs.frozen
class Axis:
    """One variable of a search. A `closed` end is a value that it can really have, such as no bounce."""

    start: float
    low: float
    high: float
    closed_below: bool = False
    step: float | None = None  # of a first grid around the start, if the function has just one top on it


@attrs.frozen
class Ridge:
    """The stretch of an axis on which the function is within a given drop of its top."""

    low: float
    high: float
    top: float
    open_below: bool  # whether it runs to the end of the axis, and so may go on beyond
    open_above: bool

    @property
    def bounded(self) -> bool:
        return not (self.open_below or self.open_above)

    def holds(self, x: float) -> bool:
        return self.low <= x <= self.high


def scan(
    function: Callable[[float], float], axis: Axis, grid: Iterable[float], drop: float, enough: int
) -> Ridge:
    """Sample a grid, then beyond it and between its points, until `enough` samples lie on the ridge."""
    samples: dict[float, float] = {}
    wanted = set(np.clip([*grid], axis.low, axis.high).tolist())
    stride = _STRIDE * (max(wanted) - min(wanted))
    for _ in range(_MOST_ROUNDS):
        samples |= {x: function(x) for x in sorted(wanted)}
        xs, ys = np.array(sorted(samples.items())).T
        near = np.flatnonzero(ys >= ys.max() - drop)
        wanted = set()
        for end, side in ((near[0], -1), (near[-1], 1)):
            if not 0 <= end + side < len(xs):
                wanted.add(float(np.clip(xs[end] + side * stride, axis.low, axis.high)))
            elif len(near) < enough:
                wanted.add(float(xs[end] + xs[end + side]) / 2)
        wanted -= samples.keys()
        if not wanted:
            break
    if ys.max() == -math.inf:
        return Ridge(axis.low, axis.high, axis.start, True, True)
    depths = ys.max() - ys
    first, last = near[0], near[-1]
    return Ridge(
        low=_crossing(xs, depths, first, max(first - 1, 0), drop),
        high=_crossing(xs, depths, last, min(last + 1, len(xs) - 1), drop),
        top=float(np.average(xs[near], weights=np.exp(-4 * depths[near] / drop))),
        open_below=bool(first == 0 and not (axis.closed_below and xs[0] == axis.low)),
        open_above=bool(last == len(xs) - 1),
    )


def _crossing(xs: np.ndarray, depths: np.ndarray, inside: int, outside: int, drop: float) -> float:
    """Where the depth reaches `drop` between two samples. On a parabola its square root is linear."""
    if inside == outside:
        return float(xs[inside])
    near, far = np.sqrt(depths[[inside, outside]])
    # A failed or freak sample says little about how soon the function falls.
    share = max((math.sqrt(drop) - near) / (far - near), 0.1)
    return float(xs[inside] + share * (xs[outside] - xs[inside]))
