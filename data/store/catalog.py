"""The DuckDB file: a copy of the results of every version, for any SQL client."""

from pathlib import Path

from ..database import connect, identifier, literal
from ..errors import EmsplanError
from ..schema import TABLES
from .files import unused_name
from .layout import Store, Version
from .query import scan


def build_catalog(store: Store, versions: dict[str, Version]) -> Path:
    """Build a new file in scratch space, for renaming over the old one.

    It holds tables and not views, so the store can move; a reader of the old file blocks nothing.
    `versions` is by published name, oldest first.
    """
    path = unused_name(store.scratch)
    manifests = {name: version.manifest() for name, version in versions.items()}
    latest = list(versions)[-1]
    with connect() as connection:
        # An old storage version, so that the DuckDB inside an SQL client can open it; small blocks, since
        # most tables are small.
        connection.execute(f"ATTACH {literal(path)} AS store (STORAGE_VERSION 'v1.1.0', BLOCK_SIZE 16384)")
        connection.execute("USE store")
        connection.execute("BEGIN; CREATE SCHEMA latest")
        connection.execute("CREATE TABLE versions (version TEXT, created_at TIMESTAMPTZ, is_latest BOOLEAN)")
        rows = [(name, manifest["created_at"], name == latest) for name, manifest in manifests.items()]
        connection.executemany("INSERT INTO versions VALUES (?, ?, ?)", rows)
        for table in manifests[latest]["tables"]:
            name = identifier(table)
            connection.execute(
                f"CREATE TABLE latest.{name} AS FROM {scan(versions[latest].table_path(table))}"
            )
            if table in TABLES and TABLES[table].bulk:
                continue
            parts = [
                f"SELECT {literal(version)} AS version, * FROM {scan(versions[version].table_path(table))}"
                for version, manifest in manifests.items()
                if version == latest or manifest["tables"].get(table, {}).get("rows")
            ]
            try:
                connection.execute(f"CREATE TABLE main.{name} AS {_union(parts)}")
            except Exception as error:
                raise EmsplanError(
                    f"table {table} could not be copied to the DuckDB file ({error}). If a version is "
                    "damaged, `emsplan verify` names it: restore or remove it."
                ) from None
        connection.execute("COMMIT; CHECKPOINT store")
    return path


def _union(parts: list[str]) -> str:
    """Balanced, since a chain of a thousand versions would pass DuckDB's limit on depth."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return f"({_union(parts[:half])}) UNION ALL BY NAME ({_union(parts[half:])})"
