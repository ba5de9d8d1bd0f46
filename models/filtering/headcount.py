"""How many particles an island needs for its next step.

Each reading thins them out, and each contact state that is in question needs some of its own. So a single
body over a single surface does with few under a slow camera, and with fewer still while it flies, slides or
rests. One that is unseen, or whose angles are in doubt, may land on any side, and needs many.
"""

import math

import attrs

from ...dynamics.mechanism import Mechanism
from ...kernels.records import record

# A belief is in doubt once its angles' typical deviation passes the first, until it is below the second.
DOUBTFUL, SURE = 0.1, 0.07
# It also is after this many seconds without a reading.
_LONG_UNSEEN = 0.06
# Readings that are this many seconds apart count as seldom.
_SELDOM = 0.025


@attrs.frozen
class Headcount:
    """Numbers of particles."""

    usual: int
    doubtful: int
    seldom: int  # while readings are seldom
    calm: int  # while they are, and nothing has been about to strike since before the last one

    @classmethod
    def fixed(cls, count: int) -> "Headcount":
        return cls(count, count, count, count)

    @classmethod
    def default(cls, mechanism: Mechanism) -> "Headcount":
        """For the mechanism of one island."""
        if mechanism.estimated_nv <= 3:  # Such particles are cheap.
            usual = 64 if mechanism.estimated_nv == 3 else 96
            return cls(usual, 96, usual, usual)
        if mechanism.nv > min(mechanism.estimated_nv, 6):  # More contacts are in question at once.
            return cls(48, 96, 48, 48)
        return ONE_BODY if len(mechanism.pairs) <= 1 else AMONG_OBSTACLES

    def wanted(self, now: int, pace: "Pace", t: float, deviation: float, is_read: bool) -> int:
        """For a step to `t`, of `now` particles whose angles have this typical deviation."""
        if t - pace.read > _LONG_UNSEEN:
            return self.doubtful
        is_seldom = pace.interval >= _SELDOM
        if is_seldom and is_read:
            return now  # Copies would have no time to drift apart before the reading thins them out.
        needed = self.seldom if is_seldom else self.usual
        if deviation > (SURE if now > needed else DOUBTFUL):
            return min(3 * needed, self.doubtful)
        return self.calm if is_seldom and pace.struck < pace.read else needed


ONE_BODY = Headcount(32, 96, 12, 6)
# A body that can strike several things. With fewer, the way an impact went is now and then in no particle.
AMONG_OBSTACLES = Headcount(64, 96, 64, 64)
# Smoothing picks among the particles of the past, so it needs more of them.
FOR_SMOOTHING = Headcount.fixed(192)


@record(eq=False)
class Pace:
    """When an island was last read, and when it was last about to strike something."""

    read: float
    interval: float  # from the reading before
    struck: float

    @classmethod
    def starting(cls, t: float) -> "Pace":
        return cls(t, math.inf, t)

    def after(self, t: float, is_read: bool, is_striking: bool) -> "Pace":
        struck = t if is_striking else self.struck
        return Pace(t, t - self.read, struck) if is_read else Pace(self.read, self.interval, struck)
