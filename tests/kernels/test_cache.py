"""A kernel is compiled again when anything that it is made of changes, and only then."""

import ast
import importlib
import os
import sys
from pathlib import Path

import numba
import pytest

from contactfilter.kernels import cache

JIT = "from contactfilter.kernels.jit import inner, kernel\n"
FILES = {
    "__init__": "",
    "constants": "GAIN = 10.0\n",
    "table": "OFFSET = 100.0\n",
    "deep": JIT + "from .constants import GAIN\n@inner\ndef scaled(x):\n    return GAIN * x\n",
    "near": JIT + "from .deep import scaled\n@inner\ndef shifted(x):\n    return scaled(x) + 1\n",
    "entry": JIT + "from . import table\nfrom .near import shifted\n"
    "@kernel\ndef run(x):\n    return shifted(x) + table.OFFSET\n",
    "apart": JIT + "@kernel\ndef run(x):\n    return -x\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache.platformdirs, "user_cache_dir", lambda _: tmp_path / "home")
    yield tmp_path / "toy"
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def run(module="entry", anew=True):
    """The result for 2, and whether that took compiling."""
    if anew:
        forget()
    function = importlib.import_module(f"toy.{module}").run
    with numba.core.event.install_recorder("numba:compile") as recorder:
        return function(2.0), bool(recorder.buffer)


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [("deep", "* x", "/ x", 106), ("constants", "10", "20", 141), ("table", "100", "200", 221)],
)
def test_an_edit_recompiles_only_what_depends_on_it(package, file, old, new, result):
    assert [run(), run("apart"), run()] == [(121, True), (-2, True), (121, False)]
    edit(package / f"{file}.py", old, new)
    assert [run(), run("apart"), run()] == [(result, True), (-2, False), (result, False)]


def test_an_edit_during_a_run_does_not_pass_old_code_for_new(package):
    importlib.import_module("toy.near")
    edit(package / "deep.py", "* x", "/ x")
    assert [run(anew=False)[0], run()[0]] == [121, 106]


def test_old_versions_are_cleared_out(package):
    for gain in range(10, 12 + cache.VERSIONS_KEPT):
        edit(package / "constants.py", str(gain), str(gain + 1))
        run()
    assert len(list(package.rglob("*.nbc"))) == cache.VERSIONS_KEPT
    assert not run()[1]


def test_numbas_variable_names_the_place(package, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", os.fspath(tmp_path / "chosen"))
    run()
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbc")] == ["chosen"]
    assert os.fspath(tmp_path / "chosen") == numba.config.CACHE_DIR


def test_without_any_cache_it_compiles_each_time_and_says_what_to_set(package, tmp_path, monkeypatch):
    # A file in a folder's place stops root too, which permissions do not.
    (package / "__pycache__").touch()
    assert [run(), run()] == [(121, True), (121, False)]
    (tmp_path / "home").rename(tmp_path / "gone")
    (tmp_path / "home").touch()
    monkeypatch.setattr(cache, "uncached", set())
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR") as given:
        assert [run(), run()] == [(121, True), (121, True)]
    assert len(given) == 1


def test_constants_stand_before_the_kernels():
    """One that is made later from an import could change, and the cache would not see it."""
    late = []
    for path in Path(cache.__file__).parents[1].glob("[!.]*/**/*.py"):
        text = path.read_text(encoding="utf-8").replace("@shared_kernel", "@kernel")
        if "\n@kernel\n" not in text:
            continue
        body, first = ast.parse(text).body, text[: text.index("\n@kernel\n")].count("\n")
        compiled = [node for node in body if isinstance(node, ast.FunctionDef) and node.decorator_list]
        used = {name.id for node in compiled for name in ast.walk(node) if isinstance(name, ast.Name)}
        for node in body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.lineno > first:
                names = [name for name in ast.walk(node) if isinstance(name, ast.Name)]
                made = {name.id for name in names if isinstance(name.ctx, ast.Store)}
                if made & used and len(names) > len(made):
                    late.append((path.name, node.lineno))
    assert late == []
