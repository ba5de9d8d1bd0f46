"""The demo's picture."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from scipy.spatial.transform import Rotation

from ...kernels.arrays import Floats
from ...models.scene.columns import POSITION, QUATERNION, prefixed
from ...scenarios.demo import HIDDEN, SIDE, Demo
from ...scenarios.tables import Table, stacked
from .figures import OURS, READINGS, RIVAL, TRUTH, UNSEEN, figure_at, timeline

_FACE = SIDE / 2 * np.array([[1, -1, -1], [1, 1, -1], [1, 1, 1], [1, -1, 1]])
_TO_LIGHT = np.array([-0.4, -0.5, 0.77])
_SNAPSHOTS = 9


def draw_demo(demo: Demo, path: Path) -> None:
    """The toss from the side, and below it height, velocity and contact over time."""
    with figure_at(path, 11, 6.6) as figure:
        axes = figure.subplot_mosaic(
            [["side", "side"], ["z", "vz"], ["touch", "slip"]], height_ratios=[3.1, 2.1, 0.5]
        )
        _side_view(axes["side"], demo)
        for name, title in (("z", "Height (m)"), ("vz", "Vertical velocity (m/s), which no sensor reads")):
            _curves(axes[name], demo, f"cube.{name}")
            axes[name].set_title(title)
        for name, title in (("touch", "Touches the table"), ("slip", "Slides on it")):
            column, truth = f"cube:ground.{name}", demo.simulation.truth
            bars = [("truth", truth[column], TRUTH), ("estimate", demo.estimate[column], OURS)]
            timeline(axes[name], truth["t"], bars)
            axes[name].set(title=title, xlabel="time (s)")
        figure.legend(*axes["z"].get_legend_handles_labels(), loc="outside upper center", ncols=5)


def _side_view(axes: Axes, demo: Demo) -> None:
    truth, log = demo.simulation.truth, demo.simulation.log
    x, top = truth["cube.x"], truth["cube.z"].max() + SIDE
    lost, found = np.interp(HIDDEN, truth["t"], x)
    axes.fill_between([lost, found], 0, top, color=UNSEEN, linewidth=0)
    axes.text(
        (lost + found) / 2, top - 0.01, f"unseen for {HIDDEN[1] - HIDDEN[0]:.2g} s", ha="center", va="top"
    )
    axes.axhspan(-1, 0, color="#e4e4e4", linewidth=0)
    axes.axhline(0, color="#777777", linewidth=1)
    marks = np.linspace(x[0], x[-1], _SNAPSHOTS)
    for row in np.abs(x[:, None] - marks).argmin(axis=0):
        for corners, shade in _faces(demo.estimate, row):
            axes.fill(*corners, facecolor=to_rgba(OURS, 0.12 + 0.55 * shade), linewidth=0)
        for corners, _ in _faces(truth, row):
            axes.fill(*corners, fill=False, edgecolor=TRUTH, linewidth=0.7, joinstyle="round")
    axes.plot(demo.baseline["cube.x"], demo.baseline["cube.z"], "--", color=RIVAL, linewidth=1.3)
    axes.plot(log["cube.x"], log["cube.z"], ".", color=READINGS, markersize=7)
    axes.plot(demo.estimate["cube.x"], demo.estimate["cube.z"], color=OURS, linewidth=2)
    axes.plot(x, truth["cube.z"], color=TRUTH, linewidth=0.9)
    axes.set(xlim=(x[0] - SIDE, x[-1] + SIDE), ylim=(-0.025, top), aspect="equal")
    axes.set_axis_off()


def _faces(table: Table, row: int) -> Iterator[tuple[Floats, float]]:
    """For each face that looks at the viewer: the x and z of its corners, and how dark it is, from 0 to 1."""
    turn = Rotation.from_quat(stacked(table, prefixed("cube", QUATERNION))[row], scalar_first=True)
    centre = stacked(table, prefixed("cube", POSITION))[row]
    for axis, sign in itertools.product(range(3), (-1, 1)):
        corners = turn.apply(np.roll(sign * _FACE, axis, axis=1))
        normal = corners.mean(axis=0) / (SIDE / 2)
        if normal[1] < 0:
            yield (centre + corners)[:, ::2].T, (1 - normal @ _TO_LIGHT) / 2


def _curves(axes: Axes, demo: Demo, column: str) -> None:
    truth, log, estimate = demo.simulation.truth, demo.simulation.log, demo.estimate
    t, mean, half = truth["t"], estimate[column], 1.96 * estimate[f"{column}_std"]
    axes.plot(t, truth[column], color=TRUTH, linewidth=0.9, label="truth", zorder=4)
    if column in log:
        axes.plot(t, log[column], ".", color=READINGS, markersize=6, label="camera")
    axes.plot(t, mean, color=OURS, linewidth=2, label="contactfilter, with its 95% interval", zorder=3)
    axes.fill_between(t, mean - half, mean + half, color=OURS, alpha=0.2, linewidth=0, zorder=2)
    axes.plot(
        t, demo.baseline[column], "--", color=RIVAL, linewidth=1.3, label="constant-velocity Kalman filter"
    )
    axes.axvspan(*HIDDEN, color=UNSEEN, linewidth=0, zorder=0, label="no readings")
    low, high = truth[column].min(), truth[column].max()
    axes.set_ylim(low - 0.3 * (high - low), high + 0.15 * (high - low))
