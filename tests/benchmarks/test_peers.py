"""The benchmarks' peers are as good as they should be, and the scripts run."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.recordings import write_table

pytest.importorskip("mujoco")

STEP = 1 / 148
VELOCITY, SPIN = np.array([0.5, -0.2, 0.1]), np.array([3.0, -4.0, 6.0])


def flight(rows, gravity):
    """Time and true states of a cube that spins steadily, far above the floor."""
    t = np.arange(rows)[:, None] * STEP
    turn = Rotation.from_rotvec(t * SPIN) * Rotation.from_rotvec([1.0, 0.5, -2.0])
    pull = np.array([0, 0, -gravity])
    position = [0, 0, 9] + t * VELOCITY + pull * t**2 / 2
    parts = position, turn.as_quat()[:, [3, 0, 1, 2]], VELOCITY + pull * t, np.tile(SPIN, (rows, 1))
    return t[:, 0], np.hstack(parts)


def test_errors_are_rms_lengths(load):
    tosses = load("workloads.tosses")
    t, truth = flight(30, 0.0)
    wrong = truth + np.array([0.003, 0.004, 0, 0, 0, 0, 0, 0.1, 0, 0, 0, 0, 2])
    wrong[:, 3:7] = -tosses.quaternion(Rotation.from_rotvec([0, 0.3, 0]) * tosses.rotation(truth[:, 3:7]))
    np.testing.assert_allclose(
        tosses.errors([tosses.Toss(t, truth, truth[:, :7])], [wrong]), [5, 0.3, 0.1, 2]
    )


def test_kinematic_peers_recover_a_steady_motion_through_a_gap(load):
    tosses, peers = load("workloads.tosses"), load("peers.kinematic")
    t, truth = flight(120, 0.0)
    toss = tosses.Toss(t, truth, np.where(tosses.CASES["hidden"](t)[:, None], truth[:, :7], np.nan))
    for peer in (peers.ConstantVelocity(1.0), peers.ConstantVelocity(1.0, True), peers.SavitzkyGolay(15, 3)):
        assert np.all(tosses.errors([toss], [peer(toss)]) < [0.2, 0.005, 0.001, 0.03])


def test_the_rts_smoother_beats_its_filter(load):
    tosses, peers = load("workloads.tosses"), load("peers.kinematic")
    toss = tosses.observed(*flight(200, 2.0), "camera", np.random.default_rng(0))
    forward, smoothed = (tosses.errors([toss], [peers.ConstantVelocity(0.5, s)(toss)]) for s in (False, True))
    assert np.all(smoothed < 0.7 * forward)


def test_the_mujoco_filters_are_good_on_the_real_tosses(load, data):
    tosses, kinematic, peers = load("workloads.tosses"), load("peers.kinematic"), load("peers.toss_filters")
    recorded = tosses.load_tosses(data / "cube" / "recorded", "camera", 8)
    baseline = kinematic.tuned(kinematic.FILTERS, recorded)
    ensemble = tosses.errors(recorded, map(peers.EnsembleKalmanFilter(STEP), recorded))
    assert np.all(ensemble / baseline < [0.65, 0.65, 0.48, 0.56])
    particles = tosses.errors(recorded[:2], map(peers.ParticleFilter(STEP), recorded[:2]))
    assert np.all(particles[2:] < baseline[2:])


@pytest.mark.parametrize(
    ("script", "options", "lines"),
    [("speed", [], 8), ("accuracy", ["--plot", "plot.png"], 14), ("smoothing", ["--case", "camera"], 4)],
)
def test_a_script_prints_its_table(load, tmp_path, monkeypatch, capsys, script, options, lines):
    monkeypatch.chdir(tmp_path)
    write_table("000.csv", load("contactnets").COLUMNS, np.column_stack(flight(17, 9.81)))
    load(script).main([".", "--tosses", "1", *options])
    header, _, *rows = capsys.readouterr().out.splitlines()
    assert [row.count("|") for row in rows] == [header.count("|")] * lines
    assert "nan" not in "".join(rows)
    assert Path("plot.png").exists() == (script == "accuracy")


def test_a_folder_without_recordings_is_named(load, tmp_path):
    with pytest.raises(SystemExit, match="holds no CSV file"):
        load("speed").main([str(tmp_path)])
