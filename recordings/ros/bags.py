"""Reads poses and joint states out of ROS 1 bags, ROS 2 bags and MCAP files, through rosbags."""

import functools
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ..errors import LogError, fault

Pose = tuple[float, ...]  # x, y, z, qx, qy, qz, qw

TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
JOINT_STATE = "sensor_msgs/msg/JointState"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
_POSE = "geometry_msgs/msg/PoseStamped"
_WITH_COVARIANCE = ("geometry_msgs/msg/PoseWithCovarianceStamped", "nav_msgs/msg/Odometry")
_KNOWN = (*TF, JOINT_STATE, TRANSFORM, _POSE, *_WITH_COVARIANCE)


@attrs.frozen
class Message:
    """The `number`th message of its topic, which arrived at `arrival` nanoseconds."""

    topic: str
    kind: str
    number: int
    arrival: int
    content: Any
    progress: float


@attrs.frozen
class Bag:
    """A bag's folder, or a file with the `suffix` that its content calls for."""

    path: Path
    suffix: str

    def messages(self, topics: Collection[str] | None = None) -> Iterator[Message]:
        """The messages of the types that we read, in the order of arrival."""
        try:
            with ExitStack() as stack:
                reader = stack.enter_context(self._reader(stack))
                yield from self._decoded(reader, topics)
        except LogError:
            raise
        except Exception as error:  # A damaged bag makes rosbags, sqlite and the unpackers raise anything.
            reason = " ".join(f"{error}".split())[:200].rstrip(".") or type(error).__name__
            repair = "rosbag reindex" if self.suffix == ".bag" else "ros2 bag reindex or mcap recover"
            problem = f"this bag cannot be read ({reason}). If its recording was cut off, run {repair} on it."
            raise fault(self.path, problem) from None

    def _reader(self, stack: ExitStack) -> Any:
        if self.suffix == ".bag":
            return rosbag1.Reader(self.path)
        # rosbags goes by the suffix, and hands the path to sqlite as a URI, in which ? and # mean something.
        link = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"bag{self.suffix}")
        link.symlink_to(self.path.absolute())
        return rosbag2.Reader(link)

    def _decoded(self, reader: Any, topics: Collection[str] | None) -> Iterator[Message]:
        known = [
            c for c in reader.connections if c.msgtype in _KNOWN and (topics is None or c.topic in topics)
        ]
        if not known:
            held = (
                ", ".join(sorted({f"{c.topic} ({c.msgtype})" for c in reader.connections})[:12]) or "nothing"
            )
            problem = f"the bag holds {held}. Record stamped poses, odometry, tf or joint states."
            raise fault(self.path, problem)
        decode = _decoder(ros1=self.suffix == ".bag")
        total = max(sum(connection.msgcount for connection in known), 1)
        numbers = dict.fromkeys((connection.topic for connection in known), 0)
        for count, (connection, arrival, data) in enumerate(reader.messages(known), 1):
            topic, kind = connection.topic, connection.msgtype
            numbers[topic] += 1
            yield Message(topic, kind, numbers[topic], arrival, decode(data, kind), min(count / total, 1.0))


@functools.cache
def _decoder(ros1: bool) -> Any:
    """These messages are the same in every release, so a bag needs no definitions of its own."""
    if not ros1:
        return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr
    store = get_typestore(Stores.ROS1_NOETIC)
    for kind in TF:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", kind))
    return store.deserialize_ros1


def nanoseconds(header: Any) -> int:
    return int(header.stamp.sec) * 10**9 + int(header.stamp.nanosec)


def poses_in(message: Message) -> Iterator[tuple[Any, str, Pose]]:
    """The header, the child frame if there is one, and the pose of all that a message places."""
    content = message.content
    for item in content.transforms if message.kind in TF else [content]:
        if message.kind in (*TF, TRANSFORM):
            p, q = item.transform.translation, item.transform.rotation
        else:
            pose = item.pose if message.kind == _POSE else item.pose.pose
            p, q = pose.position, pose.orientation
        yield (
            item.header,
            getattr(item, "child_frame_id", "").lstrip("/"),
            (p.x, p.y, p.z, q.x, q.y, q.z, q.w),
        )
