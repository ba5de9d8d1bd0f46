"""Fingers and patches, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from contactfilter.dynamics.stepping.patches import CREEP, FLATTENED, SPREAD
from contactfilter.models import ContactPair, PoseSensor

from hand_scenes import LEVER, PAD, G, eased, grasp_scene, solid, stepped
from live_scenes import moving, scene_of
from scene_files import robot

LEVEL = [1, 0, 0, 0]
CAMERA = PoseSensor("thing", 0.003, 0.03)


def pinched(t):
    return {"finger0.q": 0.02, "finger1.q": 0.02}


@pytest.mark.parametrize("share", [0.5, 0.9, 1.1, 3.0])
def test_a_pinched_block_holds_or_slides_as_coulomb_says(share):
    """`share` is 2 μ N over the weight."""
    scene = grasp_scene(solid("thing", "box", [0.04, 0.04, 0.3]), force=share * 0.2 * G, ground=None)
    speeds = [v[5] for _, _, v, _ in stepped(scene, [*LEVEL, 0, 0, 0.03], pinched, 0.2)]
    assert (speeds[-1] - speeds[-21]) / 0.1 == pytest.approx(-G * max(1 - share, 0), abs=0.02)
    assert share < 1 or abs(speeds[-1]) < 1e-3


@pytest.mark.parametrize("share", [0.8, 1.2])
def test_a_bar_pivots_when_its_moment_passes_the_limit_of_its_pads(share):
    """A pressure that falls off like a parabola has 4/5 of the lever of an even one."""
    friction, weight = 2 * 0.5 * 20.0, 0.2 * G
    limit = friction * 0.8 * LEVER * PAD * np.sqrt(1 - (weight / friction) ** 2)
    scene = grasp_scene(solid("thing", "box", [0.04, 0.3, 0.04]), force=20.0, ground=None)
    *_, (_, q, v, _) = stepped(scene, [*LEVEL, 0, share * limit / weight, 0.03], pinched, 0.3)
    angle = Rotation.from_quat(q[:4], scalar_first=True).magnitude()
    assert (angle > 0.2 and v[0] < -1) if share > 1 else (angle < 0.03 and abs(v[0]) < 0.02)


def turning_per_metre(side, offset):
    """Of a square under even pressure, whose friction has to balance a push at this offset."""
    x, y = np.meshgrid(*[side * (np.arange(100) - 49.5) / 100] * 2)

    def moment(rate):
        slip = np.array([1 - rate * y, rate * x]) / np.hypot(1 - rate * y, rate * x)
        return (x * slip[1] - y * slip[0]).sum() / slip[0].sum() - offset

    return brentq(moment, 0, 1e4)


@pytest.mark.parametrize("offset", [0.01, 0.025, 0.04])
def test_a_slab_that_is_pushed_off_centre_turns_as_the_limit_surface_says(offset):
    finger = robot(
        solid("tip", "sphere", [0.01]), moving("push", "prismatic", "world", "tip", f"-0.055 {-offset} 0.005")
    )
    scene = scene_of(
        [robot(solid("thing", "box", [0.1, 0.1, 0.01])), finger],
        [CAMERA],
        driven=["push"],
        pairs=[ContactPair(("thing", "tip"), friction=0.0)],
    )
    *_, (_, _, v, _) = stepped(scene, [*LEVEL, 0, 0, 0.005], lambda t: {"push.q": 0.005 * t}, 0.1)
    assert v[2] / v[3] == pytest.approx(turning_per_metre(0.1, offset), rel=0.2)


def test_a_pusher_creeps_on_a_sliding_slab_by_its_use_of_friction():
    """The tip meets the middle of a face, and moves 10° askew to it."""
    slant, speed = np.tan(np.radians(10)), 0.01
    joint = moving("push", "prismatic", "world", "tip", "-0.055 0 0.005", f"1 {slant} 0")
    finger = robot(solid("tip", "sphere", [0.01]), joint)
    slab = robot(solid("thing", "box", [0.1, 0.1, 0.01]))
    scene = scene_of([slab, finger], [CAMERA], driven=["push"], pairs=[ContactPair(("thing", "tip"), 0.2)])
    *_, (_, _, v, step) = stepped(scene, [*LEVEL, 0, 0, 0.005], lambda t: {"push.q": speed * t}, 0.1)
    pushes = step.velocity.solution.impulse[0][step.velocity.problem.yielding[0]["is_driven"] > 0]
    use = np.hypot(*pushes[0, 1:]) / (0.2 * pushes[0, 0])
    slip = slant * v[3] - (v[4] - 0.05 * v[2])
    assert 0.1 < use < 0.9 and slip == pytest.approx(CREEP * speed * use, rel=0.25)


def test_a_can_rolls_to_rest():
    radius, mass, speed = 0.03, 0.2, 0.02
    scene = scene_of([robot(solid("thing", "cylinder", [0.06, 0.06, 0.1], mass))], [CAMERA])
    lying, spin = [np.sqrt(0.5), np.sqrt(0.5), 0, 0], [0, speed / radius, 0]
    *_, (_, q, v, _) = stepped(scene, [*lying, 0, 0, radius], lambda t: {}, 1.5, 0.01, [*spin, speed, 0, 0])
    torque, inertia = 0.3 * mass * G * SPREAD * np.sqrt(FLATTENED * radius), mass * 0.06**2 / 6
    braking = torque / radius / (mass + inertia / radius**2)
    assert np.abs(v).max() < 1e-4 and q[4] == pytest.approx(speed**2 / 2 / braking, rel=0.1)


def grasped(shape, width, force, offset, askew, place=(0, 0), yaw=0.0):
    """Fingers close to a millimetre inside a body, and lift it. Returns its pose under the hand."""
    turn, at = Rotation.from_rotvec([0, 0, yaw]), np.append(place, width / 2)
    scene = grasp_scene(solid("thing", shape, [width] * 3, 0.1), force, at=at, yaw=yaw)

    def motion(t):
        finger = width / 2 + 0.012 - 0.0125 * eased(t, 0, 0.25)
        return {"finger0.q": finger, "finger1.q": finger, "lift.q": 0.03 * eased(t, 0.3, 0.6)}

    start = (turn * Rotation.from_rotvec([0, 0, askew])).as_quat(scalar_first=True)
    pads = [scene.mechanism.body_index(f"pad{k}") for k in range(2)]
    run = list(stepped(scene, [*start, *at + turn.apply([offset, 0, 0])], motion, 0.7, 0.01))
    for _, _, v, step in run:
        solve = step.velocity
        sites = solve.rows.sites.records[0, : solve.problem.count[0]]
        on_pads = (np.isin(sites["a"], pads) | np.isin(sites["b"], pads)) & (sites["pair"] >= 0)
        squeeze = solve.solution.impulse[0, : len(sites), 0] * np.abs(sites["normal"] @ turn.apply([1, 0, 0]))
        assert squeeze[on_pads].sum() / 0.01 < 2 * force * 1.01
        assert np.linalg.norm(v[3:]) < 0.2
    q = run[-1][1]
    return turn.inv().apply(q[4:] - at), turn.inv() * Rotation.from_quat(q[:4], scalar_first=True)


@settings(max_examples=12)
@given(
    st.sampled_from(["box", "cylinder", "sphere"]),
    st.floats(0.03, 0.08),
    st.floats(3, 100),
    st.floats(-0.006, 0.006),
    st.floats(-0.05, 0.05),
    st.tuples(st.floats(-20, 20), st.floats(-20, 20)),
    st.floats(-3.1, 3.1),
)
def test_a_grasp_is_gentle_and_the_same_anywhere(shape, width, force, offset, askew, place, yaw):
    here, there = (grasped(shape, width, force, offset, askew, *at) for at in ((), (place, yaw)))
    np.testing.assert_allclose(here[0], [0, 0, 0.03], atol=0.002)
    np.testing.assert_allclose(there[0], here[0], atol=2e-4)
    assert (there[1] * here[1].inv()).magnitude() < 0.01


def test_long_steps_carry_a_body_around_without_drift():
    """The block is 2 cm off the axis about which the hand spins."""
    scene = grasp_scene(solid("thing", "box", [0.04, 0.1, 0.04], 0.05), 40.0, ground=None)
    *_, (_, q, _, _) = stepped(
        scene, [*LEVEL, 0, 0.02, 0.03], lambda t: pinched(t) | {"swing.q": 6 * eased(t, 0.2, 4)}, 4, 0.04
    )
    np.testing.assert_allclose(q[4:6], [-0.02 * np.sin(6), 0.02 * np.cos(6)], atol=3e-4)
