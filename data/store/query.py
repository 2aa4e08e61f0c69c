"""Read-only SQL on a version."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from ..database import connect, identifier, literal
from ..errors import EmsplanError, InputError
from .layout import Version


@dataclass(frozen=True)
class Rows:
    columns: list[str]
    values: list[tuple[Any, ...]]

    @classmethod
    def of(cls, columns: Sequence[str], records: Sequence[dict[str, Any]]) -> "Rows":
        return cls(list(columns), [tuple(record.get(name) for name in columns) for record in records])

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.values]


def scan(*paths: Path) -> str:
    """SQL that reads these Parquet files, whatever characters their paths hold."""
    files = ", ".join(literal(glob.escape(str(path))) for path in paths)
    return f"read_parquet([{files}], hive_partitioning = false, union_by_name = true)"


def query(version: Version, sql: str, parameters: Sequence[Any] = ()) -> Rows:
    """Run one SELECT, with each of the version's tables under its name. It can reach no other file."""
    tables = list(version.manifest()["tables"])
    named = [table for table in tables if table in sql.lower()]
    lists_tables = any(word in sql.lower() for word in ("show", "information_schema", "duckdb_", "describe"))
    with connect() as connection:
        try:
            for table in tables if lists_tables or not named else named:
                connection.execute(
                    f"CREATE VIEW {identifier(table)} AS FROM {scan(version.table_path(table))}"
                )
        except duckdb.Error:
            raise EmsplanError(
                f"table {table} of {version.name} cannot be read. Run `emsplan verify`."
            ) from None
        folders = {str(version.folder), glob.escape(str(version.folder))}
        connection.execute(f"SET allowed_directories = [{', '.join(map(literal, folders))}]")
        connection.execute(
            "SET temp_directory = ''; SET enable_external_access = false; SET lock_configuration = true"
        )
        try:
            kinds = [statement.type.name for statement in connection.extract_statements(sql)]
            # DuckDB expands a PIVOT into several statements.
            pivots = kinds == ["MULTI"] and sql.lstrip().lower().startswith(("pivot", "select", "from"))
            if kinds != ["SELECT"] and not pivots:
                raise InputError("`emsplan sql` is read-only: it takes one SELECT statement.")
            result = connection.execute(sql, parameters or None)
            return Rows(_distinct([column[0] for column in result.description]), result.fetchall())
        except duckdb.Error as error:
            raise InputError(f"the query failed: {error}") from None


def _distinct(names: list[str]) -> list[str]:
    """A join can repeat a column's name, and a JSON row would lose one of the two."""
    seen: list[str] = []
    for name in names:
        choices = (name if number == 0 else f"{name}_{number}" for number in range(len(names) + 1))
        seen.append(next(choice for choice in choices if choice not in seen))
    return seen
