"""What a solved step leaves in a particle's modes: who pressed on whom, and what holds each tree."""

import math

import numpy as np

from ...dynamics.stepping.patches import LOADS
from ...dynamics.stepping.problem import PUSH, SLIDING
from ...dynamics.stepping.sites import LIMIT, Records
from ...dynamics.stepping.stepper import SolvedStep, Stepper
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.rows import triple, twist
from ...kernels.vectors import add, cross, dot, subtract
from ..layout import FORCE, HANDLED, HELD, PRESSED, RELATIVE, SLIP, TOUCH, Layout
from .impacts import trees_of

_ROLLING = 0.25  # Rolling brings fewer surprises than sliding or tumbling: this share of its speed counts.
# Real pads creep. A grasp at the limit of its friction is as uncertain as one that slides at this many m/s.
CREEP = 0.05
_HOLDING = 0.25  # the least share of a gripper's force that a held body bears
_AHEAD = 3.0  # steps before a driven body may touch it, from which a body is handled


class Tally:
    """Reads the contacts of one island's steps."""

    def __init__(self, layout: Layout, stepper: Stepper) -> None:
        self._layout, self._bodies, self._hand = layout, stepper.bodies, stepper.fingers.hand
        self._body_trees = np.array([body.tree for body in layout.mechanism.bodies], dtype=np.int64)

    def record(self, step: SolvedStep, modes: Floats, elapsed: float, margin: Floats) -> None:
        """Note a step in (N, k) `modes`. It began `elapsed` seconds after the previous row."""
        layout, first, last, N = self._layout, step.pose, step.velocity, len(modes)
        slots, sites = modes.reshape(N, -1, 3), (last.rows.sites.records, last.problem.count)
        _note_pairs(
            first.rows.sites.records, first.problem.count, first.solution.impulse, *sites,
            last.solution.impulse, last.solution.mode, self._body_trees, layout.tree_of, layout.body_pair_of,
            len(layout.trees), len(layout.body_pairs), elapsed, step.duration, slots,
        )  # fmt: skip
        _note_handling(
            first.rows.sites.records, first.problem.count, first.rows.surface, first.problem.yielding, margin,
            step.duration, len(layout.trees), slots,
        )  # fmt: skip
        _note_carriers(
            *sites, last.solution.impulse, last.problem.friction, last.problem.yielding,
            last.problem.travel, self._bodies, self._hand, step.free.kinematics.jacobian, step.final_v,
            layout.extents, slots, np.empty(len(self._bodies)),
        )  # fmt: skip
        modes[:, layout.first_load :] = step.loads(LOADS * len(layout.trees)).reshape(N, -1)


@kernel
def _note_pairs(
    first_sites: Records,
    first_count: Ints,
    first_impulse: Floats,
    sites: Records,
    count: Ints,
    impulse: Floats,
    mode: Ints,
    body_trees: Ints,
    tree_of: Ints,
    body_pair_of: Ints,
    trees: int,
    pairs: int,
    elapsed: float,
    h: float,
    modes: Floats,
) -> None:
    """Bodies touch if they pressed in either solve. The last one tells how hard, and whether they slid."""
    for p in range(len(count)):
        for tree in range(trees):
            modes[p, tree, PRESSED] = 0.0
        for slot in range(2 * trees, 2 * trees + pairs):
            modes[p, slot, FORCE] *= elapsed / (elapsed + h)
            if elapsed == 0.0:
                modes[p, slot, TOUCH] = modes[p, slot, SLIP] = 0.0
        for index in range(first_count[p] + count[p]):
            k = index - first_count[p]
            site = first_sites[p, index] if k < 0 else sites[p, k]
            push = first_impulse[p, index, 0] if k < 0 else impulse[p, k, 0]
            if push <= 0.0 or site.pair < LIMIT:
                continue
            for tree in trees_of(site, body_trees, tree_of):
                if tree >= 0:
                    modes[p, tree, PRESSED] = 1.0
            if site.pair >= 0:
                tally = modes[p, 2 * trees + body_pair_of[site.pair]]
                tally[TOUCH] = 1.0
                if k >= 0:
                    tally[FORCE] += push / (elapsed + h)
                    tally[SLIP] = max(tally[SLIP], 1.0 * (mode[p, k] == SLIDING))


@inner
def _relative_speed(records: Records, k: int, J: Floats, v: Floats, size: float) -> float:
    site = records[k]
    (spin_a, on_a), (spin_b, on_b) = twist(J[site.a], v), twist(J[site.b], v)
    spin = subtract(spin_a, spin_b)
    slip = subtract(
        add(on_a, cross(spin_a, triple(site.arm_a))), add(on_b, cross(spin_b, triple(site.arm_b)))
    )
    return math.sqrt(dot(slip, slip) + size * size * dot(spin, spin))


@kernel
def _note_carriers(
    sites: Records,
    count: Ints,
    impulse: Floats,
    friction: Floats,
    yielding: Records,
    travel: Floats,
    bodies: Records,
    hand: Ints,
    J: Floats,
    v: Floats,
    extents: Floats,
    modes: Floats,
    borne: Floats,
) -> None:
    for p in range(len(count)):
        for tree in range(len(extents)):
            slot, main, most, parts, squeeze = modes[p, len(extents) + tree], -1, 0.0, 0, 0.0
            slot[RELATIVE], least, rubbing, grip = -1.0, math.inf, 0.0, 1e-300
            for body in range(len(borne)):
                borne[body] = 0.0
            for k in range(count[p]):
                site, push = sites[p, k], impulse[p, k, 0]
                if (
                    site.pair < 0
                    or push <= 0.0
                    or (bodies[site.a].tree == tree) == (bodies[site.b].tree == tree)
                ):
                    continue
                other = site.b if bodies[site.a].tree == tree else site.a
                parts += hand[other] >= 0 and borne[other] == 0.0
                borne[other] += push
                if borne[other] > most:
                    main, most = k, borne[other]
                # Unless they are handled, noise would drive apart bodies that go on together.
                if bodies[other].tree >= 0 and slot[HANDLED] <= 0.0:
                    least = min(least, _relative_speed(sites[p], k, J[p], v[p], extents[tree]))
                if yielding[p, k].give != 0.0:
                    squeeze += yielding[p, k].give * push / travel[p, yielding[p, k].gripper, PUSH]
                    rubbing += math.hypot(impulse[p, k, 1], impulse[p, k, 2])
                    grip += friction[p, k] * push
            slot[HELD] = parts >= 2 and squeeze >= _HOLDING
            if main < 0:
                continue
            site = sites[p, main]
            radius = subtract(triple(site.arm_a), triple(site.anchor))
            rolls = dot(radius, radius) > 0.0
            if rolls or least < math.inf or bodies[site.a].moves & bodies[site.b].moves:
                size = extents[tree] * (_ROLLING if rolls else 1.0)
                slot[RELATIVE] = min(least, _relative_speed(sites[p], main, J[p], v[p], size))
                slot[RELATIVE] += slot[HELD] * CREEP * (rubbing / grip) ** 4


@kernel
def _note_handling(
    sites: Records,
    count: Ints,
    surface: Floats,
    yielding: Records,
    margin: Floats,
    h: float,
    trees: int,
    modes: Floats,
) -> None:
    """An island is handled while a driven body is within its spread, or soon will be."""
    for p in range(len(count)):
        is_handled = False
        for k in range(count[p]):
            ahead = _AHEAD * h * max(-surface[p, k, 0], 0.0)
            is_handled |= yielding[p, k].is_driven > 0 and sites[p, k].gap < margin[p] + ahead
        for tree in range(trees, 2 * trees):
            if modes[p, tree, HANDLED] >= 0.0:
                modes[p, tree, HANDLED] = 1.0 * is_handled
