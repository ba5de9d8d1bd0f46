"""What Drake raises and logs, put in the user's terms."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..errors import ModelError

Places = Mapping[str, Sequence[str]]  # by the name of a prepared copy, where each of its lines is from

_SHOWN_COMPLAINTS = 5


@contextlib.contextmanager
def drake_log() -> Iterator[list[str]]:
    """Keep Drake's log off standard error, and gather its warnings."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        # Drake remarks on what some rigid shapes cannot do in deformable contact, which we never compute.
        if record.levelno >= logging.WARNING and "deformable contact" not in record.getMessage():
            complaints.append(" ".join(record.getMessage().split()))
        return False

    logger = logging.getLogger("drake")
    logger.addFilter(collect)
    try:
        yield complaints
    finally:
        logger.removeFilter(collect)


@contextlib.contextmanager
def drake_errors(where: str, places: Places | None = None) -> Iterator[None]:
    """Turn what Drake raises into a `ModelError`, and what it logs into at most one warning."""
    try:
        with drake_log() as complaints:
            yield
    except ModelError:
        raise
    # Drake's failed assertions arrive as SystemExit.
    except (RuntimeError, ValueError, IndexError, SystemExit) as error:
        raise ModelError(_located(_traced(" ".join(str(error).split()), places or {}), where)) from None
    if complaints:
        distinct = list(dict.fromkeys(_traced(text, places or {}) for text in complaints))
        lines = distinct[:_SHOWN_COMPLAINTS]
        if len(distinct) > len(lines):
            lines.append(f"and {len(distinct) - len(lines)} more")
        warnings.warn("\n  ".join([f"Drake warns about {where}:", *lines]), stacklevel=2)


def _traced(message: str, places: Places) -> str:
    """With the user's files and lines in place of the prepared copies'."""

    def origin(found: re.Match[str]) -> str:
        lines = places.get(found[1], ())
        if found[2] and 1 < int(found[2]) <= len(lines):
            return lines[int(found[2]) - 1]
        # Drake says line 0 or 1 when it does not know.
        return re.sub(r":\d+$", "", lines[0]) if lines else found[0]

    return re.sub(r"(?:file:)?/[^\s'\"\[]*/(prepared\d+[.\w]*\w)(?::(\d+))?", origin, message)


def _located(message: str, where: str) -> str:
    """Drake's message, starting with the file, and with the line where that can be found."""
    found = re.match(r"(.+?)(?::(\d+))?: error: (.*)", message)
    file, line, problem = found.groups() if found else (where, None, message.removeprefix("error: "))
    number = line or _line_of(problem, Path(file))
    return f"{file}:{number}: {problem}" if number else f"{file}: {problem}"


def _line_of(problem: str, file: Path) -> int | None:
    """Where a name that the message quotes first stands."""
    try:
        content = file.read_bytes()
    except OSError:
        return None
    for name in re.findall(r"'([^' ]+)'", problem):
        if use := re.search(rb"[\"'>]%b[\"'<]" % re.escape(name.encode()), content):
            return content.count(b"\n", 0, use.start()) + 1
    return None
