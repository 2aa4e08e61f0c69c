"""The rows of all the log's files, as columns in memory. Later stages mark and mend them in place."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from ...config.calls import MOMENTS
from .ahead import ahead
from .reading.staging import Staged
from .sequence import ABSENT

LABELS = ("unit_id", "hospital_id", "station", "priority", "zone_id", "code")


class Fate(IntEnum):
    """A row of a file that gave several units counts under the first fate that any of them had."""

    KEPT = 0
    QUARANTINED = 1
    REVISED = 2
    DUPLICATE = 3
    FILTERED = 4


@dataclass
class Label:
    codes: np.ndarray
    names: pa.Array
    """By code. The first is null."""

    def take(self, rows: np.ndarray) -> pa.Array:
        return self.names.take(self.codes.take(rows))

    def ranks(self, form: Callable[[str], str] = str) -> np.ndarray:
        """By code, the place of each name's form among them all; 0 for none."""
        forms = np.array([form(name) for name in self.names[1:].to_pylist()], object)
        return np.append(0, np.unique(forms, return_inverse=True)[1] + 1)


class Rows:
    """In the order of the files, and of the rows in each."""

    def __init__(self, files: list[Staged]) -> None:
        sizes = [file.notes.staged for file in files]
        size = sum(sizes)
        self.file = np.repeat(np.arange(len(files), dtype=np.int32), sizes)
        self.source_row = np.zeros(size, np.int32)
        self.times, self.blanks = (np.zeros((len(MOMENTS), size), kind) for kind in (np.int64, np.int8))
        self.lon, self.lat = np.zeros(size), np.zeros(size)
        self.advanced = np.zeros(size, bool)
        self.fault, self.fate = np.zeros(size, np.int8), np.zeros(size, np.int8)
        self.call = np.arange(size, dtype=np.int32)
        """The row that speaks for each one's call."""
        # Only a log of statuses fills these three.
        self.status, self.other_min = np.zeros(size, np.int8), np.zeros(size, np.int16)
        self.unjudged = np.zeros(size, bool)
        """The row is of no unit, and stays only if a unit of its call passes `keep`."""
        self.as_logged: dict[int, str] = {}
        """The cells of each row in which reading found a fault, as JSON."""
        self._load(files)
        pa.default_memory_pool().release_unused()

    def _load(self, files: list[Staged]) -> None:
        codes = {name: np.zeros(len(self), np.int32) for name in LABELS}
        names = {name: [pa.nulls(1, pa.string())] for name in LABELS}
        counts = dict.fromkeys(LABELS, 1)
        ids: dict[str, list[pa.Array]] = {"call_id": [], "row_id": []}
        for rows, batch in ahead(self._load_times(files)):
            for name, cells in zip(batch.schema.names, batch.columns, strict=True):
                if name in ids:
                    ids[name].append(pa.concat_arrays([cells]))  # a copy, which frees the rest of the batch
                elif name == "as_logged":
                    faulty = rows.start + pc.indices_nonzero(cells.is_valid()).to_numpy().astype(int)
                    self.as_logged.update(zip(faulty.tolist(), cells.drop_null().to_pylist(), strict=True))
                elif name in LABELS:
                    indices = cells.indices.fill_null(-counts[name]) if cells.null_count else cells.indices
                    codes[name][rows] = indices.to_numpy() + counts[name]
                    names[name].append(cells.dictionary)
                    counts[name] += len(cells.dictionary)
                elif name in vars(self):
                    getattr(self, name)[rows] = cells.to_numpy(zero_copy_only=False)
        self.call_id, self._row_id = (
            pa.chunked_array(parts, pa.string()).cast(pa.large_string()).combine_chunks()
            for parts in ids.values()
        )
        self.labels = {}
        for name in LABELS:
            encoded = pc.dictionary_encode(pa.concat_arrays(names[name]), null_encoding="encode")
            shared = encoded.indices.to_numpy().take(codes[name]) if counts[name] > 1 else codes[name]
            self.labels[name] = Label(shared, encoded.dictionary)

    def _load_times(self, files: list[Staged]) -> Iterator[tuple[slice, pa.RecordBatch]]:
        start = 0
        for batch in (batch for file in files for batch in file.batches()):
            rows, start = slice(start, start + len(batch)), start + len(batch)
            for moment, name in enumerate(MOMENTS):
                self.times[moment, rows] = batch[name].to_numpy()
                self.blanks[moment, rows] = batch[f"blank {name}"].to_numpy()
            yield rows, batch

    def __len__(self) -> int:
        return len(self.file)

    @property
    def kept(self) -> np.ndarray:
        return (self.fate == Fate.KEPT) & (self.fault == 0)

    def calls(self) -> np.ndarray:
        """The rows that speak for the calls."""
        kept = np.flatnonzero(self.kept)
        return kept[self.call[kept] == kept]

    def ids(self, rows: ArrayLike) -> pa.Array:
        return self.call_id.take(np.asarray(rows))

    def row_ids(self, rows: np.ndarray) -> pa.Array:
        return self._row_id.take(rows) if len(self._row_id) else pa.nulls(len(rows))

    def rename(self, rows: np.ndarray, ids: pa.Array) -> None:
        if len(rows):
            chosen = np.zeros(len(self), bool)
            chosen[rows] = True
            in_order = ids.take(np.argsort(rows)).cast(self.call_id.type)
            self.call_id = pc.replace_with_mask(self.call_id, pa.array(chosen), in_order)

    def frame(self, rows: np.ndarray) -> pd.DataFrame:
        """Some rows, by their number. Absent times are NaN, and `id` and `unit` are the same for the spellings
        of one call id or unit, with 0 for none."""
        moments = zip(MOMENTS, self.times[:, rows], strict=True)
        times = {name: np.where(moment == ABSENT, np.nan, moment) for name, moment in moments}
        ids = (
            pc.ascii_ltrim(self.call_id.take(rows), "0").dictionary_encode().indices.fill_null(-1).to_numpy()
        )
        units = self.labels["unit_id"]
        unit = units.ranks(lambda name: name.lstrip("0").upper())[units.codes[rows]]
        columns = {name: getattr(self, name)[rows] for name in ("file", "lon", "lat", "advanced")}
        labels = {name: label.codes[rows] for name, label in self.labels.items()}
        return pd.DataFrame({"id": ids + 1, "unit": unit, **times, **columns, **labels}, rows, copy=False)


def as_times(values: pd.DataFrame | pd.Series) -> np.ndarray:
    """Times of a `Rows.frame`, as `Rows.times` holds them."""
    numbers = values.to_numpy(float).T
    return np.where(np.isnan(numbers), ABSENT, np.nan_to_num(numbers).astype(np.int64))
