"""Reads the body, the quantity and the unit out of a column's name."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Iterable

from ..errors import encoding_advice, quoted
from ..writing import unguarded
from .numbers import is_missing
from .table import Column

POSITION = ("x", "y", "z")
QUATERNION = ("qw", "qx", "qy", "qz")
RPY = ("roll", "pitch", "yaw")
ANGLES = ("rx", "ry", "rz")
INPUTS = ("fx", "fy", "fz", "tx", "ty", "tz", "tau")
FIELDS = {*POSITION, *QUATERNION, *RPY, *ANGLES, *INPUTS, "theta", "q", "touch"}
MATRIX = tuple(f"r{row}{column}" for row in "123" for column in "123")
LAST_ROW = ("r41", "r42", "r43", "r44")
# What a wrench sensor reads, by the input that is spelt alike.
SENSED = {f"{kind[0]}{axis}": f"{kind}_{axis}" for kind in ("force", "torque") for axis in POSITION}
ROTATION_VECTOR = "rvec|rot_?vec|rotation_?vector|axis_?angle|angle_?axis|rodrigues"

_LONGEST = 300  # Longer text is no name, and would make the patterns slow.
_MOST_LISTED = 12
_GAP = r"[\s._/:-]"
_INDEX = re.compile(r"(?<!q[wxyz])(?<! )[(\[]\d+(,\d+)?[)\]]$")  # as in pose[3], which has no unit
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[\s_/](mm|cm|m|deg|rad|s|sec|ms|us|ns|n|nm)$", re.IGNORECASE)
_EUROC = re.compile(r"^([pq])_[A-Z]{2}(?:_[A-Z])?_(?=[wxyz]$)", re.IGNORECASE)
_WRAPPERS = re.compile(rf"(?:(?:^|{_GAP})(?:field|pose|transform|wrench))+$", re.IGNORECASE)
_SPELLINGS = [
    (re.compile(rf"(?:^|{_GAP}){pattern}$", re.IGNORECASE), field)
    for pattern, field in (
        (rf"(?:q|quat|quaternion|ori|orientation|rot|rotation){_GAP}?([wxyz])", "q{}"),
        (rf"(?:p|pos|position|trans|translation|tvec){_GAP}?([xyz])", "{}"),
        (rf"(?:f|force){_GAP}?([xyz])", "f{}"),
        (rf"torque{_GAP}?([xyz])", "t{}"),
        (r"(heading|θ)", "theta"),
        (r"(effort|torque)", "tau"),
        (r"(position|pos|angle)", "q"),
        (rf"({'|'.join(sorted(FIELDS))}|q\d)", "{}"),
    )
]
_VECTOR_AXIS = re.compile(rf"(?:^|{_GAP})(?:{ROTATION_VECTOR}){_GAP}?([xyz])$", re.IGNORECASE)
_WHOLE = re.compile(r"0*(\d+?)(?:\.0*)?", re.ASCII)
_TIME = re.compile(
    r"(?:(?:unix|epoch|elapsed|ros|sim)_?)?(?:t|ts|time|times|time_?stamps?|stamps?|date_?time|secs?|seconds)"
)
_FRAME = re.compile(r"frames?(?:_?(?:no|nr|num|number|ids?|idx|index))?|(?:im|img|image)_?(?:id|idx|index)")


def key(name: str) -> str:
    """A name without its letter case and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def cleaned(cell: str) -> str:
    """A header cell without blanks, and without the apostrophe that keeps a spreadsheet from running it."""
    return unguarded(cell.strip().strip("\ufeff\u200b"))


@functools.lru_cache(maxsize=1024)
def item(cell: str) -> str:
    """An object's name or id, the same for 5, 005 and 5.0. Empty if the cell is."""
    name = cleaned(cell[:_LONGEST])
    return found[1] if (found := _WHOLE.fullmatch(name)) else "" if is_missing(name) else name


def keys_of_item(name: str) -> set[str]:
    """What an object such as shelf/cube or tag36h11:5 may be called."""
    return {key(part) for part in (name, *re.split("[/:]", name))} - {""}


def split_unit(name: str) -> tuple[str, str]:
    """("X", "mm") for "X (mm)", "X [mm]" and "X_mm"."""
    name = unicodedata.normalize("NFKC", name)
    found = _UNIT.search(name) if len(name) <= _LONGEST and not _INDEX.search(name) else None
    if not found or not found.start():
        return name, ""
    return name[: found.start()].rstrip(" _"), (found[1] or found[2] or "").strip()


def parse(index: int, name: str, labels: Collection[str]) -> Column:
    """The column called `name`. `labels` are the keys of the scene's bodies and joints."""
    if len(name) > _LONGEST:
        return Column(index, name)
    bare, unit = split_unit(name)
    if key(name) in labels and key(bare) not in labels:  # The "_m" of a joint called slide_m is no unit.
        bare, unit = name, ""
    owner, _, field = bare.rpartition(".")
    if key(owner) in labels and field.lower() in FIELDS:
        return Column(index, name, owner, field.lower(), unit)
    if key(bare) in labels and key(bare) not in FIELDS:
        return Column(index, name, bare, "q", unit)
    bare = _EUROC.sub(r"\1", bare)
    if found := _VECTOR_AXIS.search(bare):
        owner = unwrapped(bare[: found.start()], labels)
        return Column(index, name, owner, f"r{found[1].lower()}", unit, rotation="helical")
    for pattern, field in _SPELLINGS:
        if found := pattern.search(bare):
            owner = unwrapped(bare[: found.start()], labels)
            return Column(index, name, owner, field.format(found[1].lower()), unit)
    return Column(index, name, unit=unit)


def parsed(titles: Iterable[str], labels: Collection[str]) -> tuple[Column, ...]:
    return tuple(parse(index, title, labels) for index, title in enumerate(titles))


def unwrapped(prefix: str, labels: Collection[str]) -> str:
    """The owner in a prefix such as "cube.pose."."""
    owner = prefix.rstrip(" ._/:-")
    return owner if key(owner) in labels else _WRAPPERS.sub("", owner)


def is_time(name: str) -> bool:
    word = key(split_unit(name)[0])
    return bool(_TIME.fullmatch(word)) or word.endswith("header_stamp")


def is_frame(name: str) -> bool:
    return bool(_FRAME.fullmatch(key(name)))


def is_called(column: Column, name: str) -> bool:
    """Whether a user who wrote `name` means this column."""
    return key(name) in (key(column.name), key(split_unit(column.name)[0]))


def listed(names: Iterable[str]) -> str:
    words = [quoted(name) for name in dict.fromkeys(names) if name]
    return ", ".join(words[:_MOST_LISTED]) + (", ..." if len(words) > _MOST_LISTED else "")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {word.casefold()[:_LONGEST]: word for word in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggestion(name: str, known: Collection[str]) -> str:
    """A sentence with the known name nearest to `name`, or else with the known names."""
    if close := nearest(name, known):
        return f"The nearest is {quoted(close)}."
    advice = encoding_advice("".join(known))
    return f"There are {listed(known)}.{advice}" if any(known) else "There is none like it."
