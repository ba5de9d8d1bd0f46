"""What a switching linear-Gaussian model tells the filter. All arrays cover the whole particle set."""

from typing import Protocol, TypeVar

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from .belief import Belief

Control = TypeVar("Control", contravariant=True)
Reading = TypeVar("Reading", contravariant=True)


@attrs.frozen(eq=False)
class Constraints:
    """rows · δ ≥ bounds on each particle's step δ. Its first `equalities` rows hold with equality."""

    rows: Floats  # (N, K, n)
    bounds: Floats  # (N, K)
    count: Ints  # (N,), the rows in use
    equalities: Ints = attrs.field()  # (N,)

    @equalities.default
    def _no_equalities(self) -> Ints:
        return np.zeros(len(self.count), dtype=np.int64)


@attrs.frozen(eq=False)
class Transition:
    """One step of each particle, given the mode that was drawn for it.

    With δ the step away from the particle's mean, ξ = δ + disturbance is what the mode was drawn for,
    `constraints` are the region of ξ that leads to this mode, and the new state is

        points ⊞ (matrix · (ξ + drift) + offset + noise).
    """

    modes: Floats  # (N, k)
    points: Floats  # (N, size)
    matrix: Floats  # (N, n, n)
    noise: Floats  # (N, n, n) covariances, or (N, n) variances
    offset: Floats | float = 0.0  # (N, n)
    disturbance: Floats | None = None  # (N, n) variances
    drift: Floats | None = None  # (N, n) variances
    constraints: Constraints | None = None
    log_ratio: Floats | None = None  # (N,), log(prior / proposal) of modes that were not drawn from the prior


@attrs.frozen(eq=False)
class Observation:
    """residual = matrix · δ + noise, with independent noise in each of its m rows.

    The rows from `blocks[b]` to `blocks[b + 1]` are right or wrong together. `floors[b]` is the log density
    of a wrong block, and is added to the likelihood. A particle that does no better ignores the block, unless
    it lies within four standard deviations.
    """

    matrix: Floats  # (N, m, n)
    residual: Floats  # (N, m)
    variance: Floats  # (m,)
    blocks: Ints = attrs.field()  # (B + 1,)
    floors: Floats = attrs.field()  # (B,)
    log_likelihood: Floats | float = 0.0  # (N,), of whatever the reading says of the mode itself
    power: float = 1.0  # of the likelihood in the weights: less than one for errors that repeat

    @blocks.default
    def _one_block(self) -> Ints:
        return np.array([0, len(self.variance)], dtype=np.int64)

    @floors.default
    def _never_wrong(self) -> Floats:
        return np.full(len(self.blocks) - 1, -np.inf)


class SwitchingModel(Protocol[Control, Reading]):
    """A system that is linear and Gaussian once its mode is known."""

    def transition(self, belief: Belief, control: Control, rng: np.random.Generator) -> Transition:
        """Draw each particle's next mode from its prior, and return that mode's linear model."""

    def observation(self, points: Floats, modes: Floats, reading: Reading) -> Observation:
        """The reading, linearised at `points`."""

    def constraints(self, points: Floats, transition: Transition | None) -> Constraints | None:
        """What the new state must meet, linearised at `points`, or None if nothing is left to meet.

        After a projection the filter asks again, without the transition, until curved constraints hold too.
        """
