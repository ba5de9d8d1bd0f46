"""Find where a noisy function of one variable is near its top, without trusting any one value."""

import math
from collections.abc import Callable, Iterable, Mapping

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints

_MOST_EXTRA_SAMPLES = 16
_WIDEST_ON_PLATEAU = 0.13  # the gap between samples, as a share of the axis
_CLIFF_WEIGHT = 4.0
_STRIDE = 2.0  # how far a scan goes beyond its outermost sample, in spans of its grid


@attrs.frozen
class Axis:
    """One variable of a search. A `closed` end is a value that it can really have, such as no bounce."""

    start: float
    low: float
    high: float
    closed_below: bool = False
    step: float | None = None  # of a first grid around the start, if the function has just one top on it
    widest_gap: float = math.inf  # of a first grid over the whole axis, if a top may be that narrow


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
    wanted = sorted(set(np.clip([*grid], axis.low, axis.high).tolist()))
    samples, stride = {x: function(x) for x in wanted}, _STRIDE * (wanted[-1] - wanted[0])
    repeated: set[float] = set()
    for _ in range(_MOST_EXTRA_SAMPLES):
        xs, near = _ranked(samples, drop)
        # A sample may be far too low, so no single one may end the ridge.
        lone = {beyond[0] for beyond in (xs[: near[0]], xs[near[-1] + 1 :]) if len(beyond) == 1} - repeated
        x = _next_sample(xs, near, axis, stride, enough)
        if x is None and not lone:
            break
        if x is None:
            repeated.add(x := float(min(lone)))
        samples[x] = max(function(x), samples.get(x, -math.inf))
    xs, near = _ranked(samples, drop)
    ys = np.array([samples[x] for x in xs])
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


def _ranked(samples: Mapping[float, float], drop: float) -> tuple[Floats, Ints]:
    """The sampled places in order, and which of them are on the ridge."""
    xs, ys = np.array(sorted(samples.items())).T
    return xs, np.flatnonzero(ys >= ys.max() - drop)


def _next_sample(xs: Floats, near: Ints, axis: Axis, stride: float, enough: int) -> float | None:
    """Beyond the samples if the ridge reaches their end, or else in the widest gap on or beside the ridge."""
    if near[0] == 0 and xs[0] > axis.low:
        return max(float(xs[0]) - stride, axis.low)
    if near[-1] == len(xs) - 1 and xs[-1] < axis.high:
        return min(float(xs[-1]) + stride, axis.high)
    first = max(near[0] - 1, 0)
    gaps = np.diff(xs[first : near[-1] + 2])
    # Two samples that are equally good may have the top between them.
    straddled = len(near) == 2 and first + gaps.argmax() == near[0]
    if len(near) >= enough and not straddled:
        if near[0] > 0 and near[-1] < len(xs) - 1:
            return None
        # A filter that has lost its body scores the same whatever the value. So a ridge without an end may
        # be such a plateau, with a narrow top between the samples: most likely beside the cliff.
        span = axis.high - axis.low
        gaps[0] *= _CLIFF_WEIGHT if near[0] > 0 else 1.0
        gaps[-1] *= _CLIFF_WEIGHT if near[-1] < len(xs) - 1 else 1.0
        if axis.step is not None or gaps.max() < _WIDEST_ON_PLATEAU * span:
            return None
    widest = first + int(gaps.argmax())
    return float(xs[widest] + xs[widest + 1]) / 2


def _crossing(xs: Floats, depths: Floats, inside: int, outside: int, drop: float) -> float:
    """Where the depth reaches `drop` between two samples. On a parabola its square root is linear."""
    if inside == outside:
        return float(xs[inside])
    near, far = np.sqrt(depths[[inside, outside]])
    # A failed or freak sample says little about how soon the function falls.
    share = max((math.sqrt(drop) - near) / (far - near), 0.1)
    return float(xs[inside] + share * (xs[outside] - xs[inside]))
