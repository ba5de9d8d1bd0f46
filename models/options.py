"""How a scene is tracked, as opposed to what is in it."""

from numbers import Integral
from typing import Any

import attrs

from ..dynamics import BACKEND_NAMES, BackendFactory
from ..dynamics.mechanism import Mechanism
from ..estimation import (
    CompiledKalman,
    FilterpyKalman,
    Kalman,
    NoProjector,
    Projector,
    QPProjector,
    TruncationProjector,
)

# The default numbers of particles. Smoothing picks among the particles of the past, so it needs more of them.
_FOR_ONE_BODY, _FOR_SEVERAL, _FOR_DOUBT, _FOR_SMOOTHING = 32, 48, 96, 192
# Those of a mechanism with one, two or three coordinates are cheap.
_FOR_FEW_COORDINATES = {1: 96, 2: 96, 3: 64}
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


def usual_particles(mechanism: Mechanism) -> int:
    several = sum(body.tree >= 0 and body.radius > 0 for body in mechanism.bodies) > 1
    return _FOR_FEW_COORDINATES.get(mechanism.estimated_nv, _FOR_SEVERAL if several else _FOR_ONE_BODY)


def _choice(value: Any, what: str, names: Any) -> None:
    if not isinstance(value, str) or value not in names:
        raise ValueError(f"There is no {what} named {value!r}. Choose one of: {', '.join(names)}.")


@attrs.frozen(kw_only=True)
class Options:
    """The keywords of `Tracker` that shape its estimates."""

    method: str
    particles: int | None
    seed: int
    backend: str | BackendFactory
    kalman: str | Kalman

    def __attrs_post_init__(self) -> None:
        _choice(self.method, "method", METHODS)
        if not callable(self.backend):
            _choice(self.backend, "backend", BACKEND_NAMES)
        if not hasattr(self.kalman, "correct"):
            _choice(self.kalman, "Kalman component", _KALMANS)
        count = _FOR_ONE_BODY if self.particles is None else self.particles
        if not isinstance(count, Integral) or not 1 <= count <= MAX_PARTICLES:
            raise ValueError(
                f"particles is {self.particles!r}. Give a whole number from 1 to {MAX_PARTICLES:,}; "
                f"{_FOR_SEVERAL} are enough for most scenes."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise ValueError(f"seed is {self.seed!r}. Give a whole number of 0 or more.")

    def particle_count(self, mechanism: Mechanism, smooth: bool) -> tuple[int, int]:
        """The usual number, and that for a body that is unseen or whose angles are in much doubt."""
        if self.particles is not None:
            return int(self.particles), int(self.particles)
        usual = _FOR_SMOOTHING if smooth else usual_particles(mechanism)
        return usual, max(usual, _FOR_DOUBT)

    @property
    def kalman_component(self) -> Kalman:
        return _KALMANS[self.kalman] if isinstance(self.kalman, str) else self.kalman
