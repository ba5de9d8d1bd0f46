"""Put fitted values into the text of a scene file, and leave all else as its author wrote it."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import tomlkit
from tomlkit.items import AoT, InlineTable

from ..scene import checks, toml_text
from ..scene.columns import alphabetical
from ..scene.model_tables import package_folders
from ..scene.scene import Scene

Pair = tuple[str, str]
# By the way to a value in the file. A [[contact.pair]] is named by its bodies, and other entries by index.
Edits = Mapping[tuple[Any, ...], Any]

_REMARK = "# fit: "


@attrs.frozen
class SceneText:
    """A scene file as it was when the fit began."""

    text: str
    paths: tuple[Path, ...]  # what each of `_path_slots` leads to
    pairs: tuple[Pair, ...]  # of each [[contact.pair]]

    @staticmethod
    def of(scene: Scene) -> "SceneText | None":
        """None for a scene that came from no file, or whose file no longer has its models and sensors."""
        if scene.path is None or not scene.path.is_file():
            return None
        text = toml_text.read_text(scene.path)
        document = toml_text.parse(text, scene.path)
        plain, tables, sensors = (
            len(_listed(document.get(key, []))) for key in ("models", "model", "sensor")
        )
        if (plain + tables, sensors) != (len(scene.model_paths), len(scene.sensors)):
            return None
        bodies, index_of = scene.mechanism.bodies, scene.mechanism.body_index
        pairs = [checks.two_bodies(entry["bodies"]) for entry in _pair_entries(document)]
        named = [alphabetical(*(bodies[index_of(name)].name for name in pair)) for pair in pairs]
        paths = (*scene.model_paths, *package_folders(document, scene.path.parent))
        return SceneText(text, tuple(map(_in_real_folder, paths)), tuple(named))

    def overridden(self, key: str) -> set[Pair]:
        """The pairs that have their own "friction" or "restitution"."""
        entries = _pair_entries(tomllib.loads(self.text))
        return {pair for pair, entry in zip(self.pairs, entries, strict=True) if key in entry}

    def edited(self, edits: Edits, remarks: Iterable[str], folder: Path) -> str:
        """The text for a file in `folder`, under comments that replace those of an earlier fit."""
        kept = re.sub(rf"\A(?:{_REMARK}.*\n)+\n?", "", self.text)
        document, pairs = tomlkit.parse(kept.rstrip("\n") + "\n"), list(self.pairs)
        self._point_to_models(document, Path(os.path.realpath(folder)))
        # Among inline tables or dotted keys, a heading would take over the keys that follow it.
        headed = "contact" not in document or bool(re.search(r"(?m)^\s*\[+\s*contact\b", kept))
        for (*way, key), value in edits.items():
            _table_at(document, way, pairs, headed)[key] = value
        # Names come from model files, and a line break in one would end the comment.
        lines = ["".join(c if c.isprintable() else " " for c in _REMARK + remark) for remark in remarks]
        return "\n".join([*lines, "", tomlkit.dumps(document)])

    def _point_to_models(self, document: Any, folder: Path) -> None:
        for (holder, key), model in zip(_path_slots(document), self.paths, strict=True):
            if _in_real_folder(folder / os.path.expanduser(holder[key])) == model:
                continue
            # Files that share no folder but the root are not going to be moved together.
            apart = os.path.commonpath([folder, model]) == model.anchor
            path = str(model) if apart else os.path.join(".", os.path.relpath(model, folder))
            holder[key] = path if path.startswith("./~") else path.removeprefix("./")


def _path_slots(document: Any) -> list[tuple[Any, Any]]:
    """The table or list and the key of each path: the models', and then the packages'."""

    def listed(key: str) -> list[tuple[Any, Any]]:
        value = document.get(key, [])
        return [(document, key)] if isinstance(value, str) else [(value, i) for i in range(len(value))]

    tables = [(entry, "file") for entry in _listed(document.get("model", []))]
    return listed("models") + tables + listed("packages")


def _in_real_folder(path: Path) -> Path:
    """A link to a model keeps its own name and place, where Drake looks for its type and its meshes."""
    return Path(os.path.realpath(path.parent), path.name)


def _listed(value: Any) -> Sequence[Any]:
    """A lone entry stands for a list of one."""
    return value if isinstance(value, list) else [value]


def _pair_entries(document: Mapping[str, Any]) -> Sequence[Any]:
    return _listed(document.get("contact", {}).get("pair", []))


def _table_at(document: Any, way: Sequence[Any], pairs: list[Pair], headed: bool) -> Any:
    """The table that holds a value. One that the file lacks is added, a pair under a heading if `headed`."""
    if not way:
        return document
    if way[0] in ("sensor", "gripper", "body"):
        if way[1] == len(_listed(document.get(way[0], []))):
            _add_entry(document, way[0], inline=False)
        return _listed(document[way[0]])[way[1]]
    if way[0] not in document:
        document[way[0]] = tomlkit.table()
    if len(way) == 1:
        return document[way[0]]
    if way[2] not in pairs:
        pairs.append(way[2])
        _add_entry(document["contact"], "pair", inline=not headed)["bodies"] = list(way[2])
    return _pair_entries(document)[pairs.index(way[2])]


def _add_entry(holder: Any, key: str, inline: bool) -> Any:
    """A new and empty table at the end of a list of them."""
    entries = holder.get(key)
    if not isinstance(entries, list):
        inline = inline or isinstance(entries, InlineTable)
        holder[key] = tomlkit.array() if inline else tomlkit.aot()
        if entries is not None:
            holder[key].append(entries)
    holder[key].append(tomlkit.table() if isinstance(holder[key], AoT) else tomlkit.inline_table())
    return holder[key][-1]
