"""Every method on the runs of the paper's experiments, and the table of their errors."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from ..kernels.arrays import Floats
from ..models import Tracker
from ..models.options import METHODS
from .baselines import Prior, constant_velocity, finite_differences
from .paper import EXPERIMENTS, KNOWN_STDS, STARTS, Experiment, Run, rmse, squared_errors
from .particle_filter import ParticleFilter
from .quantities import Quantity, quantities
from .tables import Table, stacked

# What the two simple baselines try: the random walk of velocity per √s, and the rows of a difference.
DENSITIES = np.geomspace(0.001, 10, 13)
LAGS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1200)


@attrs.frozen(eq=False)
class Trial:
    """All methods on one run. Keys are (method, start)."""

    scene: str
    index: int
    run: Run
    squared: dict[tuple[str, str], Floats]  # (settings, 6): see `squared_errors`
    estimates: dict[tuple[str, str], Table]  # of the tracker's methods


@attrs.frozen
class Result:
    """One row of the table: the mean and the standard deviation, over the runs, of each run's RMSE."""

    scene: str
    method: str
    start: str
    pose_rmse: float
    pose_spread: float
    velocity_rmse: float
    velocity_spread: float


def trial(scene: str, methods: Sequence[str], seed: int, index: int) -> Trial:
    """Simulate one run, and track it from both starts with each of the tracker's `METHODS` or `BASELINES`."""
    experiment = EXPERIMENTS[scene]
    found = Trial(scene, index, experiment.run(seed, index), {}, {})
    run, truth = found.run, stacked(found.run.simulation.truth, experiment.columns)
    log = run.simulation.log
    for method in methods:
        for start in STARTS:
            if method in METHODS:
                found.estimates[method, start] = estimate = _tracker(experiment, run, method, start).track(
                    log
                )
                states = stacked(estimate, experiment.columns)[None]
            else:
                states = BASELINES[method](experiment, run, *prior(experiment, run, start))
            found.squared[method, start] = squared_errors(states, truth)
    return found


def results(scene: str, squared: Sequence[dict[tuple[str, str], Floats]]) -> list[Result]:
    """From the `Trial.squared` of a scene's runs.

    A baseline gets its best setting in hindsight, and apart for position, angle, velocity and spin.
    """
    rows = []
    for method, start in squared[0]:
        errors = np.array([run[method, start] for run in squared])
        totals = errors.sum(axis=0)
        totals[:, :2], totals[:, 3:5] = (totals[:, i : i + 2].sum(axis=1, keepdims=True) for i in (0, 3))
        pose, velocity = rmse(errors[:, totals.argmin(axis=0), np.arange(6)]).T
        figures = pose.mean(), pose.std(), velocity.mean(), velocity.std()
        rows.append(Result(scene, method, start, *map(float, figures)))
    return rows


def prior(experiment: Experiment, run: Run, start: str) -> tuple[Floats, Floats]:
    """The mean and the deviations at the first row. Every baseline starts from the tracker's own."""
    first = {name: values[:1] for name, values in run.simulation.log.items()}
    estimate = _tracker(experiment, run, "truncated", start).track(first)
    stds = [f"{name}_std" for name in experiment.columns]
    return stacked(estimate, experiment.columns)[0], stacked(estimate, stds)[0]


def _tracker(experiment: Experiment, run: Run, method: str, start: str) -> Tracker:
    initial: dict[str, float] = {}
    if start == "known":
        for name, value, std in zip(experiment.columns, run.told, KNOWN_STDS, strict=True):
            initial |= {name: value, f"{name}_std": std}
    return Tracker(attrs.evolve(experiment.scene, initial=initial), method=method, seed=run.seed)


def _particle_filter(experiment: Experiment, run: Run, mean: Floats, stds: Floats) -> Floats:
    return ParticleFilter().track(experiment.scene, run.simulation.log, mean, stds, run.seed)[None]


def _constant_velocity(experiment: Experiment, run: Run, mean: Floats, stds: Floats) -> Floats:
    t, parts = run.simulation.log["t"], []
    for quantity, readings, std, own in _channels(experiment, run, mean, stds):
        parts.append([constant_velocity(quantity, t, readings, std, own, density) for density in DENSITIES])
    return _joined(parts)


def _finite_differences(experiment: Experiment, run: Run, mean: Floats, stds: Floats) -> Floats:
    t, parts = run.simulation.log["t"], []
    for quantity, readings, _, own in _channels(experiment, run, mean, stds):
        parts.append([finite_differences(quantity, t, readings, own, lag) for lag in LAGS])
    return _joined(parts)


def _channels(
    experiment: Experiment, run: Run, mean: Floats, stds: Floats
) -> Iterator[tuple[Quantity, Floats, float, Prior]]:
    """The position and then the angle, each with its readings, their noise and its prior."""
    (sensor,) = experiment.scene.sensors
    for quantity, axes in zip(quantities(sensor.columns, {}), (slice(0, 2), slice(2, 3)), strict=True):
        own = Prior(mean[:3][axes], mean[3:][axes], stds[axes.start], stds[3 + axes.start])
        yield quantity, stacked(run.simulation.log, quantity.columns), sensor.stds[axes.start], own


def _joined(parts: list[list[tuple[Floats, Floats]]]) -> Floats:
    values, rates = np.concatenate([np.array(part) for part in parts], axis=-1).swapaxes(0, 1)
    return np.concatenate([values, rates], axis=-1)


# From the prior's mean and deviations, each gives the states under all of its settings, (settings, rows, 6).
BASELINES = {
    "dbc-slam": _particle_filter,
    "constant-velocity": _constant_velocity,
    "finite-differences": _finite_differences,
}
