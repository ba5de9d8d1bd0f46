"""Choose where results go, and keep them away from the inputs."""

import os
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from . import console
from .console import UsageError

# A model may include other files, of which only Drake knows. No command writes one of these types.
_MODEL_SUFFIXES = {".urdf", ".sdf", ".xml", ".yaml", ".obj", ".mtl", ".stl", ".gltf", ".vtk"}
_PACKED_SUFFIXES = {".gz", ".zst", ".zstd", ".xz", ".bz2", ".lz4"}


def estimate_paths(logs: Sequence[Path], out: str) -> list[Path]:
    """A file for each log: `out` itself for one, unless it is a folder; else like-named files in it."""
    target = Path(out)
    if len(logs) == 1 and not target.is_dir() and not out.endswith(os.sep):
        return [target]
    if target.exists() and not target.is_dir():
        raise UsageError(f"{target} is a file, but these estimates need a folder. Give another -o.")
    if target.suffix.lower() in (".csv", ".parquet") and not target.exists():
        console.warn(f"{target} will be a folder, with an estimate for each recording.")
    outputs = [target / _like_named(log) for log in logs]
    taken: dict[str, int] = {}
    for index, output in enumerate(outputs):
        # Names that differ only in case are one file on macOS.
        first = taken.setdefault(os.path.realpath(output).casefold(), index)
        if first != index:
            raise UsageError(
                f"{logs[first]} and {logs[index]} would both be written to {output}. "
                "Give each log once and under its own name, or track them into different folders."
            )
    return outputs


def _like_named(log: Path) -> str:
    name = Path(os.path.abspath(log))
    name = name.with_suffix("") if name.suffix.lower() in _PACKED_SUFFIXES else name
    if name.suffix.lower() == ".csv":
        return name.name
    # The ".2" of "run.2" is not a file type.
    return f"{name.stem if name.suffix[1:2].isalpha() else name.name}.csv"


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise UsageError if an output is an input, by any name or link. A folder stands for its files."""
    known = {}
    for path in inputs:
        # Files of matrices may lie one folder down, and a bag's do not.
        deeper = () if os.path.exists(path / "metadata.yaml") else path.glob("*/*")
        for file in (path, *path.glob("*"), *deeper):
            known[_identity(file)] = file
    for output in outputs:
        if (source := known.get(_identity(output))) is not None:
            raise UsageError(f"writing {output} would replace the input {source}. Choose another output.")
        if output.is_file() and output.resolve().suffix.lower() in _MODEL_SUFFIXES:
            raise UsageError(f"writing {output} would replace a model file. Choose another output.")


def _identity(path: Path) -> Hashable:
    # Resolving first finds the file behind "new/../log.csv", where the folder "new" is yet to be made.
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return real
    return status.st_dev, status.st_ino
