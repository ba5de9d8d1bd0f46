"""HDF5 files, through h5py. Data that lies in other files is not followed."""

import math
from typing import Any

import h5py
import numpy as np

from ..errors import fault, quoted
from ..grids.grid import cell_text
from ..limits import MAX_WIDTH
from ..tables import names
from ..unpacking import Stored, blaming
from .arrays import Array, is_series

_TEXT = np.dtype("S256")


def hdf5_arrays(stored: Stored, group: str | None) -> list[Array]:
    """The datasets in or below `group` that could be part of a log."""
    arrays: list[Array] = []

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape and not (node.is_virtual or node.external):
            dtype = _TEXT if h5py.check_string_dtype(node.dtype) else _without_objects(node.dtype)
            if is_series(node.shape, dtype):
                stored.check_piece(
                    math.prod(node.chunks or ()) * dtype.itemsize, f"a chunk of {quoted(name)}"
                )
                arrays.append(_array(stored, cell_text(name), node, dtype))

    with blaming(stored.path, "HDF5 file"), h5py.File(stored.file, "r", locking=False) as file:
        groups: list[str] = []
        if group:
            file.visititems(lambda name, node: groups.append(name) if isinstance(node, h5py.Group) else None)
            if group.strip("/") not in groups:
                problem = f"there is no group {quoted(group)}. {names.suggestion(group, groups)}"
                raise fault(stored.path, f"{problem} Correct group in [log].")
        file[group or "/"].visititems(visit)
    if not arrays:
        problem = f"no dataset has a row of at most {MAX_WIDTH} numbers for each time. Save the time first."
        raise fault(stored.path, problem)
    return arrays


def _without_objects(dtype: np.dtype) -> np.dtype:
    """A table's texts of any length become texts of a bounded one."""
    if not dtype.names:
        return dtype
    return np.dtype(
        [(name, _TEXT if h5py.check_string_dtype(dtype[name]) else dtype[name]) for name in dtype.names]
    )


def _array(stored: Stored, name: str, dataset: Any, dtype: np.dtype) -> Array:
    path = dataset.name

    def read(start: int, stop: int) -> np.ndarray:
        with blaming(stored.path, "HDF5 file"), h5py.File(stored.file, "r", locking=False) as file:
            return np.asarray(file[path][start:stop]).astype(dtype, copy=False)

    def stated(*keys: str) -> tuple[str, ...]:
        value = next((dataset.attrs[key] for key in dataset.attrs if key.lower() in keys), ())
        return tuple(map(cell_text, np.ravel(value).tolist()))

    units, headings = stated("unit", "units"), stated("columns", "column_names", "names", "fields", "header")
    if len(headings) == 1:
        headings = tuple(headings[0].replace(",", " ").split())
    if len(units) == len(headings) > 1:
        headings = tuple(f"{heading} ({unit})" for heading, unit in zip(headings, units, strict=True))
        units = ()
    return Array(name, dataset.shape, dtype, read, ", ".join(dict.fromkeys(units)), headings)
