"""Maximise a log-likelihood that is noisy, and rough at every scale, as a particle filter's evidence is.

Scans along each axis find the region of the top, and which axes matter at all. A quadratic fitted to samples
of that region then averages the noise away, and gives the top and its intervals.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.stats import qmc

from ...kernels.arrays import Floats
from .scan import Axis, Ridge, scan
from .surface import peak_of, term_count

Objective = Callable[[Floats], Floats]  # from a point to one term for each log; −inf where it fails
_Samples = list[tuple[Floats, Floats]]

# In nats. The first sweep is made far from the top, where the noise is large and not yet known.
_FIRST_DROP = 30.0
_LEAST_DROP = 5.0
_DROP_PER_NOISE = 4.0
_REPEATS = 8
_WIDE_GRID, _NARROW_GRID, _FINEST_GRID = 7, 5, 41
_MOST_SWEEPS = 3  # after the first
_MOST_SURFACES = 3
_AT_THE_SIDE = 0.8  # of the box's half width
_CONFIRMATIONS = 3
_MOST_SHRINKING, _GROWTH = 0.4, 2.0  # of the box, from one surface to the next
_WORTH_RESIZING = 1.7
_SAMPLES_PER_SCAN = 8  # typically


@attrs.frozen
class Finding:
    """What is known of one variable. An interval is infinite on a side where the function never fell."""

    value: float
    low: float = -math.inf
    high: float = math.inf


@attrs.frozen(eq=False)
class _Box:
    """Where a surface is sampled. It stays between the ends of the axes, `least` and `most`."""

    centre: Floats
    half: Floats

    def holds_well(self, point: Floats, least: Floats, most: Floats) -> np.ndarray:
        """For each axis, whether centring on the point would not move the box far."""
        return np.abs(self.resized(1.0, point, least, most).centre - self.centre) < _AT_THE_SIDE * self.half

    def resized(self, factor: Floats | float, centre: Floats, least: Floats, most: Floats) -> "_Box":
        half = np.minimum(self.half * factor, (most - least) / 2)
        return _Box(np.clip(centre, least + half, most - half), half)


class Search:
    """`findings` is valid at every moment, so that an objective may end the search with an exception."""

    def __init__(self, objective: Objective, axes: Sequence[Axis], rng: np.random.Generator) -> None:
        self._objective, self._axes, self._rng = objective, axes, rng
        self._ridges: dict[int, Ridge] = {}
        self._seen: set[int] = set()  # the axes along which the last surface fell
        self.findings = [Finding(axis.start) for axis in axes]
        self.drop = _FIRST_DROP  # a difference of the objective that noise does not explain

    @property
    def expected_samples(self) -> int:
        """About how often `run` calls the objective."""
        return 2 * _SAMPLES_PER_SCAN * len(self._axes) + _REPEATS + _surface_samples(len(self._axes))

    def run(self) -> bool:
        """Search, and say whether the top stayed in place at the end."""
        self._sweep(enough=2)
        self._gauge_noise()
        for _ in range(_MOST_SWEEPS):
            if self._sweep(enough=3):
                break
            self._gauge_noise()
        settled = self._refine()
        for k, (axis, finding) in enumerate(zip(self._axes, self.findings, strict=True)):
            if k not in self._seen and (finding.value != axis.start or self._ridges[k].bounded):
                self._confirm(k)
        return settled

    def _gauge_noise(self) -> None:
        """Set `drop` for the present point. A filter with sharper sensors is far noisier."""
        repeats = np.array([self._objective(self._point()).sum() for _ in range(_REPEATS)])
        # The two lowest are left out: a lost body would otherwise hide all that the logs can tell.
        kept = np.sort(repeats[np.isfinite(repeats)])[2:]
        if len(kept) > 1:
            self.drop = _LEAST_DROP + _DROP_PER_NOISE * float(kept.std(ddof=1))

    def _point(self) -> Floats:
        return np.array([finding.value for finding in self.findings])

    def _sweep(self, enough: int) -> bool:
        """Scan each axis in turn, and say whether each top was on the ridge that the sweep before found."""
        settled = True
        for k, axis in enumerate(self._axes):
            point, before = self._point(), self._ridges.get(k)

            def along(x: float, point: Floats = point, k: int = k) -> float:
                point[k] = x
                return float(self._objective(point).sum())

            ridge = self._ridges[k] = scan(along, axis, _grid(axis, before), self.drop, enough)
            self.findings[k] = _finding(axis, ridge)
            settled &= before is not None and before.holds(self.findings[k].value)
        return settled

    def _refine(self) -> bool:
        """Fit surfaces over the axes with a bounded ridge, in a box that closes in on the top."""
        chosen = [k for k, ridge in self._ridges.items() if ridge.bounded]
        if not chosen:
            return True
        limits = np.array([(self._axes[k].low, self._axes[k].high) for k in chosen]).T
        low, high = np.array([(self._ridges[k].low, self._ridges[k].high) for k in chosen]).T
        box = _Box((high + low) / 2, (high - low) / 2)
        samples: _Samples = []
        for _ in range(_MOST_SURFACES):
            samples = self._filled(samples, chosen, box)
            if len(samples) <= term_count(len(chosen)) + 2:
                return False
            places, values = map(np.array, zip(*samples, strict=True))
            peak = peak_of((places - box.centre) / box.half, values)
            top, margin = box.centre + box.half * peak.top, box.half * peak.margin
            placed = peak.seen | (np.abs(peak.top) + peak.margin < 1)
            for i, k in enumerate(chosen):
                axis, ridge = self._axes[k], self._ridges[k]
                self.findings[k] = _within(axis, top[i], margin[i]) if placed[i] else _finding(axis, ridge)
            self._seen = set(np.array(chosen)[peak.seen].tolist())
            settled = bool(np.all(box.holds_well(top, *limits) | ~peak.seen))
            # Scans cross the top while other values are still off, and so misjudge how sharp it is.
            shrinking = np.clip(np.sqrt(self.drop / peak.fall), _MOST_SHRINKING, 1.0)
            better = box.resized(np.where(placed, shrinking, _GROWTH), top, *limits)
            if settled and np.all(np.abs(np.log(better.half / box.half)) < math.log(_WORTH_RESIZING)):
                break
            box = better
        return settled

    def _confirm(self, k: int) -> None:
        """What no surface saw may be a scan's luck. It must clearly beat the start, or both sides."""
        axis, ridge, point = self._axes[k], self._ridges[k], self._point()

        def level(x: float) -> float:
            point[k] = np.clip(x, axis.low, axis.high)
            return float(np.median([self._objective(point).sum() for _ in range(_CONFIRMATIONS)]))

        bar, width = level(self.findings[k].value) - self.drop, ridge.high - ridge.low
        sides = [ridge.high + width] + [ridge.low - width] * (ridge.low > axis.low)
        if not (level(axis.start) < bar or (ridge.bounded and all(level(x) < bar for x in sides))):
            self.findings[k] = Finding(axis.start)

    def _filled(self, samples: _Samples, chosen: list[int], box: _Box) -> _Samples:
        """The samples that lie in a box, and new ones that fill it evenly. Failed ones are left out."""
        kept = [(place, value) for place, value in samples if np.all(np.abs(place - box.centre) <= box.half)]
        count, point = _surface_samples(len(chosen)), self._point()
        design = qmc.Halton(len(chosen), seed=self._rng).random(max(count - len(kept), count // 2))
        for place in box.centre + box.half * (2 * design - 1):
            point[chosen] = place
            if np.isfinite(value := self._objective(point)).all():
                kept.append((place, value))
        return kept


def _surface_samples(dimension: int) -> int:
    return 2 * term_count(dimension) + 10


def _grid(axis: Axis, ridge: Ridge | None) -> Floats:
    if ridge is None and axis.step is not None:
        return axis.start + axis.step * np.array([-1.0, 0.0, 1.0])
    if ridge is None:
        gaps = min(round((axis.high - axis.low) / axis.widest_gap), _FINEST_GRID - 1)
        return np.linspace(axis.low, axis.high, max(_WIDE_GRID, gaps + 1))
    room = 0.2 * (ridge.high - ridge.low)
    return np.linspace(max(ridge.low - room, axis.low), min(ridge.high + room, axis.high), _NARROW_GRID)


def _finding(axis: Axis, ridge: Ridge) -> Finding:
    """A start that the function does not speak against is kept, unless the ridge has a top to offer."""
    value = axis.start if not ridge.bounded and ridge.holds(axis.start) else ridge.top
    unlimited = ridge.open_below or (ridge.open_above and ridge.low == axis.low)
    return Finding(value, -math.inf if unlimited else ridge.low, math.inf if ridge.open_above else ridge.high)


def _within(axis: Axis, top: float, margin: float) -> Finding:
    low, high = float(top - margin), float(top + margin)
    if low < axis.low:
        low = axis.low if axis.closed_below else -math.inf
    return Finding(float(top), low, high if high <= axis.high else math.inf)
