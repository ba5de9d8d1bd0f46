"""What users can import, call and type. Run it in a release to print tests/released/interface.json."""

import argparse
import importlib
import inspect
import json
import sys
from unittest import mock

from contactfilter.cli import main

MODULES = [
    "cli",
    "dynamics",
    "dynamics.backends",
    "dynamics.conformance",
    "dynamics.geometry.finder",
    "dynamics.reference",
    "estimation",
    "models",
    "models.fitting",
    "recordings",
    "scenarios",
    "scenarios.logs",
]
_SPECIAL = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")


def parameters(function):
    """Each as `name`, `name=default`, `*name` or `**name`, with a `*` before those that need a keyword."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # An exception class.
        return []
    texts = []
    for p in found:
        if p.kind is p.KEYWORD_ONLY and not any(text.startswith("*") for text in texts):
            texts.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        plain = p.default is None or isinstance(p.default, str | int | float)
        texts.append(
            stars + p.name + ("" if p.default is p.empty else f"={p.default!r}" if plain else "=...")
        )
    return texts


def _described(value):
    return " ".join(parameters(value)) if inspect.isroutine(value) or inspect.isclass(value) else None


def names():
    """Each public name and member, with its parameters, or None if it is not called."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(f"contactfilter.{path}")
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", None) == module.__name__]
        for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
            value = getattr(module, name)
            found[f"{path}.{name}"] = _described(value)
            for base in value.__mro__ if inspect.isclass(value) else ():
                for member in vars(base) if base.__module__.startswith("contactfilter") else ():
                    if not member.startswith("_") or member in _SPECIAL:
                        found[f"{path}.{name}.{member}"] = _described(getattr(value, member))
    return found


def flags():
    """Each command's arguments."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        main([])
    commands = next(action.choices for action in parse.call_args.args[0]._actions if action.choices)
    return {
        f"{command} {flag}": {
            "nargs": action.nargs,
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for command, parser in commands.items()
        for flag, action in _named(parser._actions)
    }


def _named(actions):
    yield from ((flag, action) for action in actions for flag in action.option_strings)
    yield from enumerate(action for action in actions if not action.option_strings)


if __name__ == "__main__":
    tables = {"names": names(), "flags": flags()}
    lines = {
        k: ",\n".join(f"{json.dumps(n)}: {json.dumps(v)}" for n, v in t.items()) for k, t in tables.items()
    }
    sys.stdout.write("{" + ",\n".join(f'"{key}": {{\n{text}\n}}' for key, text in lines.items()) + "}\n")
