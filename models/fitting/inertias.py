"""Masses and centres of mass. The filter estimates them, so they need a few runs and no search."""

import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ...dynamics.stepping.values import CENTRE, MASS, loose_bodies
from ...kernels.arrays import Floats
from ..contact.physical_values import ValuePrior, whole_inertia
from ..scene.handling import BodyPrior
from ..scene.scene import Scene
from ..tracker import Row, Tracker
from .result import FittedValue
from .scene_text import Edits

# A body's values are the logarithm of its mass, and its centre.
_NAMES, _KINDS = ("mass", "cx", "cy", "cz"), ("mass", "centre", "centre", "centre")
_WIDER = 2.5  # times the default deviations, since a stated value may be far off
_TOLD = 0.5  # of its first deviation, a log may leave this much of a value that it tells
_MOST_RUNS = 3
_Z = 1.96
_WHAT_SHOWS_IT = {
    "mass": "A mass shows while a wrench sensor carries the body, or a known force moves it.",
    "centre": "A centre shows across gravity, while a wrench sensor carries the body or it tips or pivots.",
}


@attrs.frozen(eq=False)
class Inertias:
    """Of a scene's loose bodies, with a row of four values for each."""

    bodies: tuple[str, ...]
    wanted: np.ndarray  # (4,)
    stated: Floats
    mean: Floats
    std: Floats
    is_told: np.ndarray

    @classmethod
    def of(cls, scene: Scene, kinds: Collection[str]) -> "Inertias":
        """As the scene states them."""
        mechanism, wanted = scene.mechanism, np.array([kind in kinds for kind in _KINDS])
        loose = loose_bodies(mechanism) if wanted.any() else []
        prior, trees = ValuePrior.of(scene, mechanism), [mechanism.bodies[body].tree for body in loose]
        mean, std = (part[trees, MASS : CENTRE + 3] for part in (prior.mean, prior.std))
        for row, body in zip(mean, loose, strict=True):
            mass, centre, _ = whole_inertia(mechanism, body)
            row += [math.log(mass), *centre]
        names = tuple(mechanism.bodies[body].name for body in loose)
        return cls(names, wanted, mean, mean, std, np.zeros(mean.shape, bool))

    @property
    def kinds(self) -> set[str]:
        """Those that there is something to fit of."""
        return {_KINDS[k] for k in np.flatnonzero(self.wanted) if self.bodies}

    def learned(
        self, scene: Scene, logs: Sequence[Sequence[Row]], options: Mapping[str, Any], deadline: float
    ) -> "Inertias":
        """From a wide prior, which is moved until it is centred on what the logs say."""
        if not self.bodies:
            return self
        default = Inertias.of(attrs.evolve(scene, bodies=()), self.kinds).std
        wide, found = np.where(self.wanted, np.maximum(_WIDER * default, self.std), self.std), self
        for _ in range(_MOST_RUNS):
            prior = attrs.evolve(found, std=wide, is_told=np.tile(self.wanted, (len(wide), 1)))
            tracker = Tracker(prior.applied(scene), **options)
            found = self._combined(prior, np.array([self._last(tracker, rows) for rows in logs]))
            if np.all(np.abs(found.mean - prior.mean) <= wide) or time.monotonic() > deadline:
                break
        return found

    def _last(self, tracker: Tracker, rows: Sequence[Row]) -> Floats:
        """The means and the deviations at the end of a log."""
        for estimate in tracker.run(rows):  # noqa: B007
            pass
        mean, std = (
            np.array([[estimate[f"{body}.{name}{end}"] for name in _NAMES] for body in self.bodies])
            for end in ("", "_std")
        )
        std[:, 0], mean[:, 0] = std[:, 0] / mean[:, 0], np.log(mean[:, 0])
        return np.array([mean, std])

    def _combined(self, prior: "Inertias", ends: Floats) -> "Inertias":
        """Logs share the model's errors, so together they are no surer than the best one."""
        means, stds = ends.swapaxes(0, 1)
        tells = self.wanted & (stds < _TOLD * prior.std)
        # Dividing by the prior leaves what each log says by itself.
        gained = 1 - np.divide(stds, prior.std, where=tells, out=np.zeros(stds.shape)) ** 2
        means, variances = (
            prior.mean + (means - prior.mean) / gained,
            np.where(tells, stds**2 / gained, np.inf),
        )
        is_told = tells.any(axis=0)
        weights = np.where(is_told, 1 / variances, 1.0)
        mean = np.average(means, axis=0, weights=weights)
        variance = np.maximum(variances.min(axis=0), np.average((means - mean) ** 2, axis=0, weights=weights))
        mean, std = np.where(is_told, [mean, np.sqrt(variance)], [self.mean, self.std])
        return attrs.evolve(self, mean=mean, std=std, is_told=is_told)

    def applied(self, scene: Scene) -> Scene:
        """The scene with the values that were told."""
        priors = list(scene.bodies)
        for index, keys in self._entries(scene):
            before = priors[index] if index < len(priors) else BodyPrior(keys["name"])
            priors[index : index + 1] = [attrs.evolve(before, **keys)]
        return attrs.evolve(scene, bodies=priors) if self.is_told.any() else scene

    def edits(self, scene: Scene) -> Edits:
        return {("body", index, key): x for index, keys in self._entries(scene) for key, x in keys.items()}

    def _entries(self, scene: Scene) -> Iterator[tuple[int, dict[str, Any]]]:
        """The place among the scene's [[body]] tables, and the keys, of each that changes or is new."""
        mechanism = scene.mechanism
        names = [mechanism.bodies[mechanism.body_index(prior.name)].name for prior in scene.bodies]
        for body, mean, std, is_told in zip(self.bodies, self.mean, self.std, self.is_told, strict=True):
            keys: dict[str, Any] = {} if body in names else {"name": body}
            if is_told[0]:
                mass = math.exp(mean[0])
                keys |= {"mass": _rounded(mass, 4), "mass_std": _rounded(mass * math.expm1(std[0]), 2)}
            if is_told[1:].any():
                keys["centre"] = (mean[1:].round(5) + 0.0).tolist()
                keys["centre_std"] = [_rounded(x, 2) for x in std[1:]]
            if is_told.any():
                names += [body] * (body not in names)
                yield names.index(body), keys

    def values(self) -> Iterator[tuple[str, FittedValue]]:
        for row, body in enumerate(self.bodies):
            for k in np.flatnonzero(self.wanted):
                mean, is_told = self.mean[row, k], bool(self.is_told[row, k])
                margin = _Z * self.std[row, k] if is_told else math.inf
                numbers = np.array([mean, mean - margin, mean + margin, self.stated[row, k]])
                value, low, high, stated = (numbers if k else np.exp(numbers)).tolist()
                value = round(value, 5) + 0.0 if k else _rounded(value, 4)
                yield (
                    f"{body}.{_NAMES[k]}",
                    FittedValue(value, low, high, stated if is_told else value, is_told),
                )

    def doubts(self) -> Iterator[str]:
        for kind, hint in _WHAT_SHOWS_IT.items():
            untold = np.argwhere(~self.is_told & self.wanted & (np.array(_KINDS) == kind))
            if names := [f"{self.bodies[row]}.{_NAMES[k]}" for row, k in untold]:
                fate = "they stay" if len(names) > 1 else "it stays"
                yield f"The logs cannot tell {', '.join(names)}, so {fate} as stated. {hint}"


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
