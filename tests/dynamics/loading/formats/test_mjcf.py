"""MJCF, against MuJoCo's reading of the same file."""

import warnings

import numpy as np
import pytest

from contactfilter.dynamics import load_mechanism, make_backend
from contactfilter.dynamics.mechanism import Mimic

from shipped_files import poses, write

mujoco = pytest.importorskip("mujoco")

ROBOT = """<mujoco>
  <compiler eulerseq="zYx"/>
  <include file="parts/defaults.xml"/>
  <asset><mesh name="wedge" vertex="0 0 0  .1 0 0  0 .1 0  0 0 .2"
    refpos=".01 0 0" refquat="1 1 0 0"/></asset>
  <worldbody>
    <body name="base" pos=".1 0 .2" euler="10 20 30" childclass="heavy">
      <geom type="box" size=".1 .2 .05"/>
      <frame pos="0 .1 0" axisangle="1 1 0 40">
        <body name="arm" xyaxes="1 1 0 0 1 1">
          <joint name="yaw" range="-90 45" ref="15"/><joint name="reach" type="slide" axis="1 0 0"/>
          <joint name="pitch" axis="0 1 0" pos="0 0 .1" armature="0.5"/>
          <geom type="capsule" fromto="0 0 0 .1 .2 .3" size=".02"/>
          <geom class="drawn" type="ellipsoid" size=".1 .02 .03" mass="2"/>
          <body name="tip" zaxis="1 0 1" pos=".3 0 0">
            <joint name="roll" axis="1 0 0"/><geom type="mesh" mesh="wedge"/>
            <body name="marker" pos="0 0 .1"/>
            <body name="tool">
              <inertial pos="0 .1 0" euler="0 0 30" mass="1" diaginertia=".01 .02 .025"/></body>
          </body>
        </body>
      </frame>
    </body>
  </worldbody>
</mujoco>"""
DEFAULTS = """<mujoco><default><joint damping="0.3"/>
  <default class="heavy"><geom density="3000"/><joint armature="0.01"/>
    <default class="drawn"><geom contype="0" conaffinity="0"/></default></default></default></mujoco>"""


def test_masses_poses_and_the_mass_matrix_are_mujocos(tmp_path):
    write(tmp_path / "parts/defaults.xml", DEFAULTS)
    path = write(tmp_path / "robot.xml", ROBOT)
    with warnings.catch_warnings(action="error"):
        mechanism = load_mechanism(path)
    model = mujoco.MjModel.from_xml_path(str(path))
    data, inertia = mujoco.MjData(model), np.zeros((4, 4))
    np.testing.assert_allclose(mechanism.default_q, model.qpos0)
    data.qpos = q = np.array([0.3, -0.2, 0.7, 1.1])
    mujoco.mj_forward(model, data)
    mujoco.mj_fullM(model, data, inertia)
    for name, (position, rotation) in poses(mechanism, q).items():
        if name not in ("arm0", "arm1"):
            assert mechanism.bodies[mechanism.body_index(name)].mass == pytest.approx(
                model.body(name).mass[0]
            )
            np.testing.assert_allclose(position, data.body(name).xpos, atol=1e-9)
            np.testing.assert_allclose(rotation.ravel(), data.body(name).xmat, atol=1e-9)
    ours = make_backend("drake", mechanism).dynamics(q[None], np.zeros((1, 4)))
    np.testing.assert_allclose(ours.mass[0], inertia, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(mechanism.damping, model.dof_damping)
    np.testing.assert_allclose([mechanism.lower[0], mechanism.upper[0]], model.jnt_range[0])
    assert len(mechanism.colliders) == 3


def hinges(folder, more="", joint="", geoms=("", "", "")):
    bodies = [
        f'<body name="{name}" pos="{x} 0 0"><joint name="to_{name}" {joint}/><geom size=".1" {geom}/></body>'
        for x, (name, geom) in enumerate(zip("abc", geoms, strict=True))
    ]
    text = f'<mujoco><compiler angle="radian"/>\n<worldbody>{"".join(bodies)}</worldbody>\n{more}</mujoco>'
    return write(folder / "m.xml", text)


def test_joint_equalities_lead_back_to_one_leader(tmp_path):
    chained = '<joint joint1="to_c" joint2="to_b" polycoef="0.1 2"/>'
    chained += '<joint joint1="to_b" joint2="to_a" polycoef="0 -1"/>'
    mechanism = load_mechanism(hinges(tmp_path, f"<equality>{chained}</equality>", 'ref="0.5"'))
    # b - 0.5 = -(a - 0.5), and c - 0.5 = 0.1 + 2 (b - 0.5).
    assert mechanism.mimics == (Mimic("to_c", "to_a", -2, pytest.approx(1.6)), Mimic("to_b", "to_a", -1, 1))
    assert mechanism.tree_count == 1


def test_a_connect_is_a_pin_that_the_default_pose_closes(tmp_path):
    connect = '<equality><connect body1="a" body2="c" anchor="0.5 0.2 0"/></equality>'
    (loop,) = load_mechanism(hinges(tmp_path, connect)).loops
    np.testing.assert_allclose(loop.points, [[0.5, 0.2, 0], [-1.5, 0.2, 0]], atol=1e-12)


def test_collision_masks_rule_pairs_out(tmp_path):
    geoms = 'contype="1" conaffinity="0"', 'contype="1" conaffinity="0"', ""
    assert load_mechanism(hinges(tmp_path, geoms=geoms)).pairs.tolist() == [[0, 2], [1, 2]]


def test_ignored_physics_gets_one_warning_for_the_joints_that_are_estimated(tmp_path):
    tendon = '<tendon><fixed stiffness="1"><joint joint="to_c" coef="1"/></fixed></tendon>'
    with pytest.warns(UserWarning) as caught:
        mechanism = load_mechanism(hinges(tmp_path, tendon, 'frictionloss="0.1"'), driven=["to_c"])
    assert [str(warning.message).split("/")[-1] for warning in caught] == [
        "m.xml:2: the frictionloss of 'to_a', 'to_b' is ignored."
    ]
    assert any("m.xml:3: the tendon on 'to_c'" in note for note in mechanism.mended)
