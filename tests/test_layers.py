"""Each package imports only the packages below it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

MAY_IMPORT = {
    "kernels": set(),
    "estimation": {"kernels"},
    "dynamics": {"kernels"},
    "recordings": set(),
    "models": {"kernels", "estimation", "dynamics"},
    "scenarios": {"kernels", "estimation", "dynamics", "models", "recordings"},
    "cli": {"kernels", "estimation", "dynamics", "models", "recordings", "scenarios"},
}


def imports(source, package):
    """The full name of all that `source` imports, also inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_of(layer):
    files = sorted((ROOT / layer).rglob("*.py"))
    assert files
    for path in files:
        package = ".".join(("contactfilter", *path.parent.relative_to(ROOT).parts))
        for name in imports(path.read_text(encoding="utf-8"), package):
            yield str(path.relative_to(ROOT)), name.split(".")


def test_every_form_of_import_is_seen():
    source = "import a.b\nfrom . import c\nfrom .. import cli\ndef f():\n    from ..models.scene import Scene"
    assert list(imports(source, "contactfilter.dynamics")) == [
        "a.b",
        "contactfilter.dynamics.c",
        "contactfilter.cli",
        "contactfilter.models.scene.scene.Scene",
    ]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = MAY_IMPORT[layer] | {layer}
    ours = [(file, name[1]) for file, name in imports_of(layer) if name[0] == "contactfilter"]
    assert [(file, other) for file, other in ours if other not in allowed] == []


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_no_import_works_only_in_a_checkout(layer):
    folders = {*MAY_IMPORT, "tests", "benchmarks", "examples"}
    assert [(file, name) for file, name in imports_of(layer) if name[0] in folders] == []


@pytest.mark.parametrize(
    ("layer", "libraries"),
    [
        ("kernels", {"pydrake", "mujoco", "filterpy"}),
        ("estimation", {"pydrake", "mujoco"}),
        ("dynamics", {"filterpy"}),
        ("recordings", {"pydrake", "mujoco", "filterpy"}),
    ],
)
def test_physics_and_filtering_do_not_know_each_other(layer, libraries):
    assert [(file, name) for file, name in imports_of(layer) if name[0] in libraries] == []
