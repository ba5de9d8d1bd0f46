"""XML as robot descriptions have it, with the file and line that each element came from."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

import numpy as np
from numpy.typing import ArrayLike

from ....kernels.arrays import Floats
from ...errors import ModelError

MAX_BYTES = 10_000_000  # of a model with all that it includes, meshes aside
_MAX_DEPTH = 250
_PLACE = "@"  # no attribute of a file can have this name

# The parsers of ROS, MuJoCo and Drake let these through, so shipped files have them: a declaration that is
# not first or has an odd version, -- in a comment, and a bare &.
_INERT = re.compile(r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|\x00", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")


def read_text(path: Path) -> str:
    """The text of a model file. Raises `ModelError`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"{path}: the model file cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise too_large(str(path))
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def too_large(where: str) -> ModelError:
    """The error for a model beyond `MAX_BYTES`."""
    return ModelError(
        f"{where}: the model is too large. With all that it includes or expands to, it may have "
        f"{MAX_BYTES:,} bytes. Check its includes and macros."
    )


def parse(text: str, path: Path, numbered: bool = True) -> Element:
    """The root element. Prefixes stay part of the tags. Lines of generated text are not `numbered`."""
    parser, builder, depth, roots = expat.ParserCreate(), TreeBuilder(), 0, []

    def here() -> str:
        return f"{path}:{parser.CurrentLineNumber}" if numbered else str(path)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _MAX_DEPTH:
            raise ModelError(f"{here()}: the XML is nested more than {_MAX_DEPTH} deep. Flatten it.")
        builder.start(tag, attributes | {_PLACE: here()})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        element = builder.end(tag)
        if not depth:
            roots.append(element)

    def refuse_entity(*_: object) -> None:
        raise ModelError(f"{here()}: the file declares an XML entity, which is not expanded. Write it out.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    text = _INERT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", text), True)
    except expat.ExpatError as error:
        if not roots:  # Else it is only something after the last tag.
            problem = expat.ErrorString(error.code)
            raise ModelError(f"{path}:{error.lineno}: this is not valid XML ({problem}). Mend it.") from None
    return roots[0]


def lines_of(node: Element, place: str) -> Iterator[tuple[str, str]]:
    """The lines of a tree's text, each with the place that it came from."""
    place = node.get(_PLACE, place)
    words = "".join(f" {key}={quoteattr(value)}" for key, value in node.items() if key != _PLACE)
    if len(node):
        yield f"<{node.tag}{words}>", place
        for inner in node:
            yield from lines_of(inner, place)
        yield f"</{node.tag}>", place
    else:
        yield f"<{node.tag}{words}>{escape(text_of(node))}</{node.tag}>", place


def place_of(node: Element) -> str:
    """As in "arm.urdf:12"."""
    return node.get(_PLACE, "")


def fault(node: Element, problem: str) -> ModelError:
    """An error at this element."""
    return ModelError(f"{place_of(node)}: {problem}")


def text_of(node: Element | None) -> str:
    """On one line."""
    return "" if node is None else " ".join((node.text or "").split())


def children(node: Element, *tags: str) -> list[Element]:
    """Unlike `findall`, this takes tags with a prefix."""
    return [inner for inner in node if inner.tag in tags]


def keep_children(node: Element, *tags: str) -> None:
    """Remove all children but these and Drake's own."""
    node[:] = [inner for inner in node if inner.tag in tags or inner.tag.startswith("drake:")]


def keep_attributes(node: Element, *keys: str) -> None:
    """Remove all other attributes."""
    node.attrib = {key: value for key, value in node.items() if key in keys or key == _PLACE}


def add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    """A new last child, from the same place as its parent."""
    node = Element(tag, attributes | {_PLACE: place_of(parent)})
    node.text = text
    parent.append(node)
    return node


def replace(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    """A new child in place of all with this tag."""
    parent[:] = [inner for inner in parent if inner.tag != tag]
    return add(parent, tag, text, **attributes)


def numbers(node: Element | None, key: str | None, default: ArrayLike, exact: bool = True) -> Floats:
    """Those of an attribute, or of the text if `key` is None. If `exact`, as many as `default` has."""
    usual = np.array(default, dtype=float, ndmin=1)
    text = "" if node is None else text_of(node) if key is None else node.get(key, "")
    if node is None or not text.strip():
        return usual
    try:
        values = np.array([float(word) for word in text.replace(",", " ").split()])
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all() or (exact and len(values) != len(usual)):
        wanted = "finite numbers" if not exact else f"{len(usual)} numbers" if len(usual) > 1 else "a number"
        what = f"<{node.tag}>" if key is None else f"{key} of <{node.tag}>"
        raise fault(node, f"{what} is {text[:60]!r}. Give {wanted}.")
    return values


def number(node: Element | None, key: str | None, default: float) -> float:
    """See `numbers`."""
    return float(numbers(node, key, default)[0])


def words(values: ArrayLike) -> str:
    """Numbers as an attribute has them, without loss."""
    return " ".join(map(repr, np.ravel(values).astype(float).tolist()))


def is_true(text: str | None) -> bool:
    """Of a flag in any of the formats."""
    return (text or "").strip().lower() in ("true", "1")
