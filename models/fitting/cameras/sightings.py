"""A scene's cameras, and the poses that they read in a log."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy.spatial.transform import Rotation

from ....dynamics import Mechanism
from ....kernels.arrays import Floats, Ints
from ...scene.scene import Scene
from ...scene.sensors import BodySensor, PoseSensor
from ...sensing.mounts import driven_joints_of, mount_of, planar_joint
from ...tracker import Row, Tracker
from ...tracking.driven import DrivenPath
from ...tracking.events import RowParser
from ...tracking.timeline import in_order


@attrs.frozen(eq=False)
class Camera:
    """One pose, and the places in the scene of the sensors that share it."""

    sensors: tuple[int, ...]
    mount: int
    X_AC: Floats


def moved(X: Floats, shift: Floats) -> Floats:
    """A pose after a move along its parent's axes, and a turn about them through its own origin."""
    X = X.copy()
    X[..., :3, 3] += shift[..., :3]
    X[..., :3, :3] = Rotation.from_rotvec(shift[..., 3:]).as_matrix() @ X[..., :3, :3]
    return X


def cameras_of(scene: Scene) -> list[Camera]:
    """Those that the scene states. If it states none, the frame that all its readings are in."""
    found: dict[tuple[int, bytes], Camera] = {}
    for index, sensor in enumerate(scene.sensors):
        if isinstance(sensor, BodySensor) and not planar_joint(sensor, scene.mechanism):
            mount = mount_of(sensor, scene.mechanism)
            key = mount, (sensor.camera.round(9) + 0.0).tobytes()
            found[key] = Camera((*(found[key].sensors if key in found else ()), index), mount, sensor.camera)
    stated = [own for own in found.values() if own.mount or not np.array_equal(own.X_AC, np.eye(4))]
    return stated or list(found.values())


class Motion:
    """The driven joints of one log."""

    def __init__(self, mechanism: Mechanism, times: Sequence[float], positions: Sequence[Floats]) -> None:
        self._path, self._times = DrivenPath(mechanism), np.array(times)
        self._positions, self._default = positions, mechanism.default_q

    def at(self, times: Floats) -> Floats:
        """q at each time, with the model's defaults for all that is not driven."""
        q, path = np.tile(self._default, (len(times), 1)), self._path
        places = np.interp(times, self._times, np.arange(len(self._times)))
        for own, place in zip(q, places.tolist(), strict=True) if path.count else ():
            start, end = self._positions[math.floor(place)], self._positions[math.ceil(place)]
            own[-len(start) :] = path.moved(start, place % 1 * path.velocity(start, end, 1.0))
        return q


@attrs.frozen(eq=False)
class Sightings:
    """Pose readings of one body, in the order of the moments that they show."""

    body: int
    motion: Motion
    t: Floats
    sensor: Ints
    X_CM: Floats

    def __getitem__(self, chosen: slice) -> "Sightings":
        return Sightings(self.body, self.motion, self.t[chosen], self.sensor[chosen], self.X_CM[chosen])


def sightings_in(scene: Scene, logs: Sequence[Sequence[Row]]) -> Iterator[list[Sightings]]:
    """For each log, those of each body by the pose sensors whose cameras are fixed or driven."""
    mechanism, delay = scene.mechanism, max(sensor.delay for sensor in scene.sensors)
    usable = {
        index: (mechanism.body_index(sensor.body), driven_joints_of(sensor, mechanism))
        for index, sensor in enumerate(scene.sensors)
        if isinstance(sensor, PoseSensor) and mechanism.bodies[mount_of(sensor, mechanism)].tree < 0
    }
    parser, path = RowParser(scene, Tracker(scene).columns), DrivenPath(mechanism)
    for rows in logs:
        found: dict[int, list[tuple[float, int, Floats]]] = {}
        times, positions, driven, given = [-math.inf], [], path.unknown, set[int]()
        for event, upcoming in in_order((parser.events(*row) for row in rows), delay, path.count):
            driven = path.at(event.t, times[-1], driven, upcoming)
            times.append(event.t)
            positions.append(path.filled(driven))
            given.update(event.driven)
            for index, reading in event.readings.items():
                if index in usable and usable[index][1] <= given and not np.isnan(reading).any():
                    found.setdefault(usable[index][0], []).append((event.t, index, _matrix(reading)))
        motion = Motion(mechanism, times[1:], positions)
        yield [Sightings(body, motion, *map(np.array, zip(*own, strict=True))) for body, own in found.items()]


def _matrix(reading: Floats) -> Floats:
    X = np.eye(4)
    X[:3, :3], X[:3, 3] = Rotation.from_quat(reading[3:], scalar_first=True).as_matrix(), reading[:3]
    return X
