"""Putting events in order: ahead of time for a recording, and by rewinding for a live stream."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

import attrs

from ...dynamics.arrays import Floats
from .driven import Upcoming
from .engine import Engine
from .events import Event
from .state import State

# A recording is read this many events ahead, at most, to find where a driven joint goes next.
_LOOKAHEAD = 20_000
_time = attrgetter("t")


@attrs.frozen(eq=False)
class History:
    """The recent events, the state after each, and before them all the oldest state that can be rewound to."""

    events: tuple[Event, ...]
    states: tuple[State, ...]  # one more

    @property
    def now(self) -> State:
        return self.states[-1]

    def with_events(self, engine: Engine, new: Sequence[Event], window: float) -> "History":
        """Insert events that are later than the oldest state, replay, and forget what is `window` old."""
        events, first = list(self.events), len(self.events)
        for event in new:
            place = _insert(events, event)
            first = min(first, place, *(_first_affected(events, place, joint) for joint in event.driven))
        states = list(self.states[: first + 1])
        for event, upcoming in zip(events[first:], _upcoming(events[first:]), strict=True):
            states.append(engine.advance(states[-1], event, upcoming))
        old = bisect.bisect_left(events, events[-1].t - window, key=_time)
        return History(tuple(events[old:]), tuple(states[old:]))

    def __deepcopy__(self, memo: dict[int, Any]) -> "History":
        return self


def _insert(events: list[Event] | deque[Event], event: Event) -> int:
    place = len(events)
    while place and events[place - 1].t >= event.t:
        place -= 1
    if place < len(events) and events[place].t == event.t:
        events[place] = events[place].merged(event)
    else:
        events.insert(place, event)
    return place


def _first_affected(events: Sequence[Event], place: int, joint: int) -> int:
    """A driven position changes the path back to the one before it."""
    while place and joint not in events[place - 1].driven:
        place -= 1
    return place


def _upcoming(events: Sequence[Event]) -> list[Upcoming]:
    found: list[Upcoming] = [{}]
    for event in reversed(events):
        found.append({**found[-1], **{joint: (event.t, q) for joint, q in event.driven.items()}})
    return found[:0:-1]


def in_order(rows: Iterable[Sequence[Event]], delay: float, joints: int) -> Iterator[tuple[Event, Upcoming]]:
    """The events of a recording, each once all rows that bear on it are in. `delay` is the longest sensor's."""
    queue: deque[Event] = deque()
    given: list[deque[tuple[float, Floats]]] = [deque() for _ in range(joints)]
    latest = -math.inf

    def take() -> tuple[Event, Upcoming]:
        event = queue.popleft()
        upcoming = {joint: path[0] for joint, path in enumerate(given) if path}
        for joint in event.driven:
            given[joint].popleft()
        return event, upcoming

    for events in rows:
        row = events[-1]
        if row.t < latest:
            raise ValueError(
                f"The row at t = {row.t} comes after the one at {latest}. Sort the rows by time."
            )
        latest = row.t
        for event in events:
            _insert(queue, event)
        for joint, q in row.driven.items():
            if given[joint] and given[joint][-1][0] == row.t:
                given[joint].pop()
            given[joint].append((row.t, q))
        while queue[0].t < latest - delay and (all(given) or len(queue) > _LOOKAHEAD):
            yield take()
    while queue:
        yield take()
