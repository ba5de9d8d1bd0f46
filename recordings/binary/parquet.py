"""Parquet files, through pyarrow."""

import collections
import itertools
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import fault, quoted
from ..grids.grid import cell_text
from ..grids.records import RecordGrid, Records
from ..limits import MAX_COLUMNS, MAX_WIDTH
from ..tables import names
from ..tables.hints import Hints
from ..unpacking import Stored, blaming

_PANDAS_INDEX = "__index_level_0__"
_BATCH_CELLS = 32_768
_LARGEST_TEXT = 4096  # bytes in a row on average. More is an image.
_MOST_LISTED = 64 * MAX_WIDTH  # values in a row on average, of a list of objects


def parquet_grid(stored: Stored, hints: Hints) -> RecordGrid:
    with blaming(stored.path, "Parquet file"), pq.ParquetFile(stored.file) as file:
        leaves, count = _leaves(stored, file.metadata), file.metadata.num_rows
        fields = [
            field for field in file.schema_arrow if field.name in leaves or pa.types.is_nested(field.type)
        ]
        # Texts stay packed in their dictionary, where a long one that every row repeats is held once.
        texts = [
            leaf.path for leaf in file.schema if leaf.physical_type == "BYTE_ARRAY" and leaf.path in leaves
        ]
    if twice := [name for name, n in collections.Counter(field.name for field in fields).items() if n > 1]:
        raise fault(stored.path, f"two columns are called {quoted(twice[0])}. Rename one.")
    titles = _titles(fields)
    batch_rows = max(_BATCH_CELLS * count // max(sum(leaves.values()), 1), 1)

    def records(_: bool) -> Records:
        with (
            blaming(stored.path, "Parquet file"),
            pq.ParquetFile(stored.file, read_dictionary=texts, buffer_size=2**16, pre_buffer=False) as file,
        ):
            number = 0
            # Each row group has its own dictionaries, so a batch must not span two.
            for batch in itertools.chain.from_iterable(
                file.iter_batches(batch_rows, [group], list(leaves), use_threads=False)
                for group in range(file.num_row_groups)
            ):
                keys = [titles[name] for name in batch.schema.names]
                for values in zip(*map(_values, batch.columns), strict=True):
                    number += 1
                    yield f"row {number}", dict(zip(keys, values, strict=True)), number / count

    is_flat = not any(pa.types.is_nested(field.type) for field in fields)
    return RecordGrid(stored.path, records, hints, list(titles.values()) if is_flat else ())


def _titles(fields: list[Any]) -> dict[str, str]:
    """What each column goes by. Times that pandas kept as an index without a name are the log's time."""
    titles = {field.name: field.name for field in fields}
    if not any(map(names.is_time, titles)):
        titles |= {f.name: "time" for f in fields if f.name == _PANDAS_INDEX and pa.types.is_temporal(f.type)}
    return titles


def _leaves(stored: Stored, metadata: Any) -> dict[str, int]:
    """The innermost columns that could be part of a log, and how many values each has."""
    if metadata.num_columns > MAX_COLUMNS:
        raise fault(stored.path, f"a log has at most {MAX_COLUMNS:,} columns. Remove those not needed.")
    values: collections.Counter[str] = collections.Counter()
    sizes: collections.Counter[str] = collections.Counter()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            values[chunk.path_in_schema] += chunk.num_values
            sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
    rows = metadata.num_rows
    leaves = {
        path: count
        for path, count in values.items()
        if count <= _MOST_LISTED * rows and sizes[path] <= _LARGEST_TEXT * max(count, 16)
    }
    stored.check_unpacked(sum(max(sizes[path], 8 * count) for path, count in leaves.items()))
    if not rows or not leaves:
        raise fault(stored.path, "the file has no rows. Check the export that made it.")
    return leaves


def _values(column: Any) -> list[Any]:
    kind = column.type
    if pa.types.is_dictionary(kind):
        used = column.indices.unique().drop_null()
        texts = dict(
            zip(used.to_pylist(), map(cell_text, column.dictionary.take(used).to_pylist()), strict=True)
        )
        return [texts.get(index) for index in column.indices.to_pylist()]
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return list(column.to_numpy(zero_copy_only=False))  # Python's own times have no nanoseconds.
    return list(column.to_pylist())
