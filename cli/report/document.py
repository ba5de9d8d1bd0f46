"""Collect the pages of a batch, and write them as one file that needs no other."""

import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from ...models import Scene
from .. import process
from . import shapes
from .page import Page, as_json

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
        from plotly.offline import get_plotlyjs

        mechanism = self._scene.mechanism
        common = {
            "version": process.version(),
            "settings": {name: str(value) for name, value in self._settings.items()},
            "logs": self._logs,
            "bodies": [{"name": body.name, "estimated": body.tree >= 0} for body in mechanism.bodies],
            "solids": shapes.solids(mechanism),
        }
        data = {"common": as_json(common)} | {
            f"log-{index}": self._plots[index] for index in sorted(self._plots)
        }
        scripts = [get_plotlyjs(), *map(_asset, ("charts.js", "replay.js", "report.js"))]
        parts = {
            "STYLE": _asset("report.css"),
            "DATA": "\n".join(
                f'<script type="application/json" id="{k}">{v}</script>' for k, v in data.items()
            ),
            "SCRIPTS": "\n".join(f"<script>{script}</script>" for script in scripts),
        }
        # One pass, so that a user's text is never taken for a place to fill.
        path.write_text(re.sub(r"@@(\w+)@@", lambda found: parts[found[1]], _asset("report.html")), "utf-8")


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")
