"""A log gives the same rows however it was saved, or a message that names the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

HEADER = "t,x,y,z,qw,qx,qy,qz"
ROWS = ["0,0.1,-0.2,0.3,0.8,0,0.6,0", "0.01,0.15,-0.25,1.125,0.6,0,0,-0.8", "0.02,0.2,-0.3,0.5,0,0.6,0.8,0"]
BODY = "\n".join(ROWS) + "\n"
CLEAN = f"{HEADER}\n{BODY}"
VALUES = np.array([row.split(",") for row in ROWS], float)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def table(header, values):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in values)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "excel's unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "legacy title": ("Würfel\n" + CLEAN).encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', GERMAN),
    "aligned": CLEAN.replace(",", "   "),
    "spaces around cells": CLEAN.replace(",", " , "),
    "numpy's comment header": f"# {HEADER}\n" + BODY.replace(",", " "),
    "titles": "Toss 3 of 10,,,\nDate,2024-01-05\nRate,100\n,,,\n" + CLEAN,
    "a sentence about the columns": "# time and x y z of the cube\n" + CLEAN,
    "excel's separator line": "sep=;\n" + GERMAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,,,,\n"),
    "comment between rows": CLEAN.replace("\n0.02", "\n# bumped\n0.02"),
    "repeated header": CLEAN.replace("\n0.02", f"\n{HEADER}\n0.02"),
    "index column": f",{HEADER}\n" + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS)),
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator in rows": f"{HEADER}\n" + each_line(lambda line: line + ",", BODY),
    "notes": f"{HEADER},note\n" + each_line(lambda line: line + ',"left, then\n# right"', BODY),
    "tabs and spaces in names": f"{HEADER},Cube note\n".replace(",", "\t")
    + each_line(lambda line: line.replace(",", "\t") + "\tleft hand", BODY),
    "reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "capitals": "Time,Cube.X,CUBE.Y,cube_z,Cube QW,Cube QX,Cube QY,Cube QZ\n" + BODY,
    "long names": "timestamp,pos_x,pos_y,pos_z,quat_w,quat_x,quat_y,quat_z\n" + BODY,
    "another body's name": "t," + ",".join(f"dice.{name}" for name in HEADER.split(",")[1:]) + "\n" + BODY,
    "two rows of names": ",Position,,,Orientation,,,\nt,x,y,z,w,x,y,z\n" + BODY,
    "scalar last": table("t,x,y,z,qx,qy,qz,qw", VALUES[:, [0, 1, 2, 3, 5, 6, 7, 4]]),
    "minus q": table(HEADER, VALUES * [1, 1, 1, 1, -1, -1, -1, -1]),
    "units in names": table(
        "Time [ms],X (mm),y_cm,Z （mm）,qw,qx,qy,qz", VALUES * [1e3, 1e3, 100, 1e3, 1, 1, 1, 1]
    ),
    "row of units": table(f"{HEADER}\ns,[mm],mm,mm,-,,-,-", VALUES * [1, 1e3, 1e3, 1e3, 1, 1, 1, 1]),
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents": table(HEADER, [[f"{value:E}" for value in row] for row in VALUES]),
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_file_reads_as_the_clean_one(logs, name):
    assert_allclose(logs.values(SAME[name]), VALUES, rtol=1e-14)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("", "is empty"),
        ("hello\n", "line 1: there is no column 'cube.x'. It has 'hello'"),
        (HEADER + "\n", "line 1: there is no row"),
        (BODY, "line 1: the columns have no names"),
        (BODY + CLEAN, "line 1: this row stands above the header"),
        (CLEAN.replace("0.15", "about 0.15"), "line 3: in column 'x', 'about 0.15' is not a number"),
        (CLEAN.replace("-0.25", "(0.25)"), "line 3: in column 'y', '(0.25)' is not a number"),
        (CLEAN.replace("0.15", "1_5"), "line 3: in column 'x', '1_5' is not a number"),
        (CLEAN.replace("0.15,", ""), "line 3: the row has 7 cells for 8 columns"),
        (CLEAN.replace("0.15", "0,15"), "line 3: the row has 9 cells for 8 columns"),
        (CLEAN.replace("0.15", '"0.15'), "line 3: a cell has a stray quote"),
        (CLEAN + "Total,1,1,1,1,0,0,0\n", "line 5: in column 't', 'Total' is not a time"),
        (GERMAN.replace("1,125", "1.125"), "line 3: in column 'z', '1.125' can be read in two ways"),
        (GERMAN.replace("1,125", "1.125.678"), "line 3: in column 'z', '1.125.678' is not a number"),
        (CLEAN.replace("0.6,0,0,-0.8", "6,0,0,-8"), "line 3: 'qw', 'qx', 'qy', 'qz' have the length 10"),
        (CLEAN.replace(",x,", ",x (px),"), "line 1: 'x (px)' is in 'px'"),
        (CLEAN.replace(",x,", ",x (mm),"), "'x (mm)' states a unit, and 'y' none"),
        (CLEAN.replace(",x,", ",x (µm),").encode("cp1252"), "set encoding in [log]"),
        (
            f"{HEADER},x\n" + each_line(lambda line: line + ",9", BODY),
            "columns 2 ('x') and 9 ('x') could both",
        ),
        (b"PK\x03\x04rest", "Save the sheet as CSV"),
        (b"\x1f\x8b\x08", "Unpack it first"),
        (b"\x01\x02\x03\0\0\x04", "neither text nor a ROS bag"),
    ],
)
def test_an_unclear_file_gets_its_cause_named(logs, log, words):
    assert words in logs.refusal(log)


@pytest.mark.parametrize(("decimal", "x"), [(",", 1.234), (".", 1234)])
def test_the_scene_settles_the_decimal_mark(logs, decimal, x):
    log = "t;x;y;z\n0;1,234;2;3\n"
    assert "Set decimal" in logs.refusal(log, "cube position")
    assert logs.values(log, "cube position", decimal=decimal) == [[0, x, 2, 3]]


def test_thousands_are_read_where_they_are_plain(logs):
    assert logs.values("t;x;y;z\n0;1.234,5;1 200;1,234.5\n", "cube position") == [[0, 1234.5, 1200, 1234.5]]


def test_the_scene_names_a_code_page(logs):
    log = "t,hinge (°)\n0,90\n".encode("cp1252")
    assert logs.values(log, "hinge joint", encoding="cp1252") == [[0, np.pi / 2]]


def test_rounded_quaternions_come_out_with_unit_length(logs):
    (row,) = logs.values(f"{HEADER}\n0,1,2,3,0.7071,0,0,0.7071\n")
    assert_allclose(row[4:], [0.5**0.5, 0, 0, 0.5**0.5], atol=1e-15)


@pytest.mark.parametrize("cell", ["", " ", "NaN", "-nan", "None", "null", "#N/A", "NA", "#DIV/0!", "-", "0"])
def test_a_missing_pose_leaves_its_row_without_a_reading(logs, cell):
    rows = logs.read(CLEAN.replace(ROWS[1], "0.01" + f",{cell}" * 7))
    assert [(t, len(values)) for t, values in rows] == [(0, 7), (0.01, 0), (0.02, 7)]


def test_a_missing_value_in_the_first_column_is_no_comment(logs):
    assert logs.read("q,t\n1,0\n#N/A,0.1\n", "hinge joint") == [(0, {"hinge.q": 1}), (0.1, {})]


def test_a_body_may_start_at_the_origin_but_is_lost_if_it_returns(logs):
    rows, warning = logs.warned(f"{HEADER}\n0,0,0,0,1,0,0,0\n0.1,1,2,3,1,0,0,0\n0.2,0,0,0,1,0,0,0\n")
    assert [len(values) for _, values in rows] == [7, 7, 0]
    assert "line 4: cube is exactly at the origin" in warning


def test_a_driven_body_may_be_at_the_origin(logs):
    log = "t,q,hand.x,hand.y,hand.theta\n0,1,1,0,0\n0.1,0,0,0,0\n"
    assert logs.values(log, "hinge joint", driven=["hand planar"])[1] == [0.1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("row", "kept"),
    [("0,1,,3,1,0,0,0", "qw qx qy qz"), ("0,1,2,3,1,0,0,", "x y z"), ("0,1,,3,1,0,,0\n1,1,2,3,1,0,0,0", "")],
)
def test_a_position_or_rotation_with_a_cell_missing_is_left_out(logs, row, kept):
    rows, warning = logs.warned(f"{HEADER}\n{row}\n1,1,2,3,1,0,0,0\n")
    assert list(rows[0][1]) == [f"cube.{field}" for field in kept.split()]
    assert "line 2: cube lacks some of its cells" in warning


def test_a_position_without_a_rotation_is_a_reading(logs):
    log = f"{HEADER}\n0,1,2,3,,,,\n0.1,1,2,3,0,0,0,0\n"
    assert logs.values(f"{log}0.2,1,2,3,1,0,0,0\n")[:2] == [[0, 1, 2, 3], [0.1, 1, 2, 3]]
    assert "no row has a rotation for cube" in logs.warned(log)[1]


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "3.4028235e38"])
def test_an_infinite_value_is_missing(logs, cell):
    rows, warning = logs.warned(f"t,q\n0,1\n0.1,{cell}\n", "hinge joint")
    assert rows == [(0, {"hinge.q": 1}), (0.1, {})] and "line 3" in warning


def test_a_sensor_without_any_reading_is_pointed_out(logs):
    assert "no row has a value for hinge" in logs.warned("t,q\n0,\n0.1,\n", "hinge joint")[1]


@pytest.mark.parametrize(
    "last", ["0.", "0.3,1.50", "0.3,1.500,", "0.3,1.500,-", "0.3,1.500,2.1", '0.3,"1', "\0\0"]
)
def test_a_last_line_that_was_cut_off_is_left_out(logs, last):
    log = f"t,a.q,b.q\n0.1,1.500,2.125\n0.2,1.500,2.120\n{last}"
    rows, warning = logs.warned(log, "a joint", "b joint")
    assert [t for t, _ in rows] == [0.1, 0.2]
    assert "line 4: the last line was cut off" in warning


def test_a_short_last_number_is_not_taken_for_a_cut(logs):
    assert logs.values("t,q\n0,0.25\n0.1,0.75\n0.2,0.5", "hinge joint")[-1] == [0.2, 0.5]
