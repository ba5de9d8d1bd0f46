"""The rotations of a body that its sensor cannot tell apart."""

import itertools
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from ...kernels.arrays import Floats
from ..errors import within
from . import checks

MAX_FOLD = 360


@attrs.frozen(eq=False)
class Symmetry:
    """A body at R_WB may be read as R_WB · S, for any S of `rotations` times any turn about `axis`."""

    rotations: Floats  # (k, 3, 3), in the body frame, the identity first
    axis: Floats | None = None  # (3,), of unit length, for a continuous symmetry


def as_symmetry(value: Any) -> Symmetry | None:
    """The group named by "cube", "box", or a table of `axis`, `fold` and `flip`."""
    if value is None or isinstance(value, Symmetry):
        return value
    if isinstance(value, Mapping):
        with within("symmetry"):
            return _about_axis(checks.table(value, "symmetry", ("axis", "fold", "flip"), ("axis", "fold")))
    if not isinstance(value, str) or value not in ("cube", "box"):
        expected = '"cube", "box", {axis = [0, 0, 1], fold = 6} or {axis = [0, 0, 1], fold = "continuous"}'
        raise checks.wrong("symmetry", value, expected)
    orders = itertools.permutations(range(3)) if value == "cube" else [(0, 1, 2)]
    signs = list(itertools.product((1.0, -1.0), repeat=3))
    matrices = np.array([np.eye(3)[list(order)] * sign for order in orders for sign in signs])
    return Symmetry(matrices[np.linalg.det(matrices) > 0])


def _about_axis(table: Mapping[str, Any]) -> Symmetry:
    axis = checks.direction(table["axis"], "axis", 3)
    fold = table["fold"]
    continuous = isinstance(fold, str) and fold == "continuous"
    whole = isinstance(fold, Integral) and not isinstance(fold, bool)
    if not continuous and not (whole and 1 <= int(fold) <= MAX_FOLD):
        raise checks.wrong("fold", fold, f'a whole number from 1 to {MAX_FOLD}, or "continuous"')
    turns = [np.eye(3)] if continuous else [_turn(axis, 2 * np.pi * k / fold) for k in range(fold)]
    across = _flip_axis(table.get("flip", False), axis)
    if across is not None:
        turns += [turn @ _turn(across, np.pi) for turn in turns]
    return Symmetry(np.array(turns), axis if continuous else None)


def _flip_axis(flip: Any, axis: Floats) -> Floats | None:
    """The axis of the half turn that swaps the two ends: as given, or the body axis that is most across."""
    if flip is False:
        return None
    if flip is True:
        across = np.eye(3)[np.argmin(np.abs(axis))]
    elif not checks.is_list(flip) or abs((across := checks.direction(flip, "flip", 3)) @ axis) > 1e-2:
        raise checks.wrong("flip", flip, "true, false, or a direction at a right angle to axis")
    across = across - (across @ axis) * axis
    return across / np.linalg.norm(across)


def _turn(axis: Floats, angle: float) -> Floats:
    K = np.cross(np.eye(3), axis)
    return np.eye(3) + np.sin(angle) * K + (1 - np.cos(angle)) * K @ K
