"""The seam for ways to make Gaussians respect linear constraints."""

from typing import Protocol

import attrs

from ..kernels.arrays import Floats
from .belief import Gaussians
from .model import Constraints


@attrs.frozen(eq=False)
class Projection:
    """The constrained Gaussians.

    A projector that conditions, rather than moves, also says which readings would have had the same effect:
    row k read `value[:, k]` with this `precision`. A smoother carries those back in time.
    """

    gaussians: Gaussians
    precision: Floats | None = None  # (N, K)
    value: Floats | None = None  # (N, K)


class Projector(Protocol):
    """Leaves its arguments as they were."""

    def project(self, gaussians: Gaussians, constraints: Constraints) -> Projection:
        """Constrain each particle's Gaussian to its own rows."""


class NoProjector:
    """Ignores the constraints."""

    def project(self, gaussians: Gaussians, constraints: Constraints) -> Projection:
        return Projection(gaussians)
