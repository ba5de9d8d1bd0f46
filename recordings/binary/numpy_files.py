"""NumPy's .npy and .npz files. A pickle in them is never loaded."""

import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..errors import LogError, Notes, fault
from ..limits import MAX_WIDTH
from ..tables import names, vectors
from ..tables.hints import Hints
from ..unpacking import Stored, blaming
from .arrays import Array, is_series

MARK = b"\x93NUMPY"


def npy_arrays(stored: Stored) -> list[Array]:
    with blaming(stored.path, "array"), stored.file.open("rb") as file:
        shape, dtype = _description(file)
    if not is_series(shape, dtype):
        raise _refusal(stored, {"the array": (shape, dtype)})
    return [_array(stored, "", shape, dtype)]


def npz_arrays(stored: Stored, hints: Hints) -> list[Array]:
    """Each member that could be part of a log is unpacked onto the disk."""
    with blaming(stored.path, "archive of arrays"), zipfile.ZipFile(stored.file) as archive:
        found = {}
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                found[name] = _description(file)
        series = {name: found[name] for name in found if is_series(*found[name])}
        pickled = {name: found[name] for name in found if found[name][1].hasobject}
        needed = {name: found[name] for name in pickled if vectors.may_be_vector(name[:-4], hints)}
        if needed or not series:
            raise _refusal(stored, needed or pickled or found)
        if pickled:
            Notes(stored.path).warn(
                "pickle", f"pickles are never loaded, so {names.listed(pickled)} is left out."
            )
        stored.check_unpacked(sum(archive.getinfo(name).file_size for name in series))
        arrays = []
        for name, (shape, dtype) in series.items():
            with archive.open(name) as file:
                arrays.append(_array(stored.copied(file), name.removesuffix(".npy"), shape, dtype))
        return arrays


def _description(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
    return shape, dtype


def _array(stored: Stored, name: str, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    def read(start: int, stop: int) -> np.ndarray:
        # A map that stayed open would count as memory, for all of the file that has been read.
        with blaming(stored.path, "array"):
            return np.array(np.load(stored.file, mmap_mode="r", allow_pickle=False)[start:stop])

    return Array(name, shape, dtype, read)


def _refusal(stored: Stored, found: dict[str, tuple[tuple[int, ...], np.dtype]]) -> LogError:
    name, (shape, dtype) = next(iter(found.items()))
    if dtype.hasobject:
        problem = f"{name} is a pickle, which could run any code and is never loaded. Save arrays of numbers."
    else:
        problem = (
            f"{name} has the shape {shape} and the type {dtype.name}. Save real numbers with the time along "
            f"the first axis and at most {MAX_WIDTH} for each time, such as (N, 4, 4)."
        )
    return fault(stored.path, problem)
