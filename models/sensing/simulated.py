"""What each kind of sensor reads of a motion, and when."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ...dynamics import Backend, Mechanism
from ...kernels.arrays import Floats
from ..scene import checks
from ..scene.sensors import BodySensor, JointSensor, PlanarSensor, PoseSensor, Sensor, WrenchSensor
from .bias import ranges
from .mounts import mount_of, planar_joint

FASTEST_RATE = 100_000.0  # Hz; times are whole microseconds
_BATCH = 4096  # states, which bounds the memory that their Jacobians take


def as_rate(value: Any) -> float:
    """Rows or readings in a second. Raises ValueError."""
    return checks.number(value, "rate", 0.001, FASTEST_RATE)


def _intervals(value: Iterable[Any]) -> tuple[tuple[float, float], ...]:
    found = []
    for interval in value:
        start, end = checks.vector(interval, "an interval of hidden", 2).tolist()
        if start >= end:
            raise ValueError(f"hidden runs from {start:g} to {end:g} s. Give the earlier time first.")
        found.append((start, end))
    return tuple(found)


def _chance(value: Any) -> float:
    return checks.number(value, "dropout", 0, 1)


@attrs.frozen(kw_only=True)
class Sampling:
    """When a simulated sensor gives a reading.

    Attributes:
        rate: Readings in a second; None for the rate of the rows.
        hidden: (start, end) intervals of stamps without a reading, in seconds from the simulation's start.
        dropout: The chance that any other reading is lost.
    """

    rate: float | None = attrs.field(default=None, converter=attrs.converters.optional(as_rate))
    hidden: tuple[tuple[float, float], ...] = attrs.field(default=(), converter=_intervals)
    dropout: float = attrs.field(default=0.0, converter=_chance)

    def arrives(self, elapsed: Floats, rng: np.random.Generator) -> np.ndarray:
        """Which of the readings at these times reach the log."""
        kept = rng.random(len(elapsed)) >= self.dropout
        for start, end in self.hidden:
            kept &= (elapsed < start) | (end <= elapsed)
        return kept


def samplings(sensors: Sequence[Sensor], given: Sampling | Mapping[str, Sampling] | None) -> list[Sampling]:
    """One for each sensor, from one for them all or from some by name. Raises ValueError."""
    labels = [sensor.label for sensor in sensors]
    named = given if isinstance(given, Mapping) else dict.fromkeys(labels, given or Sampling())
    for label, sampling in named.items():
        if label not in labels:
            raise ValueError(f"The scene has no sensor {label!r}. {checks.suggestion(str(label), labels)}")
        if not isinstance(sampling, Sampling):
            raise ValueError(f"sampling is {given!r}. Give a Sampling, or one for each sensor's name.")
    return [named.get(label, Sampling()) for label in labels]


def body_states(backend: Backend, body: int, q: Floats, v: Floats) -> tuple[Floats, Floats]:
    """X_WB (T, 4, 4), and the spin and the origin's velocity (T, 6), at each state."""
    X_WB, twist = np.tile(np.eye(4), (len(q), 1, 1)), np.empty((len(q), 6))
    for start in range(0, len(q), _BATCH):
        part = slice(start, start + _BATCH)
        found = backend.kinematics(np.ascontiguousarray(q[part]))
        X_WB[part, :3, :3], X_WB[part, :3, 3] = found.rotation[:, body], found.position[:, body]
        twist[part] = np.einsum("tij,tj->ti", found.jacobian[:, body], v[part])
    return X_WB, twist


def body_poses(backend: Backend, mechanism: Mechanism, body: int, q: Floats) -> Floats:
    """X_WB (T, 4, 4) at each configuration."""
    if not body:
        return np.broadcast_to(np.eye(4), (len(q), 4, 4))
    return body_states(backend, body, q, np.zeros((len(q), mechanism.nv)))[0]


def camera_poses(sensor: BodySensor, mechanism: Mechanism, backend: Backend, q: Floats) -> Floats:
    """X_WC (T, 4, 4) at each configuration."""
    return body_poses(backend, mechanism, mount_of(sensor, mechanism), q) @ sensor.camera


def heading(X: Floats) -> Floats:
    """The angle about z of each pose's x axis."""
    return np.arctan2(X[:, 1, 0], X[:, 0, 0])


def measure(
    sensor: BodySensor | JointSensor,
    mechanism: Mechanism,
    backend: Backend,
    q: Floats,
    rng: np.random.Generator,
) -> Floats:
    """A noisy reading of each configuration, in the order of the sensor's columns."""
    noise = sensor.stds * rng.standard_normal((len(q), len(sensor.stds)))
    if isinstance(sensor, JointSensor):
        return q[:, mechanism.joint(sensor.joint).q] + noise
    if joint := planar_joint(sensor, mechanism):
        return q[:, joint.q] + noise
    X_WB = body_poses(backend, mechanism, mechanism.body_index(sensor.body), q)
    X_CM = np.linalg.inv(camera_poses(sensor, mechanism, backend, q)) @ X_WB @ sensor.marker
    if isinstance(sensor, PlanarSensor):
        return np.column_stack([X_CM[:, :2, 3], heading(X_CM)]) + noise
    position = X_CM[:, :3, 3] + noise[:, :3]
    if not isinstance(sensor, PoseSensor):
        return position
    turned = Rotation.from_rotvec(noise[:, 3:]) * Rotation.from_matrix(X_CM[:, :3, :3])
    return np.hstack([position, turned.as_quat(canonical=True, scalar_first=True)])


def gauge(sensor: WrenchSensor, wrenches: Floats, rng: np.random.Generator) -> Floats:
    """What a wrench sensor that was zeroed reads of (T, 6) true values, in the order of its columns."""
    axes = len(sensor.stds)
    noisy = wrenches[:, :axes] + sensor.stds * rng.standard_normal((len(wrenches), axes))
    return noisy.clip(-ranges(sensor)[:axes], ranges(sensor)[:axes])


def switch(pressed: np.ndarray, false_alarm: float, miss: float, rng: np.random.Generator) -> Floats:
    """What a touch sensor reads, (T, 1)."""
    return (rng.random(len(pressed)) < np.where(pressed, 1 - miss, false_alarm))[:, None].astype(float)
