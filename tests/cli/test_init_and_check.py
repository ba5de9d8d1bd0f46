"""`init` and `check`, and the walk-through that uses them."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import trimesh
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from contactfilter.cli import main
from contactfilter.recordings import read_table

from scene_files import CUBE, joint, link, robot, write_cube
from shipped_files import write, write_arm

ROS = get_typestore(Stores.LATEST)
AT_REST = "0,0,0.05,1,0,0,0"


def message(kind, *fields):
    return ROS.types[kind.replace("/", "/msg/")](*fields)


def write_bag(path):
    """For half a second the hand passes above a box, which the camera sees for half of that time."""
    with Writer(path, version=8) as writer:
        joints = writer.add_connection("/joint_states", "sensor_msgs/msg/JointState", typestore=ROS)
        camera = writer.add_connection("/camera/object", "geometry_msgs/msg/PoseStamped", typestore=ROS)
        for k in range(50):
            header = message("std_msgs/Header", message("builtin_interfaces/Time", 100, k * 10**7), "world")
            names, q = (
                ["robot_joint1", "robot_joint2", "robot_finger_joint1"],
                np.array([0.002 * k, 0.0, 0.03]),
            )
            sent = [(joints, message("sensor_msgs/JointState", header, names, q, np.zeros(0), np.zeros(0)))]
            if k < 25 and k % 4 == 0:
                parts = (
                    message("geometry_msgs/Point", 0.2, 0, 0.02),
                    message("geometry_msgs/Quaternion", 0, 0, 0, 1),
                )
                pose = message("geometry_msgs/Pose", *parts)
                sent.append((camera, message("geometry_msgs/PoseStamped", header, pose)))
            for connection, content in sent:
                writer.write(
                    connection, 100 * 10**9 + k * 10**7, ROS.serialize_cdr(content, connection.msgtype)
                )


def stored(page, name):
    return json.loads(re.search(f'id="{name}">(.*?)</script>', Path(page).read_text())[1])


def test_the_walkthrough_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_arm(tmp_path)
    write(tmp_path / "box.stl", trimesh.creation.box([80, 50, 40]).export(file_type="stl"))
    write_bag(tmp_path / "run1")
    page = (Path(__file__).parents[2] / "docs/walkthrough.md").read_text()
    lines = re.findall(r"(?m)^\$ contactfilter (.*)", page)
    assert [main(shlex.split(line)) for line in lines] == [0, 0, 0]
    said = capsys.readouterr()

    scene = tomllib.loads(Path("scene.toml").read_text())
    assert [model.get("scale") for model in scene["model"]] == [None, 0.001]
    assert scene["gripper"][0]["joints"] == ["finger_joint1", "finger_joint2"]
    assert re.search(r"box +estimated +free +0.16 +80.0 x 50.0 x 40.0", said.out)
    assert re.search(r"sensor +box +/camera/object\.x .* 7 +25\.0", said.out)
    assert re.search(r"driven +arm_joint2 +/joint_states/robot_joint2.q +50 +100\.0", said.out)
    assert "STL meshes of 'base', 'palm' are converted" in said.out
    assert "overlap" not in said.err and "floats" not in said.err
    assert read_table("estimate.csv")["box.z"][-1] == pytest.approx(0.02, abs=0.003)

    first, common = stored("first.html", "common"), stored("report.html", "common")
    names = [body["name"] for body in common["bodies"]]
    assert first["replay"]["poses"][names.index("box")][0][:3] == [0.2, 0, 0.02]
    finger = names.index("right_finger")
    assert any(solid["body"] == finger and solid["triangles"] for solid in common["solids"])
    path = stored("report.html", "log-0")["replay"]["poses"][finger]
    np.testing.assert_allclose([path[0][:3], path[-1][:3]], [[0, -0.03, 0.3], [0.098, -0.03, 0.3]])


def chain(*joints):
    links = ["mount", *(f"after_{name}" for name in joints)]
    hinges = [joint(name, "revolute", *links[k : k + 2], 0.3) for k, name in enumerate(joints)]
    return robot(*map(link, links), *hinges)


@pytest.fixture
def drafted(tmp_path, monkeypatch, command):
    """The scene that `init` writes for these files, and a log with this header."""
    monkeypatch.chdir(tmp_path)

    def run(files, header=None):
        for name, text in files.items():
            write(tmp_path / name, text)
        if header:
            cells = ["1" if name.endswith("qw") else "0" for name in header.split(",")]
            write(
                tmp_path / "log.csv", f"t,{header}\n" + "".join(f"{t},{','.join(cells)}\n" for t in (0, 0.01))
            )
        status, lines = command(
            f"init {' '.join(files)} {'--log log.csv' if header else ''} -o out/scene.toml"
        )
        assert status == 0
        return tomllib.loads(Path("out/scene.toml").read_text()), "\n".join(lines)

    return run


def pose_columns(prefix):
    return ",".join(f"{prefix}.{field}" for field in ("x", "y", "z", "qw", "qx", "qy", "qz"))


def test_joints_that_count_from_zero_are_matched_in_order(drafted):
    files = {"arm.urdf": chain("joint1", "joint2", "joint3"), "cube.urdf": CUBE}
    scene, said = drafted(
        files, f"dq0,dq1,dq2,joint_0,joint_1,joint_2,{pose_columns('ee')},{pose_columns('obj')}"
    )
    assert scene["log"]["columns"] == {
        "joint1.q": "joint_0",
        "joint2.q": "joint_1",
        "joint3.q": "joint_2",
        "cube": "obj",
    }
    assert "does not fit" not in said and "joint1.q from joint_0" in said


def test_a_joint_that_the_log_lacks_is_named_and_nothing_is_made_up(drafted):
    files = {"arm.urdf": chain("pan", "lift", "elbow"), "cube.urdf": CUBE}
    scene, said = drafted(files, f"pan.q,lift.q,voltage,{pose_columns('cube')}")
    assert not scene["log"]["columns"] and re.search("does not fit the log yet.*elbow.q", said)


def test_a_hand_goes_on_the_arm_and_an_unseen_object_is_fixed(drafted):
    hand = robot(link("palm"), link("jaw"), joint("gripper", "revolute", "palm", "jaw"))
    files = {
        "arm.urdf": chain("a", "b", "c"),
        "hand.urdf": hand,
        "cube.urdf": CUBE,
        "bin.urdf": robot(link("bin")),
    }
    scene, _ = drafted(files, "a.q,b.q,c.q,gripper.q,cube.x,cube.y,cube.theta")
    assert [(model.get("parent"), model.get("weld")) for model in scene["model"]] == [
        (None, True),
        ("arm::after_c", None),
        (None, None),
        (None, True),
    ]
    assert scene["gripper"][0]["joints"] == ["gripper"]
    assert [(sensor["kind"], sensor["body"]) for sensor in scene["sensor"]] == [("planar", "cube")]


def test_a_robot_alone_gets_sensors_on_its_joints(drafted):
    scene, _ = drafted({"arm.urdf": chain("a", "b", "c")})
    assert [sensor["joint"] for sensor in scene["sensor"]] == ["a", "b", "c"]


def test_init_replaces_no_model(folder, command):
    status, (line,) = command("init cube.urdf -o cube.urdf")
    assert status == 1 and "would replace" in line and Path("cube.urdf").read_text() == CUBE


@pytest.mark.parametrize(
    ("heights", "warning"),
    [
        ([0.052, 0.05], None),
        ([0.0, 0.0], "cube and ground overlap by 50 mm"),
        ([0.8, 0.8], "cube floats 750 mm from the nearest body, ground"),
        ([0.8, 0.05], None),
        ([0.8, 0.5], "cube floats 750 mm"),
    ],
)
def test_check_warns_of_a_body_that_overlaps_or_floats_and_does_not_land(folder, command, heights, warning):
    rows = [f"{0.4 * k},0,0,{z},1,0,0,0\n" for k, z in enumerate(heights)]
    write(folder / "log.csv", "t,x,y,z,qw,qx,qy,qz\n" + "".join(rows))
    status, lines = command("check scene.toml log.csv")
    assert status == 0 and [warning in line for line in lines] == [True] * bool(warning)


def test_check_looks_through_the_camera(folder, command):
    write(folder / "log.csv", f"t,x,y,z,qw,qx,qy,qz\n0,{AT_REST}\n")
    write_cube(folder, Path("scene.toml").read_text() + "camera = {position = [0, 0, 1]}\n")
    assert "floats 1000 mm" in command("check scene.toml log.csv")[1][0]


def test_names_stay_text_in_the_page(folder, command):
    write(folder / "cube.urdf", CUBE.replace("</robot>", link("&lt;/script&gt;&lt;b&gt;") + "</robot>"))
    assert command("check scene.toml --report page.html") == (0, [])
    assert "</script><b>" in stored("page.html", "common")["text"]
    assert "</script><b>" not in Path("page.html").read_text()
