"""Turn the values that users give into clean ones, or say what is wrong with them."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..errors import SceneError, within

T = TypeVar("T")

# No physical value in SI units comes near this, and its square is still far from overflow.
_LARGEST = 1e12
_MOST_LISTED = 16


def wrong(key: str, value: object, expected: str) -> SceneError:
    """The error for a value that is not what `key` takes."""
    shown = reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    return SceneError(f"{key} is {shown}, but must be {expected}.", (key,))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the known word nearest to `word`, or else with the known words."""
    words = list(known)
    folded = {candidate.casefold(): candidate for candidate in words}
    if nearest := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    more = ", ..." if len(words) > _MOST_LISTED else "."
    return (
        f"Choose from {', '.join(words[:_MOST_LISTED])}{more}" if words else "There is none to choose from."
    )


def number(value: Any, key: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong(
            key, value, "a number, without quotes or a unit" if isinstance(value, str) else "a number"
        )
    if not abs(cast(float, value)) <= _LARGEST:
        raise wrong(key, value, f"a finite number, of size {_LARGEST:g} at most")
    if not low <= float(value) <= high:
        raise wrong(key, value, f"from {low:g} to {high:g}" if math.isfinite(high) else f"{low:g} or more")
    return float(value)


def positive(value: Any, key: str) -> float:
    """A finite number above zero."""
    if number(value, key) <= 0:
        raise wrong(key, value, "more than 0")
    return float(value)


def is_list(value: object) -> bool:
    """Whether `value` is a list, a tuple or an array with an axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def vector(value: Any, key: str, size: int) -> Floats:
    """Exactly `size` finite numbers."""
    if not is_list(value) or len(value) != size:
        raise wrong(key, value, f"a list of {size} numbers")
    return np.array([number(item, key) for item in value])


def direction(value: Any, key: str, size: int) -> Floats:
    """A vector that is not zero, scaled to unit length."""
    result = vector(value, key, size)
    length = np.linalg.norm(result)
    if length < 1e-9:
        raise wrong(key, value, f"a list of {size} numbers that are not all zero")
    return result / length


def deviations(value: Any, key: str, axes: int) -> Floats:
    """A standard deviation for each axis, from one number for all or one for each."""
    values = value if is_list(value) else [value] * axes
    if len(values) != axes:
        raise wrong(key, value, "one number" if axes == 1 else f"one number, or a list of {axes}")
    return np.array([number(item, key, low=0) for item in values])


def text(value: Any, key: str) -> str:
    """A string that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise wrong(key, value, "a name in quotes")
    return value


def texts(value: Any, key: str) -> tuple[str, ...]:
    """A list of strings. A lone string stands for a list of one."""
    values = [value] if isinstance(value, str) else value
    if not is_list(values) or not all(isinstance(item, str) and item.strip() for item in values):
        raise wrong(key, value, 'a list of names in quotes, such as ["a", "b"]')
    return tuple(values)


def two_bodies(value: Any) -> tuple[str, str]:
    """The names of two different bodies, in the order given."""
    names = texts(value, "bodies")
    if len(names) != 2 or names[0] == names[1]:
        raise wrong("bodies", value, 'two different bodies, such as ["cube", "ground"]')
    return names[0], names[1]


def choice(value: Any, key: str, known: Collection[str]) -> str:
    """One of the `known` words."""
    if not isinstance(value, str):
        raise wrong(key, value, "one of " + ", ".join(f'"{word}"' for word in known))
    if value not in known:
        raise SceneError(f"{key} cannot be {value!r}. {suggestion(value, known)}", (key,))
    return value


def table(value: Any, what: str, known: Collection[str], required: Sequence[str] = ()) -> Mapping[str, Any]:
    """A table that has all `required` keys and only `known` ones."""
    if not isinstance(value, Mapping):
        raise SceneError(f"{what} is {reprlib.repr(value)}, but must be a table of {', '.join(known)}.")
    for key in value:
        if key not in known:
            raise SceneError(f"{what} has no key {key!r}. {suggestion(str(key), known)}", (key,))
    if missing := [key for key in required if key not in value]:
        raise SceneError(f"{what} is incomplete. Add {' and '.join(missing)}.")
    return value


def record(kind: type[T], value: Any, what: str) -> T:
    """An instance of the attrs class `kind`, given as one or as a table of its fields."""
    if isinstance(value, kind):
        return value
    fields = attrs.fields(kind)  # type: ignore[arg-type]
    required = [field.name for field in fields if field.default is attrs.NOTHING]
    return kind(**table(value, what, [field.name for field in fields], required))


def entries(value: Any, key: str, heading: str) -> Sequence[Any]:
    """The entries of a list of tables. A lone table stands for a list of one."""
    if isinstance(value, Mapping) or attrs.has(type(value)):
        return [value]
    if not is_list(value):
        raise wrong(key, value, f"a list of tables, each headed {heading}")
    return value


def records(kind: type[T], value: Any, key: str, heading: str) -> list[T]:
    """A `record` for each entry of the list of tables under `key`."""
    result = []
    for index, entry in enumerate(entries(value, key, heading)):
        with within(key, index):
            result.append(record(kind, entry, heading))
    return result


def flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Undo the nesting that TOML makes of dotted keys: {"cube": {"x": 1}} becomes {"cube.x": 1}."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        leaves = flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
        if twice := sorted(flat.keys() & leaves.keys()):
            raise SceneError(f"{twice[0]} is given twice. Remove one.", (twice[0],))
        flat |= leaves
    return flat
