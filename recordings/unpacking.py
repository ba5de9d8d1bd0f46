"""Unpacks compressed files once, onto the disk, and refuses those that would grow past the limit."""

import importlib
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import attrs

from .errors import LogError, fault
from .limits import MAX_PACKING, MAX_PIECE, MAX_UNPACKED

ZSTD_MARK = b"\x28\xb5\x2f\xfd"
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_PACKERS = {
    b"\x1f\x8b": "gzip",
    ZSTD_MARK: _ZSTD,
    b"\xfd7zXZ": "lzma",
    b"\x04\x22\x4d\x18": "lz4.frame",
    **{b"BZh%d1AY" % level: "bz2" for level in range(1, 10)},
}


class _Scratch:
    """A folder that is removed with its last user, or at exit. A log has no end at which to close it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="contactfilter-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@attrs.frozen
class Stored:
    """A log's `path` for messages, and the `file` with its content. A scratch file lasts as long as this."""

    path: Path
    file: Path
    _folder: _Scratch | None = None

    @classmethod
    def scratch(cls, path: Path) -> "Stored":
        """A file that is yet to be written."""
        folder = _Scratch()
        return cls(path, folder.path / "log", folder)

    def start(self) -> bytes:
        with self.file.open("rb") as file:
            return file.read(1024)

    def check_unpacked(self, size: float) -> None:
        """Raise LogError if this file may not unpack to `size` bytes."""
        limit = max(MAX_UNPACKED, MAX_PACKING * self.path.stat().st_size)
        if size > limit:
            raise fault(
                self.path,
                f"it would unpack past the limit, which is {MAX_UNPACKED >> 20} MB or {MAX_PACKING} times "
                "the file's size. Save it without compression, or in shorter parts.",
            )

    def check_piece(self, size: float, what: str, limit: int = MAX_PIECE) -> None:
        """Raise LogError if `size` bytes are too many to hold in memory."""
        if size > limit:
            problem = f"{what} would unpack past the limit of {limit >> 20} MB. Save it in smaller pieces."
            raise fault(self.path, problem)

    def copied(self, source: IO[bytes]) -> "Stored":
        """What `source` unpacks from this file, as a scratch file."""
        copy, size = Stored.scratch(self.path), 0
        with copy.file.open("wb") as sink:
            while piece := source.read(2**20):
                self.check_unpacked(size := size + len(piece))
                sink.write(piece)
        return copy


def unpacked(path: Path) -> Stored:
    """A file as it stands, or its content if it is compressed."""
    stored = Stored(path, path)
    start = stored.start()
    for mark, packer in _PACKERS.items():
        if start.startswith(mark):
            with (
                blaming(path, "compressed file", "Unpack it first, or copy it again"),
                importlib.import_module(packer).open(path, "rb") as source,
            ):
                return stored.copied(source)
    return stored


def unpacked_message(stored: Stored, data: bytes) -> bytes:
    """One message that was compressed with Zstandard."""
    content: bytes = importlib.import_module(_ZSTD).ZstdDecompressor().decompress(data, MAX_PIECE + 1)
    stored.check_piece(len(content), "a message")
    return content


@contextmanager
def blaming(path: Path, kind: str, fix: str = "Save or copy it again") -> Iterator[None]:
    """A damaged file makes the libraries that read it raise anything. This turns that into a LogError."""
    try:
        yield
    except (LogError, ImportError, Warning):
        raise
    except Exception as error:
        reason = " ".join(f"{error}".split())[:200].rstrip(".") or type(error).__name__
        raise fault(path, f"this {kind} cannot be read ({reason}). {fix}.") from None
