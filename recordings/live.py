"""Reads a live stream line by line, and words the answers in kind: CSV with a header, or JSON Lines."""

import json
import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from .errors import LogWarning, quoted
from .grids.grid import cell_text
from .layout import Layout
from .limits import LARGEST_PLAIN_START, MAX_SPAN
from .reading.matching import sole_body
from .reading.ordering import Row
from .tables import names
from .tables.numbers import CellError, Numbers
from .tables.stamps import EXACT, stamp
from .text.json_lines import object_in
from .text.lines import is_comment, split
from .writing import header_line, row_line, stamp_text

_MOST_UNKNOWN = 1000  # names that get a warning


class Stream:
    """Both ends of one stream, whose columns have our names and SI units. The first good line sets its kind.

    Args:
        layout: The columns to read.
        answered: The columns of an estimate, "t" first. They may come in too, and are passed over.
    """

    def __init__(self, layout: Layout, answered: Sequence[str]) -> None:
        self._answered = answered
        self._keys = [json.dumps(name) for name in answered[1:]]
        self._ours = _by_spelling(layout, layout.columns)
        self._passed = set(_by_spelling(layout, answered))
        self._numbers = Numbers((), ".")
        self._header: list[str] | None = None
        self._delimiter = ","
        self._is_json = False
        self._origin: int | None = None

    @property
    def heading(self) -> str:
        """What comes before the first answer. Empty for JSON, and until the header is in."""
        return header_line(self._answered) if self._header else ""

    def row(self, line: str) -> Row | None:
        """The time since the origin and the values. None if the line is no row. Raises ValueError."""
        line = line.strip("\ufeff\r\n")
        if not line.strip() or is_comment(line):
            return None
        if self._is_json or (self._header is None and line.lstrip().startswith("{")):
            return self._from_json(line)
        if self._header is None:
            self._take_header(line)
            return None
        cells = split(line, self._delimiter)
        if len(cells) != len(self._header):
            raise ValueError(f"it has {len(cells)} cells for {len(self._header)} columns")
        is_header = list(map(names.cleaned, cells[:2])) == self._header[:2]
        return None if is_header else self._row(dict(zip(self._header, cells, strict=True)))

    def answer(self, values: Sequence[float]) -> str:
        """A line for an estimate's values."""
        if not self._is_json:
            return row_line(values, self._origin or 0)
        cells = (f"{value:.9g}" if math.isfinite(value) else "null" for value in values[1:])
        pairs = "".join(f", {key}: {cell}" for key, cell in zip(self._keys, cells, strict=True))
        return f'{{"t": {stamp_text(values[0], self._origin or 0)}{pairs}}}\n'

    def _take_header(self, line: str) -> None:
        delimiter = max(",;\t", key=line.count)
        header = [names.cleaned(cell) for cell in split(line, delimiter)]
        if "t" not in header:
            raise ValueError("a stream starts with a header that has the column t, or with a JSON object")
        meant = [self._ours.get(name, name) for name in header if name == "t" or name in self._ours]
        if twice := [name for name in meant if meant.count(name) > 1]:
            raise ValueError(f"this header gives {quoted(twice[0])} twice")
        self._header, self._delimiter = header, delimiter
        self._warn_of_unknown(header)

    def _from_json(self, line: str) -> Row:
        try:
            record = object_in(line)
        except ValueError as error:
            raise ValueError(f"it is not JSON ({error})") from None
        if not isinstance(record, dict):
            raise ValueError("it is not an object of columns")
        self._is_json = True
        self._warn_of_unknown(record)
        return self._row(
            {name: cell_text(v) for name, v in record.items() if name == "t" or name in self._ours}
        )

    def _row(self, cells: Mapping[str, str]) -> Row:
        name, values = "t", {}
        try:
            t = stamp(cells.get("t", ""), self._numbers)
            for name, cell in cells.items():
                if name in self._ours and cell:
                    (values[self._ours[name]],) = self._numbers.floats([cell])
        except CellError as error:
            raise ValueError(f"in column {quoted(name)}, {error}".rstrip(".")) from None
        if t is None:
            raise ValueError("it has no time t")
        return self._since_origin(t), values

    def _since_origin(self, t: Decimal) -> float:
        if self._origin is None:
            self._origin = math.floor(t) if abs(t) > LARGEST_PLAIN_START else 0
        seconds = float(EXACT.subtract(t, self._origin))
        # One wild time would make all later rows too late.
        if abs(seconds) > MAX_SPAN + LARGEST_PLAIN_START:
            raise ValueError(f"its time lies more than {MAX_SPAN / 86_400:g} days from the first")
        return seconds

    def _warn_of_unknown(self, given: Collection[str]) -> None:
        unknown = [name for name in given if name and name not in self._ours and name not in self._passed]
        if unknown and len(self._passed) < len(self._answered) * 2 + _MOST_UNKNOWN:
            self._passed.update(unknown)
            close = next(
                filter(None, (names.nearest(n, self._ours.keys() - given, 0.8) for n in unknown[:20])), ""
            )
            advice = f" Did you mean {quoted(close)}?" if close else ""
            warnings.warn(
                f"the scene does not read {names.listed(unknown)}.{advice}", LogWarning, stacklevel=2
            )


def _by_spelling(layout: Layout, columns: Sequence[str]) -> dict[str, str]:
    """Each column by its name, and those of the only measured body also without their prefix."""
    prefix = f"{sole_body(layout)}."
    return {name.removeprefix(prefix): name for name in columns} | {name: name for name in columns}
