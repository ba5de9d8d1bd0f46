"""What the readers raise and warn."""

import warnings
from pathlib import Path


class LogError(ValueError):
    """A log cannot be read. The message names the file, the line and the fix."""


class LogWarning(UserWarning):
    """Something in a log was mended or left out, and reading went on."""


def fault(path: Path, problem: str, place: int | str | None = None) -> LogError:
    """An error about a file, at a line number or a named place in it."""
    return LogError(_locate(path, problem, place))


def quoted(text: str, limit: int = 60) -> str:
    """A user's text, made short and printable for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def encoding_advice(text: str) -> str:
    if "\ufffd" not in text:
        return ""
    return ' The file is not UTF-8: save it as that, or set encoding in [log], such as "cp1252".'


class Notes:
    """Warns about one file, once for each kind of matter."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._given: set[str] = set()

    def warn(self, kind: str, matter: str, place: int | str | None = None) -> None:
        if kind not in self._given:
            self._given.add(kind)
            warnings.warn(_locate(self._path, matter, place), LogWarning, stacklevel=2)


def _locate(path: Path, text: str, place: int | str | None) -> str:
    if place is None:
        return f"{path}: {text}"
    return f"{path}, {f'line {place}' if isinstance(place, int) else place}: {text}"
