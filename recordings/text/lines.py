"""Reads text files as lines and as rows of cells, in any Unicode encoding and with any line ends."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterator

from ..errors import fault
from ..limits import MAX_LINE
from ..unpacking import Stored

BLANKS = " "  # The delimiter of a file whose cells are set apart by any run of blanks.

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A spreadsheet's #N/A or #DIV/0! in the first column starts no comment.
_COMMENT = re.compile(r"\s*(#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|```)")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without blanks around them."""
    if delimiter == BLANKS:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


class Lines:
    """One pass over a file. `number` is that of the latest line, and `ended` whether it had a line end."""

    def __init__(self, stored: Stored, encoding: str | None) -> None:
        self.path, self._stored = stored.path, stored
        self.number = 0
        self.ended = True
        self.progress = 0.0
        self._encoding = encoding

    def __iter__(self) -> Iterator[str]:
        try:
            with self._stored.file.open("rb") as binary:
                size = max(os.fstat(binary.fileno()).st_size, 1)
                encoding = _encoding(binary.peek(4)[:4], self._encoding)
                with io.TextIOWrapper(binary, encoding, errors="replace") as file:
                    while line := file.readline(MAX_LINE + 1):
                        self.number += 1
                        self.ended = line[-1] == "\n"
                        if not self.ended and len(line) > MAX_LINE:
                            problem = f"a line has at most {MAX_LINE:,} characters. Is this a log?"
                            raise fault(self.path, problem, self.number)
                        if not self.number % 256:
                            self.progress = min(binary.tell() / size, 1.0)
                        yield line
        except OSError as error:
            raise fault(self.path, f"{error.strerror}. Give a log that can be read.") from None
        except UnicodeError as error:
            raise fault(self.path, f"{error}. Correct encoding in [log], or remove it.") from None
        self.progress = 1.0

    def rows(self, delimiter: str, after: int) -> Iterator[tuple[int, list[str]]]:
        """The rows below line `after`, each with the line that it starts on. Comments are left out."""
        first = 0

        def content() -> Iterator[str]:
            nonlocal first
            for line in self:
                if first or (self.number > after and not _COMMENT.match(line)):
                    first = first or self.number
                    yield line

        if delimiter == BLANKS:
            reader: Iterator[list[str]] = (line.replace('"', "").split() for line in content())
        else:
            reader = csv.reader(content(), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield first, cells
                first = 0
        except csv.Error as error:
            if self.ended or first != self.number:
                problem = f"a cell has a stray quote or is too long ({error}). Mend the cell."
                raise fault(self.path, problem, first) from None
            yield first, ['"']  # The file was cut off inside quotes.


def _encoding(start: bytes, stated: str | None) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # A log begins with an ASCII character, so a zero beside it shows UTF-16 without a mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start[:2].find(0), stated or "utf-8")
