"""Joints that follow another, estimated and driven."""

import attrs
import numpy as np
import pytest

from contactfilter.dynamics import load_mechanism, make_backend
from contactfilter.dynamics.mechanism import Mimic, merge_trees
from contactfilter.dynamics.stepping.free_motion import Drive
from contactfilter.dynamics.stepping.stepper import Stepper
from contactfilter.models.tracking.driven import DrivenPath

from scene_files import link, robot


def sliders(folder, driven=()):
    rails = [
        f'<joint name="{name}" type="prismatic"><parent link="world"/><child link="on_{name}"/>'
        f'<origin xyz="{x} 0 0"/><axis xyz="0 0 1"/></joint>'
        for x, name in enumerate("abc")
    ]
    (folder / "rails.urdf").write_text(robot(*(link(f"on_{name}") for name in "abc"), *rails))
    mechanism = load_mechanism(folder / "rails.urdf", driven=driven)
    bodies = merge_trees(mechanism.bodies, [(1, 2)])
    return attrs.evolve(mechanism, bodies=bodies, mimics=(Mimic("b", "a", -2.0, 0.1),))


def test_two_weights_on_a_pulley_accelerate_as_in_closed_form(tmp_path):
    mechanism = sliders(tmp_path)
    stepper = Stepper(mechanism, make_backend("compiled", mechanism))
    q, v = np.array([[0.0, 0.1, 0.0]]), np.zeros((1, 3))
    for _ in range(20):
        q, v, _ = stepper.advance(q, v, Drive.idle(mechanism, 0.01))
    # Equal masses: (1 + 4) a = -(1 - 2) g.
    assert v[0, :2] == pytest.approx(np.array([1, -2]) * 9.81 / 5 * 0.2)
    assert q[0, 1] == pytest.approx(-2 * q[0, 0] + 0.1)


def test_a_driven_follower_goes_where_its_leader_says(tmp_path):
    path = DrivenPath(sliders(tmp_path, driven=["a", "b"]))
    assert path.count == 1
    start = path.at(0.0, 0.0, path.unknown, {0: (0.0, np.array([0.2]))})
    assert start == pytest.approx([0.2, -0.3])
    assert path.at(0.5, 0.0, start, {0: (1.0, np.array([0.4]))}) == pytest.approx([0.3, -0.5])
