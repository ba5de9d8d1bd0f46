"""A bounded record of how well readings and model have agreed, for the summary at the end."""

from collections import defaultdict
from collections.abc import Sequence

import attrs

from ...kernels.arrays import Floats
from ...kernels.records import record
from ..sensing.measurement import Readings, Verdict
from ..sensing.runs import LONGEST_RUN

MOST_EPISODES = 20
# To find a cause, a sensor's readings are kept: a run from the start of the log and from that of each of the
# first episodes, and some from all over the log.
_RUN = 200
_SAMPLED_EPISODES = 4
_SPREAD = 128
# So that the reading at which a lost body is found does not decide a sensor's mean surprise.
_SURPRISE_CAP = 10.0

Kept = tuple[tuple[float, Floats, Floats], ...]  # the time, the reading and the driven positions


@record(eq=False)
class Tally:
    """Of one sensor's readings."""

    count: int = 0
    rejected: int = 0
    surprise: float = 0.0  # the sum over the others, per axis: about 1 each if the noise is as stated
    runs: Kept = ()
    room: int = _RUN  # for further readings in `runs`
    spread: Kept = ()  # one reading in `period`
    period: int = 1
    streak: int = 0  # how many of the latest readings were rejected

    def after(
        self, t: float, reading: Floats, driven: Floats, verdicts: Sequence[Verdict], restarted: bool
    ) -> "Tally":
        """With one more reading. A sensor's first has no verdicts."""
        rejected, surprise = any([verdict.rejected for verdict in verdicts]), self.surprise
        if verdicts and not rejected:
            surprise += min(
                sum([v.surprise for v in verdicts]) / sum([v.size for v in verdicts]), _SURPRISE_CAP
            )
        runs, room = ((*self.runs, (t, reading, driven)), self.room - 1) if self.room else (self.runs, 0)
        spread, period = self.spread, self.period
        if self.count % period == 0:
            if len(spread) == _SPREAD:
                spread, period = spread[::2], 2 * period
            spread = (*spread, (t, reading, driven))
        # A run that the filter has restarted from was no fault of the sensor.
        cleared = self.streak if restarted and not rejected and self.streak >= LONGEST_RUN else 0
        counts = self.count + 1, self.rejected + rejected - cleared
        return Tally(*counts, surprise, runs, room, spread, period, (self.streak + 1) * rejected)


@attrs.frozen
class Episode:
    """A run of flagged rows."""

    start: float
    end: float
    trees: frozenset[int]
    wedged: bool  # whether no pose was free of overlap, as opposed to the readings contradicting the model


@record(eq=False)
class Health:
    tallies: tuple[Tally, ...]  # by sensor
    episodes: tuple[Episode, ...] = ()  # the first ones; the last stands for all later ones too
    flagged_rows: int = 0
    flagged: bool = False  # whether the last row was
    restarts: int = 0

    def after_readings(
        self, t: float, readings: Readings, driven: Floats, verdicts: Sequence[Verdict], restarts: int
    ) -> "Health":
        tallies, own = list(self.tallies), defaultdict(list)
        for verdict in verdicts:
            own[verdict.sensor].append(verdict)
        for sensor, reading in readings.items():
            tallies[sensor] = tallies[sensor].after(t, reading, driven, own[sensor], restarts > 0)
        flags = self.episodes, self.flagged_rows, self.flagged
        return Health(tuple(tallies), *flags, self.restarts + restarts)

    def after_row(self, t: float, trees: frozenset[int], wedged: bool) -> "Health":
        """`trees` are those that the row flags."""
        if not trees:
            return attrs.evolve(self, flagged=False) if self.flagged else self
        episodes, tallies = self.episodes, self.tallies
        if self.flagged or len(episodes) == MOST_EPISODES:
            last = episodes[-1]
            episodes = (*episodes[:-1], Episode(last.start, t, last.trees | trees, last.wedged and wedged))
        else:
            episodes = (*episodes, Episode(t, t, trees, wedged))
            if len(episodes) <= _SAMPLED_EPISODES:
                tallies = tuple(attrs.evolve(tally, room=_RUN) for tally in tallies)
        return Health(tallies, episodes, self.flagged_rows + 1, True, self.restarts)
