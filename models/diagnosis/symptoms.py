"""What a sensor's readings show by themselves, with no physics: their noise, their rests and their falls."""

from collections.abc import Iterator
from typing import TypeVar

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..health.record import Tally
from ..layout import Layout
from ..sensing.measurement import Measurement, Readings

Items = TypeVar("Items", list, np.ndarray)

_MOST_WINDOWS = 80
_LEAST_WINDOWS = 6
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal
_FEWEST = 5  # readings of a rest or a fall
_SHORTEST = 0.13  # seconds of a rest
_FALLS = (0.13, 0.16, 0.19, 0.3)  # seconds


@attrs.frozen(eq=False)
class Series:
    """The kept readings of one sensor that lack no value, in order of time."""

    t: Floats
    values: Floats  # (readings, columns)
    driven: Floats  # (readings, driven positions)

    @classmethod
    def of(cls, tally: Tally) -> "Series":
        kept = {t: rest for t, *rest in tally.runs + tally.spread if not np.isnan(rest[0]).any()}
        times = sorted(kept)
        return cls(np.array(times), *(np.array([kept[t][k] for t in times]) for k in range(2)))

    def __len__(self) -> int:
        return len(self.t)

    def windows(self, count: int, seconds: float = 0.0) -> Iterator[slice]:
        """Runs of `count` or more readings, over `seconds` or more, that have no long gap."""
        gaps = np.diff(self.t)
        usual = np.median(gaps) if len(gaps) else 0.0
        for first in range(len(self) - count + 1):
            last = max(first + count - 1, int(self.t.searchsorted(self.t[first] + seconds)))
            if last < len(self) and gaps[first:last].max() <= 3 * usual:
                yield slice(first, last + 1)


def few(items: Items, most: int) -> Items:
    """At most `most` of the items, evenly spread."""
    return items[:: max(-(-len(items) // most), 1)]


def fitted(
    layout: Layout, measurement: Measurement, readings: Readings, driven: Floats, start: Floats | None = None
) -> Floats:
    """The point, (1, size), that best explains the readings. What they leave open stays as in `start`."""
    default = layout.mechanism.default_q
    point = np.concatenate([default[: layout.nq], np.zeros(layout.dimension - layout.nv)])[None]
    point = point if start is None else start
    for _ in range(6):
        seen = measurement.observe(point, None, readings, driven)
        # Sizes make a reading of a position move a free body, and not turn it.
        scale = np.ones(layout.dimension)
        scale[: layout.nv][layout.turning] = 0.1
        step = scale * np.linalg.lstsq(seen.matrix[0] * scale, seen.residual[0], rcond=1e-6)[0]
        point = layout.manifold.plus(point, step[None])
        if np.abs(step).max() < 1e-6:
            break
    return point


def scatter(
    series: Series, sensor: int, layout: Layout, measurement: Measurement
) -> list[tuple[float, float]]:
    """For each block of a sensor, the noise as its readings show it and as stated. Empty if they are few.

    A third difference removes any motion at constant acceleration, and a median the impacts and outliers.
    """
    windows = few(list(series.windows(4)), _MOST_WINDOWS)
    if len(windows) < _LEAST_WINDOWS:
        return []
    differences = []
    for window in windows:
        t, readings = series.t[window], [{sensor: values} for values in series.values[window]]
        # Residuals about a nearby point are free of wrapped angles and of symmetric flips.
        moments = list(zip(readings, series.driven[window], strict=True))
        point = fitted(layout, measurement, *moments[1])
        residuals = [measurement.observe(point, None, *moment).residual[0] for moment in moments]
        weights = 1 / (t[:, None] - t + np.eye(4)).prod(axis=1)
        differences.append(weights.dot(residuals) / np.linalg.norm(weights))
    plan, stds = measurement.plan(readings[0]), np.median(np.abs(differences), axis=0) / _NORMAL_MEDIAN
    blocks = [slice(*ends) for ends in zip(plan.blocks, plan.blocks[1:], strict=False)]
    return [(_rms(stds[block]), float(np.sqrt(plan.variance[block].mean()))) for block in blocks]


def rests(series: Series, noise: float) -> list[slice]:
    """The stretches in which the first three values, a position, stay within their `noise`."""
    found, first, points = [], 0, series.values[:, :3]
    while first < len(series):
        centre = np.median(points[first : first + _FEWEST], axis=0)
        away = np.abs(points[first:] - centre).max(axis=1) > 4 * noise
        # One outlier does not end a rest.
        end = first + int(np.append(away & np.append(away[1:], True), True).argmax())
        if end - first >= _FEWEST and series.t[end - 1] - series.t[first] >= _SHORTEST and not away[0]:
            found.append(slice(first, end))
            first = end
        else:
            first += 1
    return found


def fall_direction(series: Series, noise: float, gravity: float) -> Floats | None:
    """Of the stretch of positions that best fits a parabola with an acceleration of this size."""
    best, found = 2 * noise, None
    # A short window fits into a short fall, and a longer one sees through more noise.
    windows = [window for seconds in _FALLS for window in series.windows(_FEWEST, seconds)]
    for window in few(windows, 8 * _MOST_WINDOWS):
        t, points = series.t[window] - series.t[window].mean(), series.values[window, :3]
        design = np.column_stack([np.ones(len(t)), t, t * t / 2])
        solver = np.linalg.pinv(design)
        acceleration, doubt = solver[2].dot(points), noise * np.linalg.norm(solver[2])
        size, misfit = np.linalg.norm(acceleration), _rms(points - design @ solver @ points)
        # Noise alone would have to reach five standard deviations.
        if abs(size / gravity - 1) < 0.25 and doubt < 0.15 * gravity and misfit < best:
            best, found = misfit, acceleration / size
    return found


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
