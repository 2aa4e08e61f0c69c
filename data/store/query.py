"""Read-only SQL on a version."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from ..database import SQL_TYPES, connect, identifier, literal
from ..errors import EmsplanError, InputError
from ..schema import TABLES
from .layout import Version

_MOST_ROWS_COPIED = 500_000
# DuckDB expands a PIVOT into several statements, which it calls MULTI.
_READING = ("SELECT", "MULTI", "EXPLAIN", "PRAGMA", "CALL")
_ANY_TABLE = re.compile(r"show|information_schema|duckdb_|pg_|sqlite_|query(_table)?\s*\(", re.IGNORECASE)
_READ_ONLY = "`emsplan sql` is read-only: it takes one SELECT on the version's tables, and reaches no file."


@dataclass(frozen=True)
class Rows:
    columns: list[str]
    values: list[tuple[Any, ...]]

    @classmethod
    def of(cls, columns: Sequence[str], records: Sequence[dict[str, Any]]) -> "Rows":
        return cls(list(columns), [tuple(record.get(name) for name in columns) for record in records])

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.values]


def scan(*paths: Path, path_as: str | None = None) -> str:
    """SQL that reads these Parquet files, whatever characters their paths hold."""
    files = ", ".join(literal(glob.escape(str(path))) for path in paths)
    named = f", filename = {literal(path_as)}" if path_as else ""
    return f"read_parquet([{files}], hive_partitioning = false, union_by_name = true{named})"


def with_every_column(table: str, source: str | None) -> str:
    """SQL for the rows of `source`, if any, with null in the columns that an earlier release did not write."""
    columns = TABLES[table].columns if table in TABLES else ()
    nulls = ", ".join(f"NULL::{SQL_TYPES[column.kind]} AS {identifier(column.name)}" for column in columns)
    parts = [source and f"(FROM {source})", nulls and f"(SELECT {nulls} LIMIT 0)"]
    return " UNION ALL BY NAME ".join(filter(None, parts))


def query(version: Version, sql: str, parameters: Sequence[Any] = ()) -> Rows:
    """Run one reading statement, with each of the version's tables under its name."""
    stored = version.manifest()["tables"]
    tables = list(stored | TABLES)
    named = [table for table in tables if table in sql.lower()]
    with connect() as connection:
        for table in tables if _ANY_TABLE.search(sql) or not named else named:
            _load(connection, version, table, stored.get(table))
        # DuckDB cannot allow a file to be read and not written, so from here on it has no file system.
        connection.execute(
            "SET temp_directory = ''; SET enable_external_access = false; "
            "SET disabled_filesystems = 'LocalFileSystem'; SET lock_configuration = true; "
            "BEGIN TRANSACTION READ ONLY"
        )
        try:
            kinds = [statement.type.name for statement in connection.extract_statements(sql)]
            if len(kinds) != 1 or kinds[0] not in _READING:
                raise InputError(_READ_ONLY)
            result = connection.execute(sql, parameters or None)
            return Rows(_distinct([column[0] for column in result.description]), result.fetchall())
        except (duckdb.PermissionException, duckdb.TransactionException):
            raise InputError(_READ_ONLY) from None
        except duckdb.Error as error:
            raise InputError(f"the query failed: {error}") from None


def _load(
    connection: duckdb.DuckDBPyConnection, version: Version, table: str, stored: dict[str, Any] | None
) -> None:
    """Small tables are copied into memory, and large ones streamed by Arrow, which only reads."""
    path, kind = version.table_path(table), "TABLE"
    source = scan(path) if stored else None
    try:
        if stored and stored["rows"] > _MOST_ROWS_COPIED:
            import pyarrow.dataset  # Slower to import than a small query is to run.

            connection.register(f"stored_{table}", pyarrow.dataset.dataset(path))
            kind, source = "VIEW", identifier(f"stored_{table}")
        connection.execute(f"CREATE {kind} {identifier(table)} AS {with_every_column(table, source)}")
    except (duckdb.Error, OSError, ValueError):
        raise EmsplanError(f"table {table} of {version.name} cannot be read. Run `emsplan verify`.") from None


def _distinct(names: list[str]) -> list[str]:
    """A join can repeat a column's name, and a JSON row would lose one of the two."""
    seen: list[str] = []
    for name in names:
        choices = (name if number == 0 else f"{name}_{number}" for number in range(len(names) + 1))
        seen.append(next(choice for choice in choices if choice not in seen))
    return seen
