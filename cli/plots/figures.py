"""What the commands' figures have in common. They never touch pyplot, so they need no display."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ...kernels.arrays import Floats
from ...recordings import atomic_output

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
TRUTH, READINGS, OURS = "#1a1a1a", "#9a9a9a", "#0072b2"
RIVAL, SECOND_RIVAL = "#d55e00", "#e6b000"
UNSEEN = "#fbf1d9"  # behind a time without readings

_STYLE = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.xmargin": 0,
    "legend.frameon": False,
    "xtick.color": "#555555",
    "ytick.color": "#555555",
}


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, which is saved whole when the block ends. The user's style has no say."""
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure((width, height), dpi=120, layout="constrained")
        yield figure
        with atomic_output(path) as temporary:
            figure.savefig(temporary)


def timeline(axes: Axes, t: Floats, bars: Sequence[tuple[str, Floats, str]]) -> None:
    """A bar for each (label, probabilities, colour). Each row shades the time since the one before."""
    for place, (_, probabilities, colour) in enumerate(bars):
        cells = np.tile(to_rgba(colour), (1, len(t) - 1, 1))
        cells[0, :, 3] = np.clip(probabilities[1:], 0, 1)
        axes.axhspan(place - 0.36, place + 0.36, color="#f1f1f1", linewidth=0, zorder=0)
        axes.pcolormesh(t, [place - 0.36, place + 0.36], cells)
    axes.set_yticks(range(len(bars)), [label for label, _, _ in bars])
    axes.set(xlim=(t[0], t[-1]), ylim=(len(bars) - 0.5, -0.5))
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
