"""JSON Lines: an object on each line."""

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ..errors import Notes, fault
from ..grids.records import RecordGrid, Records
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
        for line in lines:
            if line.strip() in ("", "[", "]") or is_comment(line):
                continue
            try:
                found = object_in(line)
                found = found if isinstance(found, list) else [found]
                if not all(isinstance(record, Mapping) for record in found):
                    raise ValueError("it is a bare value or list")
            except ValueError as error:
                if lines.ended or not seen:
                    problem = f"this is no JSON object ({error}). Write one whole object on each line."
                    raise fault(stored.path, problem, lines.number) from None
                if checked:
                    notes.warn("cut", "the last line was cut off, and is left out.", lines.number)
                return
            seen = True
            yield from ((lines.number, record, lines.progress) for record in found)

    return RecordGrid(stored.path, records, hints)
