"""One file of the log as batches of typed rows, ready to be merged."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.calls import MOMENTS, Calls
from ....readers.filters import RowFilter
from ....readers.formats.source import Batch
from ....readers.table import Table
from ....readers.values.cells import as_ids, as_strings, flags, without_grouping
from ..ahead import ahead
from ..faults import ColumnWatch, Fault
from ..grid import Grid
from ..placing import ZoneFinder
from ..sequence import ABSENT, AVAILABLE
from .codes import CodeWatch
from .columns import Columns, all_names
from .places import CallPlaceReader, CallPlaces
from .statuses import IGNORED, StatusReader, refuse_status_rows
from .times import CallTimes, TimeReader
from .units import split_cells

_LABELS = ("call_id", "unit_id", "hospital_id", "priority", "station", "status")


@dataclass
class Notes:
    """What a file showed besides its rows, in JSON's types."""

    read: int = 0
    filtered: int = 0
    staged: int = 0
    """Typed rows, of which one of the file's may give several."""
    warnings: list[str] = field(default_factory=list)
    unplaced: str = ""
    """An example of a row that could not be placed, with the remedy."""
    names: list[str] = field(default_factory=list)
    """Those under `[calls.columns]` that the file has."""
    filters: list[dict[str, Any]] = field(default_factory=list)
    """What `keep` and `advanced` met."""
    unlisted_statuses: dict[str, int] = field(default_factory=dict)
    in_utc: int = 0
    """Rows whose time of call is stamped as UTC."""


def row_filters(options: Calls) -> tuple[RowFilter, RowFilter]:
    return RowFilter(options.keep, "calls.keep"), RowFilter(options.advanced, "calls.advanced")


class LogFile:
    def __init__(self, table: Table, options: Calls, timezone: str | None, zones: ZoneFinder | Grid) -> None:
        self.table, self.options, self.notes = table, options, Notes()
        self.watch, self.columns = ColumnWatch(table), Columns(table, options)
        self.times = TimeReader(self.columns, options, timezone, self.watch)
        self.labels = {key: column for key in _LABELS if (column := self.columns.one(key)) is not None}
        self.places = CallPlaceReader(self.columns, options, zones)
        self.row_id = self.columns.one("row_id")
        keys = [key for key, names in options.columns if names]
        self.mapped = {key: list(dict.fromkeys(chain(*self.columns.choices(key)))) for key in keys}
        self.statuses = StatusReader(options)
        self.keep, self.advanced = row_filters(options)
        self.keep_columns, self.advanced_columns = self.keep.columns(table), self.advanced.columns(table)
        coded = [self.labels[key] for key in ("priority", "station", "hospital_id") if key in self.labels]
        of_kinds = "not_emergencies" not in options.accept and not options.columns.status
        watched = [*coded, *self.advanced_columns.values()]
        self.codes = CodeWatch(table, watched, self.keep_columns.values(), of_kinds=of_kinds)
        may_be_statuses = not options.columns.status and "status_rows" not in options.accept
        if len(self.times.watched) == 1 and may_be_statuses:
            refuse_status_rows(table, set(self.keep_columns.values()))

    def rows(self) -> Iterator[pa.RecordBatch]:
        """Rows that pass `keep`, one for each unit, with the `fault` that sets any aside. Fills `notes`."""
        notes = self.notes
        for batch, places, read in ahead(self._placed_batches()):
            notes.read += read
            notes.filtered += read - int(np.count_nonzero(np.diff(batch.rows, prepend=0)))
            notes.staged += len(batch)
            if places:
                yield self._typed(batch, places)
            if len(batch) > 10_000:
                self.watch.check()
        self.watch.check()
        self.places.watch.check()
        self.times.finish()
        self.codes.warn()
        notes.warnings, notes.unplaced = self.table.source.warnings, self.places.example
        notes.names = list(filter(self.table.has, all_names(self.options.columns)))
        notes.filters = [self.keep.met(), self.advanced.met()]
        notes.unlisted_statuses = dict(self.statuses.unlisted.most_common(50))
        notes.in_utc = self.times.in_utc

    def _placed_batches(self) -> Iterator[tuple[Batch, CallPlaces | None, int]]:
        """The half of the work that runs ahead. Each batch comes with the number of rows that it was chosen from."""
        for whole in self.table.batches([*self.columns.used, *self.codes.columns]):
            batch = self._one_unit_each(self.columns.tidy(whole))
            chosen = self.keep.mask(batch, self.keep_columns)
            if "status" in self.labels:
                chosen |= self._of_no_unit(batch)
                chosen[chosen] = self.statuses.read(batch[self.labels["status"]].filter(chosen)) != IGNORED
            # A row whose cells have slipped cannot be judged by them.
            batch = batch.where(chosen | batch.misaligned)
            self.codes.note(whole, batch)
            yield batch, self.places.read(batch) if len(batch) else None, len(whole)
            if len(batch) > 10_000:
                self.places.watch.check()

    def _of_no_unit(self, batch: Batch) -> np.ndarray:
        """Statuses of the call itself, which `keep` cannot judge by their unit."""
        if "unit_id" not in self.labels:
            return np.zeros(len(batch), bool)
        return flags(as_ids(batch[self.labels["unit_id"]]).is_null())

    def _one_unit_each(self, batch: Batch) -> Batch:
        if (column := self.labels.get("unit_id")) is None:
            return batch
        encoded = self.table.ids(batch, column).dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        units = [found or [""] for found in split_cells(texts, self.options.unit_separator)]
        if all(found == [text] for found, text in zip(units, texts, strict=True)):
            return batch
        lists = pa.array([*units, [""]]).take(encoded.indices.fill_null(len(units)))
        parents = pc.list_parent_indices(lists).to_numpy()
        cells = {n: values.take(parents) for n, values in batch.cells.items()} | {column: lists.flatten()}
        return Batch(batch.rows[parents], cells, batch.misaligned[parents])

    def _typed(self, batch: Batch, places: CallPlaces) -> pa.RecordBatch:
        """Columns as `Rows` has them. Those that the file cannot fill are left out."""
        labels = dict(self.labels)
        ids = pa.nulls(len(batch), pa.string())
        if "call_id" in labels:
            ids = without_grouping(self.table.ids(batch, labels.pop("call_id")))
        times = self.times.read(
            batch, pc.coalesce(ids, places.zone_ids.cast(pa.string())) if ids.null_count else ids
        )
        faults = np.select(
            [batch.misaligned, times.faults > 0], [Fault.MISALIGNED, times.faults], places.faults
        )
        columns = {"source_row": batch.rows.astype(np.int32), "call_id": ids, "fault": faults.astype(np.int8)}
        if "status" in labels:
            columns |= self._statuses(batch, labels.pop("status"), times)
        columns |= {key: as_ids(batch[column]).dictionary_encode() for key, column in labels.items()}
        columns |= {"lon": places.lon, "lat": places.lat, "zone_id": places.zone_ids.dictionary_encode()}
        if self.places.code is not None:
            columns["code"] = places.codes.dictionary_encode()
        if self.advanced.rules:
            columns["advanced"] = self.advanced.mask(batch, self.advanced_columns)
        for moment, name in enumerate(MOMENTS):
            columns |= {name: times.instants[moment], f"blank {name}": times.blanks[moment]}
        if self.options.columns.row_id:
            no_ids = pa.nulls(len(batch), pa.string())
            columns["row_id"] = (
                no_ids if self.row_id is None else self.table.ids(batch, self.row_id).cast(pa.string())
            )
        # With no zones' file, a code may yet place its row.
        coded = (
            isinstance(self.places.zones, Grid) & (faults >= Fault.NO_PLACE) & flags(places.codes.is_valid())
        )
        columns["as_logged"] = self._as_logged(batch, (faults > 0) & ~coded)
        return pa.record_batch(columns)

    def _as_logged(self, batch: Batch, faulty: np.ndarray) -> pa.Array:
        """The faulty rows' cells by their config keys, as JSON. The other rows get null."""
        nothing = pa.nulls(len(batch), pa.string())
        if not faulty.any():
            return nothing
        rows: list[dict[str, str | None]] = [{} for _ in range(faulty.sum())]
        for key, columns in self.mapped.items():
            cells = [as_strings(batch[column].filter(faulty)).to_pylist() for column in columns]
            for row, texts in zip(rows, zip(*cells, strict=True), strict=False):
                row[key] = " ".join(dict.fromkeys(filter(None, texts))) or None
        return pc.replace_with_mask(nothing, pa.array(faulty), pa.array(map(json.dumps, rows), pa.string()))

    def _statuses(self, batch: Batch, column: int, times: CallTimes) -> dict[str, np.ndarray]:
        """Also moves each row's time to the moment that its status names."""
        status = StatusReader(self.options).read(batch[column]).clip(0)
        logged = times.instants[max(self.times.keys)].copy()
        times.instants[AVAILABLE], later = ABSENT, np.flatnonzero(status)
        times.instants[status[later], later] = logged[later]
        blanks, times.blanks[AVAILABLE] = times.blanks[AVAILABLE].copy(), 0
        times.blanks[status[later], later] = blanks[later]
        unjudged = ~row_filters(self.options)[0].mask(batch, self.keep_columns)
        return {"status": status, "other_min": times.other_min, "unjudged": unjudged}
