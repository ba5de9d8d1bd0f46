"""Read TOML as editors save it, and find the line that a key stands on."""

import bisect
import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import Key, SceneError
from . import checks

MAX_BYTES = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# The first pattern that a line with bad syntax matches gives the advice.
_ADVICE = (
    (r"^```", "Remove the lines of backticks around the scene."),
    (r"\\", "Write paths with / between folders."),
    (r"[“”‘’]", 'Use straight quotes (").'),
    (r"[−–]", "Use a plain minus sign (-)."),
    (r"[^\S \t]|\u200b", "Replace the special space in it by a plain one."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point."),
    (r"[=\[,]\s*-?\.\d|\d\.(?!\d)", "A number needs a digit on each side of its point, as in 0.5."),
    (r"=\s*[\d.]+\s*[a-df-zA-Z°]", "Give numbers in SI units, without the unit."),
    (r"=\s*(True|False)\b", "Write true and false in lower case."),
    (r"=\s*\[?\s*[A-Za-z]", 'Put text in quotes, as in body = "cube".'),
    (r"", "A line is key = value, [table] or [[table]]."),
)


def read_text(path: Path) -> str:
    """The text of a file in any Unicode encoding, with its lines ended by \\n."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise SceneError(f"{path}: there is no such scene file. {nearby_file(path)}") from None
    except OSError as error:
        raise SceneError(f"{path}: {error.strerror}. Give a scene file that can be read.") from None
    if len(data) > MAX_BYTES:
        raise SceneError(f"{path}: a scene file has at most {MAX_BYTES:,} bytes. Is this a log?")
    encoding = _encoding(data)
    text = re.sub(r"\r+\n|\r", "\n", data.decode(encoding, "replace").lstrip("\ufeff"))
    # A comment in a legacy code page changes nothing, but a name in one would be a guess.
    if garbled := re.search(r"(?m)^[^#\n]*\ufffd", text):
        line = text.count("\n", 0, garbled.start()) + 1
        raise SceneError(f"{path}, line {line}: this is not {encoding} text. Save it as UTF-8.")
    return text


def nearby_file(path: Path) -> str:
    """Advice on a file that is missing: its like-typed neighbours, if it has any."""
    try:
        names = sorted(p.name for p in path.parent.iterdir() if p.suffix.lower() == path.suffix.lower())
    except (OSError, ValueError):
        names = []
    return checks.suggestion(path.name, names) if names else "Check the path."


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # TOML begins with an ASCII character, so a zero beside it shows UTF-16 without a mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")


def parse(text: str, path: Path) -> dict[str, Any]:
    """The tables of `text`. Raises SceneError with the line of bad syntax."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        fault, _, place = str(error).rpartition(" (at ")
    except (RecursionError, ValueError):
        raise SceneError(
            f"{path}: a value is nested too deeply or has too many digits. Shorten it."
        ) from None
    lines = text.split("\n")
    found = re.match(r"line (\d+)", place)
    line = int(found[1]) if found else len(text.rstrip().split("\n"))
    source = lines[line - 1].partition("#")[0]
    if fault.startswith("Cannot"):
        advice = "Give each key and table once, and head each sensor [[sensor]]."
    elif not found or fault.startswith(("Unclosed", "Illegal character '\\n'")):
        advice = "Close the bracket or quote that is open here or above."
    else:
        advice = next(advice for pattern, advice in _ADVICE if re.search(pattern, source))
    raise SceneError(f"{path}, line {line}: {source.strip()[:60]!r} is not valid TOML ({fault}). {advice}")


def line_of(text: str, key: Key) -> int | None:
    """The line that sets `key`, or else the nearest table around it. None if the file has neither.

    The parser keeps no positions, so this bisects for the shortest start of the file that holds the key.
    """
    lines = text.split("\n")

    def start(count: int) -> tuple[int, int]:
        """How many of the first `count` lines are whole statements, and how much of the key those hold."""
        while True:
            try:
                return count, _depth(tomllib.loads("\n".join(lines[:count])), key)
            except tomllib.TOMLDecodeError:
                count -= 1

    _, depth = start(len(lines))
    if depth == 0:
        return None
    end = bisect.bisect_left(range(len(lines) + 1), depth, key=lambda count: start(count)[1])
    return start(end - 1)[0] + 1


def _depth(node: Any, key: Key) -> int:
    """How many leading parts of `key` lead somewhere in `node`."""
    if not key:
        return 0
    part, rest = key[0], key[1:]
    if isinstance(part, int):
        items = node if isinstance(node, list) else [node]
        return 1 + _depth(items[part], rest) if part < len(items) else 0
    if not isinstance(node, Mapping):
        return 0
    if part in node:
        return 1 + _depth(node[part], rest)
    # A column such as cube.x is one part of the key, but nested tables in the file.
    inner = (
        _depth(value, (part.removeprefix(f"{name}."), *rest))
        for name, value in node.items()
        if part.startswith(f"{name}.")
    )
    return max(inner, default=0)
