"""Driven joints that squeeze a body need a gripper in the scene."""

import attrs
import numpy as np
import pytest
from wrist_scenes import AXES, OPEN, SHUT, lift_scene, lifted, log_of

from contactfilter.models import Tracker


def summary(has_gripper=False, **joints):
    scene, log = lift_scene(), log_of(*lifted(0.9))
    scene = attrs.evolve(scene, sensors=scene.sensors[:1], grippers=scene.grippers * has_gripper)
    log |= {f"{name}.q": np.maximum(log[f"{name}.q"], least) for name, least in joints.items()}
    tracker = Tracker(scene, particles=8)
    tracker.track({name: column for name, column in log.items() if name not in AXES})
    return tracker.summary()


def test_the_summary_names_the_body_and_the_fingers_but_not_the_arm():
    (line,) = summary()
    assert "squeeze block" in line and 'Add a [[gripper]] with joints = ["left", "right"] and' in line


@pytest.mark.parametrize(
    "keys",
    [{"has_gripper": True}, {"left": OPEN}, {"left": SHUT + 0.005, "right": SHUT + 0.005}],
    ids=["a gripper", "one finger", "a cage"],
)
def test_it_is_silent_on(keys):
    assert summary(**keys) == []
