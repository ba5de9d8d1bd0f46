"""Writes files whole or not at all."""

import csv
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Context, Decimal
from pathlib import Path

# A spreadsheet runs a cell that starts with one of these. With the apostrophe, the guard can be undone.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_EXACT = Context(prec=400)


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes `path` when the block ends without an exception.

    The temporary path has the suffix of `path`, so `figure.savefig(temporary)` picks the right format. On any
    failure, Ctrl-C included, it is removed and an existing file stays as it was. Missing folders are made.
    """
    given = Path(path)
    if given.is_dir():
        raise IsADirectoryError(21, "Is a folder; name a file to write", str(given))
    if given.exists() and not given.is_file():
        yield from _through_device(given)
        return
    target = Path(os.path.realpath(given))  # Write through a link, as open() would.
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{given.suffix[:16]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())  # Some file systems report a full disk only here.
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(temporary)):
            raise OSError(error.errno, error.strerror, str(given)) from error
        raise
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _through_device(device: Path) -> Iterator[Path]:
    """A pipe or a device such as /dev/stdout must not be replaced, so it gets a copy of the finished file."""
    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder, "output" + device.suffix)
        temporary.touch()
        yield temporary
        with temporary.open("rb") as source, device.open("wb") as sink:
            shutil.copyfileobj(source, sink)


def write_table(
    path: str | os.PathLike[str],
    columns: Sequence[str],
    rows: Iterable[Sequence[float]],
    origin: int | Decimal = 0,
) -> None:
    """Stream rows to a CSV file, which appears whole or not at all.

    `columns` starts with "t", and each row with its time in seconds since `origin` (see `Log.origin`). Times
    are written exactly, other values to 9 significant digits, and NaN as an empty cell.
    """
    if len(columns) == 0 or columns[0] != "t":
        raise ValueError("the first column of a table must be 't'")
    template = ",%.9g" * (len(columns) - 1) + "\n"
    with atomic_output(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        names = ["'" + name if name.startswith(FORMULA_STARTS) else name for name in columns]
        csv.writer(file, lineterminator="\n").writerow(names)
        for row in rows:
            # Python's floats format twice as fast as numpy's.
            t, *values = row.tolist() if hasattr(row, "tolist") else row
            if len(row) != len(columns):
                raise ValueError(f"a row has {len(row)} values for {len(columns)} columns")
            file.write(stamp_text(t, origin) + (template % tuple(values)).replace("nan", ""))


def stamp_text(t: float, origin: int | Decimal) -> str:
    """The time `t` seconds after `origin`, with all its digits."""
    text = repr(float(t)).removesuffix(".0")
    if origin or "e" in text:
        return format(_EXACT.add(Decimal(text), origin), "f")
    return text
