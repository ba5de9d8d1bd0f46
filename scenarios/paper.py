"""The paper's two experiments: their scenes, their random runs, and the figures that it reports."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from ..kernels.arrays import Floats
from ..models import Scene
from ..models.scene.columns import PLANAR, Columns, prefixed
from .simulation import Simulation, simulate
from .tables import stacked

ASSETS = Path(__file__).parent / "assets"
STATE = (*PLANAR, "vx", "vy", "omega")
STARTS = ("known", "measured")
# Of x, y, θ and their rates at a known start. The filters are told a state that is off by this much.
KNOWN_STDS = np.array([0.001, 0.001, 0.01, 0.01, 0.01, 0.05])

# The paper's table, by scene and method: pose RMSE and its spread, then the same for velocity.
PUBLISHED = {
    ("block", "ccrbpf"): (0.015, 0.004, 0.35, 0.08),
    ("block", "crbpf"): (0.0314, 0.01, 2.02, 0.49),
    ("block", "dbc-slam"): (0.29, 0.3, 2.19, 1.03),
    ("grasp", "ccrbpf"): (0.04, 0.01, 0.61, 0.36),
    ("grasp", "crbpf"): (0.098, 0.12, 45.96, 54.82),
    ("grasp", "dbc-slam"): (0.55, 0.01, 0.25, 0.22),
}


@attrs.frozen(eq=False)
class Run:
    """One random run of an experiment."""

    simulation: Simulation
    told: Floats  # the start as a filter with a known start is given it
    seed: int  # for the filters


@attrs.frozen(eq=False)
class Experiment:
    """A scene with one planar body, what drives it, and the ranges that its start is drawn from."""

    name: str
    body: str
    duration: float
    inputs: Mapping[str, Sequence[float]]
    ranges: Mapping[str, tuple[float, float]]

    @property
    def scene(self) -> Scene:
        return _scene(self.name)

    @property
    def columns(self) -> Columns:
        """x, y, θ and their rates."""
        return prefixed(self.body, STATE)

    def run(self, seed: int, index: int) -> Run:
        """The run with this number. It does not depend on how many others there are."""
        rng = np.random.default_rng([seed, index])
        initial = {f"{self.body}.{name}": rng.uniform(*bounds) for name, bounds in self.ranges.items()}
        for_truth, for_filters = rng.integers(2**31, size=2).tolist()
        simulation = simulate(self.scene, self.duration, initial=initial, inputs=self.inputs, seed=for_truth)
        told = stacked(simulation.truth, self.columns)[0] + KNOWN_STDS * rng.standard_normal(len(STATE))
        return Run(simulation, told, for_filters)


EXPERIMENTS = {
    "block": Experiment(
        "block", "block", 3.0, {"t": [0.0], "block.fx": [2.5]}, {"theta": (0.2, 0.35), "vy": (1.0, 1.2)}
    ),
    # The upper finger closes at 5 cm/s until the gap is the triangle's height.
    "grasp": Experiment(
        "grasp",
        "triangle",
        12.0,
        {"t": [0.0, 9.8], "upper_slide.q": [0.3, -0.19], "lower_slide.q": [-0.49, -0.49]},
        {"theta": (0.2, 0.35)},
    ),
}


@functools.cache
def _scene(name: str) -> Scene:
    return Scene.load(ASSETS / name / "scene.toml")


def squared_errors(states: Floats, truth: Floats) -> Floats:
    """The mean over the rows of (..., rows, 6) states, for each of x, y, θ and their rates."""
    errors = states - truth
    errors[..., 2] = (errors[..., 2] + np.pi) % (2 * np.pi) - np.pi
    return np.mean(errors**2, axis=-2)


def rmse(squared: Floats) -> Floats:
    """Of pose and of velocity, (..., 2), from `squared_errors`. It mixes metres and radians."""
    return np.sqrt(squared.reshape(*squared.shape[:-1], 2, 3).mean(axis=-1))
