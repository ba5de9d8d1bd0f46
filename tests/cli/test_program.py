import os
import warnings
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info

from contactfilter.cli import program


@pytest.fixture
def probe(monkeypatch, command):
    """Registers a function as a subcommand, and runs it."""

    def run(function):
        module = SimpleNamespace(
            __doc__="A probe.", add_arguments=lambda _: None, run=lambda _: function() or 0
        )
        monkeypatch.setitem(program.COMMANDS, "probe", module)
        return command("probe")

    return run


def test_help_imports_nothing_heavy(python):
    result = python("-X", "importtime", "-m", "contactfilter.cli", "track", "--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0 and "--resume" in result.stdout and "argparse" in imported
    assert not imported & {"numpy", "numba", "pydrake", "scipy", "matplotlib"}


def test_a_warning_is_one_line_without_escape_sequences(probe):
    assert probe(lambda: warnings.warn("red \x1b[31m\n  text", stacklevel=1)) == (
        0,
        ["contactfilter: warning: red \\x1b[31m text"],
    )


def test_only_a_bug_keeps_its_traceback(probe, monkeypatch):
    assert probe(lambda: 1 / 0) == (1, ["contactfilter: error: division by zero"])
    with pytest.raises(KeyError):
        probe(lambda: {}[0])
    monkeypatch.setenv("CONTACTFILTER_TRACEBACK", "1")
    assert "Traceback" in probe(lambda: 1 / 0)[1][0]


def test_blas_has_one_thread_while_a_command_runs(probe):
    seen, before = [], dict(os.environ)
    probe(
        lambda: seen.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    )
    assert set(seen) <= {1}
    assert dict(os.environ) == before


def test_the_notice_comes_once_and_only_with_a_real_compile(tmp_path, python):
    (tmp_path / "kernels.py").write_text(
        "import numba\nfrom contactfilter.cli.process import compile_notice\n"
        "@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"
        "with compile_notice():\n    double(1), double(1.0)\n"
    )
    assert [python(tmp_path / "kernels.py").stderr.count("compiling") for _ in range(2)] == [1, 0]


@pytest.mark.drake
def test_drake_loads_in_an_ascii_locale(folder, python):
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = python(
        "-m", "contactfilter.cli", "track", "scene.toml", "a.csv", "-o", "out.csv", env=ascii_only
    )
    assert result.returncode == 0, result.stderr


def test_a_stop_that_lands_in_a_finalizer_is_not_lost(python):
    result = python(
        "-c",
        "import signal, time\nfrom contactfilter.cli.process import stoppable\n"
        "class Busy:\n    def __del__(self):\n        signal.raise_signal(signal.SIGTERM)\n"
        "with stoppable():\n    Busy()\n    time.sleep(30)\n",
    )
    assert result.stderr.strip().endswith("Terminated") and "ignored" not in result.stderr
