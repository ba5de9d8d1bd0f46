"""Which driven joints of a mechanism look like a gripper's."""

import re

import numpy as np

from ...dynamics import Mechanism

_FINGER_JOINT = re.compile(r"finger|grip|jaw|knuckle|thumb|claw", re.I)
_FINGER_LINK = re.compile(r"finger|jaw|claw", re.I)
_LONGEST = 0.2  # m. Longer limbs that branch off side by side are arms or legs.
_NOT_FINGERS = re.compile(r"wheel|caster|rotor|prop|head|neck|eye|steer", re.I)


def grippers_of(mechanism: Mechanism) -> list[list[str]]:
    """The joints of each hand. A linkage is named by the joint that leads it."""
    tree, hands = _Tree(mechanism), dict[tuple[int, str], list[str]]()
    followers = {mimic.follower for mimic in mechanism.mimics}
    palms: dict[int, int] = {}
    for index in tree.moving:
        joint, carrier = mechanism.bodies[index].joint, tree.carriers[index]
        if carrier in palms or tree.is_finger(index):
            palms[index] = palms.get(carrier, carrier)
            if joint.kind == "prismatic" or joint.name not in followers:
                hands.setdefault((palms[index], joint.kind), []).append(joint.name)
    return list(hands.values())


class _Tree:
    """The bodies on driven joints of one axis. A body's carrier is the next such body above it, or a base."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._bodies = bodies = mechanism.bodies
        joints = [body.joint for body in bodies]
        self.moving = [i for i, j in enumerate(joints) if j.driven and j.kind in ("revolute", "prismatic")]
        self.carriers = [0] * len(bodies)
        self._reach = [body.radius for body in bodies]
        for index in range(1, len(bodies)):
            parent = joints[index].parent
            is_carrier = parent in self.moving or not self.carriers[parent]
            self.carriers[index] = parent if is_carrier else self.carriers[parent]
        for index in range(len(bodies) - 1, 0, -1):
            joint = joints[index]
            offset = float(np.linalg.norm((joint.X_PF @ np.linalg.inv(joint.X_BM))[:3, 3]))
            self._reach[joint.parent] = max(self._reach[joint.parent], self._reach[index] + offset)

    def is_finger(self, index: int) -> bool:
        """By its name, or as one of several short limbs side by side. What carries a hand is none."""
        body = self._bodies[index]
        if self._branches(index):
            return False
        if _FINGER_JOINT.search(body.joint.name) or (_FINGER_LINK.search(body.name) and not self._on(index)):
            return True
        limbs = [limb for limb in self._on(self.carriers[index]) if self._reach[limb] < _LONGEST]
        return index in limbs and len(limbs) > 1 and not _NOT_FINGERS.search(body.joint.name + body.name)

    def _on(self, carrier: int) -> list[int]:
        return [index for index in self.moving if self.carriers[index] == carrier]

    def _branches(self, index: int) -> bool:
        limbs = self._on(index)
        return len(limbs) > 1 or any(map(self._branches, limbs))
