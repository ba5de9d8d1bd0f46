"""The wrench on a hand that holds a block, and its slopes."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from wrist_scenes import MASS, SHUT, G, lift_scene

from contactfilter.dynamics import make_backend
from contactfilter.dynamics.stepping.adapter import Gauges, linearise
from contactfilter.dynamics.stepping.free_motion import Drive
from contactfilter.dynamics.stepping.offsets import CLEARANCES
from contactfilter.dynamics.stepping.patches import LOADS
from contactfilter.dynamics.stepping.values import CENTRE, VALUES
from contactfilter.dynamics.stepping.values import MASS as LOG_MASS
from contactfilter.models.contact.stepper import stepper_of
from contactfilter.models.layout import Layout

STEP, ROLL, HAND = 0.01, 0.4, np.array([0, 0, 0.33])
OFF_CENTRE = np.array([0, 0.004, -0.1])  # of the block, in the hand
FIRST_VALUE = 12 + CLEARANCES
N = FIRST_VALUE + VALUES


class Grasp:
    """The hand is rolled and still, and the block has settled between its fingers."""

    def __init__(self, solves):
        scene = lift_scene()
        mechanism, turn = scene.mechanism, Rotation.from_rotvec([ROLL, 0, 0])
        backend, idle = make_backend("compiled", mechanism), Drive.idle(mechanism, STEP)
        self.stepper = stepper_of(
            scene, Layout(scene, (0,)), backend, tolerance=1e-13, sweeps=20_000, solves=solves
        )
        driven = mechanism.default_q.copy()
        for name, position in (("lift", 0.2), ("roll", ROLL), ("left", SHUT), ("right", SHUT)):
            driven[mechanism.joint(name).q] = position
        self.drive = Drive(STEP, driven[7:], idle.v, idle.acceleration, idle.wrenches, idle.torques)
        self.carried = np.array([[b.name in ("hand", "left_pad", "right_pad") for b in mechanism.bodies]])
        self.q = np.append(turn.as_quat(scalar_first=True), HAND + turn.apply(OFF_CENTRE))[None]
        self.v, self.loads = np.zeros((1, 6)), None
        for _ in range(30):
            step = self.solved(np.zeros(N))
            self.q = self.stepper.coordinates.plus(self.q, STEP * step.pose.solution.velocity)
            self.v, self.loads = step.velocity.solution.velocity, step.loads(LOADS)

    def solved(self, change):
        dq, dv, clearance, values = np.split(change[None], [6, 12, FIRST_VALUE], axis=1)
        q, nothing = self.stepper.coordinates.plus(self.q, dq), np.zeros((1, N))
        return self.stepper.solve(
            q, self.v + dv, clearance, self.drive, nothing, np.full(1, 0.005), values=values[None],
            loads=self.loads,
        )  # fmt: skip

    def wrench(self, change):
        """About the hand's origin and in the world's axes: the slopes by the state, and then the value."""
        step = self.solved(change)
        gauges = Gauges(self.carried.astype(np.int64), step.free.kinematics.position[:, None] - HAND)
        return linearise(self.stepper, step, gauges).impulses[0, 0, :, : N + 1] / STEP


grasp = functools.cache(Grasp)


@pytest.mark.parametrize(("factor", "shift"), [(1.0, [0, 0, 0]), (1.4, [0.003, -0.002, 0.005])])
def test_a_held_block_reads_its_weight_and_that_weights_moment(factor, shift):
    change = np.zeros(N)
    change[FIRST_VALUE + LOG_MASS], change[FIRST_VALUE + CENTRE :] = np.log(factor), shift
    weight = np.array([0, 0, -factor * MASS * G])
    moment = np.cross(Rotation.from_rotvec([ROLL, 0, 0]).apply(OFF_CENTRE + shift), weight)
    found = grasp(2).wrench(change)[:, N]
    assert found[:3] == pytest.approx(weight, abs=0.05) and found[3:] == pytest.approx(moment, abs=0.005)


# The second of two solves starts its pads from the first one's forces, which the linear model takes as given.
# Those depend on the gaps, so the slopes by what changes a gap are those of one solve.
@pytest.mark.parametrize(("solves", "by"), [(1, np.r_[:6, 12:FIRST_VALUE]), (2, np.r_[6:12, FIRST_VALUE:N])])
def test_the_slopes_match_finite_differences(solves, by):
    # Typical deviations: of the turn and the place, of both velocities, of clearances, and of the values.
    sizes = np.repeat([0.02, 1e-3, 0.02, 1e-3, 1e-3, 0.2, 3e-3], [3, 3, 3, 3, CLEARANCES, CENTRE, 3])
    nudges, wrench = 1e-3 * np.diag(sizes)[by], grasp(solves).wrench
    differences = np.array([wrench(nudge)[:, N] - wrench(-nudge)[:, N] for nudge in nudges]).T / 2e-3
    slopes, levers = wrench(np.zeros(N))[:, by] * sizes[by], np.repeat([1.0, 0.1], 3)[:, None]
    assert np.abs(differences).max() > 0.5
    np.testing.assert_allclose(slopes / levers, differences / levers, rtol=0.02, atol=0.005)
