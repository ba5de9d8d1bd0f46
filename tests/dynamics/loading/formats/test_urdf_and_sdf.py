"""What URDF and SDF files say that Drake alone would refuse or drop."""

import warnings

import numpy as np
import pytest

from contactfilter.dynamics import ModelError, load_mechanism
from contactfilter.dynamics.loading.formats import macros
from contactfilter.dynamics.mechanism import Mimic

from scene_files import CUBE, joint, link, robot
from shipped_files import poses, write, write_arm

BOX = '<geometry><box size="0.15 0.05 0.03"/></geometry>'
SOLID_BOX = np.diag([0.05**2 + 0.03**2, 0.15**2 + 0.03**2, 0.15**2 + 0.05**2]) / 12  # of 1 kg
XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


def block(moments, more=f"<collision>{BOX}</collision>"):
    inertia = '<inertia ixx="{}" iyy="{}" izz="{}"/>'.format(*moments) if moments else ""
    return f'<link name="block">\n<inertial><mass value="0.05"/>{inertia}</inertial>{more}</link>'


def sdf_link(name, more="", surface=""):
    moments = "".join(f"<{key}>0.001</{key}>" for key in ("ixx", "iyy", "izz"))
    return f"""<link name="{name}">{more}<inertial><inertia>{moments}</inertia></inertial><collision name="c">
      <geometry><sphere><radius>0.05</radius></sphere></geometry>{surface}</collision></link>"""


def sdf(*parts):
    return f'<sdf version="1.7"><model name="m">{"".join(parts)}</model></sdf>'


def sdf_joint(name, parent, child, axis=""):
    ends = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="revolute">{ends}<axis><xyz>0 0 1</xyz>{axis}</axis></joint>'


@pytest.mark.parametrize("moments", [None, (1, 1, 1), (1e-4,) * 3, (1e-12,) * 3, (1e-6, 1e-6, 1e-4)])
def test_an_impossible_inertia_gives_way_to_the_shapes(tmp_path, moments):
    with pytest.warns(UserWarning, match=r"m.urdf:2: the inertia of 'block'"):
        body = load_mechanism(write(tmp_path / "m.urdf", robot(block(moments)))).bodies[1]
    np.testing.assert_allclose(body.inertia, 0.05 * SOLID_BOX, atol=1e-15)


@pytest.mark.parametrize(
    ("moments", "shapes"),
    [
        ((4e-5, 2.9e-4, 3.1e-4), f"<collision>{BOX}</collision>"),  # nearly all mass in the corners
        (
            (2e-5, 1e-4, 1e-4),
            f'<visual>{BOX}</visual><collision><geometry><sphere radius="0.005"/></geometry></collision>',
        ),
        ((1, 1, 1), ""),
    ],
)
def test_a_possible_inertia_is_kept(tmp_path, moments, shapes):
    with warnings.catch_warnings(action="error"):
        body = load_mechanism(write(tmp_path / "m.urdf", robot(block(moments, shapes)))).bodies[1]
    np.testing.assert_allclose(body.inertia, np.diag(moments))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.urdf", CUBE.replace("</link>", '<contact><lateral_friction value=".4"/></contact></link>')),
        (
            "m.urdf",
            robot(link("a"), '<gazebo reference="a"><mu1>0.4</mu1><mu2 value="0.4"/><kp>9</kp></gazebo>'),
        ),
        (
            "m.sdf",
            sdf(sdf_link("a", surface="<surface><friction><ode><mu>0.4</mu></ode></friction></surface>")),
        ),
    ],
    ids=["contact", "gazebo", "mu"],
)
def test_friction_is_read_wherever_it_stands(tmp_path, name, text):
    with warnings.catch_warnings(action="error"):
        assert load_mechanism(write(tmp_path / name, text), ground=0).friction.tolist() == [0.4]


def test_restitution_is_not_dropped_in_silence(tmp_path):
    text = CUBE.replace("</link>", '<contact><restitution value="0.5"/></contact></link>')
    with pytest.warns(UserWarning, match=r"restitution of 'cube' is ignored.*\[contact\]"):
        load_mechanism(write(tmp_path / "m.urdf", text))


def test_xml_that_ros_lets_through_loads(tmp_path):
    text = f'\n <?xml version="0.0" ?><!-- a -- b -->{CUBE.replace("bench", "R&D")}\0 junk'
    assert load_mechanism(write(tmp_path / "m.xml", text)).bodies[1].mass == 0.5


def test_a_part_on_a_link_that_the_file_lacks_loads_with_a_warning(tmp_path):
    text = robot(link("base"), link("hand"), joint("mount", "fixed", "flange", "hand", 0.2))
    with pytest.warns(UserWarning, match="'hand' is fixed to the link 'flange', which the file lacks"):
        assert load_mechanism(write(tmp_path / "m.urdf", text)).tree_count == 1


def test_a_xacro_robot_loads_with_its_mimic_joint_and_no_other(tmp_path):
    files = [write_arm(tmp_path), write(tmp_path / "cube.urdf", CUBE)]
    with warnings.catch_warnings(action="ignore"):
        mechanism = load_mechanism(files, driven=["finger_joint1"])
        with pytest.raises(ModelError, match=r"'finger_joint2' follows 'finger_joint1'\. Drive that"):
            load_mechanism(files, driven=["finger_joint2"])
    assert mechanism.mimics == (Mimic("finger_joint2", "finger_joint1", -1.0, 0.0),)
    assert mechanism.joint("finger_joint2").driven
    np.testing.assert_allclose(poses(mechanism)["palm"][0], [0, 0, 0.3])


def test_included_models_are_mended_too(tmp_path):
    mimic = (
        '<mimic joint="j"><multiplier>2</multiplier><offset>0.1</offset><reference>0.5</reference></mimic>'
    )
    parts = *map(sdf_link, "abc"), sdf_joint("j", "a", "b"), sdf_joint("k", "a", "c", mimic)
    write(tmp_path / "pliers/pliers.sdf", sdf(*parts))
    write(tmp_path / "pliers/model.config", '<model><sdf version="1.7">pliers.sdf</sdf></model>')
    uses = [f"<include><uri>model://pliers</uri><name>{name}</name></include>" for name in "pq"]
    write(tmp_path / "m.world", f'<sdf version="1.7"><world name="w">{"".join(uses)}</world></sdf>')
    adds = [f"- add_model:\n    name: {name}\n    file: package://pliers/pliers.sdf\n" for name in "pq"]
    write(tmp_path / "m.dmd.yaml", "directives:\n" + "".join(adds))
    for name in ("m.world", "m.dmd.yaml"):
        assert load_mechanism(tmp_path / name).mimics == tuple(
            Mimic(f"{m}::k", f"{m}::j", 2, -0.9) for m in "pq"
        )


def test_a_hinge_that_closes_a_loop_becomes_two_pins_on_its_axis(tmp_path):
    links = [sdf_link(name, f"<pose>{x} 0 0 0 0 0</pose>") for x, name in enumerate("abc")]
    text = sdf(*links, sdf_joint("i", "a", "b"), sdf_joint("j", "a", "c"), sdf_joint("k", "b", "c"))
    with pytest.warns(UserWarning, match="closes a loop at 'c'"):
        loops = load_mechanism(write(tmp_path / "m.sdf", text)).loops
    np.testing.assert_allclose([loop.points for loop in loops], [[[0, 0, z], [1, 0, z]] for z in (0, 0.05)])


def doubling(levels):
    calls = [f"<xacro:m{k}/>" * 10 for k in range(levels)]
    steps = [f'<xacro:macro name="m{k + 1}">{call}</xacro:macro>' for k, call in enumerate(calls)]
    return XACRO.format(f'<xacro:macro name="m0"><a/></xacro:macro>{"".join(steps)}<xacro:m{levels}/>')


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.xacro", XACRO.format('<xacro:include filename="m.xacro"/>'), "refers to itself"),
        ("m.xml", '<mujoco><include file="m.xml"/></mujoco>', "includes itself"),
        ("m.sdf", sdf("<include><uri>m.sdf</uri></include>"), "includes itself"),
        ("m.dmd.yaml", "directives:\n- add_directives:\n    file: m.dmd.yaml", "includes itself"),
        ("m.xacro", XACRO.format("<a b=\"${'x' * 20_000_000}\"/>"), "too large"),
        ("m.xacro", doubling(9), "too large"),
        ("m.xacro", XACRO.format('<a b="${open(1)}"/>'), "name 'open' is not defined"),
        ("m.xacro", XACRO.format('<a b="$(arg side)"/>'), r'args = \{side = "..."\}'),
        ("m.urdf", '<!DOCTYPE r [<!ENTITY a "b">]><robot/>', "declares an XML entity"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_model_that_never_ends_or_asks_too_much_is_refused(tmp_path, monkeypatch, name, text, message):
    monkeypatch.setattr(macros, "CPU_SECONDS", 1)
    with pytest.raises(ModelError, match=f"{name}.*{message}"):
        load_mechanism(write(tmp_path / name, text))


def test_models_load_where_drake_may_not_use_the_network(tmp_path, monkeypatch):
    monkeypatch.setenv("DRAKE_ALLOW_NETWORK", "none")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert load_mechanism(write(tmp_path / "m.urdf", CUBE)).bodies[1].name == "cube"
    remote = '<collision><geometry><mesh filename="package://drake_models/a.obj"/></geometry></collision>'
    with pytest.raises(ModelError, match=r"m.urdf:2: Drake cannot provide .*DRAKE_ALLOW_NETWORK"):
        load_mechanism(write(tmp_path / "m.urdf", robot(block(None, remote))))
