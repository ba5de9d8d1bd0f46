import contextlib
import io
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

from contactfilter.cli import main
from contactfilter.recordings import read_table


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The folder that the demo left, and what it printed."""
    folder = tmp_path_factory.mktemp("first") / "demo"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", "-o", str(folder)]) == 0
    return folder, printed.getvalue()


@pytest.fixture
def copy(first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(first[0], tmp_path / "demo")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def position_error(folder, name):
    estimate, truth = read_table(folder / name), read_table(folder / "truth.csv")
    return np.sqrt(np.mean(sum((estimate[f"cube.{x}"] - truth[f"cube.{x}"]) ** 2 for x in "xyz")))


def test_it_prints_the_errors_of_its_files_and_they_beat_the_baseline(first):
    folder, printed = first
    errors = [[float(x) for x in line.split()[-2:]] for line in printed.splitlines() if ")" in line]
    assert len(errors) == 4
    assert all(ours < 0.75 * theirs for ours, theirs in errors)
    assert errors[0][0] == pytest.approx(position_error(folder, "estimate.csv"), rel=0.01)
    assert imread(folder / "demo.png").std() > 0.05


def test_the_first_impact_is_unseen(first):
    log, truth = (read_table(first[0] / name) for name in ("log.csv", "truth.csv"))
    impact = np.flatnonzero(truth["cube:ground.touch"])[0]
    assert np.isnan(log["cube.x"][impact - 5 : impact + 10]).all()


def test_its_files_are_a_start_for_track(copy, command):
    assert command("track demo/scene.toml demo/log.csv -o demo/again.csv")[0] == 0
    assert position_error(copy, "again.csv") < 0.025


def test_it_replaces_its_own_files_but_not_edited_ones(copy, command):
    before = contents(copy)
    assert command("demo --seed 1")[0] == 0
    assert contents(copy)["log.csv"] != before["log.csv"]
    (copy / "scene.toml").write_text("# mine\n")
    before = contents(copy)
    status, (message,) = command("demo")
    assert (status, contents(copy)) == (1, before)
    assert "would replace demo/scene.toml, which" in message
