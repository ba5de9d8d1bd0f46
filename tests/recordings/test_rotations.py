"""Rotations as matrices and as vectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toss_poses import ROWS, RVEC, TURNS, WXYZ, XYZW, P, R, T, X, table


def grid(pattern, rows, columns):
    return ",".join(pattern.format(i, j) for i in rows for j in columns)


def flat(pattern, indices):
    return ",".join(map(pattern.format, indices))


def in_cells(header, *parts):
    return header + "\n" + "".join(",".join(f'"{c}"' for c in row) + "\n" for row in zip(*parts, strict=True))


def blanks(values):
    return [" ".join(map(str, np.ravel(value))) for value in values]


SAME = {
    "m00": table("t," + grid("m{}{}", "0123", "0123"), T, X),
    "T_1_1": table("time," + grid("T_{}_{}", "123", "1234"), T, X[:, :3]),
    "pose_15": table("t," + flat("cube_pose_{}", range(16)), T, X),
    "any name": table("t," + grid("ob_in_cam[{}][{}]", "0123", "0123"), T, X),
    "r11 and tx": table("t," + grid("r{}{}", "123", "123") + ",tx,ty,tz", T, R, P),
    "Rxx": table("stamps,x,y,z," + grid("R{}{}", "xyz", "xyz"), T, P, R),
    "R0 and t0": table("time," + flat("R{}", range(9)) + ",t0,t1,t2", T, R, P),
    "r11 and t_x": table("time," + grid("r{}{}", "123", "123") + ",t_x,t_y,t_z", T, R, P),
    "in the order of columns": table("t," + grid("m{1}{0}", "0123", "0123"), T, X.transpose(0, 2, 1)),
    "a list in a cell": in_cells("t,pose", T, X.tolist()),
    "as numpy prints": in_cells("t,cube", T, X),
    "numpy's repr": in_cells("t,pose", T, map(repr, X)),
    "blanks in a cell": in_cells("t,rotation,position", T, blanks(R), blanks(P)),
    "no names": table("", T, X[:, :3], delimiter=" "),
    "rvec": table("t,rvec_x,rvec_y,rvec_z,tvec_x,tvec_y,tvec_z", T, RVEC, P),
    "rvec0": table("t,rvec0,rvec1,rvec2,tvec0,tvec1,tvec2", T, RVEC, P),
    "rvec as OpenCV prints": in_cells("t,rvec,tvec (mm)", T, RVEC[..., None], 1000 * P[..., None]),
    "rotvec in degrees": table("t,x,y,z," + flat("rotvec_{} (deg)", "xyz"), T, P, np.degrees(RVEC)),
    "a quaternion that tells its order": in_cells("t,xyz,quat_xyzw", T, P.tolist(), XYZW.tolist()),
}


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_same_poses(logs, name):
    assert_allclose(logs.values(SAME[name], optional=("cube.tx",)), ROWS, atol=1e-7)


@pytest.mark.parametrize("content", [table("", X[:, :3], delimiter=" "), "\n\n".join(map(str, X))])
def test_matrices_without_times_need_a_rate(logs, content):
    assert "rate" in logs.refusal(content)
    assert_allclose(logs.values(content, rate=25), ROWS, atol=1e-7)


@pytest.mark.parametrize(
    ("log", "rotation"),
    [
        (table("t,x,y,z,q0,q1,q2,q3", T, P, WXYZ), "wxyz"),
        (table("t,x,y,z,q1,q2,q3,q4", T, P, XYZW), "xyzw"),
        (table("t,x,y,z,rx,ry,rz", T, P, RVEC), "rotvec"),
        (table("t,x,y,z,rx,ry,rz", T, P, TURNS.as_euler("xyz")), "rpy"),
        (in_cells("t,pose", T, np.hstack([P, XYZW]).tolist()), "xyzw"),
    ],
)
def test_a_rotation_that_does_not_tell_its_convention_needs_the_key(logs, log, rotation):
    message = logs.refusal(log)
    assert "Set rotation in [log]" in message and f'"{rotation}"' in message
    assert_allclose(logs.values(log, rotation=rotation), ROWS, atol=1e-12)


@pytest.mark.parametrize("sensor", ["cube pose", "cube position"])
def test_a_transposed_matrix_shows_in_its_last_row(logs, sensor):
    log = in_cells("t,pose", T, blanks(X.transpose(0, 2, 1)))
    message = logs.refusal(log, sensor)
    assert "line 2" in message and "transposed" in message and "matrix_order" in message
    rows = np.array(logs.values(log, sensor, matrix_order="columns"))
    assert_allclose(rows, ROWS[:, : rows.shape[1]], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.diag([1, 1, -1]), "mirror image"),
        (1000 * np.eye(3), "scaled by 1000"),
        ([[1, 0.2, 0], [0, 1, 0], [0, 0, 1]], "not at right angles"),
    ],
)
def test_a_matrix_that_is_no_rotation_is_refused_by_cause(logs, change, words):
    matrices = X.copy()
    matrices[2, :3, :3] = R[2] @ change
    message = logs.refusal(in_cells("t,pose", T, blanks(matrices)))
    assert "line 4: the matrix of cube is not a rotation" in message and words in message


def test_rounded_matrices_pass_and_empty_ones_are_no_reading(logs):
    cells = ["", *blanks([np.zeros(16), np.full(16, np.nan), *X[3:].round(2)])]
    rows = logs.values(in_cells("t,pose", T, cells))
    assert [len(row) for row in rows[:3]] == [1, 1, 1]
    assert_allclose(rows[3:], ROWS[3:], atol=0.01)


def test_a_vector_is_found_after_a_long_time_unseen(logs):
    log = "t,tvec\n" + "".join(f"{i / 100},\n" for i in range(300)) + "3,1 2 3\n"
    assert logs.values(log, "cube position")[-1] == [3, 1, 2, 3]
    assert "line 303: 'tvec' has 2 values" in logs.refusal(log + "3.1,1 2\n", "cube position")


def test_numbered_columns_are_not_taken_for_vectors(logs):
    header = "t,dice.x,dice.y,dice.z,p1,p2,p3,force1,force2,force3,corners," + flat("taxel{}", range(12))
    log = f"{header}\n0,1,2,3{',9' * 6},1 2 3 4{',9' * 12}\n0.1,1,2,3{',9' * 6},1 2{',9' * 12}\n"
    assert logs.values(log, "cube position", optional=("cube.fx",)) == [[0, 1, 2, 3], [0.1, 1, 2, 3]]


def test_degrees_that_are_meant_for_joints_do_not_shrink_a_rotation_vector(logs):
    assert "look like radians" in logs.refusal(SAME["rvec"], angle_unit="deg")
    log = table("t,rvec_x,rvec_y,rvec_z,x,y,z", T, np.degrees(RVEC), P)
    assert_allclose(logs.values(log, angle_unit="deg"), ROWS, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("{i:06}.txt", {"rate": 25}),
        ("cam0_frame-{i}.pose.txt", {"rate": 25}),
        ("ob_in_cam/{i}.npy", {"rate": 25}),
        ("{ms}.txt", {"time_unit": "ms"}),
        ("{t:.3f}.txt", {}),
        ("1700000000{ms:03}000000.txt", {}),
    ],
)
def test_a_folder_has_a_file_for_each_frame(logs, name, options):
    logs.write("600 0 320\n0 600 240\n0 0 1\n", "poses/cam_K.txt")
    for i, matrix in enumerate(X):
        path = logs.write("", "poses/" + name.format(i=i, ms=40 * i, t=T[i]))
        (np.save if path.suffix == ".npy" else np.savetxt)(path, matrix)
    assert_allclose(logs.values(logs.folder / "poses", **options), ROWS, atol=1e-12)


def test_frames_go_by_their_numbers_and_a_bad_one_is_named(logs):
    for i, frame in enumerate([8, 9, 10, 100]):
        np.savetxt(logs.write("", f"poses/cube_{frame}.txt"), X[i])
        np.savetxt(logs.write("", f"poses/mug_{frame}.txt"), X[5])
    folder = logs.folder / "poses"
    assert "Set rate" in logs.refusal(folder)
    rows = np.array(logs.values(folder, rate=100))
    assert_allclose(rows, np.column_stack([[0.08, 0.09, 0.1, 1], ROWS[:4, 1:]]), atol=1e-12)
    logs.write("1 2 3\n4", "poses/cube_10.txt")
    assert "cube_10.txt: this is not a matrix" in logs.refusal(folder, rate=100)


def test_tx_beside_rx_is_a_shift(logs):
    log = table("time,rx,ry,rz,tx,ty,tz", T, RVEC, P)
    assert "rotation" in logs.refusal(log)
    assert_allclose(logs.values(log, rotation="rotvec"), ROWS, atol=1e-7)
