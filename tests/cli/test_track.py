import os

import numpy as np
import pytest

from contactfilter.models import Scene, Tracker
from contactfilter.recordings import read_table
from contactfilter.scenarios.logs import open_scene_log

from scene_files import drop_height


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_dropped_cube_is_tracked_to_rest(folder, command):
    assert command("track scene.toml a.csv -o new/estimate.csv") == (0, [])
    estimate = read_table(folder / "new" / "estimate.csv")
    np.testing.assert_allclose(estimate["cube.z"], drop_height(estimate["t"]), atol=0.015)
    assert len(estimate["t"]) == 40
    assert estimate["cube:ground.touch"][10] < 0.1 < 0.5 < estimate["cube:ground.touch"][-5:].mean()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method ccrbpf --particles 5 --seed 3", {"method": "ccrbpf", "particles": 5, "seed": 3}),
        ("--backend drake --kalman filterpy", {"backend": "drake", "kalman": "filterpy"}),
        ("--smooth", {}),
    ],
)
def test_the_command_equals_the_library(folder, command, flags, options):
    assert command(f"track scene.toml a.csv -o out.csv {flags}")[0] == 0
    scene = Scene.load("scene.toml")
    tracker = Tracker(scene, **options)
    estimates = tracker.run(open_scene_log(scene, folder / "a.csv"), smooth="smooth" in flags)
    written = read_table(folder / "out.csv")
    assert tuple(written) == tuple(tracker.columns)
    np.testing.assert_allclose(np.array([*written.values()]).T, [e.values for e in estimates], rtol=1e-8)


@pytest.mark.parametrize("out", ["there", "fresh/"])
def test_one_log_can_go_into_a_folder(folder, command, out):
    (folder / "there").mkdir()
    (folder / "a.csv").rename("a.txt")
    assert command(f"track scene.toml a.txt -o {out}") == (0, [])
    assert os.listdir(out) == ["a.csv"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("scen.toml a.csv -o out.csv", "Did you mean 'scene.toml'?"),
        ("a.csv scene.toml -o out.csv", "a.csv, line 1"),
        ("scene.toml none.csv -o out.csv", "none.csv"),
        ("scene.toml short.csv -o out.csv", "cube.z"),
        ("scene.toml a.csv -o out.csv --particles 1000000000", "particles"),
        ("scene.toml a.csv -o b.csv/out.csv", "b.csv"),
        ("scene.toml a.csv b.csv -o c.csv", "need a folder"),
        ("scene.toml a.csv -o a.csv", "replace the input"),
        ("scene.toml a.csv -o a.csv --resume", "replace the input"),
        ("scene.toml a.csv -o new/../a.csv", "replace the input"),
        ("scene.toml a.csv -o soft.csv", "replace the input"),
        ("scene.toml soft.csv -o a.csv", "replace the input"),
        ("scene.toml a.csv -o hard.csv", "replace the input"),
        ("scene.toml a.csv b.csv -o .", "replace the input"),
        ("scene.toml a.csv -o scene.toml", "replace the input"),
        ("scene.toml a.csv -o cube.urdf", "replace the input"),
        ("scene.toml a.csv -o mesh.obj", "replace a model file"),
        ("scene.toml a.csv -o out.csv --report log.html", "replace the input"),
        ("scene.toml a.csv -o out.html --report out.html", "both name"),
        ("scene.toml a.csv -o out.csv --report b.csv/report.html", "b.csv"),
        ("scene.toml a.csv day2/A.txt -o out", "would both be written to"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(folder, command, line, words):
    (folder / "short.csv").write_text("t,x,y,qw,qx,qy,qz\n0,0,0,1,0,0,0\n")
    (folder / "mesh.obj").write_text("v 0 0 0\n")
    (folder / "soft.csv").symlink_to("a.csv")
    (folder / "log.html").symlink_to("a.csv")
    (folder / "hard.csv").hardlink_to("a.csv")
    (folder / "day2").mkdir()
    (folder / "day2" / "A.txt").write_bytes((folder / "b.csv").read_bytes())
    before = contents(folder)
    status, (message,) = command(f"track {line}")
    assert status == 1
    assert message.startswith("contactfilter: error: ") and words in message
    assert contents(folder) == before


def test_an_estimate_is_a_log(folder, command):
    assert command("track scene.toml a.csv -o once.csv") == (0, [])
    assert command("track scene.toml once.csv -o twice.csv") == (0, [])
    once, twice = read_table("once.csv"), read_table("twice.csv")
    assert list(once) == list(twice) and np.array_equal(once["t"], twice["t"])
    np.testing.assert_allclose(twice["cube.z"], once["cube.z"], atol=0.01)


def test_a_warning_takes_one_line_and_names_its_log(folder, command):
    with open("a.csv", "a") as log:
        log.write("0.4,0.00")
    status, (message,) = command("track scene.toml a.csv -o out.csv")
    assert status == 0
    assert message.startswith("contactfilter: warning: a.csv") and message.count("a.csv") == 1


def test_a_doubt_about_the_clock_is_told_before_the_long_run_that_it_causes(folder, command, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Tracker, "run", interrupt)
    (folder / "a.csv").write_text(
        "t,x,y,z,qw,qx,qy,qz\n" + "".join(f"{t},1,1,1,1,0,0,0\n" for t in (0, 8, 16))
    )
    status, (warning, _) = command("track scene.toml a.csv -o out.csv --report r.html")
    assert status == 130 and "time_unit" in warning
    assert not [name for name in os.listdir() if name.startswith((".", "out", "r."))]


@pytest.mark.parametrize(
    "flags",
    [
        "--jobs 0",
        "--seed -1",
        "--particles 1.5",
        "--method ekf",
        "--report b.csv",
        "--scheduler 127.0.0.1",
        "--scheduler :8786",
    ],
)
def test_bad_usage_has_status_2(folder, command, flags):
    status, lines = command(f"track scene.toml a.csv -o out.csv {flags}")
    assert status == 2
    assert f"argument {flags.split()[0]}" in lines[-1]


def test_an_estimate_may_be_parquet_and_is_then_scored_and_reviewed(folder, command):
    for name in ("out.csv", "out.parquet"):
        assert command(f"track scene.toml a.csv -o {name}") == (0, [])
    text, binary = read_table("out.csv"), read_table("out.parquet")
    assert (folder / "out.parquet").read_bytes()[:4] == b"PAR1" and list(binary) == list(text)
    assert binary["cube.z"] == pytest.approx(text["cube.z"], rel=1e-8)
    assert command("evaluate out.parquet out.csv") == (0, [])
    status, lines = command("track scene.toml a.csv -o out.parquet --resume --report page.html")
    assert (status, len(lines)) == (0, 1) and (folder / "page.html").exists()
