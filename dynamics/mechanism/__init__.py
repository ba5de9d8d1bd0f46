"""A multibody system as plain data: bodies, joints, shapes and coordinates.

Everything else in `dynamics` reads a `Mechanism`. Nothing here needs a physics library.
"""

from .facts import Body, ForceElement, Joint, JointKind, Loop, Mimic, merge_trees
from .mechanism import Mechanism

__all__ = ["Body", "ForceElement", "Joint", "JointKind", "Loop", "Mechanism", "Mimic", "merge_trees"]
