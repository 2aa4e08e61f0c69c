"""A query's rows as one Parquet file, with no more than a batch of them in memory."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from ..database import connect, literal
from ..errors import InputError
from ..store.files import sha256_of
from . import limits

_PLAIN = ({str}, {int}, {float}, {int, float}, {bool}, {bytes}, {date}, {timedelta})


def write_rows(batches: Iterable[tuple[list[str], Sequence[Any]]], scratch: Path, label: str) -> Path:
    """A column's type is known only at the end, as it may start with nulls, so the batches wait on disk."""
    types: dict[str, pa.DataType] = {}
    parts, size = [], 0
    for number, (names, rows) in enumerate(batches):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f'{label} gives two columns named "{repeated[0]}". Rename one with AS.')
        columns = [_column(values) for values in zip(*rows, strict=True)] or [pa.nulls(0)] * len(names)
        for name, column in zip(names, columns, strict=True):
            types[name] = _wider(types.get(name, pa.null()), column.type)
        parts.append(scratch / f"{number}.parquet")
        pq.write_table(pa.table(columns, names), parts[-1])
        if (size := size + parts[-1].stat().st_size) > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{label} gives more than the limit of {limits.size_text(limits.MAX_FILE_BYTES)}. Select "
                "fewer rows or columns."
            )
    schema = pa.schema({name: pa.string() if kind == pa.null() else kind for name, kind in types.items()})
    with pq.ParquetWriter(target := scratch / "rows.parquet", schema, compression="zstd") as writer:
        for part in parts[:-1]:
            with pq.ParquetFile(part) as file:
                writer.write_table(file.read().cast(schema, safe=False))
    return target


def _column(values: Sequence[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {Decimal, memoryview, bytearray}:
        return _column([_plain(value) for value in values])
    if kinds == {datetime}:
        zoned = next(value for value in values if value is not None).tzinfo is not None
        return pa.array(values, pa.timestamp("us", "UTC" if zoned else None))
    try:
        if not kinds or kinds in _PLAIN:
            return pa.array(values)
    except (OverflowError, pa.ArrowInvalid):  # an id of more digits than an integer holds
        pass
    return pa.array([None if value is None else _text(value) for value in values], pa.string())


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value.is_finite() and value == value.to_integral_value() else float(value)
    return bytes(value) if isinstance(value, memoryview | bytearray) else value


def _text(value: Any) -> str:
    return (
        json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, dict | list) else str(value)
    )


def _wider(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    kinds = {one, other} - {pa.null()}
    if len(kinds) < 2:
        return kinds.pop() if kinds else one
    return pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.string()


def same_rows(one: Path, other: Path) -> bool:
    """Whether two files hold the same rows, in any order. False if `other` is absent or damaged."""
    try:
        if sha256_of(one) == sha256_of(other):
            return True
        first, second = pq.read_metadata(one), pq.read_metadata(other)
        if first.num_rows != second.num_rows or first.schema != second.schema:
            return False
        with connect() as connection:
            row_hash = "(md5_number(to_json(emsplan_row)::VARCHAR) >> 64)::HUGEINT"
            queries = [
                f"SELECT sum({row_hash}) FROM read_parquet({literal(path)}) emsplan_row"
                for path in (one, other)
            ]
            sums = [connection.execute(query).fetchall() for query in queries]
    except (OSError, pa.ArrowException, duckdb.Error):
        return False
    return sums[0] == sums[1]
