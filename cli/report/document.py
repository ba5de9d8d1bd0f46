"""Collect the pages of a batch, and write them as one file that needs no other."""

import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ...dynamics import Mechanism
from ...kernels.arrays import Floats
from ...models import Scene
from .. import process
from . import shapes
from .page import Page, as_json, replay_of

MOST_PAGES = 50


class Report:
    """Lists every log, and holds the plots of `MOST_PAGES`: those with warnings, and then the first ones."""

    def __init__(self, scene: Scene, logs: Sequence[str], settings: Mapping[str, Any]) -> None:
        self._scene, self._settings = scene, settings
        self._logs: list[dict[str, Any]] = [{"name": name} for name in logs]
        self._plots: dict[int, str] = {}

    def add(
        self, index: int, page: Page | None, warnings: Sequence[str], error: str | None, kept: bool
    ) -> None:
        """How a log went. A `kept` estimate is from an earlier run."""
        self._logs[index] |= {"warnings": list(warnings), "error": error, "kept": kept}
        if page is None:
            return
        self._logs[index] |= page.facts
        self._plots[index] = page.plots
        if len(self._plots) > MOST_PAGES:
            del self._plots[max(self._plots, key=self._rank)]

    @property
    def is_empty(self) -> bool:
        """Whether no log has plots."""
        return not self._plots

    def _rank(self, index: int) -> tuple[bool, int]:
        log = self._logs[index]
        return not (log["warnings"] or log["flagged"]), index

    def write(self, path: Path) -> None:
        settings = {name: str(value) for name, value in self._settings.items()}
        common = _common(self._scene.mechanism) | {"settings": settings, "logs": self._logs}
        plots = {f"log-{index}": self._plots[index] for index in sorted(self._plots)}
        _write(path, "report", {"common": as_json(common)} | plots)


def write_first_pose(
    path: Path,
    mechanism: Mechanism,
    poses: Floats,
    title: str,
    sections: Sequence[str],
    warnings: Sequence[str],
) -> None:
    """The page of `check`, with each body at its X_WB in `poses`."""
    shown = sorted({c.body for c in mechanism.colliders if c.shape.radius < np.inf}) or [0]
    replay = replay_of(mechanism, np.zeros(1), poses[None], shown)
    page = {"title": title, "text": "\n\n".join(sections), "warnings": list(warnings), "replay": replay}
    _write(path, "first_pose", {"common": as_json(_common(mechanism) | page)})


def _common(mechanism: Mechanism) -> dict[str, Any]:
    fixed = mechanism.fixed_poses()
    bodies = [
        {"name": body.name, "estimated": body.tree >= 0, "moves": index not in fixed}
        for index, body in enumerate(mechanism.bodies)
    ]
    return {"version": process.version(), "bodies": bodies, "solids": shapes.solids(mechanism)}


def _write(path: Path, page: str, data: Mapping[str, str]) -> None:
    from plotly.offline import get_plotlyjs

    scripts = [get_plotlyjs(), *map(_asset, ("charts.js", "replay.js", f"{page}.js"))]
    parts = {
        "HEAD": f"{_asset('head.html')}<style>{_asset('report.css')}</style>",
        "DATA": "\n".join(f'<script type="application/json" id="{k}">{v}</script>' for k, v in data.items()),
        "SCRIPTS": "\n".join(f"<script>{script}</script>" for script in scripts),
    }
    # One pass, so that a user's text is never taken for a place to fill.
    path.write_text(re.sub(r"@@(\w+)@@", lambda found: parts[found[1]], _asset(f"{page}.html")), "utf-8")


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")
