"""How many particles an island needs for its next step."""

import attrs

from ...estimation import Belief

FEWEST = 48
# Smoothing picks among the particles of the past, so it needs more of them.
FOR_SMOOTHING = 192


@attrs.frozen
class ParticleCount:
    fixed: int | None

    def count(self, belief: Belief) -> int:
        return self.fixed or FEWEST
