"""Puts rows in the order of time, with one row for each time."""

import heapq
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..errors import LogError, Notes, fault
from ..limits import MAX_DISORDER, MAX_PENDING, MAX_SPAN
from ..writing import stamp_text

Values = dict[str, float]
Row = tuple[float, Values]
Place = int | str

_FEW_CLASHES = 10


def in_order(
    rows: Iterable[tuple[float, Place, Values, float]], path: Path, origin: int, notes: Notes
) -> Iterator[Row]:
    """Sort rows that are slightly out of order, and join those of one time. Holds a second of rows.

    Each row ends with its score or NaN. Of rows of one time with different scores, the best counts.
    """
    pending: dict[float, Values] = {}
    best: dict[float, float] = {}
    times: list[float] = []
    first, latest, horizon = math.nan, -math.inf, -math.inf
    latest_place: Place = 0
    clashes = _Clashes(path, notes)
    count = 0
    for count, (t, place, values, score) in enumerate(rows, 1):
        if t > latest:
            first = t if count == 1 else first
            if t - first > MAX_SPAN:
                raise _too_long(path, place, stamp_text(first, origin), stamp_text(t, origin))
            latest, latest_place, horizon = t, place, t - MAX_DISORDER
        elif t < horizon:
            raise _jump(path, place, latest_place, latest - t)
        elif t in pending:
            if values and (score > best[t] or not pending[t]):
                pending[t], best[t] = values, score
            elif not score < best[t]:
                clashes.join(pending[t], values, place, count)
            continue
        pending[t], best[t] = values, score
        heapq.heappush(times, t)
        while times[0] < horizon:
            done = heapq.heappop(times)
            del best[done]
            yield done, pending.pop(done)
        if len(times) > MAX_PENDING:
            problem = f"a log has at most {MAX_PENDING:,} rows in a second. Check time_unit in [log]."
            raise fault(path, problem, place)
    clashes.conclude(count)
    for t in sorted(times):
        yield t, pending[t]


def merged(streams: Sequence[Iterator[Row]]) -> Iterator[Row]:
    """Sorted streams with different columns, as one."""
    held: Row | None = None
    for row in heapq.merge(*streams, key=operator.itemgetter(0)):
        if held is not None and held[0] == row[0]:
            held[1].update(row[1])
            continue
        if held is not None:
            yield held
        held = row
    if held is not None:
        yield held


class _Clashes:
    """Rows of one time whose values differ. A few are a driver's slip, but many mean a misread file."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes = path, notes
        self._count = 0
        self._first: Place = 0

    def join(self, kept: Values, values: Values, place: Place, rows: int) -> None:
        differing = [name for name, value in values.items() if kept.setdefault(name, value) != value]
        if differing:
            self._count += 1
            self._first = self._first or place
            if self._count >= _FEW_CLASHES:
                self._refuse_many(rows)

    def conclude(self, rows: int) -> None:
        if self._count > 2:
            self._refuse_many(rows)
        if self._count:
            matter = f"this row repeats a time with other values ({self._count} in all). The first is kept."
            self._notes.warn("clash", matter, self._first)

    def _refuse_many(self, rows: int) -> None:
        if 3 * self._count > rows:
            raise fault(
                self._path,
                f"this row repeats a time with other values, as do {self._count} of the first {rows}. Save "
                "the times with more digits, or if there are several bodies, set object_column in [log].",
                self._first,
            )


def _jump(path: Path, place: Place, before: Place, size: float) -> LogError:
    where = f"line {before}" if isinstance(before, int) else before
    return fault(
        path,
        f"the clock jumps back by {size:.6g} s from {where}. Split the log here if a new recording begins, "
        "or else correct the wrong time.",
        place,
    )


def _too_long(path: Path, place: Place, first: str, t: str) -> LogError:
    return fault(
        path,
        f"the time {t[:30]} lies more than {MAX_SPAN / 86_400:g} days after the first, {first[:30]}, "
        "which is the limit. Correct the wrong one, or set time_unit in [log].",
        place,
    )
