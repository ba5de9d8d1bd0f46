import json

import pytest

from contactfilter.cli import main

POSE = "t,cube.x,cube.y,cube.z,cube.qw,cube.qx,cube.qy,cube.qz,cube:ground.touch\n"


@pytest.fixture
def tables(folder):
    (folder / "truth.csv").write_text(POSE + "0,0,0,0.05,1,0,0,0,1\n1,0,0,0.05,1,0,0,0,1\n")
    (folder / "estimate.csv").write_text(POSE + "0,0,0,0.047,1,0,0,0,0.2\n1,0.003,0,0.05,1,0,0,0,0.9\n")
    return folder


def test_scores_are_printed_and_saved(tables, capsys):
    assert main(["evaluate", "estimate.csv", "truth.csv", "--scene", "scene.toml", "-o", "scores.json"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "cube position m 2 0.00300 0.00300 -" in lines
    assert "cube:ground.touch 2 50.0% 1 0" in lines
    assert lines[-1] == "The deepest overlap is 3.00 mm, and 50.0% of the rows exceed the scene's tolerance."
    assert json.loads((tables / "scores.json").read_text())["overlap"]["deepest"] == pytest.approx(0.003)


def test_a_name_sends_no_escape_sequence_to_the_terminal(tables, capsys):
    (tables / "odd.csv").write_text("t,\x1b[2Jb.x\n0,1\n1,1\n")
    assert main(["evaluate", "odd.csv", "odd.csv"]) == 0
    assert "\\x1b[2Jb" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.csv truth.csv", "a.csv against truth.csv: The estimate and the truth share no column"),
        ("estimate.csv none.csv", "none.csv"),
        ("estimate.csv truth.csv --skip 5", "Skip less"),
        ("estimate.csv truth.csv -o truth.csv", "would replace the input"),
    ],
)
def test_a_mistake_gets_one_message(tables, command, line, message):
    status, (text,) = command(f"evaluate {line}")
    assert status == 1
    assert message in text
