"""The paper's figures: x, y, θ and their rates in one run, above a timeline of its contacts."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ...scenarios.comparison import Trial
from ...scenarios.paper import EXPERIMENTS
from ...scenarios.tables import Table
from .figures import OURS, READINGS, RIVAL, SECOND_RIVAL, TRUTH, figure_at, timeline

_COLOURS = {"crbpf": RIVAL, "ccrbpf": SECOND_RIVAL, "truncated": OURS}  # The last is drawn on top.
_TITLES = ("x (m)", "y (m)", "θ (rad)", "x velocity (m/s)", "y velocity (m/s)", "spin (rad/s)")
_STARTS = {"known": "a known start", "measured": "the first reading"}


def draw_trial(trial: Trial, start: str, path: Path) -> None:
    """With the estimates of those of the tracker's methods that the trial has."""
    experiment, truth = EXPERIMENTS[trial.scene], trial.run.simulation.truth
    estimates = {m: trial.estimates[m, start] for m in _COLOURS if (m, start) in trial.estimates}
    pairs = experiment.scene.contact_pairs
    with figure_at(path, 12, 7.5) as figure:
        upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[4, 1])[:, 0]
        panels = upper.subplots(2, 3, sharex=True).ravel()
        for axes, column, title in zip(panels, experiment.columns, _TITLES, strict=True):
            _panel(axes, trial, estimates, column)
            axes.set_title(title)
        for axes, (a, b) in zip(lower.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
            column = f"{a}:{b}.touch"
            bars = [
                (method, table[column], _COLOURS[method]) for method, table in reversed(estimates.items())
            ]
            timeline(axes, truth["t"], [("truth", truth[column], TRUTH), *bars])
            axes.set(title=f"{a} touches {b}", xlabel="time (s)")
        upper.legend(
            *panels[0].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=5,
            title=f"The {trial.scene} scene, from {_STARTS[start]}. Rates show the readings' differences.",
        )


def _panel(axes: Axes, trial: Trial, estimates: dict[str, Table], column: str) -> None:
    truth, log = trial.run.simulation.truth, trial.run.simulation.log
    t, names = truth["t"], EXPERIMENTS[trial.scene].columns
    if column in log:
        readings = log[column]
    else:
        readings = np.r_[np.nan, np.diff(log[names[names.index(column) - 3]]) / np.diff(t)]
    axes.plot(t, readings, ".", color=READINGS, markersize=2.5, alpha=0.6, label="readings")
    for method, table in estimates.items():
        axes.plot(t, table[column], color=_COLOURS[method], linewidth=1.3, label=method)
    axes.plot(t, truth[column], color=TRUTH, linewidth=0.9, label="truth")
    if column not in log:
        # Differences of readings, and a filter's spikes, can be a hundred times the size of the motion.
        usual = [np.percentile(table[column], [2, 98]) for table in estimates.values()]
        shown = np.concatenate([truth[column], *usual])
        axes.set_ylim(shown.min() - 0.25 * np.ptp(shown), shown.max() + 0.25 * np.ptp(shown))
