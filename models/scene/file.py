"""Read a scene from its TOML file."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...dynamics.errors import ModelError
from ...dynamics.loading.load import load_mechanism
from ...dynamics.mechanism import Mechanism
from ..errors import SceneError, within
from . import checks, toml_text
from .physics import CONTACT_KEYS
from .sensors import SENSOR_KINDS, Sensor

T = TypeVar("T")

FORMAT = 1

_TOP_KEYS = ("format", "models", "ground", "gravity", "driven")
_TABLES = ("contact", "disturbance", "sensor", "pin", "gripper", "body", "initial", "log")

# In "parts\table.urdf" TOML reads \t as a tab. No path holds such characters, so put the separator back.
_SEPARATORS = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})


def read_scene(path: Path, assemble: Callable[..., T]) -> T:
    """What `assemble` makes of a file's mechanism and keys. A fault is a SceneError that names the line."""
    text = toml_text.read_text(path)
    document = toml_text.parse(text, path)
    try:
        return _scene(document, path.absolute(), assemble)
    except SceneError as error:
        line = toml_text.line_of(text, error.key)
        place = f"{path}" if line is None else f"{path}, line {line}"
        raise SceneError(f"{place}: {error}", error.key) from None


def _scene(document: Mapping[str, Any], path: Path, assemble: Callable[..., T]) -> T:
    _check_format(document.get("format", FORMAT))
    _check_placement(document)
    checks.table(document, "a scene", _TOP_KEYS + _TABLES, required=("models",))
    with within("contact"):
        contact = checks.table(document.get("contact", {}), "[contact]", CONTACT_KEYS)
    sensors = []
    for index, entry in enumerate(checks.entries(document.get("sensor", []), "sensor", "[[sensor]]")):
        with within("sensor", index):
            sensors.append(_sensor(entry))
    models = _model_paths(document["models"], path.parent)
    return assemble(
        _mechanism(document, models),
        **contact,
        pins=document.get("pin", []),
        sensors=sensors,
        grippers=document.get("gripper", []),
        bodies=document.get("body", []),
        disturbance=document.get("disturbance"),
        initial=document.get("initial", {}),
        log=document.get("log", {}),
        path=path,
        model_paths=models,
    )


def _check_format(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise checks.wrong("format", version, f"the number {FORMAT}, or left out")
    if version > FORMAT:
        raise SceneError(
            f"this scene has format {version}, and this contactfilter reads format {FORMAT}. "
            "Upgrade contactfilter.",
            ("format",),
        )


def _check_placement(document: Mapping[str, Any]) -> None:
    """Name the commonest slip in TOML: a key belongs to the last heading above it."""
    for key in CONTACT_KEYS:
        if key in document:
            heading = "[[contact.pair]]" if key == "pair" else "[contact]"
            raise SceneError(f"{key} is in the wrong place. Put it under the heading {heading}.", (key,))
    for name in _TABLES:
        value = document.get(name)
        for index, table in enumerate(value if isinstance(value, list) else [value]):
            for key in _TOP_KEYS:
                # A table of that name is fine: [initial] may speak of a body called "driven".
                if isinstance(table, Mapping) and key in table and not isinstance(table[key], Mapping):
                    raise SceneError(
                        f"{key} is in the wrong place. Move it to the top, above the first [heading].",
                        (name, index, key),
                    )


def _sensor(entry: Any) -> Sensor:
    if not isinstance(entry, Mapping) or "kind" not in entry:
        raise SceneError(
            f'a [[sensor]] needs a kind, such as kind = "pose". Choose from {", ".join(SENSOR_KINDS)}.'
        )
    kind = checks.choice(entry["kind"], "kind", SENSOR_KINDS)
    fields = {key: value for key, value in entry.items() if key != "kind"}
    return checks.record(SENSOR_KINDS[kind], fields, f"a {kind} sensor")


def _model_paths(value: Any, folder: Path) -> tuple[Path, ...]:
    names = checks.texts(value, "models")
    if not names:
        raise checks.wrong("models", value, 'a list of one model file or more, such as ["cube.urdf"]')
    paths = tuple(folder / os.path.expanduser(name.translate(_SEPARATORS)) for name in names)
    for path in paths:
        if not os.path.isfile(path):
            raise SceneError(
                f"there is no model file {path} (paths start at the scene file). "
                + toml_text.nearby_file(path),
                ("models",),
            )
    return paths


def _mechanism(document: Mapping[str, Any], models: tuple[Path, ...]) -> Mechanism:
    ground = checks.number(document["ground"], "ground") if "ground" in document else None
    gravity = checks.vector(document["gravity"], "gravity", 3) if "gravity" in document else None
    driven = checks.texts(document.get("driven", []), "driven")
    try:
        return load_mechanism(models, ground=ground, gravity=gravity, driven=driven)
    except ModelError as error:
        raise SceneError(str(error), (_blame(str(error), models, ground),)) from None


def _blame(fault: str, models: tuple[Path, ...], ground: float | None) -> str:
    """The key behind a fault in loading: the first whose addition brings that fault about."""
    for key, floor in (("models", None), ("ground", ground)):
        try:
            with warnings.catch_warnings(action="ignore"):
                load_mechanism(models, ground=floor)
        except ModelError as error:
            if str(error) == fault:
                return key
    return "driven"
