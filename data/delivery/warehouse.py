"""Each version's result tables in a database, with a `version` column. A version is one transaction."""

import math
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc
from sqlalchemy.dialects import mysql

from ..config.inputs import Download
from ..config.operations import Publish
from ..errors import InputError, OutageError
from ..fetching.database_url import REFUSED, address_of, cause_of, open_engine, read_url
from ..schema import RESULTS, SINGLE_CALLS, TABLES
from ..store.files import sha256_of
from ..store.layout import MANIFEST, Store, Version
from .due import due_versions, newest

_KEY, _BATCH_ROWS = "publish.database", 5_000
_TYPES: dict[str, Any] = {
    "text": sa.Text().with_variant(mysql.LONGTEXT(), "mysql", "mariadb"),
    "int": sa.BigInteger(),
    "float": sa.Double(),
    "bool": sa.Boolean(),
    "time": sa.DateTime(timezone=True),
    "date": sa.Date(),
    "binary": sa.LargeBinary().with_variant(mysql.LONGBLOB(), "mysql", "mariadb"),
}
_VERSIONS = {
    "project": "text",
    "created_at": "time",
    "kind": "text",
    "is_latest": "bool",
    "user_name": "text",
    "host": "text",
    "manifest_sha256": "text",
}


def send_to_database(store: Store, settings: Publish, base: Path, limits: Download) -> list[str]:
    """Returns the versions that it sent."""
    assert settings.database
    url = read_url(settings.database.get_secret_value(), _KEY, base, must_exist=False)
    target, sent = f"{_KEY} ({address_of(url)})", []
    engine, (versions, *results) = open_engine(url, _KEY, limits.timeout_s), _tables(settings)
    try:
        with engine.connect() as connection:
            with connection.begin():
                _prepare(connection, [versions, *results], target)
                rows = connection.execute(sa.select(versions.c.version, versions.c.manifest_sha256))
                held: dict[str, str] = {name: sha256 for name, sha256 in rows}  # noqa: C416
            for version in due_versions(store, held.get, target):
                with connection.begin():
                    _insert(connection, versions, results, version)
                sent.append(version.name)
    except exc.SQLAlchemyError as error:
        cause = cause_of(error, url)
        is_lost = isinstance(error, exc.OperationalError) or getattr(error, "connection_invalidated", False)
        if is_lost and not re.search(rf"{REFUSED}|denied|unable to open|readonly", cause):
            raise OutageError(f"{target} failed: {cause}. Check that the database is up.") from None
        raise InputError(
            f"{target} failed: {cause}. Check the URL, and that its user may create tables."
        ) from None
    return sent


def _tables(settings: Publish) -> list[sa.Table]:
    """`versions` comes first."""
    names = [
        name
        for name, table in TABLES.items()
        if (settings.single_calls if name in SINGLE_CALLS else name in RESULTS or not table.bulk)
    ]
    kinds = {"versions": _VERSIONS} | {name: {c.name: c.kind for c in TABLES[name].columns} for name in names}
    metadata = sa.MetaData(schema=settings.database_schema)
    return [
        sa.Table(
            name,
            metadata,
            sa.Column("version", sa.String(16), nullable=False, index=True, unique=name == "versions"),
            *(sa.Column(column, _TYPES[kind]) for column, kind in columns.items()),
            # The database's own default may be Latin-1.
            mysql_charset="utf8mb4",
            mariadb_charset="utf8mb4",
        )
        for name, columns in kinds.items()
    ]


def _prepare(connection: sa.Connection, tables: list[sa.Table], target: str) -> None:
    """Adds the tables and columns that are missing. Nothing is dropped, and no table of the user's is touched."""
    schema, inspector = tables[0].schema, sa.inspect(connection)
    present = set(inspector.get_table_names(schema)) | set(inspector.get_view_names(schema))
    existing = [table.name for table in tables if table.name in present]
    found = {name: {column["name"] for column in inspector.get_columns(name, schema)} for name in existing}
    for name, columns in found.items():
        marks = ("manifest_sha256",) if name == "versions" else TABLES[name].column_names[:1]
        if "versions" not in found or not columns >= {"version", *marks}:
            raise InputError(
                f"{target} has a table `{name}` that emsplan did not make. Name an empty schema in "
                "`publish.database_schema`."
            )
    for table in tables:
        if table.name not in found:
            table.create(connection)
        for column in table.columns:
            if table.name in found and column.name not in found[table.name]:
                name = connection.dialect.identifier_preparer.format_table(table)
                added = sa.schema.CreateColumn(column).compile(connection)
                connection.exec_driver_sql(f"ALTER TABLE {name} ADD {added}")


def _insert(connection: sa.Connection, versions: sa.Table, results: list[sa.Table], version: Version) -> None:
    manifest, stored = version.manifest(), version.tables()
    listing = {
        "version": version.name,
        "project": manifest["config"]["name"],
        "created_at": datetime.fromisoformat(manifest["created_at"]),
        "kind": manifest.get("kind"),
        "user_name": manifest.get("user"),
        "host": manifest.get("host"),
        "manifest_sha256": sha256_of(version.folder / MANIFEST),
    }
    connection.execute(versions.insert(), listing)
    for table in results:
        for batch in stored.batches(table.name, None, _BATCH_ROWS) if stored.rows(table.name) else ():
            rows = batch.select(TABLES[table.name].column_names).to_pylist()
            cleaned = [{name: _storable(value) for name, value in row.items()} for row in rows]
            connection.execute(table.insert(), [row | {"version": version.name} for row in cleaned])
    latest = newest(*connection.scalars(sa.select(versions.c.version)))
    connection.execute(
        versions.update().values(is_latest=sa.case((versions.c.version == latest, True), else_=False))
    )


def _storable(value: Any) -> Any:
    """Not every database takes infinity, or a zero byte in text."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.replace("\0", "\ufffd") if isinstance(value, str) else value
