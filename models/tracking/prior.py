"""A tree's first Gaussian, from the scene's initial state and the first readings."""

import numpy as np

from ...estimation import CompiledKalman, Gaussians, Observation
from ...kernels.arrays import Floats
from ..layout import Layout
from ..scene import columns
from ..scene.scene import Scene
from ..sensing.measurement import Measurement, Readings
from .cameras import Beside

# Particles scale the first velocity's deviations by these, (linear, angular): a body may be at rest or
# be thrown hard.
_VARIETY = ((1.0, 0.7), (1.0, 0.5), (1.0, 1.0), (0.05, 0.05), (1.0, 0.5), (1.0, 0.7), (1.7, 1.7), (0.7, 0.5))
_UNREAD = 10.0  # metres or radians
# Of what the scene states without a deviation: metres, and metres a second.
_STATED_POSE = 0.001
_STATED_VELOCITY = 0.01
# Of a pose that nothing tells, around the model's default: in sizes of the tree, and in radians.
_GUESSED = 0.3

_ITERATIONS = 30
# In one iteration. A chain of joints overshoots near a singular pose, which a single joint has not.
_LARGEST_TURN_OF_CHAIN = 1.0
# After a step of this size, what is left is about its square.
_CONVERGED = 1e-3


class Start:
    """The prior of one tree. `observed` marks what its sensors read, and `level` what rests on a support."""

    def __init__(
        self, scene: Scene, layout: Layout, measurement: Measurement, observed: np.ndarray, level: np.ndarray
    ) -> None:
        self._layout, self._measurement = layout, measurement
        mechanism, nq, nv, given = layout.mechanism, layout.nq, layout.nv, scene.initial
        positions, velocities = (
            columns.position_columns(mechanism)[:nq],
            columns.velocity_columns(mechanism)[:nv],
        )
        tangents = columns.tangent_columns(mechanism)[:nv]
        q = [
            given.get(name, default)
            for name, default in zip(positions, mechanism.default_q[:nq], strict=True)
        ]
        self.point = np.array([*q, *(given.get(name, 0.0) for name in velocities), *np.zeros(layout.nc)])
        self.stated = np.array([name in given or _quaternion_of(name) in given for name in tangents])
        self._unread = observed & ~self.stated
        self.needs_readings = bool(self._unread.any())
        pose = np.where(self.stated | level, _STATED_POSE / layout.sizes, layout.scaled(_GUESSED, _GUESSED))
        # What no sensor follows is taken to be at rest, unless it is part of something that moves.
        moving = (observed.any() & ~level) & [name not in given for name in velocities]
        velocity = np.where(moving, layout.first_velocity_stds, _STATED_VELOCITY / layout.sizes)
        stds = [*np.where(self._unread, _UNREAD, pose), *velocity]
        stds = [given.get(f"{name}_std", std) for name, std in zip(tangents + velocities, stds, strict=True)]
        self._variances = np.concatenate([np.square(stds), np.zeros(layout.nc)])
        vague = moving & [f"{name}_std" not in given for name in velocities]
        self._variety = np.ones((len(_VARIETY), layout.dimension))
        self._variety[:, nv : 2 * nv] = np.where(
            vague, np.array(_VARIETY)[:, layout.turning.astype(int)], 1.0
        )
        self._anchored = np.concatenate([~self._unread, np.ones(nv + layout.nc, dtype=bool)])
        joints = sum(body.joint.kind != "weld" and not body.joint.driven for body in mechanism.bodies)
        self._largest_turn = _LARGEST_TURN_OF_CHAIN if joints > 1 else np.pi

    def fit(
        self, readings: Readings, driven: Floats, beside: Beside | None = None
    ) -> tuple[Floats, Floats, bool]:
        """Mean and covariance given `readings`, by Gauss-Newton, and whether they tell enough."""
        layout, manifold = self._layout, self._layout.manifold
        point, prior = self.point[None], np.diag(self._variances)[None]
        covariance = prior
        for _ in range(_ITERATIONS if readings else 0):
            seen = (beside or self._measurement).observe(point, None, readings, driven)
            mean = self._anchored * manifold.minus(self.point[None], point)
            trusted = Observation(seen.matrix, seen.residual, seen.variance)
            posterior = CompiledKalman().correct(Gaussians(mean, prior), trusted).posterior
            turn = np.abs(posterior.mean[0, : layout.nv][layout.turning]).max(initial=0.0)
            point = manifold.plus(point, posterior.mean / max(turn / self._largest_turn, 1.0))
            covariance = posterior.covariance
            if np.abs(posterior.mean).max() < _CONVERGED:
                break
        left = covariance[0].diagonal()[: layout.nv][self._unread]
        return point[0], covariance[0], bool(np.all(left < 0.1 * _UNREAD**2))

    def varied(self, covariance: Floats, count: int) -> Floats:
        """A covariance for each of `count` particles, which differ in how fast they take the tree to be."""
        scales = self._variety.take(np.arange(count), 0, mode="wrap")
        return covariance * scales[:, None] * scales[:, :, None]


def _quaternion_of(name: str) -> str:
    label, _, coordinate = name.rpartition(".")
    return f"{label}.qw" if coordinate in ("rx", "ry", "rz") else name
