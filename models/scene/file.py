"""Read a scene from its TOML file."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...dynamics.errors import ModelError
from ...dynamics.loading.formats.model_file import ModelFile
from ...dynamics.loading.load import load_models
from ...dynamics.mechanism import Mechanism
from ..errors import Key, SceneError, within
from . import checks, toml_text
from .model_tables import read_models
from .physics import CONTACT_KEYS
from .sensors import SENSOR_KINDS, PlanarSensor, PoseSensor, PositionSensor, Sensor

T = TypeVar("T")

FORMAT = 1

_TOP_KEYS = ("format", "models", "packages", "ground", "gravity", "driven")
_TABLES = ("model", "contact", "disturbance", "sensor", "pin", "gripper", "body", "initial", "log")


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
    checks.table(document, "a scene", _TOP_KEYS + _TABLES)
    with within("contact"):
        contact = checks.table(document.get("contact", {}), "[contact]", CONTACT_KEYS)
    sensors = []
    for index, entry in enumerate(checks.entries(document.get("sensor", []), "sensor", "[[sensor]]")):
        with within("sensor", index):
            sensors.append(_sensor(entry))
    measured = {s.body for s in sensors if isinstance(s, PoseSensor | PlanarSensor | PositionSensor)}
    models = read_models(document, path.parent, measured)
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
        model_paths=tuple(model.path for model in models.values()),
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
            for key in (key for key in _TOP_KEYS if (name, key) != ("model", "driven")):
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


def _mechanism(document: Mapping[str, Any], models: Mapping[Key, ModelFile]) -> Mechanism:
    ground = checks.number(document["ground"], "ground") if "ground" in document else None
    gravity = checks.vector(document["gravity"], "gravity", 3) if "gravity" in document else None
    driven = checks.texts(document.get("driven", []), "driven")
    try:
        return load_models(list(models.values()), ground, gravity, driven)
    except ModelError as error:
        key = _blame(str(error), models, ground) if error.model is None else list(models)[error.model]
        raise SceneError(str(error), key[:1] if key[0] == "models" else key) from None


def _blame(fault: str, models: Mapping[Key, ModelFile], ground: float | None) -> Key:
    """The key behind a fault that is no one file's: the first whose addition brings that fault about."""
    for key, floor in ((next(iter(models))[:1], None), (("ground",), ground)):
        try:
            with warnings.catch_warnings(action="ignore"):
                load_models(list(models.values()), floor, None, ())
        except ModelError as error:
            if str(error) == fault:
                return key
    return ("driven",)
