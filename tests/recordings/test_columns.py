"""Which column is read for which name, in one file and in several."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from contactfilter.recordings import partition_logs

CAMERA = "t,x,y,z\n0,1,2,3\n0.2,4,5,6\n"
FORCES = "t,fx,tx,ty,tz\n0.1,7,0,0,0\n0.2,8,0,0,0\n"


def test_an_estimate_is_a_log(logs):
    log = (
        "t,cube.x,cube.y,cube.z,cube.vx,cube.x_std,cube.rx_std,cube:ground.touch,cube:ground.force,rejected\n"
    )
    log += "0,1,2,3,4,5,6,0.75,8,0\n"
    rows = logs.read(log, "cube position", "cube:ground touch", optional=("cube.fx", "cube.fz"))
    assert rows == [(0, {"cube.x": 1, "cube.y": 2, "cube.z": 3, "cube:ground.touch": 0.75})]


def test_a_switch_may_be_a_word_and_name_its_bodies_in_either_order(logs):
    assert logs.values("t,Wall:Cube.touch\n0,TRUE\n0.1,false\n", "cube:wall touch") == [[0, 1], [0.1, 0]]


def test_the_measured_body_takes_the_columns_without_a_prefix(logs):
    log = "t,hand.x,hand.y,hand.theta,x,y,theta,fx,q\n0,1,2,3,4,5,6,7,0.5\n"
    ((_, values),) = logs.read(
        log, "slab planar", "hinge joint", driven=["hand planar"], optional=("lid.fx", "slab.fx")
    )
    assert [values[name] for name in ("hand.x", "slab.x", "slab.fx", "hinge.q")] == [1, 4, 7, 0.5]
    assert "lid.fx" not in values


def test_bodies_that_differ_only_in_case_stay_apart(logs):
    assert logs.read("t,a.q,A.q\n0,1,2\n", "A joint", "a joint") == [(0, {"A.q": 2, "a.q": 1})]


@pytest.mark.parametrize(
    ("header", "sensors", "words"),
    [
        ("t,cube.x,cube.y,cueb.z", ["cube position"], "no column 'cube.z'. The nearest is 'cueb.z'"),
        ("t,x,y,height", ["cube position"], "no column 'cube.z'. It has 't', 'x', 'y', 'height'"),
        ("t,x,y,z", ["cube position", "ball position"], "no column 'cube.x'"),
        ("t,acc_x,acc_y,acc_z", ["cube position"], "no column 'cube.x'"),
        ("t,cube.vel.x,cube.vel.y,cube.vel.z", ["cube position"], "no column 'cube.x'"),
        ("t,shoulder.q", ["elbow joint"], "no column 'elbow.q'"),
        ("t,a.x,a.y,a.z,b.x,b.y,b.z", ["cube position"], "any of 'a', 'b'. Name the right one in [log]"),
        (
            "t,cube.x,cube.y,cube.z,bal.x,bal.y,bal.z",
            ["cube position", "ball position"],
            'columns.ball = "bal"',
        ),
        ("t,x,y,z,q0,q1,q2,q3", ["cube pose"], "no column 'cube.qw'"),
        ("t,x,y,z,rx,ry,rz", ["cube pose"], "no column 'cube.qw'"),
    ],
)
def test_a_column_is_never_guessed(logs, header, sensors, words):
    message = logs.refusal(f"{header}\n0" + ",1" * header.count(",") + "\n", *sensors)
    assert words in message and "line 1" in message


def test_rows_about_several_bodies_are_not_mixed(logs):
    assert logs.values("t,body,x,y,z\n0,cube,1,2,3\n0.1,ball,4,5,6\n", "cube position") == [
        [0, 1, 2, 3],
        [0.1],
    ]


def test_a_misspelt_force_is_pointed_out(logs):
    _, warning = logs.warned("t,x,y,z,cub.fx\n0,1,2,3,4\n", "cube position", optional=("cube.fx",))
    assert "'cub.fx' is not read. If it is cube.fx" in warning


@pytest.mark.parametrize(
    ("log", "columns"),
    [
        ("t,East (mm),North (mm),Up (mm)\n0,1e3,2e3,3e3\n", {"cube.x": "east", "y": "North (mm)", "z": "Up"}),
        ("t,x,y,z\n0,2,1,3\n", {"cube.x": "y", "cube.y": "x"}),
        ("t,cube.x,cube.y,cube.z,b.x,b.y,b.z\n0,9,9,9,1,2,3\n", {"cube": "B"}),
        ("3,2,1,0\n", {"t": "4", "x": "3", "y": "2", "z": "1"}),
    ],
)
def test_the_scene_maps_columns_and_bodies(logs, log, columns):
    assert logs.values(log, "cube position", columns=columns) == [[0, 1, 2, 3]]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (
            {"cube.x": "filterd"},
            "no column 'filterd', which the scene's [log] gives for cube.x. The nearest is",
        ),
        ({"cub.x": "filtered"}, "the key 'cub.x', which the scene does not read. The nearest is 'cube.x'"),
        ({"cube": "dice"}, "no body or joint 'dice'"),
        ({"t": "stamp"}, "no column 'stamp'"),
    ],
)
def test_a_slip_in_the_mapping_is_not_passed_over(logs, columns, words):
    assert words in logs.refusal("t,x,y,z,filtered\n0,1,2,3,4\n", "cube position", columns=columns)


def test_units_apply_to_their_own_quantity(logs):
    log = "t,x,y,theta,hinge.q,slide.q,fx (kN),tz (N·mm),fy\n0,1,2,90,180,10,2,500,3\n"
    rows = logs.values(
        log,
        *("cube planar", "hinge joint", "slide joint"),
        optional=("cube.fx", "cube.tz", "cube.fy"),
        lengths=["slide.q"],
        length_unit="in",
        angle_unit="deg",
    )
    assert_allclose(rows, [[0, 0.0254, 0.0508, math.pi / 2, math.pi, 0.254, 2000, 0.5, 3]])


def test_angles_that_look_like_degrees_are_pointed_out(logs):
    assert "Set angle_unit" in logs.warned("t,q\n0,45\n", "hinge joint")[1]
    assert "line 2" in logs.refusal("t,x,y,z,roll,pitch,yaw\n0,1,2,3,90,0,0\n")


def test_roll_pitch_and_yaw_are_about_fixed_axes(logs):
    (row,) = logs.values("t,x,y,z,roll,pitch,yaw\n0,1,2,3,90,0,90\n", angle_unit="deg")
    assert_allclose(row[4:], [0.5, 0.5, 0.5, 0.5])


def test_y_up_turns_positions_rotations_and_forces_alike(logs):
    turn, to_z_up = Rotation.from_rotvec([0.3, -0.5, 0.8]), Rotation.from_euler("x", 90, degrees=True)
    log = "t,x,y,z,qx,qy,qz,qw,fy\n0,1,2,3," + ",".join(map(str, turn.as_quat())) + ",5\n"
    ((_, values),) = logs.read(log, optional=("cube.fy", "cube.fz"), up="y")
    *pose, force = values.values()
    assert_allclose(pose[:3], to_z_up.apply([1, 2, 3]))
    assert_allclose(np.roll(pose[3:], -1), (to_z_up * turn * to_z_up.inv()).as_quat())
    assert force == values["cube.fz"] == 5


@pytest.mark.parametrize(
    ("log", "up"),
    [
        (f"t,x,y,z,qw,qx,qy,qz\n0,1,2,9,{math.cos(1.5)},0,0,{math.sin(1.5)}\n", "z"),
        (f"t,x,y,z,qw,qx,qy,qz\n0,1,9,-2,{math.cos(1.5)},0,{math.sin(1.5)},0\n", "y"),
        ("t,x,y,yaw\n0,1,2,3\n", "y"),
    ],
)
def test_a_planar_sensor_takes_its_heading_from_what_there_is(logs, log, up):
    assert_allclose(logs.values(log, "cube planar", up=up), [[0, 1, 2, 3]])


def test_files_on_one_clock_are_merged(logs):
    camera = logs.write("t,x,y,z\n1700000000.5,1,2,3\n1700000001.25,4,5,6\n", "camera.csv")
    forces = logs.write("stamp;fx\n1699999999750000000;7\n1700000001250000000;8\n", "forces.txt")
    log = logs.open([camera, forces], "cube position", optional=("cube.fx", "cube.fy"))
    assert (log.origin, log.paths) == (1699999999, (camera, forces))
    assert log.columns == ("cube.x", "cube.y", "cube.z", "cube.fx")
    rows = list(log)
    assert [(t, list(values.values())) for t, values in rows] == [
        (0.75, [7]),
        (1.5, [1, 2, 3]),
        (2.25, [4, 5, 6, 8]),
    ]
    assert list(log) == rows and log.progress == 1


def test_a_file_named_after_a_body_is_about_it(logs):
    paths = [logs.write(CAMERA, "run_ball.csv"), logs.write("t,x,y,z\n0,7,8,9\n", "run_cube.csv")]
    _, values = logs.read(paths, "cube position", "ball position")[0]
    assert (values["cube.x"], values["ball.x"]) == (7, 1)


def test_files_that_do_not_belong_together_are_named(logs):
    def both(other):
        return [logs.write(CAMERA, "a.csv"), logs.write(other, "b.csv")], "cube position"

    wrench = ("cube.fx",)
    assert "Put them on one clock" in logs.refusal(*both("t,fx\n1700000000,1\n"), optional=wrench)
    assert "Are they on one clock?" in logs.warned(*both("t,fx\n500,1\n"), optional=wrench)[1]
    assert "b.csv: it gives cube.x, as does" in logs.refusal(*both(CAMERA))
    assert "b.csv: it has none of the scene's columns" in logs.refusal(*both(FORCES))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a": CAMERA, "b": CAMERA}, ["a", "b"]),
        ({"a": CAMERA, "f": FORCES}, ["a f"]),
        ({"a": CAMERA, "broken": "", "b": CAMERA}, ["a", "broken", "b"]),
        ({"a": CAMERA, "b": CAMERA, "f": FORCES}, ["a", "b", "f"]),
        ({"1/a": CAMERA, "2/a": CAMERA, "1/f": FORCES, "2/f": FORCES}, ["1/a 1/f", "2/a 2/f"]),
    ],
)
def test_files_are_one_recording_only_if_they_complement_each_other(logs, files, expected):
    layout = logs.layout("cube position", optional=("cube.fx", "cube.tx"))
    groups = partition_logs([logs.write(text, name) for name, text in files.items()], layout)
    assert groups == [[logs.folder / name for name in group.split()] for group in expected]


def test_the_scene_names_the_files_beside_each_log(logs):
    a, a_forces, b = logs.write(CAMERA, "a.csv"), logs.write(FORCES, "a_f.csv"), logs.write(CAMERA, "b.csv")
    options = {"optional": ("cube.fx",), "files": ["{stem}_f.csv"]}
    groups = partition_logs([a, a_forces, b], logs.layout("cube position", **options))
    assert groups == [[a, a_forces], [b, logs.folder / "b_f.csv"]]
    for given in (a, groups[0]):
        assert logs.read(given, "cube position", **options)[1] == (0.1, {"cube.fx": 7})
    assert "b_f.csv: there is no such log" in logs.refusal(b, "cube position", **options)
