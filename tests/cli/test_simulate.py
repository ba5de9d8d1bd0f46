import numpy as np
import pytest

from contactfilter.recordings import read_table

from scene_files import CUBE_SCENE, joint, link, robot

PUSHED = """\
models = ["pusher.urdf", "cube.urdf"]
driven = ["slide"]
sensor = [{kind = "position", body = "cube", position_std = 0.01}]
initial = {cube.x = 1}
log = {length_unit = "mm", columns = {slide.q = "stage", cube.x = "X"}}
"""


def test_a_simulated_log_can_be_tracked(folder, command):
    line = "simulate scene.toml --duration 0.3 --initial cube.z=0.2 --initial cube.vx=1 --seed 3 -o"
    assert command(f"{line} one") == command(f"{line} two") == (0, [])
    assert (folder / "one/log.csv").read_bytes() == (folder / "two/log.csv").read_bytes()
    assert command("track scene.toml one/log.csv -o estimate.csv")[0] == 0
    truth, estimate = read_table("one/truth.csv"), read_table("estimate.csv")
    assert truth["cube.z"][10] == pytest.approx(0.2 - 9.81 / 2 * 0.1**2)
    assert estimate["cube.x"] == pytest.approx(truth["cube.x"], abs=0.02)


def test_reading_options_are_for_all_sensors_or_for_one(folder, command):
    tag = '[[sensor]]\nkind = "position"\nbody = "cube"\nposition_std = 0.01\nname = "tag"\n'
    (folder / "scene.toml").write_text(CUBE_SCENE + tag)
    options = "--rate 10 --rate tag=5 --hide 0.35:0.45 --hide cube=0:0.15"
    assert command(f"simulate scene.toml -o out --duration 0.6 --initial cube.z=9 {options}") == (0, [])
    log = read_table("out/log.csv")
    assert log["t"][np.isfinite(log["cube.x"])].tolist() == [0.2, 0.3, 0.5, 0.6]
    assert log["t"][np.isfinite(log["tag.x"])].tolist() == [0, 0.2, 0.6]
    command("simulate scene.toml -o out --duration 0.1 --initial cube.z=9 --dropout 1 --dropout tag=0")
    log = read_table("out/log.csv")
    assert (np.isfinite(log["cube.x"]).sum(), np.isfinite(log["tag.x"]).sum()) == (0, 11)


def test_inputs_are_read_as_the_scene_says_and_keep_their_clock(folder, command):
    (folder / "pusher.urdf").write_text(robot(link("finger"), joint("slide", "prismatic", "world", "finger")))
    (folder / "pushed.toml").write_text(PUSHED)
    status, (message,) = command("simulate pushed.toml -o out")
    assert (status, "Add --inputs with a log of slide.q" in message) == (1, True)
    (folder / "moves.csv").write_text("t,stage\n1700000000.25,0\n1700000000.35,50\n")
    status, (message,) = command("simulate pushed.toml -o out --inputs moves.csv")
    assert (status, "without the scene's [log] table" in message) == (0, True)
    assert (folder / "out/log.csv").read_text().splitlines()[2].startswith("1700000000.26,")
    assert read_table("out/log.csv")["slide.q"] == pytest.approx(np.linspace(0, 0.05, 11))


def test_forces_may_come_without_their_bodys_name(folder, command):
    (folder / "push.csv").write_text("t,fx\n0,1\n0.1,0\n")
    assert command("simulate scene.toml -o out --initial cube.z=9 --inputs push.csv") == (0, [])
    assert read_table("out/truth.csv")["cube.vx"][-1] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("-o out --initial 0.3", 2, "COLUMN=VALUE"),
        ("-o out --hide 0.3", 2, "START:END"),
        ("-o out --duration nan", 2, "not a number"),
        ("-o out --hide 0.3:0.1", 1, "earlier time first"),
        ("-o out --dropout 20", 1, "dropout"),
        ("-o out --rate cub=5", 1, "no sensor 'cub'"),
        ("-o out --initial cube.height=1", 1, "no 'cube.height'"),
        ("-o out --inputs a.csv", 1, "a.csv: it has none of"),
        ("-o . --inputs log.csv", 1, "would replace the input"),
        ("-o a.csv", 1, "is a file"),
    ],
)
def test_a_mistake_gets_one_message_and_no_file(folder, command, options, status, message):
    (folder / "log.csv").write_text("t,cube.fx\n0,1\n")
    before = sorted(folder.iterdir())
    found, lines = command(f"simulate scene.toml {options}")
    assert (found, sorted(folder.iterdir())) == (status, before)
    assert message in lines[-1]
