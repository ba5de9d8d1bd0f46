import math
import subprocess
import sys

import pytest
from bag_files import FORMATS, START, Recorder
from numpy.testing import assert_allclose


@pytest.fixture
def bag(tmp_path):
    return Recorder(tmp_path)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "TransformStamped"])
def test_a_pose_topic_is_read_by_its_stamps(logs, form, kind):
    bag = Recorder(logs.folder, form)
    bag.pose("/tracker/out", 20, (4, 5, 6), kind=kind)
    bag.pose("/tracker/out", 10, (1, 2, 3), math.pi, kind=kind)
    path = bag.write()
    assert logs.open(path).origin == START
    rows = logs.values(path)
    assert [row[0] for row in rows] == [0.010000001, 0.020000001]
    assert_allclose([row[1:] for row in rows], [[1, 2, 3, 0, 0, 0, 1], [4, 5, 6, 1, 0, 0, 0]], atol=1e-15)


@pytest.mark.parametrize("form", FORMATS)
def test_a_bare_file_is_told_by_its_content(logs, form):
    bag = Recorder(logs.folder, form)
    bag.pose("/pose", 0, (1, 2, 3))
    path = bag.write()
    content = (path if form == "bag" else next(path.glob(f"*.{form}"))).read_bytes()
    assert logs.values(logs.write(content, "take #2?.dat"), "cube position") == [[1e-9, 1, 2, 3]]
    assert "this bag cannot be read" in logs.refusal(content[: len(content) // 3])


def test_a_folder_without_metadata_is_read_if_it_has_one_store(logs, bag):
    bag.pose("/pose", 0, (1, 2, 3))
    (bag.write() / "metadata.yaml").unlink()
    assert logs.values(bag.path, "cube position") == [[1e-9, 1, 2, 3]]
    assert "no ROS 2 bag" in logs.refusal(logs.write("", "empty/log.csv").parent)


def test_topics_go_to_the_bodies_in_their_names(logs, bag):
    bag.pose("/vicon/ball/ball", 0, (1, 2, 3), kind="TransformStamped")
    bag.tf(0, "world", "vicon/ball/ball", (1, 2, 3))
    bag.pose("/cube/pose", 0, (4, 5, 6))
    path = bag.write()
    assert logs.values(path, "cube position", "ball position") == [[1e-9, 4, 5, 6, 1, 2, 3]]
    assert "dice could be any of '/vicon/ball/ball', '/cube/pose'" in logs.refusal(path, "dice pose")
    assert logs.values(path, "dice position", columns={"dice": "/cube/pose"}) == [[1e-9, 4, 5, 6]]


@pytest.mark.parametrize("form", FORMATS)
def test_joint_states_go_by_name(logs, form):
    bag = Recorder(logs.folder, form)
    bag.joints(0, hip=1, knee=2)
    bag.joints(5, finger=9)
    bag.joints(10, efforts=[7, 8], knee=3, hip=4)
    assert logs.read(bag.write(), "knee joint", driven=["hip joint"], optional=("knee.tau",)) == [
        (1e-9, {"knee.q": 2, "hip.q": 1}),
        (0.010000001, {"knee.q": 3, "hip.q": 4, "knee.tau": 7}),
    ]


@pytest.mark.parametrize("form", FORMATS)
def test_a_tf_chain_is_composed_and_interpolated(logs, form):
    """A quarter of the way, the arm is at x = 1 and turned by 30°. The cube is 1 + 2 m along it."""
    bag = Recorder(logs.folder, form)
    bag.tf(0, "world", "arm", (0, 0, 0), 0)
    bag.tf(100, "/camera", "/cube", (2, 0, 0))
    bag.tf(400, "world", "arm", (4, 0, 0), math.radians(120))
    bag.tf(500, "camera", "cube", (2, 0, 1))
    bag.tf(-90_000, "arm", "camera", (1, 0, 5), topic="/tf_static")
    rows, warning = logs.warned(bag.write(), "cube planar")
    assert_allclose(list(rows[0][1].values()), [1 + 3 * math.cos(math.pi / 6), 1.5, math.pi / 6])
    assert rows[1] == (0.500000001, {})
    assert "message 4 of /tf: a transform on the way to 'cube' is not known" in warning


def test_the_world_may_be_any_frame(logs, bag):
    bag.tf(0, "camera", "table", (1, 0, 0), math.pi / 2, topic="/tf_static")
    bag.tf(0, "camera", "cube", (1, 2, 3))
    bag.pose("/ball", 0, (1, 4, 0), frame="camera")
    path = bag.write()
    assert logs.values(path, "cube position") == [[1e-9, 1, 2, 3]]
    rows = logs.values(path, "cube planar", "ball position", frame="table")
    assert_allclose(rows, [[1e-9, 2, 0, -math.pi / 2, 4, 0, 0]], atol=1e-15)
    assert "no tf leads from the frame 'map'" in logs.refusal(path, frame="map")


def test_a_fixed_offset_that_is_sent_again_and_again_sets_no_pace(logs, bag):
    for ms in (0, 10, 20):
        bag.tf(ms, "world", "tag", (ms, 0, 0))
    bag.tf(100, "tag", "cube", (0, 0, 1))
    assert [row[1:] for row in logs.values(bag.write(), "cube position")] == [
        [0, 0, 1],
        [10, 0, 1],
        [20, 0, 1],
    ]


@pytest.mark.parametrize(
    ("transforms", "words"),
    [
        ([(0, "a", "cube"), (10, "b", "cube")], "'cube' is in several frames, 'a', 'b'"),
        ([(0, "a", "cube"), (10, "cube", "a")], "form a loop"),
        ([(5000, "a", "cube"), (10, "a", "cube")], "message 2 of /tf: the clock jumps back by 4.99 s"),
    ],
)
def test_a_faulty_tree_is_named(logs, bag, transforms, words):
    for ms, parent, child in transforms:
        bag.tf(ms, parent, child, (1, 2, ms))
    assert words in logs.refusal(bag.write())


def test_messages_without_stamps_take_their_arrival(logs, bag):
    bag.pose("/pose", None, (1, 2, 3))
    bag.pose("/pose", None, (1, 2, 4))
    rows, warning = logs.warned(bag.write())
    assert [t for t, _ in rows] == [0, 0.01] and "times of arrival" in warning


def test_a_bag_without_poses_says_what_it_holds(logs, bag):
    bag.messages.append(("/chatter", bag.make("std_msgs/String", "hello")))
    assert "/chatter (std_msgs/msg/String)" in logs.refusal(bag.write())


def test_the_public_bags_agree(logs, data):
    old, new = (data / "formats" / name for name in ("tf_example.bag", "tf_example_ros2.db3"))
    rows = logs.values(old, columns={"cube": "base_link"})
    assert len(rows) == 517
    assert_allclose(rows[0][:3], [0.177519307, 1.1603796887148006, -2.942426888388735], rtol=1e-15)
    assert logs.values(new, "base_link pose") == rows
    assert "'base_footprint' is read as cube, but it carries 'base_link'" in logs.warned(new)[1]


def test_reading_text_imports_nothing_heavy(logs):
    code = (
        "import sys, contactfilter.recordings as r; r.read_table(sys.argv[1]); "
        "print({'rosbags', 'scipy', 'pandas', 'numba', 'pyarrow', 'h5py', 'openpyxl'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, logs.write("t,x\n0,1\n")], text=True)
    assert output.strip() == "set()"
