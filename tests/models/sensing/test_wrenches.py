"""What a wrist sensor tells of a hidden body, against closed forms."""

import numpy as np
import pytest
from scipy.stats import truncnorm
from wrist_scenes import MASS, G, lift_scene, lifted, log_of

from contactfilter.models import BodyPrior, Tracker, WrenchSensor

from live_scenes import PUSHER, scene_of
from scene_files import CUBE

DOUBT, SPEED, NOISE, FRICTION = 0.005, 0.04, 0.05, 0.3
REACH = 0.07  # from the finger's middle to that of the cube, when they touch


def probed(cube, stop, mass=MASS, seed=0, particles=None):
    """A finger comes along x until it would touch a cube at `stop`. The true one is at `cube`."""
    start = {"cube.z": 0.05, "cube.x_std": DOUBT, "cube.y_std": DOUBT}
    start |= {f"cube.{name}_std": 1e-4 for name in ("z", "rx", "ry", "rz")}
    sensor, known = WrenchSensor("finger", NOISE), BodyPrior("cube", mass=mass)
    scene = scene_of([CUBE, PUSHER], [sensor], driven=["slide"], initial=start, bodies=[known])
    t = np.arange(round(100 * (stop + 0.025) / SPEED) + 1) / 100
    front = SPEED * t - 0.025
    forces = np.random.default_rng(seed).normal([1.0, -2.0, 0.5], NOISE, (len(t), 3))
    forces[:, 0] -= FRICTION * mass * G * (front > cube)
    log = {"t": t, "slide.q": front - REACH} | dict(zip(sensor.columns, forces.T, strict=True))
    estimate = Tracker(scene, seed=seed, particles=particles).track(log)
    return {name: column[-1] for name, column in estimate.items()}


@pytest.mark.parametrize("mass", [MASS, 20.0], ids=["block", "wall"])
def test_a_touch_locates_a_body_along_the_normal(mass):
    for seed in range(3):
        last = probed(cube=-0.007, stop=-0.005, mass=mass, seed=seed)
        assert last["cube.x"] == pytest.approx(-0.005, abs=0.001) and last["cube.x_std"] < 0.0015
        assert last["cube:finger.touch"] > 0.9


def test_a_touch_leaves_the_doubt_along_the_surface():
    """One particle in 20 is where the touch is felt, so it takes many to keep the others' spread."""
    last = probed(cube=-0.007, stop=-0.005, particles=512)
    assert last["cube.y_std"] == pytest.approx(DOUBT, rel=0.25) and abs(last["cube.y"]) < 0.5 * DOUBT


def test_feeling_nothing_moves_the_belief_away():
    last, beyond = probed(cube=0.012, stop=0.003), truncnorm(0.003 / DOUBT, np.inf, scale=DOUBT)
    assert last["cube.x"] == pytest.approx(beyond.mean(), abs=0.001)
    assert last["cube.x_std"] == pytest.approx(beyond.std(), abs=0.001)
    assert last["cube:finger.touch"] < 0.1


@pytest.mark.parametrize("stated", [0.5 * MASS, 1.5 * MASS])
def test_a_mass_that_is_half_wrong_is_found_in_one_lift(stated):
    scene = lift_scene(bodies=[BodyPrior("block", mass=stated)])
    estimate = Tracker(scene).track(log_of(*lifted()))
    assert abs(estimate["block.mass"][-1] - MASS) < min(0.05 * MASS, 1.96 * estimate["block.mass_std"][-1])


def test_the_smoother_knows_the_mass_before_the_lift():
    estimate = Tracker(lift_scene(), particles=16).track(log_of(*lifted(1.3, mass=1.3 * MASS)), smooth=True)
    assert estimate["block.mass"][[40, -1]] == pytest.approx(1.3 * MASS, rel=0.05)
    assert estimate["block.z"][[40, -1]] == pytest.approx([0.03, 0.13], abs=0.002)
