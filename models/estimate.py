"""What a tracker says of one moment."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from ..dynamics.stepping.problem import SLIDING
from ..kernels.arrays import Floats
from .contact.last_step import BODY_A, BODY_B, FORCE, MODE, NORMAL, POINT
from .scene import checks
from .scene.columns import alphabetical
from .tracking.body_state import relative_state
from .tracking.island import Island
from .tracking.part import Part
from .tracking.state import State
from .tracking.table import Table


@attrs.frozen(eq=False)
class BodyEstimate:
    """A body's frame in the world, or in another body's. Rotations' deviations are about that one's axes."""

    position: Floats
    quaternion_wxyz: Floats
    velocity: Floats
    angular_velocity: Floats
    position_std: Floats
    rotation_std: Floats
    velocity_std: Floats
    angular_velocity_std: Floats


@attrs.frozen(eq=False)
class Contact:
    """One point at which two bodies touch, in the world."""

    bodies: tuple[str, str]  # in alphabetical order
    point: Floats
    normal: Floats  # from the second body into the first
    mode: Literal["sticking", "sliding"]
    force: float  # along the normal, in newtons, during the last step
    probability: float  # that the two bodies pressed on each other anywhere since the previous row


@attrs.frozen(eq=False)
class Particles:
    """Weighted Gaussians over the state of `bodies`. What belongs to other bodies is at its mean."""

    bodies: tuple[str, ...]
    weights: Floats  # (N,), which sum to one
    states: Floats  # (N, ...), like `Estimate.state`
    covariances: Floats  # (N, ...), like `Estimate.covariance`


class Estimate:
    """One row of an estimate. Index it by column, as in `estimate["cube.vx"]`, or use the accessors.

    Attributes:
        t: The time, in seconds.
        values: The numbers in the order of `Tracker.columns`.
    """

    __slots__ = ("_parts", "_state", "_table", "t", "values")

    def __init__(self, table: Table, state: State, parts: Sequence[Part]) -> None:
        self._table, self._state, self._parts = table, state, parts
        self.t = state.t
        self.values = table.values(state, parts)

    def as_row(self) -> dict[str, float]:
        """All columns by name, `t` first."""
        return dict(zip(self._table.columns, self.values.tolist(), strict=True))

    def __getitem__(self, column: str) -> float:
        if column not in self:
            hint = checks.suggestion(str(column), self._table.columns)
            raise KeyError(f"An estimate has no column {column!r}. {hint}")
        return float(self.values[self._table.index[column]])

    def __contains__(self, column: object) -> bool:
        return column in self._table.index

    def __deepcopy__(self, memo: dict[int, Any]) -> "Estimate":
        # Only `values` can be changed, and copying the table would build the whole filter again.
        twin = copy.copy(self)
        twin.values = self.values.copy()
        return twin

    def __repr__(self) -> str:
        return f"<Estimate at t = {self.t}>"

    def body(self, name: str, relative_to: str | None = None) -> BodyEstimate:
        """Pose and velocity of any body of the scene, whatever carries it.

        They are in the world, or else as seen from the body `relative_to`, along and about its axes.
        """
        if relative_to is None:
            values = self._table.body_state(self._state, self._parts, name)
        else:
            engine, (q, v) = self._table.engine, self._mean()
            body, other = map(engine.scene.mechanism.body_index, (name, relative_to))
            with engine.lock:
                values = relative_state(
                    engine.backend().kinematics(q[None]), body, other, v, self._covariance()
                )
        return BodyEstimate(*np.split(values, [3, 7, 10, 13, 16, 19, 22, 25])[:-1])

    def touch(self, first: str, second: str) -> float:
        """The probability that two bodies pressed on each other since the previous row."""
        mechanism = self._table.engine.scene.mechanism
        names = alphabetical(*(mechanism.bodies[mechanism.body_index(name)].name for name in (first, second)))
        column = f"{':'.join(names)}.touch"
        return self[column] if column in self._table.index else 0.0

    @property
    def started(self) -> bool:
        """Whether every body has been found. Until then, one is at its initial or default pose."""
        return not self._state.waiting

    @property
    def mismatch(self) -> bool:
        """Whether readings and model have long disagreed, so that this row follows the readings alone."""
        return bool(self["mismatch"])

    @property
    def outliers(self) -> tuple[str, ...]:
        """The sensors whose reading in this row was rejected, in whole or in part."""
        sensors = self._table.engine.scene.sensors
        return tuple(dict.fromkeys(sensors[v.sensor].label for v in self._state.verdicts if v.rejected))

    @property
    def surprise(self) -> dict[str, float]:
        """For each sensor in this row, the normalised innovation squared per axis: near 1 if all is well."""
        sums: dict[str, Any] = {}
        for verdict in self._state.verdicts:
            label = self._table.engine.scene.sensors[verdict.sensor].label
            sums[label] = sums.get(label, 0.0) + np.array([verdict.surprise, verdict.size])
        return {label: float(total / size) for label, (total, size) in sums.items()}

    @property
    def state(self) -> Floats:
        """Positions and velocities in the order of the Drake plant, driven ones included."""
        return self._table.engine.scene.mechanism.to_plant(*self._mean())

    @property
    def covariance(self) -> Floats:
        """Of a small change of pose and of the velocity, (2 nv, 2 nv), each ordered like the plant's v."""
        return self._in_plant(self._mean()[0][None], self._covariance()[None])[0]

    @property
    def particles(self) -> tuple[Particles, ...]:
        """One set for each group of bodies that are near each other. Groups are independent."""
        return tuple(self._particles_of(part) for part in self._parts)

    @property
    def contacts(self) -> tuple[Contact, ...]:
        """The closed contacts of each group's likeliest particle, in the last time step."""
        return tuple(contact for island in self._state.islands for contact in self._contacts_of(island))

    def _contacts_of(self, island: Island) -> Iterator[Contact]:
        if island.contacts is None:
            return
        bodies = self._table.engine.filters(island.trees).layout.mechanism.bodies
        for row in island.contacts:
            a, b = bodies[int(row[BODY_A])].name, bodies[int(row[BODY_B])].name
            yield Contact(
                bodies=alphabetical(a, b),
                point=row[POINT : POINT + 3].copy(),
                normal=row[NORMAL : NORMAL + 3] * (1.0 if (a, b) == alphabetical(a, b) else -1.0),
                mode="sliding" if row[MODE] == SLIDING else "sticking",
                force=float(row[FORCE]),
                probability=self.touch(a, b),
            )

    def _mean(self) -> tuple[Floats, Floats]:
        engine, state = self._table.engine, self._state
        mechanism = engine.scene.mechanism
        q = np.concatenate([np.zeros(mechanism.estimated_nq), engine.path.filled(state.driven)])
        v = np.concatenate([np.zeros(mechanism.estimated_nv), state.driven_velocity])
        for part in self._parts:
            layout = part.layout
            q[layout.source_q] = part.moments[0][: layout.nq]
            v[layout.source_v] = part.moments[0][layout.nq : layout.nq + layout.nv]
        return q, v

    def _places(self, part: Part) -> tuple[Any, ...]:
        own, nv = part.layout.source_v, self._table.engine.scene.mechanism.nv
        return np.ix_(*[np.concatenate([own, nv + own])] * 2)

    def _covariance(self) -> Floats:
        covariance = np.zeros((2 * self._table.engine.scene.mechanism.nv,) * 2)
        for part in self._parts:
            covariance[self._places(part)] = part.moments[1][: 2 * part.layout.nv, : 2 * part.layout.nv]
        return covariance

    def _in_plant(self, q: Floats, covariances: Floats) -> Floats:
        mechanism = self._table.engine.scene.mechanism
        T, nv = np.zeros(covariances.shape), mechanism.nv
        T[:, mechanism.plant_v, :nv] = T[:, nv + mechanism.plant_v, nv:] = mechanism.layout.velocity_map(q)
        return T @ covariances @ T.transpose(0, 2, 1)

    def _particles_of(self, part: Part) -> Particles:
        layout, belief, engine = part.layout, part.belief, self._table.engine
        if part.lag:
            # Between steps only their mean is sure to be free of overlap.
            points, covariance = part.coasted(belief.points), part.spread(belief.covariance)
            with engine.lock:
                rbpf = engine.filters(layout.trees).rbpf(engine.path.filled(self._state.driven))
                belief = rbpf.project(attrs.evolve(belief, points=points, covariance=covariance))[0]
        q, v, covariances = (np.repeat(x[None], len(belief), 0) for x in (*self._mean(), self._covariance()))
        q[:, layout.source_q], v[:, layout.source_v], _ = np.split(
            belief.points, [layout.nq, layout.nq + layout.nv], 1
        )
        covariances[:, *self._places(part)] = belief.covariance[:, : 2 * layout.nv, : 2 * layout.nv]
        names = tuple(body.name for body in layout.mechanism.bodies if body.tree >= 0)
        states = self._table.engine.scene.mechanism.to_plant(q, v)
        return Particles(names, belief.weights, states, self._in_plant(q, covariances))
