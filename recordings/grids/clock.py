"""Finds the time of a grid's rows: which column holds it, and in what unit."""

import itertools
import re
import statistics
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs

from ..errors import Notes, encoding_advice, fault, quoted
from ..tables import names, units
from ..tables.numbers import Numbers
from ..tables.stamps import EXACT, stamp
from ..tables.table import Column
from .grid import Header

Rows = Sequence[Sequence[str]]

_UNIX_TIMES = (1e9, 4.2e9)  # the years 2001 to 2103
_USUAL_STEPS = (2e-6, 1.0)  # seconds
_NANOSECONDS = re.compile(r"(.*?)_?(?:nanosec|nsec)s?")


@attrs.frozen
class Clock:
    """Time is (`column` − `zero`) / `per_second`, plus any `nanoseconds`. With no column, rows count."""

    column: Column | None
    per_second: Decimal = Decimal(1)
    zero: int = 0
    nanoseconds: Column | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the cells, if they are numbers, are seconds as they stand."""
        return self.per_second == 1 and not self.zero and self.nanoseconds is None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.column, self.nanoseconds) if column]

    def seconds(self, row: Sequence[str], count: int, numbers: Numbers) -> Decimal | None:
        """The time of a row that `count` others precede. None if it has none."""
        if self.column is None:
            return EXACT.divide(count, self.per_second)
        cell = row[self.column.index]
        value = stamp(cell, numbers)
        if value is None or ":" in cell:
            return value
        value = EXACT.divide(EXACT.subtract(value, self.zero), self.per_second)
        if self.nanoseconds is None:
            return value
        rest = stamp(row[self.nanoseconds.index], numbers)
        return None if rest is None else EXACT.add(value, EXACT.scaleb(rest, -9))


def find_clock(
    header: Header, sample: Rows, numbers: Numbers, options: Mapping[str, Any], notes: Notes
) -> Clock:
    """The clock that a file's header and first rows show."""
    rate = Decimal(repr(float(options["rate"]))) if "rate" in options else None
    if header.rate is not None:
        return Clock(header.columns[0], header.rate, zero=1)
    chosen = options.get("columns", {}).get("t")
    mapped = [column for column in header.columns if chosen and names.is_called(column, chosen)]
    if (pair := _split_stamp(header.columns)) and (not mapped or pair.column in mapped):
        return pair
    column = mapped[0] if mapped else _time_column(header, sample, notes)
    if column is None or (names.is_frame(column.name) and rate):
        return _counter(header, rate, chosen)
    cells = [row[column.index] for row in sample]
    if any(":" in cell for cell in cells):
        return Clock(column)
    if column.unit or header.time_unit:
        return Clock(column, _per_second(header, column, options.get("time_unit")))
    values = sorted({value for cell in cells if (value := stamp(cell, numbers)) is not None})
    steps = [later - earlier for earlier, later in itertools.pairwise(values)]
    if rate and steps and min(steps) == 1:
        return Clock(column, rate)
    if "time_unit" in options:
        return Clock(column, Decimal(units.DIVISORS["time"][options["time_unit"]]))
    return Clock(column, _unstated_unit(header, column, values, steps, notes))


def _split_stamp(columns: Sequence[Column]) -> Clock | None:
    """ROS keeps whole seconds and nanoseconds apart."""
    by_key = {names.key(column.name): column for column in columns}
    if "t" in by_key:
        return None
    for word, column in by_key.items():
        if len(word) < 100 and (found := _NANOSECONDS.fullmatch(word)):
            for ending in ("sec", "secs"):
                if whole := by_key.get(f"{found[1]}_{ending}".lstrip("_")):
                    return Clock(whole, nanoseconds=column)
    return None


def _time_column(header: Header, sample: Rows, notes: Notes) -> Column | None:
    found = [column for column in header.columns if names.is_time(column.name)]
    stamps = [column for column in found if names.key(column.name).endswith("header_stamp")]
    if stamps and len(found) > len(stamps) and len(sample) > 1:
        unset = all(row[stamps[0].index].strip() == "0" for row in sample)
        if unset:
            notes.warn("stamps", "the headers have no stamps, so the times of arrival are used.", header.line)
            found, stamps = [column for column in found if column not in stamps], []
    ours = [column for column in found if names.key(names.split_unit(column.name)[0]) == "t"]
    best = ours or stamps[:1] or found
    if len(best) > 1:
        raise fault(
            header.path,
            f"the time could be any of {len(best)} columns: {names.listed(column.name for column in best)}. "
            f'Rename the right one t, or set columns.t = "{best[0].name}" in [log].',
            header.line,
        )
    return best[0] if best else None


def _counter(header: Header, rate: Decimal | None, chosen: str | None) -> Clock:
    frames = next((column for column in header.columns if names.is_frame(column.name)), None)
    if rate:
        return Clock(frames, rate)
    if frames:
        problem = f"{quoted(frames.name)} counts frames, and no column gives the time. Set rate in [log]."
    else:
        problem = (
            f"no column {chosen or 't'!r} gives the time. "
            f"{names.suggestion(chosen or 'time', [column.name for column in header.columns])} "
            'Name it in [log] as columns.t = "...", or set rate there if the rows are evenly spaced.'
        )
    raise fault(header.path, problem, header.line)


def _per_second(header: Header, column: Column, option: str | None) -> Decimal:
    divisor = units.divisor(column.unit or header.time_unit, "time") or units.divisor(option or "", "time")
    if divisor is None:
        raise fault(
            header.path,
            f"{quoted(column.name)} is in {quoted(column.unit)}, which is not a known unit of time. "
            f"Set time_unit in [log] to {units.EXAMPLES['time']}.{encoding_advice(column.unit)}",
            header.line,
        )
    return Decimal(divisor)


def _unstated_unit(
    header: Header, column: Column, values: Sequence[Decimal], steps: Sequence[Decimal], notes: Notes
) -> Decimal:
    """Unix time shows its unit by its size. All else is seconds, if the rows' spacing bears that out."""
    first = float(values[0]) if values else 0.0
    per_second = next((n for n in (10**3, 10**6, 10**9) if _UNIX_TIMES[0] <= first / n < _UNIX_TIMES[1]), 1)
    step = float(statistics.median(steps)) if len(steps) > 1 else None
    if step is not None and not _USUAL_STEPS[0] <= step / per_second < _USUAL_STEPS[1]:
        doubt = (
            f"{quoted(column.name)} advances by {step:g} a row, and states no unit. Set time_unit in [log] "
            f"to {units.EXAMPLES['time']}, or rate if it counts frames."
        )
        if names.key(column.name) != "t" or per_second != 1:
            raise fault(header.path, doubt, header.line)
        notes.warn("unit", f"{doubt} It is read as seconds.", header.line)
    return Decimal(per_second)
