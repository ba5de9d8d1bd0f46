"""Judges each publisher's stamps, and gives a time to the messages that have none to trust."""

import bisect
from collections.abc import Sequence

import attrs

_SECOND = 10**9
_START_OF_SIMULATION = 10 * _SECOND  # A clock that begins below this may really have shown zero.


@attrs.define(eq=False)
class Publisher:
    """The stamps of the messages about one `subject`. Times are in nanoseconds.

    Attributes:
        first, last: The earliest and the latest stamp that is not zero.
        lags: About once a second, an arrival and how long it came after its stamp.
        guide: Another whose lags put arrivals on the clock of the stamps, if the recorder has another.
        caveat: What to tell a user who reads these messages.
    """

    topic: str
    subject: str = ""
    count: int = 0
    unstamped: int = 0
    first: int = 0
    last: int = 0
    arrivals: tuple[int, int] = (0, 0)
    lags: list[tuple[int, int]] = attrs.field(factory=list)
    guide: "Publisher | None" = None
    by_arrival: bool = False
    caveat: str = ""

    def saw(self, stamp: int, arrival: int) -> None:
        self.arrivals = (self.arrivals[0] if self.count else arrival, arrival)
        self.count += 1
        if not stamp:
            self.unstamped += bool(self.lags)
            return
        self.first, self.last = (
            (min(self.first, stamp), max(self.last, stamp)) if self.lags else (stamp, stamp)
        )
        if len(self.lags) > 1 and self.lags[-1][0] - self.lags[-2][0] < _SECOND:
            self.lags.pop()
        self.lags.append((arrival, arrival - stamp))

    @property
    def lag(self) -> int:
        return sorted(lag for _, lag in self.lags)[len(self.lags) // 2]

    @property
    def is_stamped(self) -> bool:
        """A stamp that was set once, and then sent for ever, is none."""
        return bool(self.lags) and (self.first < self.last or self.arrivals[1] - self.arrivals[0] < _SECOND)

    def time(self, stamp: int, arrival: int) -> int:
        if self.by_arrival:
            return self.arrived(arrival)
        if stamp or (arrival <= self.lags[0][0] and 0 < self.first < _START_OF_SIMULATION):
            return stamp
        return arrival - self._lag_at(arrival)

    def arrived(self, arrival: int) -> int:
        """A time of arrival on the clock of the bag's stamps."""
        return arrival - self.guide._lag_at(arrival) if self.guide else arrival

    def _lag_at(self, arrival: int) -> int:
        at = bisect.bisect_left(self.lags, (arrival,))
        if not 0 < at < len(self.lags):
            return self.lags[min(at, len(self.lags) - 1)][1]
        (t0, before), (t1, after) = self.lags[at - 1 : at + 1]
        return before + (after - before) * (arrival - t0) // (t1 - t0)


def judge(live: Sequence[Publisher], static: Sequence[Publisher], chosen: str | None) -> None:
    """Decide whose stamps count. `chosen` is `clock` in [log]."""
    stamped = [] if chosen == "arrival" else [publisher for publisher in live if publisher.is_stamped]
    promptest: dict[str, Publisher] = {}
    for publisher in sorted(stamped, key=lambda publisher: abs(publisher.lag)):
        promptest.setdefault(publisher.topic, publisher)
    best = next(iter(promptest.values()), None)
    for publisher in (*live, *static):
        guide = promptest.get(publisher.topic, best)
        publisher.guide = guide if guide and guide is not publisher and abs(guide.lag) > _SECOND else None
    for publisher in static:
        publisher.by_arrival = not stamped
        publisher.first = min((other.first for other in stamped), default=0)
        publisher.last = max((other.last for other in stamped), default=0)
    for publisher in live:
        of = f" of {publisher.subject}" if publisher.subject else ""
        if chosen == "arrival":
            publisher.by_arrival = True
        elif not publisher.is_stamped:
            publisher.by_arrival = True
            publisher.caveat = f"the headers{of} have no stamps, so the times of arrival are used."
        elif chosen != "header" and abs(late := publisher.lag - promptest[publisher.topic].lag) > _SECOND:
            other = promptest[publisher.topic]
            publisher.by_arrival = (
                publisher.last < other.first - _SECOND or other.last + _SECOND < publisher.first
            )
            if publisher.by_arrival:
                choice = (
                    'That is another clock, so the times of arrival are used. clock = "header" in [log] keeps'
                )
                choice += " the stamps."
            else:
                choice = (
                    'The stamps are used. If it is their clock that is off, set clock = "arrival" in [log].'
                )
            publisher.caveat = f"the stamps{of} lag {late / _SECOND:.3g} s behind the others here. {choice}"
        elif publisher.unstamped:
            publisher.caveat = f"some headers{of} have no stamps, so their times of arrival are used."
