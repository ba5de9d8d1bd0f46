import contextlib
import io
import json
import re

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

from contactfilter.cli import main
from contactfilter.recordings import read_table

pytestmark = pytest.mark.drake


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder that the demo left, and its errors: ours and the baseline's, in mm and in degrees."""
    here = tmp_path_factory.mktemp("pick")
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as out:
        patch.chdir(here)
        patch.setenv("DRAKE_ALLOW_NETWORK", "none")
        assert main(["demo", "pick"]) == 0
    errors = re.findall(r"\) +(\S+) +(\S+)$", out.getvalue(), re.MULTILINE)
    return here / "demo-pick", np.array(errors, dtype=float)


def position(table):
    return np.column_stack([table[f"block.{x}"] for x in "xyz"])


def heading(table):
    turns = Rotation.from_quat(np.column_stack([table[f"block.q{x}"] for x in "xyzw"]))
    return np.degrees(turns.as_euler("ZYX")[:, 0])


def test_the_block_is_turned_flush_carried_and_put_down_unseen(demo):
    log, truth = (read_table(demo[0] / name) for name in ("log.csv", "truth.csv"))
    moved = np.linalg.norm(position(truth) - position(truth)[0], axis=1) > 1e-4
    assert np.isnan(log["block.x"][moved]).all() and moved.sum() > 300
    carried = truth["block.z"] > 0.05
    assert abs(heading(truth)[0]) > 15
    assert heading(truth)[carried] == pytest.approx(np.degrees(truth["twist.q"][carried]), abs=0.3)
    assert truth["grip.q"][carried] == pytest.approx(0.036 / 2, abs=2e-4)
    assert truth["block.held"][carried].all() and not truth["block.held"][-1]
    assert truth["block.x"][-1] > 0.25 and truth["block.z"][-1] == pytest.approx(0.025, abs=1e-4)


def test_the_printed_errors_are_those_of_the_files(demo):
    folder, ((ours, attached), (_, attached_turn)) = demo
    estimate, truth = (read_table(folder / name) for name in ("estimate.csv", "truth.csv"))
    grasp = truth["t"].searchsorted(1.7)
    misses = (position(estimate) - position(truth))[grasp:]
    assert ours == pytest.approx(1e3 * np.sqrt(np.sum(misses**2, axis=1).mean()), abs=0.06)
    # Attaching misses just what the closing fingers did, but for the noise of the readings' mean.
    assert attached == pytest.approx(
        1e3 * np.linalg.norm(position(truth)[grasp] - position(truth)[0]), abs=1.5
    )
    assert attached_turn == pytest.approx(abs(heading(truth)[0]), abs=1.5)


def test_the_estimate_beats_attaching_and_knows_of_the_grasp(demo):
    folder, errors = demo
    assert np.all(errors[:, 0] < [0.4, 0.1] * errors[:, 1])
    estimate, truth = (read_table(folder / name) for name in ("estimate.csv", "truth.csv"))
    assert np.mean((estimate["block.held"] > 0.5) == truth["block.held"]) > 0.9


def test_the_replay_has_the_robot_and_the_picture_is_drawn(demo):
    page = (demo[0] / "report.html").read_text("utf-8")
    common = json.loads(re.search(r'id="common">(.*?)</script>', page)[1])
    drawn = {common["bodies"][solid["body"]]["name"] for solid in common["solids"]}
    assert drawn >= {"block", "hand", "left_finger", "right_finger", "column"}
    assert imread(demo[0] / "demo.png").std() > 0.05


def test_track_makes_the_same_estimate_of_its_files(demo, tmp_path):
    scene, log, estimate = (demo[0] / name for name in ("scene.toml", "log.csv", "estimate.csv"))
    assert main(["track", str(scene), str(log), "-o", str(tmp_path / "again.csv")]) == 0
    assert (tmp_path / "again.csv").read_bytes() == estimate.read_bytes()
