"""`track SCENE - -o -`, through real pipes."""

import json
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from contactfilter.cli.stream import Backlog
from contactfilter.models import Scene, Tracker
from contactfilter.recordings import read_table
from contactfilter.scenarios.tables import rows_of


@contextmanager
def live():
    line = [sys.executable, "-m", "contactfilter.cli", "track", "scene.toml", "-", "-o", "-"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(line, text=True, bufsize=1, **pipes) as process:
        try:
            assert any("warm" in said for said in iter(process.stderr.readline, ""))
            yield process
        finally:
            process.kill()


def ask(process, line):
    process.stdin.write(line + "\n")
    return process.stdout.readline()


def test_each_csv_row_is_answered_at_once_as_the_tracker_would(folder):
    rows = list(rows_of(read_table("a.csv")))[:8]
    rows[4], rows[5] = rows[5], rows[4]
    tracker = Tracker(Scene.load("scene.toml"))
    with live() as process:
        process.stdin.write("Toss 3\n")
        header = ask(process, ",".join(["t", *rows[0][1], "battery"]))
        assert header.strip().split(",") == list(tracker.columns)
        for count, (t, values) in enumerate(rows):
            if count == 2:
                process.stdin.write("0.015,1\n0.015,oops,0,0,1,0,0,0,\n\n0.015,0,0,0,7,0,0,0,\n")
            answer = ask(process, ",".join(map(str, [t, *values.values(), "low"])))
            assert_allclose(np.array(answer.split(","), float), tracker.step(t, values).values, rtol=1e-8)
        assert float(ask(process, "-5" + "," * 8).split(",")[0]) == rows[-1][0]
        rest, errors = process.communicate()
    assert (rest, process.returncode) == ("", 0)
    for words in (
        "line 1 is skipped: a stream starts with a header",
        "does not read 'battery'",
        "line 5 is skipped: it has 2 cells for 9 columns",
        "line 6 is skipped: in column",
        "line 8 is skipped",
        "line 15 came too late",
    ):
        assert words in errors


def test_json_is_answered_in_kind_and_a_closed_pipe_ends_it_quietly(folder):
    pose = '"x": 0, "y": 0, "z": 0.5, "qw": 1, "qx": 0, "qy": 0, "qz": 0'
    with live() as process:
        first = ask(process, f'{{"t": 1700000000.123456789, {pose}}}')
        assert first.startswith('{"t": 1700000000.123456789, ')
        assert json.loads(first)["cube.z"] == pytest.approx(0.5)
        process.stdin.write('{"t": 1700000000.2, "x": \n[1]\n')
        later = json.loads(ask(process, '{"t": 1700000000.223456789, "cube.x": null}'))
        assert later["cube.vz"] == pytest.approx(-0.981, abs=0.3)
        process.stdout.close()
        process.stdin.write('{"t": 1700000000.3}\n')
        assert process.wait(60) == 0
        errors = process.stderr.read().splitlines()
    assert [line.split(": ")[2] for line in errors] == ["line 2 is skipped", "line 3 is skipped"]


def test_falling_behind_is_told_as_it_doubles_and_waiting_is_not():
    now = 0.0
    backlog, told = Backlog(lambda: now), []
    for row in range(20):  # Rows that are 1/8 s apart take 1/4 s each.
        now += 0.25
        told.append(backlog.news(row / 8))
    assert list(filter(None, told)) == [0.5, 1, 2]
    backlog.caught_up()
    now += 60
    assert backlog.news(2.5) is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("- -o out.csv", "track SCENE - -o -"),
        ("a.csv -o -", "track SCENE - -o -"),
        ("- -o - --smooth", "--smooth"),
    ],
)
def test_options_for_files_are_refused(folder, command, line, words):
    status, (error,) = command(f"track scene.toml {line}")
    assert status == 1 and words in error
