"""What it says of each particle that a wrench sensor feels something, or nothing.

The sensor knows the moment of a touch far better than the model knows the surfaces. Judged step by step, only
the one particle that is on time would survive. So a particle is judged once, by how far it is out: the gap
that it still has when a force is felt, or how far it has been pushed while none is.
"""

import math

import numpy as np

from ...dynamics.stepping.sites import Records
from ...dynamics.stepping.stepper import SolvedStep
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import clear, inner_product
from ..layout import DISPUTED, MISS, TOUCH
from ..sensing.wrench import NOTHING, WrenchReading

_CLEAR = 6.0**2  # the sum of squares, in deviations of the noise, from which a wrench is surely one
# In tolerances: the deviation of a miss, and how far a tool may go before it feels what it touches.
SPREAD, PLAY = 1.5, 2.0
_WAITING = 0.003  # m/s, the speed that a tool is taken to have at least, so that time settles a dispute too
_DISPUTE = 0.05  # the share of the weight that has to be in the wrong


def judge_touch(
    step: SolvedStep,
    carried: Ints,
    reading: WrenchReading,
    expected: Floats,
    states: Floats,
    P: Floats,
    place: int,
    weights: Floats,
    tolerance: float,
    slot: Floats,
    pair_slots: Ints,
    slots: Floats,
) -> Floats:
    """The log of a factor on each weight. The sensor's bias follows `place` + 6 in the (N, n) `states`.

    `expected` (N, 6) is what each particle feels, and the sensor's (N, 3) `slot` is updated. So are
    the `pair_slots` among all `slots`, which then tell of the touch that was felt.
    """
    solve, fit = step.pose, np.zeros(len(P))
    _judge(
        solve.rows.sites.records, solve.problem.count, solve.solution.contact_velocity, solve.rows.surface,
        step.reach.max(), step.duration, carried, reading.values, reading.variance, expected, states, P,
        place + 6, weights, SPREAD * tolerance, PLAY * tolerance, slot, pair_slots, slots, fit,
    )  # fmt: skip
    return fit


@inner
def _nearest(sites: Records, u: Floats, surface: Floats, carried: Ints, h: float) -> tuple[float, int, float]:
    """The least gap of the carried bodies after the step, its pair, and their highest speed at a site."""
    gap, pair, speed = math.inf, -1, _WAITING
    for k in range(len(sites)):
        if sites[k].pair >= 0 and carried[sites[k].a] != carried[sites[k].b]:
            speed = max(speed, math.sqrt(inner_product(surface[k], surface[k])))
            if h * u[k, 0] < gap:
                gap, pair = h * u[k, 0], sites[k].pair
    return gap, pair, speed


@kernel
def _judge(
    sites: Records,
    count: Ints,
    u: Floats,
    surface: Floats,
    unseen: float,
    h: float,
    carried: Ints,
    reading: Floats,
    variance: Floats,
    expected: Floats,
    states: Floats,
    P: Floats,
    bias: int,
    weights: Floats,
    spread: float,
    play: float,
    slot: Floats,
    pair_slots: Ints,
    slots: Floats,
    fit: Floats,
) -> None:
    wrong = 0.0
    for p in range(len(count)):
        felt = own = 0.0
        for i in range(6):
            if not math.isnan(reading[i]):
                noise = variance[i] + P[p, bias + i, bias + i]
                felt += (reading[i] - states[p, bias + i]) ** 2 / noise
                own += expected[p, i] ** 2 / noise
        gap, pair, speed = _nearest(sites[p][: count[p]], u[p], surface[p], carried, h)
        before, free = slot[p, MISS], 0.0
        if felt > _CLEAR and inner_product(expected[p], expected[p]) < NOTHING**2:
            slot[p, MISS] = max(before, min(gap, unseen))
            if gap < play:
                slots[p, pair_slots[pair], TOUCH] = 1.0
        elif felt < 0.5 * _CLEAR and own > _CLEAR:
            slot[p, MISS], free = before + h * speed, play
            if pair >= 0:
                clear(slots[p, pair_slots[pair]])
        else:
            slot[p, MISS] *= felt <= _CLEAR and gap < play
            continue
        wrong += weights[p]
        fit[p] = 0.5 * (max(before - free, 0.0) ** 2 - max(slot[p, MISS] - free, 0.0) ** 2) / spread**2
    for p in range(len(count)):
        slot[p, DISPUTED] = wrong > _DISPUTE
