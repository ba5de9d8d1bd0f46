"""Motions with a closed form."""

import attrs
import numpy as np
import pytest
from pydrake import geometry
from pydrake.multibody import tree
from scipy.spatial.transform import Rotation

from contactfilter.dynamics import Loop, reference
from contactfilter.dynamics.stepping import solver
from contactfilter.dynamics.stepping.free_motion import Drive

from contact_cases import LEVEL, STEP, Bench, G, box_on_floor, simulate, stepper_of

pytestmark = pytest.mark.drake
both = pytest.mark.parametrize("solve", [solver.solve, reference.solve], ids=["fast", "reference"])
RESTING = [*LEVEL, 0.0, 0.0, 0.05]
STILL = np.zeros(6)


def slope(angle):
    """Gravity as a ramp feels it, when x points downhill."""
    return G * np.sin(angle), 0.0, -G * np.cos(angle)


def test_free_flight_is_a_parabola():
    q, v = simulate(stepper_of(box_on_floor()), [*LEVEL, 0, 0, 1], [0, 0, 3, 1, 0, 2], 30)
    np.testing.assert_allclose(q[-1], [np.cos(0.45), 0, 0, np.sin(0.45), 0.3, 0, 1.6 - G * 0.045], atol=1e-9)
    np.testing.assert_allclose(v[-1], [0, 0, 3, 1, 0, 2 - 0.3 * G], atol=1e-9)


@pytest.mark.parametrize(
    ("solve", "heading"), [(solver.solve, 0.0), (solver.solve, 1.0), (reference.solve, np.pi / 4)]
)
@pytest.mark.parametrize(("mu", "speed"), [(0.2, 1.0), (0.7, 2.0)])
def test_a_sliding_box_stops_after_v_squared_over_2_mu_g(solve, heading, mu, speed):
    along = np.array([np.cos(heading), np.sin(heading), 0.0])
    q, v = simulate(stepper_of(box_on_floor(mu), solver=solve), RESTING, [0, 0, 0, *(speed * along)], 60)
    # The box stops somewhere within its last step.
    atol = mu * G * STEP**2 / 4
    np.testing.assert_allclose(q[-1, 4:] - q[0, 4:], along * speed**2 / (2 * mu * G), atol=atol)
    np.testing.assert_allclose(v[-1], 0.0, atol=1e-8)


@pytest.mark.parametrize(("angle", "mu"), [(0.3, 0.32), (0.3, 0.30), (0.6, 0.2)])
def test_a_box_on_a_ramp_slides_only_beyond_the_angle_of_friction(angle, mu):
    _, v = simulate(stepper_of(box_on_floor(mu, gravity=slope(angle))), RESTING, STILL, 50)
    acceleration = max(G * (np.sin(angle) - mu * np.cos(angle)), 0.0)
    np.testing.assert_allclose(v[-1], [0, 0, 0, 0.5 * acceleration, 0, 0], atol=1e-7)


@both
@pytest.mark.parametrize("solves", [1, 2])
@pytest.mark.parametrize(("e", "height"), [(0.3, 0.2), (0.8, 0.33)])
def test_a_dropped_box_rebounds_at_e_times_its_speed(solve, solves, e, height):
    h, stepper = 0.002, stepper_of(box_on_floor(), e, solves=solves, solver=solve)
    q, v = simulate(stepper, [*LEVEL, 0, 0, 0.05 + height], STILL, 140, h)
    # The impact comes at some time within a step, over which the speed changes by g h.
    assert v[:, 5].max() == pytest.approx(e * np.sqrt(2 * G * height), abs=G * h)
    assert np.abs(v[:, :5]).max() < 1e-6
    assert q[:, 6].min() > 0.05 - 1e-9


def test_a_coarse_step_neither_delays_nor_lengthens_a_bounce():
    """The height 60 ms after the impact, averaged over when in the step that comes."""
    e, speed, stepper, misses = 0.2, 2.0, stepper_of(box_on_floor(), 0.2), []
    for ahead in (np.arange(5) + 0.5) / 5 * STEP:
        start = 0.05 + speed * ahead - G * ahead**2 / 2
        q, _ = simulate(stepper, [*LEVEL, 0, 0, start], [0, 0, 0, 0, 0, G * ahead - speed], 6)
        flown = 6 * STEP - ahead
        misses.append(q[-1, 6] - (0.05 + e * speed * flown - G * flown**2 / 2))
    assert np.abs(np.mean(misses)) < 3e-4


def test_a_bouncing_box_comes_to_rest():
    q, v = simulate(stepper_of(box_on_floor(), 0.5), [*LEVEL, 0, 0, 0.25], STILL, 100)
    np.testing.assert_allclose([*q[-1], *v[-1]], [*RESTING, *STILL], atol=1e-7)


def test_a_flat_box_rests_for_10000_steps_without_creep():
    """On a slope, so that friction has something to hold."""
    q, v = simulate(stepper_of(box_on_floor(0.5, gravity=slope(0.2)), 0.5), RESTING, STILL, 10_000)
    assert np.abs(q - RESTING).max() < 1e-7
    assert np.abs(v).max() < 1e-7


@pytest.mark.parametrize(("solves", "speed"), [(1, 0.01 / STEP), (2, 0.0)])
def test_an_overlap_becomes_a_velocity_only_with_one_solve(solves, speed):
    q, v = simulate(stepper_of(box_on_floor(), solves=solves), [*LEVEL, 0, 0, 0.04], STILL, 1)
    np.testing.assert_allclose([*q[1], *v[1]], [*RESTING, 0, 0, 0, 0, 0, speed], atol=1e-7)


@both
@pytest.mark.parametrize(
    ("shape", "share"), [(geometry.Cylinder(0.05, 0.2), 2 / 3), (geometry.Sphere(0.05), 5 / 7)]
)
def test_a_round_body_rolls_down_a_ramp_at_its_share_of_g_sin_theta(solve, shape, share):
    bench = Bench(slope(0.3))
    bench.body("roller", shape)
    lying = Rotation.from_euler("x", np.pi / 2).as_quat(scalar_first=True)
    q, v = simulate(stepper_of(bench.mechanism(ground=0.0), solver=solve), [*lying, 0, 0, 0.05], STILL, 50)
    speed = share * G * np.sin(0.3) * 0.5
    np.testing.assert_allclose(v[-1], [0, speed / 0.05, 0, speed, 0, 0], atol=1e-5)
    np.testing.assert_allclose(q[-1, 4:], [speed * 0.25, 0, 0.05], atol=1e-5)


def pendulum(kind, length):
    """A ball of 5 cm that hangs from the origin, and its rotational inertia about there."""
    bench = Bench()
    bob = bench.body("bob", geometry.Sphere(0.05))
    if kind == "distance":
        bench.plant.AddDistanceConstraint(bench.plant.world_body(), np.zeros(3), bob, np.zeros(3), length)
        return bench.mechanism(), length**2
    pin = Loop("pin", (0, 1), np.array([[0, 0, 0], [0, 0, length]], float), 0.0)
    return bench.mechanism().with_loops([pin]), length**2 + 0.4 * 0.05**2


@both
@pytest.mark.parametrize("kind", ["pin", "distance"])
def test_a_pendulum_keeps_its_length_period_and_swing(solve, kind):
    length, angle = 0.25, 0.3
    mechanism, inertia = pendulum(kind, length)
    turn = Rotation.from_euler("y", angle)
    start = [*turn.as_quat(scalar_first=True), *turn.apply([0, 0, -length])]
    q, _ = simulate(stepper_of(mechanism, solver=solve), start, STILL, 210)
    np.testing.assert_allclose(np.linalg.norm(q[:, 4:], axis=1), length, atol=1e-4)
    x = q[:, 4]
    k = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = STEP * (k + x[k] / (x[k] - x[k + 1]))
    period = 2 * np.pi * np.sqrt(inertia / (G * length)) * (1 + angle**2 / 16)
    assert np.diff(crossings) == pytest.approx([period], rel=2e-3)
    assert x[-50:].min() == pytest.approx(x[0], rel=0.02)


@both
@pytest.mark.parametrize("kind", [tree.RevoluteJoint, tree.PrismaticJoint])
@pytest.mark.parametrize(("effort", "limit"), [(1.0, 0.2), (-1.0, -0.1)])
def test_joint_limits_hold(solve, kind, effort, limit):
    bench = Bench()
    bench.join(bench.box("door", mass=0.5), kind, [1.0, 0.0, 0.0]).set_position_limits([-0.1], [0.2])
    stepper = stepper_of(bench.mechanism(), solver=solve)
    drive = attrs.evolve(Drive.idle(stepper.mechanism, STEP), torques=np.array([effort]))
    q, v = simulate(stepper, [0.0], [0.0], 60, drive_at=lambda t: drive)
    assert np.abs(q).max() <= abs(limit) + 1e-9
    assert (q[-1, 0], v[-1, 0]) == pytest.approx((limit, 0.0), abs=1e-9)


def between_fingers(places, **options):
    """A cube on the floor, and fingers 2 cm thick that slide along x."""
    bench = Bench()
    bench.box("box")
    for i, x in enumerate(places):
        bench.join(
            bench.box(f"finger{i}", (0.02, 0.06, 0.04)), tree.PrismaticJoint, [1, 0, 0], at=(x, 0, 0.04)
        )
    driven = [f"finger{i}_joint" for i in range(len(places))]
    return stepper_of(bench.mechanism(0.3, ground=0.0, driven=driven), **options)


def at_speeds(stepper, speeds, until=np.inf):
    idle, speeds = Drive.idle(stepper.mechanism, STEP), np.array(speeds)
    return lambda t: attrs.evolve(idle, q=speeds * min(t, until), v=speeds * (t < until))


@both
@pytest.mark.parametrize("solves", [1, 2])
def test_a_driven_pusher_moves_a_box_at_its_own_speed(solve, solves):
    stepper = between_fingers([-0.0725], solver=solve, solves=solves)
    q, v = simulate(stepper, RESTING, STILL, 50, drive_at=at_speeds(stepper, [0.1]))
    np.testing.assert_allclose(v[:12], 0.0, atol=1e-7)
    np.testing.assert_allclose(v[-1], [0, 0, 0, 0.1, 0, 0], atol=1e-6)
    np.testing.assert_allclose(q[-1], [*LEVEL, 0.05 - 0.0125, 0, 0.05], atol=1e-6)


@pytest.mark.parametrize("solves", [1, 2])
@pytest.mark.parametrize("yaw", [0.0, 0.1])
def test_a_box_wedged_between_driven_fingers_stays_bounded(solves, yaw):
    """Each finger ends 5 mm inside the box."""
    stepper = between_fingers([-0.07, 0.07], solves=solves, sweeps=100)
    start = [np.cos(yaw / 2), 0, 0, np.sin(yaw / 2), 0, 0, 0.05]
    q, v = simulate(stepper, start, STILL, 100, drive_at=at_speeds(stepper, [0.05, -0.05], until=0.2999))
    # It may be squeezed out, but no faster than the whole overlap in one step.
    assert np.abs(v[:, 3:]).max() < 0.01 / STEP
    assert np.abs(v[:, :3]).max() < 0.01 / STEP / 0.05
    assert np.abs(q[:, 4:] - RESTING[4:]).max() < 0.25
