"""The contacts of the step that led to a belief."""

import numpy as np

from ...dynamics.stepping.sites import Records
from ...dynamics.stepping.solver import OPEN
from ...dynamics.stepping.stepper import SolvedStep
from ...estimation.resampling import heaviest
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import copy
from ...kernels.records import record
from ...kernels.rows import store, triple
from ...kernels.vectors import add

# The columns of a contact. Its point and normal are in the world, and the normal leads into body A.
BODY_A, BODY_B, MODE, FORCE, POINT, NORMAL, _COLUMNS = 0, 1, 2, 3, 4, 7, 10
_DURATION, _PARTICLES, _BODIES, _CONTACTS, _HEADER = range(5)


@record(eq=False)
class LastStep:
    """Every step leaves one and few are read, so all of it is in one array."""

    packed: Floats

    @classmethod
    def of(cls, step: SolvedStep, log_weights: Floats) -> "LastStep":
        sites, solution, origins = (
            step.velocity.rows.sites,
            step.velocity.solution,
            step.free.kinematics.position,
        )
        packed = np.empty(_HEADER + origins.size + _COLUMNS * solution.mode.shape[1])
        given = sites.records, sites.count, solution.mode, solution.impulse, origins
        _pack(*given, log_weights, step.duration, packed)
        return cls(packed)

    @property
    def duration(self) -> float:
        return self.packed.item(_DURATION)

    @property
    def origins(self) -> Floats:
        """(N, nb, 3), of the bodies when the step began."""
        N, nb = int(self.packed[_PARTICLES]), int(self.packed[_BODIES])
        return self.packed[_HEADER : _HEADER + 3 * N * nb].reshape(N, nb, 3)

    @property
    def contacts(self) -> Floats:
        """A row for each closed contact of the likeliest particle."""
        return self.packed[_HEADER + self.origins.size :].reshape(-1, _COLUMNS)[: int(self.packed[_CONTACTS])]


@kernel
def _pack(
    sites: Records,
    count: Ints,
    mode: Ints,
    impulse: Floats,
    origins: Floats,
    log_weights: Floats,
    duration: float,
    packed: Floats,
) -> None:
    p, found = heaviest(log_weights), 0
    copy(packed[_HEADER:], origins)
    for k in range(count[p]):
        site, row = sites[p, k], packed[_HEADER + origins.size + _COLUMNS * found :]
        if site.pair >= 0 and mode[p, k] != OPEN:
            row[BODY_A], row[BODY_B], row[MODE], row[FORCE] = (
                site.a,
                site.b,
                mode[p, k],
                impulse[p, k, 0] / duration,
            )
            store(row[POINT:], add(triple(origins[p, site.b]), triple(site.arm_b)))
            store(row[NORMAL:], triple(site.normal))
            found += 1
    packed[_DURATION], packed[_CONTACTS] = duration, found
    packed[_PARTICLES], packed[_BODIES] = len(origins), origins.shape[1]
