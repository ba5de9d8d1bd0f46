"""The tracker: rows of readings in, estimates out."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from ..dynamics import BackendFactory
from ..estimation import Kalman
from . import arrays
from .diagnosis.summary import summarise
from .estimate import Estimate
from .options import Options
from .scene.scene import Scene
from .tracking.engine import Engine
from .tracking.events import Event, RowParser
from .tracking.particle_count import Demand
from .tracking.smoothing import smoothed
from .tracking.state import State
from .tracking.table import Table
from .tracking.timeline import History, in_order
from .tracking.warm_up import dry_run

Row = tuple[float, Mapping[str, Any]]

# `predict` lets the driven joints keep their velocity for at most this many seconds.
_LONGEST_EXTRAPOLATION = 1.0


def _window(value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"window is {value!r}. Give the seconds that a row may be late, 0 or more.")
    return float(value)


class Tracker:
    """Tracks a scene live with `step`, or through a recording with `run` or `track`.

    Args:
        scene: What there is, and what measures it.
        method: "truncated", or the paper's "ccrbpf" or "crbpf".
        particles: How many; None for the default, which is enough for most scenes.
        seed: The same seed and rows give the same estimates.
        backend: "auto", "drake", "compiled", "mujoco", or your own function from a mechanism to a `Backend`.
        kalman: "compiled", "filterpy", or your own `Kalman`.
        window: How many seconds late a row may come to `step`.
        threads: How many cores a step may use. It gains where several bodies touch, and changes no estimate.

    Copies are cheap and independent, and trackers can be pickled.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        method: str = "truncated",
        particles: int | None = None,
        seed: int = 0,
        backend: str | BackendFactory = "auto",
        kalman: str | Kalman = "compiled",
        window: float = 0.5,
        threads: int = 1,
    ) -> None:
        if not isinstance(scene, Scene):
            raise TypeError(f"A tracker needs a Scene, not {scene!r}. Use Scene.load or Scene.from_plant.")
        self._window = _window(window)
        self._delay = max(sensor.delay for sensor in scene.sensors)
        # How far back an event that is still to come can lie, with room for the rounding of stamps.
        self._reach = self._window + self._delay + 1e-6
        options = Options(
            method=method, particles=particles, seed=seed, backend=backend, kalman=kalman, threads=threads
        )
        self._table = Table(Engine(scene, options))
        self._parser = RowParser(scene, self._table.columns)
        self.reset()

    @property
    def _engine(self) -> Engine:
        return self._table.engine

    @property
    def scene(self) -> Scene:
        return self._engine.scene

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of an estimate's values, `t` first."""
        return self._table.columns

    @property
    def dropped(self) -> int:
        """How many rows came to `step` more than `window` late, and were not used."""
        return self._dropped

    @property
    def log_evidence(self) -> float:
        """The log density of all readings after the first, under the scene. Higher is a better fit."""
        return self._history.now.log_evidence

    def reset(self) -> None:
        """Forget all rows. The same rows then give the same estimates again."""
        self._history, self._dropped = History((), (self._engine.start,)), 0

    def warm_up(self) -> None:
        """Compile or load all code that this scene needs, so that no `step` has to. Changes no estimate."""
        dry_run(self._table)

    def step(self, t: float, values: Mapping[str, Any] | None = None) -> Estimate:
        """Take the readings and inputs stamped `t`, and return the estimate at the latest time so far.

        A missing value, None or NaN is no reading. A late row is put in its place. Raises ValueError for a
        faulty row and NumericalError if the filter fails; either leaves the tracker as it was.
        """
        events, history = self._parser.events(t, {} if values is None else values), self._history
        if events[-1].t < history.now.t - self._window or min(e.t for e in events) <= history.states[0].t:
            estimate = self._estimate(history.now)
            self._dropped += 1
            return estimate
        history = history.with_events(self._engine, events, self._reach)
        estimate = self._estimate(history.now)
        self._history = history
        return estimate

    def predict(self, t: float) -> Estimate:
        """The estimate at a later time, if forces and driven velocities hold. Changes nothing."""
        (event,), state = self._parser.events(t, {}), self._history.now
        if event.t < state.t:
            raise ValueError(
                f"The tracker is already at t = {state.t}, and cannot predict {t}. Give a later time."
            )
        if event.t > state.t:
            ahead = min(event.t - state.t, _LONGEST_EXTRAPOLATION)
            upcoming = self._engine.path.continued(state.driven, state.driven_velocity * ahead, event.t)
            state = self._engine.advance(state, event, upcoming)
        return self._estimate(state)

    def run(self, rows: Iterable[Row], *, smooth: bool = False) -> Iterator[Estimate]:
        """Start afresh, and yield an estimate for each distinct time of `(t, values)` rows in order of time.

        Unlike `step`, this reads ahead for delayed readings and driven positions. With `smooth`, estimates
        use later readings too. Memory does not grow with the rows, and `step` can carry on after the last.
        """
        self.reset()
        parsed = (self._parser.events(t, values) for t, values in rows)
        moments = self._filtered(in_order(parsed, self._delay, self._engine.path.count), smooth)
        if smooth:
            return (Estimate(self._table, state, parts) for state, parts in smoothed(self._table, moments))
        return (self._estimate(state) for event, state, _ in moments if event.is_row)

    def track(self, log: Any, columns: Sequence[str] | None = None, *, smooth: bool = False) -> Any:
        """`run` on a whole table, and return the estimate as the same kind of table.

        `log` is a data frame, a mapping of columns, a structured array, or a 2-D array with its `columns`.
        """
        rows = arrays.rows_of(log, columns, self._parser)
        values = [estimate.values for estimate in self.run(rows, smooth=smooth)]
        return arrays.like(log, self.columns, np.reshape(values, (-1, len(self.columns))))

    def summary(self) -> list[str]:
        """What a user should know about the rows so far, in plain words. Empty if all went well."""
        lines = summarise(self._engine, self._history.now.health, self._history.now.gauges)
        if self._dropped:
            lines.append(
                f"{self._dropped} row(s) came more than {self._window:g} s late and were not used. "
                "Give the tracker a longer window, or check the clocks."
            )
        return lines

    def _filtered(
        self, events: Iterable[tuple[Event, Any]], traced: bool
    ) -> Iterator[tuple[Event, State, Any]]:
        state = attrs.evolve(self._engine.start, particles=Demand(self._engine.options.particles, traced))
        # Keeping states is slow. A later row reaches back only by a delay, or to the last driven position.
        reach = self._reach - (0.0 if self._engine.path.count else self._window)
        recent: deque[Event] = deque()
        states, advance = deque([state]), self._engine.advance
        for event, upcoming in events:
            trace: list[Any] | None = [] if traced else None
            state = advance(state, event, upcoming, trace)
            self._history = History((), (state,))
            recent.append(event)
            states.append(state)
            while recent[0].t < event.t - reach:
                recent.popleft()
                states.popleft()
            yield event, state, trace
        self._history = History(tuple(recent), tuple(states))

    def _estimate(self, state: State) -> Estimate:
        return Estimate(self._table, state, self._table.parts(state))

    def __copy__(self) -> "Tracker":
        # All that changes is the history, and that is replaced and never altered.
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> "Tracker":
        return self.__copy__()
