"""Turn what was recorded of one log into the data that the report's script draws."""

import json
from typing import Any

import attrs
import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import chdtri

from ...dynamics import Mechanism, make_backend
from ...kernels.arrays import Floats
from ...models.scene.columns import position_columns
from ...models.scene.sensors import JointSensor, Sensor, TouchSensor, WrenchSensor
from . import shapes
from .readings import Shown, body_readings, joint_readings, poses_of, read_body
from .recorder import MOST_LANES, Recorder

_MOST_SPANS = 60
# The replay of a scene with more moving bodies than this has fewer frames than the plots have rows.
_BODIES_AT_FULL_RATE = 6
# The mean surprise within which the stated noise fits, as a factor from 1.
_FITTING = 2.0


@attrs.frozen
class Page:
    """One log's part of a report."""

    facts: dict[str, float]  # its line in the list of logs
    plots: str  # JSON


def as_json(data: Any) -> str:
    """Compact JSON that is safe inside a script element. Arrays keep seven digits, and NaN becomes null."""

    def plain(array: np.ndarray) -> list:
        rounded = [float(f"{x:.7g}") if abs(x) < np.inf else None for x in array.ravel().tolist()]
        return np.array(rounded, dtype=object).reshape(array.shape).tolist()

    return json.dumps(data, default=plain, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def page_of(recorder: Recorder, origin: int) -> Page | None:
    """The page of a log whose times count from `origin`, or None if it had no rows."""
    recorder.flush()
    if not recorder.rows.seen:
        return None
    facts = {
        "rows": recorder.rows.seen,
        "seconds": recorder.end - float(recorder.rows.rows[0, 0]),
        "readings": sum(kept.seen for kept in recorder.accepted + recorder.rejected),
        "rejected": sum(kept.seen for kept in recorder.rejected),
        "flagged": recorder.flagged,
    }
    return Page(facts, as_json(_Plots(recorder).data() | {"origin": str(origin)}))


class _Plots:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._mechanism = recorder, recorder.scene.mechanism
        self._backend = make_backend("auto", self._mechanism)
        self._t = recorder.rows.rows[:, 0]
        self._edges = np.append(self._t, recorder.end)

    def data(self) -> dict[str, Any]:
        recorder = self._recorder
        count = len(recorder.series)
        low, high, touch, slip, (mismatch,) = np.split(
            recorder.peaks.rows.T, np.cumsum([count, count, MOST_LANES, MOST_LANES])
        )
        series = {
            name: {
                "name": name,
                "mean": self._column(recorder.rows.rows, name),
                "low": -low[k],
                "high": high[k],
            }
            for k, name in enumerate(recorder.series)
        }
        return {
            "t": _times(self._t),
            "end": recorder.end,
            "period": recorder.rows.period,
            "subjects": [
                {"name": label, "series": [series[name] | {"unit": self._unit(name)} for name in names]}
                for label, names in recorder.subjects.items()
            ]
            + [
                _wrench_plots(sensor) for sensor in recorder.scene.sensors if isinstance(sensor, WrenchSensor)
            ],
            "unplotted": recorder.unplotted,
            "lanes": [
                {"name": name, "touch": touch[k].round(2), "slip": slip[k].round(2)}
                for k, name in enumerate(recorder.lanes)
            ],
            "mismatch": self._spans(mismatch),
            "sensors": [self._sensor(index, sensor) for index, sensor in enumerate(recorder.scene.sensors)],
            "replay": self._replay(),
        }

    def _column(self, rows: Floats, name: Any) -> Floats:
        """NaN for a column that is not plotted."""
        place = self._recorder.place.get(name)
        return np.full(len(rows), np.nan) if place is None else rows[:, place]

    def _q(self, rows: Floats) -> Floats:
        return rows[:, [self._recorder.place[name] for name in position_columns(self._mechanism)]]

    def _unit(self, name: str) -> str:
        label, _, field = name.rpartition(".")
        kinds = {body.joint.name: body.joint.kind for body in self._mechanism.bodies}
        if field in ("mass", "cx", "cy", "cz"):
            return "kg" if field == "mass" else "m"
        if field[1:].isdigit() or (field in ("q", "v") and kinds[label] == "other"):
            return ""
        length = (
            kinds[label] == "prismatic" if field in ("q", "v") else field.removeprefix("v") in tuple("xyz")
        )
        return ("m" if length else "rad") + ("/s" if field[0] in "vwo" else "")

    def _spans(self, flags: Floats) -> list[list[float]]:
        """The stretches of flagged rows. If they are many, the nearest are joined."""
        change = np.diff(flags, prepend=0, append=0)
        starts, ends = self._edges[change > 0], self._edges[change < 0]
        breaks = np.sort(np.argsort(ends[:-1] - starts[1:])[: _MOST_SPANS - 1])
        if not len(starts):
            return []
        return np.column_stack([starts[[0, *(breaks + 1)]], ends[[*breaks, -1]]]).tolist()

    def _sensor(self, index: int, sensor: Sensor) -> dict[str, Any]:
        recorder = self._recorder
        found: dict[str, Any] = {"name": sensor.label, "switch": isinstance(sensor, TouchSensor)}
        for kind, kept in (("accepted", recorder.accepted[index]), ("rejected", recorder.rejected[index])):
            t = kept.rows[:, 0] - sensor.delay
            shown = self._shown(index, sensor, kept.rows) if len(t) else Shown({})
            found[kind] = {
                "count": kept.seen,
                "t": _times(t),
                "values": shown.values,
                "poses": None if shown.poses is None else _compact(shown.poses),
                "surprise": self._column(kept.rows, (index, "surprise")),
            }
        if not isinstance(sensor, TouchSensor | WrenchSensor):
            found["body"] = read_body(sensor, self._mechanism)
        if recorder.judged[index]:
            axes, mean = len(sensor.stds), recorder.surprise[index] / recorder.judged[index]
            found |= {"verdict": _verdict(mean), "usual": chdtri(axes, [0.975, 0.025]) / axes}
        return found

    def _shown(self, index: int, sensor: Sensor, rows: Floats) -> Shown:
        readings = np.column_stack([self._column(rows, (index, name)) for name in sensor.columns])
        if isinstance(sensor, TouchSensor):
            return Shown({"touch": readings[:, 0]})
        if isinstance(sensor, WrenchSensor):
            return Shown(dict(zip(sensor.columns, readings.T, strict=True)))
        if isinstance(sensor, JointSensor):
            return joint_readings(sensor, self._mechanism, self._backend, readings, self._q(rows))
        return body_readings(
            sensor,
            self._mechanism,
            self._backend,
            readings,
            self._q(rows),
            lambda name: self._column(rows, name),
        )

    def _replay(self) -> dict[str, Any]:
        mechanism, fixed = self._mechanism, self._mechanism.fixed_poses()
        moving = [index for index in range(len(mechanism.bodies)) if index not in fixed]
        rows = self._recorder.rows.rows[:: -(-len(moving) // _BODIES_AT_FULL_RATE)]
        return replay_of(mechanism, rows[:, 0], poses_of(self._backend, self._q(rows)), moving)


def replay_of(mechanism: Mechanism, t: Floats, poses: Floats, shown: list[int]) -> dict[str, Any]:
    """From X_WB of every body at each time. The view holds the bodies that are `shown`."""
    fixed = mechanism.fixed_poses()
    radii = np.array([max(mechanism.bodies[index].radius, 0.01) for index in shown])[:, None]
    # A few wild rows, as from a first reading that was an outlier, must not shrink the rest to a dot.
    low, high = np.percentile(poses[..., :3, 3][:, shown], [1, 99], axis=0)
    low, high = (low - 1.2 * radii).min(axis=0), (high + 1.2 * radii).max(axis=0)
    if len(t) == 1:  # A body that floats is to be seen above its floor.
        floors = [
            (poses[0, c.body] @ c.X_BG)[2, 3] for c in mechanism.colliders if c.shape.kind == "halfspace"
        ]
        low[2], high[2] = (
            min([low[2], *(z - 0.01 for z in floors)]),
            max([high[2], *(z + 0.01 for z in floors)]),
        )
    margin = np.maximum(0.4 * (high - low).max() - (high - low), 0) * [0.5, 0.5, 0]
    return {
        "t": _times(t),
        "poses": [_compact(poses[: 1 if index in fixed else None, index]) for index in range(poses.shape[1])],
        "range": np.column_stack([low - margin, high + margin]),
        "planes": shapes.planes(mechanism, poses[0], (low + high) / 2, float(np.linalg.norm(high - low))),
    }


def _wrench_plots(sensor: WrenchSensor) -> dict[str, Any]:
    """An estimate has no columns for a wrench, so these show the readings alone."""
    series: list[Any] = [
        {"name": name, "mean": [], "low": [], "high": [], "unit": "N" if axis < 3 else "N m"}
        for axis, name in enumerate(sensor.columns)
    ]
    return {"name": sensor.label, "series": series}


def _times(t: Floats) -> list[float]:
    """To the microsecond, which seven digits would not hold."""
    return t.round(6).tolist()


def _compact(poses: Floats) -> Floats:
    """x, y, z, qw, qx, qy, qz."""
    quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat(scalar_first=True)
    return np.hstack([poses[:, :3, 3].round(5), quaternions.round(4)])


def _verdict(mean: float) -> str:
    if mean > _FITTING:
        meaning = "The noise is stated too small or the model is off, so the bands are too narrow."
    elif mean < 1 / _FITTING:
        meaning = "The readings are better than stated, so the bands are wider than they need to be."
    else:
        meaning = "The readings, their stated noise and the model agree."
    return f"{mean:.2f} on average. {meaning}"
