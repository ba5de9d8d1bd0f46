"""[[model]]: naming, placing, welding and driving."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from contactfilter.models import Scene, SceneError, Tracker
from contactfilter.models.fitting.scene_text import SceneText

from scene_files import joint, link, robot
from shipped_files import bounds, poses, scene_of, write, write_arm

ARM = 'file = "arm_description/urdf/arm.urdf.xacro"\n'
POSE = "pose = {position = [1, 2, 3], rpy = [0.1, 0.2, 0.3]}\n"
TURN = Rotation.from_euler("xyz", [0.1, 0.2, 0.3])
HINGE = link("base"), link("tip"), joint("hinge", "revolute", "base", "tip", 0.5)
SDF_LINK = '<link name="{}"><pose>{} 0 0 0 0 0</pose></link>'
SDF = (
    f'<sdf version="1.7"><model name="m">{SDF_LINK.format("base", 0)}{SDF_LINK.format("tip", 0.5)}'
    '<joint name="hinge" type="revolute"><parent>base</parent><child>tip</child>'
    "<axis><xyz>0 0 1</xyz></axis></joint></model></sdf>"
)
MJCF = (
    '<mujoco><worldbody><body name="base">{}<geom size=".1"/><body name="tip" pos=".5 0 0">'
    '<joint name="hinge"/><geom size=".1"/></body></body>{}</worldbody></mujoco>'
)
HINGED = {
    "free.urdf": robot(*HINGE),
    "fixed.urdf": robot(*HINGE, '<link name="world"/>', joint("mount", "fixed", "world", "base")),
    "free.sdf": SDF,
    "free.xml": MJCF.format("<freejoint/>", ""),
    "fixed.xml": MJCF.format("", ""),
}


@pytest.mark.parametrize("name", HINGED)
@pytest.mark.parametrize(
    ("keys", "base"), [("weld = true", "weld"), ("weld = false", "free"), ('parent = "cube"', "weld")]
)
def test_a_pose_moves_the_whole_model(tmp_path, name, keys, base):
    write(tmp_path / name, HINGED[name])
    mechanism = scene_of(tmp_path, f'file = "{name}"\n{POSE}{keys}').mechanism
    position, rotation = poses(mechanism)["tip"]
    np.testing.assert_allclose(position, TURN.apply([0.5, 0, 0]) + np.array([1, 2, 3]), atol=1e-12)
    np.testing.assert_allclose(rotation, TURN.as_matrix(), atol=1e-12)
    root = mechanism.bodies[mechanism.body_index("base")].joint
    assert (root.kind, mechanism.bodies[root.parent].name) == (base, "cube" if "parent" in keys else "world")


def test_two_of_one_robot_and_a_tool_on_the_second(tmp_path):
    write_arm(tmp_path)
    write(tmp_path / "tool.urdf", HINGED["fixed.urdf"])
    keys = ARM + "weld = true\ndriven = true\n"
    tool = 'file = "tool.urdf"\nparent = "right::palm"\ndriven = true'
    scene = scene_of(tmp_path, tool, keys + 'name = "left"', keys + 'name = "right"\nargs = {height = 0.7}')
    joints = [
        f"{side}::{name}.q"
        for side in ("left", "right")
        for name in ("arm_joint1", "arm_joint2", "finger_joint1")
    ]
    assert {group[0] for group in scene.driven_columns} == {*joints, "hinge.q"}
    assert [mimic.follower for mimic in scene.mechanism.mimics] == [
        "left::finger_joint2",
        "right::finger_joint2",
    ]
    np.testing.assert_allclose(poses(scene.mechanism)["tip"][0], [0.5, 0, 0.7])


def test_loose_things_in_a_robots_file_stay_estimated(tmp_path):
    write(
        tmp_path / "m.xml",
        MJCF.format("<freejoint/>", '<body name="ball"><freejoint/><geom size=".1"/></body>'),
    )
    mechanism = scene_of(tmp_path, 'file = "m.xml"\nweld = true\ndriven = true').mechanism
    assert [body.name for body in mechanism.bodies if body.tree >= 0] == ["cube", "ball"]


def test_bare_meshes_go_by_their_names_with_the_inertia_of_their_shape(tmp_path):
    solid = trimesh.creation.box([40, 60, 100])
    write(tmp_path / "m.stl", solid.export(file_type="stl"))
    tables = [f'file = "m.stl"\nname = "{name}"\nmass = 0.3\nscale = 0.001' for name in ("mug", "cup")]
    mechanism = scene_of(tmp_path, *tables, sensor="cup").mechanism
    assert [body.name for body in mechanism.bodies] == ["world", "cube", "mug", "cup"]
    np.testing.assert_allclose(bounds(mechanism, "cup"), solid.bounds / 1000)
    np.testing.assert_allclose(
        mechanism.bodies[3].inertia, 0.3e-6 * solid.moment_inertia / solid.volume, atol=1e-12
    )


def test_an_mjcf_object_without_a_joint_is_free_if_a_sensor_names_it(tmp_path):
    write(tmp_path / "m.xml", '<mujoco><worldbody><body><geom size=".1"/></body></worldbody></mujoco>')
    for sensor, kind in (("can", "free"), ("cube", "weld")):
        mechanism = scene_of(tmp_path, 'file = "m.xml"\nname = "can"', sensor=sensor).mechanism
        assert mechanism.bodies[mechanism.body_index("can")].joint.kind == kind


def test_keep_inertia_keeps_a_placeholder(tmp_path):
    write(tmp_path / "m.urdf", robot(link("big", 1.0).replace("1.0 1.0 1.0", "0.1 0.1 0.1")))
    body = scene_of(tmp_path, 'file = "m.urdf"\nkeep_inertia = true').mechanism.bodies[2]
    np.testing.assert_allclose(body.inertia, np.eye(3) / 12)


def test_a_log_needs_only_the_leader_and_may_have_both(tmp_path):
    write_arm(tmp_path)
    scene = scene_of(tmp_path, ARM + "weld = true\ndriven = true")
    row = {"arm_joint1.q": 0.0, "arm_joint2.q": 0.0, "finger_joint1.q": 0.03}
    for more in ({}, {"finger_joint2.q": -0.03}):
        assert Tracker(scene).step(0.0, row | more)["finger_joint2.q"] == -0.03


def test_a_fitted_scene_finds_its_models_and_packages_from_another_folder(tmp_path):
    write_arm(tmp_path / "far/away")
    write(tmp_path / "arm.xacro", (tmp_path / "far/away/arm_description/urdf/arm.urdf.xacro").read_text())
    scene = scene_of(tmp_path, 'file = "arm.xacro"\nweld = true\ndriven = true', top='packages = "far"')
    text = SceneText.of(scene).edited({("contact", "friction"): 0.3}, [], tmp_path / "out")
    assert 'file = "../arm.xacro"' in text and 'packages = "../far"' in text
    assert Scene.load(write(tmp_path / "out/fitted.toml", text)).driven_columns == scene.driven_columns


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('file = "m.urdf"\nwelded = true', r"line 5: .*Did you mean 'weld'"),
        ('file = "n.urdf"', r"line 4: there is no model file .*Did you mean 'm.urdf'"),
        ('file = "m.urdf"\nweld = "true"', r"line 5: .*true or false"),
        ('file = "m.urdf"\nmass = 0', r"line 5: .*more than 0"),
        ('file = "m.urdf"\ndriven = ["hinge"]', r"line 5: .*belongs at the top"),
        ('file = "m.urdf"\nname = "ground"', r"line 5: name is 'ground'"),
        ('file = "m.urdf"\nscale = 2', r"line 3: .*scale applies to meshes"),
        ('file = "m.urdf"\nparent = "cub"', r"line 3: .*Did you mean 'cube'"),
        ('file = "m.urdf"\nname = "a"\n[[model]]\nfile = "m.urdf"\nname = "a"', r"line 8: two models"),
        (
            'file = "m.urdf"\nname = "a"\nparent = "b::tip"\n'
            '[[model]]\nfile = "m.urdf"\nname = "b"\nparent = "a::tip"',
            r"line 7: .*which it carries",
        ),
    ],
)
def test_a_mistake_gets_its_line_and_a_fix(tmp_path, keys, message):
    write(tmp_path / "m.urdf", HINGED["free.urdf"])
    with pytest.raises(SceneError, match=message):
        scene_of(tmp_path, keys)
