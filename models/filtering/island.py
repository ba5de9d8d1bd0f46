"""The filter of one island: a set of trees that are near enough to touch."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...dynamics import make_backend
from ...dynamics.free_motion import Drive
from ...dynamics.stepper import Stepper
from ...estimation import RBPF, Belief, Step, Transition
from ...estimation.resampling import systematic
from ...kernels.arrays import Floats
from ...kernels.records import record
from ...kernels.tape import ONCE
from ..options import METHODS, Options
from ..scene import Scene
from .contact_model import ContactModel, ContactTransition, Control
from .feasibility import Feasibility
from .follower import Follower, Following, follower_of, judged
from .headcount import Headcount, Pace
from .impacts import Impacts
from .last_step import LastStep
from .layout import Layout
from .measurement import Measurement, Plan, Readings, Verdict
from .noise import ProcessNoise
from .recovery import Recovery, is_called_for
from .replay import MOST_ENTRIES, Replay
from .saturation import Saturation
from .splitting import WIDEST, Splitting

# The drawn states differ by far more than a looser solve does.
_TOLERANCE = 1e-4  # m/s
_SWEEPS = 30


@record(eq=False)
class Island:
    """What is known of an island at one moment."""

    trees: tuple[int, ...]
    belief: Belief
    follower: Follower
    pace: Pace
    feasible: bool = True  # False if no particle could be freed from overlap
    last: LastStep | None = None
    widths: Sequence[float] = ()  # `Splitting.widths` of the belief, if the last step found them

    @property
    def mismatch(self) -> bool:
        return self.follower.in_charge or not self.feasible


@record(eq=False)
class Stride:
    """One time step of the whole scene. Without a `drive` no time passes."""

    t: float  # at the end
    drive: Drive | None
    driven: Floats  # the driven positions at the end
    starts_row: bool
    readings: Readings
    particles: Headcount | None  # of every island, in place of its default


@record(eq=False)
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
        self._replay = Replay(self._rbpf, model, self._splitting) if is_default else None
        self.headcount = Headcount.default(mechanism)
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
        follower = follower_of(point, covariances.mean(axis=0), stride.t)
        return Island(layout.trees, belief, follower, Pace.starting(stride.t), feasible)

    def advance(self, island: Island, stride: Stride, rng: np.random.Generator, traced: bool) -> Outcome:
        """One step of the RBPF, checked against the follower if there are readings.

        Only if it is `traced` are the outcome's steps sure to last.
        """
        readings, plan = stride.readings and self.measurement.own(stride.readings), None
        if readings:
            plan = self.measurement.plan(readings)
        is_read = plan is not None and bool(plan.sensors)
        belief, drive, pace, last = island.belief, stride.drive, island.pace, island.last
        kept = 0.0 if stride.starts_row else 1.0
        steps: tuple[Step, ...] = ()
        if drive:
            drive = drive if self._is_whole else self._own(drive)
            typical, widest = island.widths or self._splitting.widths(belief).tolist()
            count = (stride.particles or self.headcount).wanted(
                len(belief.points), pace, stride.t, typical, is_read
            )
            if count != len(belief.points):
                ancestors = systematic(belief.weights, count, rng)
                belief = belief.take(ancestors)
                steps = (Step(belief, ancestors, None, None, belief, None, None, True),) if traced else ()
            if widest > WIDEST:
                steps += (self._splitting.narrowed(belief, rng),)
                belief = steps[-1].belief
        if drive and self._replay and not traced and belief.covariance.size <= MOST_ENTRIES:
            done = self._replay.step(belief, drive, kept, readings, plan, stride.driven, rng)
            belief, last, step, striking = done.belief, done.last, done.step, done.striking
            feasible, widths = True, done.widths
            if done.suspect:
                (belief, feasible), widths = self.rbpf(stride.driven).project(belief, step.transition), ()
        else:
            control = drive and Control(drive, kept)
            step = self.rbpf(stride.driven).step(belief, control, readings or None, rng)
            belief, feasible, widths, striking = step.belief, step.feasible, (), 0.0
            if isinstance(step.transition, ContactTransition):
                last = LastStep.of(step.transition.step, belief.log_weights, ONCE)
                striking = step.transition.striking.item()
        if is_read or striking >= 0.5:
            pace = pace.after(stride.t, is_read, striking >= 0.5)
        after = Island(island.trees, belief, island.follower, pace, feasible, last, widths)
        outcome = Outcome(after, island.belief, (*steps, step))
        return self._reviewed(outcome, stride, readings, plan, rng) if plan and is_read else outcome

    def _reviewed(
        self, outcome: Outcome, stride: Stride, readings: Readings, plan: Plan, rng: np.random.Generator
    ) -> Outcome:
        """Take a surprising reading again with accidents. Restart if the follower has long done better."""
        island, before, steps = outcome.island, outcome.before, outcome.steps
        belief, feasible = island.belief, island.feasible
        verdicts = _verdicts(belief, steps[-1], plan)
        if is_called_for(verdicts, len(belief)):
            predicted = attrs.evolve(steps[-1].predicted, log_evidence=before.log_evidence)
            plain = attrs.evolve(steps[-1], belief=predicted, observation=None, correction=None)
            step = self._with_accidents(predicted, stride.driven, readings, rng)
            steps, belief, feasible = (*steps[:-1], plain, step), step.belief, step.feasible
            verdicts = _verdicts(belief, step, plan)
        follower, log_likelihood = self.following.read(
            island.follower, stride.t, readings, plan, stride.driven, belief
        )
        gain = log_likelihood - (belief.log_evidence - before.log_evidence)
        rejected = [verdict.sensor for verdict in verdicts if verdict.rejected]
        refused = len(rejected) == len(verdicts) or not self._sole.isdisjoint(rejected)
        follower, lost = judged(follower, gain, len(readings) + len(verdicts) - 1, refused)
        if lost:
            belief, feasible = self.rbpf(stride.driven).project(self.following.blend(belief, follower))
        if lost or follower.in_charge:
            verdicts = [attrs.evolve(v, rejected=v.rejected and follower.ignored) for v in verdicts]
        widths = island.widths if belief is island.belief else ()
        after = Island(island.trees, belief, follower, island.pace, feasible, island.last, widths)
        return Outcome(after, before, steps, verdicts, lost)

    def shown(self, island: Island, t: float) -> Belief:
        """The particles that estimates come from."""
        if not island.follower.in_charge:
            return island.belief
        return self.following.blend(island.belief, self.following.coasted(island.follower, t))

    def _with_accidents(
        self, predicted: Belief, driven: Floats, readings: Readings, rng: np.random.Generator
    ) -> Step:
        """The correction again, with some particles widened."""
        doubtful, parents, added = self._recovery.with_accidents(predicted, rng)
        self._noise.loosen(doubtful.modes, added.sum(axis=1) > 0, rng)
        identity = np.broadcast_to(np.eye(added.shape[1]), doubtful.covariance.shape)
        widening = Transition(doubtful.modes, doubtful.points, identity, added)
        step = self.rbpf(driven).step(doubtful, None, readings, rng)
        return attrs.evolve(step, ancestors=parents, transition=widening)

    def _own(self, drive: Drive) -> Drive:
        loads = drive.wrenches.take(self.layout.source_bodies, 0), drive.torques.take(self.layout.source_v)
        return Drive(drive.duration, drive.q, drive.v, drive.acceleration, *loads)


def _verdicts(belief: Belief, step: Step, plan: Plan) -> Sequence[Verdict]:
    assert step.correction is not None
    weights, found = belief.weights, step.correction
    rejected = [False] * len(plan.sensors)
    if np.count_nonzero(found.rejected):
        rejected = (weights.dot(found.rejected) > 0.5).tolist()
    return list(map(Verdict, plan.sensors, rejected, weights.dot(found.surprise).tolist(), plan.sizes))
