"""From one state of the whole scene to the next."""

import functools
import math
import operator
import threading
from typing import cast

import attrs
import numpy as np

from ...dynamics import make_backend
from ...estimation import NumericalError
from ...estimation.smoother import slimmed
from ...kernels import threads
from ...kernels.arrays import Floats
from ..health.record import Health, Tally
from ..options import Options
from ..scene.scene import Scene
from ..sensing.measurement import Verdict
from .cameras import Cameras
from .driven import DrivenPath, Upcoming, marked
from .events import Event
from .grouping import Grouping
from .island import Island, IslandFilter, Nearby, Outcome, Stride
from .particle_count import Demand
from .random import RandomNumbers
from .starting import Starter
from .state import State
from .strides import LONGEST_SIMULATED, Strides
from .wrenches import WrenchRouter

_KEPT_FILTERS = 512
_NOTHING_NEAR = Nearby()
_is_mismatched, _longest = operator.attrgetter("mismatch"), operator.attrgetter("longest")

Trace = list[tuple[Stride, list[Outcome]]]


class Engine:
    """Holds what does not change while a scene is tracked. States go in and come out."""

    def __init__(self, scene: Scene, options: Options) -> None:
        self.scene, self.options = scene, options
        mechanism = scene.mechanism
        self.filters = functools.lru_cache(_KEPT_FILTERS)(functools.partial(IslandFilter, scene, options))
        self.backend = functools.cache(functools.partial(make_backend, options.backend, mechanism))
        self.path = DrivenPath(mechanism)
        # Backends and the generator have scratch state, and copies of a tracker share them.
        self.lock = threading.RLock()
        self._cameras = Cameras(scene, self.filters)
        self._grouping = Grouping(scene, self.backend, self.filters, self._cameras.links)
        self._router = WrenchRouter(scene, self.backend, self.filters)
        self._starter = Starter(scene, self.filters, self._cameras)
        self._random = RandomNumbers(int(options.seed))
        self._rng = cast(np.random.Generator, self._random)
        self._strides = Strides(scene, self.path)
        self.start = State(
            particles=Demand(options.particles),
            t=-math.inf,
            simulated=-math.inf,
            islands=(),
            waiting=self._starter.all_waiting(self.path.filled(self.path.unknown)),
            random=self._random.tell(),
            driven=self.path.unknown,
            driven_simulated=self.path.unknown,
            driven_velocity=self.path.still,
            trail=((-math.inf, self.path.unknown),) * 2,
            inputs=np.zeros(len(scene.input_columns)),
            elapsed=0.0,
            longest=0.0,
            gauges=self._router.start,
            pending=(),
            verdicts=(),
            log_evidence=0.0,
            health=Health((Tally(),) * len(scene.sensors)),
            awaited=self._cameras.joints,
        )

    def advance(self, state: State, event: Event, upcoming: Upcoming, trace: Trace | None = None) -> State:
        """The state at a later event. Each stride is added to `trace`. Raises NumericalError."""
        before = threads.allowed.set(int(self.options.threads))
        try:
            with self.lock:
                return self._advance(state, event, upcoming, trace)
        except (NumericalError, FloatingPointError) as error:
            raise NumericalError(
                f"At t = {event.t}, the filter failed: {str(error).rstrip('.')}. Check the model's masses "
                "and inertias, and the size of the forces and driven motions in the log."
            ) from error
        finally:
            threads.allowed.reset(before)

    def _advance(self, state: State, event: Event, upcoming: Upcoming, trace: Trace | None) -> State:
        rng, islands, waiting, health = self._rng, state.islands, state.waiting, state.health
        self._random.seek(state.random)
        if awaited := state.awaited:
            event, awaited = self._cameras.screened(event, awaited)
        driven = self.path.at(event.t, state.t, state.driven, upcoming) if upcoming else state.driven
        if event.t - state.simulated > LONGEST_SIMULATED:
            islands = tuple(
                attrs.evolve(island, follower=island.follower.after_pause()) for island in islands
            )
        log_evidence, elapsed, velocity = state.log_evidence, state.elapsed, state.driven_velocity
        gauges, nearby = state.gauges, dict.fromkeys((island.trees for island in islands), _NOTHING_NEAR)
        inputs = _held(state.inputs, event) if event.inputs else state.inputs
        for stride in self._strides.to(event, state, driven, inputs):
            if gauges and stride.readings:
                gauges = self._router.collect(gauges, stride)
            if drive := stride.drive:
                elapsed, velocity = elapsed + drive.duration, drive.final_v
                islands, nearby, owners = self._grouping.regroup(islands, stride, drive, rng)
                gauges = gauges and self._router.route(gauges, owners, stride, nearby)
            outcomes = []
            for island in islands:
                outcome = self.filters(island.trees).advance(island, stride, nearby[island.trees], rng)
                log_evidence += outcome.island.belief.log_evidence - island.belief.log_evidence
                outcomes.append(outcome)
            islands = tuple([outcome.island for outcome in outcomes])
            if gauges and drive:
                gauges = self._router.learn(gauges, stride.t, drive, outcomes)
            if trace is not None:
                trace.append(
                    (stride, [attrs.evolve(o, steps=tuple(map(slimmed, o.steps))) for o in outcomes])
                )
        if waiting:
            waiting, islands = self._starter.start(waiting, islands, stride, rng)
        pending = state.pending
        shown: tuple[Verdict, ...] = ()
        if event.readings:
            verdicts = [verdict for outcome in outcomes for verdict in outcome.verdicts]
            health = health.after_readings(
                event.t,
                event.readings,
                stride.driven,
                verdicts,
                sum(outcome.restarted for outcome in outcomes),
            )
            pending += tuple([(event.t + self.scene.sensors[v.sensor].delay, v) for v in verdicts])
        if event.is_row:
            if pending:
                pending, shown = _due(pending, event.t)
            if health.flagged or any(map(_is_mismatched, islands)):
                health = _after_row(health, event.t, islands)
        current = stride.drive is not None or not state.islands
        return State(
            state.particles,
            event.t,
            event.t if current else state.simulated,
            islands,
            waiting,
            self._random.tell(),
            driven,
            driven if current else state.driven_simulated,
            velocity,
            marked(state.trail, event.t, driven),
            inputs,
            0.0 if event.is_row else elapsed,
            min(map(_longest, islands), default=0.0) * (inputs is state.inputs),
            gauges,
            pending,
            shown,
            log_evidence,
            health,
            awaited,
        )


def _held(inputs: Floats, event: Event) -> Floats:
    if all(inputs[index] == value for index, value in event.inputs.items()):
        return inputs
    changed = inputs.copy()
    changed[list(event.inputs)] = list(event.inputs.values())
    return changed


Pending = tuple[tuple[float, Verdict], ...]


def _due(pending: Pending, t: float) -> tuple[Pending, tuple[Verdict, ...]]:
    """A delayed reading is judged early, and reported in the row that carried it."""
    now = t + 1e-9 + 4 * math.ulp(t)
    return tuple([p for p in pending if p[0] > now]), tuple([v for stamp, v in pending if stamp <= now])


def _after_row(health: Health, t: float, islands: tuple[Island, ...]) -> Health:
    flagged = [island for island in islands if island.mismatch]
    trees = frozenset(tree for island in flagged for tree in island.trees)
    return health.after_row(t, trees, not any(island.follower.in_charge for island in flagged))
