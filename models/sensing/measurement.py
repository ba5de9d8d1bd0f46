"""The readings of one moment, as one linear observation of an island."""

import math
from collections.abc import Mapping

import attrs
import numpy as np
from scipy.linalg import qr

from ...dynamics.backend import Backend
from ...dynamics.stepping.free_motion import with_driven
from ...estimation import Observation
from ...kernels.arrays import Floats, Ints
from ...kernels.records import record
from ..layout import TOUCH, Layout
from ..scene.columns import joint_positions
from ..scene.scene import Scene
from ..scene.sensors import BodySensor, JointSensor, PoseSensor, TouchSensor
from .channels import BodyChannel, Channel, Part, make_channel
from .mounts import trees_of
from .runs import Doubted

Readings = Mapping[int, Floats]  # by the sensor's place in the scene; NaN where a value is missing

OUTLIER_PRIOR = 0.01
# No switch is so good that a contact state which contradicts it is impossible.
_LEAST_ERROR_RATE = 1e-6
_MOST_PLANS = 256


@attrs.frozen(eq=False)
class Plan:
    """Which rows a set of readings gives."""

    rows: Ints | None  # among those of all its channels; None for all
    variance: Floats
    blocks: Ints
    floors: Floats
    sensors: tuple[int, ...]  # of each block
    parts: tuple[Part, ...]

    def errors(self, residual: Floats) -> list[Floats]:
        """The typical particle's residual of each block."""
        return np.split(np.median(residual, axis=0), self.blocks[1:-1])


@record(eq=False)
class Verdict:
    """What the filter made of one block of a reading."""

    sensor: int
    rejected: bool
    surprise: float  # the normalised innovation squared, averaged over the particles
    size: int  # what that should be on average


class Measurement:
    """The sensors of one island. Without `symmetric`, readings are taken as they are."""

    def __init__(self, scene: Scene, layout: Layout, backend: Backend, symmetric: bool = True) -> None:
        self._scene, self._layout, self._backend = scene, layout, backend
        self.channels: dict[int, Channel] = {}
        self._switches: dict[int, tuple[int, TouchSensor]] = {}
        self._plans: dict[tuple[int, ...], Plan] = {}
        for index, sensor in enumerate(scene.sensors):
            if isinstance(sensor, BodySensor | JointSensor):
                if (trees := trees_of(sensor, scene.mechanism)) and set(trees) <= set(layout.trees):
                    self.channels[index] = make_channel(sensor, layout, symmetric)
            elif isinstance(sensor, TouchSensor) and sensor.bodies in layout.body_pairs:
                slot = layout.first_pair + layout.body_pairs.index(sensor.bodies)
                self._switches[index] = 3 * slot + TOUCH, sensor

    def own(self, readings: Readings) -> Readings:
        """Those of `readings` that are about this island, in the scene's order."""
        return {i: readings[i] for i in sorted(readings) if i in self.channels or i in self._switches}

    def observe(
        self, points: Floats, modes: Floats | None, readings: Readings, driven: Floats
    ) -> Observation:
        """Linearise `own` readings at `points`. Without `modes`, touch sensors are left out."""
        N, n = len(points), self._layout.dimension
        kinematics = None
        matrices, residuals = [], []
        log_likelihood: Floats | float = 0.0
        for index, reading in readings.items():
            channel = self.channels.get(index)
            if channel is None:
                if modes is not None:
                    log_likelihood = log_likelihood + self._switch_likelihood(index, reading, modes)
                continue
            if kinematics is None and isinstance(channel, BodyChannel):
                q = with_driven(points[:, : self._layout.nq], driven)
                kinematics = self._backend.kinematics(q)
            H, residual = channel.rows(points, kinematics, reading, n)  # type: ignore[arg-type]
            matrices.append(H)
            residuals.append(residual)
        if len(matrices) != 1:
            H = np.concatenate([np.empty((N, 0, n)), *matrices], 1)
            residual = np.concatenate([np.empty((N, 0)), *residuals], 1)
        plan = self.plan(readings)
        if plan.rows is not None:
            H, residual = H.take(plan.rows, 1), residual.take(plan.rows, 1)
        floors = plan.floors
        if isinstance(readings, Doubted) and plan.sensors:
            floors = readings.floors(floors, plan.sensors, plan.parts, plan.errors(residual))
        return Observation(H, residual, plan.variance, plan.blocks, floors, log_likelihood)

    def plan(self, readings: Readings) -> Plan:
        """The rows and blocks that `observe` makes of these readings."""
        key: tuple[int, ...] = (len(readings), *readings)
        for reading in readings.values():
            key += tuple(map(math.isnan, reading.tolist()))
        if key not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            self._plans[key] = self._make_plan(readings)
        return self._plans[key]

    def observed(self, point: Floats, driven: Floats) -> np.ndarray:
        """For each velocity index, whether the sensors pin it down near `point`, given the other ones."""
        layout, sensors = self._layout, self._scene.sensors
        blank = {index: np.zeros(len(sensors[index].columns)) for index in self.channels}
        for index in blank:
            if isinstance(sensors[index], PoseSensor):
                blank[index][3] = 1.0
        H = self.observe(point[None], None, blank, driven).matrix[0, :, : layout.nv]
        found = np.zeros(layout.nv, dtype=bool)
        if len(H):
            # Pivoting picks the coordinates with the largest effect, and a translation before a rotation.
            scale = np.where(layout.turning, 1e-2, 1.0) * np.where(self._references(), 1e-3, 1.0)
            triangle, order = qr(H * scale, mode="r", pivoting=True)
            found[order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-7)]] = True
        return found

    def _references(self) -> np.ndarray:
        """The velocity indices of the trees that others are read against.

        Of two trees that a camera ties, it is the one whose start the scene states, or else the camera's.
        """
        mechanism, given, trees = self._layout.mechanism, self._scene.initial, []
        stated = {b.tree for b in mechanism.bodies if not given.keys().isdisjoint(joint_positions(b))}
        for index in self.channels:
            if len(tied := trees_of(self._scene.sensors[index], mechanism)) > 1:
                trees.append(tied[0] if stated.intersection(tied) == {tied[0]} else tied[1])
        return np.isin(self._layout.tree_of, trees)

    def _make_plan(self, readings: Readings) -> Plan:
        rows: list[int] = []
        variance: list[float] = []
        blocks, floors, sensors, parts, height = [0], [], [], [], 0
        for index, reading in readings.items():
            if index not in self.channels:
                continue
            for part in self.channels[index].parts:
                present = ~np.isnan(reading[part.cells])
                if present.any():
                    rows += (height + part.rows[present]).tolist()
                    variance += part.variance[present].tolist()
                    blocks.append(len(rows))
                    floors.append(math.log(OUTLIER_PRIOR) + part.log_density[present].sum())
                    sensors.append(index)
                    parts.append(part)
            height += self.channels[index].height
        chosen = None if len(rows) == height else np.array(rows, dtype=np.int64)
        return Plan(
            chosen, np.array(variance), np.array(blocks), np.array(floors), tuple(sensors), tuple(parts)
        )

    def _switch_likelihood(self, index: int, reading: Floats, modes: Floats) -> Floats:
        column, sensor = self._switches[index]
        on = np.where(modes[:, column] > 0, 1 - sensor.miss, sensor.false_alarm)
        return np.log(np.maximum(reading * on + (1 - reading) * (1 - on), _LEAST_ERROR_RATE))
