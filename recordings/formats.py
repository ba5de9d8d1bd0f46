"""Tells a log's format by its content, and opens it as tables."""

import os
import stat
import zipfile
from collections.abc import Sequence
from pathlib import Path

from .binary import numpy_files
from .binary.arrays import array_grids
from .binary.matrix_files import matrix_grids
from .errors import fault
from .grids.grid import Grid
from .grids.understanding import tables_in
from .ros import parts
from .tables import names
from .tables.hints import Hints
from .tables.table import Table
from .text.json_lines import is_json, json_grid
from .text.text_grid import TextGrid, stacked_if_matrices
from .unpacking import Stored, blaming, unpacked

_ARCHIVE = "Save the sheet as CSV or .xlsx, or unpack the archive"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook. Save the sheet as CSV or .xlsx",
    b"MATLAB ": "a MATLAB file. Save the table with writetable or parquetwrite",
    b"ARROW1": "a Feather file. Save the table as Parquet",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    **{
        bytes([0x80, version]): "a pickle, which could run any code and is never loaded. Use numpy.savez"
        for version in range(2, 6)
    },
}


def tables_of(path: Path, hints: Hints) -> Sequence[Table]:
    """All that a file or a folder offers."""
    if os.path.isdir(path):
        with blaming(path, "folder", "Give a log that can be read"):
            stores = [_opened(file) for file in parts.stores_in(path)]
            grids: Sequence[Grid] = [] if stores else matrix_grids(path, hints)
        if not stores and not grids:
            problem = "this folder is no ROS 2 bag, and has no numbered files with a matrix in each."
            raise fault(path, f"{problem} Name the logs in it.")
    else:
        stores = [_opened(path)]
        grids = [] if parts.suffix_of(stores[0]) else _grids(stores[0], hints)
    if grids:
        return [table for grid in grids for table in tables_in(grid, hints)]
    from .ros.bag_tables import bag_tables  # rosbags is slow to import.

    return bag_tables(path, stores, hints)


def grids_of(path: Path) -> Sequence[Grid]:
    """The rows of a file as they stand."""
    return _grids(_opened(path), Hints())


def _opened(path: Path) -> Stored:
    """A file, which must be one that can be read again."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise fault(path, "this is a folder, a pipe or a device. Give the log as a file.")
        return unpacked(path)
    except FileNotFoundError:
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        close = names.nearest(path.name, beside)
        raise fault(
            path, f"there is no such log. {f'Did you mean {close!r}?' if close else 'Check the path.'}"
        ) from None
    except OSError as error:
        raise fault(path, f"{error.strerror}. Give a log that can be read.") from None


def _grids(stored: Stored, hints: Hints) -> Sequence[Grid]:
    start = stored.start()
    for mark, what in _FOREIGN.items():
        if start.startswith(mark):
            raise fault(stored.path, f"this is {what}.")
    if start[257:262] == b"ustar" and b"\0" in start[:100]:
        raise fault(stored.path, "this is a tar archive. Unpack it first, and name the logs in it.")
    if start.startswith(numpy_files.MARK):
        return array_grids(stored, numpy_files.npy_arrays(stored), hints)
    if start.startswith(b"PK\x03\x04"):
        return _zipped(stored, hints)
    if start.startswith(b"PAR1"):
        from .binary.parquet import parquet_grid

        return [parquet_grid(stored, hints)]
    if b"\x89HDF\r\n" in (start[:6], start[512:518]):
        from .binary.hdf5 import hdf5_arrays

        return array_grids(stored, hdf5_arrays(stored, hints.options.get("group")), hints)
    if is_json(stored, hints):
        return [json_grid(stored, hints)]
    return [stacked_if_matrices(stored, hints) or TextGrid(stored, hints)]


def _zipped(stored: Stored, hints: Hints) -> Sequence[Grid]:
    with blaming(stored.path, "workbook or zip archive", _ARCHIVE), zipfile.ZipFile(stored.file) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        from .binary.workbook import workbook_grids

        return workbook_grids(stored, hints)
    if members and all(name.endswith(".npy") for name in members):
        return array_grids(stored, numpy_files.npz_arrays(stored, hints), hints)
    raise fault(stored.path, f"this zip archive is neither an .xlsx workbook nor NumPy's. {_ARCHIVE}.")
