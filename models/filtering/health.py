"""A bounded record of how well readings and model have agreed, for the summary at the end."""

from collections.abc import Sequence

import attrs

from .events import Event
from .island import Verdict

MOST_EPISODES = 20
# The readings that are kept to find a cause: the first of the log, and the first of each of the first episodes.
_OPENING = 300
_PER_EPISODE = 200
_SAMPLED_EPISODES = 4
# So that outliers do not decide a sensor's mean surprise.
_SURPRISE_CAP = 25.0


@attrs.frozen
class Tally:
    """Of one sensor's readings."""

    count: int = 0
    rejected: int = 0
    surprise: float = 0.0  # the sum of each reading's, per axis: about `count` if the noise is as stated


@attrs.frozen
class Episode:
    """A run of flagged rows."""

    start: float
    end: float
    trees: frozenset[int]
    wedged: bool  # whether no pose was free of overlap, as opposed to the readings contradicting the model


@attrs.frozen(eq=False)
class Health:
    tallies: tuple[Tally, ...]  # by sensor
    episodes: tuple[Episode, ...] = ()  # the first ones; the last stands for all later ones too
    flagged_rows: int = 0
    flagged: bool = False  # whether the last row was
    restarts: int = 0
    sample: tuple[Event, ...] = ()  # in order of time, with gaps
    room: int = _OPENING  # for further readings in the sample

    def after_readings(self, event: Event, verdicts: Sequence[Verdict], restarts: int) -> "Health":
        tallies = list(self.tallies)
        for sensor in {verdict.sensor for verdict in verdicts}:
            own, old = [verdict for verdict in verdicts if verdict.sensor == sensor], tallies[sensor]
            surprise = min(sum(v.surprise for v in own) / sum(v.size for v in own), _SURPRISE_CAP)
            tallies[sensor] = Tally(
                old.count + 1, old.rejected + any(v.rejected for v in own), old.surprise + surprise
            )
        sample, room = ((*self.sample, event), self.room - 1) if self.room else (self.sample, 0)
        flags = self.episodes, self.flagged_rows, self.flagged
        return Health(tuple(tallies), *flags, self.restarts + restarts, sample, room)

    def after_row(self, t: float, trees: frozenset[int], wedged: bool) -> "Health":
        """`trees` are those that the row flags."""
        if not trees:
            return attrs.evolve(self, flagged=False) if self.flagged else self
        episodes, room = self.episodes, self.room
        if self.flagged or len(episodes) == MOST_EPISODES:
            last = episodes[-1]
            episodes = (*episodes[:-1], Episode(last.start, t, last.trees | trees, last.wedged and wedged))
        else:
            episodes = (*episodes, Episode(t, t, trees, wedged))
            room = max(room, _PER_EPISODE) if len(episodes) <= _SAMPLED_EPISODES else room
        return attrs.evolve(
            self, episodes=episodes, flagged_rows=self.flagged_rows + 1, flagged=True, room=room
        )
