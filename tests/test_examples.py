"""The examples of live use, each from a copy in an empty folder."""

import re
import runpy
import shutil
from pathlib import Path

import matplotlib.image
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"

pytestmark = pytest.mark.drake


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs an example, and returns what it printed and the millimetres in that, by label."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [name, *arguments])
        runpy.run_path(shutil.copy(EXAMPLES / name, tmp_path), run_name="__main__")
        text = capsys.readouterr().out
        return text, {label: float(x) for label, x in re.findall(r"^  (.+): +(\S+) mm$", text, re.MULTILINE)}

    return run


def test_the_toss_is_tracked_better_than_it_is_read(run, tmp_path):
    _, errors = run("drake_toss.py", "--duration", "0.6")
    assert errors["readings"] == pytest.approx(5.0, abs=1.0)
    assert errors["estimate, same rows"] < 0.75 * errors["readings"]
    assert errors["estimate, other rows"] < 15.0
    assert matplotlib.image.imread(tmp_path / "toss.png").std() > 0.05


def test_the_box_reaches_its_goal_only_on_the_estimate(run):
    _, errors = run("drake_push.py", "--duration", "2")
    assert abs(errors["on the estimate"]) < 15.0 < 80.0 < errors["on the last reading"]


def test_the_camera_loop_makes_up_for_latency(run):
    text, errors = run("camera_loop.py", "--duration", "1.5")
    assert errors["prediction"] < errors["newest reading"] / 4
    late, dropped = map(int, re.search(r"(\d+) out of order, (\d+) too late", text).groups())
    assert late > dropped > 0 and f"{dropped} row(s) came more than 0.2 s late" in text


def test_the_block_goes_into_the_slot_only_on_the_estimate(run):
    text, _ = run("drake_slot.py", "--seeds", "2")
    found = re.findall(r"tracked (\w+), (\S+) mm off; attached (\w+), (\S+) mm", text)
    assert len(found) == 2 and any(end == "in" and float(miss) < 2.0 for end, miss, *_ in found)
    assert all(end == "stuck" and float(miss) > 4 * float(ours) for _, ours, end, miss in found)
