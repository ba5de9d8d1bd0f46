"""The gantry's runs are what they are said to be, its peer is a good one, and the script runs."""

import shutil

import numpy as np
import pytest

from contactfilter.scenarios.tables import save

pytest.importorskip("mujoco")


def test_the_wrist_feels_the_friction_of_a_shoved_chest(load):
    handling = load("workloads.handling")
    _, (truth,) = handling.load(None, handling.CASES["shove-felt"], 1, 2.5)
    sliding = truth["t"] > 2.0
    assert truth["chest.x"][-1] > truth["chest.x"][0] + 0.05
    # Friction and mass are each within 20% of 0.5 and 0.4 kg. Off centre, it takes less.
    assert 0.45 < -truth["wrist.force_x"][sliding].mean() / (0.5 * 0.4 * 9.81) < 1.45


def test_the_ensemble_follows_a_grasp(load):
    handling, peer = load("workloads.handling"), load("peers.hand_ensemble")
    case = handling.CASES["pick"]
    scene, (truth,) = handling.load(None, case, 1, 2.2)
    log = handling.observed(scene, truth, case, np.random.default_rng(0))
    assert truth["block.z"][-1] > 0.1 and np.isnan(log["block.x"][log["t"] >= 0.5]).all()
    estimate = peer.HandEnsemble(scene, 3e-3, count=8)(log, truth)
    assert np.all(handling.errors([truth], [estimate], ["block"]) < [2.5, 2.0])


def test_the_script_times_a_folder_of_recordings_and_names_what_is_absent(load, tmp_path, capsys):
    handling, scenes = load("workloads.handling"), load("workloads.tosses").SCENES
    scene, (truth,) = handling.load(None, handling.CASES["shove"], 1, 0.6)
    folder = shutil.copytree(scenes / "shove", tmp_path / "pick")
    shutil.copy(scene.model_paths[1], folder)
    (folder / "scene.toml").write_text(scene.path.read_text().replace("../../../scenarios/assets/pick/", ""))
    (folder / "recorded").mkdir()
    save(folder / "recorded" / "000.csv", truth)
    load("robot_speed").main(["--data", str(tmp_path), "--only", "pick", "live", "smooth", "poke"])
    out, err = capsys.readouterr()
    assert [line.split("`")[1] for line in out.splitlines()[2:]] == ["pick", "pick", "live", "live", "smooth"]
    assert "skipped poke: there is no" in err
