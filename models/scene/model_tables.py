"""The model files of a scene: its `models`, its [[model]] tables and its `packages`."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...dynamics.loading.formats.model_file import ModelFile
from ...dynamics.loading.formats.sdf import model_in
from ...dynamics.loading.load import plain_model
from ...kernels.arrays import Floats
from ..errors import Key, SceneError, within
from . import checks, toml_text
from .frames import transform

_KEYS = ("file", "name", "pose", "weld", "parent", "driven", "mass", "scale", "keep_inertia", "args")

# In "parts\table.urdf" TOML reads \t as a tab. No path holds such characters, so put the separator back.
_SEPARATORS = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})


def read_models(document: Mapping[str, Any], folder: Path, measured: Collection[str]) -> dict[Key, ModelFile]:
    """By where each stands in the scene, `models` first. `measured` are the bodies whose pose is read."""
    packages = package_folders(document, folder)
    found: dict[Key, ModelFile] = {}
    for index, name in enumerate(checks.texts(document.get("models", []), "models")):
        with within("models"):
            found["models", index] = plain_model(_model_path(name, folder), packages)
    for index, entry in enumerate(checks.entries(document.get("model", []), "model", "[[model]]")):
        with within("model", index):
            model = _model(checks.table(entry, "[[model]]", _KEYS, ("file",)), folder, packages, measured)
            if model.name is not None and any(model.name == other.name for other in found.values()):
                raise SceneError(f"two models are called {model.name!r}. Give each its own name.", ("name",))
            found["model", index] = model
    if found:
        return found
    if "models" in document:
        raise checks.wrong(
            "models", document["models"], 'a list of one model file or more, such as ["cube.urdf"]'
        )
    raise SceneError("a scene is incomplete. Add models, or a [[model]].")


def package_folders(document: Mapping[str, Any], folder: Path) -> tuple[Path, ...]:
    """Where the scene says that packages are."""
    folders = tuple(_path(name, folder) for name in checks.texts(document.get("packages", []), "packages"))
    for path in folders:
        if not os.path.isdir(path):
            raise SceneError(f"there is no folder {path} (paths start at the scene file).", ("packages",))
    return folders


def _model(
    entry: Mapping[str, Any], folder: Path, packages: tuple[Path, ...], measured: Collection[str]
) -> ModelFile:
    with within("file"):
        path = _model_path(checks.text(entry["file"], "file"), folder)
    name, parent = (checks.text(entry[key], key) if key in entry else None for key in ("name", "parent"))
    if name is not None and (name in ("world", "ground") or ":" in name or not name.isprintable()):
        raise checks.wrong("name", name, 'a name without a colon, and neither "world" nor "ground"')
    weld = _flag(entry, "weld") if "weld" in entry else None
    if parent is not None and weld is False:
        raise SceneError("a model with a parent is welded to it. Remove weld or parent.", ("weld",))
    return ModelFile(
        path,
        name=name,
        pose=transform(entry.get("pose"), "pose"),
        weld=True if parent in ("world", "ground") else weld,
        parent=None if parent in ("world", "ground") else parent,
        driven=_flag(entry, "driven"),
        mass=checks.positive(entry["mass"], "mass") if "mass" in entry else None,
        scale=_scale(entry["scale"]) if "scale" in entry else None,
        keep_inertia=_flag(entry, "keep_inertia"),
        args=_arguments(entry.get("args", {})),
        packages=packages,
        measured=name in measured,
    )


def _path(name: str, folder: Path) -> Path:
    return folder / os.path.expanduser(name.translate(_SEPARATORS))


def _model_path(name: str, folder: Path) -> Path:
    path = _path(name, folder)
    if os.path.isfile(path / "model.config"):
        return model_in(path)
    if not os.path.isfile(path):
        advice = toml_text.nearby_file(path)
        raise SceneError(f"there is no model file {path} (paths start at the scene file). {advice}")
    return path


def _flag(entry: Mapping[str, Any], key: str) -> bool:
    value = entry.get(key, False)
    if key == "driven" and checks.is_list(value):
        raise SceneError(
            "a list of driven joints belongs at the top, above the first [heading]. "
            "Move it there, or write driven = true for all joints of this model.",
            (key,),
        )
    if not isinstance(value, bool):
        raise checks.wrong(key, value, "true or false, without quotes")
    return value


def _scale(value: Any) -> Floats:
    factors = checks.vector(value, "scale", 3).tolist() if checks.is_list(value) else [value] * 3
    return np.array([checks.positive(factor, "scale") for factor in factors])


def _arguments(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(v, str | int | float) for v in value.values()):
        raise checks.wrong("args", value, 'a table of xacro\'s arguments, such as {prefix = "left_"}')
    return {key: str(item).lower() if isinstance(item, bool) else str(item) for key, item in value.items()}
