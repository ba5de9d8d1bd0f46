"""How far readings put a floating tree from the fixed surface below it."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ...dynamics.geometry.shapes import Shape
from ...kernels.arrays import Floats
from ..scene.sensors import PoseSensor, PositionSensor
from ..sensing.mounts import mount_of
from ..sensing.simulated import camera_poses
from ..tracking.engine import Engine
from .symptoms import Series, few, fitted, rests

_UPWARD = 0.7
_EVERYWHERE = 1e6  # metres
_AVERAGED = 25
_MOST_RESTS = 8
_MOST_GAPS = 120


@attrs.frozen(eq=False)
class Rest:
    """A stretch in which a body lay still."""

    start: float
    end: float
    point: Floats  # (1, size), the median pose
    gap: float
    surface: str
    doubt: float  # the gap that noise and the scene's tolerance could explain


def height_sensor(engine: Engine, tree: int, series: Sequence[Series]) -> int | None:
    """A sensor that tells how high a tree is, or None if its sensors or its joints leave that open."""
    part = engine.filters((tree,))
    mechanism = part.layout.mechanism
    own = [body for body in mechanism.bodies if body.tree >= 0]
    shapes = {c.shape.kind for c in mechanism.colliders if mechanism.bodies[c.body].tree >= 0}
    if own[0].joint.kind != "free" or any(body.joint.driven for body in own):
        return None
    if not part.observed.all() and (len(own) > 1 or shapes != {"sphere"}):
        return None
    spatial = [
        i
        for i in part.measurement.channels
        if isinstance(sensor := engine.scene.sensors[i], PoseSensor | PositionSensor)
        and mechanism.bodies[mount_of(sensor, mechanism)].tree < 0
    ]
    return next((index for index in spatial if len(series[index])), None)


class Support:
    """For a tree and its `height_sensor`, with that sensor's `noise` of position, and of any rotation."""

    def __init__(
        self, engine: Engine, tree: int, series: Sequence[Series], sensor: int, noise: Sequence[float]
    ) -> None:
        self._engine, self._tree, self._series, self._noise = engine, tree, series, noise
        self._part = engine.filters((tree,))
        mechanism = self._part.layout.mechanism
        self._owners = np.array([collider.body for collider in mechanism.colliders], dtype=np.int64)
        self._fixed = np.isin(np.arange(len(mechanism.bodies)), list(mechanism.fixed_poses()))
        self.root = next(body for body in mechanism.bodies if body.tree >= 0)
        self.sensor, self.series, self.position_noise = sensor, series[sensor], noise[0]

    @functools.cached_property
    def path(self) -> Series:
        """The positions that the sensor read, in the world."""
        layout, series, sensor = self._part.layout, self.series, self._engine.scene.sensors[self.sensor]
        assert isinstance(sensor, PoseSensor | PositionSensor)
        q = np.hstack([np.tile(layout.mechanism.default_q[: layout.nq], (len(series), 1)), series.driven])
        X_WC = camera_poses(sensor, layout.mechanism, self._part.backend, q)
        points = np.einsum("tij,tj->ti", X_WC[:, :3, :3], series.values[:, :3]) + X_WC[:, :3, 3]
        return attrs.evolve(series, values=points)

    def doubt(self, count: int = 1) -> float:
        """The gap that the noise of so many readings and the scene's tolerance could explain."""
        noise = math.hypot(self._noise[0], self.root.radius * sum(self._noise[1:]))
        return 3 * self._engine.scene.tolerance + 1e-3 + 3 * noise / math.sqrt(count)

    def gaps(self, start: float = -math.inf, end: float = math.inf) -> tuple[Floats, Floats]:
        """Some times between these two, and the gap at each, where there is a surface below."""
        t = self.series.t
        times = np.array(few(t[(start <= t) & (t <= end)], _MOST_GAPS))
        gaps = np.array([self._gap(self._point(time))[0] for time in times])
        return times[~np.isnan(gaps)], gaps[~np.isnan(gaps)]

    @functools.cached_property
    def lowest(self) -> float:
        """The least gap of the log, outliers aside. Infinite if nothing is below."""
        gaps = self.gaps()[1]
        return float(np.percentile(gaps, 5)) if len(gaps) else math.inf

    @functools.cached_property
    def rests(self) -> list[Rest]:
        """The longest first."""
        stretches = [self.series.t[stretch] for stretch in rests(self.path, self.position_noise)]
        return [self._rest(times) for times in sorted(stretches, key=lambda t: t[0] - t[-1])[:_MOST_RESTS]]

    @property
    def has_landed(self) -> bool:
        """Whether the tree ever rests on a surface."""
        return any(abs(rest.gap) < rest.doubt for rest in self.rests)

    def lands_if_scaled(self, scale: float) -> bool:
        """Whether it would, if the lengths that its sensor reads were multiplied by `scale`."""
        values, series = self.series.values.copy(), list(self._series)
        values[:, :3] *= scale
        series[self.sensor] = attrs.evolve(self.series, values=values)
        noise = max(self._noise[0] * scale, 1e-3), *self._noise[1:]
        return Support(self._engine, self._tree, series, self.sensor, noise).has_landed

    def lands_if_turned(self, turn: Rotation) -> bool:
        """Whether it would, if the readings were turned, with or without the body's own axes."""
        for rest in self.rests[:1]:
            for own in (turn.inv(), Rotation.identity()):
                point = rest.point.copy()
                q = point[0, self.root.joint.q]
                q[:4] = (turn * Rotation.from_quat(q[:4], scalar_first=True) * own).as_quat(scalar_first=True)
                q[4:] = turn.apply(q[4:])
                if abs(self._gap(point)[0]) < rest.doubt:
                    return True
        return False

    def bottom(self, rest: Rest) -> float:
        """The height of the tree's lowest point. Infinite if it has no shape."""
        mechanism = self._part.layout.mechanism
        found = self._part.backend.kinematics(self._q(rest.point))
        heights = [math.inf]
        for collider in mechanism.colliders:
            if not self._fixed[collider.body]:
                up = found.rotation[0, collider.body, 2]
                centre = found.position[0, collider.body, 2] + up @ collider.X_BG[:3, 3]
                heights.append(centre - _reach(collider.shape, -up @ collider.X_BG[:3, :3]))
        return float(min(heights))

    def _q(self, point: Floats) -> Floats:
        nq = self._part.layout.nq
        return np.concatenate([point[0, :nq], self._part.layout.mechanism.default_q[nq:]])[None]

    def _point(self, t: float, start: Floats | None = None) -> Floats:
        """Where the readings nearest to `t` put the tree."""
        series = {i: self._series[i] for i in self._part.measurement.channels if len(self._series[i])}
        # Other sensors read at other moments, when a camera on an arm was elsewhere.
        mechanism, sensors = self._part.layout.mechanism, self._engine.scene.sensors
        series = {
            i: own for i, own in series.items() if i == self.sensor or not mount_of(sensors[i], mechanism)
        }
        readings = {i: own.values[np.abs(own.t - t).argmin()] for i, own in series.items()}
        driven = self.series.driven[np.abs(self.series.t - t).argmin()]
        return fitted(self._part.layout, self._part.measurement, readings, driven, start)

    def _rest(self, times: Floats) -> Rest:
        manifold, centre = self._part.layout.manifold, self._point(times[len(times) // 2])
        points = np.concatenate([self._point(t, centre) for t in few(times, _AVERAGED)])
        # Noise tilts each pose, and a tilted body has a lower corner. So poses are averaged, not gaps.
        steps = manifold.minus(points, centre.repeat(len(points), 0))
        point = manifold.plus(centre, np.median(steps, axis=0)[None])
        return Rest(times[0], times[-1], point, *self._gap(point), self.doubt(len(points)))

    def _gap(self, point: Floats) -> tuple[float, str]:
        """To the nearest fixed surface that faces up, and its body's name. NaN if there is none."""
        mechanism, backend, q = self._part.layout.mechanism, self._part.backend, self._q(point)
        patches = backend.contacts(q, backend.kinematics(q), np.array([_EVERYWHERE]))
        used = slice(patches.count[0])
        first, second = self._owners[mechanism.pairs[patches.pair[0, used]]].T
        other = np.where(self._fixed[first], first, second)
        down = mechanism.gravity / (np.linalg.norm(mechanism.gravity) or 1.0)
        rise = patches.normal[0, used].dot(down) * np.where(self._fixed[first], 1.0, -1.0)
        below = np.flatnonzero(self._fixed[other] & (rise > _UPWARD))
        if not len(below):
            return math.nan, ""
        nearest = below[patches.gap[0, below].argmin()]
        return float(patches.gap[0, nearest]), mechanism.bodies[other[nearest]].name


def _reach(shape: Shape, direction: Floats) -> float:
    """How far a shape extends along a unit vector."""
    if shape.kind in ("cylinder", "capsule"):
        across = math.hypot(*direction[:2]) if shape.kind == "cylinder" else 1.0
        return across * shape.size[0] + abs(direction[2]) * shape.size[1] / 2
    if shape.kind in ("sphere", "ellipsoid"):
        return float(np.linalg.norm(direction * shape.size))
    return float((shape.vertices @ direction).max(initial=-math.inf))
