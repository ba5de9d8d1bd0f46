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

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs

from ...kernels.arrays import Floats, Ints
from ..geometry.shapes import Collider
from .plant_layout import PlantLayout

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
    weightless: bool = False  # the model turns gravity off for it


@attrs.frozen(eq=False)
class Loop:
    """Holds a point on one body at `distance` from a point on another. At zero it is a pin: three rows."""

    name: str
    bodies: tuple[int, int]
    points: Floats  # (2, 3), each in its body's frame
    distance: float


@attrs.frozen
class Mimic:
    """Holds one joint at `multiplier` times the position of another, plus `offset`.

    Both have one axis, and both are driven or both estimated. A leader follows no other joint.
    """

    follower: str
    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


@attrs.frozen(eq=False)
class ForceElement:
    """A spring, bushing or the like. Only the plant knows its law."""

    name: str
    bodies: tuple[int, ...]


@attrs.frozen(eq=False)
class Facts:
    """The fields of a `Mechanism`."""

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
    force_elements: tuple[ForceElement, ...] = ()  # other than gravity
    mimics: tuple[Mimic, ...] = attrs.field(default=(), kw_only=True)
    # What was mended or ignored in the model files, in words.
    mended: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    layout: PlantLayout = attrs.field(kw_only=True)
    # Indices into the mechanism as it was loaded. They differ from 0, 1, 2... only after `restricted`.
    source_q: Ints = attrs.field(kw_only=True)
    source_v: Ints = attrs.field(kw_only=True)
    source_bodies: Ints = attrs.field(kw_only=True)
    source_pairs: Ints = attrs.field(kw_only=True)

    @property
    def nq(self) -> int:
        """How many positions there are, driven ones included."""
        return len(self.default_q)

    @property
    def nv(self) -> int:
        """How many velocities there are, driven ones included."""
        return len(self.damping)

    @property
    def tree_count(self) -> int:
        """Trees are numbered from 0 to this, in the order of their first bodies."""
        return max(body.tree for body in self.bodies) + 1


def merge_trees(bodies: Sequence[Body], groups: Iterable[Sequence[int]]) -> tuple[Body, ...]:
    """Put the bodies of each group on one tree, and number the trees in the order of their first bodies."""
    trees = [body.tree for body in bodies]
    for group in groups:
        joined = {trees[index] for index in group} - {-1}
        trees = [min(joined) if tree in joined else tree for tree in trees]
    order = list(dict.fromkeys([-1, *trees]))
    return tuple(
        attrs.evolve(body, tree=order.index(tree) - 1) for body, tree in zip(bodies, trees, strict=True)
    )
