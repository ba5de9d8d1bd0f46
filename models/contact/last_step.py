"""The contacts of the step that led to a belief."""

import numpy as np

from ...dynamics.stepping.problem import OPEN
from ...dynamics.stepping.sites import Records
from ...dynamics.stepping.stepper import SolvedStep
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.rows import store, triple
from ...kernels.vectors import add

# The columns of a contact. Its point and normal are in the world, and the normal leads into body A.
BODY_A, BODY_B, MODE, FORCE, POINT, NORMAL, _COLUMNS = 0, 1, 2, 3, 4, 7, 10


def closed_contacts(step: SolvedStep, log_weights: Floats) -> Floats:
    """A row for each closed contact of the likeliest particle."""
    sites, solution, p = step.velocity.rows.sites, step.velocity.solution, log_weights.argmax()
    rows, origins = np.empty((sites.count[p], _COLUMNS)), step.free.kinematics.position[p]
    return rows[
        : _pack(sites.records[p], solution.mode[p], solution.impulse[p], origins, step.duration, rows)
    ]


@kernel
def _pack(sites: Records, mode: Ints, impulse: Floats, origins: Floats, duration: float, rows: Floats) -> int:
    found = 0
    for k in range(len(rows)):
        site, row = sites[k], rows[found]
        if site.pair >= 0 and mode[k] != OPEN:
            row[BODY_A], row[BODY_B], row[MODE], row[FORCE] = (
                site.a,
                site.b,
                mode[k],
                impulse[k, 0] / duration,
            )
            store(row[POINT:], add(triple(origins[site.b]), triple(site.arm_b)))
            store(row[NORMAL:], triple(site.normal))
            found += 1
    return found
