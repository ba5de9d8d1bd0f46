"""Turns cells into numbers, whichever decimal mark and word for "missing" a file uses."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from ..errors import encoding_advice, quoted

_MISSING = re.compile(
    r"|[-–—?]+|[-+]?nan(\(\w*\))?|-?1\.#(ind|qnan)0*|na|n/a|<na>|nat|none|null|nil|missing|\\n"
    r"|#(n/?[av]|[a-z/0]+[!?])",
    re.IGNORECASE,
)
_SWITCH = {"true": "1", "false": "0"}
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,4})?", re.IGNORECASE | re.ASCII)
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_MINUS = str.maketrans("−–", "--")


class CellError(ValueError):
    """A cell cannot be read. Whoever knows its line and column turns this into a LogError."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(f"{quoted(cell.strip())} {problem}{encoding_advice(cell)}")
        self.cell = cell


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell.strip()) or _GROUPED.fullmatch(cell.strip()))


class Numbers:
    """The number format of one file: as `stated` in the scene, or else as a `sample` of its cells shows."""

    def __init__(self, sample: Iterable[str], stated: str | None) -> None:
        self._stated = stated
        telling = "".join(
            c for c in map(str.strip, sample) if _PLAIN.fullmatch(c) and not _TWO_WAYS.fullmatch(c)
        )
        marks = {mark for mark in ".," if mark in telling}
        # The marks that are surely decimal in a cell such as 1,234.
        self._sure = {stated} if stated else {"."} if not marks else marks if len(marks) == 1 else set()

    def floats(self, cells: Sequence[str]) -> list[float]:
        """A column's cells as numbers, with NaN for those that are missing."""
        joined = "\n".join(cells)
        if "_" not in joined and ("." in self._sure or "." not in joined):
            plain = [cell.replace(",", ".") for cell in cells] if "," in self._sure else cells
            try:
                return [float(cell) if cell else math.nan for cell in plain]
            except ValueError:
                pass  # Some cell is not plain, so each gets a closer look.
        known = {cell: float(self.plain(cell) or "nan") for cell in dict.fromkeys(cells)}
        return [known[cell] for cell in cells]

    def plain(self, cell: str) -> str:
        """A cell as Python writes numbers, or empty if it is missing."""
        text = cell.strip()
        if not _PLAIN.fullmatch(text):
            if is_missing(text):
                return ""
            text = unicodedata.normalize("NFKC", text).translate(_MINUS).lower()
            text = _SWITCH.get(text, text)
        if _TWO_WAYS.fullmatch(text) and text[-4] not in self._sure:
            if not self._stated:
                raise CellError(cell, 'can be read in two ways. Set decimal = "," or "." in [log].')
            return text[:-4] + text[-3:]
        if _PLAIN.fullmatch(text) or text.lstrip("+-") in ("inf", "infinity"):
            return text.replace(",", ".")
        # A spreadsheet that expects decimal commas makes 1.234.567 of 1.234567, so that is not trusted.
        if (found := _GROUPED.fullmatch(text)) and (found[2] or found[1] != "." or self._stated == ","):
            return text.replace(found[1], "").replace(",", ".")
        raise CellError(cell, "is not a number. Write a plain number, or leave the cell empty.")
