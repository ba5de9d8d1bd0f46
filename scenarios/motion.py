"""The true motion of a scene: fine Stewart-Trinkle steps from a start."""

import warnings
from collections.abc import Callable

import attrs
import numpy as np

from ..dynamics import Backend
from ..dynamics.mechanism.coordinates import Coordinates
from ..dynamics.stepping.free_motion import Drive
from ..dynamics.stepping.patches import LOADS
from ..dynamics.stepping.problem import SLIDING
from ..dynamics.stepping.sites import LIMIT, LOOP, MIMIC, Records
from ..dynamics.stepping.stepper import Solve, SolvedStep
from ..estimation import NumericalError, VectorsAndRotations
from ..kernels.arrays import Floats, Ints
from ..kernels.jit import kernel
from ..models import Scene, WrenchSensor
from ..models.contact.physical_values import ValuePrior
from ..models.contact.stepper import stepper_of
from ..models.layout import FORCE, SLIP, TOUCH, Layout
from ..models.scene import columns
from ..models.sensing.tool import Tool
from .inputs import Inputs
from .wrenches import contact_impulse, own_impulses

# The solver stops when no contact's velocity changes by more, in m/s.
_SOLVER_TOLERANCE = 1e-8
# Repairing a start: the steps allowed, and the violation that may be left, in metres or radians.
_REPAIRS = 50
_REPAIRED = 1e-6
# A smaller overlap in metres is the curvature within one step, whatever the scene's tolerance.
_NOTICED = 1e-4


class Integrator:
    """Steps N states of a scene's estimated joints, with its restitution and random disturbance.

    Attributes:
        disturbance: The random walk of each velocity, per √s. Zero if the scene states none.
    """

    def __init__(self, scene: Scene, backend: Backend, tolerance: float, sweeps: int = 2000) -> None:
        mechanism, stated = scene.mechanism, scene.disturbance
        self.layout = Layout(scene, tuple(range(mechanism.tree_count)))
        self._stepper = stepper_of(scene, self.layout, backend, tolerance=tolerance, sweeps=sweeps)
        self._values = ValuePrior.of(scene, mechanism).mean[None]
        self._manifold = VectorsAndRotations(self.layout.nq, Coordinates(mechanism).quaternions.tolist())
        self.disturbance = np.zeros(self.layout.nv)
        if stated is not None:
            self.disturbance = np.where(self.layout.turning, stated.angular, stated.linear)

    def step(
        self, q: Floats, v: Floats, drive: Drive, before: SolvedStep | None = None
    ) -> tuple[Floats, Floats, SolvedStep]:
        """The next q and v. Raises FloatingPointError rather than return what no backend may be given."""
        N, layout = len(q), self.layout
        exact = np.zeros((N, layout.nc)), np.zeros((N, layout.drawn)), np.zeros(N)
        values = self._values.repeat(N, 0)
        loads = before.loads(LOADS * len(layout.trees)) if before else None
        step = self._stepper.solve(q, v, exact[0], drive, *exact[1:], values=values, loads=loads)
        q = self._manifold.plus(q, drive.duration * step.pose.solution.velocity)
        v = step.velocity.solution.velocity
        if not np.abs(q).max() + np.abs(v).max() < 1e12:
            raise FloatingPointError("the motion grew without bound")
        return q, v, step

    def disturbed(self, v: Floats, h: float, rng: np.random.Generator, scale: float = 1.0) -> Floats:
        """Velocities after h seconds of the random walk. It comes before contact, so what rests stays."""
        return v + (scale * h**0.5) * self.disturbance * rng.standard_normal(v.shape)


@attrs.frozen(eq=False)
class Motion:
    """A scene at T moments. Coordinates are the mechanism's, driven ones included."""

    t: Floats  # (T,)
    q: Floats  # (T, nq)
    v: Floats  # (T, nv)
    contact: (
        Floats  # (T, contact pairs, 3): since the start, how often points pressed and slid, and the impulse
    )
    felt: dict[int, Floats]  # for each wrench sensor, by its place: (T, 6), its impulses since the start


def move(
    scene: Scene,
    backend: Backend,
    inputs: Inputs,
    moments: Floats,
    longest_step: float,
    rng: np.random.Generator,
    on_progress: Callable[[float], None],
) -> Motion:
    """Step from the scene's initial state through the `moments`. Raises NumericalError."""
    integrator, driven = Integrator(scene, backend, _SOLVER_TOLERANCE), inputs.driven_at(moments)
    nv, pair_of = integrator.layout.nv, integrator.layout.body_pair_of
    q, v = _start(scene, integrator, driven[0])
    positions, velocities = np.empty((len(moments), q.shape[1])), np.zeros((len(moments), scene.mechanism.nv))
    positions[0], velocities[0, :nv] = q, v
    contact, squeezed = np.zeros((len(moments), len(scene.contact_pairs), 3)), False
    tools = {i: Tool(scene.mechanism, s) for i, s in enumerate(scene.sensors) if isinstance(s, WrenchSensor)}
    felt, step = {index: np.zeros((len(moments), 6)) for index in tools}, None
    for k, drives in enumerate(inputs.drives(moments, longest_step), start=1):
        for drive in drives:
            try:
                q, v, step = integrator.step(q, integrator.disturbed(v, drive.duration, rng), drive, step)
            except FloatingPointError as error:
                raise NumericalError(
                    f"Before t = {moments[k]:g}, {error}. Check the model's masses and inertias, and the "
                    "size of the forces and driven motions, or take a shorter step."
                ) from error
            final, sites = step.velocity.solution, step.velocity.rows.sites
            _tally(sites.records[0], sites.count[0], final.impulse[0], final.mode[0], pair_of, contact[k])
            for index, tool in tools.items():
                felt[index][k] += contact_impulse(tool, step)
        positions[k], velocities[k, :nv], velocities[k, nv:] = q, v, drive.v
        assert step is not None
        squeezed = squeezed or _warn_if_squeezed(scene, step.pose, moments[k])
        on_progress(k / (len(moments) - 1))
    positions = np.hstack([positions, driven])
    for index, tool in tools.items():
        if tool.sensor.includes_tool:
            felt[index] += own_impulses(tool, backend, moments, positions, velocities)
    sums = {index: impulses.cumsum(axis=0) for index, impulses in felt.items()}
    return Motion(moments, positions, velocities, contact.cumsum(axis=0), sums)


def _start(scene: Scene, integrator: Integrator, driven: Floats) -> tuple[Floats, Floats]:
    """The stated state. A pose that breaks a constraint is moved to one nearby that does not."""
    mechanism, given, nq, nv = scene.mechanism, scene.initial, integrator.layout.nq, integrator.layout.nv
    names = columns.position_columns(mechanism)[:nq]
    q = np.array([[given.get(name, mechanism.default_q[i]) for i, name in enumerate(names)]])
    v = np.array([[given.get(name, 0.0) for name in columns.velocity_columns(mechanism)[:nv]]])
    # A step from rest that is too short for any force to act only closes the violations.
    drive, first = attrs.evolve(Drive.idle(mechanism, 1e-5), q=driven), None
    for _ in range(_REPAIRS):
        moved, _, step = integrator.step(q, 0 * v, drive)
        depth, what = _worst_violation(scene, step.pose)
        if depth <= _REPAIRED:
            break
        q, first = moved, first or (depth, what)
    if first and depth > max(scene.tolerance, _NOTICED):
        raise ValueError(
            f"At the start, {first[1]}, and no pose nearby fits: in the last one tried, {what}. "
            "Give another initial state."
        )
    if first and first[0] > max(scene.tolerance, _NOTICED):
        warnings.warn(f"At the start, {first[1]}. The simulation starts from a pose that fits.", stacklevel=4)
    return q, v


def _warn_if_squeezed(scene: Scene, solve: Solve, t: float) -> bool:
    depth, what = _worst_violation(scene, solve)
    squeezed = depth > max(scene.tolerance, _NOTICED)
    if squeezed:
        advice = "Check that the driven motion leaves room, or take a shorter step."
        warnings.warn(f"At t = {t:g}, {what}. {advice}", stacklevel=4)
    return squeezed


def _worst_violation(scene: Scene, solve: Solve) -> tuple[float, str]:
    """At the start of a step: how far a constraint is broken at most, and that in words."""
    sites, mechanism = solve.rows.sites.records[0, : solve.rows.sites.count[0]], scene.mechanism
    if not len(sites):
        return 0.0, ""
    depths = np.where(sites["pair"] < LIMIT, np.abs(sites["gap"]), -sites["gap"])
    site, depth = sites[depths.argmax()], float(depths.max())
    if site["pair"] in (LIMIT, MIMIC):
        name = columns.tangent_columns(mechanism)[site["a"]]
        return depth, f"{name} is {depth:.3g} " + (
            "past its limit" if site["pair"] == LIMIT else "off its leader"
        )
    a, b = columns.alphabetical(mechanism.bodies[site["a"]].name, mechanism.bodies[site["b"]].name)
    fault = "have a pin that is open" if site["pair"] == LOOP else "overlap"
    return depth, f"{a} and {b} {fault} by {1000 * depth:.3g} mm"


@kernel
def _tally(sites: Records, count: int, impulse: Floats, mode: Ints, pair_of: Ints, sums: Floats) -> None:
    for k in range(count):
        if sites[k].pair >= 0 and impulse[k, 0] > 0.0:
            pair = pair_of[sites[k].pair]
            sums[pair, TOUCH] += 1.0
            sums[pair, SLIP] += mode[k] == SLIDING
            sums[pair, FORCE] += impulse[k, 0]
