"""The facts of a multibody system, as plain data.

Coordinates follow Drake joint by joint, but all estimated joints come before all driven ones:

| Joint | q | v |
|---|---|---|
| free | quaternion wxyz and position of the body in the world | spin and origin's velocity, in the world |
| ball | quaternion wxyz of M in F | spin in F |
| planar | x, y, θ of M in F | their rates |
| revolute, prismatic, other | as in Drake | their rates |

A small change of q has the layout of v, and turns a quaternion from the left: q ⊞ δ = exp(δ) ⊗ q.
"""

from typing import Any, Literal

import attrs

from .arrays import Floats, Ints
from .geometry.shapes import Collider

JointKind = Literal["weld", "free", "ball", "planar", "revolute", "prismatic", "other"]


@attrs.frozen(eq=False)
class Joint:
    """Joins frame F on the parent body P to frame M on the child body B."""

    name: str
    kind: JointKind
    parent: int
    X_PF: Floats  # (4, 4)
    X_BM: Floats  # (4, 4)
    axis: Floats  # (3,), in F and M, of a revolute or prismatic joint
    q: slice
    v: slice
    driven: bool


@attrs.frozen(eq=False)
class Body:
    """A rigid body, and the joint to its parent. The world has a weld without coordinates."""

    name: str
    joint: Joint
    mass: float
    p_BC: Floats  # (3,), the centre of mass
    inertia: Floats  # (3, 3), about the centre of mass, in B
    radius: float  # of a ball around the origin that holds the body's bounded shapes
    tree: int  # which set of coupled estimated joints moves it; -1 for a fixed or wholly driven body


@attrs.frozen(eq=False)
class Loop:
    """Holds a point on one body at `distance` from a point on another. At zero it is a pin: three rows."""

    name: str
    bodies: tuple[int, int]
    points: Floats  # (2, 3), each in its body's frame
    distance: float


@attrs.frozen(eq=False)
class Mechanism:
    """Bodies in an order that puts parents first, their shapes, and what may collide."""

    bodies: tuple[Body, ...]
    colliders: tuple[Collider, ...]
    pairs: Ints  # (pairs, 2), of colliders that may collide; at least one of the two is on a tree
    friction: Floats  # (pairs,)
    loops: tuple[Loop, ...]
    gravity: Floats  # (3,)
    default_q: Floats  # (nq,)
    damping: Floats  # (nv,)
    rotor_inertia: Floats  # (nv,)
    lower: Floats  # (nv,), position limits by velocity index; infinite where there is none
    upper: Floats  # (nv,)
    estimated_nq: int
    estimated_nv: int
    plant: Any = None
