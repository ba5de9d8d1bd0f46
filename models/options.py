"""How a scene is tracked, as opposed to what is in it."""

from numbers import Integral
from typing import Any

import attrs

from ..dynamics import BACKEND_NAMES, BackendFactory
from ..estimation import (
    CompiledKalman,
    FilterpyKalman,
    Kalman,
    NoProjector,
    Projector,
    QPProjector,
    TruncationProjector,
)

MAX_PARTICLES = 100_000


@attrs.frozen
class Method:
    """A choice of components for the one loop of `RBPF`."""

    before: Projector  # constrains the old state to the drawn contact state
    after: Projector  # constrains the corrected state
    solves: int
    holds_closed: bool = False  # whether closed contacts are equalities for `after`: the paper's S


# The floor lets a mean leave an overlap that it has become sure of.
_QP = QPProjector(floor=1e-8, trust=2.0)
METHODS = {
    "truncated": Method(TruncationProjector(), _QP, solves=2),
    "ccrbpf": Method(_QP, _QP, solves=1, holds_closed=True),
    "crbpf": Method(NoProjector(), NoProjector(), solves=1),
}
_KALMANS: dict[str, Kalman] = {"compiled": CompiledKalman(), "filterpy": FilterpyKalman()}


def _choice(value: Any, what: str, names: Any) -> None:
    if not isinstance(value, str) or value not in names:
        raise ValueError(f"There is no {what} named {value!r}. Choose one of: {', '.join(names)}.")


@attrs.frozen(kw_only=True)
class Options:
    """The keywords of `Tracker` that its steps go by."""

    method: str
    particles: int | None
    seed: int
    backend: str | BackendFactory
    kalman: str | Kalman
    threads: int = 1

    def __attrs_post_init__(self) -> None:
        _choice(self.method, "method", METHODS)
        if not callable(self.backend):
            _choice(self.backend, "backend", BACKEND_NAMES)
        if not hasattr(self.kalman, "correct"):
            _choice(self.kalman, "Kalman component", _KALMANS)
        count = 1 if self.particles is None else self.particles
        if not isinstance(count, Integral) or not 1 <= count <= MAX_PARTICLES:
            raise ValueError(
                f"particles is {self.particles!r}. Give a whole number from 1 to {MAX_PARTICLES:,}, "
                "or leave it out for a number that suits the scene."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise ValueError(f"seed is {self.seed!r}. Give a whole number of 0 or more.")
        if not isinstance(self.threads, Integral) or self.threads < 1:
            raise ValueError(f"threads is {self.threads!r}. Give a whole number of 1 or more.")

    @property
    def kalman_component(self) -> Kalman:
        return _KALMANS[self.kalman] if isinstance(self.kalman, str) else self.kalman
