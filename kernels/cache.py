"""Where compiled kernels are kept between runs.

numba watches only a kernel's own file. It would keep stale code from the files that the kernel calls into,
and stale values of the constants that it imports. So each module's kernels get a cache folder that is named
after a hash of all these.
"""

import contextlib
import enum
import hashlib
import os
import shutil
import sys
import tempfile
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs

# Of each module. More than one, so that going back to a branch compiles nothing.
VERSIONS_KEPT = 3

uncached: set[str] = set()  # the modules for whose kernels there is no folder
_sources: dict[str, bytes] = {}  # of the modules with compiled code, as they were when imported


def watch(module: str) -> None:
    """Note a module's source while it is imported. Later, the file may no longer be what runs."""
    _sources[module] = _file(module).read_bytes()


@contextlib.contextmanager
def folder_for(function: Callable[..., Any]) -> Iterator[bool]:
    """Make numba cache this function in a folder of its own version. Yields whether there is one."""
    folder, before = _folder(function.__module__), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder) if folder else before
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = before


def _folder(module: str) -> Path | None:
    file = _file(module)
    # Several installs may share a cache, and must not clear out each other's kernels.
    name = f"{file.stem}-{_hash(os.fsencode(file))}"
    version = _hash(*_ingredients(module, set()), *_ingredients(f"{__package__}.jit", set()))
    # The places that numba would choose, in its order.
    roots = [file.parent / "__pycache__", Path(platformdirs.user_cache_dir("contactfilter"))]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR))
    for root in roots:
        with contextlib.suppress(OSError):
            return _prepared(root / "contactfilter.kernels" / name / version)
    if not uncached:
        warnings.warn(
            "No cache folder can be written to, so contactfilter compiles its kernels in every run. "
            "Set the environment variable NUMBA_CACHE_DIR to a folder that can be.",
            stacklevel=1,
        )
    uncached.add(module)
    return None


def _prepared(folder: Path) -> Path:
    """Raises OSError unless the folder can be written to."""
    new = not folder.is_dir()
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.NamedTemporaryFile(dir=folder).close()  # It also marks the folder as lately used.
    if new:
        with contextlib.suppress(OSError):  # Another process may be clearing them out too.
            others = sorted(set(folder.parent.iterdir()) - {folder}, key=os.path.getmtime, reverse=True)
            for old in others[VERSIONS_KEPT - 1 :]:
                shutil.rmtree(old)
    return folder


def _ingredients(module: str, seen: set[str]) -> Iterator[bytes]:
    """All that the compiled code of a module can be made of."""
    if module in seen:
        return
    seen.add(module)
    yield _sources.get(module) or _file(module).read_bytes()
    for name, value in list(vars(sys.modules[module]).items()):
        if not name.startswith("__"):
            yield from _frozen(value, module, seen)


def _frozen(value: Any, module: str, seen: set[str]) -> Iterator[bytes]:
    """What numba would build into a kernel of the module that names this global."""
    if numba.extending.is_jitted(value):
        value = value.py_func
    if isinstance(value, types.FunctionType):
        if value.__module__ in _sources and value.__module__ != module:
            yield value.__qualname__.encode()
            yield from _ingredients(value.__module__, seen)
    elif isinstance(value, types.ModuleType):
        if value.__name__.partition(".")[0] == module.partition(".")[0]:
            yield from _ingredients(value.__name__, seen)
    elif isinstance(value, tuple | enum.EnumType):
        yield repr((getattr(value, "_fields", None), len(value))).encode()
        for item in value:
            yield from _frozen(item, module, seen)
    elif isinstance(value, type) and issubclass(value, tuple):
        yield repr((getattr(value, "_fields", None), getattr(value, "_field_defaults", None))).encode()
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tolist())).encode()
    elif isinstance(value, int | float | complex | str | bytes | slice | enum.Enum | np.generic | np.dtype):
        yield repr(value).encode()


def _file(module: str) -> Path:
    return Path(sys.modules[module].__file__ or "").absolute()


def _hash(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
