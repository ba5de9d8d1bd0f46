"""TUM, EuRoC, rostopic, Motive and Vicon."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from contactfilter.recordings import read_table

ROS_POSE = "%time,field.header.seq,field.header.stamp,field.header.frame_id," + ",".join(
    [
        *(f"field.pose.position.{axis}" for axis in "xyz"),
        *(f"field.pose.orientation.{axis}" for axis in "xyzw"),
    ]
)
ROS_TF = "%time," + ",".join(
    f"field.transforms0.{name}"
    for name in (
        *("header.stamp", "header.frame_id", "child_frame_id"),
        *(f"transform.translation.{axis}" for axis in "xyz"),
        *(f"transform.rotation.{axis}" for axis in "xyzw"),
    )
)


def motive(bodies, rotation="Quaternion", axes="XYZW", position_first=False):
    """As Motive 3 writes it, with a marker beside the bodies. Each is 1, 2, 3 m times its number, turned."""
    turn = {"X": 0, "Y": 0.6, "Z": 0, "W": 0.8} if rotation == "Quaternion" else {"X": 90, "Y": 90, "Z": 0}
    columns = [
        ("Type", "Name", "ID", "Parent", "", "Time (Seconds)", 0.5),
        ("", "", "", "", "", "TimeCode", "1:2:3:4"),
    ]
    for number, body in enumerate(bodies, 1):
        rotations = [("Rigid Body", body, 1, "", "Rotation", axis, turn[axis]) for axis in axes]
        positions = [
            ("Rigid Body", body, 1, "", "Position", a, 1000 * number * i) for i, a in enumerate("XYZ", 1)
        ]
        columns += positions + rotations if position_first else rotations + positions
        columns += [("Marker", f"{body}:Marker1", 2, "", "Position", axis, 7) for axis in "XYZ"]
    rows = zip(("", "", "", "", "", "Frame", 60), *columns, strict=True)
    title = (
        f"Format Version,1.25,Take Name,a,Take Notes,,Rotation Type,{rotation},Length Units,Millimeters\n\n"
    )
    return title + "".join(",".join(map(str, row)) + "\n" for row in rows)


def vicon(title, axes, units, *rows):
    return f"Objects\n200\n,,{title},,,,,\nFrame,Sub Frame,{axes}\n,,{units}\n" + "\n".join(rows) + "\n\n"


def unit(quaternions):
    return quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True) * np.sign(quaternions[:, :1])


@pytest.mark.parametrize(
    ("name", "options", "order", "first"),
    [
        ("tum_fr1_xyz_groundtruth.txt", {}, [1, 2, 3, 7, 4, 5, 6], (1305031098, 0.6659)),
        ("euroc_V102_groundtruth.csv", {"delimiter": ","}, [1, 2, 3, 4, 5, 6, 7], (1403715524, 0.907143168)),
    ],
)
def test_public_trajectories_equal_numpys_reading(logs, data, name, options, order, first):
    path = data / "formats" / name
    expected = np.loadtxt(path, **options)[:, order]
    rows = np.array(logs.values(path, optional=("cube.tx",)))
    assert (logs.open(path).origin, rows[0, 0]) == first
    assert_allclose(rows[:, 1:], np.hstack([expected[:, :3], unit(expected[:, 3:])]), atol=1e-15)


def test_a_real_motive_export_comes_out_with_z_up(logs, data):
    path = data / "formats" / "motive_1.21_rigid_body.csv"
    t, qx, qy, qz, qw, x, y, z = np.genfromtxt(path, delimiter=",", skip_header=7, usecols=range(1, 9)).T
    expected = np.column_stack([t, x, -z, y, unit(np.column_stack([qw, qx, -qz, qy]))])
    assert_allclose(logs.values(path), expected, atol=1e-15)


def test_every_recording_reads_as_it_stands(logs, data):
    paths = sorted(data.glob("*/recorded/00[03].csv"))
    assert paths
    for path in paths:
        table = read_table(path)
        assert list(table) == path.read_text().split("\n")[0].split(",")
        assert_allclose(np.column_stack(list(table.values())), np.genfromtxt(path, delimiter=",")[1:], rtol=0)


@pytest.mark.parametrize("top", ["", "# made by slam\n", "# timestamp tx ty tz qx qy qz qw\n"])
def test_tum_has_its_scalar_last(logs, top):
    assert logs.values(top + "0.5 1 2 3 0 0.6 0 0.8\n", optional=("cube.tx",)) == [
        [0.5, 1, 2, 3, 0.8, 0, 0.6, 0]
    ]


def test_rostopic_uses_the_stamp_of_the_header(logs):
    log = f"{ROS_POSE}\n175999000000,5,175447000000,world,1,2,3,0,0.6,0,0.8\n"
    assert logs.values(log) == [[175.447, 1, 2, 3, 0.8, 0, 0.6, 0]]


def test_rostopic_without_stamps_uses_the_arrival(logs):
    rows, warning = logs.warned(f"{ROS_POSE}\n1000000,5,0,,1,2,3,0,0,0,1\n2000000,6,0,,1,2,3,0,0,0,1\n")
    assert [t for t, _ in rows] == [0.001, 0.002] and "times of arrival" in warning


def test_rostopic_joint_states_go_by_name(logs):
    log = "%time,field.header.stamp,field.name0,field.name1,field.position0,field.position1,field.effort0\n"
    log += "9,5000000,hip,knee,1,2,3\n"
    assert logs.read(log, "knee joint", optional=("hip.tau",)) == [(0.005, {"knee.q": 2, "hip.tau": 3})]
    assert "line 3: 'field.name0' changes" in logs.refusal(log + "9,6000000,knee,hip,2,1,3\n", "knee joint")


def test_rostopic_tf_is_read_only_if_it_has_one_frame(logs):
    log = f"{ROS_TF}\n9,5000000,world,cube,1,2,3,0,0,0,1\n"
    assert logs.values(log) == [[0.005, 1, 2, 3, 1, 0, 0, 0]]
    assert "changes from 'cube' to 'hand'" in logs.refusal(log + "9,6000000,world,hand,1,2,3,0,0,0,1\n")


@pytest.mark.parametrize(
    "log",
    [
        motive(["Rigid Body 1"]),
        motive(["Cube", "hand"]),
        motive(["cube"], axes="WXYZ", position_first=True),
        motive(["cube"]).replace(",", ";").replace(".", ",").encode("utf-16"),
    ],
    ids=["any name", "two bodies", "other order", "saved by a spreadsheet"],
)
def test_motive_goes_by_its_rows_of_names(logs, log):
    assert logs.values(log) == [[0.5, 1, -3, 2, 0.8, 0, 0, 0.6]]


def test_the_scene_picks_a_motive_body_or_marker_and_the_up_axis(logs):
    log = motive(["target", "b"])
    assert "cube could be any of 'target', 'b'" in logs.refusal(log)
    assert logs.values(log, columns={"cube": "b"}, up="z") == [[0.5, 2, 4, 6, 0.8, 0, 0.6, 0]]
    assert logs.values(log, "cube position", columns={"cube": "b:Marker1"}) == [[0.5, 0.007, -0.007, 0.007]]


@pytest.mark.parametrize(("order", "z"), [("XYZ", 0.5), ("YXZ", -0.5)])
def test_motives_euler_angles_turn_about_the_moved_axes(logs, order, z):
    (row,) = logs.values(motive(["cube"], order, "XYZ"), up="z")
    assert_allclose(row[4:], [0.5, 0.5, 0.5, z])


@pytest.mark.parametrize(
    ("title", "axes", "units", "cells"),
    [
        ("Global Angle Dice:Dice", "RX,RY,RZ", "rad,rad,rad", ",".join([str(2 * math.pi / 3**1.5)] * 3)),
        ("Subject:cube", "RX,RY,RZ", "deg,deg,deg", ",".join([str(120 / 3**0.5)] * 3)),
        ("Global Angle (Euler XYZ) cube:cube", "RX,RY,RZ", "deg,deg,deg", "90,90,0"),
        ("Global Angle (Quaternion) cube:cube", "RX,RY,RZ,RW", ",,,", "0.5,0.5,0.5,0.5"),
    ],
)
def test_vicon_counts_frames_and_has_several_forms_of_rotation(logs, title, axes, units, cells):
    zeros = ",0" * (axes.count(",") + 4)
    log = vicon(
        title, f"{axes},TX,TY,TZ", f"{units},mm,mm,mm", f"3,0,{cells},100,200,300", "4,0", f"5,0{zeros}"
    )
    first, *hidden = logs.values(log)
    assert_allclose(first, [0.01, 0.1, 0.2, 0.3, 0.5, 0.5, 0.5, 0.5])
    assert hidden == [[0.015], [0.02]]


def test_vicon_reads_only_its_section_of_objects(logs):
    other = "{}\n1000\n,,plate\nFrame,Sub Frame,X\n,,mm\n" + "1,0,5\n" * 400 + "\n"
    objects = vicon(
        "Global Angle a:a,,,Global Angle cube:cube", "TX,TY,TZ,TX,TY,TZ", "m,m,m,m,m,m", "1,0,9,9,9,1,2,3"
    )
    log = other.format("Devices") + objects + other.format("Trajectories")
    assert logs.values(log, "cube position") == [[0, 1, 2, 3]]
    assert "no whole Objects or Segments section" in logs.refusal(other.format("Trajectories"))
