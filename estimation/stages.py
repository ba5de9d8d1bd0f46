"""Optional stages of the filter's loop, which trade variance within particles for spread between them."""

from typing import Protocol

import attrs
import numpy as np

from ..kernels.arrays import Floats, Ints
from .belief import Belief
from .kalman import Correction
from .model import Observation


@attrs.frozen(eq=False)
class Update:
    """A reading, real or made up, and what it did to each particle."""

    observation: Observation
    correction: Correction


class Sizer(Protocol):
    """Decides how many particles a belief needs."""

    def count(self, belief: Belief) -> int:
        """For the next step."""


class Narrower(Protocol):
    """Finds the directions in which particles are too wide for a linear model."""

    def rows(self, belief: Belief) -> Floats | None:
        """(N, m, n), or None if no particle is too wide.

        Each particle draws a made-up reading of these rows, with unit noise, from its own Gaussian. That
        narrows it, and leaves the mixture as it was on average.
        """


@attrs.frozen(eq=False)
class Widening:
    """A belief in which some particles have made way for wider copies of others."""

    belief: Belief
    parents: Ints  # (N,), the particle that each one copies
    variances: Floats  # (N, n), that were added


class Recoverer(Protocol):
    """Finds the state again after something that the model does not know of."""

    def widen(
        self, predicted: Belief, corrected: Belief, update: Update, rng: np.random.Generator
    ) -> Widening | None:
        """The belief with which to take a surprising reading again, or None after an ordinary one."""
