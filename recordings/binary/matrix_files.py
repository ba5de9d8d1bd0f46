"""A folder with a file for each frame that holds its matrix, as FoundationPose saves them."""

import os
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..errors import LogError, fault, quoted
from ..grids.grid import Header, Row, with_decimal_point
from ..grids.spreading import is_vector, numbers_in
from ..tables import names
from ..tables.hints import Hints
from ..tables.table import Column
from ..text.lines import Lines, is_comment
from ..unpacking import Stored, blaming

_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".npy", ".json", ".pose")
_NUMBER = re.compile(r"(\d{10}[_-]\d{9}|\d+(?:\.\d+)?)", re.ASCII)
_SIZES = (9, 12, 16)
_LARGEST_FILE = 4096  # bytes
_LARGEST_FRAME = 10**9  # A larger number is Unix time.


def matrix_grids(folder: Path, hints: Hints) -> list["MatrixFiles"]:
    """A grid for each series of numbered files in `folder`, or else in its subfolders."""
    found = _series(folder, folder, hints)
    inner = [] if found else sorted(path for path in folder.iterdir() if path.is_dir())
    return found + [grid for path in inner for grid in _series(folder, path, hints)]


def _series(log: Path, folder: Path, hints: Hints) -> list["MatrixFiles"]:
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in sorted(os.listdir(folder)):
        if name.lower().endswith(_SUFFIXES) and name[0] != "." and len(parts := _NUMBER.split(name)) > 1:
            alike.setdefault(tuple(parts[::2]), []).append(name)
    grids = []
    for words, files in alike.items():
        try:
            size = next((len(cells) for name in files if (cells := _matrix_in(folder / name))), 0)
        except LogError:
            if len(files) < 3 or not _is_matrix(folder / files[-1]):
                continue
            raise
        if size:
            owner = names.key(Path("_".join(words)).stem) if folder == log else folder.name
            if not hints.knows(owner) and hints.knows(folder.absolute().name):
                owner = folder.absolute().name
            grids.append(MatrixFiles(log, folder, files, owner, size, hints))
    return grids


class MatrixFiles:
    """Files whose names differ in one number, which counts frames or is the time."""

    def __init__(
        self, log: Path, folder: Path, files: Sequence[str], owner: str, size: int, hints: Hints
    ) -> None:
        numbers = list(zip(*map(_NUMBER.findall, files), strict=True))
        varying = [column for column in numbers if len(set(column)) > 1] or numbers[-1:]
        if len(varying) > 1:
            problem = (
                f"names such as {quoted(files[-1])} differ in several numbers, so their order is unclear."
            )
            raise fault(folder, f"{problem} Keep one series in a folder, numbered by frame or by time.")
        stamps = [re.sub("[_-]", ".", number) for number in varying[0]]
        self._files = sorted(zip(stamps, files, strict=True), key=lambda file: Decimal(file[0]))
        self._log, self._folder, self._size = log, folder, size
        last = self._files[-1][0]
        is_time = (
            "." in last
            or int(last) >= _LARGEST_FRAME
            or hints.options.keys() & {"time_unit", "rate"} == {"time_unit"}
        )
        kind = "rotation" if size == 9 else "pose"
        titles = ["time" if is_time else "frame", *(f"{owner}.{kind}[{i}]".lstrip(".") for i in range(size))]
        self.header = Header(log, names.parsed(titles, hints.labels))

    def rows(self, used: Sequence[Column] | None = None) -> Iterator[Row]:
        for count, (stamp, name) in enumerate(self._files, 1):
            path = self._folder / name
            cells = _matrix_in(path) or [""] * self._size
            if len(cells) != self._size:
                raise fault(
                    path, f"it has {len(cells)} numbers, and the first file {self._size}. Correct it."
                )
            yield (
                str(path.relative_to(self._log)),
                [with_decimal_point(stamp), *cells],
                count / len(self._files),
            )


def _is_matrix(path: Path) -> bool:
    try:
        return bool(_matrix_in(path))
    except LogError:
        return False


def _matrix_in(path: Path) -> list[str]:
    """Its entries, row after row. An empty file has none."""
    with blaming(path, "matrix"):
        if not path.is_file() or path.stat().st_size > _LARGEST_FILE:
            cells = ["?"]
        elif path.suffix.lower() == ".npy":
            cells = list(map(str, np.load(path, mmap_mode="r", allow_pickle=False).ravel().tolist()))
        else:
            cells = numbers_in(
                " ".join(line for line in Lines(Stored(path, path), None) if not is_comment(line))
            )
    if cells and not (is_vector(cells) and len(cells) in _SIZES):
        raise fault(
            path, "this is not a matrix of 4 x 4, 3 x 4 or 3 x 3 numbers. Correct or remove the file."
        )
    return list(map(with_decimal_point, cells))
