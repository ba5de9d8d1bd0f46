"""The contact problem of one step, which any solver takes, and its solution.

v = free_velocity + M⁻¹ Jᵀ p,    u = J v + offset,
0 ≤ p_n ⊥ u_n ≥ 0,    |p_t| ≤ μ p_n,    p_t = −μ p_n u_t / |u_t| wherever u_t ≠ 0.

A pad's u also has compliance · p, and its u_n has − give · σ, where σ is the speed of its gripper's travel:

    0 ≤ stop − σ ⊥ push − Σ give · p_n ≥ 0.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints

OPEN, STICKING, SLIDING = 0, 1, 2
BILATERAL = -1.0  # in place of a friction coefficient: one row that pushes and pulls

# Slower than this, in m/s, a gap is not opening and a contact is not slipping.
STILL = 1e-4
# A pad's compliance along its surface, as a share of that across. With more, what it holds would sag.
SHEAR = 0.2

# How a contact departs from a rigid point: all zero for one that does not. `creep` is a further compliance of
# the tangents. One with a `roll` is dry friction alone: `twist` bounds the impulse of its first row, and
# `roll` that of the other two. The solver fills in `softness`: a further compliance of the normal row,
# relative to its inverse mass.
YIELDING = np.dtype(
    [(name, float) for name in ("compliance", "creep", "give", "twist", "roll", "softness")]
    + [("gripper", np.int64), ("is_driven", np.int64)]
)
# Columns of a gripper's travel. SLACK is the travel that pinches something, and OPENING the speed at which
# the log opens the fingers. The solver fills in the rest.
PUSH, STOP, SLACK, OPENING, SPEED, CARRIED, LIGHTNESS, TRAVEL = range(8)


@attrs.frozen(eq=False)
class ContactProblem:
    """N problems of up to K contacts, each with a normal row and two tangents."""

    inverse_mass: Floats  # (N, nv, nv)
    free_velocity: Floats  # (N, nv)
    jacobian: Floats  # (N, K, 3, nv)
    offset: Floats  # (N, K, 3)
    friction: Floats  # (N, K)
    count: Ints  # (N,)
    yielding: Any = attrs.field()  # (N, K) of YIELDING
    travel: Floats = attrs.field()  # (N, grippers, TRAVEL)

    @yielding.default
    def _rigid(self) -> Any:
        return np.zeros(self.friction.shape, YIELDING)

    @travel.default
    def _no_grippers(self) -> Floats:
        return np.empty((len(self.count), 0, TRAVEL))


@attrs.frozen(eq=False)
class ContactSolution:
    """The velocities and impulses that solve a `ContactProblem`, and its contact state."""

    velocity: Floats  # (N, nv)
    impulse: Floats  # (N, K, 3)
    contact_velocity: Floats  # (N, K, 3), u
    mode: Ints  # (N, K): OPEN, STICKING or SLIDING
    response: Floats  # (N, K, 3, nv), M⁻¹ Jᵀ of the closed contacts
    residual: Floats  # (N,), the largest change of a contact's velocity in the last sweep, in m/s
    softness: Floats  # (N,), 1 where the contacts contradicted each other, and else 0


Solver = Callable[[ContactProblem, float, int, Floats | None], ContactSolution]
