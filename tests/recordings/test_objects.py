"""Tables with a row for each object, and BOP results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toss_poses import ROWS, P, R


def long(column, first, second, grouped=False):
    rows = [(i / 2, name, i + offset) for i in range(4) for name, offset in ((first, 10), (second, 1))]
    rows = sorted(rows, key=lambda row: row[1] == second) if grouped else rows
    return f"t,{column},x,y,z\n" + "".join(f"{t},{name},{x},0,0\n" for t, name, x in rows)


def xs(logs, log, *sensors, **options):
    rows = logs.read(log, *sensors or ["cube position"], **options)
    return [values.get("cube.x") for _, values in rows]


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("column", ["object", "Name", "class_id", "label", "child_frame_id"])
def test_each_body_gets_its_own_rows(logs, column, grouped):
    log = long(column, "mug", "Cube", grouped)
    assert xs(logs, log) == [1, 2, 3, 4]
    assert logs.values(log, "cube position", "mug position")[1] == [0.5, 2, 0, 0, 11, 0, 0]


@pytest.mark.parametrize("column", ["id", "tag_id"])
def test_ids_are_named_in_the_scene(logs, column):
    log = long(column, "7", "12.0")
    assert "cube could be any of '7', '12'" in logs.refusal(log, "cube position")
    assert xs(logs, log, columns={"cube": "12"}) == [1, 2, 3, 4]


def test_any_column_can_hold_the_names(logs):
    assert xs(logs, long("who", "mug", "cube")) == [1, 2, 3, 4]
    log = long("which", "1", "2")
    assert "object_column" in logs.refusal(log, "cube position")
    assert xs(logs, log, object_column="which", columns={"cube": "2"}) == [1, 2, 3, 4]


def test_another_object_is_not_taken_for_the_scenes(logs):
    assert "It has the bodies 'mug', 'bowl'" in logs.refusal(long("name", "mug", "bowl"), "cube position")
    assert "about 'mug'" in logs.warned("t,object,x,y,z\n0,mug,1,2,3\n", "cube position")[1]


def test_an_object_may_come_late_and_its_hidden_times_are_rows(logs):
    log = "t,name,x,y,z\n" + "".join(f"{i / 100},mug,9,9,9\n" for i in range(150)) + "1.5,cube,1,2,3\n"
    assert xs(logs, log) == [None] * 150 + [1]


def test_a_counter_and_a_note_name_no_object(logs):
    log = "t,id,label,x,y,z\n" + "".join(
        f"{i / 10},{i},{'up' if i < 3 else 'down'},{i},1,0\n" for i in range(6)
    )
    assert xs(logs, log) == [0, 1, 2, 3, 4, 5]


def test_joints_and_mapped_columns_may_come_row_by_row(logs):
    assert logs.values("t,joint,position\n0,hip,1\n0,knee,2\n", "knee joint", "hip joint") == [[0, 2, 1]]
    log = long("object", "mug", "cube").replace(",x,", ",east,")
    assert xs(logs, log, columns={"x": "east"}) == [1, 2, 3, 4]


def bop(*rows):
    def blanks(values):
        return " ".join(map(str, np.ravel(values)))

    lines = [
        f"{scene},{i},{obj},{score},{blanks(R[k])},{blanks(1000 * P[k])},0.3\n"
        for scene, i, obj, score, k in rows
    ]
    return "scene_id,im_id,obj_id,score,R,t,time\n" + "".join(lines)


def test_bop_is_in_millimetres_and_the_best_guess_counts(logs):
    guesses = [
        (1, i, *guess)
        for i in range(6)
        for guess in ((5, 0.2, i - 1), (8, 1, i - 2), (5, 0.7, i), (5, 0.4, i - 3))
    ]
    assert "Set rate" in logs.refusal(bop(*guesses), columns={"cube": "5"})
    assert_allclose(logs.values(bop(*guesses), rate=25, columns={"cube": "5"}), ROWS, atol=1e-12)
    alone = [guess for guess in guesses if guess[2] == 5]
    assert_allclose(logs.values(bop(*alone), rate=25), ROWS, atol=1e-12)
    assert_allclose(logs.values(bop(*alone).partition("\n")[2], rate=25), ROWS, atol=1e-12)


def test_one_of_bops_scenes_is_selected(logs):
    log = bop(*((scene, i, 5, 1, i if scene == 48 else 0) for scene in (47, 48) for i in range(6)))
    assert 'select."scene_id" = "47"' in logs.refusal(log, rate=25)
    assert_allclose(logs.values(log, rate=25, select={"scene_id": "48"}), ROWS, atol=1e-12)
    assert "no row has '49'" in logs.refusal(log, rate=25, select={"scene_id": "49"})


def test_a_name_may_change_its_case(logs):
    assert xs(logs, long("object", "mug", "cube").replace("cube", "CUBE", 1)) == [1, 2, 3, 4]


def test_a_column_that_may_be_a_note_is_pointed_out(logs):
    _, warning = logs.warned("t,target,x,y,z\n0,cube,1,2,3\n0.1,home,4,5,6\n", "cube position")
    assert "'target' is taken to say which object" in warning
