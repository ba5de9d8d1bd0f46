"""Tells a file's format by its content, and which files belong to one recording."""

import os
import stat
import warnings
from collections.abc import Sequence
from pathlib import Path

from .errors import LogError, fault
from .layout import Layout
from .reading.channels import Planner
from .reading.matching import Matching, labels_of
from .tables import names
from .tables.table import Table
from .text.text_table import TextTable

_BAGS = {b"#ROSBAG V": ".bag", b"SQLite format 3\0": ".db3", b"\x89MCAP": ".mcap"}
_FOREIGN = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive. Save the sheet as CSV, or unpack it",
    (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"BZh9"): "compressed. Unpack it first",
    (b"\x93NUMPY", b"PAR1", b"\x89HDF", b"MATLAB "): "a binary table. Save it as CSV",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the file with git lfs pull",
}


def first_bytes(path: Path) -> bytes:
    """The start of a file, which must be one that can be read again."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise fault(path, "this is a folder, a pipe or a device. Give the log as a file.")
        with path.open("rb") as file:
            start = file.read(32)
    except FileNotFoundError:
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        close = names.nearest(path.name, beside)
        raise fault(
            path, f"there is no such log. {f'Did you mean {close!r}?' if close else 'Check the path.'}"
        ) from None
    except OSError as error:
        raise fault(path, f"{error.strerror}. Give a log that can be read.") from None
    for marks, what in _FOREIGN.items():
        if start.startswith(marks):
            raise fault(path, f"this is {what}.")
    return start


def tables_of(path: Path, layout: Layout) -> Sequence[Table]:
    if os.path.isdir(path):
        if os.path.isfile(path / "metadata.yaml"):
            return _bag_tables(path, "", layout)
        stores = [file for file in path.glob("*") if file.suffix in (".db3", ".mcap")]
        if len(stores) != 1:
            raise fault(path, "this folder has no metadata.yaml, so it is no ROS 2 bag. Name the logs in it.")
        path = stores[0]
    start = first_bytes(path)
    for mark, suffix in _BAGS.items():
        if start.startswith(mark):
            return _bag_tables(path, suffix, layout)
    return [TextTable(path, layout.options, {names.key(label) for label in labels_of(layout)} - {""})]


def _bag_tables(path: Path, suffix: str, layout: Layout) -> Sequence[Table]:
    from .ros.bag_tables import bag_tables  # rosbags is slow to import.

    return bag_tables(path, suffix, layout.options.get("frame"))


def plan(path: Path, layout: Layout) -> Planner:
    """What a file has of all that `layout` wants."""
    return Planner(Matching(tables_of(path, layout), layout), layout)


def with_companions(paths: Sequence[Path], layout: Layout) -> list[Path]:
    """`paths`, and the files that [log] says stand beside the first."""
    found = list(paths)
    for pattern in layout.options.get("files", ()):
        companion = paths[0].parent / pattern.replace("{stem}", paths[0].stem)
        if os.path.realpath(companion) not in map(os.path.realpath, found):
            found.append(companion)
    return found


def partition_logs(paths: Sequence[str | os.PathLike[str]], layout: Layout) -> list[list[Path]]:
    """Sort the files of a command line into recordings.

    Files are one recording if each has columns that `layout` wants and no two have the same. That is
    tried for all of them, then for those of each folder. Any other file is a recording of its own, also one
    that cannot be read, so that its fault stops no other. If [log] has `files`, that alone decides.
    """
    given = [Path(path) for path in paths]
    if layout.options.get("files"):
        groups = [with_companions([path], layout) for path in given]
        companions = {os.path.realpath(path) for group in groups for path in group[1:]}
        return [group for group in groups if os.path.realpath(group[0]) not in companions] or groups
    if _complement(given, layout):
        return [given]
    folders: dict[Path, list[Path]] = {}
    for path in given:
        folders.setdefault(path.parent, []).append(path)
    joined = {folder for folder, files in folders.items() if len(folders) > 1 and _complement(files, layout)}
    return [
        folders[path.parent] if path.parent in joined else [path]
        for path in given
        if path.parent not in joined or path == folders[path.parent][0]
    ]


def _complement(paths: Sequence[Path], layout: Layout) -> bool:
    if len(paths) < 2:
        return False
    seen: set[str] = set()
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):  # Opening the log gives them.
                offered = {name for channel in plan(path, layout).channels for name in channel.names}
        except LogError:
            return False
        if not offered or offered & seen:
            return False
        seen |= offered
    return True
