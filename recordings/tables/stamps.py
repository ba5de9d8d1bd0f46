"""Turns cells that hold times into exact seconds."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Context, Decimal

from .numbers import CellError, Numbers

EXACT = Context(prec=60, traps=[])

_OF_DAY = r"(?P<H>\d{1,2}):(?P<M>\d\d):(?P<S>\d\d)(?:[.,](?P<f>\d{1,18}))?"
_ZONE = r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zh>\d\d)(?::?(?P<zm>\d\d))?)?"
_FORMS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"(?P<y>\d{{4}})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)[T _]{_OF_DAY}{_ZONE}",
        rf"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{{4}}),? {_OF_DAY}{_ZONE}",
        rf"(?:(?P<days>\d{{1,4}}) days?,? )?{_OF_DAY}",
        r"(?P<M>\d\d?):(?P<S>\d\d)[.,](?P<f>\d{1,18})",
    )
]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND = timedelta(seconds=1)
_LARGEST = Decimal("1e30")


def stamp(cell: str, numbers: Numbers) -> Decimal | None:
    """A number as it stands, a date-time in seconds since 1970, or a time of day. None if it is missing."""
    if ":" in cell:
        return _date_time(cell)
    try:
        text = cell if cell.isdecimal() else numbers.plain(cell)
    except CellError:
        if re.fullmatch(r"\s*-?\d{1,3}[.,]\d{3}\s*", cell):
            raise
        raise CellError(cell, "is not a time. Write a number or a date-time, or remove the row.") from None
    if not text:
        return None
    value = Decimal(text)
    if value.copy_abs() > _LARGEST:
        raise CellError(cell, "is too large for a time. Correct it, or remove the row.")
    return value


def _date_time(cell: str) -> Decimal:
    found = next((match for form in _FORMS if (match := form.fullmatch(cell.strip()))), None)
    if found is None:
        raise CellError(cell, "is not a time that reads in one way only. Write it as 2024-01-31 13:05:09.25.")
    parts = found.groupdict()

    def part(name: str, default: int = 0) -> int:
        return int(parts.get(name) or default)

    try:
        moment = datetime(
            part("y", 1970), part("m", 1), part("d", 1), part("H"), part("M"), part("S"), 0, UTC
        )
    except ValueError as error:
        raise CellError(cell, f"is not a time ({error}). Correct it, or remove the row.") from None
    offset = (3600 * part("zh") + 60 * part("zm")) * (-1 if parts.get("sign") == "-" else 1)
    whole = (moment - _EPOCH) // _SECOND + 86_400 * part("days") - offset
    return EXACT.add(whole, Decimal(f"0.{parts['f'] or 0}"))
