"""The columns of an estimate, and their values."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...dynamics.stepping.offsets import CLEARANCES
from ...estimation import Belief
from ...estimation.manifold import minus_one, place_centre, plus_one
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import add_scaled, clear
from ...kernels.records import record
from ..layout import IMPULSE, Layout
from ..options import Options
from ..scene import columns
from ..scene.scene import Scene
from ..scene.sensors import PlanarSensor, TouchSensor
from .body_state import BODY_COLUMNS, PLANAR_COLUMNS, body_state
from .engine import Engine
from .state import State


@record(eq=False)
class Part:
    """What an estimate says of one island or waiting tree."""

    layout: Layout
    belief: Belief

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance. A row needs only the variances, and finds them faster by itself."""
        return self.belief.moments(self.layout.manifold)


class Table:
    """Lays the estimates of a scene out as rows."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        scene, mechanism = engine.scene, engine.scene.mechanism
        nq, nv = mechanism.estimated_nq, mechanism.estimated_nv
        self._positions = columns.position_columns(mechanism)
        self._velocities = columns.velocity_columns(mechanism)[:nv]
        self._stds = [f"{name}_std" for name in columns.tangent_columns(mechanism)[:nv] + self._velocities]
        self._pairs = [
            f"{a}:{b}.{what}" for a, b in scene.contact_pairs for what in ("touch", "slip", "force")
        ]
        outliers = {
            index: f"{sensor.label}.outlier"
            for index, sensor in enumerate(scene.sensors)
            if not isinstance(sensor, TouchSensor)
        }
        own = [name for body in mechanism.bodies if not body.joint.driven for name in columns.estimated(body)]
        extra = self._derived_columns({*own, *self._positions})
        driven = [name for group in scene.driven_columns for name in group]
        driven += columns.follower_columns(mechanism)
        names = ["t", *own, *(n for found in extra.values() for n in found), *driven, *self._pairs]
        self.columns = (*names, *dict.fromkeys(outliers.values()), "mismatch")
        self.index = index = {name: place for place, name in enumerate(self.columns)}
        self._outliers = {sensor: index[name] for sensor, name in outliers.items()}
        self._driven = self._places(self._positions[nq:])
        self._derived = {body: (self._places(found), list(found.values())) for body, found in extra.items()}
        # A kernel holds the interpreter's lock, so threads can share this.
        self._scratch = np.empty((5, nq + nv + CLEARANCES * mechanism.tree_count)), np.empty((4, 4))
        self._slots: dict[tuple[int, ...], tuple[Ints, Ints, Ints]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _table_of, (self.engine.scene, self.engine.options)

    def parts(self, state: State) -> list[Part]:
        """Of all islands in their order, and then of the waiting trees."""
        filters, found = self.engine.filters, []
        for island in state.islands:
            own = filters(island.trees)
            found.append(Part(own.layout, own.shown(island, state.t)))
        for entry in state.waiting:
            found.append(Part(filters((entry.tree,)).layout, entry.belief))
        return found

    def values(self, state: State, parts: Sequence[Part]) -> Floats:
        """The row of this state."""
        values = np.zeros(len(self.columns))
        values[0] = state.t
        for part in parts:
            belief, layout = part.belief, part.layout
            particles = belief.points, belief.covariance, belief.log_weights, belief.modes
            _fill(
                *particles,
                layout.manifold.starts,
                state.row_duration,
                *self._slots_of(layout),
                values,
                *self._scratch,
            )
        if len(self._driven):
            values[self._driven] = self.engine.path.filled(state.driven)
        for body, (places, chosen) in self._derived.items():
            values[places] = self.body_state(state, parts, body)[chosen]
        for verdict in state.verdicts:
            if verdict.rejected:
                values[self._outliers[verdict.sensor]] = 1.0
        for island in state.islands:
            if island.mismatch:
                values[-1] = 1.0
        return values

    def body_state(self, state: State, parts: Sequence[Part], name: str) -> Floats:
        """The values of `BODY_COLUMNS` and then of `PLANAR_COLUMNS` for any body, in the world."""
        mechanism = self.engine.scene.mechanism
        tree = mechanism.bodies[mechanism.body_index(name)].tree
        part = next(part for part in parts if tree < 0 or tree in part.layout.trees)
        layout, (mean, covariance) = part.layout, part.moments
        q = np.concatenate([mean[: layout.nq], self.engine.path.filled(state.driven)])
        with self.engine.lock:
            kinematics = self.engine.filters(layout.trees).backend.kinematics(q[None])
        v = np.concatenate([mean[layout.nq : layout.nq + layout.nv], state.driven_velocity])
        covariance = covariance[: 2 * layout.nv, : 2 * layout.nv]
        return body_state(kinematics, layout.mechanism.body_index(name), v, covariance)

    def _derived_columns(self, taken: set[str]) -> dict[str, dict[str, int]]:
        """What sensors read that is no joint's coordinate: by body and column, its place in `body_state`."""
        found: dict[str, dict[str, int]] = {}
        everything = BODY_COLUMNS + PLANAR_COLUMNS
        for sensor in self.engine.scene.sensors:
            if body := getattr(sensor, "body", None):
                planar = [
                    *PLANAR_COLUMNS,
                    *(f"{n}{end}" for end in ("", "_std") for n in ("x", "y", "vx", "vy")),
                ]
                for suffix in planar if isinstance(sensor, PlanarSensor) else BODY_COLUMNS:
                    if f"{body}.{suffix}" not in taken:
                        found.setdefault(body, {})[f"{body}.{suffix}"] = everything.index(suffix)
        return found

    def _places(self, names: Sequence[str] | dict[str, int]) -> Ints:
        return np.array([self.index[name] for name in names], dtype=np.int64)

    def _slots_of(self, layout: Layout) -> tuple[Ints, Ints, Ints]:
        if layout.trees not in self._slots:
            mechanism = self.engine.scene.mechanism
            means = self._places(self._positions[: mechanism.estimated_nq] + self._velocities)
            pairs = self._places(self._pairs).reshape(-1, 3)[layout.source_body_pairs].ravel()
            stds = self._places(self._stds)[layout.step_ids[: 2 * layout.nv]]
            self._slots[layout.trees] = means[layout.point_ids[: layout.nq + layout.nv]], stds, pairs
        return self._slots[layout.trees]


def _table_of(scene: Scene, options: Options) -> Table:
    """Backends and locks do not pickle, so they are built again."""
    return Table(Engine(scene, options))


@kernel
def _fill(
    points: Floats,
    P: Floats,
    log_weights: Floats,
    modes: Floats,
    starts: Ints,
    duration: float,
    means: Ints,
    stds: Ints,
    pairs: Ints,
    values: Floats,
    scratch: Floats,
    moment: Floats,
) -> None:
    """Write one part into a row, at the places that `means`, `stds` and `pairs` name."""
    step, shift, squares, mean = scratch[0][: P.shape[1]], scratch[1], scratch[2], scratch[3]
    clear(scratch)
    origin = scratch[4][: points.shape[1]]
    place_centre(points, log_weights, starts, origin, moment)
    for p in range(len(points)):
        weight = math.exp(log_weights[p])
        minus_one(points[p], origin, starts, step)
        add_scaled(shift, weight, step)
        for i in range(len(stds)):
            squares[i] += weight * (P[p, i, i] + step[i] * step[i])
    plus_one(origin, shift, starts, mean)
    for i in range(len(means)):
        values[means[i]] = mean[i]
    for i in range(len(stds)):
        values[stds[i]] = math.sqrt(abs(squares[i] - shift[i] * shift[i]))
    for p in range(len(modes) if duration > 0.0 else 0):
        weight = math.exp(log_weights[p])
        for i in range(len(pairs)):
            total = values[pairs[i]] + weight * modes[p, modes.shape[1] - len(pairs) + i] / (
                duration if i % 3 == IMPULSE else 1.0
            )
            # Weights sum to one only up to rounding.
            values[pairs[i]] = total if i % 3 == IMPULSE else min(total, 1.0)
