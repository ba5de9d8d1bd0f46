"""How near an estimate is to the truth, and whether it knows how near."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..dynamics import make_backend
from ..kernels.arrays import Floats
from ..models import PlanarSensor, PoseSensor, Scene
from ..models.scene import checks, columns
from ..models.scene.symmetry import Symmetry
from .quantities import Quantity, quantities
from .tables import Table, stacked

_Z95 = 1.959964
# Times that differ by less are the same, in seconds.
_SAME_TIME = 1.5e-6
# The truth is not interpolated over a hole of more than this many of its usual periods.
_WIDEST_HOLE = 2.5
# What rounding to nine digits leaves of an error of zero.
_ROUNDING = 1e-8
_BATCH = 4096


@attrs.frozen
class Accuracy:
    """The error of one quantity, such as a body's position. An error's size is the length of its vector."""

    owner: str
    quantity: str
    unit: str
    rows: int
    rms: float
    largest: float
    coverage: float | None  # the share of axes and rows inside the 95% interval; None without deviations


@attrs.frozen
class Agreement:
    """How well a `touch` or `slip` column tells the truth, where a probability above one half says yes."""

    column: str
    rows: int
    agreement: float  # the share of rows that are right
    missed: int
    false_alarms: int


@attrs.frozen
class Overlap:
    """How far the estimated bodies reach into each other or into anything else."""

    deepest: float  # m
    beyond_tolerance: float  # the share of rows


@attrs.frozen
class Scores:
    """What `evaluate` finds. `overlap` is None without a scene, or if the estimate lacks a pose."""

    accuracy: tuple[Accuracy, ...]
    contact: tuple[Agreement, ...]
    overlap: Overlap | None


def evaluate(
    estimate: Mapping[str, Any], truth: Mapping[str, Any], scene: Scene | None = None, *, skip: float = 0.0
) -> Scores:
    """Score the columns that two tables share, at the estimate's times from `skip` seconds after its first.

    The truth is interpolated between its rows. With a `scene`, driven parts are left out, rotations are
    compared up to their sensor's symmetry, and overlap is measured. Raises ValueError if nothing compares.
    """
    ours, theirs = _checked(estimate, "estimate"), _checked(truth, "truth")
    scored = ours["t"] >= ours["t"][0] + checks.number(skip, "skip", low=0) - _SAME_TIME
    shared = [name for name in ours if name in theirs]
    driven = {name for group in scene.driven_columns for name in group} if scene else set()
    found = quantities([name for name in shared if name not in driven], _joint_units(scene))
    flags = [name for name in shared if name.endswith((".touch", ".slip"))]
    if not found and not flags:
        raise ValueError(
            "The estimate and the truth share no column of a state or a contact. Name them alike."
        )
    accuracy = (_accuracy(each, ours, theirs, scored, _symmetry(scene, each.owner)) for each in found)
    contact = (_agreement(name, ours, theirs, scored) for name in flags)
    scores = Scores(
        tuple(filter(None, accuracy)),
        tuple(filter(None, contact)),
        _overlap(scene, ours, scored) if scene else None,
    )
    if not scores.accuracy and not scores.contact:
        spans = [f"{table['t'][0]:.10g} to {table['t'][-1]:.10g} s" for table in (ours, theirs)]
        raise ValueError(
            f"No row is left to compare: the estimate runs from {spans[0]}, and the truth from {spans[1]}. "
            + ("Skip less." if not scored.any() else "Check that both have values, on one clock.")
        )
    return scores


def _checked(table: Mapping[str, Any], what: str) -> Table:
    found = {name: np.asarray(table[name], dtype=float) for name in table}
    t = found.get("t", np.empty(0))
    if t.ndim != 1 or not len(t) or any(values.shape != t.shape for values in found.values()):
        raise ValueError(f"The {what} needs a column 't' with at least one time, and others of that length.")
    if len(wrong := np.flatnonzero(~(np.diff(t) > 0))):
        raise ValueError(
            f"In the {what}, t = {t[wrong[0] + 1]:.15g} follows {t[wrong[0]]:.15g}. "
            "Sort the rows, and give each time once."
        )
    return found


def _joint_units(scene: Scene | None) -> dict[str, str]:
    units, joints = {"revolute": "rad", "prismatic": "m"}, scene.mechanism.bodies if scene else ()
    return {body.joint.name: units[body.joint.kind] for body in joints if body.joint.kind in units}


def _symmetry(scene: Scene | None, body: str) -> Symmetry | None:
    """If any sensor can tell a body's sides apart, they count."""
    sensors = [s for s in (scene.sensors if scene else ()) if isinstance(s, PoseSensor | PlanarSensor)]
    sensors = [sensor for sensor in sensors if sensor.body == body]
    return sensors[0].symmetry if sensors and all(sensor.symmetry for sensor in sensors) else None


def _values(quantity: Quantity, table: Table) -> tuple[Floats, np.ndarray]:
    """A quantity's columns, and which rows have it. Trackers write a zero quaternion for a lost body."""
    values = stacked(table, quantity.columns)
    there = np.isfinite(values).all(axis=1)
    if quantity.fields == columns.QUATERNION:
        there &= values.any(axis=1)
    return values, np.asarray(there)


def _true_at(quantity: Quantity, truth: Table, t: Floats) -> tuple[Floats, np.ndarray]:
    """The truth at those of the times where it is known, and which those are."""
    values, there = _values(quantity, truth)
    times, values = truth["t"][there], values[there]
    if not len(times):
        return values, np.zeros(len(t), dtype=bool)
    after = np.minimum(np.searchsorted(times, t - _SAME_TIME), len(times) - 1)
    exact = np.abs(times[after] - t) <= _SAME_TIME
    before = np.where(exact, after, np.maximum(after - 1, 0))
    span, usual = times[after] - times[before], np.median(np.diff(times)) if len(times) > 1 else 0.0
    known = exact | ((times[before] < t) & (t < times[after]) & (span <= _WIDEST_HOLE * usual))
    if not known.any():
        return values[:0], known
    share = np.where(exact, 0.0, (t - times[before]) / np.maximum(span, _SAME_TIME))[known, None]
    start, end = values[before[known]], values[after[known]]
    return quantity.plus(start, share * quantity.minus(end, start)), known


def _accuracy(
    quantity: Quantity, estimate: Table, truth: Table, scored: np.ndarray, symmetry: Symmetry | None
) -> Accuracy | None:
    values, there = _values(quantity, estimate)
    rows = np.flatnonzero(scored & there)
    true, known = _true_at(quantity, truth, estimate["t"][rows])
    if not len(rows := rows[known]):
        return None
    errors, coverage = quantity.minus(values[rows], true, symmetry), None
    if all(name in estimate for name in quantity.std_columns):
        bounds = _Z95 * stacked(estimate, quantity.std_columns)[rows] + _ROUNDING
        coverage = float(np.mean(np.abs(errors) <= bounds))
    sizes = np.linalg.norm(errors, axis=1)
    rms, largest = float(np.sqrt(np.mean(sizes**2))), float(sizes.max())
    return Accuracy(quantity.owner, quantity.name, quantity.unit, len(rows), rms, largest, coverage)


def _agreement(name: str, estimate: Table, truth: Table, scored: np.ndarray) -> Agreement | None:
    """A flag tells of the time since the previous row: it is true if any row of the truth in that time is."""
    t, times = estimate["t"], truth["t"]
    last = np.searchsorted(times, t - _SAME_TIME)
    first = np.minimum(np.searchsorted(times, np.r_[t[0], t[:-1]] + _SAME_TIME), last)
    rows = scored & np.isfinite(estimate[name]) & (last < len(times)) & (t >= times[0] - _SAME_TIME)

    def any_of(flags: np.ndarray) -> np.ndarray:
        sums = np.r_[0, np.cumsum(flags)]
        return sums[last[rows] + 1] > sums[first[rows]]

    known = any_of(np.isfinite(truth[name]))
    true, said = any_of(truth[name] > 0.5)[known], (estimate[name][rows] > 0.5)[known]
    if not len(true):
        return None
    missed, false_alarms = int(np.sum(true & ~said)), int(np.sum(said & ~true))
    return Agreement(name, len(true), float(np.mean(true == said)), missed, false_alarms)


def _overlap(scene: Scene, estimate: Table, scored: np.ndarray) -> Overlap | None:
    names = columns.position_columns(scene.mechanism)
    if any(name not in estimate for name in names):
        return None
    q = stacked(estimate, names)
    usable = scored & (np.abs(q) < 1e9).all(axis=1)
    for start in (index for index, name in enumerate(names) if name.endswith(".qw")):
        length = np.linalg.norm(q[:, start : start + 4], axis=1, keepdims=True)
        usable &= length[:, 0] > 0.5
        q[usable, start : start + 4] /= length[usable]
    if not usable.any():
        return None
    backend, depths = make_backend("auto", scene.mechanism), []
    for part in np.array_split(q[usable], -(-usable.sum() // _BATCH)):
        patches = backend.contacts(part, backend.kinematics(part), np.zeros(len(part)))
        used = np.arange(patches.gap.shape[1]) < patches.count[:, None]
        depths.append(np.abs(patches.gap.min(axis=1, initial=0.0, where=used)))
    depth = np.concatenate(depths)
    return Overlap(float(depth.max()), float(np.mean(depth > scene.tolerance + 100 * _ROUNDING)))
