"""The common faults of a wrench sensor. Each test gives the cause and its fix, or None."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ...dynamics.stepping.values import CENTRE, MASS, loose_bodies
from ...kernels.arrays import Floats
from ..contact.physical_values import ValuePrior, whole_inertia
from ..scene.sensors import WrenchSensor
from ..sensing.bias import noise_variances
from ..sensing.tool import Tool
from ..sensing.wrench_record import Extremes, Sample, Samples
from ..tracking.engine import Engine
from ..tracking.wrenches import Gauge, Past

_FEWEST = 20  # samples
_EXPLAINED = 0.75  # the share of a misfit that its cause has to remove
_CLEAR = 3.0  # deviations of the noise
_TOO_NOISY = 2.0
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal
_LEAST_TURN, _LEAST_SHIFT = math.radians(8), 0.01
_MANY = 0.2  # as a share of the samples
_UNLIKELY = 11.3  # a sum of three squares of standard normals, once in a hundred
_BORNE = 0.3  # how far the force of a carried body may lie from its weight, as a share
_LEAP = 6.0  # deviations of the noise, between two samples
_KINDS = (("force", slice(0, 3)), ("torque", slice(3, 6)))


def wrench_faults(engine: Engine, sensor: WrenchSensor, gauge: Gauge) -> list[str]:
    """A fault of the values themselves distorts all else, so only the first that fits is named."""
    past = gauge.past
    if len(past.samples.kept) < _FEWEST:
        return []
    cause = (
        _clipped(sensor, gauge.extremes)
        or _dead_axes(sensor, gauge.extremes)
        or _opposite_sign(sensor, past.loads)
        or _wrong_tool(engine, sensor, past.samples)
        or _understated_noise(sensor, past.samples)
        or _drifting(sensor, past.samples)
        or _turned(sensor, past.loads)
        or _shifted(engine, sensor, past.loads)
        or _unexplained(sensor, past)
    )
    return [cause] if cause else []


def _clipped(sensor: WrenchSensor, seen: Extremes) -> str | None:
    # A coarse or a slow sensor repeats other values too.
    is_noisy = seen.repeats - seen.at_peak < 0.2 * (seen.count - seen.at_peak - _FEWEST / 2)
    stuck = (seen.at_peak >= 4) & is_noisy & (seen.peak > _CLEAR * np.tile(noise_variances(sensor), 2) ** 0.5)
    limits, peaks = (
        np.where(stuck, seen.peak, np.inf).reshape(2, 6).min(axis=0),
        seen.peak.reshape(2, 6).max(0),
    )
    keys = []
    for kind, axes in _KINDS:
        if (least := limits[axes].min()) < math.inf:
            each = np.where(limits[axes] < math.inf, limits[axes], np.maximum(2 * peaks[axes], least))
            keys.append(f"{kind}_range = {_listed(each) if peaks[axes].max() > least else f'{least:.4g}'}")
    if not keys:
        return None
    return (
        f"The readings of {sensor.label} are clipped: {sensor.columns[limits.argmin()]} stays at its "
        f"extreme. Set {' and '.join(keys)}, so that such values are left out."
    )


def _dead_axes(sensor: WrenchSensor, seen: Extremes) -> str | None:
    dead = (seen.count > _FEWEST)[:6] & (seen.repeats == seen.count - 1)[:6]
    if not dead.any() or not (seen.repeats < 0.2 * seen.count).any():
        return None
    return (
        f"Nothing ever changes in {', '.join(sensor.columns[axis] for axis in np.flatnonzero(dead))}, yet it "
        "counts as read. Leave an axis that the sensor lacks out of the log, or give it 1000 in force_std or "
        "torque_std."
    )


def _directions(loads: Samples) -> tuple[Floats, Floats]:
    """Of the expected and of the felt forces, along the axes that were read."""
    felt = loads.column("felt")[:, :3]
    expected, felt = np.nan_to_num([loads.column("expected.mean")[:, :3] + 0.0 * felt, felt])
    return tuple(force / np.linalg.norm(force, axis=1, keepdims=True) for force in (expected, felt))


def _opposite_sign(sensor: WrenchSensor, loads: Samples) -> str | None:
    if len(loads.kept) < _FEWEST or np.median(np.multiply(*_directions(loads)).sum(axis=1)) > -0.8:
        return None
    return (
        f"The forces of {sensor.label} are opposite to what its contacts exert on it. Set sign = "
        f"{-sensor.sign:g}, or its frame if it is mounted upside down."
    )


def _wrong_tool(engine: Engine, sensor: WrenchSensor, samples: Samples) -> str | None:
    """What the contacts do not explain goes with gravity and the acceleration, unlike what is stated."""
    forces = (samples.column("raw") - samples.column("expected.mean"))[:, :3]
    read = ~np.isnan(forces)
    forces = _centred(forces, read)
    if not sensor.includes_tool and _rms(forces) < _CLEAR / 2 * _noise(sensor):
        return None
    tool = Tool(engine.scene.mechanism, sensor)
    pulls = [_centred(pull, read) for pull in _pulls(engine, tool, samples)]
    pull = max(pulls, key=lambda pull: abs(np.sum(pull * forces)) / (_rms(pull) or math.inf))
    mass = np.sum(pull * forces) / (np.sum(pull**2) or math.inf)
    stated, clear = tool.mass * sensor.includes_tool, _CLEAR / 2 * _noise(sensor)
    misfit = _rms(forces - stated * pull)
    if misfit < max(clear, 0.5 * stated * _rms(pull)):
        return None
    if _rms(forces - mass * pull) ** 2 > (1 - _EXPLAINED) * misfit**2:
        return _turn_between(sensor, stated * pull, forces) if stated else None
    if stated and abs(mass) < 0.25 * stated:
        return f"The readings of {sensor.label} do not show the weight of its tool. Remove includes_tool."
    keys = ["includes_tool = true"] * (not sensor.includes_tool) + [f"sign = {-sensor.sign:g}"] * int(
        mass < 0
    )
    fix = f"Set {' and '.join(keys)}." if keys else f"The model has {stated:.2g} kg. Mend its links' masses."
    return (
        f"The readings of {sensor.label} change with its motion, as if they included a tool of "
        f"{abs(mass):.2g} kg{' with the opposite sign' if mass < 0 else ''}. {fix}"
    )


def _pulls(engine: Engine, tool: Tool, samples: Samples) -> list[Floats]:
    """What a kilogram at the sensor would read: by its weight, and with an inertia that may be mere noise."""
    mechanism, drives = engine.scene.mechanism, [sample.drive for sample in samples.kept]
    q = np.array([np.append(mechanism.default_q[: mechanism.estimated_nq], drive.q) for drive in drives])
    poses = engine.backend().kinematics(q)
    rates = np.array([drive.acceleration for drive in drives])
    gained = np.einsum("tij,tj->ti", poses.jacobian[:, tool.body, 3:, mechanism.estimated_nv :], rates)
    return [np.einsum("tji,tj->ti", tool.frame(poses)[0], tool.gravity - share * gained) for share in (0, 1)]


def _understated_noise(sensor: WrenchSensor, samples: Samples) -> str | None:
    # A contact has noise of its own, and moves the readings.
    is_free = ~samples.column("expected.mean").any(axis=1)
    changes, keys = samples.column("change")[is_free], []
    # A leap ends a step, so short steps have the largest changes.
    seconds = samples.column("drive.duration")[is_free, None].repeat(3, axis=1)
    for kind, axes in _KINDS:
        scaled = (changes / noise_variances(sensor) ** 0.5)[:, axes]
        if np.count_nonzero(read := ~np.isnan(scaled)) >= _FEWEST:
            median = np.quantile(np.abs(scaled[read]), 0.5, weights=seconds[read], method="inverted_cdf")
            factor = median / _NORMAL_MEDIAN / math.sqrt(2)
            keys += [f"{kind}_std = {factor * _noise(sensor, axes):.2g}"] * int(factor > _TOO_NOISY)
    if not keys:
        return None
    return f"The noise of {sensor.label} is stated far too small. Its scatter asks for {' and '.join(keys)}."


def _turned(sensor: WrenchSensor, loads: Samples) -> str | None:
    if len(loads.kept) < _FEWEST:
        return None
    # Friction turns a push too, by as much as the model's own doubt allows for.
    doubt = loads.column("expected.variance") + noise_variances(sensor)
    errors = (loads.column("felt") - loads.column("expected.mean")) ** 2 / doubt
    is_beyond = np.nansum(errors[:, :3], axis=1) > 1
    return _turn_between(sensor, *_directions(loads)) if is_beyond.mean() > _MANY else None


def _turn_between(sensor: WrenchSensor, expected: Floats, felt: Floats) -> str | None:
    """Forces along one line leave the turn about it open, and then the least turn is taken."""
    shares, spread, _ = np.linalg.svd(expected, full_matrices=False)
    clear, ties = shares[:, spread >= 0.2 * spread[0]].T, 1e-3 * spread[0] * np.eye(3)
    turn = Rotation.align_vectors(np.vstack([clear @ expected, ties]), np.vstack([clear @ felt, ties]))[0]
    before, after = (np.median(np.square(expected - own).sum(axis=1)) for own in (felt, turn.apply(felt)))
    if turn.magnitude() < _LEAST_TURN or after > (1 - _EXPLAINED) * before:
        return None
    quaternion = np.roll((Rotation.from_matrix(sensor.frame[:3, :3]) * turn).as_quat(canonical=True), 1)
    partly = ", which does not show the turn about its force" if len(clear) == 1 else ""
    return (
        f"The axes of {sensor.label} seem turned by {math.degrees(turn.magnitude()):.0f}° from those stated. "
        f"Give its frame the rotation on {sensor.body}: quaternion_wxyz = {_listed(quaternion.round(3))} "
        f"fits this log{partly}."
    )


def _shifted(engine: Engine, sensor: WrenchSensor, loads: Samples) -> str | None:
    """The torques are those of the forces about another point."""
    whole = [sample for sample in loads.kept if not np.isnan(sample.felt).any() and _is_aligned(sample)]
    if len(whole) < _FEWEST:
        return None
    felt, expected = np.array([[sample.felt, sample.expected.mean] for sample in whole]).transpose(1, 0, 2)
    expected[:, 3:] -= np.cross(_absorbed(engine, sensor, whole), expected[:, :3])
    # An error of the force alone, as of a mass, would change the torque in proportion.
    sizes = [np.linalg.norm(wrench[:, :3], axis=1, keepdims=True) for wrench in (felt, expected)]
    felt, errors = felt / sizes[0], (felt / sizes[0] - expected / sizes[1])[:, 3:].ravel()
    slopes = np.cross(felt[:, None, :3], np.eye(3)).mT.reshape(-1, 3)
    shift = np.linalg.lstsq(slopes, errors, rcond=0.2)[0]
    if (
        np.linalg.norm(shift) < _LEAST_SHIFT
        or _rms(errors - slopes @ shift) ** 2 > (1 - _EXPLAINED) * _rms(errors) ** 2
    ):
        return None
    position = _listed((sensor.frame[:3] @ np.append(shift, 1)).round(3))
    return (
        f"The torques of {sensor.label} seem to be about a point {1000 * np.linalg.norm(shift):.0f} mm from "
        f"the stated one. Give its frame position = {position}, or, if what it holds is heavier on one "
        "side, state that centre in [[body]]."
    )


def _is_aligned(sample: Sample) -> bool:
    """A force from another direction has another torque, however well the frame is stated."""
    felt, expected = sample.felt[:3], sample.expected.mean[:3]
    return bool(felt.dot(expected) > math.cos(_LEAST_TURN) * np.linalg.norm(felt) * np.linalg.norm(expected))


def _absorbed(engine: Engine, sensor: WrenchSensor, samples: Sequence[Sample]) -> Floats:
    """How far the filter has moved a carried body's centre of mass, where that is too far to believe.

    A shifted sensor looks just like that, and so its torques soon agree with those expected.
    """
    scene, found = engine.scene, np.zeros((len(samples), 3))
    mechanism, tool = scene.mechanism, Tool(scene.mechanism, sensor)
    q, values = np.tile(mechanism.default_q, (len(samples), 1)), ValuePrior.of(scene, mechanism)
    learned = np.tile(values.mean, (len(samples), 1, 1))
    for row, sample in enumerate(samples):
        layout, point = engine.filters(sample.expected.trees).layout, sample.expected.point
        q[row, layout.source_q], q[row, mechanism.estimated_nq :] = point[: layout.nq], sample.drive.q
        learned[row, list(layout.trees)] = layout.values_of(point[None])[0]
    poses = engine.backend().kinematics(q)
    axes = tool.frame(poses)[0]
    forces = np.einsum("tij,tj->ti", axes, [sample.expected.mean[:3] for sample in samples])
    for body in loose_bodies(mechanism):
        tree = mechanism.bodies[body].tree
        moved = (learned[:, tree] - values.mean[tree])[:, CENTRE:]
        if np.square(moved / (values.std[tree, CENTRE:] + 1e-9)).sum(axis=1).max() > _UNLIKELY:
            weights = whole_inertia(mechanism, body)[0] * np.exp(learned[:, tree, MASS, None]) * tool.gravity
            borne = np.linalg.norm(forces - weights, axis=1) < _BORNE * np.linalg.norm(weights, axis=1)
            shifts = np.einsum("tji,tjk,tk->ti", sensor.sign * axes, poses.rotation[:, body], moved)
            found[borne] = shifts[borne]
    return found


def _drifting(sensor: WrenchSensor, samples: Samples) -> str | None:
    """By one slope through all stretches without contact. A leap, as in a zeroing, starts a new one."""
    t, free = samples.column("t"), ~samples.column("expected.mean").any(axis=1)
    span, t, rate = t[-1] - t[0], t[free] - t[0], 0.0
    scaled = samples.column("raw")[free] / noise_variances(sensor) ** 0.5
    stretches = np.cumsum((np.abs(np.diff(scaled, axis=0, prepend=scaled[:1])) > _LEAP).any(axis=1))
    for values in scaled.T:
        if np.count_nonzero(read := ~np.isnan(values)) >= _FEWEST:
            stretch = stretches[read]
            times = t[read] - np.bincount(stretch, t[read])[stretch] / np.bincount(stretch)[stretch]
            rise, squares = abs(times.dot(values[read] - values[read][0])), times.dot(times)
            if squares and rise > _LEAP * squares**0.5:
                rate = max(rate, rise / squares)
    if sensor.includes_tool or rate * span < 2 * _CLEAR * max(1.0, sensor.drift * span**0.5):
        return None
    return (
        f"The bias of {sensor.label} drifts by {rate * span:.0f} times its noise in {span:.3g} s, which "
        f"would pass for a load. Set drift = {rate * span**0.5:.2g}, or let the sensor warm up."
    )


def _unexplained(sensor: WrenchSensor, past: Past) -> str | None:
    keys = "Check its frame, sign, includes_tool and force_std, and whether it touched what the scene lacks."
    share = np.average(past.samples.column("is_rejected"), weights=past.samples.column("drive.duration"))
    if share > _MANY and not past.jumps.open:
        return f"No contact in the scene explains {share:.0%} of the readings of {sensor.label}. {keys}"
    if not past.jumps.open:
        return None
    jump = past.jumps.open[0]
    return (
        f"At {jump.t:.2f} s, the readings of {sensor.label} changed by {np.linalg.norm(jump.size[:3]):.2g} N "
        f"for no known reason, and that was taken for a new bias. If it was zeroed then, all is well. {keys}"
    )


def _centred(values: Floats, read: np.ndarray) -> Floats:
    values = np.where(read, values, 0.0)
    return read * (values - values.sum(axis=0) / np.maximum(read.sum(axis=0), 1))


def _noise(sensor: WrenchSensor, axes: slice = slice(0, 3)) -> float:
    return float(np.median(noise_variances(sensor)[axes]) ** 0.5)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _listed(values: Floats) -> str:
    return f"[{', '.join(f'{value + 0.0:.4g}' for value in values)}]"
