"""Where everything sits in a particle of an island: a set of trees that is filtered together.

A point is (q, v, c, θ, w) and a step likewise. Each tree has clearances c and physical values θ, and each
wrench sensor its six true values w and then its six biases. A particle's modes are slots of three numbers:
two for each tree, one for each two bodies that can collide, one for each wrench sensor, and then the loads
for the next solve.
"""

import numpy as np

from ..dynamics.mechanism import Mechanism
from ..dynamics.mechanism.coordinates import Coordinates
from ..dynamics.stepping.offsets import CLEARANCES
from ..dynamics.stepping.patches import LOAD, LOADS
from ..dynamics.stepping.stepper import levers
from ..dynamics.stepping.values import VALUES
from ..estimation import VectorsAndRotations
from ..kernels.arrays import Floats, Ints
from .scene.columns import position_columns
from .scene.physics import pair_names
from .scene.scene import Scene
from .scene.sensors import WrenchSensor

LEVEL, GRIP, PRESSED = range(3)  # of a tree: factors on its noise and its friction, and 1 while in contact
# Its second slot: its speed on what bears on it most, or -1 if that is its plain speed; 1 while a robot
# handles it; and 1 while a gripper holds it.
RELATIVE, HANDLED, HELD = range(3)
TOUCH, SLIP, FORCE = range(3)  # of two bodies, since the previous row
# Of a wrench sensor: by how many metres its touch is mistimed, and 1 while the particles disagree on a touch.
MISS, DISPUTED = range(2)
WRENCH = 12

# How fast a body may be when it is first seen: in m/s, by a spin that moves its faces at so many m/s, and
# for long links in rad/s.
_FIRST_VELOCITY, _FIRST_SPIN, _LEAST_SPIN = 1.0, 0.25, 2.0


class Layout:
    """The sizes and scales of an island's coordinates, and their places among those of the whole scene."""

    def __init__(self, scene: Scene, trees: tuple[int, ...]) -> None:
        whole = scene.mechanism
        self.trees = trees
        self.mechanism = part = whole if len(trees) == whole.tree_count else whole.restricted(trees)
        self.nq, self.nv = nq, nv = part.estimated_nq, part.estimated_nv
        self.wrench_sensors = [i for i, s in enumerate(scene.sensors) if isinstance(s, WrenchSensor)]
        self.drawn = drawn = 2 * nv + CLEARANCES * len(trees)  # what a contact state is drawn for
        self.values = slice(drawn, drawn + VALUES * len(trees))  # in a step
        self.dimension = self.values.stop + WRENCH * len(self.wrench_sensors)
        self.nc = nc = self.dimension - 2 * nv  # all that follows the velocity
        self.manifold = VectorsAndRotations(nq + nv + nc, Coordinates(part).quaternions.tolist())
        self.source_q, self.source_v = (_places(whole, part, name)[:n] for name, n in (("q", nq), ("v", nv)))
        self.source_bodies = _places(whole, part, "bodies")
        self.source_pairs = _places(whole, part, "pairs")

        self.position_names = position_columns(part)[:nq]

        names = pair_names(part)
        self.body_pairs = sorted(set(names))
        local = {pair: index for index, pair in enumerate(self.body_pairs)}
        self.body_pair_of = np.array([local[name] for name in names], dtype=np.int64)
        everywhere = {pair: index for index, pair in enumerate(scene.contact_pairs)}
        self.source_body_pairs = np.array([everywhere[pair] for pair in self.body_pairs], dtype=np.int64)

        own, Q, V = np.array(trees), whole.estimated_nq, whole.estimated_nv
        T = whole.tree_count
        lasting = np.concatenate(
            [
                _runs(own, CLEARANCES),
                CLEARANCES * T + _runs(own, VALUES),
                (CLEARANCES + VALUES) * T + np.arange(WRENCH * len(self.wrench_sensors)),
            ]
        )
        self.point_ids = np.concatenate([self.source_q, Q + self.source_v, Q + V + lasting])
        self.step_ids = np.concatenate([self.source_v, V + self.source_v, 2 * V + lasting])
        self.mode_ids = _runs(np.concatenate([own, T + own, 2 * T + self.source_body_pairs]), 3)
        self.first_pair = 2 * len(trees)  # its slot
        self.first_wrench = len(self.mode_ids) // 3  # likewise
        self.first_load = 3 * (self.first_wrench + len(self.wrench_sensors))  # its place
        self.mode_size = self.first_load + LOAD * LOADS * len(trees)

        self.tree_of, self.turning = np.zeros(nv, dtype=np.int64), part.turning[:nv]
        for body in part.bodies:
            self.tree_of[body.joint.v] = body.tree
        self.levers = levers(part)[:nv]
        # What a unit of each coordinate is worth in metres. Turning a cube, that is half its side.
        self.sizes = np.where(self.turning, self.levers / np.sqrt(3), 1.0)
        self.extents = np.array([self._extent(tree) for tree in range(len(trees))])

        spin = np.maximum(_FIRST_SPIN / self.sizes, _LEAST_SPIN)
        self.first_velocity_stds = np.where(self.turning, spin, _FIRST_VELOCITY)
        # The largest variances of (δq, δv). An angle that is wholly unknown has about this much.
        self.ceiling = np.concatenate([np.where(self.turning, 2.0, 1e3), np.full(nv, 100.0)]) ** 2

    def values_of(self, points: Floats) -> Floats:
        """(N, trees, VALUES)."""
        first = self.values.start + self.nq - self.nv
        return points[:, first : first + VALUES * len(self.trees)].reshape(len(points), -1, VALUES).copy()

    def is_handled(self, modes: Floats) -> bool:
        """Whether a robot handles any tree in any particle."""
        return bool(modes[:, 3 * len(self.trees) + HANDLED : 6 * len(self.trees) : 3].max() > 0)

    def _extent(self, tree: int) -> float:
        """The size of a tree, in metres."""
        radii = [body.radius / np.sqrt(3) for body in self.mechanism.bodies if body.tree == tree]
        return float(max([*self.sizes[self.turning & (self.tree_of == tree)], *radii]) or 0.05)

    def scaled(self, relative: float, angle: float) -> Floats:
        """For each velocity index: `angle` if it turns, and else `relative` times the size of its tree."""
        return np.where(self.turning, angle, relative * self.extents[self.tree_of])


def _runs(indices: Ints, length: int) -> Ints:
    return (length * indices[:, None] + np.arange(length)).ravel()


def _places(whole: Mechanism, part: Mechanism, what: str) -> Ints:
    return np.searchsorted(getattr(whole, f"source_{what}"), getattr(part, f"source_{what}"))
