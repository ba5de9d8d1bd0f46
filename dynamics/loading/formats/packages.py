"""Finding the files and packages that a model names, with no ROS installed."""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

from pydrake.multibody.parsing import PackageMap

from ...errors import ModelError

_SEARCHED = ("ROS_PACKAGE_PATH", "GZ_SIM_RESOURCE_PATH", "GAZEBO_MODEL_PATH", "SDF_PATH")
# How far below a searched folder a package may lie, and how many folders above a model count as near it.
_DEEPEST, _NEAR = 4, 3
_MOST_FOLDERS = 5000
_DRAKES_OWN = ("drake", "drake_models")


class Finder:
    """Resolves the names in one model file. `stated` are the folders that the scene gives."""

    def __init__(self, file: Path, stated: Sequence[Path]) -> None:
        self._folder, self._stated = Path(os.path.abspath(file)).parent, stated
        real = Path(os.path.realpath(file)).parent
        self._above = list(dict.fromkeys([self._folder, *self._folder.parents, real, *real.parents]))
        self._near = [self._folder, *self._folder.parents][:_NEAR]
        self._name_of = functools.cache(_package_name)
        self._below = functools.cache(_folders_below)

    def package(self, name: str, inside: str = "") -> Path:
        """The folder of a package. One that was renamed is known by a file `inside`. Raises `ModelError`."""
        renamed = (folder for folder in self._near if inside and os.path.isfile(folder / inside))
        for folder in itertools.chain(self._packages(name), renamed):
            return folder
        raise ModelError(f"there is no package '{name}'. {self._tried()}")

    def file(self, uri: str, fetch: bool = True) -> tuple[Path, bool]:
        """What a URI or a path names, and whether that is a guess. Raises `ModelError`."""
        plain = re.sub(r"^(file://)?\$\(find (\S+)\)", r"package://\2", uri.strip().replace("\\", "/"))
        scheme, _, text = plain.rpartition("://")
        if scheme not in ("", "file", "package", "model"):
            raise ModelError(f"{uri} is not fetched. Save it beside the model, and name it by its path.")
        packaged = scheme in ("package", "model")
        package, _, rest = text.lstrip("/").partition("/")
        for path in (f / rest for f in self._packages(package)) if packaged else [self._folder / text]:
            if found := _existing(path):
                return found, False
        if fetch and packaged and package in _DRAKES_OWN:
            return _from_drake(f"package://{text}"), False
        # A package's folder is often renamed or flattened, and a path is often its author's own.
        parts = [part for part in text.split("/") if part not in ("", ".", "..")]
        for start in range(len(parts)):
            for folder in self._near if start < len(parts) - 1 else self._near[:1]:
                if found := _existing(folder.joinpath(*parts[start:])):
                    return found, True
        if not packaged:
            raise ModelError(
                f"there is no file {uri}. Looked for {os.path.normpath(self._folder / text)}, and for the "
                f"end of that path in {', '.join(map(str, self._near))}. Put it there."
            )
        if home := next(self._packages(package), None):
            raise ModelError(f"there is no file {uri}: the package at {home} lacks it. {self._tried()}")
        raise ModelError(f"there is no package '{package}' for {uri}. {self._tried()}")

    def _packages(self, name: str) -> Iterator[Path]:
        """All folders that may be this package, the likeliest first."""
        searched = [folder for variable in _SEARCHED for folder in _listed(variable)]
        candidates = itertools.chain(
            (found for folder in self._stated for found in self._below(folder, _DEEPEST)),
            (found for folder in self._above for found in (folder, folder / name)),
            (found for folder in searched for found in self._below(folder, _DEEPEST)),
            (prefix / "share" / name for prefix in _listed("AMENT_PREFIX_PATH")),
            (found for folder in self._above[: _NEAR + 1] for found in self._below(folder, 1)),
        )
        for folder in candidates:
            if name in (folder.name, self._name_of(folder)) and os.path.isdir(folder):
                yield folder

    def _tried(self) -> str:
        places = [*map(str, self._stated), f"{self._folder} and the folders above it"]
        for variable in (*_SEARCHED, "AMENT_PREFIX_PATH"):
            if os.environ.get(variable) or variable.startswith(("ROS", "AMENT")):
                places.append(f"{variable} ({os.environ.get(variable) or 'not set'})")
        return f'Looked in {"; ".join(places)}. Say where it is in the scene, as packages = ["folder"].'


def _listed(variable: str) -> list[Path]:
    return [Path(entry).absolute() for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _package_name(folder: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        manifest = folder / "package.xml"
        text = manifest.read_text(errors="replace") if manifest.is_file() else ""
        if found := re.search(r"<name>\s*([^<\s]+)", text):
            return found[1]
    return None


def _folders_below(top: Path, depth: int) -> list[Path]:
    """Breadth first, with `top` itself."""
    found, level = [top], [top]
    for _ in range(depth):
        inner = (path for folder in level for path in _entries(folder) if not path.name.startswith("."))
        level = list(itertools.islice(filter(os.path.isdir, inner), _MOST_FOLDERS))
        found += level
    return found


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


def _existing(path: Path) -> Path | None:
    """The path as it is, or as a URI means it, or as a file system that ignores case would find it."""
    for candidate in (path, Path(unquote(str(path)))):
        if os.path.exists(candidate):
            return candidate
    parent = _existing(path.parent) if path.parent != path else None
    namesakes = (
        (entry for entry in _entries(parent) if entry.name.lower() == path.name.lower()) if parent else ()
    )
    return next(iter(namesakes), None)


def _from_drake(uri: str) -> Path:
    """The only way to the network: Drake downloads its models when one is asked for, if it is allowed to."""
    try:
        return Path(PackageMap().ResolveUrl(uri))
    except RuntimeError as error:
        raise ModelError(f"Drake cannot provide {uri}: {' '.join(str(error).split())}") from None
