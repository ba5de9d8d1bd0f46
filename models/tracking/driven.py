"""The motion of the driven joints between the rows that give it."""

import math
from collections.abc import Mapping

import numpy as np

from ...dynamics.mechanism import Mechanism
from ...dynamics.mechanism.coordinates import Coordinates
from ...estimation import VectorsAndRotations
from ...kernels.arrays import Floats
from ..scene import columns

Upcoming = Mapping[int, tuple[float, Floats]]  # for a driven joint: when it is next given, and where

Mark = tuple[float, Floats]  # a time, and the positions then
Trail = tuple[Mark, Mark]  # the older first

_APART = 0.009  # the least seconds between two marks. Over less, a velocity would be mostly noise.


def marked(trail: Trail, t: float, positions: Floats) -> Trail:
    return (trail[1], (t, positions)) if t - trail[1][0] >= _APART else trail


class DrivenPath:
    """Positions are those of all driven joints, in the order of q. NaN stands for not known yet."""

    def __init__(self, mechanism: Mechanism) -> None:
        coordinates = Coordinates(mechanism, driven=True)
        self.unknown, self.still = np.full(coordinates.nq, np.nan), np.zeros(coordinates.nv)
        self._manifold = VectorsAndRotations(coordinates.nq, coordinates.quaternions.tolist())
        self._default = mechanism.default_q[mechanism.estimated_nq :]
        names = columns.position_columns(mechanism)[mechanism.estimated_nq :]
        self._places = [
            np.array(list(map(names.index, group))) for group in columns.driven_columns(mechanism)
        ]
        self.count = len(self._places)
        self._mimics = [
            (names.index(f"{mimic.follower}.q"), names.index(f"{mimic.leader}.q"), mimic)
            for mimic in mechanism.mimics
            if f"{mimic.follower}.q" in names
        ]
        # Logs wrap the angles that have no limits.
        self._wrapped = [
            joint.v.stop - 1 - mechanism.estimated_nv
            for joint in (body.joint for body in mechanism.bodies)
            if joint.driven
            and joint.kind in ("planar", "revolute")
            and not mechanism.upper[joint.v.stop - 1] - mechanism.lower[joint.v.stop - 1] < math.inf
        ]

    def at(self, t: float, before: float, previous: Floats, upcoming: Upcoming) -> Floats:
        """Positions at `t`, on the way from `previous` at `before`. A joint with nowhere to go stays."""
        found = previous.copy()
        for joint, (when, target) in upcoming.items():
            places = self._places[joint]
            if when <= t or math.isnan(previous[places[0]]):
                found[places] = target
                continue
            start = self.filled(previous)
            end = start.copy()
            end[places] = target
            step = self.difference(end, start) * ((t - before) / (when - before))
            found[places] = self.moved(start, step)[places]
        for follower, leader, mimic in self._mimics:
            found[follower] = mimic.multiplier * found[leader] + mimic.offset
        return found

    def continued(self, positions: Floats, step: Floats, when: float) -> Upcoming:
        """Where the known ones of `positions` are at `when`, if they move by `step`."""
        moved = self.moved(self.filled(positions), step)
        known = [
            (joint, places) for joint, places in enumerate(self._places) if not np.isnan(positions[places[0]])
        ]
        return {joint: (when, moved[places]) for joint, places in known}

    def filled(self, positions: Floats, fallback: Floats | None = None) -> Floats:
        """With `fallback`, or else the model's defaults, for what is not known."""
        if not math.isnan(positions.dot(positions)):
            return positions
        return np.where(np.isnan(positions), self._default if fallback is None else fallback, positions)

    def velocity(self, start: Floats, end: Floats, duration: float) -> Floats:
        return self.difference(end, start) / duration

    def moved(self, start: Floats, step: Floats) -> Floats:
        return self._manifold.plus(start[None], step[None])[0] if self.count else start

    def difference(self, end: Floats, start: Floats) -> Floats:
        step = self._manifold.minus(end[None], start[None])[0]
        for index in self._wrapped:
            step[index] = math.remainder(step[index], 2 * math.pi)
        return step
