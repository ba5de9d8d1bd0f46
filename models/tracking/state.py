"""All that a tracker knows at one moment. It is never changed, so keeping one is all it takes to rewind."""

from typing import Any

import attrs

from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..health.record import Health
from ..sensing.measurement import Readings, Verdict
from .driven import Trail
from .island import Island
from .particle_count import Demand
from .random import Place
from .wrenches import Gauges


@attrs.frozen(eq=False)
class Waiting:
    """A tree that has not been read enough to start."""

    tree: int
    belief: Belief  # one particle: what can be said meanwhile
    readings: Readings  # the latest of each of its sensors
    since: float  # when the first of them came; infinite before


@record(eq=False)
class State:
    particles: Demand
    t: float  # -inf before the first event
    simulated: float  # when the islands are; behind `t` while a step is put off
    islands: tuple[Island, ...]
    waiting: tuple[Waiting, ...]
    random: Place  # where the random numbers stand
    driven: Floats  # at `t`, NaN where not known
    driven_simulated: Floats  # at `simulated`
    driven_velocity: Floats  # likewise
    trail: Trail  # where the driven joints lately were
    inputs: Floats  # in the order of `Scene.input_columns`
    elapsed: float  # the seconds that have been stepped since the last row
    longest: float  # the seconds that the next step may take
    gauges: Gauges
    pending: tuple[tuple[float, Verdict], ...]  # with the stamps of their readings, which no row has reached
    verdicts: tuple[Verdict, ...]  # on this row's readings
    log_evidence: float
    health: Health
    awaited: frozenset[int]  # the driven joints that carry a camera, and that no row has given yet

    def __deepcopy__(self, memo: dict[int, Any]) -> "State":
        return self
