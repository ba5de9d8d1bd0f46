import attrs
import numpy as np
import pytest

from contactfilter.models import Scene
from contactfilter.recordings import read_table
from contactfilter.scenarios import simulate
from contactfilter.scenarios.comparison import prior, results, trial
from contactfilter.scenarios.paper import EXPERIMENTS, KNOWN_STDS, rmse, squared_errors
from contactfilter.scenarios.tables import stacked


@pytest.fixture(scope="module")
def trials():
    runs = {"block": 3, "grasp": 1}
    return {name: [trial(name, ["truncated"], 0, i) for i in range(count)] for name, count in runs.items()}


def first_row(truth, column):
    return np.flatnonzero(truth[column])[0]


def test_the_scenes_have_the_papers_events(trials):
    block, grasp = (trials[name][0].run.simulation.truth for name in ("block", "grasp"))
    assert first_row(block, "block:wall.touch") == pytest.approx(80, abs=3)
    assert (block["block.x"][-1], block["block.theta"][-1]) == pytest.approx((0.85, 0), abs=1e-3)
    assert first_row(grasp, "triangle:upper_finger.touch") == pytest.approx(210, abs=30)
    assert first_row(grasp, "lower_finger:triangle.touch") == pytest.approx(980, abs=5)
    assert (grasp["triangle.y"][-1], grasp["triangle.theta"][-1]) == pytest.approx(
        (-0.29, np.pi / 3), abs=1e-3
    )


@pytest.mark.parametrize(("name", "limits"), [("block", (0.015, 0.35)), ("grasp", (0.04, 0.25))])
def test_the_default_method_meets_the_papers_best_cells(trials, name, limits):
    known, _ = results(name, [each.squared for each in trials[name]])
    assert known.start == "known"
    assert known.pose_rmse <= limits[0]
    assert known.velocity_rmse <= limits[1]


def test_a_known_start_is_off_the_truth_and_a_measured_one_is_the_first_reading(trials):
    experiment, run = EXPERIMENTS["block"], trials["block"][0].run
    mean, stds = prior(experiment, run, "known")
    off = np.abs(mean - stacked(run.simulation.truth, experiment.columns)[0]) / KNOWN_STDS
    assert 0.3 < off.max() < 4
    assert stds == pytest.approx(KNOWN_STDS, rel=0.01)
    mean, _ = prior(experiment, run, "measured")
    assert mean == pytest.approx([*stacked(run.simulation.log, experiment.columns[:3])[0], 0, 0, 0], abs=2e-3)


def test_the_rmse_is_over_three_coordinates_and_ignores_whole_turns():
    states = np.tile([1, 2, 2 + 2 * np.pi, 0, 0, 9], (5, 1))
    assert rmse(squared_errors(states, np.zeros((5, 6)))) == pytest.approx([3**0.5, 27**0.5])


def test_a_baseline_gets_the_best_setting_of_each_quantity_over_all_runs():
    first = np.array([[0, 2, 9, 9, 9, 3], [3, 0, 1, 0, 0, 0]])
    second = np.array([[4, 4, 9, 9, 9, 3], [5, 5, 4, 0, 0, 12]])
    (row,) = results("block", [{("m", "known"): first}, {("m", "known"): second}])
    assert attrs.astuple(row)[3:] == pytest.approx((1.5, 0.5, 1, 0))


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_our_models_move_as_those_of_the_recordings_do(data, name):
    experiment, recorded = EXPERIMENTS[name], read_table(data / name / "recorded" / "000.csv")
    initial = {column: recorded[column][0] for column in experiment.columns}
    # Both get the same inputs: a fifth of a millimetre decides whether the fingers hold the triangle.
    ours, theirs = (
        simulate(
            scene, experiment.duration, initial=initial, inputs=experiment.inputs, rate=100, step=0.01
        ).truth
        for scene in (experiment.scene, Scene.load(data / name / "scene.toml"))
    )
    for column in experiment.inputs.keys() - {"t"}:
        assert ours[column] == pytest.approx(np.interp(ours["t"], recorded["t"], recorded[column]), abs=3e-4)
    assert stacked(ours, experiment.columns[:3]) == pytest.approx(
        stacked(theirs, experiment.columns[:3]), abs=5e-3
    )
