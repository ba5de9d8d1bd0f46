"""The files that a bag is made of: which they are, and whether they can be unpacked in bounded memory."""

import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..errors import fault, quoted
from ..unpacking import Stored

_MARKS = {b"#ROSBAG V": ".bag", b"SQLite format 3\0": ".db3", b"\x89MCAP": ".mcap"}
_STORE = re.compile(r".*\.(db3|mcap)(\.zstd?)?")
# rosbag puts each part's own date before its number.
_PART = re.compile(r"(.*?)(?:_?\d{4}(?:-\d\d){5})?_(\d{1,6})(\.(?:bag|db3|mcap))(?:\.\w+)?")
_MCAP_CHUNK = 6


def suffix_of(stored: Stored) -> str:
    """The suffix that a bag's file should have, or nothing if it is no bag."""
    start = stored.start()
    return next((suffix for mark, suffix in _MARKS.items() if start.startswith(mark)), "")


def stores_in(folder: Path) -> list[Path]:
    """The files of a ROS 2 bag in order, or none if the folder is no bag."""
    listed = _listed(folder)
    if missing := [file.name for file in listed if not file.is_file()]:
        problem = f"its metadata.yaml lists {quoted(missing[0])}, which is not there. Copy the whole bag."
        raise fault(folder, problem)
    stores = listed or [file for file in folder.iterdir() if _STORE.fullmatch(file.name)]
    if listed or len(stores) < 2:
        return stores
    last = max(stores, key=number_of)
    return [*earlier_parts(last), last] if len(earlier_parts(last)) == len(stores) - 1 else []


def number_of(file: Path) -> int:
    """Which part of a split bag a file's name says it is, from 0."""
    return int(found[2]) if (found := _PART.fullmatch(file.name)) else 0


def earlier_parts(file: Path) -> list[Path]:
    """The files beside this one that are named as earlier parts of the same bag, in order."""
    own = _PART.fullmatch(file.name)
    if own is None or not os.access(file.parent, os.R_OK):
        return []
    beside = filter(None, map(_PART.fullmatch, sorted(os.listdir(file.parent), reverse=True)))
    found = {int(m[2]): file.parent / m[0] for m in beside if m.group(1, 3) == own.group(1, 3)}
    return [found[number] for number in sorted(found) if number < int(own[2])]


def is_listed(file: Path) -> bool:
    """Whether the metadata beside a file says that it is part of that bag."""
    return file in _listed(file.parent)


def _listed(folder: Path) -> list[Path]:
    if not (folder / "metadata.yaml").is_file():
        return []
    from ruamel.yaml import YAML, YAMLError

    try:
        metadata = YAML(typ="safe").load((folder / "metadata.yaml").read_bytes())
        return [folder / Path(n).name for n in metadata["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (YAMLError, LookupError, TypeError):
        return []  # The files themselves tell all that we need.


def check_chunks(stored: Stored) -> None:
    """Raise LogError if the sizes that a bag states for its chunks are past the limits."""
    walk = {".bag": _ros1_chunks, ".mcap": _mcap_chunks}.get(suffix_of(stored))
    with stored.file.open("rb") as file:
        stored.check_piece(max(walk(file), default=0) if walk else 0, "a chunk of this bag")


def _mcap_chunks(file: IO[bytes]) -> Iterator[int]:
    at, end = 8, os.fstat(file.fileno()).st_size
    while at + 33 <= end:
        file.seek(at)
        kind, length, _, _, size = struct.unpack("<BQQQQ", file.read(33))
        if kind == _MCAP_CHUNK:
            yield size
        at += 9 + length


def _ros1_chunks(file: IO[bytes]) -> Iterator[int]:
    file.readline(20)
    while 0 < (length := int.from_bytes(file.read(4), "little")) < 2**16:
        if found := re.search(rb"\x09\0\0\0size=(....)", file.read(length), re.DOTALL):
            yield int.from_bytes(found[1], "little")
        file.seek(int.from_bytes(file.read(4), "little"), os.SEEK_CUR)
