"""Writing the log's tables from its rows."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...config.calls import MOMENTS
from ...parquet import ARROW_TYPES, arrow_schema
from .faults import BLANKS, FAULTS, Fault
from .rows import Fate, Rows
from .sequence import ABSENT, ON_SCENE

_ROW_GROUP = 250_000


class LogTables:
    """`calls` and `responses`, in order of time and in row groups of a fixed size."""

    def __init__(self, rows: Rows, file_names: list[str], has_tiers: bool) -> None:
        self.rows, self.files, self.has_tiers = rows, pa.array(file_names), has_tiers
        self.order = _in_order(rows)
        kept = np.flatnonzero(rows.kept)
        self.vehicles = np.bincount(rows.call[kept], minlength=len(rows)).astype(np.int32)
        others = kept[(rows.call[kept] != kept) & (rows.times[ON_SCENE, kept] != ABSENT)]
        self.arrival = rows.times[ON_SCENE].copy()
        speakers = rows.call[others]
        self.arrival[speakers[self.arrival[speakers] == ABSENT]] = np.iinfo(np.int64).max
        np.minimum.at(self.arrival, speakers, rows.times[ON_SCENE, others])

    def write(self, folder: Path) -> dict[str, Path]:
        paths = {name: folder / f"{name}.parquet" for name in ("calls", "responses")}
        with ThreadPoolExecutor(len(paths)) as pool:
            list(pool.map(self._write, paths, paths.values()))
        return paths

    def _write(self, name: str, path: Path) -> None:
        order = self.order[self.vehicles[self.order] > 0] if name == "calls" else self.order
        with _writer(name, path) as writer:
            for start in range(0, len(order), _ROW_GROUP):
                chosen = order[start : start + _ROW_GROUP]
                columns = self._shared(chosen) | (self._calls if name == "calls" else self._responses)(chosen)
                writer.write_batch(pa.record_batch(columns).select(writer.schema.names).cast(writer.schema))

    def _shared(self, chosen: np.ndarray) -> dict[str, pa.Array]:
        rows = self.rows
        return {
            "call_id": rows.call_id.take(chosen),
            "received_at": _times(rows.times[0].take(chosen)),
            "source_file": self.files.take(rows.file.take(chosen)),
            "source_row": rows.source_row.take(chosen),
        }

    def _calls(self, chosen: np.ndarray) -> dict[str, pa.Array]:
        rows = self.rows
        return {
            "vehicles": self.vehicles.take(chosen),
            "on_scene_at": _times(self.arrival.take(chosen)),
            "advanced": rows.advanced.take(chosen) if self.has_tiers else pa.nulls(len(chosen)),
            **{name: rows.labels[name].take(chosen) for name in ("zone_id", "priority")},
            **{axis: pa.array(getattr(rows, axis).take(chosen), from_pandas=True) for axis in ("lon", "lat")},
        }

    def _responses(self, chosen: np.ndarray) -> dict[str, pa.Array]:
        rows = self.rows
        return {
            **{f"{name}_at": _times(rows.times[n].take(chosen)) for n, name in enumerate(MOMENTS) if n},
            **{name: rows.labels[name].take(chosen) for name in ("unit_id", "hospital_id")},
            "station_id": rows.labels["station"].take(chosen),
        }


def _in_order(rows: Rows) -> np.ndarray:
    """The kept rows by time, call and unit. Only those that share a time need their text compared."""
    kept = np.flatnonzero(rows.kept)
    order = kept[np.argsort(rows.times[0].take(kept))]
    times = rows.times[0].take(order)
    same = times[1:] == times[:-1]
    places = np.flatnonzero(np.append(same, False) | np.append(False, same))
    tied = order[places]
    keys = {
        "time": times[places],
        "call": rows.call_id.take(tied),
        "unit": rows.labels["unit_id"].take(tied),
        "row": tied,
    }
    order[places] = tied[
        pc.sort_indices(pa.record_batch(keys), [(key, "ascending") for key in keys]).to_numpy()
    ]
    return order


def _times(values: np.ndarray) -> pa.Array:
    validity = pa.py_buffer(np.packbits(values != ABSENT, bitorder="little"))
    return pa.Array.from_buffers(ARROW_TYPES["time"], len(values), [validity, pa.py_buffer(values)])


def write_quarantine(rows: Rows, file_names: list[str], path: Path) -> Path:
    aside = np.flatnonzero(rows.fate == Fate.QUARANTINED)
    touched = np.flatnonzero(rows.blanks.any(axis=0) & rows.kept)
    moments, places = np.nonzero(rows.blanks[:, touched])
    kinds = [("quarantined", *FAULTS.get(fault, (None, ""))) for fault in Fault]
    blanked = len(kinds) + moments * len(BLANKS) + rows.blanks[moments, touched[places]] - 1
    kinds += [("blanked", f"{name}_at", reason) for name in MOMENTS for reason in BLANKS.values()]
    numbers, kind = np.append(aside, touched[places]), np.append(rows.fault[aside], blanked)
    texts = pa.table(dict(zip(("action", "column_name", "reason"), zip(*kinds, strict=True), strict=True)))
    rank = np.argsort(pc.sort_indices(texts["column_name"]).to_numpy())[kind]
    # The units in one cell share their row's entries.
    keys = (
        (rows.file[numbers].astype(np.int64) << 40) + (rows.source_row[numbers].astype(np.int64) << 8) + rank
    )
    order = np.unique(keys, return_index=True)[1]
    with _writer("quarantine", path) as writer:
        for start in range(0, len(order), _ROW_GROUP):
            chosen = order[start : start + _ROW_GROUP]
            part = texts.take(kind[chosen]).to_batches()[0]
            columns = dict(zip(part.schema.names, part.columns, strict=True)) | {
                "input": pa.repeat("calls", len(chosen)),
                "source_file": pa.array(file_names).take(rows.file[numbers[chosen]]),
                "source_row": rows.source_row[numbers[chosen]],
            }
            writer.write_batch(pa.record_batch(columns).select(writer.schema.names).cast(writer.schema))
    return path


def _writer(name: str, path: Path) -> pq.ParquetWriter:
    """Deltas suit sorted times, and are much quicker to write than dictionaries of values that never repeat."""
    schema = arrow_schema(name)
    counting = [
        field.name for field in schema if pa.types.is_timestamp(field.type) or field.name == "source_row"
    ]
    repeating = [field.name for field in schema if field.type == pa.string() and field.name != "call_id"]
    encodings = dict.fromkeys(counting, "DELTA_BINARY_PACKED")
    return pq.ParquetWriter(
        path,
        schema,
        compression="zstd",
        use_dictionary=repeating,
        column_encoding=encodings,
        write_statistics=counting,
    )
