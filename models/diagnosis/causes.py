"""The common reasons for readings to contradict a model. Each test gives the cause and its fix, or None."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ..health.record import Episode
from ..scene.scene import Scene
from ..scene.sensors import BodySensor, JointSensor, Sensor
from ..sensing.mounts import mount_of
from .support import Rest, Support
from .symptoms import Series, fall_direction

_UNITS = {"mm": ("millimetres", 1e-3), "cm": ("centimetres", 1e-2), "in": ("inches", 0.0254)}
# Few benches are this many metres from their sensor, and nothing on one is so fast, in metres a second.
_FAR, _REMOTE, _FAST = 3.0, 100.0, 30.0
# For each axis that a log may have up, the roll and pitch that turn it to z, in quarter turns.
_UPS = {"y": (1, 0), "-z": (2, 0), "-y": (-1, 0), "x": (0, -1), "-x": (0, 1)}
_TOO_NOISY = 2.0  # times the stated noise
_FLIPPING = 0.4  # radians, which is more noise than a sensor of orientation has
_LONGEST_FLIGHT = 0.5  # seconds


def wrong_unit(sensor: Sensor, series: Series, support: Support | None) -> str | None:
    """The readings are far away, and either wildly fast or on the floor in another unit."""
    if not isinstance(sensor, BodySensor) or len(series) < 2:
        return None
    points = series.values[:, : len(sensor.position_std)]
    distance = np.median(np.linalg.norm(points, axis=1))
    if distance < _FAR or (support and support.has_landed):
        return None
    unit = next((unit for unit in _UNITS if support and support.lands_if_scaled(_UNITS[unit][1])), None)
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(series.t)
    if not unit and np.percentile(speeds, 90) < _FAST and distance < _REMOTE:
        return None
    unit = unit or "mm"
    return (
        f"The log seems to be in {_UNITS[unit][0]}, which were read as metres: it puts {sensor.body} "
        f'{distance:.0f} m away. Set length_unit = "{unit}" in the scene\'s [log].'
    )


def wrong_up(scene: Scene, support: Support) -> str | None:
    """The body falls along another axis, or would rest on the floor if that were up."""
    sensor, gravity = scene.sensors[support.sensor], scene.mechanism.gravity
    if (
        not isinstance(sensor, BodySensor)
        or support.has_landed
        or not gravity[2] < -0.99 * np.linalg.norm(gravity)
    ):
        return None
    fall = fall_direction(support.path, support.position_noise, -gravity[2])
    down = np.zeros(3) if fall is None else fall
    turns = {axis: Rotation.from_euler("xy", np.pi / 2 * np.array(angles)) for axis, angles in _UPS.items()}
    # Any coordinate can equal a resting height by chance, so that alone counts only for the usual two axes.
    landing = [axis for axis in ("y", "-z") if down[2] > -0.9 and support.lands_if_turned(turns[axis])]
    axis = next(iter(landing + [axis for axis, turn in turns.items() if turn.apply(down)[2] < -0.9]), None)
    if axis is None:
        return None
    camera = f"camera = {{rpy = {[round(math.pi / 2 * quarters, 4) for quarters in (*_UPS[axis], 0)]}}}"
    if sensor.camera_body or not np.allclose(sensor.camera, np.eye(4)) or "up" in scene.log:
        fix = "Check the sensor's camera, and up in the scene's [log]."
    elif abs(_UPS[axis][0]) == 1:
        # A Motive file is turned unless the scene says otherwise.
        option = 'up = "y"' if axis == "y" else 'up = "z" for a Motive file'
        fix = f"Set {option} in the scene's [log], or give the sensor {camera}."
    else:
        fix = f"Give the sensor {camera}."
    return f"The readings of {sensor.label} seem to have {axis} up, and the scene has z up. {fix}"


def understated_noise(sensor: Sensor, scatter: Sequence[tuple[float, float]]) -> str | None:
    """The readings scatter far more than the scene says."""
    keys = ["std"] if isinstance(sensor, JointSensor) else ["position_std", "rotation_std"]
    shown = {
        key: seen for key, (seen, stated) in zip(keys, scatter, strict=False) if seen > _TOO_NOISY * stated
    }
    if not shown:
        return None
    settings = " and ".join(f"{key} = {value:.2g}" for key, value in shown.items())
    flips = shown.get("rotation_std", 0.0) > _FLIPPING and getattr(sensor, "symmetry", None) is None
    return (
        f"The noise of {sensor.label} is stated far too small. To match the scatter of its readings, set "
        f"{settings}{', or its symmetry if they flip between like sides' if flips else ''}."
    )


def misplaced_camera(scene: Scene, sensor: Sensor) -> str | None:
    """An error in a moving camera's pose or delay makes all that it sees move with it."""
    mount = mount_of(sensor, scene.mechanism)
    if mount in scene.mechanism.fixed_poses():
        return None
    return (
        f"The camera of {sensor.label} moves with {scene.mechanism.bodies[mount].name}, so a wrong camera "
        "pose or delay makes a still body seem to move. `contactfilter fit --also camera,delay` finds both."
    )


def carried(support: Support, episodes: Sequence[Episode]) -> str | None:
    """In some of these episodes, the body is well above its lowest for longer than a throw takes."""
    # Without a rest on the floor, the floor itself may be off, and the noisy lowest reading stands for it.
    clear = support.doubt(4) if support.has_landed else max(support.lowest, 0.0) + 2 * support.doubt()
    spells = []
    for episode in episodes:
        times, gaps = support.gaps(episode.start, episode.end)
        aloft = times[gaps > clear]
        if len(aloft) > 4 and np.ptp(aloft[2:-2]) > _LONGEST_FLIGHT:
            spells.append(aloft)
    if not spells:
        return None
    when = "Between" if len(spells) == 1 else "At times between"
    return (
        f"{when} {spells[0][0]:.2f} and {spells[-1][-1]:.2f} s, {support.root.name} stays in the air, so "
        "something that the scene lacks carries it, such as a hand. That needs no fix; for better estimates "
        "there, add the carrier as a driven body."
    )


def off_the_floor(scene: Scene, support: Support, rest: Rest) -> str | None:
    """The body rests inside a surface, or above one without ever coming lower."""
    hovers = (
        rest.gap > rest.doubt and not support.has_landed and rest.gap < support.lowest + 2 * support.doubt()
    )
    if not hovers and not rest.gap < -rest.doubt:
        return None
    others = "check the model's size and origin, and the sensor's marker and camera."
    if support.has_landed:
        fix = "At another time it rests on top, so the sensor has drifted or lost it. Check the sensor there."
    elif rest.surface == "ground":
        fix = f"Set ground = {_height_of(scene, rest.surface) + rest.gap:.3f}, or {others}"
    else:
        fix = f"Move {rest.surface} by that much, or {others}"
    surface = "the floor" if rest.surface == "ground" else rest.surface
    return (
        f"From {rest.start:.2f} s, {support.root.name} rests {1000 * abs(rest.gap):.0f} mm "
        f"{'above' if hovers else 'inside'} {surface}. {fix}"
    )


def no_floor(scene: Scene, support: Support) -> str | None:
    """The body rests under gravity, and the scene never has anything below it."""
    if not support.rests or support.lowest < math.inf or not scene.mechanism.gravity[2] < 0:
        return None
    rest = support.rests[0]
    if (height := support.bottom(rest)) == math.inf:
        return (
            f"{support.root.name} has no collision shape, so it falls through all. Give it one in the model."
        )
    return (
        f"From {rest.start:.2f} s, {support.root.name} rests with nothing below it in the scene. "
        f"Set ground = {height:.3f}, or add what it lies on to the models."
    )


def _height_of(scene: Scene, name: str) -> float:
    """Of the top of a fixed body's first shape, if that is level."""
    mechanism = scene.mechanism
    body = mechanism.body_index(name)
    collider = next(collider for collider in mechanism.colliders if collider.body == body)
    top = collider.shape.vertices[:, 2].max(initial=0.0)
    return float((mechanism.fixed_poses()[body] @ collider.X_BG)[2, 3] + top)
