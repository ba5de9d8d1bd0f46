"""The contacts of the step that led to a belief."""

import numpy as np

from ...dynamics.sites import SITE, Records
from ...dynamics.stepper import SolvedStep
from ...kernels.arrays import Floats, Ints
from ...kernels.records import record


@record(eq=False)
class LastStep:
    """Every step leaves one and few are read, so the arrays are kept as their bytes, which is one quick copy."""

    packed: bytes
    shape: tuple[int, int]  # the particles, and the sites that each has room for
    duration: float

    @classmethod
    def of(cls, step: SolvedStep) -> "LastStep":
        sites, solution = step.velocity.rows.sites, step.velocity.solution
        arrays = sites.count, solution.mode, solution.impulse, sites.words, step.free.kinematics.position
        return cls(b"".join(arrays), solution.mode.shape, float(step.duration))  # type: ignore[arg-type]

    @property
    def origins(self) -> Floats:
        """(N, nb, 3), of the bodies when the step began."""
        N, K = self.shape
        return np.frombuffer(self.packed, offset=N * (8 + K * (32 + SITE.itemsize))).reshape(N, -1, 3).copy()

    def of_particle(self, p: int) -> tuple[Records, Ints, Floats]:
        """Its sites, with their modes and impulses."""
        N, K = self.shape
        fields = [
            ("count", np.int64, (N,)),
            ("mode", np.int64, (N, K)),
            ("impulse", float, (N, K, 3)),
            ("sites", SITE, (N, K)),
        ]
        found = np.frombuffer(self.packed, np.dtype(fields), 1)[0]
        used = slice(found["count"][p])
        return found["sites"][p, used], found["mode"][p, used], found["impulse"][p, used]
