"""One Stewart-Trinkle time step, for N states at once.

A single solve turns an overlap of d into a velocity of d / h. So there are two by default. The first finds
the mean velocity of the step, and moves the pose. The second finds the final velocity, on the contacts that
closed, with restitution in place of the gap term.

A step is solved at a deviation ξ = (δq, δv, δc) from each state. The clearance c says how real surfaces
differ from the modelled ones. It has three lengths for each tree: one is added to all its gaps, and two tilt
them. Against a driven body they are instead a shift in the world, since that body is not quite where its
joints say. ξ may go on with the trees' physical `values`, by which the linear model then has slopes too.
"""

import attrs
import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.records import record
from ...kernels.rows import twist
from ...kernels.vectors import dot
from ..backend import Backend
from ..mechanism import Mechanism
from ..mechanism.coordinates import Coordinates
from .fingers import REACH, SINK, Fingers, plan_travel, preload_pads, soften_pads
from .free_motion import Drive, FreeDynamics, FreeMotion, with_driven
from .offsets import CLEARANCES, SURFACE, free_velocity, normal_offsets
from .patches import LOAD, let_creep, recall, remember, shape_patches, spin_lever
from .problem import CARRIED, PUSH, STOP, TRAVEL, YIELDING, ContactProblem, ContactSolution, Solver
from .site_jacobians import SiteRows, site_rows
from .sites import Records, SiteFinder, Sites
from .solver import solve
from .values import VALUES, body_table, loose_table, reweigh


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
    values: Floats  # (N, trees, VALUES), or (N, 0, VALUES) for the model's own
    reach: Floats  # (N,), within which gaps have sites
    speed: Floats  # (N,), about that of the fastest point
    final_v: Floats  # (N, nv), with the driven coordinates

    def loads(self, most: int) -> Floats:
        """(N, most, LOAD), the contacts' forces, from which the next step starts."""
        last, loads = self.velocity, np.empty((len(self.deviation), most, LOAD))
        remember(last.rows.sites.records, last.problem.count, last.solution.impulse, self.duration, loads)
        return loads


class Stepper:
    """Solves time steps of a mechanism. `restitution` has a value for each pair.

    Contacts are rigid points, unless they are `patches` or on the pads of `fingers`.
    """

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
        patches: bool = False,
        fingers: Fingers | None = None,
    ) -> None:
        self.mechanism = mechanism
        self.coordinates = Coordinates(mechanism)
        self.finder = SiteFinder(mechanism, backend)
        self.levers = levers(mechanism)
        self._dynamics = FreeDynamics(mechanism, backend)
        self._solves, self._tolerance, self._sweeps, self._solver = solves, tolerance, sweeps, solver
        self._surfaces = np.empty(len(mechanism.pairs), SURFACE)
        self._surfaces["friction"], self._surfaces["restitution"] = mechanism.friction, restitution
        self.bodies = body_table(mechanism)
        self.loose = loose_table(mechanism)
        self.fingers = fingers = fingers or Fingers.of(mechanism, backend)
        self.has_patches, pad = patches, SINK * fingers.tolerance
        pairs = [(mechanism.colliders[a], mechanism.colliders[b]) for a, b in mechanism.pairs]
        self._spin_levers = np.array(
            [spin_lever(a, b, pad if fingers.finger[[a.body, b.body]].any() else 0.0) for a, b in pairs]
        )
        self._spins = np.count_nonzero(self._spin_levers) if patches else 0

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
        values: Floats | None = None,
        loads: Floats | None = None,
    ) -> SolvedStep:
        """Solve at each state's `deviation`, with the contacts within `margin` (N,) of the step's travel.

        The state with the largest of `weights` stands for all where one must. `grip` (N, trees) multiplies
        the friction of each tree's contacts. `loads` are those of the step before.
        """
        (N, _), h, fingers = v.shape, drive.duration, self.fingers
        free = self._dynamics.evaluate(q, v, drive, weights)
        if values is None:
            values = np.empty((N, 0, VALUES))
        else:
            motion = free.inverse_mass, free.acceleration, free.forced
            reweigh(self.loose, values, free.kinematics.rotation, free.v, *motion)
        speed, J = np.empty(N), free.kinematics.jacobian
        _speeds(free.v, free.acceleration, J, self.bodies, self.levers, h, speed)
        # An impact at one corner can send another down faster than any point moved before.
        reach = margin + (2.0 * h * speed + 1e-4)
        if len(fingers.force):
            reach = np.maximum(reach, 2 * REACH * fingers.tolerance)
        sites = self.finder.find(free.q, free.kinematics, reach)
        wanted, travel = np.ones(sites.records.shape, np.int64), np.zeros((N, len(fingers.force), TRAVEL))
        if travel.size:
            plan_travel(
                sites.records, sites.count, J, fingers.opening(free.v[0]), fingers.direction, fingers.hand,
                fingers.finger, fingers.tolerance, h, wanted, travel, np.empty(wanted.shape[1]),
            )  # fmt: skip
        grip = np.ones((N, self.mechanism.tree_count)) if grip is None else grip
        given = _Given(free, clearance, grip, values, deviation, h)
        lead = h / self._solves
        rows = self._rows(given, sites, wanted, free.v, h - lead, wanted.shape[1] + self._spins)
        guess = np.zeros(rows.surface.shape)
        if loads is not None:
            recall(loads, rows.sites.records, rows.sites.count, lead, guess)
        pose = last = self._solve(given, rows, free.v, guess, travel, lead, True)
        final_v = with_driven(pose.solution.velocity, drive.final_v)
        if self._solves == 2:
            last = self._final(given, pose, final_v)
            final_v = with_driven(last.solution.velocity, drive.final_v)
        return SolvedStep(free, deviation, h, pose, last, values, reach, speed, final_v)

    def _rows(
        self, given: "_Given", sites: Sites, wanted: Ints, v: Floats, ahead: float, room: int = 0
    ) -> SiteRows:
        J, nv = given.free.kinematics.jacobian, self.mechanism.estimated_nv
        return site_rows(sites, wanted, J, self.bodies, v, ahead, nv, room)

    def _final(self, given: "_Given", pose: Solve, v: Floats) -> Solve:
        """On the contacts that `pose` closed. Fingers that pressed go on pressing, however fast they open."""
        rows = self._rows(given, pose.rows.sites, pose.solution.mode, v, 0.0)
        guess, travel = np.zeros(rows.surface.shape), pose.problem.travel
        _warm_start(pose.solution.impulse, rows.origin, rows.sites.count, guess)
        if travel.size:
            travel = travel.copy()
            fastest = np.maximum(self.fingers.opening(v[0]), 0.0)
            travel[:, :, STOP] = (travel[:, :, CARRIED] > 0.0) * fastest
        return self._solve(given, rows, v, guess, travel, given.duration, False)

    def _solve(
        self,
        given: "_Given",
        rows: SiteRows,
        v: Floats,
        guess: Floats,
        travel: Floats,
        lead: float,
        is_first: bool,
    ) -> Solve:
        free, h, deviation, fingers = given.free, given.duration, given.deviation, self.fingers
        (N, K), sites, J = rows.origin.shape, rows.sites, free.kinematics.jacobian
        yielding = np.zeros((N, K), YIELDING)
        if travel.size:
            travel[:, :, PUSH] = lead * fingers.force
            compliance = fingers.softness / (h * lead)
            soften_pads(
                sites.records,
                sites.count,
                J,
                fingers.direction,
                fingers.hand,
                fingers.finger,
                compliance,
                yielding,
            )
        if self.has_patches:
            shape_patches(
                sites.records, sites.count, rows.jacobian, rows.surface, guess, J, v, self.bodies,
                given.values, self.mechanism.friction, self._spin_levers, yielding,
            )  # fmt: skip
        velocity, friction, approach = np.empty(free.acceleration.shape), np.empty((N, K)), np.empty((N, K))
        offset, gradient = np.empty((N, K, 3)), np.empty((N, K, deviation.shape[1]))
        free_velocity(free.v, free.acceleration, free.gradient, deviation, lead, velocity)
        normal_offsets(
            sites.records, sites.count, rows.jacobian, rows.surface, self._surfaces, self.bodies, free.v,
            free.acceleration, given.clearance, given.grip, given.values, deviation, h, is_first, lead == h,
            offset, gradient, friction, approach, yielding,
        )  # fmt: skip
        if self.has_patches and self.mechanism.nv > self.mechanism.estimated_nv:
            let_creep(
                sites.records, sites.count, rows.jacobian, rows.surface, guess, friction, v, self.bodies,
                yielding, np.empty(self.mechanism.tree_count),
            )  # fmt: skip
        if travel.size:
            preload_pads(sites.count, yielding, guess, int(is_first), offset)
        problem = ContactProblem(
            free.inverse_mass, velocity, rows.jacobian, offset, friction, sites.count, yielding, travel
        )
        return Solve(
            rows,
            problem,
            self._solver(problem, self._tolerance, self._sweeps, guess),
            gradient,
            approach,
            lead,
        )


@record(eq=False)
class _Given:
    """What both solves of a step start from."""

    free: FreeMotion
    clearance: Floats
    grip: Floats
    values: Floats
    deviation: Floats
    duration: float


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
def _speeds(
    v: Floats, acceleration: Floats, J: Floats, bodies: Records, levers: Floats, h: float, speed: Floats
) -> None:
    driven = 0.0
    for b in range(len(bodies)):
        if bodies[b].moves and bodies[b].tilt > 0.0 and v.shape[1] > acceleration.shape[1]:
            spin, velocity = twist(J[0, b][:, acceleration.shape[1] :], v[0][acceleration.shape[1] :])
            driven = max(driven, dot(velocity, velocity) ** 0.5 + dot(spin, spin) ** 0.5 / bodies[b].tilt)
    for p in range(len(v)):
        squares = driven * driven
        for j in range(acceleration.shape[1]):
            squares += (levers[j] * (abs(v[p, j]) + 0.25 * h * abs(acceleration[p, j]))) ** 2
        speed[p] = squares**0.5


@kernel
def _warm_start(impulse: Floats, origin: Ints, count: Ints, guess: Floats) -> None:
    """In lasting contact, the first solve gave half of the step's impulse."""
    for p in range(len(count)):
        for k in range(count[p]):
            for d in range(3):
                guess[p, k, d] = 2.0 * impulse[p, origin[p, k], d]
