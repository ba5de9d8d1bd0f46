"""The columns of an estimate, and their values."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...dynamics.stepping.offsets import CLEARANCES
from ...dynamics.stepping.values import MASS, VALUES, loose_bodies
from ...estimation import Belief
from ...kernels.arrays import Floats, Ints
from ..contact.physical_values import whole_inertia
from ..layout import HELD, WRENCH, Layout
from ..options import Options
from ..scene import columns
from ..scene.scene import Scene
from ..scene.sensors import BodySensor, PlanarSensor, TouchSensor
from .body_state import BODY_COLUMNS, PLANAR_COLUMNS, body_state
from .engine import Engine
from .part import Part, write_coasted, write_moments
from .state import State

_INERTIA = ("mass", "cx", "cy", "cz", "mass_std", "cx_std", "cy_std", "cz_std")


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
        self.columns = (*names, *dict.fromkeys(outliers.values()), "mismatch", *self._added_columns())
        self.index = index = {name: place for place, name in enumerate(self.columns)}
        self._outliers = {sensor: index[name] for sensor, name in outliers.items()}
        self._driven = self._places(self._positions[nq:])
        self._derived = {body: (self._places(found), list(found.values())) for body, found in extra.items()}
        lasting = (CLEARANCES + VALUES) * mechanism.tree_count + WRENCH * len(scene.sensors)
        # A kernel holds the interpreter's lock, so threads can share this.
        self._scratch = np.empty((4, nq + nv + lasting)), np.empty((4, 4))
        self._slots: dict[tuple[int, ...], tuple[Ints, Ints, Ints, Ints]] = {}
        self._last: dict[int, tuple[Belief, Floats, Floats, Floats]] = {}  # by an island's first tree

    def __reduce__(self) -> tuple[Any, ...]:
        return _table_of, (self.engine.scene, self.engine.options)

    def parts(self, state: State) -> list[Part]:
        """Of all islands in their order, and then of the waiting trees."""
        filters, found, lag = self.engine.filters, [], state.t - state.simulated
        for island in state.islands:
            own = filters(island.trees)
            if island.follower.in_charge:
                found.append(Part(own.layout, own.followed(island, state.t)))
            else:
                found.append(Part(own.layout, island.belief, 0.0 if island.footprint.is_still else lag))
        for entry in state.waiting:
            found.append(Part(filters((entry.tree,)).layout, entry.belief))
        return found

    def values(self, state: State, parts: Sequence[Part]) -> Floats:
        """The row of this state."""
        values = np.zeros(len(self.columns))
        values[0] = state.t
        for part in parts:
            self._write(part, values)
        if len(self._driven):
            values[self._driven] = self.engine.path.filled(state.driven)
        for body, (places, chosen) in self._derived.items():
            values[places] = self.body_state(state, parts, body)[chosen]
        for verdict in state.verdicts:
            if verdict.rejected:
                values[self._outliers[verdict.sensor]] = 1.0
        for island in state.islands:
            if island.mismatch:
                values[self.index["mismatch"]] = 1.0
        return values

    def _write(self, part: Part, values: Floats) -> None:
        belief, layout = part.belief, part.layout
        means, stds, tallies, places = self._slots_of(layout)
        # Between its steps an island shows the same belief row after row.
        last = self._last.get(layout.trees[0])
        if last and last[0] is belief:
            mean, doubt, values[places] = last[1:]
        else:
            mean, doubt = np.empty(belief.points.shape[1]), np.empty((layout.nv, 3))
            write_moments(
                belief.points, belief.covariance, belief.log_weights, belief.modes, layout.manifold.starts,
                means, stds, tallies, 3 * layout.first_pair, mean, doubt, values, *self._scratch,
            )  # fmt: skip
            self._convert_inertias(layout.trees, values)
            self._last[layout.trees[0]] = belief, mean, doubt, values[places]
        if part.lag:
            write_coasted(
                mean, doubt, part.lag, layout.manifold.starts, means, stds, values, self._scratch[0]
            )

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

    def _added_columns(self) -> list[str]:
        """Whether each body that a gripper could lift is held, and each loose body's mass and centre."""
        scene = self.engine.scene
        bodies = scene.mechanism.bodies
        self._held = {
            body.tree: f"{body.name}.held"
            for body in reversed(bodies if scene.grippers else ())
            if body.tree >= 0 and body.joint.kind in ("free", "planar")
        }
        self._inertias = {
            bodies[index].tree: (
                columns.prefixed(bodies[index].name, _INERTIA),
                *whole_inertia(scene.mechanism, index)[:2],
            )
            for index in loose_bodies(scene.mechanism)
        }
        return [
            *reversed(self._held.values()),
            *(name for names, _, _ in self._inertias.values() for name in names),
        ]

    def _convert_inertias(self, trees: tuple[int, ...], values: Floats) -> None:
        """From departures from the model to kilograms and to a point of the body."""
        for tree in self._inertias.keys() & trees:
            names, mass, centre = self._inertias[tree]
            own = values[self.index[names[0]] :]
            own[0] = mass * math.exp(own[0])
            own[1:4] += centre
            own[4] *= own[0]

    def _derived_columns(self, taken: set[str]) -> dict[str, dict[str, int]]:
        """What sensors read that is no joint's coordinate: by body and column, its place in `body_state`."""
        found: dict[str, dict[str, int]] = {}
        everything = BODY_COLUMNS + PLANAR_COLUMNS
        for sensor in self.engine.scene.sensors:
            if isinstance(sensor, BodySensor):
                body = sensor.body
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

    def _slots_of(self, layout: Layout) -> tuple[Ints, Ints, Ints, Ints]:
        """The column of each number of a point, of a step's deviation and of the modes, or -1; and all."""
        if layout.trees not in self._slots:
            mechanism, nq, nv = self.engine.scene.mechanism, layout.nq, layout.nv
            means, stds, modes = (
                np.full(len(ids), -1) for ids in (layout.point_ids, layout.step_ids, layout.mode_ids)
            )
            states = self._places(self._positions[: mechanism.estimated_nq] + self._velocities)
            means[: nq + nv] = states[layout.point_ids[: nq + nv]]
            stds[: 2 * nv] = self._places(self._stds)[layout.step_ids[: 2 * nv]]
            modes[3 * layout.first_pair :] = (
                self._places(self._pairs).reshape(-1, 3)[layout.source_body_pairs].ravel()
            )
            for own, tree in enumerate(layout.trees):
                if tree in self._held:
                    modes[3 * (len(layout.trees) + own) + HELD] = self.index[self._held[tree]]
                if tree in self._inertias:
                    first, places = (
                        layout.values.start + VALUES * own + MASS,
                        self._places(self._inertias[tree][0]),
                    )
                    means[first + nq - nv :][:4], stds[first:][:4] = places[:4], places[4:]
            every = np.concatenate([means, stds, modes])
            self._slots[layout.trees] = means, stds, modes, every[every >= 0]
        return self._slots[layout.trees]


def _table_of(scene: Scene, options: Options) -> Table:
    """Backends and locks do not pickle, so they are built again."""
    return Table(Engine(scene, options))
