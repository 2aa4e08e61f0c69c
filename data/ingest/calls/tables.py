"""Writing the log's tables from its rows."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...config.calls import MOMENTS
from ...display import plain
from ...parquet import ARROW_TYPES, arrow_schema
from ...readers.values.cells import flags
from .ahead import ahead
from .faults import BLANKS, FAULTS, Fault
from .rows import Fate, Label, Rows
from .sequence import ABSENT, RECEIVED

_ROW_GROUP = 250_000
_DISTINCT = ("call_id", "row_id", "mapped_values")
Columns = dict[str, pa.Array]


def in_order(rows: Rows) -> np.ndarray:
    """The kept rows by time, call and unit. Only those that share a time need their text compared."""
    kept = np.flatnonzero(rows.kept)
    times = rows.times[RECEIVED].take(kept)
    # Sorting numbers that carry their own place is several times quicker than finding the order of a column.
    bits, span = len(rows).bit_length(), int(np.ptp(times))
    coarse_times = (times - times.min()) >> max(span.bit_length() + bits - 63, 0)
    keys = np.sort((coarse_times << bits) | kept)
    order, same = keys & (2**bits - 1), np.diff(keys >> bits) == 0
    ties = np.flatnonzero(same)
    # Most ties are two calls in one second, which one comparison settles.
    pairs = ties[(np.diff(ties, prepend=-2) > 1) & (np.diff(ties, append=len(same) + 1) > 1)]
    first, second = order[pairs], order[pairs + 1]
    plain = (rows.call.take(first) != rows.call.take(second)) & (
        rows.times[RECEIVED].take(first) == rows.times[RECEIVED].take(second)
    )
    turn = plain & flags(pc.greater(rows.ids(first), rows.ids(second)))
    order[pairs[turn]], order[pairs[turn] + 1], same[pairs[plain]] = second[turn], first[turn], False
    places = np.flatnonzero(np.append(same, False) | np.append(False, same))
    tied, units = order[places], rows.labels["unit_id"]
    unit = units.ranks().take(units.codes.take(tied))
    columns = {"time": rows.times[RECEIVED].take(tied), "call": rows.ids(tied), "unit": unit}
    order[places] = tied[pc.sort_indices(pa.record_batch(columns), [(name, "ascending") for name in columns])]
    return order


def write_log(
    rows: Rows, order: np.ndarray, file_names: list[str], has_tiers: bool, folder: Path
) -> dict[str, Path]:
    """`calls` and `responses`, in row groups of about a fixed size. Each is written while the next is gathered."""
    paths = {name: folder / f"{name}.parquet" for name in ("calls", "responses")}
    files = pa.array(file_names)

    def gather(chosen: np.ndarray) -> tuple[Columns, Columns]:
        columns = _responses(rows, chosen, files)
        return _calls(rows, chosen, columns, has_tiers), columns

    with _writer("calls", paths["calls"]) as calls, _writer("responses", paths["responses"]) as responses:
        for of_calls, of_responses in ahead(map(gather, _row_groups(rows, order))):
            _write(calls, of_calls)
            _write(responses, of_responses)
    return paths


def _row_groups(rows: Rows, order: np.ndarray) -> Iterator[np.ndarray]:
    """No call is split between two."""
    start = 0
    while start < len(order):
        end = min(start + _ROW_GROUP, len(order))
        while end < len(order) and rows.call[order[end]] == rows.call[order[end - 1]]:
            end += 1
        yield order[start:end]
        start = end


def _responses(rows: Rows, chosen: np.ndarray, files: pa.Array) -> Columns:
    """With `call`, the row that speaks for each one's call."""
    return {
        "call": rows.call.take(chosen),
        "call_id": rows.ids(chosen),
        **{f"{name}_at": _times(times.take(chosen)) for name, times in zip(MOMENTS, rows.times, strict=True)},
        **{name: _label(rows.labels[name], chosen) for name in ("unit_id", "hospital_id")},
        "station_id": _label(rows.labels["station"], chosen),
        "source_file": _coded(rows.file.take(chosen), files),
        "source_row": pa.array(rows.source_row.take(chosen)),
        "row_id": rows.row_ids(chosen),
    }


def _calls(rows: Rows, chosen: np.ndarray, responses: Columns, has_tiers: bool) -> Columns:
    starts, speaks = np.flatnonzero(np.diff(responses["call"], prepend=-1)), chosen == responses["call"]
    calls, own = chosen[speaks], pa.array(speaks)
    # As unsigned numbers, absent times are the latest.
    arrivals = responses["on_scene_at"].cast(pa.int64()).fill_null(ABSENT).to_numpy().view(np.uint64)
    return {
        **{
            name: responses[name].filter(own)
            for name in ("call_id", "received_at", "source_file", "source_row", "row_id")
        },
        "vehicles": np.diff(starts, append=len(chosen)),
        "on_scene_at": _times(np.minimum.reduceat(arrivals, starts).view(np.int64)),
        "advanced": rows.advanced.take(calls) if has_tiers else pa.nulls(len(calls)),
        **{name: _label(rows.labels[name], calls) for name in ("zone_id", "priority")},
        **{axis: pa.array(getattr(rows, axis).take(calls), from_pandas=True) for axis in ("lon", "lat")},
    }


def _label(label: Label, chosen: np.ndarray) -> pa.Array:
    if len(label.names) > 1:
        return _coded(label.codes.take(chosen) - 1, label.names[1:])
    return pa.nulls(len(chosen))


def _coded(codes: np.ndarray, names: pa.Array) -> pa.Array:
    """With only the names in use, as the file stores all that it is given. -1 is null."""
    used = np.bincount(codes + 1, minlength=len(names) + 1)[1:] > 0
    indices = (np.cumsum(used, dtype=np.int32) - 1).take(codes)
    return pa.DictionaryArray.from_arrays(
        _masked(indices, codes >= 0, pa.int32()), names.filter(used), safe=False
    )


def _masked(values: np.ndarray, valid: np.ndarray, kind: pa.DataType) -> pa.Array:
    validity = pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(values)])


def _times(values: np.ndarray) -> pa.Array:
    return _masked(values, values != ABSENT, ARROW_TYPES["time"])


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
                "row_id": rows.row_ids(numbers[chosen]),
                "mapped_values": _mapped_values(rows, numbers[chosen]),
            }
            _write(writer, columns)
    return path


def _mapped_values(rows: Rows, chosen: np.ndarray) -> pa.Array:
    """Null for a row that was kept. One that only the whole log showed to be faulty has its values as read."""
    is_aside = rows.fate[chosen] == Fate.QUARANTINED
    aside = chosen[is_aside]
    read = {
        "call_id": rows.ids(aside),
        **{name: _times(times.take(aside)) for name, times in zip(MOMENTS, rows.times, strict=True)},
        **{name: rows.labels[name].take(aside) for name in ("unit_id", "station", "hospital_id", "priority")},
        "zone_id": rows.labels["code"].take(aside),
        **{axis: pa.array(getattr(rows, axis).take(aside), from_pandas=True) for axis in ("lon", "lat")},
    }
    texts = []
    for number, row in zip(aside.tolist(), pa.table(read).to_pylist(), strict=True):
        values = {key: plain(value) for key, value in row.items() if value is not None}
        texts.append(json.dumps(values | json.loads(rows.as_logged.get(number, "{}")), ensure_ascii=False))
    return pc.replace_with_mask(
        pa.nulls(len(chosen), pa.string()), pa.array(is_aside), pa.array(texts, pa.string())
    )


def _write(writer: pq.ParquetWriter, columns: Columns) -> None:
    writer.write_batch(pa.record_batch(columns).select(writer.schema.names).cast(writer.schema))


def _writer(name: str, path: Path) -> pq.ParquetWriter:
    """Deltas suit sorted times, and are much quicker to write than dictionaries of values that never repeat."""
    schema = arrow_schema(name)
    counting = [
        field.name for field in schema if pa.types.is_timestamp(field.type) or field.name == "source_row"
    ]
    repeating = [field.name for field in schema if field.type == pa.string() and field.name not in _DISTINCT]
    encodings = dict.fromkeys(counting, "DELTA_BINARY_PACKED")
    coded = pa.dictionary(pa.int32(), pa.string())
    return pq.ParquetWriter(
        path,
        pa.schema(field.with_type(coded) if field.name in repeating else field for field in schema),
        store_schema=False,  # so that coded columns read back as plain text
        compression={
            field.name: "none" if field.name in (*counting, "lon", "lat") else "snappy" for field in schema
        },
        write_batch_size=16_384,
        use_dictionary=repeating,
        column_encoding=encodings,
        write_statistics=counting,
    )
