"""A bounded record of what a wrench sensor read beside what was expected, for the summary at the end."""

import operator

import attrs
import numpy as np

from ...dynamics.stepping.free_motion import Drive
from ...kernels.arrays import Floats
from ...kernels.records import record

_SPREAD = 256


@record(eq=False)
class Extremes:
    """Of the six values and then their negatives. Noise never repeats a value, and clipping does."""

    last: Floats = attrs.field(factory=lambda: np.full(12, np.nan))
    peak: Floats = attrs.field(factory=lambda: np.full(12, -np.inf))
    at_peak: Floats = attrs.field(factory=lambda: np.zeros(12))  # repeats of it
    repeats: Floats = attrs.field(factory=lambda: np.zeros(12))  # of any value
    count: Floats = attrs.field(factory=lambda: np.zeros(12))

    def after(self, values: Floats) -> "Extremes":
        both = np.concatenate([values, -values])
        peak, read, repeated = np.fmax(self.peak, both), both == both, both == self.last
        at_peak = self.at_peak * (peak == self.peak) + (repeated & (both == peak))
        return Extremes(
            np.where(read, both, self.last), peak, at_peak, self.repeats + repeated, self.count + read
        )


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
    change: Floats  # since the reading before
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
