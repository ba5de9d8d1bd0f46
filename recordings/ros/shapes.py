"""Finds the poses in a message by its shape, with their names, frames and scores."""

import dataclasses
import functools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

Pose = tuple[float, ...]  # x, y, z, qx, qy, qz, qw

PLACING = (("position", "orientation"), ("translation", "rotation"))
NAME = re.compile(r"(?!frame_id)(\w*_)?(id|name|label|class|ns)s?")
_SCORE = re.compile(r"(\w*_)?(score|confidence|probability)")
_MOST_UNNAMED = 32  # A longer list without names is a path or a cloud of particles.


class Placed(NamedTuple):
    """A pose under a `header`. Where its list has no names, `name` is its place, and `among` the length."""

    header: Any
    name: str
    pose: Pose
    score: float = math.nan
    among: int = 0


def stamp_of(header: Any) -> int:
    """Nanoseconds, or 0 if there is no header."""
    stamp = getattr(header, "stamp", None)
    return int(stamp.sec) * 10**9 + int(stamp.nanosec) if hasattr(stamp, "nanosec") and stamp else 0


def frame_of(header: Any) -> str:
    return str(getattr(header, "frame_id", "")).lstrip("/")


def single(message: Any) -> Placed:
    """Of a stamped pose or transform, or of odometry."""
    child = getattr(message, "child_frame_id", "").lstrip("/")
    return Placed(message.header, child, _pose_in(message) or ())


def listed(message: Any, header: Any = None) -> Iterator[Placed]:
    """Of any other message: all the things in it, once for each of their names."""
    header = _nearer(message, header)
    fields = _fields(message)
    if _pose_in(message) and (_names(message) or _best_guess(message)):
        yield from _thing(message, header, [])
        return
    for value in fields.values():
        if dataclasses.is_dataclass(value):
            yield from listed(value, header)
        elif isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
            beside = [
                v for k, v in fields.items() if NAME.fullmatch(k) and _is_list(v) and len(v) == len(value)
            ]
            for index, entry in enumerate(value):
                given = [str(names[index]) for names in beside]
                found = list(_thing(entry, header, given)) or list(listed(entry, header))
                if any(placed.name for placed in found):
                    yield from found
                elif found and len(value) <= _MOST_UNNAMED:
                    yield found[0]._replace(name=str(index), among=len(value))
                elif found and not _has_name_field(entry):
                    break


def _thing(entry: Any, header: Any, given: list[str]) -> Iterator[Placed]:
    guess = _best_guess(entry)
    pose, guessed = _pose_in(entry), guess and _pose_in(guess)
    # Detectors fill in the pose of the guess, or else that of the box around the object.
    if guessed and (any(guessed[:6]) or not pose):
        pose = guessed
    if pose:
        names = [*given, *_names(guess), *_names(entry)]
        # A second number may count tracks, and be another object's class.
        names = names[:1] + [n for n in names[1:] if not n.isdecimal() or not (guess or names[0].isdecimal())]
        for name in dict.fromkeys(names or [""]):
            yield Placed(_nearer(entry, header), name, pose, _score(guess or entry))


def _best_guess(entry: Any) -> Any:
    """Of a list of scored names for one thing, such as a detection's results."""
    for value in _fields(entry).values():
        if isinstance(value, list) and value and _names(value[0]) and not math.isnan(_score(value[0])):
            return max(value, key=_score)
    return None


@functools.cache
def _field_names(kind: type) -> tuple[str, ...]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return tuple(f.name for f in fields if f.name != "header" and not (f.name[0] == "_" or f.name.isupper()))


def _fields(message: Any) -> dict[str, Any]:
    return {name: getattr(message, name) for name in _field_names(type(message))}  # type: ignore[arg-type]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | np.ndarray)


def _has_name_field(entry: Any) -> bool:
    return any(NAME.fullmatch(key) for key in _fields(entry))


def _pose_in(message: Any) -> Pose | None:
    """The first pose that is in no list."""
    for place, turn in PLACING:
        p, q = getattr(message, place, None), getattr(message, turn, None)
        if hasattr(p, "z") and hasattr(q, "w") and p and q:
            return p.x, p.y, p.z, q.x, q.y, q.z, q.w
    return next(filter(None, map(_pose_in, _fields(message).values())), None)


def _plain(message: Any) -> Iterator[tuple[str, Any]]:
    """Its own fields, and those one level down, as a guess has them in its hypothesis."""
    fields = _fields(message)
    yield from fields.items()
    for value in fields.values():
        yield from _fields(value).items()


def _names(message: Any) -> list[str]:
    found = []
    for key, value in _plain(message):
        if NAME.fullmatch(key) and isinstance(value, str | int):
            found.append(str(value).strip().lstrip("/"))
        elif key == "id" and isinstance(value, np.ndarray) and _pose_in(message):  # The tags of a bundle.
            found.append("_".join(map(str, value[:16].tolist())))
    return [name for name in found if name]


def _score(message: Any) -> float:
    scores = (v for key, v in _plain(message) if _SCORE.fullmatch(key) and isinstance(v, float | int))
    return float(next(scores, math.nan))


def _nearer(message: Any, outer: Any) -> Any:
    """The header of a message or of its pose, unless it was left empty."""
    for own in (message, getattr(message, "pose", None)):
        header = getattr(own, "header", None)
        if header is not None and (outer is None or (stamp_of(header) and frame_of(header))):
            return header
        if stamp_of(header) > stamp_of(outer) == 0 or (frame_of(header) and not frame_of(outer)):
            return header
    return outer
