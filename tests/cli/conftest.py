import subprocess
import sys

import pytest

from contactfilter.cli import main

from scene_files import write_cube, write_drop


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with scene.toml and the logs a.csv, b.csv and c.csv of a falling cube."""
    write_cube(tmp_path)
    for seed, name in enumerate("abc"):
        write_drop(tmp_path / f"{name}.csv", seed)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys):
    """Runs a command line in this process, and returns its status and its lines on standard error."""

    def run(line):
        status = main(line.split())
        lines = capsys.readouterr().err.splitlines()
        return status, [line for line in lines if "compiling" not in line]

    return run


@pytest.fixture
def python():
    """Runs the interpreter in a new process."""

    def run(*arguments, **options):
        return subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, timeout=300, **options
        )

    return run
