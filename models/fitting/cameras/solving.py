"""The shifts of the cameras that make the rests agree best, by Gauss-Newton."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import chdtrc

from ....dynamics import make_backend
from ....kernels.arrays import Floats
from ...scene.scene import Scene
from ...scene.sensors import PoseSensor
from ...tracker import Row
from .rests import Rest, Scenery, turning
from .sightings import Camera, Sightings, moved, sightings_in

# How far off a stated pose may be, in metres and radians.
DOUBT = np.repeat([0.05, 0.1], 3)
_SLACKS = (0.2, 0.2, 0.1, 0.1, 0.05, 0.025, 0.012, 0.006, 0.0, 0.0, 0.0)  # metres, in each round
TOLD = 0.3  # The logs tell a value if they leave less than this share of its doubt.
_BY_CHANCE = 0.05
_LAG_DOUBT, _LEAST_LAG = 0.1, 0.005  # seconds
_MOMENT = 0.02  # seconds either way, over which a camera's velocity is taken
_UPWARD = 0.7
_LEAST_TOLERANCE = 1e-4


@attrs.frozen(eq=False)
class Solution:
    """Six numbers for each camera, as `moved` takes them."""

    shifts: Floats
    stds: Floats
    lags: Floats  # what each camera's delay lacks, where that is clear
    settled: bool
    significant: bool  # whether the logs speak against the stated poses


def solve(scene: Scene, cameras: Sequence[Camera], logs: Sequence[Sequence[Row]]) -> Solution:
    """Each round finds the rests anew, with less slack.

    A wrong delay would pass for a wrong pose, so each camera also gets a lag. Those follow the shifts.
    """
    backend, seen = make_backend("auto", scene.mechanism), list(sightings_in(scene, logs))
    X_AC = {index: own.camera for index, own in enumerate(scene.sensors) if isinstance(own, PoseSensor)}
    owners = {index: k for k, camera in enumerate(cameras) for index in camera.sensors}
    doubt, shifts, lags = np.tile(DOUBT, len(cameras)), np.zeros(6 * len(cameras)), np.zeros(len(cameras))
    pose, lag = slice(len(shifts)), slice(len(shifts), -1)
    for slack in _SLACKS:
        for camera, shift in zip(cameras, shifts.reshape(-1, 6), strict=True):
            X_AC |= dict.fromkeys(camera.sensors, moved(camera.X_AC, shift))
        scenery = Scenery(scene, backend, X_AC, {index: lags[k] for index, k in owners.items()}, slack)
        normal = _normal_equations(scenery, seen, owners, len(cameras))
        # For the whole of the shifts and the lags, and not for steps from here.
        right = normal[:-1, -1] + normal[:-1, :-1] @ np.append(shifts, lags)
        lag_covariance = np.linalg.inv(normal[lag, lag] + np.eye(len(lags)) / _LAG_DOUBT**2)
        through = normal[pose, lag] @ lag_covariance
        curvature = normal[pose, pose] - through @ normal[lag, pose]
        before, lag_pull = shifts, right[len(shifts) :]
        shifts, stds, chance = _top(right[pose] - through @ lag_pull, curvature, doubt)
        lags = lag_covariance @ (lag_pull - normal[lag, pose] @ shifts)
    lag_stds = np.sqrt(lag_covariance.diagonal() + np.square(through.T) @ stds**2)
    lags[np.abs(lags) < np.maximum(3 * lag_stds, _LEAST_LAG)] = 0.0
    settled = bool(np.all(np.abs(shifts - before) < 2 * stds))
    return Solution(shifts.reshape(-1, 6), stds.reshape(-1, 6), lags, settled, chance < _BY_CHANCE)


def _normal_equations(
    scenery: Scenery, seen: Sequence[Sequence[Sightings]], owners: dict[int, int], count: int
) -> Floats:
    """[A b]ᵀ [A b] for steps of the shifts and the lags, with each rest's own pose eliminated."""
    rests = [[rest for own in log for rest in scenery.rests(own)] for log in seen]
    # A floor is off by the same in every rest, so more of them do not make it surer.
    tolerance = max(scenery.scene.tolerance, _LEAST_TOLERANCE) * np.sqrt(sum(map(len, rests)))
    normal = np.zeros((7 * count + 1,) * 2)
    for own in rests:
        for rest in own:
            rows = _reading_rows(scenery, rest, owners, count)
            if not _is_stacked(scenery.scene, rest, own):
                floor = np.insert(_floor_rows(scenery, rest), [6] * 7 * count, 0.0, axis=1)
                rows = np.vstack([rows, floor / tolerance])
            left = rows[:, 6:] - rows[:, :6] @ np.linalg.lstsq(rows[:, :6], rows[:, 6:], rcond=1e-9)[0]
            normal += left.T @ left
    return normal


def _reading_rows(scenery: Scenery, rest: Rest, owners: dict[int, int], count: int) -> Floats:
    """The columns are the body's pose, the shifts, the lags and the residual."""
    shifts, lags = np.zeros((len(rest.rows), 6, count, 6)), np.zeros((len(rest.rows), 6, count))
    # To move a camera is to move all that it sees the other way.
    twist = np.tile(np.eye(6), (len(rest.rows), 1, 1))
    twist[:, :3, 3:] = turning(rest.X_HB[:3, 3] - rest.X_HC[:, :3, 3])
    by_camera = -rest.rows @ twist
    earlier, later = (scenery.cameras(rest.seen, rest.holder, way * _MOMENT) for way in (1, -1))
    turn = Rotation.from_matrix(earlier[:, :3, :3] @ later[:, :3, :3].mT).as_rotvec()
    backwards = np.hstack([earlier[:, :3, 3] - later[:, :3, 3], turn]) / (2 * _MOMENT)
    for index in owners.keys() & set(rest.seen.sensor.tolist()):
        own = rest.seen.sensor == index
        R_HA = rest.X_HC[own, :3, :3] @ scenery.X_AC[index][:3, :3].T
        shifts[own, :, owners[index]] = by_camera[own] @ np.kron(np.eye(2), R_HA)
        lags[own, :, owners[index]] = np.einsum("tij,tj->ti", by_camera[own], backwards[own])
    rows = np.concatenate(
        [rest.rows, shifts.reshape(len(lags), 6, -1), lags, rest.residuals[:, :, None]], axis=2
    )
    return (rows * np.sqrt(rest.weights)[:, :, None]).reshape(-1, rows.shape[2])


def _floor_rows(scenery: Scenery, rest: Rest) -> Floats:
    """For the lowest points over a fixed surface: how a move and a turn lift each, and the lift it needs."""
    mechanism = scenery.scene.mechanism
    if rest.holder or not mechanism.gravity.any():
        return np.empty((0, 7))
    # The pose is sure to within these, in metres and radians.
    stds = np.sqrt(np.linalg.pinv(np.einsum("tri,trj->ij", rest.rows, rest.rows)).diagonal())
    shift, tilt = scenery.slack + 3 * stds[:3].max(), 2 * scenery.slack + 3 * stds[3:].max()
    band = 2 * scenery.scene.tolerance + tilt * mechanism.bodies[rest.seen.body].radius
    others, gaps, points, normals = next(
        scenery.contacts(rest.seen.body, scenery.positions(rest.seen[:1]), rest.X_HB[None], shift + 2 * band)
    )
    upward = -normals @ mechanism.gravity > _UPWARD * np.linalg.norm(mechanism.gravity)
    below = upward & np.isin(others, list(mechanism.fixed_poses()))
    lowest = gaps[below].min(initial=np.inf)
    own = below & (gaps < lowest + band) & (abs(lowest) < shift + band)
    return np.column_stack([normals[own], np.cross(points[own] - rest.X_HB[:3, 3], normals[own]), -gaps[own]])


def _is_stacked(scene: Scene, rest: Rest, others: Sequence[Rest]) -> bool:
    """Whether another body may lie under this one."""
    bodies, t = scene.mechanism.bodies, rest.seen.t
    return any(
        (apart := other.X_HB[:3, 3] - rest.X_HB[:3, 3]) @ scene.mechanism.gravity > 0
        and np.linalg.norm(apart) < bodies[rest.seen.body].radius + bodies[other.seen.body].radius
        for other in others
        if other.seen.body != rest.seen.body
        and not other.holder
        and other.seen.t[0] < t[-1]
        and t[0] < other.seen.t[-1]
    )


def _top(pull: Floats, curvature: Floats, doubt: Floats) -> tuple[Floats, Floats, float]:
    """The least shifts that meet what the logs tell, their deviations, and the chance of such by noise."""
    sizes, directions = np.linalg.eigh(curvature * np.outer(doubt, doubt))
    stds = doubt * np.sqrt(directions**2 @ (1 / (1 + sizes)))
    told = sizes + 1 > TOLD**-2
    sizes, directions = sizes[told], directions[:, told]
    along = directions.T @ (doubt * pull) / sizes
    # A value that has hardly a part in them stays exactly as it is.
    free = np.linalg.norm(directions, axis=1) > TOLD
    top = np.zeros(len(pull))
    top[free] = np.linalg.lstsq(directions[free].T, along)[0]
    return doubt * top, stds, float(chdtrc(len(sizes), sizes @ along**2)) if told.any() else 1.0
