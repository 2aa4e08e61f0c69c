"""Typed Parquet files, with schemas from the registry."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .schema import TABLES

ARROW_TYPES = {
    "text": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "bool": pa.bool_(),
    "time": pa.timestamp("us", tz="UTC"),
    "date": pa.date32(),
    "binary": pa.binary(),
}


def arrow_schema(name: str) -> pa.Schema:
    return pa.schema([(column.name, ARROW_TYPES[column.kind]) for column in TABLES[name].columns])


def to_arrow(name: str, data: pd.DataFrame | pa.Table) -> pa.Table:
    """Give `data` the table's columns and types. Missing columns and NaN become null."""
    if isinstance(data, pd.DataFrame):
        data = pa.Table.from_pandas(data, preserve_index=False)
    schema = arrow_schema(name)
    extra = [data.schema.field(column) for column in data.column_names if column not in schema.names]
    if extra and name != "sensitivity":
        raise ValueError(f"table {name} has no column {extra[0].name}")
    schema = pa.schema([*schema, *extra])
    columns = [
        data[field.name].cast(field.type)
        if field.name in data.column_names and data[field.name].null_count < len(data)
        else pa.nulls(len(data), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def write_table(name: str, data: pd.DataFrame | pa.Table, path: Path) -> None:
    pq.write_table(to_arrow(name, data), path, compression="zstd")


def _completed(name: str, stored: pa.Table, columns: list[str] | None) -> pa.Table:
    present = set(stored.column_names)
    for column in TABLES[name].columns if name in TABLES else ():
        if column.name not in present and (columns is None or column.name in columns):
            stored = stored.append_column(column.name, pa.nulls(len(stored), ARROW_TYPES[column.kind]))
    return stored


class Tables:
    """Tables by name, each read from one or more Parquet files."""

    def __init__(self, files: dict[str, list[Path]]) -> None:
        self.files = files
        self._read: dict[tuple[Path, ...], pa.Table] = {}

    @classmethod
    def in_folders(cls, *folders: Path) -> "Tables":
        """The tables of a version, or of the steps whose folders are given."""
        files: dict[str, list[Path]] = {}
        for folder in folders:
            for name in TABLES:
                if (path := folder / f"{name}.parquet").exists():
                    files.setdefault(name, []).append(path)
        return cls(files)

    def arrow(self, name: str, columns: list[str] | None = None) -> pa.Table:
        """The table. One that the project or an earlier release lacks is empty, and such a column null."""
        if (
            columns
            or name not in TABLES
            or TABLES[name].bulk
            or not (paths := tuple(self.files.get(name, [])))
        ):
            return self._from_files(name, columns)
        if paths not in self._read:  # A small table is asked for again and again.
            self._read[paths] = self._from_files(name, None)
        return self._read[paths]

    def _from_files(self, name: str, columns: list[str] | None) -> pa.Table:
        parts = [
            _completed(name, pq.ParquetFile(path).read(columns), columns) for path in self.files.get(name, [])
        ]
        if not parts:
            empty = arrow_schema(name).empty_table()
            return empty.select(columns) if columns else empty
        return pa.concat_tables(parts, promote_options="permissive")

    def frame(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        return self.arrow(name, columns).to_pandas()

    def of_plan(self, name: str, plan: str) -> pd.DataFrame:
        rows = self.frame(name)
        return rows[rows["plan"] == plan].reset_index(drop=True)

    def rows(self, name: str) -> int:
        return sum(pq.read_metadata(path).num_rows for path in self.files.get(name, []))

    def batches(self, name: str, columns: list[str] | None, rows: int) -> Iterator[pa.Table]:
        """The table in pieces of about `rows` rows; small files are joined into one piece."""
        if self.rows(name) <= rows:
            yield self.arrow(name, columns)
            return
        for path in self.files[name]:
            for batch in pq.ParquetFile(path).iter_batches(rows, columns=columns):
                yield _completed(name, pa.Table.from_batches([batch]), columns)
