"""JSON Lines: an object on each line. Indented objects, and a list of them, are read too."""

import json
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from ..errors import Notes, fault
from ..grids.records import RecordGrid, Records
from ..limits import MAX_LINE
from ..tables.hints import Hints
from ..unpacking import Stored
from .lines import Lines, is_comment

_DECODER = json.JSONDecoder(parse_float=Decimal)  # A float would lose digits of a time.


def is_json(stored: Stored, hints: Hints) -> bool:
    lines = (line for line in Lines(stored, hints.options.get("encoding")) if not is_comment(line))
    start = "".join(next((line for line in lines if line.strip()), "")[:100].split())
    return start.startswith(('{"', "{'", "{}", "[{")) or start in ("{", "[")


def object_in(line: str) -> Any:
    """Raises ValueError with the cause, if the line is not JSON."""
    try:
        return _DECODER.decode(line.strip().strip("\ufeff").removesuffix(","))
    except json.JSONDecodeError as error:
        raise ValueError(f"{error.msg} at character {error.pos + 1}") from None
    except (RecursionError, ArithmeticError):
        raise ValueError("it is nested too deeply, or has too large a number") from None


def json_grid(stored: Stored, hints: Hints) -> RecordGrid:
    notes = Notes(stored.path)

    def records(checked: bool) -> Records:
        lines, seen = Lines(stored, hints.options.get("encoding")), False
        for number, text in _texts(lines):
            try:
                found = object_in(text)
                found = found if isinstance(found, list) else [found]
                if not all(isinstance(record, Mapping) for record in found):
                    raise ValueError("it is a bare value or list")
            except ValueError as error:
                if lines.ended or not seen:
                    problem = f"this is no JSON object ({error}). Write one whole object on each line."
                    raise fault(stored.path, problem, number) from None
                if checked:
                    notes.warn("cut", "the last line was cut off, and is left out.", number)
                return
            seen = True
            yield from ((number, record, lines.progress) for record in found)

    return RecordGrid(stored.path, records, hints)


def _texts(lines: Lines) -> Iterator[tuple[int, str]]:
    """The text of each object, and its first line. An indented one ends as far in as it began."""
    source = iter(lines)
    for line in source:
        number, held, size = lines.number, [line], 0
        if line.strip() == "{":
            for following in source:
                held.append(following)
                size += len(following)
                if size > MAX_LINE or following.startswith(line.rstrip()[:-1] + "}"):
                    break
        if line.strip() not in ("", "[", "]") and not is_comment(line):
            yield number, "".join(held)
