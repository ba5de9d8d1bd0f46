"""Opens a recording, and streams its rows."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .errors import LogError, Notes, fault, quoted
from .files import plan, with_companions
from .formats import grids_of
from .grids.grid_table import GridTable
from .layout import Layout, field_of, label_of
from .limits import LARGEST_PLAIN_START, MAX_SPAN
from .reading.advice import advice_on_missing
from .reading.channels import Channel, Planner
from .reading.conversion import Converter
from .reading.matching import labels_of, sole_body
from .reading.ordering import Place, Row, Values, in_order, merged
from .tables import names
from .tables.table import Floats, Table

PathLike = str | os.PathLike[str]


class Log:
    """The rows of one recording, from `open_log`. Each pass over it reads the files anew, in flat memory.

    A row is (t, values): seconds since `origin`, strictly rising, and the columns that have a value then, in
    SI units with z up. A fault further down a file raises LogError when the pass gets there.

    Attributes:
        paths: The files.
        columns: The layout's columns that the files have.
        origin: Whole seconds on the log's clock. It is 0 unless a float would lose digits of the times.
        progress: The share of the files that the latest pass has read, from 0 to 1.
    """

    def __init__(self, paths: Sequence[Path], channels: Sequence[Channel]) -> None:
        self.paths = tuple(paths)
        self.columns = tuple(name for channel in channels for name in channel.names)
        self._tables: dict[Table, list[Channel]] = {}
        for channel in channels:
            self._tables.setdefault(channel.table, []).append(channel)
        self._notes = {table.path: Notes(table.path) for table in self._tables}
        self._shares = dict.fromkeys(self._tables, 0.0)
        self.progress = 0.0
        starts = {table: table.start() for table in self._tables}
        early, late = min(starts, key=starts.__getitem__), max(starts, key=starts.__getitem__)
        if starts[late] - starts[early] > MAX_SPAN:
            raise fault(
                late.path,
                f"it starts at {starts[late]:.3f} s, and {_name(early)} at {starts[early]:.3f} s. "
                "Put them on one clock.",
                late.place,
            )
        self.origin = math.floor(starts[early]) if abs(starts[early]) > LARGEST_PLAIN_START else 0
        self._last_start = (late, float(starts[late] - self.origin))

    def __iter__(self) -> Iterator[Row]:
        self._shares = dict.fromkeys(self._tables, 0.0)
        self.progress = 0.0
        streams = [self._stream(table) for table in self._tables]
        yield from streams[0] if len(streams) == 1 else merged(streams)
        self.progress = 1.0

    def _stream(self, table: Table) -> Iterator[Row]:
        notes = self._notes[table.path]
        converters = [Converter(channel, notes) for channel in self._tables[table]]
        count, t = 0, math.inf
        for t, values in in_order(self._rows(table, converters), table.path, self.origin, notes):
            count += 1
            yield t, values
        late, start = self._last_start
        if count > 1 and t < start:
            notes.warn("clock", f"it ends before {_name(late)} starts. Are they on one clock?", table.place)
        for converter in converters:
            name = converter.channel.names[converter.seen.argmin()]
            if not converter.seen.all() and field_of(name) not in names.INPUTS:
                what = "position" if field_of(name) in names.POSITION else "rotation"
                subject = name if field_of(name) in names.SENSED.values() else label_of(name)
                matter = f"no row has a {what if converter.seen.any() else 'value'} for {subject}."
                notes.warn(name, matter, table.place)

    def _rows(
        self, table: Table, converters: Sequence[Converter]
    ) -> Iterator[tuple[float, Place, Values, float]]:
        ours = [name for converter in converters for name in converter.channel.names]
        bounds = np.cumsum([len(converter.columns) for converter in converters])[:-1]
        for block in table.read([column for c in converters for column in c.columns], self.origin):
            cells = np.split(block.values, bounds, axis=1)
            values = np.hstack(
                [c.convert(own, block.places) for c, own in zip(converters, cells, strict=True)]
            )
            self._shares[table] = block.progress
            self.progress = sum(self._shares.values()) / len(self._shares)
            scores = block.scores or [math.nan] * len(block.times)
            yield from zip(block.times, block.places, _by_name(ours, values), scores, strict=True)


def _by_name(ours: Sequence[str], values: Floats) -> list[Values]:
    gaps = np.asarray(np.isnan(values).any(axis=1))
    return [
        {name: value for name, value in zip(ours, row, strict=True) if value == value}
        if has_gap
        else dict(zip(ours, row, strict=True))
        for row, has_gap in zip(values.tolist(), gaps.tolist(), strict=True)
    ]


def _name(table: Table) -> str:
    return f"{table.path}, {table.place}" if isinstance(table.place, str) else str(table.path)


def open_log(paths: PathLike | Sequence[PathLike], layout: Layout) -> Log:
    """One recording, from one file or several on one clock. Raises LogError unless it fits `layout`."""
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not given or not layout.columns:
        raise LogError("a recording needs at least one file, and a layout at least one column.")
    files = with_companions(given, layout)
    _check_mapping_keys(files[0], layout)
    planners = plan(files, layout)
    _check_mapping_used(planners, layout)
    for group in layout.required:
        if all(group in planner.lacking for planner in planners):
            planner = min(planners, key=lambda planner: len(planner.lacking[group]))
            name, tables = planner.lacking[group][0], planner.matching.tables
            place = tables[0].place if len(tables) == 1 else None
            raise fault(
                tables[0].path, f"there is no column {name!r}. {advice_on_missing(name, planner)}", place
            )
    _check_each_file_adds(planners)
    order = {name: index for index, name in enumerate(layout.columns)}
    channels = [channel for planner in planners for channel in planner.channels]
    return Log(files, sorted(channels, key=lambda channel: order[channel.names[0]]))


def _check_mapping_keys(path: Path, layout: Layout) -> None:
    labels = labels_of(layout)
    own = [entry for entry in layout.options.get("files", ()) if not isinstance(entry, str)]
    for ours in (ours for options in (layout.options, *own) for ours in options.get("columns", {})):
        has_owner = (label_of(ours) or sole_body(layout)) in labels
        if ours not in ("t", *labels, *layout.columns) and not (has_owner and field_of(ours) in names.FIELDS):
            raise fault(
                path,
                f"columns in the scene's [log] has the key {quoted(ours)}, which the scene does not read. "
                f"{names.suggestion(ours, ['t', *labels, *layout.columns])} Our name goes left of the =.",
            )


def _check_mapping_used(planners: Sequence[Planner], layout: Layout) -> None:
    """A name that no file has is a slip, even where another column could stand in."""
    tables = [table for planner in planners for table in planner.matching.tables]
    given = [(planner, pair) for planner in planners for pair in planner.layout.options["columns"].items()]
    for _, (ours, theirs) in given:
        if not any(ours in planner.matching.used for planner, pair in given if pair == (ours, theirs)):
            whole = ours in labels_of(layout)
            known = [column.owner if whole else column.name for table in tables for column in table.columns]
            known += [column.item for table in tables for column in table.columns if whole]
            raise fault(
                tables[0].path,
                f"there is no {'body or joint' if whole else 'column'} {quoted(theirs)}, which the scene's "
                f"[log] gives for {ours}. {names.suggestion(theirs, known)} Correct it there.",
                tables[0].place if len(tables) == 1 else None,
            )


def _check_each_file_adds(planners: Sequence[Planner]) -> None:
    owners: dict[str, Planner] = {}
    for planner in planners:
        path = planner.matching.path
        if not planner.channels:
            wanted = names.listed(planner.layout.columns)
            raise fault(path, f"it has none of the scene's columns ({wanted}). Rename them, or leave it out.")
        for name in (name for channel in planner.channels for name in channel.names):
            if (first := owners.setdefault(name, planner)) is not planner:
                raise fault(
                    path,
                    f"it gives {name}, as does {first.matching.path}. Track separate recordings apart, "
                    "or name each file's columns after their body or sensor.",
                )


def read_table(path: PathLike) -> dict[str, Floats]:
    """All of an estimate, a ground truth or a like table, by column and as it stands in the file.

    "t" comes first, in seconds on the file's clock, which a float holds to 0.2 µs for Unix time. Missing
    values are NaN. No unit or axis is converted and no row is sorted: `open_log` does that.
    """
    path = Path(path)
    grid, *others = grids_of(path)
    if others:
        raise fault(path, "it holds several tables. Save the one that is meant by itself.")
    table = GridTable(grid, grid.header, {})
    table.start()
    columns = [column for column in table.columns if column.name and column is not table.clock.column]
    seen = {"t"}
    for column in columns:
        if column.name in seen:
            raise fault(path, f"two columns are called {quoted(column.name)}. Rename one.", table.place)
        seen.add(column.name)
    blocks = [np.column_stack([block.times, block.values]) for block in table.read(columns, 0)]
    values = np.vstack([np.empty((0, len(seen))), *blocks]).T.copy()
    return dict(zip(["t", *(column.name for column in columns)], values, strict=True))
