"""Putting events in order: ahead of time for a recording, and by rewinding for a live stream."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from ...kernels.arrays import Floats
from ...kernels.records import record
from .driven import Upcoming
from .engine import Engine
from .events import Event
from .state import State

# A recording is read this many events ahead, at most, to find where a driven joint goes next.
_LOOKAHEAD = 20_000
# A live stream is rewound by at most this many seconds, to bend a driven joint's path towards a new position.
_LONGEST_BEND = 1.0
_time = attrgetter("t")


@record(eq=False)
class History:
    """The recent events, the state after each, and first of all the oldest state that can be rewound to."""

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
            bent = [_first_affected(events, place, event.t, joint) for joint in event.driven]
            first = min(first, place, *bent)
        states = list(self.states[: first + 1])
        for event, upcoming in zip(events[first:], _upcoming(events[first:]), strict=True):
            states.append(engine.advance(states[-1], event, upcoming))
        return History.recent(events, states, window, engine.path.count)

    @classmethod
    def recent(
        cls, events: Sequence[Event], states: Sequence[State], window: float, joints: int
    ) -> "History":
        """What an event of the last `window` seconds can change, with this many driven `joints`."""
        oldest = events[-1].t - window
        place = bisect.bisect_left(events, oldest, key=_time)
        first = min([place, *(_first_affected(events, place, oldest, joint) for joint in range(joints))])
        return cls(tuple(events[first:]), tuple(states[first:]))


def _insert(events: list[Event] | deque[Event], event: Event) -> int:
    place = len(events)
    while place and events[place - 1].t >= event.t:
        place -= 1
    if place < len(events) and events[place].t == event.t:
        events[place] = events[place].merged(event)
    else:
        events.insert(place, event)
    return place


def _first_affected(events: Sequence[Event], place: int, t: float, joint: int) -> int:
    """A driven position at `t` changes the path back to the one before it."""
    while place and joint not in events[place - 1].driven and t - events[place - 1].t <= _LONGEST_BEND:
        place -= 1
    return place


def _upcoming(events: Sequence[Event]) -> list[Upcoming]:
    found: list[Upcoming] = [{}]
    for event in reversed(events):
        near = {joint: aim for joint, aim in found[-1].items() if aim[0] - event.t <= _LONGEST_BEND}
        found.append(near | {joint: (event.t, q) for joint, q in event.driven.items()})
    return found[:0:-1]


def in_order(rows: Iterable[Sequence[Event]], delay: float, joints: int) -> Iterator[tuple[Event, Upcoming]]:
    """A recording's events, each once all rows that bear on it are in. `delay` is the longest sensor's."""
    queue: deque[Event] = deque()
    given: list[deque[tuple[float, Floats]]] = [deque() for _ in range(joints)]
    latest = -math.inf

    def take() -> tuple[Event, Upcoming]:
        event = queue.popleft()
        upcoming = {joint: path[0] for joint, path in enumerate(given) if path}
        for joint in event.driven:
            given[joint].popleft()
        return event, upcoming

    def paths_are_final() -> bool:
        # The latest row may still be repeated with other values.
        return all(path and path[0][0] < latest for path in given) or len(queue) > _LOOKAHEAD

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
        while queue[0].t < latest - delay and (not joints or paths_are_final()):
            yield take() if joints else (queue.popleft(), {})
    while queue:
        yield take()
