"""What can be asked of a multibody system, and how it can be changed. `facts` has its coordinates."""

import copy
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels.arrays import Floats, Ints
from ..errors import ModelError
from .facts import Facts, Joint, Loop, merge_trees
from .names import index_of
from .restriction import restrict


@attrs.frozen(eq=False)
class Mechanism(Facts):
    """Bodies in an order that puts parents first, their shapes, and what may collide."""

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
