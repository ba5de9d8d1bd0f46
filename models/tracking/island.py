"""The filter of one island: a set of trees that are near enough to touch."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...dynamics import make_backend
from ...dynamics.stepping.free_motion import Drive
from ...dynamics.stepping.stepper import Stepper
from ...estimation import RBPF, Belief, Step
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..contact.feasibility import Feasibility
from ..contact.impacts import Impacts
from ..contact.last_step import LastStep
from ..contact.model import ContactModel, ContactTransition, Control
from ..contact.noise import ProcessNoise
from ..contact.slope_limits import SlopeLimits
from ..contact.splitting import Splitting
from ..health.follower import Follower, Following, follower_of, judged
from ..health.recovery import Recovery
from ..layout import Layout
from ..options import METHODS, Options
from ..scene.scene import Scene
from ..sensing.measurement import Measurement, Plan, Readings, Verdict
from .particle_count import ParticleCount

# The drawn states differ by far more than a looser solve does.
_TOLERANCE = 1e-4  # m/s
_SWEEPS = 30


@record(eq=False)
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


@record(eq=False)
class Stride:
    """One time step of the whole scene. Without a `drive` no time passes."""

    t: float  # at the end
    drive: Drive | None
    driven: Floats  # the driven positions at the end
    starts_row: bool
    readings: Readings
    particles: int | None  # of every island, in place of what its belief needs


@record(eq=False)
class Outcome:
    """An island after a stride."""

    island: Island
    before: Belief
    step: Step  # that leads from `before` to the island's belief, unless it restarted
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
        feasibility = Feasibility(layout, stepper, backend, scene.tolerance)
        model = ContactModel(
            layout,
            stepper,
            self._noise,
            Impacts(layout),
            SlopeLimits(layout),
            self.measurement,
            feasibility,
            method.holds_closed,
            driven,
        )
        self._rbpf = RBPF(
            model,
            layout.manifold,
            options.kalman_component,
            method.before,
            method.after,
            narrower=Splitting(layout),
            recoverer=Recovery(layout, self.observed, self._noise),
        )
        self._is_whole = mechanism is scene.mechanism
        bodies = [getattr(scene.sensors[index], "body", index) for index in self.measurement.channels]
        self._sole = {
            i for i, body in zip(self.measurement.channels, bodies, strict=True) if bodies.count(body) == 1
        }

    def rbpf(self, driven: Floats, particles: int | None = None) -> RBPF:
        """The generic filter, for a step that ends with the driven joints at `driven`."""
        model = attrs.evolve(self._rbpf.model, driven=driven)  # type: ignore[misc]
        return attrs.evolve(self._rbpf, model=model, sizer=ParticleCount(particles))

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
        return Island(layout.trees, belief, follower, feasible)

    def advance(self, island: Island, stride: Stride, rng: np.random.Generator) -> Outcome:
        """One step of the RBPF, checked against the follower if there are readings."""
        readings, drive, last = (
            stride.readings and self.measurement.own(stride.readings),
            stride.drive,
            island.last,
        )
        control = drive and Control(
            drive if self._is_whole else self._own(drive), float(not stride.starts_row)
        )
        step = self.rbpf(stride.driven, stride.particles).step(island.belief, control, readings or None, rng)
        if isinstance(step.transition, ContactTransition):
            last = LastStep.of(step.transition.step, step.belief.log_weights)
        after = Island(island.trees, step.belief, island.follower, step.feasible, last)
        outcome = Outcome(after, island.belief, step)
        if readings and (plan := self.measurement.plan(readings)).sensors:
            return self._reviewed(outcome, stride, readings, plan)
        return outcome

    def _reviewed(self, outcome: Outcome, stride: Stride, readings: Readings, plan: Plan) -> Outcome:
        """Judge the readings, and restart if the follower has long done better."""
        island, before = outcome.island, outcome.before
        belief, feasible = island.belief, island.feasible
        verdicts = _verdicts(belief, outcome.step, plan)
        follower, log_likelihood = self.following.read(
            island.follower, stride.t, readings, stride.driven, belief
        )
        gain = log_likelihood - (belief.log_evidence - before.log_evidence)
        rejected = [verdict.sensor for verdict in verdicts if verdict.rejected]
        refused = len(rejected) == len(verdicts) or not self._sole.isdisjoint(rejected)
        follower, lost = judged(follower, gain, len(readings) + len(verdicts) - 1, refused)
        if lost:
            belief, feasible = self.rbpf(stride.driven).project(self.following.blend(belief, follower))
        if lost or follower.in_charge:
            verdicts = [attrs.evolve(v, rejected=v.rejected and follower.ignored) for v in verdicts]
        after = Island(island.trees, belief, follower, feasible, island.last)
        return Outcome(after, before, outcome.step, verdicts, lost)

    def shown(self, island: Island, t: float) -> Belief:
        """The particles that estimates come from."""
        if not island.follower.in_charge:
            return island.belief
        return self.following.blend(island.belief, self.following.coasted(island.follower, t))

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
