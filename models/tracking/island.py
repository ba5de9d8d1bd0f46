"""The filter of one island: a set of trees that are near enough to touch."""

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ...dynamics import make_backend
from ...dynamics.stepping.free_motion import Drive
from ...estimation import RBPF, Belief, Step
from ...kernels.arrays import Floats
from ...kernels.records import record
from ..contact.feasibility import Feasibility
from ..contact.felt import Feeling
from ..contact.impacts import Impacts
from ..contact.last_step import closed_contacts
from ..contact.model import ContactModel, ContactTransition, Control
from ..contact.noise import ProcessNoise
from ..contact.pace import LONGEST_STEP, Pace
from ..contact.plausibility import Plausibility
from ..contact.slope_limits import SlopeLimits
from ..contact.splitting import Splitting
from ..contact.stepper import stepper_of
from ..contact.tally import Tally
from ..health.follower import Follower, Following, follower_of, judged
from ..health.patience import excused
from ..health.recovery import Recovery
from ..layout import Layout
from ..options import METHODS, Options
from ..scene.scene import Scene
from ..sensing.bias import Bias
from ..sensing.measurement import Measurement, Readings, Verdict
from ..sensing.runs import Doubted
from ..sensing.wrench import Felt, WrenchReading, bias_in
from .footprint import Footprint
from .particle_count import Demand, ParticleCount

# The drawn states differ by far more than a looser solve does.
_TOLERANCE = 1e-4  # m/s
_SWEEPS = 30
# An island that has been still for this many rows is not stepped until something acts on it.
_ASLEEP = 2
_LATELY = 0.1  # seconds


@record(eq=False)
class Island:
    """What is known of an island at one moment."""

    trees: tuple[int, ...]
    belief: Belief
    follower: Follower
    footprint: Footprint
    since: float  # when the last of its trees was first read
    feasible: bool = True  # False if no particle could be freed from overlap
    contacts: Floats | None = None  # as `closed_contacts` has them
    calm: int = 0  # how many whole rows in a row have left it still
    biases: Mapping[int, Bias] = attrs.field(factory=dict)  # of the wrench sensors that it has just read
    longest: float = 0.0  # the seconds that its next step may take
    swerves: Floats | None = None  # as `Pace.swerves` has them

    @property
    def mismatch(self) -> bool:
        return self.follower.in_charge or not self.feasible


@record(eq=False)
class Stride:
    """One time step of the whole scene. Without a `drive` no time passes."""

    t: float  # at the end
    drive: Drive | None
    driven: Floats  # the driven positions at the end
    elapsed: float  # since the previous row, at the start
    readings: Readings
    particles: Demand
    is_loaded: bool = False  # whether any force is applied


@record(eq=False)
class Nearby:
    """What acts on one island in a stride, and what it is felt by."""

    is_stirred: bool = False  # whether it has to be stepped, even if it is still
    wrenches: dict[int, WrenchReading] = attrs.field(factory=dict)
    biases: dict[int, Bias] = attrs.field(factory=dict)  # of the sensors that have just come near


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
        stepper = stepper_of(
            scene, layout, backend, solves=method.solves, tolerance=_TOLERANCE, sweeps=_SWEEPS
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
        self._feasibility = feasibility = Feasibility(layout, stepper, backend, scene.tolerance)
        self._pace = Pace(layout, stepper)
        self._model = functools.partial(
            ContactModel,
            layout,
            stepper,
            self._noise,
            Impacts(layout),
            Tally(layout, stepper),
            Feeling(scene, layout),
            SlopeLimits(layout),
            Plausibility(stepper, self._noise.prior),
            self.measurement,
            feasibility,
            method.holds_closed,
        )
        self._rbpf = functools.partial(
            RBPF,
            manifold=layout.manifold,
            kalman=options.kalman_component,
            before=method.before,
            after=method.after,
            narrower=Splitting(layout, self._noise.prior),
        )
        self._recovery = Recovery(layout, self.observed, self._noise)
        self._is_whole = mechanism is scene.mechanism
        bodies = [getattr(scene.sensors[index], "body", index) for index in self.measurement.channels]
        self._sole = {
            i for i, body in zip(self.measurement.channels, bodies, strict=True) if bodies.count(body) == 1
        }

    def rbpf(self, driven: Floats, particles: Demand | None = None, *, recovers: bool = False) -> RBPF:
        """The generic filter, for a step that ends with the driven joints at `driven`."""
        sizer = ParticleCount(self.layout, particles) if particles else None
        return self._rbpf(self._model(driven), sizer=sizer, recoverer=self._recovery if recovers else None)

    def first_belief(self, point: Floats, covariances: Floats) -> Belief:
        """A particle at `point` for each covariance, with the prior of all that follows the velocity."""
        layout, noise = self.layout, self._noise
        point = np.concatenate([point[: -layout.nc], noise.lasting_mean[-layout.nc :]])
        belief = Belief.from_gaussian(point, covariances[0], np.zeros((len(covariances), layout.mode_size)))
        return attrs.evolve(belief, covariance=covariances + np.diag(noise.lasting_variance))

    def populate(
        self, point: Floats, covariances: Floats, stride: Stride, rng: np.random.Generator
    ) -> Island:
        """The island of one tree, with a particle at `point` for each covariance."""
        layout, belief = self.layout, self.first_belief(point, covariances)
        self._noise.draw_regimes(belief.modes, rng)
        belief, feasible = self.rbpf(stride.driven).project(belief)
        follower = follower_of(point, covariances.mean(axis=0), stride.t)
        return Island(layout.trees, belief, follower, Footprint.of(belief, layout), stride.t, feasible)

    def advance(self, island: Island, stride: Stride, nearby: Nearby, rng: np.random.Generator) -> Outcome:
        """One step of the RBPF, checked against the follower if there are readings."""
        readings = stride.readings and self.measurement.own(stride.readings)
        drive, is_stirred = stride.drive, nearby.is_stirred
        if drive and stride.is_loaded:
            is_stirred = is_stirred or _is_pushed(self._own(drive))
        if island.calm >= _ASLEEP and not is_stirred:
            drive = None
        if readings and island.follower.runs:
            readings = Doubted(readings, island.follower.runs)
        if not drive and not readings:
            return Outcome(island, island.belief, ())
        drive = drive and (drive if self._is_whole else self._own(drive))
        is_watched = stride.t - island.follower.t < _LATELY
        known = {i: own for i, own in nearby.wrenches.items() if i not in nearby.biases}
        control = drive and Control(drive, stride.elapsed, nearby.biases, known, is_watched)
        # What is felt comes first and apart, so that the follower's contest is about poses alone.
        felt = Felt(nearby.wrenches) if nearby.wrenches else None
        steps, verdicts, biases = [], [], {}
        if felt:
            steps.append(self.rbpf(stride.driven, stride.particles).step(island.belief, control, felt, rng))
            verdicts, belief = _verdicts(steps[0], tuple(felt.readings)), steps[0].belief
            biases = {
                i: bias_in(belief.points, belief.covariance, belief.weights, self.layout, i)
                for i in felt.readings
            }
        if readings or not felt:
            belief, control = (steps[0].belief, None) if felt else (island.belief, control)
            rbpf = self.rbpf(stride.driven, stride.particles, recovers=True)
            steps.append(rbpf.step(belief, control, readings or None, rng))
        belief, feasible, contacts = steps[-1].belief, steps[-1].feasible, island.contacts
        longest, swerves = island.longest, island.swerves
        if isinstance(moved := steps[0].transition, ContactTransition):
            longest = self._pace.longest_step(moved.step, steps[0].belief)
            swerves = self._pace.swerves(moved.step, steps[0].belief)
            # The rows before the next step show the bodies at their velocity.
            longest = self._feasibility.clear_for(belief, moved.points, moved.step, longest)
            contacts = closed_contacts(moved.step, steps[0].belief.log_weights)
        follower, lost = island.follower, False
        if readings and (sensors := self.measurement.plan(readings).sensors):
            follower, lost, seen = self._reviewed(follower, steps[-1], stride, readings, sensors)
            verdicts += seen
        if lost or follower.in_charge or steps[-1].widening:
            longest = 0.0
        if lost:
            belief, feasible = self.rbpf(stride.driven).project(self.following.blend(belief, follower))
        footprint = Footprint.of(belief, self.layout)
        calm = footprint.is_still * (island.calm + bool(drive and not stride.elapsed))
        if drive and is_stirred:
            calm = 0
        longest = LONGEST_STEP if calm >= _ASLEEP else longest
        after = Island(
            island.trees, belief, follower, footprint, island.since, feasible, contacts, calm, biases,
            longest, swerves,
        )  # fmt: skip
        return Outcome(after, island.belief, tuple(steps), verdicts, lost)

    def _reviewed(
        self, follower: Follower, step: Step, stride: Stride, readings: Readings, sensors: Sequence[int]
    ) -> tuple[Follower, bool, list[Verdict]]:
        """The follower after the readings, whether it has long done better, and the verdicts on them."""
        belief, verdicts = step.belief, _verdicts(step, sensors)
        rejected = [verdict.sensor for verdict in verdicts if verdict.rejected]
        if rejected or follower.runs:
            plan = self.measurement.plan(readings)
            follower, rejected = excused(follower, stride.t, readings, plan, step, verdicts)
        follower, log_likelihood = self.following.read(follower, stride.t, readings, stride.driven, belief)
        gain = log_likelihood - (belief.log_evidence - step.predicted.log_evidence)
        refused = len(rejected) == len(verdicts) or not self._sole.isdisjoint(rejected)
        follower, lost = judged(follower, gain, len(readings) + len(verdicts) - 1, refused)
        if lost or follower.in_charge:
            verdicts = [attrs.evolve(v, rejected=v.rejected and follower.ignored) for v in verdicts]
        return follower, lost, verdicts

    def followed(self, island: Island, t: float) -> Belief:
        """The particles that estimates come from while the follower is in charge."""
        return self.following.blend(island.belief, self.following.coasted(island.follower, t))

    def _own(self, drive: Drive) -> Drive:
        loads = drive.wrenches.take(self.layout.source_bodies, 0), drive.torques.take(self.layout.source_v)
        return Drive(drive.duration, drive.q, drive.v, drive.acceleration, *loads, drive.gain)


def _is_pushed(drive: Drive) -> bool:
    return bool(drive.wrenches.any() or drive.torques.any())


def _verdicts(step: Step, sensors: Sequence[int]) -> list[Verdict]:
    """On each block of a step's reading."""
    assert step.correction is not None and step.observation is not None
    weights, found, blocks = step.belief.weights, step.correction, step.observation.blocks
    rejected, surprise = (weights.dot(found.rejected) > 0.5).tolist(), weights.dot(found.surprise).tolist()
    return list(map(Verdict, sensors, rejected, surprise, (blocks[1:] - blocks[:-1]).tolist()))
