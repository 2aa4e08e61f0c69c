"""One file of the log as batches of typed responses, ready to be merged."""

import re
import zlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...config.project import Config
from ...readers.filters import RowFilter
from ...readers.formats.source import Batch
from ...readers.table import Table
from ...readers.values.cells import MISSING, as_ids, each_distinct, flags, fold, loose_id, without_grouping
from ...readers.values.times import SECOND
from ..ledger import Account
from .faults import ColumnWatch, Fault
from .grid import Grid
from .places import CallPlaceReader, CallPlaces
from .placing import ZoneFinder
from .sequence import ABSENT, MOMENTS
from .times import TimeReader

_CALL_SIGN = r"(?!and )[^\W\d_]+[- ]?\d+[^\W\d_]?"
_LABELS = ("call_id", "unit_id", "hospital_id", "priority", "station")


def split_units(text: str) -> list[str]:
    """`M1, E2` and `M1/E2` are two units; `Medic 1` and `1/83-1` are one."""
    units = [
        part.strip(" \t\r\"'") for part in re.split(r"[,;|،؛\n]", re.sub(r"^[\[{](.*)[\]}]$", r"\1", text))
    ]
    units = [piece for unit in units for piece in _call_signs(unit)]
    return list(dict.fromkeys(unit for unit in units if fold(unit) not in MISSING))


def _call_signs(text: str) -> list[str]:
    several = re.fullmatch(rf"{_CALL_SIGN}(?:(?: *[/+&] *| and | +){_CALL_SIGN})+", text)
    return re.findall(rf"\b{_CALL_SIGN}", text) if several else [text]


class LogFile:
    def __init__(
        self, table: Table, config: Config, zones: ZoneFinder | Grid, keep: RowFilter, advanced: RowFilter
    ) -> None:
        assert config.calls
        self.table, self.keep, self.advanced = table, keep, advanced
        self.watch = ColumnWatch(table)
        self.times = TimeReader(table, config.calls, config.timezone, self.watch)
        self.labels = {
            key: table.find(name, f"calls.columns.{key}")
            for key in _LABELS
            if (name := getattr(config.calls.columns, key))
        }
        self.places = CallPlaceReader(table, config.calls, zones, self.watch)
        self.keep_columns, self.advanced_columns = keep.columns(table), advanced.columns(table)

    def responses(self, account: Account) -> Iterator[pa.Table]:
        """Rows that pass `keep`, one for each unit, with the `fault` that sets any aside."""
        filters = [*self.keep_columns.values(), *self.advanced_columns.values()]
        for batch in self.table.batches(
            [*self.times.columns, *self.places.columns, *self.labels.values(), *filters]
        ):
            size = len(batch)
            batch = self._one_unit_each(batch)
            # A row whose cells have slipped cannot be judged by them.
            batch = batch.where(self.keep.mask(batch, self.keep_columns) | batch.misaligned)
            account.read += size
            account.filtered += size - int(np.count_nonzero(np.diff(batch.rows, prepend=0)))
            if len(batch):
                yield self._typed(batch)
            if len(batch) > 10_000:
                self.watch.check()
        self.watch.check()
        self.times.finish()

    def _one_unit_each(self, batch: Batch) -> Batch:
        if (column := self.labels.get("unit_id")) is None:
            return batch
        encoded = self.table.ids(batch, column).dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        units = [split_units(text) or [""] for text in texts]
        if all(found == [text] for found, text in zip(units, texts, strict=True)):
            return batch
        lists = pa.array([*units, [""]]).take(encoded.indices.fill_null(len(units)))
        parents = pc.list_parent_indices(lists).to_numpy()
        cells = {n: values.take(parents) for n, values in batch.cells.items()} | {column: lists.flatten()}
        return Batch(batch.rows[parents], cells, batch.misaligned[parents])

    def _typed(self, batch: Batch) -> pa.Table:
        labels = dict.fromkeys(_LABELS, pa.nulls(len(batch), pa.string()))
        labels |= {key: as_ids(batch[column]) for key, column in self.labels.items() if key != "call_id"}
        if "call_id" in self.labels:
            labels["call_id"] = without_grouping(self.table.ids(batch, self.labels["call_id"]))
        places = self.places.read(batch)
        anonymous = labels["call_id"].is_null()
        marks = _place_marks(places) if anonymous.true_count else None
        times = self.times.read(
            batch, labels["call_id"] if marks is None else pc.coalesce(labels["call_id"], marks)
        )
        if marks is not None:
            labels["call_id"] = pc.coalesce(labels["call_id"], _made_up_ids(times.instants[0], marks))
        faults = np.select(
            [batch.misaligned, times.faults > 0], [Fault.MISALIGNED, times.faults], places.faults
        )
        advanced = self.advanced.mask(batch, self.advanced_columns) if self.advanced.rules else None
        return pa.table(
            {
                "source_row": batch.rows,
                **labels,
                "anonymous": anonymous,
                **{
                    name: pa.array(row, mask=row == ABSENT)
                    for name, row in zip(MOMENTS, times.instants, strict=True)
                },
                "advanced": pa.nulls(len(batch), pa.bool_()) if advanced is None else advanced,
                "lon": pa.array(places.lon, from_pandas=True),
                "lat": pa.array(places.lat, from_pandas=True),
                "zone_id": places.zone_ids,
                "code": places.codes,
                "fault": faults.astype(np.int8),
                "blanks": times.blanks,
            }
        )


def _place_marks(places: CallPlaces) -> pa.Array:
    """A short hash of each place, to about a metre, so that it survives another export's rounding."""
    east, north = (
        np.rint(np.nan_to_num(axis + 180) * 1e5).astype(np.uint64) for axis in (places.lon, places.lat)
    )
    marks = (east << np.uint64(32) | north) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    coded = each_distinct(places.codes, lambda code: zlib.crc32(loose_id(code).encode()), pa.uint64())
    return pc.if_else(flags(coded.is_valid()) & np.isnan(places.lon), coded, marks).cast(pa.string())


def _made_up_ids(received: np.ndarray, marks: pa.Array) -> pa.Array:
    """From the row's own time and place, so that every export gives a call the same id."""
    return pc.binary_join_element_wise(pa.array(received // SECOND).cast(pa.string()), marks, "-")
