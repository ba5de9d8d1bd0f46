"""Naming the parts of a model, and finding them by name."""

import difflib
from collections import Counter
from collections.abc import Sequence

from ..errors import ModelError


def shortest_names(scoped: Sequence[tuple[str, str]], reserved: Sequence[str] = ()) -> list[str]:
    """For each (instance, name): the name alone if that is unambiguous, and `instance::name` if not."""
    uses = Counter([*reserved, *(name for _, name in scoped)])
    return [name if uses[name] == 1 else f"{instance}::{name}" for instance, name in scoped]


def index_of(name: str, known: Sequence[str], what: str) -> int:
    """The place of `name` in `known`, or a `ModelError` that suggests what was meant."""
    if name in known:
        return known.index(name)
    text = str(name)
    namesakes = [other for other in known if other.split("::")[-1].lower() == text.split("::")[-1].lower()]
    nearest = namesakes or difflib.get_close_matches(text, known, n=1)
    if nearest:
        hint = "Did you mean " + " or ".join(f"'{other}'" for other in dict.fromkeys(nearest)) + "?"
    else:
        hint = "It has: " + (", ".join(dict.fromkeys(known)) or "none") + "."
    raise ModelError(f"The model has no {what} named '{name}'. {hint}")
