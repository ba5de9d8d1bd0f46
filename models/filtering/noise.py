"""How far real objects stray from the rigid model. docs/algorithm.md gives the reason for each term.

Values are for lengths. An angle's are divided by the size of what it turns.
"""

import math

import attrs
import numpy as np

from ...dynamics.arrays import Floats
from ...dynamics.jit import inner, kernel
from ...dynamics.rows import inner_product
from ...dynamics.sites import Records
from ...dynamics.stepper import SolvedStep
from ..scene import Scene
from .layout import GRIP, LEVEL, PRESSED, Layout

ALWAYS_VELOCITY = 0.05  # m/s/√s
ALWAYS_POSE = 0.0005  # m/√s
MOVING_VELOCITY = 0.3  # m/s/√s, per m/s of speed in contact, up to 1 m/s
MOVING_POSE = 0.006  # m/√s, likewise
IMPACT_VELOCITY = 0.03  # m/s, per m/s of approach
IMPACT_POSE = 0.0  # m, likewise
ANGULAR = 1.0
IMPULSE = (0.18, 0.06)
IMPACT_ANGULAR = 1.0

# Each tree of each particle scales all of the above by one of these, and draws anew at this rate per second.
LEVELS = (0.2, 1.0, 2.5)
LEVEL_PRIOR = (0.45, 0.4, 0.15)
GRIPS = (0.0, 0.1, 1.0)
LEVEL_RATE = 0.1
LEVEL_TRAVEL = 4.0
FASTEST = 3.0
TEMPER = 0.5

# The clearance wanders within the contact tolerance, and forgets itself in this many seconds.
CLEARANCE_SHARE = 0.5
CLEARANCE_RATE = 0.3
CLEARANCE_TRAVEL = 0.5

# Variances, for each velocity index.
_TERMS = np.dtype(
    [("tree", np.int64)]
    + [(name, float) for name in ("size", "lever", "fixed")]
    + [(name, float, 2) for name in ("always", "moving", "impact", "ceiling")]  # of (δq, δv)
)


@attrs.frozen(eq=False)
class Draw:
    """One deviation for each particle, from its Gaussian with the disturbance added."""

    disturbance: Floats  # (N, n) variances
    drift: Floats  # (N, n) variances
    deviation: Floats  # (N, n)
    margin: Floats  # (N,), how far the particle's spread can close a gap, in metres


class ProcessNoise:
    """The noise terms of one island."""

    def __init__(self, scene: Scene, layout: Layout) -> None:
        self._terms = terms = np.zeros(layout.nv, _TERMS)
        terms["tree"], terms["size"], terms["lever"] = layout.tree_of, layout.sizes, layout.levers
        scale = (np.where(layout.turning, ANGULAR, 1.0) / layout.sizes)[:, None]
        terms["impact"] = (scale * np.where(layout.turning, IMPACT_ANGULAR, 1.0)[:, None] * (IMPACT_POSE, IMPACT_VELOCITY)) ** 2
        if scene.disturbance is None:
            terms["always"] = (scale * (ALWAYS_POSE, ALWAYS_VELOCITY)) ** 2
            terms["moving"] = (scale * (MOVING_POSE, MOVING_VELOCITY)) ** 2
        else:
            terms["fixed"] = (
                np.where(layout.turning, scene.disturbance.angular, scene.disturbance.linear) ** 2
            )
        terms["ceiling"] = ceiling(layout).reshape(2, -1).T
        self._extents = layout.extents
        self._levels = np.array([LEVELS, np.cumsum(LEVEL_PRIOR), GRIPS])
        self.clearance_variance = (CLEARANCE_SHARE * scene.tolerance) ** 2

    def draw_regimes(self, modes: Floats, rng: np.random.Generator) -> None:
        """Give the first tree of `modes` regimes in the proportions of their prior, in a random order."""
        marks = (rng.permutation(len(modes)) + 0.5) / len(modes)
        level, _, grip = self._levels[:, self._levels[1].searchsorted(marks)]
        modes[:, LEVEL], modes[:, GRIP] = level, np.exp(grip * rng.uniform(-1.0, 1.5, len(modes)))

    def loosen(self, modes: Floats, chosen: np.ndarray, rng: np.random.Generator) -> None:
        """Put all trees of the `chosen` particles in the loosest regime."""
        trees, shape = modes.reshape(len(modes), -1, 3)[:, : len(self._extents)], (chosen.sum(), len(self._extents))
        trees[chosen, :, LEVEL] = LEVELS[-1]
        trees[chosen, :, GRIP] = np.exp(GRIPS[-1] * rng.uniform(-1.0, 1.5, shape))

    def draw(self, points: Floats, covariance: Floats, modes: Floats, h: float, rng: np.random.Generator) -> Draw:
        """Switch the noise levels in `modes` (N, slots, 3), and draw what the contact state is solved for."""
        N, n, _ = covariance.shape
        draw = Draw(np.zeros((N, n)), np.zeros((N, n)), np.empty((N, n)), np.empty(N))
        self._retention = np.empty((N, len(self._extents)))
        _draw(
            points,
            self._retention,
            np.array([LEVEL_RATE, LEVEL_TRAVEL, CLEARANCE_RATE, CLEARANCE_TRAVEL, self.clearance_variance]),
            covariance,
            modes,
            self._terms,
            self._extents,
            self._levels,
            rng.random((N, len(self._extents))),
            rng.standard_normal(((N + 1) // 2, n)),
            h,
            draw.disturbance,
            draw.drift,
            draw.deviation,
            draw.margin,
            np.empty((n, n)),
        )
        return draw

    def finish(
        self,
        step: SolvedStep,
        approach: Floats,
        points: Floats,
        covariance: Floats,
        modes: Floats,
        matrix: Floats,
        offset: Floats,
    ) -> Floats:
        """The variances to add after a step with these impact speeds, (N, trees), negative without contact.

        Also notes each tree's speed in `modes`, and makes `matrix` and `offset` relax the clearances.
        """
        noise = np.zeros(offset.shape)
        _finish(
            self._terms,
            approach,
            step.deviation,
            TEMPER if step.pose is not step.velocity else math.inf,
            step.velocity.problem.free_velocity,
            step.velocity.solution.velocity,
            points,
            covariance,
            self._retention,
            modes,
            matrix,
            offset,
            noise,
        )
        full = noise[:, :, None] * np.eye(noise.shape[1])
        s = step.velocity
        _add_impacts(s.problem.count, s.solution.impulse, s.solution.response, s.approach, *IMPULSE, full)
        return full


def ceiling(layout: Layout) -> Floats:
    """The largest variances of (δq, δv). An angle that is wholly unknown has about this much."""
    return np.concatenate([np.where(layout.turning, 2.0, 1e3), np.full(layout.nv, 100.0)]) ** 2


@inner
def _sample(P: Floats, extra: Floats, normal: Floats, sign: float, L: Floats, out: Floats) -> None:
    """A draw from N(0, P + diag(extra)), by a Cholesky factor that skips the directions without variance."""
    for i in range(len(out)):
        for j in range(i):
            L[i, j] = (P[i, j] - inner_product(L[i][:j], L[j])) * L[j, j]
        variance = P[i, i] + extra[i]
        left = variance - inner_product(L[i][:i], L[i])
        own = math.sqrt(left) if left > 1e-10 * abs(variance) else 0.0
        out[i] = sign * (inner_product(L[i][:i], normal) + own * normal[i])
        L[i, i] = 1.0 / own if own > 0.0 else 0.0


@kernel
def _draw(
    points: Floats,
    retention: Floats,
    rates: Floats,
    P: Floats,
    modes: Floats,
    terms: Records,
    extents: Floats,
    levels: Floats,
    uniform: Floats,
    normal: Floats,
    h: float,
    disturbance: Floats,
    drift: Floats,
    deviation: Floats,
    margin: Floats,
    factor: Floats,
) -> None:
    nv = len(terms)
    for p in range(len(P)):
        largest = 0.0
        for tree in range(len(extents)):
            below = speed = 0.0
            for j in range(nv):
                if terms[j].tree == tree:
                    speed += (terms[j].size * points[p, points.shape[1] - P.shape[1] + nv + j]) ** 2
            speed = math.sqrt(speed)
            mark = uniform[p, tree] / min(h * (rates[0] + rates[1] * speed), 1.0)
            retention[p, tree] = math.exp(-h * (rates[2] + rates[3] * speed / extents[tree]))
            for i in range(3):
                drift[p, 2 * nv + 3 * tree + i] = rates[4] * (1.0 - retention[p, tree] ** 2)
            modes[p, tree, PRESSED] *= min(speed, 1.0)
            for k in range(levels.shape[1]):
                share = (mark - below) / (levels[1, k] - below)
                if 0.0 <= share < 1.0:
                    modes[p, tree, LEVEL] = levels[0, k]
                    modes[p, tree, GRIP] = math.exp(levels[2, k] * (2.5 * share - 1.0))
                below = levels[1, k]
            largest = max(largest, extents[tree])
        for j in range(nv):
            term = terms[j]
            rate, moving = h * modes[p, term.tree, LEVEL] ** 2, modes[p, term.tree, PRESSED] ** 2
            drift[p, j] = rate * (term.always[0] + moving * term.moving[0])
            disturbance[p, nv + j] = rate * (term.always[1] + moving * term.moving[1]) + h * term.fixed
        # Neighbours get opposite draws. After resampling they are copies, and then cover both sides.
        _sample(P[p], disturbance[p], normal[p // 2], 1.0 - 2.0 * (p % 2), factor, deviation[p])
        spread = 0.0
        for j in range(nv):
            spread += terms[j].lever ** 2 * (P[p, j, j] + h * h * P[p, nv + j, nv + j])
        for i in range(2 * nv, P.shape[1]):
            spread += P[p, i, i]
        margin[p] = min(2.5 * math.sqrt(abs(spread)), 4.0 * largest)


@kernel
def _finish(
    terms: Records,
    approach: Floats,
    deviation: Floats,
    temper: float,
    free_velocity: Floats,
    velocity: Floats,
    points: Floats,
    P: Floats,
    retention: Floats,
    modes: Floats,
    matrix: Floats,
    offset: Floats,
    noise: Floats,
) -> None:
    nv, trees = len(terms), approach.shape[1]
    for p in range(len(noise)):
        for tree in range(trees):
            change = 0.0
            for j in range(nv):
                if terms[j].tree == tree:
                    change += (terms[j].size * (velocity[p, j] - free_velocity[p, j])) ** 2
            modes[p, tree, PRESSED] = approach[p, tree] >= 0.0
            # A heavy body hardly feels a light one, however fast that comes.
            impact = min(modes[p, tree, LEVEL], 1.0) ** 2 * min(max(approach[p, tree], 0.0) ** 2, 9.0 * change, FASTEST**2)
            for j in range(nv):
                if terms[j].tree == tree:
                    for half in range(2):
                        noise[p, half * nv + j] = impact * terms[j].impact[half]
        for i in range(2 * nv, P.shape[1]):
            matrix[p, i, i] = retention[p, (i - 2 * nv) // 3]
            offset[p, i] = (matrix[p, i, i] - 1.0) * points[p, points.shape[1] - P.shape[1] + i]
        fastest = 1e-6
        for j in range(nv):
            fastest += terms[j].size ** 2 * max(velocity[p, j] ** 2, free_velocity[p, j] ** 2)
        for i in range(nv):
            effect = 0.0
            for j in range(nv):
                effect += (terms[j].size * matrix[p, nv + j, i]) ** 2
            excess = effect * P[p, i, i] / (temper * temper * fastest)
            if excess > 1.0:
                for j in range(nv, 2 * nv):
                    lost = matrix[p, j, i] * (1.0 - 1.0 / math.sqrt(excess))
                    matrix[p, j, i] -= lost
                    offset[p, j] += lost * deviation[p, i]
        for i in range(2 * nv):
            excess = P[p, i, i] / terms[i % nv].ceiling[i // nv]
            if excess > 1.0:
                for row in range(2 * nv):
                    matrix[p, row, i] /= math.sqrt(excess)


@kernel
def _add_impacts(count: Floats, impulse: Floats, response: Floats, approach: Floats, normal: float, tangent: float, Q: Floats) -> None:
    nv = response.shape[3]
    for p in range(len(count)):
        for k in range(count[p]):
            if impulse[p, k, 0] > 0.0 and approach[p, k] > 0.0:
                size = impulse[p, k, 0] * approach[p, k] / (approach[p, k] + 0.1)
                for d in range(3):
                    variance = (size * (normal if d == 0 else tangent)) ** 2
                    for i in range(nv):
                        for j in range(nv):
                            Q[p, nv + i, nv + j] += variance * response[p, k, d, i] * response[p, k, d, j]
