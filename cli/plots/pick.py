"""The picture of the demo in which a gantry carries a block."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...dynamics import Mechanism, make_backend
from ...kernels.arrays import Floats
from ...models.scene.columns import position_columns
from ...scenarios import gantry, pick
from ...scenarios.tables import Table, stacked
from .figures import OURS, RIVAL, TRUTH, UNSEEN, figure_at, timeline

_MOMENTS = {
    "Last seen, askew": gantry.LOST,
    "Turned by the fingers": gantry.GRASPED,
    "Carried, unseen": 2.5,
    "Put down": gantry.END - 0.2,
}
_AZIMUTH, _ELEVATION = np.radians([38, 27])
_TO_VIEWER = np.array(
    [*np.cos(_ELEVATION) * np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH)]), np.sin(_ELEVATION)]
)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
_SCREEN = np.column_stack([_RIGHT, np.cross(_TO_VIEWER, _RIGHT)])
_TO_LIGHT = np.array([0.5, 0.1, 0.86])
_STEEL, _SQUARE = "#6f757c", 0.03  # the robot's colour, and the side of the table's squares


def draw_pick(mechanism: Mechanism, truth: Table, estimate: Table, baseline: Table, path: Path) -> None:
    """Four moments from close by, and below them the errors and the grasp over time."""
    t = truth["t"]
    with figure_at(path, 11, 6.3) as figure:
        halves = figure.add_gridspec(2, height_ratios=[1.25, 1])
        above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        for axes, (title, moment) in zip(above.subplots(1, len(_MOMENTS)), _MOMENTS.items(), strict=True):
            row = int(t.searchsorted(moment))
            _snapshot(axes, mechanism, [truth, truth | estimate, truth | baseline], row)
            axes.set_title(f"{moment:.1f} s   {title}")
        charts = below.subplot_mosaic([["mm", "degrees"], ["held", "degrees"]], height_ratios=[2.2, 0.55])
        curves = zip(pick.errors(estimate, truth), pick.errors(baseline, truth), strict=True)
        for (unit, what), (ours, theirs) in zip(
            {"mm": "Position", "degrees": "Rotation"}.items(), curves, strict=True
        ):
            axes = charts[unit]
            axes.axvspan(gantry.LOST, t[-1], color=UNSEEN, linewidth=0)
            axes.plot(t, theirs, "--", color=RIVAL, linewidth=1.5)
            axes.plot(t, ours, color=OURS, linewidth=2)
            axes.set(title=f"{what} error ({unit})", ylim=(0, None))
        bars = [("truth", truth["block.held"], TRUTH), ("estimate", estimate["block.held"], OURS)]
        timeline(charts["held"], t, bars)
        charts["mm"].tick_params(labelbottom=False)
        charts["held"].set(title="Held by the gripper", xlabel="time (s)")
        charts["degrees"].set_xlabel("time (s)")
        keys = [
            Line2D([], [], color=TRUTH, linewidth=1, label="truth, from Drake's simulator"),
            Patch(color=OURS, label="contactfilter"),
            Line2D([], [], color=RIVAL, linestyle="--", label="last seen pose, attached to the hand"),
            Patch(color=UNSEEN, label="no camera readings"),
        ]
        figure.set_layout_engine("constrained", h_pad=0.07)
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))


def _snapshot(axes: Axes, mechanism: Mechanism, tables: list[Table], row: int) -> None:
    """The hand, and the block as the truth, the estimate and the baseline have it."""
    q = np.array([stacked(table, position_columns(mechanism))[row] for table in tables])
    found = make_backend("auto", mechanism).kinematics(q)

    def faces(name: str, table: int = 0) -> Iterator[tuple[Floats, float]]:
        body = mechanism.body_index(name)
        return _faces(mechanism, body, found.rotation[table, body], found.position[table, body])

    def solid(name: str, colour: str, table: int = 0) -> None:
        for corners, light in faces(name, table):
            tint = np.array(to_rgb(colour)) + (1 - np.array(to_rgb(colour))) * (0.2 + 0.5 * light)
            axes.fill(*corners, facecolor=tint, edgecolor=tint, linewidth=0.3)

    def outline(table: int, **style: Any) -> None:
        edges = {
            tuple(sorted([tuple(a), tuple(b)]))
            for corners, _ in faces("block", table)
            for a, b in zip(corners.T, np.roll(corners.T, 1, axis=0), strict=True)
        }
        for edge in sorted(edges):
            axes.plot(*np.transpose(edge), zorder=1, **style)

    def place(name: str) -> Floats:
        return found.position[0, mechanism.body_index(name)]

    _table(axes, place("block"))
    far, near = sorted(["left_finger", "right_finger"], key=lambda name: place(name) @ _TO_VIEWER)
    solid(far, _STEEL)
    solid("block", OURS, 1)
    outline(0, color=TRUTH, linewidth=0.9)
    outline(2, color=RIVAL, linewidth=1.6, linestyle="--")
    for name in (near, "hand", "column"):
        solid(name, _STEEL)
    x, y = (place("block") + place("hand")) / 2 @ _SCREEN
    axes.set(xlim=(x - 0.085, x + 0.085), ylim=(y - 0.09, y + 0.105), aspect="equal")
    axes.set_axis_off()


def _table(axes: Axes, near: Floats) -> None:
    """A grid that is fixed in the world, and so shows that the hand has moved."""
    axes.axhspan(-9, 9, color="#f5f5f5", linewidth=0, zorder=0)
    centre = np.append(np.round(near[:2] / _SQUARE) * _SQUARE, 0)
    for along, across in ((0, 1), (1, 0)):
        for offset in _SQUARE * np.arange(-25, 26):
            ends = centre + offset * np.eye(3)[across] + np.outer([-1, 1], np.eye(3)[along])
            axes.plot(*(ends @ _SCREEN).T, color="#e2e2e2", linewidth=0.6, zorder=0)


def _faces(mechanism: Mechanism, body: int, R_WB: Floats, p_WB: Floats) -> Iterator[tuple[Floats, float]]:
    """For each face that looks at the viewer: its corners on the screen, and its light, from 0 to 1."""
    for collider in (each for each in mechanism.colliders if each.body == body):
        points = (collider.shape.vertices @ collider.X_BG[:3, :3].T + collider.X_BG[:3, 3]) @ R_WB.T + p_WB
        for corners in (points[list(face)] for face in collider.shape.faces):
            normal = np.cross(corners[1] - corners[0], corners[2] - corners[1])
            if normal @ _TO_VIEWER > 0:
                yield (corners @ _SCREEN).T, max(normal @ _TO_LIGHT / np.linalg.norm(normal), 0.0)
