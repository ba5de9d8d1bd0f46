"""Reads the messages of ROS 1 bags, ROS 2 bags and MCAP files, through rosbags."""

import itertools
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
from rosbags import rosbag1, rosbag2
from rosbags.serde import SerdeError

from ..errors import LogError, Notes, fault
from ..unpacking import ZSTD_MARK, Stored, blaming, unpacked, unpacked_message
from . import parts
from .decoding import JOINT_STATE, SINGLE_POSES, TF, WRENCHES, decoder_of

_DOUBT = "this may be a later part of a split bag, without the /tf_static of the first"
_LONGEST_SEAM = 2 * 10**9  # nanoseconds between the end of one part of a bag and the start of the next


def is_static(topic: str) -> bool:
    return topic.endswith("tf_static")


@attrs.frozen
class Message:
    """The `number`th message of its topic, which arrived at `arrival` nanoseconds."""

    topic: str
    kind: str
    number: int
    arrival: int
    content: Any
    progress: float

    @property
    def place(self) -> str:
        return f"message {self.number} of {self.topic}"


@attrs.frozen
class _Part:
    """One file, with the count of messages on each of its topics that we read."""

    stored: Stored
    counts: dict[str, int]
    held: tuple[str, ...]
    start: int
    end: int

    @classmethod
    def of(cls, stored: Stored) -> "_Part":
        parts.check_chunks(stored)
        with _reading(stored) as reader:
            counts: dict[str, int] = {}
            for c in reader.connections:
                if decoder_of(c, isinstance(reader, rosbag1.Reader)):
                    counts[c.topic] = counts.get(c.topic, 0) + c.msgcount
            held = tuple(f"{c.topic} ({c.msgtype})" for c in reader.connections)
            return cls(stored, counts, held, reader.start_time, reader.end_time)


class Bag:
    """The files of one bag. Of a later part of a split bag, also the /tf_static of the earlier ones.

    Attributes:
        doubt: Why /tf_static may have stayed behind in a part that is not there. Empty if it has not.
        lacks_static: It surely has.
    """

    def __init__(self, path: Path, stores: Sequence[Stored]) -> None:
        self.path, self.notes = path, Notes(path)
        self._parts = [_Part.of(stored) for stored in stores]
        if not any(part.counts for part in self._parts):
            held = ", ".join(sorted({held for part in self._parts for held in part.held})[:12]) or "nothing"
            raise fault(
                path,
                f"the bag holds {held}. Record stamped poses, lists of poses, tf, joint states or wrenches. "
                "A type of your own must be recorded with its definition, as MCAP does.",
            )
        has_tf = any(kind in held for part in self._parts for held in part.held for kind in TF)
        self._earlier = self._earlier_parts() if has_tf else []
        first = (self._earlier or self._parts)[0].stored.path
        counts = [n for part in self._earlier + self._parts for t, n in part.counts.items() if is_static(t)]
        is_later = parts.number_of(first) > 0
        # Each part of a ROS 2 bag lists all topics, also those that it has no message of.
        is_emptied = bool(counts) and not any(counts)
        is_renamed = first == path and "_0." not in first.name
        self.lacks_static = is_later and is_emptied
        self.doubt = _DOUBT if (is_later and not any(counts)) or (is_emptied and is_renamed) else ""

    def _earlier_parts(self) -> list[_Part]:
        """Separate recordings may be numbered too, but one does not end as the next begins."""
        found: list[_Part] = []
        later = self._parts[0]
        is_listed = parts.is_listed(later.stored.path)
        for file in reversed(parts.earlier_parts(later.stored.path)):
            try:
                part = _Part.of(unpacked(file))
            except (LogError, OSError):
                break
            if not is_listed and abs(later.start - part.end) > _LONGEST_SEAM:
                break
            later = part
            if any(count for topic, count in part.counts.items() if is_static(topic)) or not parts.number_of(
                file
            ):
                found.insert(0, part)
        return found

    def messages(self, topics: Collection[str] | None = None) -> Iterator[Message]:
        """The messages of the types that we read, in the order of arrival."""
        wanted = [(part, [t for t in part.counts if is_static(t)]) for part in self._earlier]
        wanted += [(part, list(part.counts)) for part in self._parts]
        wanted = [(part, [t for t in own if topics is None or t in topics]) for part, own in wanted]
        total, count = max(sum(part.counts[t] for part, own in wanted for t in own), 1), itertools.count(1)
        numbers: dict[str, int] = {}
        for part, own in wanted:
            for topic, kind, arrival, content in self._decoded(part.stored, own) if own else ():
                numbers[topic] = numbers.get(topic, 0) + 1
                yield Message(topic, kind, numbers[topic], arrival, content, min(next(count) / total, 1.0))

    def _decoded(self, stored: Stored, topics: Collection[str]) -> Iterator[tuple[str, str, int, Any]]:
        with _reading(stored) as reader:
            ros1 = isinstance(reader, rosbag1.Reader)
            decoders = {
                c.id: d for c in reader.connections if c.topic in topics and (d := decoder_of(c, ros1))
            }
            for connection, arrival, data in reader.messages(
                [c for c in reader.connections if c.id in decoders]
            ):
                topic, kind = connection.topic, connection.msgtype
                if not ros1 and data[:4] == ZSTD_MARK:
                    data = unpacked_message(stored, data)
                try:
                    content = decoders[connection.id](data, kind)
                except SerdeError:
                    if kind in (*TF, JOINT_STATE, *WRENCHES, *SINGLE_POSES):
                        raise
                    matter = f"messages do not fit the definition of {kind}, and are left out."
                    self.notes.warn(f"type of {topic}", f"{matter} Record MCAP, which has its own.", topic)
                    continue
                yield topic, kind, arrival, content


@contextmanager
def _reading(stored: Stored) -> Iterator[Any]:
    suffix = parts.suffix_of(stored)
    repair = "rosbag reindex" if suffix == ".bag" else "ros2 bag reindex or mcap recover"
    with (
        blaming(stored.path, "bag", f"If its recording was cut off, run {repair} on it"),
        tempfile.TemporaryDirectory() as folder,
    ):
        # rosbags goes by the suffix, and hands the path to sqlite as a URI, in which ? and # mean something.
        link = Path(folder, f"bag{suffix}")
        link.symlink_to(stored.file.absolute())
        with rosbag1.Reader(link) if suffix == ".bag" else rosbag2.Reader(link) as reader:
            yield reader
