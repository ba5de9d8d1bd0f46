"""Writes ROS bags for tests."""

import functools
import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_700_000_000
FORMATS = ["bag", "db3", "mcap"]


@functools.cache
def store(ros1, definitions=()):
    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for kind, text in definitions:
        types.register(get_types_from_msg(text, kind.replace("/", "/msg/")))
    if ros1:
        types.register(
            get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
        )
    return types


class Recorder:
    """Collects messages, with stamps in milliseconds after START, and writes them as a bag."""

    def __init__(self, folder, form="db3", definitions=(), name="run"):
        self.path, self.form, self.store = folder / f"{name}.{form}", form, store(form == "bag", definitions)
        self.messages = []
        self.arrivals = {}

    def arrives(self, ms):
        """When the latest message was recorded. Without this, they come 10 ms apart on another clock."""
        self.arrivals[len(self.messages) - 1] = START * 10**9 + ms * 10**6 + 1
        return self

    def add(self, topic, message):
        self.messages.append((topic, message))
        return self

    def place(self, p, yaw=0.0):
        return self.make("Pose", self.make("Point", *p), self.turn(yaw))

    def make(self, kind, *fields):
        package, _, name = kind.rpartition("/")
        return self.store.types[f"{package or 'geometry_msgs'}/msg/{name}"](*fields)

    def header(self, ms, frame):
        time = (0, 0) if ms is None else (START + ms // 1000, ms % 1000 * 10**6 + 1)
        sequence = [0] if self.form == "bag" else []
        return self.make("std_msgs/Header", *sequence, self.make("builtin_interfaces/Time", *time), frame)

    def turn(self, yaw):
        return self.make("Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def transform(self, ms, parent, child, p, yaw=0.0):
        transform = self.make("Transform", self.make("Vector3", *p), self.turn(yaw))
        return self.make("TransformStamped", self.header(ms, parent), child, transform)

    def pose(self, topic, ms, p, yaw=0.0, kind="PoseStamped", frame="world"):
        header, pose = self.header(ms, frame), self.place(p, yaw)
        uncertain, zero = self.make("PoseWithCovariance", pose, np.zeros(36)), self.make("Vector3", 0, 0, 0)
        twist = self.make("TwistWithCovariance", self.make("Twist", zero, zero), np.zeros(36))
        message = {
            "PoseStamped": self.make("PoseStamped", header, pose),
            "PoseWithCovarianceStamped": self.make("PoseWithCovarianceStamped", header, uncertain),
            "Odometry": self.make("nav_msgs/Odometry", header, "base", uncertain, twist),
            "TransformStamped": self.transform(ms, frame, "base", p, yaw),
        }[kind]
        return self.add(topic, message)

    def tf(self, *transform, topic="/tf"):
        return self.add(topic, self.make("tf2_msgs/TFMessage", [self.transform(*transform)]))

    def joints(self, ms, efforts=(), **positions):
        arrays = (np.array(values, float) for values in (list(positions.values()), [], efforts))
        state = self.make("sensor_msgs/JointState", self.header(ms, ""), list(positions), *arrays)
        return self.add("/joint_states", state)

    def write(self, compression=None, silent=()):
        """`silent` topics of tf are listed, and have no message."""
        if self.form == "bag":
            writer, encode = rosbag1.Writer(self.path), self.store.serialize_ros1
        else:
            plugin = rosbag2.StoragePlugin.MCAP if self.form == "mcap" else rosbag2.StoragePlugin.SQLITE3
            writer, encode = (
                rosbag2.Writer(self.path, version=9, storage_plugin=plugin),
                self.store.serialize_cdr,
            )
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            kinds = {topic: message.__msgtype__ for topic, message in self.messages}
            kinds |= dict.fromkeys(silent, "tf2_msgs/msg/TFMessage")
            topics = {t: writer.add_connection(t, kind, typestore=self.store) for t, kind in kinds.items()}
            for i, (topic, message) in enumerate(self.messages):
                arrival = self.arrivals.get(i, (START + 50) * 10**9 + i * 10**7)
                writer.write(topics[topic], arrival, encode(message, kinds[topic]))
        return self.path
