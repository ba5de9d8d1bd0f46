"""Each package imports only the packages below it, and each subfolder only those before it."""

import ast
import graphlib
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

# A folder or module imports only those before it. The package's own __init__.py gathers from them all.
ORDER = {
    "dynamics": "errors geometry meshes mechanism backend loading backends stepping reference "
    "conformance_cases conformance",
    "models": "errors scene options layout sensing contact health tracking diagnosis estimate arrays tracker "
    "systems fitting",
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
        "contactfilter.models.scene.Scene",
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


def module_of(name):
    """The file that a full name comes from."""
    path = ROOT.joinpath(*name[1:])
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return str(file.relative_to(ROOT))
    return module_of(name[:-1])


def links(layer):
    return {(file, module_of(name)) for file, name in imports_of(layer) if name[0] == "contactfilter"}


def part_of(file):
    return Path(Path(file).parts[1]).stem


@pytest.mark.parametrize("layer", ORDER)
def test_a_subfolder_imports_only_those_before_it(layer):
    order = [*ORDER[layer].split(), "__init__"]
    parts = {part_of(path.relative_to(ROOT)) for path in (ROOT / layer).rglob("*.py")}
    assert parts - set(order) == set(), "Give each its place in ORDER."
    inside = [(file, other) for file, other in links(layer) if Path(other).parts[0] == layer]
    assert sorted((a, b) for a, b in inside if order.index(part_of(b)) > order.index(part_of(a))) == []


def test_no_modules_import_each_other_in_a_circle():
    graph = graphlib.TopologicalSorter()
    for layer in MAY_IMPORT:
        for file, other in links(layer):
            graph.add(file, other)
    # A circle raises CycleError, which lists its files.
    order = list(graph.static_order())
    assert order.index("kernels/jit.py") < order.index("estimation/rbpf.py")
