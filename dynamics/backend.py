"""The seam between a physics library and everything else.

A backend is built from a `Mechanism` and answers for N states at once, in the mechanism's coordinates:
`q` is (N, nq) and `v` is (N, nv), driven coordinates included. Results are new C-contiguous float64 arrays.
"""

from typing import Protocol

import attrs

from ..kernels.arrays import Floats
from .geometry.patches import Patches


@attrs.frozen(eq=False)
class Kinematics:
    """Where each of the mechanism's nb bodies is. Body 0 is the world."""

    rotation: Floats  # (N, nb, 3, 3), R_WB
    position: Floats  # (N, nb, 3), p_WB
    jacobian: Floats  # (N, nb, 6, nv): v to the angular velocity and the origin's velocity, in the world


@attrs.frozen(eq=False)
class Dynamics:
    """The terms of M v̇ = force − damping · v + applied forces + contact."""

    kinematics: Kinematics
    mass: Floats  # (N, nv, nv)
    force: Floats  # (N, nv): gravity, springs and the Coriolis terms; not joint damping


class Backend(Protocol):
    """Supplies inertia, Jacobians and signed distances."""

    def kinematics(self, q: Floats) -> Kinematics:
        """Poses and Jacobians of all bodies."""

    def dynamics(self, q: Floats, v: Floats) -> Dynamics:
        """Inertia and forces, with the kinematics that they needed anyway."""

    def contacts(self, q: Floats, kinematics: Kinematics, reach: Floats) -> Patches:
        """Contact points whose gap is below `reach` (N,), in metres. A negative reach asks for overlaps."""
