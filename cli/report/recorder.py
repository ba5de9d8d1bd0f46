"""Gather what a page shows from a stream of readings and estimates, in bounded memory."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ...kernels.arrays import Floats
from ...models import Scene, TouchSensor
from ...models.scene.columns import QUATERNION, position_columns, prefixed
from .thinning import Thinned

Row = tuple[float, Mapping[str, float]]

MOST_SUBJECTS = 8  # bodies and joints with plots
MOST_LANES = 24  # pairs of bodies in the timeline
TURNS = ("rx", "ry", "rz")

# A page has at most this many rows, and all of a report's pages share the second number, for each subject.
_MOST_ROWS, _SHARED_ROWS, _FEWEST_ROWS = 3000, 12_000, 128
_BLOCK = 256
_Z95 = 1.96


class Recorder:
    """Of one log, in a report of so many `pages`. Pass its rows through `watch`, and `add` each estimate.

    Attributes:
        subjects: For each body or joint that is plotted, the estimate's columns that have a deviation.
        place: Where each name is in a kept row. A reading's names are (the sensor's index, its column).
        rows: The kept rows.
        peaks: For the same stretches: the bands' negated lower ends and their upper ends, each lane's touch,
            each lane's slip, and the mismatch.
        lanes: The pairs that touched, in the order that they first did.
        accepted, rejected: For each sensor, the kept rows in which it has such a reading. Their estimate
            is that of the moment which the reading shows.
        surprise: For each sensor, the sum over its accepted readings.
    """

    def __init__(self, scene: Scene, columns: Sequence[str], pages: int) -> None:
        self.scene, self._columns = scene, {name: index for index, name in enumerate(columns)}
        every = _subjects(columns)
        self.subjects, self.unplotted = dict(list(every.items())[:MOST_SUBJECTS]), list(every)[MOST_SUBJECTS:]
        self.series = [name for names in self.subjects.values() for name in names]
        self._turning = [label for label, names in self.subjects.items() if f"{label}.rx" in names]
        self._turned: dict[str, tuple[Rotation, Floats]] = {}
        quaternions = [name for label in self._turning for name in prefixed(label, QUATERNION)]
        wanted = ["t", *position_columns(scene.mechanism), *quaternions, *self.series]
        self._copied = [name for name in dict.fromkeys(wanted) if name in self._columns]
        self._read = [(i, name) for i, sensor in enumerate(scene.sensors) for name in sensor.columns]
        turns = [name for label in self._turning for name in prefixed(label, TURNS)]
        surprises = [(i, "surprise") for i in range(len(scene.sensors))]
        self.place = {name: at for at, name in enumerate([*self._copied, *turns, *self._read, *surprises])}

        most = int(np.clip(_SHARED_ROWS // (pages * max(len(self.subjects), 1)), _FEWEST_ROWS, _MOST_ROWS))
        self.rows = Thinned(most, len(self.place))
        self.peaks = Thinned(most, 2 * len(self.series) + 2 * MOST_LANES + 1, np.maximum)
        each = max(most * min(len(self.subjects), len(scene.sensors)) // len(scene.sensors), 16)
        self.accepted = [Thinned(each, len(self.place)) for _ in scene.sensors]
        self.rejected = [Thinned(max(each // 4, 32), len(self.place)) for _ in scene.sensors]
        self.surprise = np.zeros(len(scene.sensors))
        self.judged = np.zeros(len(scene.sensors), dtype=int)
        self.lanes: list[str] = []
        self.flagged, self.end = 0, 0.0
        self._pairs = [f"{a}:{b}" for a, b in scene.contact_pairs]
        self._recent = np.empty((0, len(self._copied) + len(turns)))  # the estimates that a delay can reach
        self._waiting: deque[Row] = deque()
        self._block: list[tuple[Floats, list[float]]] = []

    def watch(self, log: Iterable[Row]) -> Iterator[Row]:
        """The same rows. Each is held until its estimate comes, since a tracker reads ahead."""
        for row in log:
            self._waiting.append(row)
            yield row

    def add(self, values: Floats, surprise: Mapping[str, float]) -> None:
        """The estimate of the oldest watched row, and `Estimate.surprise` if that is known."""
        _, readings = self._waiting.popleft()
        own = [readings.get(name, np.nan) for _, name in self._read]
        self._block.append((values, own + [surprise.get(s.label, np.nan) for s in self.scene.sensors]))
        if len(self._block) == _BLOCK:
            self.flush()

    def flush(self) -> None:
        """Take in the estimates that were added. Call it after the last."""
        if not self._block:
            return
        values, readings = (np.array(half) for half in zip(*self._block, strict=True))
        self._block.clear()
        turns = [self._turn(label, values) for label in self._turning]
        rows = np.hstack([self._take(values, self._copied), *turns, readings])
        self.rows.add(rows.copy())
        means = rows[:, [self.place[name] for name in self.series]]
        widths = _Z95 * self._take(values, [f"{name}_std" for name in self.series])
        mismatch = self._take(values, ["mismatch"])
        self.peaks.add(np.hstack([widths - means, widths + means, self._contacts(values), mismatch]))
        self.flagged, self.end = self.flagged + int(mismatch.sum()), float(values[-1, 0])
        recent = np.vstack([self._recent, rows[:, : self._recent.shape[1]]])
        for index, sensor in enumerate(self.scene.sensors):
            then = np.rint(np.interp(rows[:, 0] - sensor.delay, recent[:, 0], np.arange(len(recent))))
            rows[:, 1 : recent.shape[1]] = recent[then.astype(int), 1:]
            self._sort_readings(index, rows, values)
        oldest = self.end - max(sensor.delay for sensor in self.scene.sensors)
        self._recent = recent[max(recent[:, 0].searchsorted(oldest) - 1, 0) :]

    def _take(self, values: Floats, names: Sequence[str]) -> Floats:
        return values[:, [self._columns[name] for name in names]]

    def _turn(self, label: str, values: Floats) -> Floats:
        """The sum of the small turns about the world's axes. Unlike Euler angles, it never jumps."""
        rotations = Rotation.from_quat(self._take(values, prefixed(label, QUATERNION)), scalar_first=True)
        last, total = self._turned.get(label, (rotations[:1], np.zeros(3)))
        before = Rotation.concatenate([last, rotations])[:-1]
        turns = total + np.cumsum((rotations * before.inv()).as_rotvec(), axis=0)
        self._turned[label] = rotations[-1:], turns[-1]
        return turns

    def _contacts(self, values: Floats) -> Floats:
        touched = self._take(values, [f"{pair}.touch" for pair in self._pairs]) > 0.5
        for index in sorted(np.flatnonzero(touched.any(axis=0)), key=lambda k: touched[:, k].argmax()):
            if len(self.lanes) < MOST_LANES and self._pairs[index] not in self.lanes:
                self.lanes.append(self._pairs[index])
        found = np.zeros((len(values), 2, MOST_LANES))
        for half, what in enumerate(("touch", "slip")):
            found[:, half, : len(self.lanes)] = self._take(values, [f"{pair}.{what}" for pair in self.lanes])
        return found.reshape(len(values), -1)

    def _sort_readings(self, index: int, rows: Floats, values: Floats) -> None:
        sensor = self.scene.sensors[index]
        read = ~np.isnan(rows[:, [self.place[index, name] for name in sensor.columns]]).all(axis=1)
        rejected = np.zeros(len(rows), dtype=bool)
        if not isinstance(sensor, TouchSensor):
            rejected = values[:, self._columns[f"{sensor.label}.outlier"]] > 0
        self.accepted[index].add(rows[read & ~rejected])
        self.rejected[index].add(rows[read & rejected])
        surprise = rows[read & ~rejected, self.place[index, "surprise"]]
        self.surprise[index] += np.nansum(surprise)
        self.judged[index] += np.count_nonzero(~np.isnan(surprise))


def _subjects(columns: Sequence[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in columns:
        if name.endswith("_std"):
            found.setdefault(name.rpartition(".")[0], []).append(name.removesuffix("_std"))
    return found
