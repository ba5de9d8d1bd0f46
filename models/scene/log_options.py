"""The [log] table: how a scene's logs are read."""

from collections.abc import Mapping
from typing import Any

from ..errors import within
from . import checks

_LOG_CHOICES = {
    "length_unit": ("m", "cm", "mm", "in"),
    "angle_unit": ("rad", "deg"),
    "time_unit": ("s", "ms", "us", "ns"),
    "up": ("z", "y"),
    "decimal": (".", ","),
}
_LOG_KEYS = ("columns", *_LOG_CHOICES, "rate", "frame", "encoding", "files")


def log_options(given: Any) -> dict[str, Any]:
    """The [log] table as plain data, with `columns` flat and `files` a list."""
    with within("log"):
        return {
            key: _log_option(key, value) for key, value in checks.table(given, "[log]", _LOG_KEYS).items()
        }


def _log_option(key: str, value: Any) -> Any:
    if key in _LOG_CHOICES:
        return checks.choice(value, key, _LOG_CHOICES[key])
    if key == "columns":
        if not isinstance(value, Mapping):
            raise checks.wrong(key, value, 'a table from our names to the log\'s, such as {t = "stamp"}')
        with within(key):
            return {ours: checks.text(theirs, ours) for ours, theirs in checks.flattened(value).items()}
    if key == "files":
        patterns = checks.texts(value, key)
        if any(set("{}*\0") & set(pattern.replace("{stem}", "")) for pattern in patterns):
            raise checks.wrong(key, value, 'a list of files beside the log, such as ["{stem}_forces.csv"]')
        return list(patterns)
    if key == "rate":
        if checks.number(value, key) <= 0:
            raise checks.wrong(key, value, "the rows in a second, more than 0")
        return float(value)
    if key == "encoding" and not _is_encoding(checks.text(value, key)):
        raise checks.wrong(key, value, 'a text encoding, such as "utf-8" or "cp1252"')
    return checks.text(value, key)


def _is_encoding(name: str) -> bool:
    try:
        "t".encode(name)
    except (LookupError, ValueError):
        return False
    return True
