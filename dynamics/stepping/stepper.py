"""One Stewart-Trinkle time step, for N states at once.

A single solve turns an overlap of d into a velocity of d / h. So there are two by default. The first finds
the mean velocity of the step, and moves the pose. The second finds the final velocity, on the contacts that
closed, with restitution in place of the gap term.

A step is solved at a deviation ξ = (δq, δv, δc) from each state. The clearance c says how real surfaces
differ from the modelled ones. It has three lengths for each tree: one is added to all its gaps, and two tilt
them.
"""

import functools

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ..backend import Backend
from ..mechanism import Mechanism
from ..mechanism.coordinates import Coordinates
from .free_motion import Drive, FreeDynamics, FreeMotion, with_driven
from .offsets import BODY, CLEARANCES, SURFACE, free_velocity, normal_offsets
from .site_jacobians import SiteRows, moving_bodies, site_rows
from .sites import SiteFinder, Sites
from .solver import ContactProblem, ContactSolution, Solver, solve


@attrs.frozen(eq=False)
class Solve:
    """One contact problem, its solution, and how it depends on the deviation."""

    rows: SiteRows
    problem: ContactProblem
    solution: ContactSolution
    offset_gradient: Floats  # (N, K, n), of each normal row's offset
    approach: Floats  # (N, K), the speed at which each gap was closing
    lead: float  # the seconds of free acceleration in `problem.free_velocity`


@attrs.frozen(eq=False)
class SolvedStep:
    """`pose` gives the velocity that moves the pose, and `velocity` the final one. They may be one solve."""

    free: FreeMotion
    deviation: Floats  # (N, n)
    duration: float
    pose: Solve
    velocity: Solve


class Stepper:
    """Solves time steps of a mechanism. `restitution` has a value for each pair."""

    def __init__(
        self,
        mechanism: Mechanism,
        backend: Backend,
        restitution: Floats | float = 0.0,
        *,
        solves: int = 2,
        tolerance: float = 1e-10,
        sweeps: int = 2000,
        solver: Solver = solve,
    ) -> None:
        self.mechanism = mechanism
        self.coordinates = Coordinates(mechanism)
        self.finder = SiteFinder(mechanism, backend)
        self.moving = moving_bodies(mechanism)
        self.levers = levers(mechanism)
        self._dynamics = FreeDynamics(mechanism, backend)
        self._solves, self._tolerance, self._sweeps, self._solver = solves, tolerance, sweeps, solver
        self._surfaces = np.empty(len(mechanism.pairs), SURFACE)
        self._surfaces["friction"], self._surfaces["restitution"] = mechanism.friction, restitution
        self._bodies = np.array([(b.tree, 1 / (b.radius or np.inf)) for b in mechanism.bodies], BODY)

    def advance(self, q: Floats, v: Floats, drive: Drive) -> tuple[Floats, Floats, SolvedStep]:
        """The next estimated coordinates of (N, nq) and (N, nv) states."""
        exact = np.zeros((len(q), CLEARANCES * self.mechanism.tree_count))
        step = self.solve(q, v, exact, drive, np.hstack([0 * v, 0 * v, exact]), np.zeros(len(q)))
        moved = self.coordinates.plus(q, drive.duration * step.pose.solution.velocity)
        return moved, step.velocity.solution.velocity, step

    def solve(
        self,
        q: Floats,
        v: Floats,
        clearance: Floats,
        drive: Drive,
        deviation: Floats,
        margin: Floats,
        weights: Floats | None = None,
        grip: Floats | None = None,
    ) -> SolvedStep:
        """Solve at each state's `deviation`, with the contacts within `margin` (N,) of the step's travel.

        The state with the largest of `weights` stands for all where one must. `grip` (N, trees) multiplies
        the friction of each tree's contacts.
        """
        h, nv = drive.duration, v.shape[1]
        flaws = clearance, np.ones((len(q), self.mechanism.tree_count)) if grip is None else grip
        free = self._dynamics.evaluate(q, v, drive, weights)
        reach = np.empty(len(q))
        _reach(free.v, free.acceleration, self.levers, h, margin, reach)
        sites = self.finder.find(free.q, free.kinematics, reach)

        def solved(
            sites: Sites, wanted: Ints, v: Floats, ahead: float, lead: float, first: Solve | None
        ) -> Solve:
            rows = site_rows(sites, wanted, free.kinematics.jacobian, self.moving, v, ahead, nv)
            return self._solve(free, rows, flaws, deviation, h, lead, first)

        everything = _ones(sites.records.shape)
        if self._solves == 1:
            only = solved(sites, everything, free.v, 0.0, h, None)
            return SolvedStep(free, deviation, h, only, only)
        half = 0.5 * h
        pose = solved(sites, everything, free.v, half, half, None)
        mean_v = with_driven(pose.solution.velocity, drive.v)
        return SolvedStep(
            free, deviation, h, pose, solved(pose.rows.sites, pose.solution.mode, mean_v, 0.0, h, pose)
        )

    def _solve(
        self,
        free: FreeMotion,
        rows: SiteRows,
        flaws: tuple[Floats, Floats],
        deviation: Floats,
        h: float,
        lead: float,
        first: Solve | None,
    ) -> Solve:
        sites, (N, K) = rows.sites, rows.origin.shape
        velocity, friction, approach = np.empty(free.acceleration.shape), np.empty((N, K)), np.empty((N, K))
        offset, gradient = np.empty((N, K, 3)), np.empty((N, K, deviation.shape[1]))
        free_velocity(free.v, free.acceleration, free.gradient, deviation, lead, velocity)
        normal_offsets(
            sites.records,
            sites.count,
            rows.jacobian,
            rows.surface,
            self._surfaces,
            self._bodies,
            free.v,
            free.acceleration,
            *flaws,
            deviation,
            h,
            first is None,
            lead is h,
            offset,
            gradient,
            friction,
            approach,
        )
        problem = ContactProblem(free.inverse_mass, velocity, rows.jacobian, offset, friction, sites.count)
        guess = None
        if first is not None:
            guess = np.empty((N, K, 3))
            _warm_start(first.solution.impulse, rows.origin, sites.count, guess)
        solution = self._solver(problem, self._tolerance, self._sweeps, guess)
        return Solve(rows, problem, solution, gradient, approach, lead)


@functools.lru_cache(16)
def _ones(shape: tuple[int, ...]) -> Ints:
    return np.ones(shape, np.int64)


def levers(mechanism: Mechanism) -> Floats:
    """For each velocity, about how far a unit of it moves the farthest point that it carries, in metres."""
    extents = [body.radius for body in mechanism.bodies]
    found, turning = np.ones(mechanism.nv), mechanism.turning
    for index in range(len(extents) - 1, 0, -1):
        body = mechanism.bodies[index]
        joint = body.joint
        if extents[index] == 0.0:
            gyration = np.sqrt(np.trace(body.inertia) / body.mass) if body.mass > 0 else 0.0
            extents[index] = float(np.linalg.norm(body.p_BC) + gyration)
        extent = extents[index] + float(np.linalg.norm(joint.X_BM[:3, 3]))
        found[joint.v][turning[joint.v]] = extent or 1.0
        extents[joint.parent] = max(extents[joint.parent], extent + float(np.linalg.norm(joint.X_PF[:3, 3])))
    return found


@kernel
def _reach(v: Floats, acceleration: Floats, levers: Floats, h: float, margin: Floats, reach: Floats) -> None:
    for p in range(len(v)):
        speed = 0.0
        for j in range(v.shape[1]):
            gained = h * abs(acceleration[p, j]) if j < acceleration.shape[1] else 0.0
            speed += (levers[j] * (abs(v[p, j]) + gained)) ** 2
        # An impact at one corner can send another down faster than any point moved before.
        reach[p] = margin[p] + 2.0 * h * speed**0.5 + 1e-4


@kernel
def _warm_start(impulse: Floats, origin: Ints, count: Ints, guess: Floats) -> None:
    """In lasting contact, the first solve gave half of the step's impulse."""
    for p in range(len(count)):
        for k in range(count[p]):
            for d in range(3):
                guess[p, k, d] = 2.0 * impulse[p, origin[p, k], d]
