"""Decodes the types of message that hold poses, joint states or wrenches, through rosbags."""

import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

from rosbags.interfaces import MessageDefinitionFormat, Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore

from .shapes import NAME, PLACING

Decoder = Callable[[bytes, str], Any]

TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
JOINT_STATE = "sensor_msgs/msg/JointState"
WRENCHES = ("geometry_msgs/msg/WrenchStamped", "geometry_msgs/msg/Wrench")
SINGLE_POSES = (
    "geometry_msgs/msg/TransformStamped",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)
# Up to Humble, a .db3 file has no definitions of its messages. These are that release's.
_UNDEFINED = {
    "vision_msgs/msg/ObjectHypothesis": "string class_id\nfloat64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis\ngeometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    "vision_msgs/msg/Detection3D": (
        "std_msgs/Header header\nObjectHypothesisWithPose[] results\nBoundingBox3D bbox\nstring id"
    ),
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
}


def decoder_of(connection: Any, ros1: bool) -> Decoder | None:
    """None for a connection whose messages hold nothing that we read."""
    if connection.msgtype in (*TF, JOINT_STATE, *WRENCHES, *SINGLE_POSES):
        return _decoder(_standard(ros1), ros1)  # These are the same in every release.
    definition = connection.msgdef
    return _by_shape(
        connection.msgtype, definition.data, definition.format == MessageDefinitionFormat.IDL, ros1
    )


def _decoder(store: Any, ros1: bool) -> Decoder:
    decoder: Decoder = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    return decoder


@functools.cache
def _standard(ros1: bool) -> Any:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for kind, text in (
        dict.fromkeys(TF, "geometry_msgs/TransformStamped[] transforms") if ros1 else _UNDEFINED
    ).items():
        store.register(get_types_from_msg(text, kind))
    return store


@functools.lru_cache(maxsize=256)
def _by_shape(kind: str, definition: str, is_idl: bool, ros1: bool) -> Decoder | None:
    if definition and not re.search("Pose|Transform|orientation|rotation", definition):
        return None
    store = _standard(ros1)
    try:
        own: dict[str, Any] = get_types_from_msg(definition, kind) if definition and not is_idl else {}
        for text in filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition) if is_idl else ()):
            own |= get_types_from_idl(text)
        types = {**store.fielddefs, **own}
        if kind not in types or not _lists_poses(kind, types):
            return None
        if own:
            store = get_typestore(Stores.EMPTY)
            store.register({name: types[name] for name in _reachable(kind, types)})
    except (TypesysError, KeyError, ValueError):
        return None  # A bag has all sorts of topics, and one that cannot be understood stops no other.
    return _decoder(store, ros1)


def _nested(kind: str, types: Mapping[str, Any]) -> list[tuple[str, bool]]:
    """The type of each field that is a message, and whether it is a list of them."""
    found = []
    for _, (node, detail) in types[kind][1]:
        is_list = node in (Nodetype.ARRAY, Nodetype.SEQUENCE)
        node, detail = detail[0] if is_list else (node, detail)
        if node == Nodetype.NAME:
            found.append((detail, is_list))
    return found


def _reachable(kind: str, types: Mapping[str, Any]) -> list[str]:
    found = [kind]
    for name in found:
        found += [inner for inner in dict(_nested(name, types)) if inner not in found]
    return found


def _lists_poses(kind: str, types: Mapping[str, Any]) -> bool:
    """Whether a type has a list of things with a pose, or is one such thing and has a name."""

    def has_pose(name: str) -> bool:
        shapes = ({field for field, _ in types[inner][1]} for inner in _reachable(name, types))
        return any(fields >= set(pair) for fields in shapes for pair in PLACING)

    lists = [inner for name in _reachable(kind, types) for inner, is_list in _nested(name, types) if is_list]
    is_named = any(NAME.fullmatch(field) for field, _ in types[kind][1])
    return any(map(has_pose, lists)) or (is_named and has_pose(kind))
