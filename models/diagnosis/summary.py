"""The summary at the end of a log: when readings and model disagreed, the likely cause, and the fix."""

import json
import math
from collections.abc import Sequence

from ..health.record import MOST_EPISODES, Episode, Health, Tally
from ..scene.sensors import WrenchSensor
from ..sensing.mounts import trees_of
from ..tracking.engine import Engine
from ..tracking.squeezes import Squeeze
from ..tracking.wrenches import Gauges
from . import causes
from .support import Support, height_sensor
from .symptoms import Series, scatter
from .wrenches import wrench_faults

_LISTED = 5  # episodes, and causes
# A sensor is in doubt if its mean surprise is this high, or if this share and count of readings is rejected.
_SURPRISING = 1.8
_MANY_REJECTED = 0.2, 6
# Where no row is flagged, only a rest of this many seconds is trusted to show a wrong floor.
_LONG_REST = 1.0

_UNKNOWN = (
    "No common cause fits. Check the friction, masses and shapes, the log's forces and time unit, and "
    "whether something that the scene lacks touched a body. `contactfilter fit` learns friction and noise."
)


def summarise(engine: Engine, health: Health, gauges: Gauges) -> list[str]:
    """Paragraphs on the readings against the model, on overlaps, grippers and wrenches, or none."""
    series = [Series.of(tally) for tally in health.tallies]
    episodes = [episode for episode in health.episodes if not episode.wedged]
    wedged = [episode for episode in health.episodes if episode.wedged]
    owners = [trees_of(sensor, engine.scene.mechanism) for sensor in engine.scene.sensors]
    troubled = {tree for episode in episodes for tree in episode.trees}
    troubled |= {
        tree for own, tally in zip(owners, health.tallies, strict=True) if _in_doubt(tally) for tree in own
    }
    with engine.lock:
        found = (
            _causes(engine, series, episodes, sorted(troubled))
            if troubled
            else _slight_offset(engine, series)
        )
        felt = [
            fault
            for index, sensor in enumerate(engine.scene.sensors)
            if isinstance(sensor, WrenchSensor)
            for fault in wrench_faults(engine, sensor, gauges.wrists[index])
        ]
    found = found or _many_rejected(engine, health)
    if episodes:
        opening = (
            f"The readings of {_bodies(engine, episodes)} contradict the model {_when(episodes, health)}. "
            "Those rows follow the readings, and have mismatch = 1."
        )
        found = [opening, *(found or ([] if wedged or felt or gauges.squeeze else [_UNKNOWN]))]
    lines = [" ".join(found)] if found else []
    if wedged:
        lines.append(
            f"No pose of {_bodies(engine, wedged)} is free of overlap {_when(wedged, health)}. "
            "Those rows have mismatch = 1. Check the models' sizes and the driven positions, or raise "
            "tolerance in [contact]."
        )
    return lines + ([_missing_gripper(gauges.squeeze)] if gauges.squeeze else []) + felt


def _missing_gripper(squeeze: Squeeze) -> str:
    joints = json.dumps(squeeze.joints, ensure_ascii=False)
    return (
        f"At {squeeze.t:.2f} s, driven joints squeeze {squeeze.body} with no limit to their force, so the "
        f"estimate may drop it or shoot it out. Add a [[gripper]] with joints = {joints} and the force with "
        "which each presses."
    )


def _causes(
    engine: Engine, series: Sequence[Series], episodes: Sequence[Episode], trees: Sequence[int]
) -> list[str]:
    """A wrong unit or axis explains all else, so it stands alone."""
    scene, found, supports, cameras = engine.scene, [], {}, []
    for tree in trees:
        noise = {}
        for index, sensor in enumerate(scene.sensors):
            if (read := trees_of(sensor, scene.mechanism))[:1] == (tree,):
                part = engine.filters(tuple(sorted(read)))
                noise[index] = scatter(series[index], index, part.layout, part.measurement)
        support = _support(engine, tree, series, noise)
        for index in noise:
            own = support if support and support.sensor == index else None
            if cause := causes.wrong_unit(scene.sensors[index], series[index], own):
                return [cause]
            found.append(causes.understated_noise(scene.sensors[index], noise[index]))
            cameras.append(causes.misplaced_camera(scene, scene.sensors[index]))
        if support and (cause := causes.wrong_up(scene, support)):
            return [cause]
        if support:
            supports[tree] = support
    for tree, support in supports.items():
        # Of bodies that are near each other, the lowest may carry the rest.
        own_episodes = [e for e in episodes if tree in e.trees and _lowest(e, supports) == tree]
        found += [
            causes.carried(support, own_episodes),
            causes.no_floor(scene, support) if own_episodes else None,
        ]
        rests = [rest for rest in support.rests if own_episodes or rest.gap < 0 or _is_alone(engine)]
        found.append(next(filter(None, (causes.off_the_floor(scene, support, rest) for rest in rests)), None))
    return list(filter(None, found))[:_LISTED] + list(filter(None, cameras))[:1]


def _slight_offset(engine: Engine, series: Sequence[Series]) -> list[str]:
    """A floor that is off by about the sensor's noise contradicts no reading, but biases every estimate."""
    support = _support(engine, 0, series, {}) if _is_alone(engine) else None
    if support is None or support.series.t[-1] - support.series.t[0] < _LONG_REST:
        return []
    rests = [rest for rest in support.rests[:1] if rest.end - rest.start > _LONG_REST]
    return list(filter(None, (causes.off_the_floor(engine.scene, support, rest) for rest in rests)))


def _is_alone(engine: Engine) -> bool:
    """Whether the scene has one tree, and no driven body that could hold it up."""
    return engine.scene.mechanism.tree_count == 1 and not engine.scene.driven_columns


def _support(
    engine: Engine, tree: int, series: Sequence[Series], noise: dict[int, list[tuple[float, float]]]
) -> Support | None:
    index = height_sensor(engine, tree, series)
    if index is None:
        return None
    stated = engine.scene.sensors[index].stds.reshape(-1, 3).max(axis=1).tolist()
    return Support(engine, tree, series, index, [max(pair) for pair in noise.get(index, [])] or stated)


def _lowest(episode: Episode, supports: dict[int, Support]) -> int:
    return min(
        sorted(episode.trees), key=lambda tree: supports[tree].lowest if tree in supports else -math.inf
    )


def _in_doubt(tally: Tally) -> bool:
    accepted = tally.count - tally.rejected
    return _rejects_many(tally) or (accepted >= 10 and tally.surprise > _SURPRISING * accepted)


def _rejects_many(tally: Tally) -> bool:
    share, count = _MANY_REJECTED
    return tally.rejected >= max(share * tally.count, count)


def _many_rejected(engine: Engine, health: Health) -> list[str]:
    return [
        f"{tally.rejected} of {tally.count} readings of {sensor.label} were rejected as outliers. Check the "
        "sensor and its stated noise, and set its symmetry if readings flip between like sides."
        for sensor, tally in zip(engine.scene.sensors, health.tallies, strict=True)
        if _rejects_many(tally) and not isinstance(sensor, WrenchSensor)
    ][:_LISTED]


def _bodies(engine: Engine, episodes: Sequence[Episode]) -> str:
    trees = {tree for episode in episodes for tree in episode.trees}
    names = [body.name for body in engine.scene.mechanism.bodies if body.tree in trees]
    return _listed(names if len(names) <= _LISTED else [*names[: _LISTED - 1], "others"])


def _when(episodes: Sequence[Episode], health: Health) -> str:
    # The last place of a full record stands for all later episodes.
    merged = len(health.episodes) == MOST_EPISODES and episodes[-1] is health.episodes[-1]
    listed = episodes[: min(_LISTED, len(episodes) - merged)]
    spans = [
        f"from {e.start:.2f} to {e.end:.2f} s" if e.start < e.end else f"at {e.end:.2f} s" for e in listed
    ]
    return _listed(spans + [f"at times until {episodes[-1].end:.2f} s"] * (len(listed) < len(episodes)))


def _listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
