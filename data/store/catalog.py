"""The DuckDB file: a copy of the results of every version, for any SQL client."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import duckdb

from ..database import connect, identifier, literal
from ..schema import TABLES
from .files import copy_and_hash, unused_name
from .layout import Store, Version
from .query import scan, with_every_column

# An old storage version, so that the DuckDB inside an SQL client can open it. Small blocks, since most
# tables are small. Small row groups, since an append writes the last one again.
_OPTIONS = "STORAGE_VERSION 'v1.1.0', BLOCK_SIZE 16384, ROW_GROUP_SIZE 16384"
_ACROSS_VERSIONS = [name for name, table in TABLES.items() if not table.bulk]


def build_catalog(
    store: Store,
    versions: list[Version],
    latest: str | None,
    known_sha256: str | None,
    is_whole: Callable[[Version], bool],
) -> tuple[Path, list[str]]:
    """A new file in scratch space, for renaming over the old one, and the damaged versions that it lacks.

    It holds tables and not views, so the store can move; a reader of the old file blocks nothing. If the
    old file is as it was written, only the new versions are added to a copy of it.
    """
    path = unused_name(store.scratch)
    reusable = _copied(store.database, path, known_sha256)
    if not (reusable and (left_out := _extend(path, versions, latest, is_whole)) is not None):
        path.unlink(missing_ok=True)
        left_out = _extend(path, versions, latest, is_whole)
    return path, left_out or []


def _copied(database: Path, path: Path, known_sha256: str | None) -> bool:
    try:
        return known_sha256 is not None and copy_and_hash(database, path) == known_sha256
    except (FileNotFoundError, PermissionError):
        return False


def _extend(
    path: Path, versions: list[Version], latest: str | None, is_whole: Callable[[Version], bool]
) -> list[str] | None:
    """None if adding rows is not enough: a version has gone, or a table's columns have changed."""
    is_new = not path.exists()
    with connect() as connection:
        connection.execute(f"ATTACH {literal(path)} AS store ({_OPTIONS}); USE store; BEGIN")
        connection.execute(
            "CREATE TABLE IF NOT EXISTS versions "
            "(version TEXT, created_at TIMESTAMPTZ, is_latest BOOLEAN, is_draft BOOLEAN)"
        )
        held = dict(connection.execute("SELECT version, is_latest FROM versions").fetchall())
        if held.keys() - {version.name for version in versions}:
            return None
        absent = [version for version in versions if version.name not in held]
        added = [version for version in absent if is_whole(version)]
        files = _table_files(added)
        for table in _ACROSS_VERSIONS:
            rows, name = _rows_by_version(table, files.get(table)), identifier(table)
            if is_new:
                connection.execute(f"CREATE TABLE main.{name} AS {rows}")
            elif not _fits(connection, name, rows):
                return None
            elif table in files:
                connection.execute(f"INSERT INTO main.{name} BY NAME {rows}")
        for version in added:
            connection.execute("INSERT INTO versions VALUES (?, ?, ?, ?)", _listing(version, latest))
        if not held.get(latest):
            connection.execute("UPDATE versions SET is_latest = version IS NOT DISTINCT FROM ?", [latest])
            connection.execute("DROP SCHEMA IF EXISTS latest CASCADE; CREATE SCHEMA latest")
            shown = [v for v in versions if v.name == latest and (v in added or v.name in held)]
            for table, rows in _latest_rows(shown).items():
                connection.execute(f"CREATE TABLE latest.{identifier(table)} AS {rows}")
        connection.execute("COMMIT; CHECKPOINT store")
    return [version.name for version in absent if version not in added]


def _fits(connection: duckdb.DuckDBPyConnection, name: str, rows: str) -> bool:
    try:
        table = connection.sql(f"FROM main.{name}")
    except duckdb.CatalogException:
        return False
    joined = connection.sql(f"(FROM main.{name}) UNION ALL BY NAME ({rows})")
    return (table.columns, table.types) == (joined.columns, joined.types)


def _listing(version: Version, latest: str | None) -> list[object]:
    manifest = version.manifest()
    return [version.name, manifest["created_at"], version.name == latest, manifest.get("kind") == "draft"]


def _table_files(versions: list[Version]) -> dict[str, list[Path]]:
    """Of the tables that have rows."""
    files: dict[str, list[Path]] = {}
    for version in versions:
        for table, stored in version.manifest()["tables"].items():
            if stored["rows"]:
                files.setdefault(table, []).append(version.table_path(table))
    return files


def _rows_by_version(table: str, files: list[Path] | None) -> str:
    columns = f"(SELECT NULL::TEXT AS version, * FROM ({with_every_column(table, None)}))"
    if not files:
        return f"FROM {columns}"
    rows = f"SELECT parse_path(_file)[-2] AS version, * EXCLUDE _file FROM {scan(*files, path_as='_file')}"
    return f"FROM ({columns} UNION ALL BY NAME ({rows}))"


def _latest_rows(latest: list[Version]) -> dict[str, str]:
    files = _table_files(latest)
    return {
        table: with_every_column(table, scan(*files[table]) if table in files else None) for table in TABLES
    }


def edited_tables(store: Store, versions: list[Version], latest: str | None, unknown: list[str]) -> list[str]:
    """The tables of the DuckDB file that do not hold what `versions` do. Rows of `unknown` ones are let be."""
    files, shown = _table_files(versions), [version for version in versions if version.name == latest]
    expected = {("main", table): _rows_by_version(table, files.get(table)) for table in _ACROSS_VERSIONS}
    expected |= {("latest", table): rows for table, rows in _latest_rows(shown).items()}
    expected["main", "versions"] = "FROM listed"
    with tempfile.TemporaryDirectory() as folder, connect() as connection:
        _attach(connection, store, Path(folder))
        connection.execute("CREATE TABLE listed (version TEXT, created_at TIMESTAMPTZ, is_latest BOOLEAN)")
        for version in versions:
            connection.execute("INSERT INTO listed VALUES (?, ?, ?)", _listing(version, latest)[:3])
        sql = "SELECT table_schema, table_name, table_type FROM information_schema.tables WHERE table_catalog = 'store'"
        found = {(schema, table): kind for schema, table, kind in connection.execute(sql).fetchall()}
        edited = [key for key, kind in found.items() if key not in expected or kind != "BASE TABLE"]
        others = f"NOT list_contains([{', '.join(map(literal, unknown))}]::TEXT[], coalesce(version, ''))"
        for key, rows in expected.items():
            if key in edited or (key[0] == "latest" and not shown):
                continue
            columns = "version, created_at, is_latest" if key[1] == "versions" else "*"
            stored = f"SELECT {columns} FROM store.{key[0]}.{identifier(key[1])}"
            stored += f" WHERE {others}" * (key[0] == "main")
            # A file from an earlier release lacks the later tables, for which no version has rows.
            if not _same_rows(connection, stored if key in found else f"FROM ({rows}) LIMIT 0", rows):
                edited.append(key)
    return [f"{schema}.{table}".removeprefix("main.") for schema, table in edited]


def _attach(connection: duckdb.DuckDBPyConnection, store: Store, spare: Path) -> None:
    try:
        connection.execute(f"ATTACH {literal(store.database)} AS store (READ_ONLY)")
    except (duckdb.IOException, duckdb.BinderException):
        # A client that opened it for writing has locked it, and may have changes in its log.
        for path in store.root.glob(f"{store.database.name}*"):
            shutil.copyfile(path, spare / path.name)
        connection.execute(f"ATTACH {literal(spare / store.database.name)} AS store (READ_ONLY)")


def _same_rows(connection: duckdb.DuckDBPyConnection, first: str, second: str) -> bool:
    """By the sum of the rows' hashes, which needs no memory and ignores their order."""
    sides = f"(SELECT 1 AS _side, * FROM ({first})) UNION ALL BY NAME (SELECT -1 AS _side, * FROM ({second}))"
    sql = f"SELECT sum(_side * hash(*COLUMNS(* EXCLUDE _side))::HUGEINT), sum(_side) FROM ({sides})"
    try:
        return not any(connection.execute(sql).fetchall()[0])
    except duckdb.BinderException:
        return False
