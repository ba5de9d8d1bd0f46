"""Writes files whole or not at all."""

import csv
import io
import itertools
import os
import re
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Context, Decimal
from pathlib import Path

import numpy as np

# A spreadsheet runs a cell that starts with one of these, also after blanks, and may start a cell at a
# semicolon. An apostrophe keeps it from that. One that was there gets another, so the guard can be undone.
_RUNS = r"""(?=[\s"]*[-=+@'＝＋－＠])"""
_UNGUARDED, _GUARDED = re.compile(rf"(^|;){_RUNS}"), re.compile(rf"(^|;)'{_RUNS}")
# A control character could end a cell or a row, so it is written as its picture, such as ␍.
_PICTURES = {code: 0x2400 + code for code in range(32)}
_CONTROLS = {picture: code for code, picture in _PICTURES.items()}
_PARQUET_CELLS = 2**18  # in a row group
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
    """Stream rows to a CSV file, or to Parquet if `path` ends in .parquet. It appears whole or not at all.

    `columns` starts with "t", and each row with its time in seconds since `origin` (see `Log.origin`). In
    CSV, times are written exactly, other values to 9 significant digits, and NaN as an empty cell. In
    Parquet, all are 64-bit floats, and NaN is null.
    """
    if len(columns) == 0 or columns[0] != "t":
        raise ValueError("the first column of a table must be 't'")
    with atomic_output(path) as temporary:
        if is_parquet(path):
            _write_parquet(temporary, columns, _whole(rows, len(columns)), origin)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            file.write(header_line(columns))
            file.writelines(row_line(row, origin) for row in _whole(rows, len(columns)))


def is_parquet(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".parquet", ".pq")


def header_line(columns: Sequence[str]) -> str:
    """The first line of a CSV file, in which no name can be taken for a formula."""
    line = io.StringIO()
    guarded = [_UNGUARDED.sub(r"\1'", name).translate(_PICTURES) for name in columns]
    csv.writer(line, lineterminator="\n").writerow(guarded)
    return line.getvalue()


def unguarded(cell: str) -> str:
    """The name that `header_line` wrote as `cell`."""
    return _GUARDED.sub(r"\1", cell.translate(_CONTROLS))


def row_line(row: Sequence[float], origin: int | Decimal) -> str:
    values = (",%.9g" * (len(row) - 1)) % tuple(row[1:])
    return f"{stamp_text(row[0], origin)}{values.replace('nan', '')}\n"


def _whole(rows: Iterable[Sequence[float]], width: int) -> Iterator[Sequence[float]]:
    for row in rows:
        if len(row) != width:
            raise ValueError(f"a row has {len(row)} values for {width} columns")
        # Python's floats format twice as fast as numpy's.
        yield row.tolist() if hasattr(row, "tolist") else list(row)


def _write_parquet(
    path: Path, columns: Sequence[str], rows: Iterator[Sequence[float]], origin: int | Decimal
) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema([(name, pa.float64()) for name in columns])
    with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=False) as writer:
        while block := list(itertools.islice(rows, max(_PARQUET_CELLS // len(columns), 1))):
            values = np.array(block, dtype=float).T.copy()
            values[0] += float(origin)
            writer.write_table(pa.table([pa.array(v, mask=np.isnan(v)) for v in values], schema=schema))


def stamp_text(t: float, origin: int | Decimal) -> str:
    """The time `t` seconds after `origin`, with all its digits."""
    text = repr(float(t)).removesuffix(".0")
    if origin or "e" in text:
        return format(_EXACT.add(Decimal(text), origin), "f")
    return text
