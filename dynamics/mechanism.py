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

import copy
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.arrays import Floats, Ints
from .errors import ModelError
from .geometry.shapes import Collider
from .names import index_of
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


@attrs.frozen(eq=False)
class ForceElement:
    """A spring, bushing or the like. Only the plant knows its law."""

    name: str
    bodies: tuple[int, ...]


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
    force_elements: tuple[ForceElement, ...] = ()  # other than gravity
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

    @property
    def turning(self) -> NDArray[np.bool_]:
        """For each velocity, whether it is an angle's."""
        found, parts = (
            np.zeros(self.nv, dtype=bool),
            {"free": slice(3), "planar": slice(2, 3), "prismatic": slice(0)},
        )
        for joint in (body.joint for body in self.bodies):
            found[joint.v][parts.get(joint.kind, slice(None))] = True
        return found

    @property
    def plant_v(self) -> Ints:
        """The plant's velocity index of each of ours."""
        return self.layout.v_index

    def body_index(self, name: str) -> int:
        """The place of a body in `bodies`. An unknown name raises `ModelError`."""
        return index_of(name, [body.name for body in self.bodies], "body")

    def joint(self, name: str) -> Joint:
        """The joint of this name. An unknown name raises `ModelError`."""
        joints = [body.joint for body in self.bodies[1:]]
        return joints[index_of(name, [joint.name for joint in joints], "joint")]

    def fixed_poses(self) -> dict[int, Floats]:
        """X_WB (4, 4) of each body that nothing moves, by its index."""
        poses = {0: np.eye(4)}
        for index, body in enumerate(self.bodies[1:], start=1):
            joint = body.joint
            if joint.kind == "weld" and joint.parent in poses:
                poses[index] = poses[joint.parent] @ joint.X_PF @ np.linalg.inv(joint.X_BM)
        return poses

    def drake_only_parts(self) -> list[str]:
        """The joints and force elements that these facts do not describe, in words."""
        joints = [f"the joint '{body.joint.name}'" for body in self.bodies if body.joint.kind == "other"]
        return joints + [f"the {element.name}" for element in self.force_elements]

    def require_plain(self, who: str) -> None:
        """Raise a `ModelError` in the name of `who`, if there are parts that only Drake can model."""
        if parts := self.drake_only_parts():
            raise ModelError(f"{who} cannot model {' or '.join(parts)}. Use the drake backend.")

    def to_plant(self, q: ArrayLike, v: ArrayLike) -> Floats:
        """The plant's own state, for one state or a stack. What a part lacks stays at its default."""
        return self.layout.to_plant(q, v)

    def from_plant(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Our q and v, for one state of the plant or a stack."""
        return self.layout.from_plant(x)

    def with_friction(self, friction: ArrayLike) -> "Mechanism":
        """The same mechanism with one coefficient for each of `pairs`, or one for them all."""
        values = np.array(friction, dtype=float)
        if values.shape not in ((), self.friction.shape):
            raise ModelError(
                f"Give one friction for each of the {len(self.pairs)} pairs, not {values.shape}."
            )
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise ModelError(f"Friction must be finite and not negative, but is {values}.")
        return attrs.evolve(self, friction=np.full(len(self.pairs), values))

    def with_loops(self, extra_loops: Iterable[Loop]) -> "Mechanism":
        """The same mechanism with more loops. The trees that they join become one."""
        extra = tuple(extra_loops)
        for loop in extra:
            first, second = (self.bodies[index] for index in loop.bodies)
            if first is second or max(first.tree, second.tree) < 0:
                raise ModelError(
                    f"The loop '{loop.name}' between '{first.name}' and '{second.name}' holds nothing. "
                    "Join two different bodies, at least one of them neither fixed nor driven."
                )
        bodies = merge_trees(self.bodies, [loop.bodies for loop in extra])
        return attrs.evolve(self, bodies=bodies, loops=self.loops + extra)

    def restricted(self, trees: Iterable[int]) -> "Mechanism":
        """The part with only these trees, all fixed and wholly driven bodies and all driven coordinates.

        Its trees are numbered afresh. A driven joint on a tree that is left out keeps its coordinates, which
        then move nothing.
        """
        from .restriction import restrict  # It needs the types above.

        return restrict(self, set(trees))

    def __reduce__(self) -> tuple[Any, ...]:
        # Plants do not pickle. The Drake backend builds another when it needs one.
        return _from_fields, (attrs.asdict(self, recurse=False) | {"plant": None},)

    def __copy__(self) -> "Mechanism":
        return attrs.evolve(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Mechanism":
        # Nothing here changes the plant, so copies share it.
        fields = attrs.asdict(self, recurse=False) | {"plant": None}
        return _from_fields(copy.deepcopy(fields, memo) | {"plant": self.plant})


def _from_fields(fields: dict[str, Any]) -> Mechanism:
    return Mechanism(**fields)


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
