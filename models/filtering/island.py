"""The filter of one island: a set of trees that are near enough to touch."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...dynamics import make_backend
from ...dynamics.free_motion import Drive
from ...dynamics.stepper import SolvedStep, Stepper
from ...estimation import RBPF, Belief, Step, Transition
from ...kernels.arrays import Floats, Ints
from ..options import METHODS, Options
from ..scene import Scene
from .contact_model import ContactModel, ContactTransition, Control
from .feasibility import Feasibility
from .follower import Follower, Following, follower_of, judged
from .impacts import Impacts
from .layout import Layout
from .measurement import Measurement, Plan, Readings, Verdict
from .noise import ProcessNoise
from .recovery import Recovery, is_called_for
from .replay import MOST_ENTRIES, Replay
from .saturation import Saturation
from .splitting import Splitting

# The drawn states differ by far more than a looser solve does.
_TOLERANCE = 1e-4  # m/s
_SWEEPS = 30


@attrs.frozen(eq=False)
class LastStep:
    """The contacts of the step that led to a belief, by particle."""

    sites: bytes  # (N, K) of SITE, whose bytes are copied several times faster than records
    count: Ints  # (N,)
    mode: Ints  # (N, K)
    impulse: Floats  # (N, K, 3)
    origins: Floats  # (N, nb, 3), of the bodies when it began
    duration: float


@attrs.frozen(eq=False)
class Island:
    """What is known of an island at one moment."""

    trees: tuple[int, ...]
    belief: Belief
    follower: Follower
    feasible: bool = True  # False if no particle could be freed from overlap
    last: LastStep | None = None

    @property
    def mismatch(self) -> bool:
        return self.follower.in_charge or not self.feasible


@attrs.frozen(eq=False)
class Stride:
    """One time step of the whole scene. Without a `drive` no time passes."""

    t: float  # at the end
    drive: Drive | None
    driven: Floats  # the driven positions at the end
    starts_row: bool
    readings: Readings
    particles: tuple[int, int]  # of each island: the usual number, and that while it is in doubt


@attrs.frozen(eq=False)
class Outcome:
    """An island after a stride."""

    island: Island
    before: Belief
    steps: tuple[Step, ...]  # that lead from `before` to the island's belief, unless it restarted
    verdicts: Sequence[Verdict] = ()
    restarted: bool = False


class IslandFilter:
    """The components that filter these trees. It holds no state."""

    def __init__(self, scene: Scene, options: Options, trees: tuple[int, ...]) -> None:
        self.layout = layout = Layout(scene, trees)
        mechanism, method = layout.mechanism, METHODS[options.method]
        self.backend = backend = make_backend(options.backend, mechanism)
        restitution = scene.pair_restitution[layout.source_pairs]
        stepper = Stepper(
            mechanism, backend, restitution, solves=method.solves, tolerance=_TOLERANCE, sweeps=_SWEEPS
        )
        self.measurement = Measurement(scene, layout, backend)
        self.literal = Measurement(scene, layout, backend, symmetric=False)
        driven = mechanism.default_q[layout.nq :]
        default = np.concatenate([mechanism.default_q[: layout.nq], np.zeros(layout.nv + layout.nc)])
        # A model's default pose is often singular, as for a straight arm.
        bent = np.zeros((1, layout.dimension))
        for body in mechanism.bodies:
            if body.joint.kind == "revolute" and not body.joint.driven:
                bent[0, body.joint.v] = 0.3
        self.observed = self.literal.observed(layout.manifold.plus(default[None], bent)[0], driven)
        self.following = Following(layout, self.measurement, self.observed)
        self._noise = ProcessNoise(scene, layout)
        self._splitting = Splitting(layout, options.kalman_component)
        self._recovery = Recovery(layout, self.observed)
        feasibility = Feasibility(layout, stepper, backend, scene.tolerance)
        model = ContactModel(
            layout,
            stepper,
            self._noise,
            Impacts(layout),
            Saturation(layout),
            self.measurement,
            feasibility,
            method.holds_closed,
            driven,
        )
        self._rbpf = RBPF(model, layout.manifold, options.kalman_component, method.before, method.after)
        # The paper's methods and other Kalman components are there for reference, and take the plain loop.
        is_default = options.method == "truncated" and options.kalman == "compiled"
        self._replay = Replay(self._rbpf, model) if is_default else None
        self._is_whole = mechanism is scene.mechanism
        bodies = [getattr(scene.sensors[index], "body", index) for index in self.measurement.channels]
        self._sole = {
            i for i, body in zip(self.measurement.channels, bodies, strict=True) if bodies.count(body) == 1
        }

    def rbpf(self, driven: Floats) -> RBPF:
        """The generic filter, for a step that ends with the driven joints at `driven`."""
        rbpf = self._rbpf
        if not len(driven):
            return rbpf
        model = attrs.evolve(rbpf.model, driven=driven)  # type: ignore[misc]
        return attrs.evolve(rbpf, model=model)

    def populate(
        self, point: Floats, covariances: Floats, stride: Stride, rng: np.random.Generator
    ) -> Island:
        """The island of one tree, with a particle at `point` for each covariance."""
        layout, covariances = self.layout, covariances.copy()
        modes = np.zeros((len(covariances), len(layout.mode_ids)))
        self._noise.draw_regimes(modes, rng)
        covariances[:, -layout.nc :, -layout.nc :] = self._noise.clearance_variance * np.eye(layout.nc)
        belief = attrs.evolve(Belief.from_gaussian(point, covariances[0], modes), covariance=covariances)
        belief, feasible = self.rbpf(stride.driven).project(belief)
        return Island(layout.trees, belief, follower_of(point, covariances.mean(axis=0), stride.t), feasible)

    def advance(self, island: Island, stride: Stride, rng: np.random.Generator, traced: bool) -> Outcome:
        """One step of the RBPF, checked against the follower if there are readings.

        Only if it is `traced` are the outcome's steps sure to last.
        """
        readings = stride.readings and self.measurement.own(stride.readings)
        plan = self.measurement.plan(readings) if readings else None
        control = stride.drive and Control(self._own(stride.drive), stride.starts_row)
        rbpf = self.rbpf(stride.driven)
        unseen = stride.t - island.follower.t
        first = self._splitting.prepare(island.belief, stride.particles, unseen, rng) if control else ()
        belief = first[-1].belief if first else island.belief
        if self._replay and control and not traced and belief.covariance.size <= MOST_ENTRIES:
            step = self._replay.step(rbpf, belief, control, readings, plan, stride.driven, rng)
        else:
            step = rbpf.step(belief, control, readings or None, rng)
        steps: tuple[Step, ...] = (step,)
        verdicts, lost = (_verdicts(step, plan) if plan else ()), False
        if plan and is_called_for(verdicts, len(step.belief)):
            steps = self._with_accidents(rbpf, step, readings, rng)
            step = steps[-1]
            verdicts = _verdicts(step, plan)
        belief, follower, feasible = step.belief, island.follower, step.feasible
        if plan and verdicts:
            follower, log_likelihood = self.following.read(
                follower, stride.t, readings, plan, stride.driven, belief
            )
            gain = log_likelihood - (belief.log_evidence - island.belief.log_evidence)
            refused = all(v.rejected for v in verdicts) or any(
                v.rejected and v.sensor in self._sole for v in verdicts
            )
            follower, lost = judged(follower, gain, len(readings) + len(verdicts) - 1, refused)
            if lost:
                belief, feasible = rbpf.project(self.following.blend(belief, follower))
            if lost or follower.in_charge:
                verdicts = [attrs.evolve(v, rejected=v.rejected and follower.ignored) for v in verdicts]
        last = island.last
        if isinstance(steps[0].transition, ContactTransition):
            last = _last_step(steps[0].transition.step)
        after = Island(island.trees, belief, follower, feasible, last)
        return Outcome(after, island.belief, first + steps, verdicts, lost)

    def shown(self, island: Island, t: float) -> Belief:
        """The particles that estimates come from."""
        if not island.follower.in_charge:
            return island.belief
        return self.following.blend(island.belief, self.following.coasted(island.follower, t))

    def _with_accidents(
        self, rbpf: RBPF, step: Step, readings: Readings, rng: np.random.Generator
    ) -> tuple[Step, Step]:
        """The prediction of `step`, and then its correction again, with some particles widened."""
        doubtful, parents, added = self._recovery.with_accidents(step.predicted, rng)
        self._noise.loosen(doubtful.modes, added.sum(axis=1) > 0, rng)
        identity = np.broadcast_to(np.eye(added.shape[1]), doubtful.covariance.shape)
        widening = Transition(doubtful.modes, doubtful.points, identity, added)
        return (
            attrs.evolve(step, belief=step.predicted, observation=None, correction=None),
            attrs.evolve(rbpf.step(doubtful, None, readings, rng), ancestors=parents, transition=widening),
        )

    def _own(self, drive: Drive) -> Drive:
        if self._is_whole:
            return drive
        loads = drive.wrenches.take(self.layout.source_bodies, 0), drive.torques.take(self.layout.source_v)
        return Drive(drive.duration, drive.q, drive.v, drive.acceleration, *loads)


def _verdicts(step: Step, plan: Plan) -> Sequence[Verdict]:
    if step.correction is None:
        return ()
    weights = step.belief.weights
    rejected = [share > 0.5 for share in weights.dot(step.correction.rejected).tolist()]
    return list(
        map(Verdict, plan.sensors, rejected, weights.dot(step.correction.surprise).tolist(), plan.sizes)
    )


def _last_step(step: SolvedStep) -> LastStep:
    sites, solution = step.velocity.rows.sites, step.velocity.solution
    arrays = (
        sites.count.copy(),
        solution.mode.copy(),
        solution.impulse.copy(),
        step.free.kinematics.position.copy(),
    )
    return LastStep(sites.records.tobytes(), *arrays, float(step.duration))
