"""Keeping each particle's angles narrow enough for a linear model.

Unseen, the doubt about an angle grows without bound, while gaps and levers are linear in it only over a
fraction of a radian. So a particle that has grown too wide draws a made-up reading of its angles from its own
Gaussian. That turns variance within particles into spread between them, and leaves the mixture as it was on
average.
"""

import math

import attrs
import numpy as np

from ...estimation import Belief, Gaussians, Kalman, Observation, Step
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.tape import ONCE, Tape
from .layout import Layout

# Deviations in radians: the most that an angle may have, and about what it is left with.
WIDEST, NARROWED = 0.5, 0.3


class Splitting:
    """Narrows the particles of one island."""

    def __init__(self, layout: Layout, kalman: Kalman) -> None:
        self._layout, self._kalman = layout, kalman
        mechanism, matters = layout.mechanism, layout.turning.copy()
        for index, body in enumerate(mechanism.bodies):
            kinds = {collider.shape.kind for collider in mechanism.colliders if collider.body == index}
            alone = sum(other.tree == body.tree for other in mechanism.bodies) == 1
            if (
                alone
                and body.joint.kind in ("free", "planar")
                and kinds == {"sphere"}
                and _is_centred(layout, index)
            ):
                matters[body.joint.v] = False
        self._angles = np.flatnonzero(matters)

    def widths(self, belief: Belief, tape: Tape = ONCE) -> Floats:
        """The typical deviation of the angles that matter, and the largest in any particle."""
        found = np.empty(2)
        tape.run(_widths, belief.log_weights, belief.covariance, self._angles, found)
        return found

    def narrowed(self, belief: Belief, rng: np.random.Generator) -> Step:
        angles, N = self._angles, len(belief)
        too_wide = belief.covariance[:, angles, angles] > WIDEST**2
        H = np.zeros((N, len(angles), self._layout.dimension))
        H[:, np.arange(len(angles)), angles] = too_wide / NARROWED
        spread = np.linalg.cholesky(H @ belief.covariance @ H.transpose(0, 2, 1) + np.eye(len(angles)))
        made_up = Observation(
            H,
            (spread @ rng.standard_normal(N * len(angles)).reshape(N, -1, 1))[:, :, 0],
            np.ones(len(angles)),
        )
        found = self._kalman.correct(Gaussians(np.zeros((N, H.shape[2])), belief.covariance), made_up)
        points = self._layout.manifold.plus(belief.points, found.posterior.mean)
        narrow = attrs.evolve(belief, points=points, covariance=found.posterior.covariance)
        return Step(narrow, None, None, None, belief, made_up, found, True)


def _is_centred(layout: Layout, body: int) -> bool:
    """A ball that is centred on its origin moves the same however it is turned."""
    mechanism = layout.mechanism
    offsets = [collider.X_BG[:3, 3] for collider in mechanism.colliders if collider.body == body]
    return not np.any([*offsets, mechanism.bodies[body].p_BC])


@kernel
def _widths(log_weights: Floats, P: Floats, angles: Ints, found: Floats) -> None:
    total = largest = 0.0
    for p in range(len(P)):
        weight = math.exp(log_weights[p]) / max(len(angles), 1)
        for i in angles:
            total, largest = total + weight * P[p, i, i], max(largest, P[p, i, i])
    found[0], found[1] = math.sqrt(abs(total)), math.sqrt(largest)
