"""Telling a new bias from a touch, among wrench readings that nothing in the scene explains.

A touch passes or varies. What stays level is taken for a new bias, and taken back as soon as it has gone.
Near a body it is not: a steady push on one that is not where it was thought to be stays level too.
"""

import attrs
import numpy as np

from ...kernels.arrays import Floats
from .bias import Bias, is_plausible

# How many seconds and readings must be level: in general, and if they are at zero or at an earlier bias.
_LONG, _SHORT, _FEWEST = 0.5, 0.05, 3
_KEPT = 8


@attrs.frozen(eq=False)
class Run:
    """Unexplained readings in a row, whose errors are alike."""

    start: float
    is_zeroing: bool  # whether the readings leapt to zero, and have stayed there
    total: Floats = attrs.field(factory=lambda: np.zeros(6))
    count: Floats = attrs.field(factory=lambda: np.zeros(6))

    @property
    def mean(self) -> Floats:
        return self.total / np.where(self.count > 0, self.count, np.nan)


@attrs.frozen(eq=False)
class Jump:
    """A change of the bias that may yet prove to be a touch."""

    t: float
    size: Floats
    variance: Floats


@attrs.frozen(eq=False)
class Jumps:
    run: Run | None = None
    open: tuple[Jump, ...] = ()  # the latest last

    def explained(self) -> "Jumps":
        return Jumps(None, self.open) if self.run else self

    def unexplained(
        self, t: float, error: Floats, variance: Floats, is_zeroing: bool, is_near: bool
    ) -> tuple["Jumps", Bias | None]:
        """With one more such reading, and what the bias should now gain, if anything."""
        run = self.run
        if not run or run.is_zeroing != is_zeroing or not is_plausible(error - run.mean, 2 * variance):
            run = Run(t, is_zeroing)
        run = Run(run.start, is_zeroing, run.total + np.nan_to_num(error), run.count + ~np.isnan(error))
        if run.count.max() < _FEWEST or t - run.start < _SHORT:
            return Jumps(run, self.open), None
        gain = Bias(np.nan_to_num(run.mean), variance * (run.count > 0))
        if is_zeroing:
            is_slight = is_plausible(run.mean, variance)
            return (self.explained(), None) if is_slight else (Jumps(), gain)
        left, doubt = run.mean, variance
        for index, jump in reversed(list(enumerate(self.open))):
            left, doubt = left + jump.size, doubt + jump.variance
            if is_plausible(left, doubt):
                return Jumps(None, self.open[:index]), gain
        if is_near or t - run.start < _LONG:
            return Jumps(run, self.open), None
        return Jumps(None, (*self.open[1 - _KEPT :], Jump(run.start, gain.mean, variance))), gain
