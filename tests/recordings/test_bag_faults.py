"""Bags as robots really leave them: split, compressed, with several clocks and a changing tf tree."""

import math
import shutil

import numpy as np
import pytest
from bag_files import FORMATS, START, Recorder
from numpy.testing import assert_allclose

from contactfilter.recordings import LogWarning, unpacking


@pytest.fixture
def bag(tmp_path):
    return Recorder(tmp_path)


def series(rows, name):
    """The milliseconds and values of one column."""
    return [(round(1000 * t), values[name]) for t, values in rows if name in values]


def test_units_for_a_table_leave_the_bag_beside_it_alone(logs, bag):
    bag.joints(0, hip=1.5)
    bag.pose("/hand", 0, (1, 2, 3))
    camera = logs.write(f"t,cube.x,cube.y,cube.z,cube.yaw\n{START},100,200,300,90\n")
    options = {"driven": ["hip joint", "hand position"], "length_unit": "mm", "angle_unit": "deg", "up": "y"}
    for paths in ([bag.write(), camera], [camera, bag.path]):
        (_, table), (_, ros) = logs.read(paths, "cube planar", **options)
        assert_allclose(list(table.values()), [0.1, -0.3, math.pi / 2])
        assert ros == {"hip.q": 1.5, "hand.x": 1, "hand.y": 2, "hand.z": 3}


def test_units_for_a_bag_alone_keep_their_meaning(logs, bag):
    path, forces = bag.pose("/cube", 0, (1000, 0, 0)).write(), logs.write(f"t,fx\n{START},5\n")
    for paths in (path, [path, forces]):
        rows = logs.read(paths, "cube position", optional=("cube.fx",), length_unit="mm")
        assert series(rows, "cube.x") == [(0, 1)]


def test_each_file_may_have_its_own_options(logs, bag):
    path, _ = bag.joints(0, hip=90).write(), logs.write(f"t,E,y,z\n{START},100,0,0\n", "run_cam.csv")
    camera = {"file": "{stem}_cam.csv", "length_unit": "cm", "columns": {"x": "E"}}
    options = {"driven": ["hip joint"], "length_unit": "mm"}
    rows = logs.read(
        path, "cube position", files=[camera, {"file": "{stem}.db3", "angle_unit": "deg"}], **options
    )
    assert (series(rows, "cube.x"), series(rows, "hip.q")) == ([(0, 1)], [(0, math.pi / 2)])
    rows, warning = logs.warned(path, "cube position", files=[camera], angle_unit="deg", **options)
    assert series(rows, "hip.q") == [(0, 90)] and "no other file needs angle_unit" in warning


def split_bag(folder, form, gap=0):
    """Two parts, of which only the first says that the camera is at x = 10."""
    files = []
    for part in range(2):
        bag, ms = Recorder(folder, form, name=f"take_{part}"), part * (100 + gap)
        if not part:
            bag.tf(0, "world", "camera", (10, 0, 0), topic="/tf_static").arrives(0)
        bag.tf(ms, "camera", "cube", (1 + part, 0, 0)).arrives(ms)
        path = bag.write(silent=["/tf_static"] if form != "bag" else [])
        (folder / "parts").mkdir(exist_ok=True)
        source = path if form == "bag" else next(path.glob(f"*.{form}"))
        files.append(shutil.copy(source, folder / "parts" / f"take_{part}.{form}"))
    return files


@pytest.mark.parametrize("form", FORMATS)
def test_a_later_part_takes_the_static_transforms_of_the_first(logs, form):
    first, second = split_bag(logs.folder, form)
    assert series(logs.read(second), "cube.x") == [(100, 12)]
    if form != "bag":
        assert series(logs.read(second.parent), "cube.x") == [(0, 11), (100, 12)]
    first.unlink()
    assert "/tf_static of the first" in (logs.warned(second)[1] if form == "bag" else logs.refusal(second))
    assert series(logs.read(second, frame="camera"), "cube.x") == [(100, 2)]


def test_another_recording_lends_no_transforms(logs):
    _, second = split_bag(logs.folder, "bag", gap=60_000)
    rows, warning = logs.warned(second)
    assert rows[0][1]["cube.x"] == 2 and "read in the frame 'camera'" in warning


@pytest.mark.parametrize(
    ("stamp", "recorder", "words"),
    [
        (lambda ms: None, 0, "the headers of 'finger' have no stamps"),
        (lambda ms: None, 50_000, "the headers of 'finger' have no stamps"),
        (lambda ms: 5, 0, "the headers of 'finger' have no stamps"),
        (lambda ms: ms - 3_600_000, 0, "another clock"),
        (lambda ms: ms if ms < 1000 else None, 0, "some headers of 'finger'"),
    ],
)
def test_each_publisher_has_its_own_clock(logs, bag, stamp, recorder, words):
    for ms in range(0, 3000, 500):
        bag.joints(ms, hip=ms).arrives(recorder + ms)
        bag.joints(stamp(ms + 5), finger=ms).arrives(recorder + ms + 5)
    rows, warning = logs.warned(bag.write(), "hip joint", "finger joint")
    assert series(rows, "hip.q") == [(ms, ms) for ms in range(0, 3000, 500)]
    assert series(rows, "finger.q") == [(ms + 5, ms) for ms in range(0, 3000, 500)] and words in warning


def test_a_publisher_may_be_late(logs, bag):
    for ms in range(2000, 6000, 500):
        bag.joints(ms, hip=1).arrives(ms)
        bag.joints(ms - 2000, finger=ms - 2000).arrives(ms + 1)
    sensors = (bag.write(), "hip joint", "finger joint")
    rows, warning = logs.warned(*sensors)
    assert series(rows, "finger.q") == [(ms, ms) for ms in range(0, 4000, 500)]
    assert "lag 2 s behind" in warning and 'clock = "arrival"' in warning
    assert logs.read(*sensors, clock="header") == rows
    assert series(logs.read(*sensors, clock="arrival"), "finger.q")[0] == (1, 0)


@pytest.mark.parametrize("stamp", [150, 0, None])
def test_a_static_transform_holds_until_it_is_published_anew(logs, bag, stamp):
    bag.tf(0, "world", "camera", (10, 0, 0), topic="/tf_static").arrives(0)
    for ms in (0, 100, 200, 5000):
        if ms == 200:
            bag.tf(stamp, "world", "camera", (20, 0, 0), topic="/tf_static").arrives(150)
        bag.tf(ms, "camera", "cube", (ms / 100, 0, 0)).arrives(ms)
    assert series(logs.read(bag.write()), "cube.x") == [(0, 10), (100, 11), (200, 22), (5000, 70)]


@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_a_frame_may_change_its_parent(logs, bag, topic):
    """The cube is seen twice, and then hangs 1 m from the hand."""
    for ms in range(0, 400, 100):
        bag.tf(ms, "world", "hand", (ms, 0, 0)).arrives(ms)
        if ms < 200:
            bag.tf(ms, "world", "cube", (ms + 5, 0, 0)).arrives(ms)
        elif ms == 200 or topic == "/tf":
            bag.tf(ms, "hand", "cube", (1, 0, 0), topic=topic).arrives(ms)
    assert series(logs.read(bag.write()), "cube.x") == [(0, 5), (100, 105), (200, 201), (300, 301)]


def test_a_frame_on_the_way_and_a_topic_may_change_their_parents(logs, bag):
    bag.tf(0, "world", "shelf", (100, 0, 0), topic="/tf_static").arrives(0)
    for ms, parent in ((0, "world"), (100, "shelf"), (200, "shelf")):
        bag.tf(ms, parent, "camera", (10, 0, 0)).arrives(ms)
        bag.pose("/ball", ms, (1, 0, 0), frame=parent).arrives(ms)
        if ms < 200:
            bag.tf(ms + 50, "camera", "cube", (ms, 0, 0)).arrives(ms + 50)
    rows = logs.read(bag.write(), "cube pose", "ball pose", frame="world")
    assert series(rows, "cube.x") == [(50, 10), (150, 210)]
    assert series(rows, "ball.x") == [(0, 1), (100, 101), (200, 101)]
    assert "Set frame in [log]" in logs.refusal(bag.path, "ball pose")


@pytest.mark.parametrize(("sent", "known"), [([0], [0]), ([0, 1000], [0, 1500, 3000])])
def test_a_transform_on_tf_is_not_held_for_ever(logs, bag, sent, known):
    for ms in sent:
        bag.tf(ms, "world", "camera", (10, 0, 0)).arrives(ms)
    for ms in range(0, 6000, 1500):
        bag.tf(ms, "camera", "cube", (ms, 0, 0)).arrives(ms)
    rows, warning = logs.warned(bag.write())
    assert series(rows, "cube.x") == [(ms, ms + 10) for ms in known] and "/tf_static" in warning


def test_joint_states_of_the_wrong_length_are_pointed_out(logs, bag):
    bag.joints(0, hip=1, knee=2)
    bag.joints(10, efforts=[7], hip=3, knee=4)
    bag.joints(20, hip=5, knee=6).messages[-1][1].position = np.ones(3)
    with pytest.warns(LogWarning) as caught:
        assert series(logs.open(bag.write(), "hip joint"), "hip.q") == [(0, 1), (10, 3)]
    effort, position = (str(warning.message) for warning in caught)
    assert "message 2 of /joint_states: effort has 1 values for 2 names" in effort
    assert "message 3 of /joint_states: position has 3 values for 2 names" in position


@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
@pytest.mark.parametrize("form", ["db3", "mcap"])
def test_a_compressed_bag_is_read_also_bare_and_is_unpacked_once(logs, form, compression, monkeypatch):
    copies, copied = [], unpacking.Stored.copied
    monkeypatch.setattr(unpacking.Stored, "copied", lambda *given: copies.append(1) or copied(*given))
    bag = Recorder(logs.folder, form)
    folder = bag.tf(0, "world", "cube", (1, 2, 3)).joints(0, hip=4).write(compression)
    for path in (folder, next(folder.glob(f"*.{form}*"))):
        assert logs.values(path, "cube position", "hip joint") == [[1e-9, 1, 2, 3, 4]]
    assert len(copies) == 2 * (compression == "FILE")


@pytest.mark.parametrize(("form", "compression"), [("mcap", "STORAGE"), ("db3", "MESSAGE"), ("bag", None)])
def test_a_chunk_or_message_past_the_limit_is_refused(logs, form, compression, monkeypatch):
    monkeypatch.setattr(unpacking.Stored.check_piece, "__defaults__", (50_000,))
    path = Recorder(logs.folder, form).pose("/cube", 0, (1, 2, 3), frame="x" * 60_000).write(compression)
    assert "would unpack past the limit" in logs.refusal(path)
