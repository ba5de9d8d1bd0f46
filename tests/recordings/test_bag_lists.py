"""Messages that hold lists of poses."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bag_files import FORMATS, Recorder

TYPES = (
    ("vision_msgs/ObjectHypothesis", "string class_id\nfloat64 score"),
    (
        "vision_msgs/ObjectHypothesisWithPose",
        "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose",
    ),
    ("vision_msgs/BoundingBox3D", "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size"),
    (
        "vision_msgs/Detection3D",
        "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox3D bbox\nstring id",
    ),
    ("vision_msgs/Detection3DArray", "std_msgs/Header header\nDetection3D[] detections"),
    ("lab/Tag", "int32[] id\nfloat64[] size\ngeometry_msgs/PoseWithCovarianceStamped pose"),
    ("lab/Tags", "std_msgs/Header header\nTag[] detections"),
    ("lab/Models", "string[] name\ngeometry_msgs/Pose[] pose"),
    ("lab/Markers", "std_msgs/Header header\nint64[] marker_ids\ngeometry_msgs/Pose[] poses"),
    ("lab/Thing", "string label\nfloat32 confidence\ngeometry_msgs/Transform where"),
    ("lab/Things", "std_msgs/Header header\nThing[] things"),
)


def uncertain(bag, x):
    return bag.make("PoseWithCovariance", bag.place((x, 0, 0)), np.zeros(36))


def detections(bag, ms, *found, in_box=False, frame="world"):
    """Each is x and the scores of its names."""
    entries = []
    for x, scores in found:
        guesses = [bag.make("vision_msgs/ObjectHypothesis", *guess) for guess in scores.items()]
        results = [
            bag.make("vision_msgs/ObjectHypothesisWithPose", g, uncertain(bag, 0 if in_box else x))
            for g in guesses
        ]
        box = bag.make(
            "vision_msgs/BoundingBox3D", bag.place((x if in_box else 99, 0, 0)), bag.make("Vector3", 1, 1, 1)
        )
        entries.append(bag.make("vision_msgs/Detection3D", bag.header(None, ""), results, box, "3"))
    bag.add("/detections", bag.make("vision_msgs/Detection3DArray", bag.header(ms, frame), entries))


def xs(logs, path, **options):
    return [values.get("cube.x") for _, values in logs.read(path, **options)]


@pytest.fixture
def bag(tmp_path):
    return Recorder(tmp_path, "db3", TYPES)


@pytest.mark.parametrize("in_box", [False, True])
@pytest.mark.parametrize("form", FORMATS)
def test_detections_go_by_their_best_name_and_the_best_score(logs, form, in_box):
    bag = Recorder(logs.folder, form, TYPES)
    detections(bag, 0, (9, {"mug": 0.9, "cube": 0.8}), (1, {"cube": 0.5}), in_box=in_box)
    detections(bag, 10, (7, {"cube": 0.2}), (2, {"mug": 0.1, "cube": 0.6}), (8, {"cube": 0.3}), in_box=in_box)
    detections(bag, 20)
    detections(bag, 30, (9, {"mug": 1.0}), in_box=in_box)
    assert xs(logs, bag.write()) == [1, 2, None, None]
    assert "It has the bodies 'mug', 'cube'" in logs.refusal(bag.path, "ball pose")


def test_detections_are_read_from_a_bag_without_definitions_and_through_tf(logs, bag):
    bag.tf(0, "world", "camera", (10, 0, 0), topic="/tf_static")
    detections(bag, 0, (1, {"4": 0.5}), (2, {"3": 0.5}), frame="camera")
    with closing(sqlite3.connect(next(bag.write().glob("*.db3")))) as store, store:
        store.execute("DELETE FROM message_definitions")
    assert xs(logs, bag.path, columns={"cube": "4"}, frame="world") == [11]
    assert xs(logs, bag.path, columns={"cube": "3"}) == [2]


def test_types_that_we_never_saw_are_found_by_their_shape(logs, bag):
    def tag(number, x):
        pose = bag.make("PoseWithCovarianceStamped", bag.header(0, "camera"), uncertain(bag, x))
        return bag.make("lab/Tag", np.array([number], np.int32), np.ones(1), pose)

    def thing(label, x):
        return bag.make("lab/Thing", label, 1.0, bag.transform(0, "", "", (x, 0, 0)).transform)

    header, poses = bag.header(0, "camera"), [bag.place((x, 0, 0)) for x in (9, 2)]
    bag.add("/tags", bag.make("lab/Tags", header, [tag(4, 9), tag(5, 1)]))
    bag.add("/aruco", bag.make("lab/Markers", header, np.array([4, 6]), poses))
    bag.add("/things", bag.make("lab/Things", header, [thing("mug", 9), thing("cube", 3)]))
    bag.add("/models", bag.make("lab/Models", ["mug", "dice::link"], poses))
    path = bag.write()
    assert [xs(logs, path, columns={"cube": name}) for name in ("5", "6", "/tags/4")] == [[1], [2], [9]]
    assert xs(logs, path) == [3]
    assert "could be any of '/tags/4', '/aruco/4'" in logs.refusal(path, columns={"cube": "4"})
    rows, warning = logs.warned(path, "dice position")
    assert rows[0][1]["dice.x"] == 2 and "times of arrival" in warning


def pose_array(bag, ms, *xs):
    bag.add("/poses", bag.make("PoseArray", bag.header(ms, "world"), [bag.place((x, 0, 0)) for x in xs]))


def test_a_pose_array_of_one_is_the_body(logs, bag):
    pose_array(bag, 0, 1)
    pose_array(bag, 10)
    assert xs(logs, bag.write()) == [1, None]


def test_a_pose_array_of_several_goes_by_place_while_it_is_whole(logs, bag):
    pose_array(bag, 0, 9, 1)
    pose_array(bag, 10, 2)
    assert "could be any of '/poses/0', '/poses/1'" in logs.refusal(bag.write())
    rows, warning = logs.warned(bag.path, columns={"cube": "0"})
    assert [values.get("cube.x") for _, values in rows] == [9, None] and "message 2 of /poses" in warning


def test_a_list_does_not_take_the_place_of_a_pose_topic(logs, bag):
    pose_array(bag, 0, 9)
    detections(bag, 0, (9, {"mug": 1.0}))
    bag.pose("/tracker", 0, (1, 0, 0))
    assert xs(logs, bag.write()) == [1]


def test_a_topic_that_a_list_displaces_is_pointed_out(logs, bag):
    detections(bag, 0, (1, {"cube": 1.0}))
    rows, warning = logs.warned(bag.pose("/tracker", 0, (9, 0, 0)).write())
    assert rows[0][1]["cube.x"] == 1 and "and not '/tracker'" in warning
