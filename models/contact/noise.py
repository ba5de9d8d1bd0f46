"""How far real objects stray from the rigid model between impacts. docs/algorithm.md says why.

Values are for lengths. An angle's are divided by the size of what it turns.
"""

import math

import attrs
import numpy as np

from ...dynamics.stepping.offsets import CLEARANCES
from ...dynamics.stepping.sites import Records
from ...dynamics.stepping.values import MASS, VALUES
from ...estimation import Belief
from ...kernels.arrays import Floats
from ...kernels.jit import inner, kernel
from ..layout import GRIP, HANDLED, LEVEL, PRESSED, RELATIVE, Layout
from ..scene.scene import Scene
from .physical_values import ValuePrior
from .sampling import deviations

# Of the pose in m/√s, and of the velocity in m/s/√s. The second pair is added in contact at 1 m/s or more.
# At lower speeds the pose's term goes with the root of the speed, and the velocity's with the speed.
# In contact the first pair fades too, since noise is a ratchet there: a rigid body that sticks gets none.
ALWAYS = (0.0004, 0.03)
MOVING = (0.0055, 0.3)

# Each tree of each particle is in a regime: its prior, a factor on the noise, and a spread of log friction.
REGIMES = ((0.35, 0.3, 0.0), (0.55, 1.0, 0.1), (0.1, 2.5, 1.0))
# In spreads. Surfaces that dig in or catch grip far more than they should; few grip far less.
_LEAST_GRIP, _MOST_GRIP = -1.0, 1.5
# How often a regime is drawn anew: per second, and per metre travelled.
SWITCHING = (0.05, 12.0)
# Travel at less than about this many m/s hardly counts: slow pushing brings few surprises.
_CREEP = 0.05
# A tree that is faster than this many m/s on what carries it is thrown, and not handled.
_STEADY = 0.5
# Nor is one handled while it is being read and its deviation exceeds this many metres. Split into narrow
# particles, it would lose most of them to the next readings.
_WATCHED = 0.0016

# The clearances' deviation as a share of the contact tolerance, and how often they are forgotten: per second,
# and per size of the tree travelled.
CLEARANCE_SHARE = 0.5
FORGETTING = (0.1, 0.3)
# Friction and pressure differ from place to place: a handled body keeps them for this many metres of slip.
UNEVEN = 0.05

_TERMS = np.dtype(
    [("tree", np.int64), ("size", float), ("lever", float), ("stated", float)]
    + [(name, float, 2) for name in ("always", "moving")]  # variances of (δq, δv)
)
_TREE = np.dtype(
    [
        ("extent", float),
        ("clearance", float),
        ("switching", float, 2),
        ("forgetting", float, 2),
        ("surface", float, MASS),  # the variances of its friction and its patches
        ("is_rigid", bool),
    ]
)


Dice = tuple[Floats, Floats]  # the uniform and the normal random numbers of one step


@attrs.frozen(eq=False)
class Draw:
    """One deviation for each particle, from its Gaussian with the disturbance added."""

    disturbance: Floats  # (N, n) variances
    drift: Floats  # (N, n) variances
    deviation: Floats  # (N, n)
    margin: Floats  # (N,), how far the particle's spread can close a gap, in metres
    grip: Floats  # (N, trees), factors on friction
    retention: Floats  # (N, n), the share of its mean that each clearance and value keeps
    is_drawn: Floats  # (N, n), 0 where the mean stands for the Gaussian, and else 1


class ProcessNoise:
    """The noise terms of one island."""

    def __init__(self, scene: Scene, layout: Layout) -> None:
        self._terms = terms = np.zeros(layout.nv, _TERMS)
        terms["tree"], terms["size"], terms["lever"] = layout.tree_of, layout.sizes, layout.levers
        if scene.disturbance is None:
            terms["always"], terms["moving"] = (np.outer(1 / layout.sizes, x) ** 2 for x in (ALWAYS, MOVING))
        else:
            stated = np.where(layout.turning, scene.disturbance.angular, scene.disturbance.linear)
            terms["stated"] = stated**2
        self._drawn, clearance = layout.drawn, (CLEARANCE_SHARE * scene.tolerance) ** 2
        joints = np.bincount(
            [b.tree for b in layout.mechanism.bodies if b.tree >= 0 and b.joint.kind != "weld"]
        )
        self._trees = np.zeros(len(joints), _TREE)
        self._trees["extent"], self._trees["clearance"], self._trees["is_rigid"] = (
            layout.extents,
            clearance,
            joints == 1,
        )
        self._trees["switching"], self._trees["forgetting"] = SWITCHING, FORGETTING
        self._regimes = np.array(REGIMES)
        # The prior of all that follows the velocity. A wrench sensor's is set when it comes near.
        self.prior = prior = ValuePrior.of(scene, layout.mechanism)
        self._trees["surface"] = prior.std[:, :MASS] ** 2
        self.lasting_mean, self.lasting_variance = np.zeros((2, layout.dimension))
        self.lasting_variance[2 * layout.nv : layout.drawn] = clearance
        self.lasting_mean[layout.values] = prior.mean.ravel()
        self.lasting_variance[layout.values] = prior.std.ravel() ** 2

    def draw_regimes(self, modes: Floats, rng: np.random.Generator) -> None:
        """Put the trees of (N, k) `modes` in regimes, in the prior's proportions and a random order."""
        for tree in range(len(self._trees)):
            marks = (rng.permutation(len(modes)) + rng.random()) / len(modes)
            _choose_regimes(self._regimes, marks, tree, modes.reshape(len(modes), -1, 3))

    def loosen(self, modes: Floats, chosen: np.ndarray, rng: np.random.Generator) -> None:
        """Put the trees of the `chosen` particles in the loosest regime."""
        for tree in range(len(self._trees)):
            marks = np.where(chosen, 1.0 - self._regimes[-1, 0] * rng.random(len(modes)), 1.0)
            _choose_regimes(self._regimes, marks, tree, modes.reshape(len(modes), -1, 3))

    def roll(self, belief: Belief, rng: np.random.Generator) -> Dice:
        N = len(belief)
        return rng.random(N * len(self._trees)), rng.standard_normal((N + 1) // 2 * self._drawn)

    def draw(self, belief: Belief, modes: Floats, h: float, dice: Dice, is_watched: bool) -> Draw:
        """Switch the regimes in `modes` (N, slots, 3), and draw what the contact state is solved for."""
        (N, n, _), trees = belief.covariance.shape, len(self._trees)
        (disturbance, drift, is_drawn), retention = np.zeros((3, N, n)), np.ones((N, n))
        grip, margin = np.empty((N, trees)), np.empty(N)
        given = belief.points, belief.covariance, modes, self._terms, self._trees, self._regimes, dice[0], h
        widest = _WATCHED if is_watched else math.inf
        _size_noise(*given, widest, disturbance, drift, margin, grip, retention, is_drawn)
        deviation = is_drawn
        if is_drawn.any():
            deviation = is_drawn * deviations(belief.covariance, disturbance, dice[1], self._drawn)
        return Draw(disturbance, drift, deviation, margin, grip, retention, is_drawn)


@inner
def _choose_regime(regimes: Floats, mark: float, mode: Floats) -> None:
    """A mark from 0 to 1 picks a regime and its friction. A larger one changes nothing."""
    for k in range(len(regimes)):
        share = mark / regimes[k, 0]
        if 0.0 <= share < 1.0:
            mode[LEVEL] = regimes[k, 1]
            mode[GRIP] = math.exp(regimes[k, 2] * (_LEAST_GRIP + share * (_MOST_GRIP - _LEAST_GRIP)))
        mark -= regimes[k, 0]


@kernel
def _choose_regimes(regimes: Floats, marks: Floats, tree: int, modes: Floats) -> None:
    for p in range(len(marks)):
        if marks[p] < 1.0:
            _choose_regime(regimes, marks[p], modes[p, tree])


@inner
def _speed(terms: Records, tree: int, v: Floats) -> float:
    squares = 0.0
    for j in range(len(terms)):
        if terms[j].tree == tree:
            squares += (terms[j].size * v[j]) ** 2
    return math.sqrt(squares)


@inner
def _speed_doubt(terms: Records, tree: int, P: Floats) -> float:
    nv, variance = len(terms), 0.0
    for j in range(nv):
        if terms[j].tree == tree:
            variance += terms[j].size ** 2 * P[nv + j, nv + j]
    return 2.0 * math.sqrt(abs(variance))


@inner
def _pose_doubt(terms: Records, tree: int, P: Floats) -> float:
    variance = 0.0
    for j in range(len(terms)):
        variance = max(variance, (terms[j].tree == tree) * terms[j].size ** 2 * P[j, j])
    return math.sqrt(variance)


@inner
def _spread(terms: Records, trees: int, P: Floats, h: float) -> float:
    """About the deviation of any gap."""
    nv, variance = len(terms), 0.0
    for j in range(nv):
        variance += terms[j].lever ** 2 * (P[j, j] + h * h * P[nv + j, nv + j])
    for i in range(2 * nv, 2 * nv + CLEARANCES * trees):
        variance += P[i, i]
    return math.sqrt(abs(variance))


@kernel
def _size_noise(
    points: Floats,
    P: Floats,
    modes: Floats,
    terms: Records,
    trees: Records,
    regimes: Floats,
    uniform: Floats,
    h: float,
    widest: float,
    disturbance: Floats,
    drift: Floats,
    margin: Floats,
    grip: Floats,
    retention: Floats,
    is_drawn: Floats,
) -> None:
    nv = len(terms)
    for p in range(len(P)):
        largest = 0.0
        for t in range(len(trees)):
            tree, mode = trees[t], modes[p, t]
            speed = _speed(terms, t, points[p][points.shape[1] - P.shape[1] + nv :])
            if mode[PRESSED] and modes[p, len(trees) + t, RELATIVE] >= 0.0:
                speed = modes[p, len(trees) + t, RELATIVE]
            brisk = speed / (speed + _CREEP)
            stirred, travel = brisk if mode[PRESSED] and tree.is_rigid else 1.0, h * speed * brisk
            _choose_regime(
                regimes,
                uniform[p * len(trees) + t]
                / min(h * stirred * tree.switching[0] + travel * tree.switching[1], 1.0),
                mode,
            )
            is_steady = mode[PRESSED] and speed + _speed_doubt(terms, t, P[p]) < _STEADY
            is_steady = is_steady and _pose_doubt(terms, t, P[p]) < widest
            handled = 1.0 * (modes[p, len(trees) + t, HANDLED] > 0.0 and is_steady)
            # The narrowing of the next step goes by this, and by what the step itself finds.
            modes[p, len(trees) + t, HANDLED] = 0.0 if is_steady else -1.0
            level, grip[p, t] = (1.0, 1.0) if handled else (mode[LEVEL], mode[GRIP])
            largest = max(largest, tree.extent)
            kept = math.exp(-h * stirred * tree.forgetting[0] - travel * tree.forgetting[1] / tree.extent)
            for i in range(2 * nv + CLEARANCES * t, 2 * nv + CLEARANCES * (t + 1)):
                retention[p, i], drift[p, i] = kept, tree.clearance * (1.0 - kept**2)
                is_drawn[p, i] = 1.0 - handled
            kept, first = math.exp(-handled * h * speed / UNEVEN), 2 * nv + CLEARANCES * len(trees)
            for i in range(MASS):
                place = first + VALUES * t + i
                retention[p, place], drift[p, place] = kept, tree.surface[i] * (1.0 - kept**2)
            rate, moving = h * level**2, mode[PRESSED] * min(speed, 1.0)
            # In the loosest regime, contacts that should stick also creep and sink.
            creep = max(level, 1.0) ** 3
            for j in range(nv):
                term = terms[j]
                if term.tree == t:
                    is_drawn[p, j] = is_drawn[p, nv + j] = 1.0 - handled
                    drift[p, j] = rate * (stirred * creep * term.always[0] + moving * term.moving[0])
                    disturbance[p, nv + j] = (
                        rate * (stirred * term.always[1] + moving * moving * term.moving[1]) + h * term.stated
                    )
        margin[p] = min(2.5 * _spread(terms, len(trees), P[p], h), 4.0 * largest)
