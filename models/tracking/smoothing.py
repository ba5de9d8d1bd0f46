"""Smoothing a recording of a whole scene, with a fixed lag and across the islands' meetings and partings."""

import bisect
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from ...estimation import Belief, Smoother
from ...estimation.smoother import Histories
from .engine import Engine, Trace
from .events import Event
from .grouping import shared
from .island import Outcome
from .part import Part
from .particle_count import for_smoothing
from .state import State
from .table import Table

# Each estimate sees at least this many seconds ahead, unless their steps take more bytes than this.
LAG = 3.0
_LAG_BYTES = 400e6
_BYTES_PER_ENTRY = 40  # of a particle's covariance, for all that is kept of a step
_PARTICLES_PER_HISTORY = 3

Moment = tuple[Event, State, Trace]
Trees = tuple[int, ...]
Ends = dict[Trees, tuple[Histories, Belief]]  # by island: its histories, and the belief that they refer to


def smoothed(table: Table, moments: Iterable[Moment]) -> Iterator[tuple[State, list[Part]]]:
    """The estimate of each row. Blocks are two lags long, and the later lag is smoothed twice."""
    rng = np.random.default_rng([table.engine.options.seed, 1])
    block: list[Moment] = []
    lags: list[float] = []  # how many have passed at each moment of the block
    for event, state, trace in moments:
        entries = sum(len(o.steps) * o.island.belief.covariance.size for _, own in trace for o in own)
        seconds = sum(stride.drive.duration for stride, _ in trace if stride.drive)
        share = max(seconds / LAG, (entries + 100) * _BYTES_PER_ENTRY / _LAG_BYTES)
        lags.append(share + (lags[-1] if lags else 0.0))
        block.append((event, state, trace))
        if lags[-1] - lags[0] > 2:
            done = bisect.bisect(lags, lags[-1] - 1)
            yield from _sweep(table, block, done, rng)
            del block[:done], lags[:done]
    yield from _sweep(table, block, len(block), rng)


def _sweep(
    table: Table, block: Sequence[Moment], wanted: int, rng: np.random.Generator
) -> list[tuple[State, list[Part]]]:
    """The rows among the first `wanted` moments."""
    backwards, found = _Backwards(table.engine, rng), []
    with table.engine.lock:
        for index in range(len(block) - 1, -1, -1):
            event, state, trace = block[index]
            if event.is_row and index < wanted:
                found.append((state, backwards.parts(state, table)))
            for _, outcomes in reversed(trace):
                backwards.arrive({outcome.island.trees: outcome.island.belief for outcome in outcomes})
                for outcome in outcomes:
                    backwards.undo(outcome)
    return found[::-1]


class _Backwards:
    """The histories of all islands, on their way back in time."""

    def __init__(self, engine: Engine, rng: np.random.Generator) -> None:
        self._engine, self._rng = engine, rng
        self._ends: Ends = {}
        self._last: Ends = {}  # with the smoothed belief
        self._read: set[int] = set()  # the trees that later readings bear on

    def arrive(self, beliefs: Mapping[Trees, Belief]) -> None:
        """Go on with these islands, which may be grouped otherwise than the later ones."""
        ends = self._ends
        self._ends = {
            trees: ends.get(trees) or self._regrouped(trees, belief) for trees, belief in beliefs.items()
        }

    def undo(self, outcome: Outcome) -> None:
        """Go to the start of a stride."""
        trees = outcome.island.trees
        histories, _ = self._ends.pop(trees)
        if not self._read.isdisjoint(trees) or any(step.observation for step in outcome.steps):
            self._read.update(trees)
        # What came after a restart does not descend from what came before.
        if outcome.restarted or self._read.isdisjoint(trees):
            return
        smoother = self._smoother(trees)
        for step in reversed(outcome.steps):
            histories = smoother.back(histories, step)
        # Only where particles were copied or split could a history have come from another.
        if any(step.ancestors is not None or step.widening or step.narrowing for step in outcome.steps):
            histories = smoother.redrawn(histories, outcome.before, self._rng)
        self._ends[trees] = histories, outcome.before

    def parts(self, state: State, table: Table) -> list[Part]:
        """Like `Table.parts`. Flagged rows, and those that no reading follows, stay as they were."""
        self.arrive({island.trees: island.belief for island in state.islands})
        parts = table.parts(state)
        for index, island in enumerate(state.islands):
            if not (island.follower.in_charge or self._read.isdisjoint(island.trees)):
                belief = self._smoothed(island.trees, state)
                parts[index] = Part(parts[index].layout, belief, state.t - state.simulated)
        return parts

    def _smoothed(self, trees: Trees, state: State) -> Belief:
        """At the island's last step, which several rows may share."""
        histories, filtered = self._ends[trees]
        if self._last.get(trees, (None,))[0] is not histories:
            rbpf = self._engine.filters(trees).rbpf(self._engine.path.filled(state.driven_simulated))
            self._last[trees] = histories, rbpf.project(self._smoother(trees).belief(histories, filtered))[0]
        return self._last[trees][1]

    def _smoother(self, trees: Trees) -> Smoother:
        layout = self._engine.filters(trees).layout
        return Smoother(layout.manifold, for_smoothing(layout) // _PARTICLES_PER_HISTORY)

    def _regrouped(self, trees: Trees, belief: Belief) -> tuple[Histories, Belief]:
        """What the later islands that have some of these trees say of them."""
        layout, smoother = self._engine.filters(trees).layout, self._smoother(trees)
        histories = smoother.start(belief, self._rng)
        particles, total, first = histories.particles, histories.hindsight, True
        for other, (later, successor) in self._ends.items():
            if not set(other) & set(trees):
                continue
            each = np.arange(len(particles)) * len(later.particles) // len(particles)
            theirs, successor = self._engine.filters(other).layout, successor.take(later.particles[each])
            to, at = shared(theirs.point_ids, layout.point_ids)
            if first:
                distances = np.square(successor.points[:, None, to] - belief.points[:, at]).sum(axis=2)
                particles, first = distances.argmin(axis=1), False
            origins = successor.points.copy()
            origins[:, to] = belief.points[particles][:, at]
            to, at = shared(theirs.step_ids, layout.step_ids)
            selection = np.zeros((len(origins), theirs.dimension, layout.dimension))
            selection[:, to, at] = 1.0
            # The trees that joined them were independent until then, so they act as noise.
            joined = successor.covariance.copy()
            joined[:, to] = joined[:, :, to] = 0.0
            hindsight = later.hindsight.take(each).shifted(theirs.manifold.minus(successor.points, origins))
            total += hindsight.before_noise(joined).before_matrix(selection)
        return attrs.evolve(histories, particles=particles, hindsight=total), belief
