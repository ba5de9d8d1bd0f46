"""A bounded record of what a wrench sensor read beside what was expected, for the summary at the end."""

import math
import operator

import numpy as np

from ...dynamics.stepping.free_motion import Drive
from ...kernels.arrays import Floats
from ...kernels.jit import kernel
from ...kernels.records import record

_SPREAD = 256
_LAST, _PEAK, _AT_PEAK, _REPEATS, _COUNT, _CHANGE = range(6)
_UNSEEN = np.outer([np.nan, -np.inf, 0.0, 0.0, 0.0, np.nan], np.ones(12))


@record(eq=False)
class Extremes:
    """Of the six values and then their negatives. Noise never repeats a value, and clipping does."""

    table: Floats = _UNSEEN

    @property
    def peak(self) -> Floats:
        return self.table[_PEAK]

    @property
    def at_peak(self) -> Floats:
        """How often the peak was repeated."""
        return self.table[_AT_PEAK]

    @property
    def repeats(self) -> Floats:
        """Of any value."""
        return self.table[_REPEATS]

    @property
    def count(self) -> Floats:
        return self.table[_COUNT]

    @property
    def change(self) -> Floats:
        """Of the six values, between their last two readings."""
        return self.table[_CHANGE, :6]

    def after(self, values: Floats) -> "Extremes":
        table = self.table.copy()
        _note(values, table)
        return Extremes(table)


@kernel
def _note(values: Floats, table: Floats) -> None:
    for i in range(12):
        value, own = values[i] if i < 6 else -values[i - 6], table[:, i]
        if math.isnan(value):
            continue
        if value > own[_PEAK]:
            own[_PEAK], own[_AT_PEAK] = value, 0.0
        if value == own[_LAST]:
            own[_REPEATS] += 1.0
            own[_AT_PEAK] += value == own[_PEAK]
        own[_CHANGE], own[_LAST], own[_COUNT] = value - own[_LAST], value, own[_COUNT] + 1.0


@record(eq=False)
class Expected:
    """The wrench of the contacts, as the particles of an island foresee it."""

    mean: Floats
    variance: Floats
    trees: tuple[int, ...]  # none while nothing is near
    point: Floats  # of the likeliest particle


@record(eq=False)
class Sample:
    """One step's reading. NaN is no value."""

    t: float
    raw: Floats
    change: Floats  # between two single readings, where `raw` may be the mean of several
    expected: Expected
    felt: Floats  # the reading, less the bias and the tool
    is_rejected: bool
    drive: Drive


@record(eq=False)
class Samples:
    """Evenly spread over all that were offered."""

    kept: tuple[Sample, ...] = ()
    count: int = 0
    period: int = 1

    def after(self, sample: Sample) -> "Samples":
        kept, period = self.kept, self.period
        if self.count % period == 0:
            if len(kept) == _SPREAD:
                kept, period = kept[::2], 2 * period
            kept = (*kept, sample)
        return Samples(kept, self.count + 1, period)

    def column(self, name: str) -> Floats:
        return np.array(list(map(operator.attrgetter(name), self.kept)))
