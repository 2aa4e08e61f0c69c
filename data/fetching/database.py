"""Runs an input's `query`, read-only, and leaves its rows in the cache as a Parquet file."""

import hashlib
import os
import re
import tempfile
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from ..config.inputs import Download, TableFile
from ..errors import InputError, NetworkError
from ..output import SourceFile
from ..urls import redact
from .query_rows import same_rows, write_rows
from .sources import describe

_BATCH_ROWS = 20_000
_STANDARD = "SET TRANSACTION READ ONLY"
# SQL Server has no such statement. There, as everywhere, the transaction is never committed.
_READ_ONLY = dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), _STANDARD) | {
    "sqlite": "PRAGMA query_only = ON"
}
# SQLSTATE classes: connection, rollback, lack of resources, and shutdown or time-out.
_PASSING_STATES = ("08", "40", "53", "57", "HYT")
_REFUSED = r"(?i)password|authentication|login failed|access denied|pg_hba|does not exist|unknown database"


def run_query(table: TableFile, *, key: str, base: Path, cache: Path, settings: Download) -> SourceFile:
    """`key` is the table's place in the config, such as `calls`."""
    assert table.database is not None and table.query is not None
    url, query = _url(table.database.get_secret_value(), key, base), table.query
    place = sa.URL.create(url.get_backend_name(), host=url.host, port=url.port, database=url.database)
    folder = cache / hashlib.sha256(f"{key} {place} {query}".encode()).hexdigest()[:24]
    folder.mkdir(parents=True, exist_ok=True)
    if place.drivername == "sqlite":
        place = place.set(database=Path(str(url.database)).name)
    label, target = f"{key}.query on {place}", folder / f"{key.partition('.')[0]}.parquet"
    with tempfile.TemporaryDirectory(dir=folder, prefix=".part-") as scratch:
        with closing(_batches(url, query, label, settings)) as batches:
            fresh = write_rows(batches, Path(scratch), label)
        # With no ORDER BY, the same rows may come in another order, which is no news.
        if not same_rows(fresh, target):
            fresh.replace(target)
    return replace(describe(target, f"{place} ({key})", f"{key}.query"), query=redact(query))


def _url(text: str, key: str, base: Path) -> sa.URL:
    """Messages never quote the text, as a malformed URL cannot be redacted with certainty."""
    origin = f"{key}.database"
    if text.startswith("env:"):
        origin = f"{origin}: the environment variable {text[4:]}"
        if not (text := os.environ.get(text[4:], "").strip()):
            raise InputError(f"{origin} is not set. Set it to the database's URL where emsplan runs.")
    try:
        # What follows an "@" in a password would be taken for the host, and be shown.
        url = None if re.search(r"://[^:/]*:[^@]*@.*@", text) else sa.make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None:
        raise InputError(
            f"{origin} is not a URL like postgresql://user:password@host/name. Percent-encode any special "
            "characters in the password, such as %40 for @."
        )
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite":
        if not (path := base / (url.database or "")).is_file():
            raise InputError(f"{origin}: there is no file {path}. Paths are relative to the config file.")
        return url.set(database=str(path))
    return url


def _engine(url: sa.URL, label: str, settings: Download) -> sa.Engine:
    waits: dict[str, int] = {}
    if url.drivername.startswith("postgresql+psycopg"):
        # Probes notice a peer that vanished without closing the connection.
        seconds = max(2, round(settings.timeout_s))
        waits = {"connect_timeout": seconds, "keepalives_idle": seconds, "keepalives_interval": 10}
    try:
        return sa.create_engine(
            url, poolclass=sa.NullPool, connect_args={k: v for k, v in waits.items() if k not in url.query}
        )
    except ImportError as error:
        package = '"emsplan[postgres]"' if url.drivername.endswith("psycopg") else error.name or "it"
        raise InputError(f"{label}: the database's driver is missing. Run: pip install {package}") from None
    except (exc.ArgumentError, ValueError, TypeError):
        raise InputError(
            f'{label}: SQLAlchemy does not know "{url.drivername}", or an option in the URL. Correct the URL, or '
            "install that dialect."
        ) from None


def _batches(
    url: sa.URL, query: str, label: str, settings: Download
) -> Generator[tuple[list[str], Sequence[Any]]]:
    """The columns' names with each batch of rows; the last batch is empty."""
    engine, deadline, connected = _engine(url, label, settings), monotonic() + settings.deadline_s, False
    try:
        with engine.connect() as connection:
            connected = True
            if statement := _READ_ONLY.get(engine.name):
                connection.exec_driver_sql(statement)
            if engine.name == "postgresql":
                limit_ms = min(round(settings.deadline_s * 1000) + 1, 2**31 - 1)
                connection.exec_driver_sql(f"SET LOCAL statement_timeout = {limit_ms}")
            # With no parameters, the driver leaves a "%" or ":" in the query alone.
            options = {"stream_results": True, "max_row_buffer": _BATCH_ROWS, "no_parameters": True}
            with connection.exec_driver_sql(query, execution_options=options) as result:
                names = list(result.keys())
                while rows := result.fetchmany(_BATCH_ROWS):
                    yield names, rows
                    if monotonic() > deadline:
                        raise _too_slow(label, settings)
                yield names, []
    except (exc.SQLAlchemyError, UnicodeError) as error:
        if monotonic() > deadline:
            raise _too_slow(label, settings) from None
        raise _failure(error, url, label, connected) from None


def _too_slow(label: str, settings: Download) -> InputError:
    return InputError(
        f"{label} took over {settings.deadline_s:g} s. Select less, or raise download.deadline_s."
    )


def _failure(error: Exception, url: sa.URL, label: str, connected: bool) -> InputError:
    original = getattr(error, "orig", None) or error
    cause = str(original)
    for secret in filter(None, (url.password, *url.normalized_query.get("password", ()))):
        cause = cause.replace(secret, "***")
    cause = redact(cause.strip().partition("\n")[0]).rstrip(".")
    state = getattr(original, "sqlstate", None) or next(iter(original.args), "")
    lost = getattr(error, "connection_invalidated", False)
    if not connected and (re.search(_REFUSED, cause) or not isinstance(error, exc.OperationalError)):
        return InputError(f"{label}: no connection ({cause}). Check the URL's user, password and database.")
    if lost or not connected or str(state).startswith(_PASSING_STATES):
        return NetworkError(
            f"{label}: {'the connection was lost' if connected else 'no connection'} ({cause}). "
            "Check that the database is up, and run again."
        )
    return InputError(f"{label} failed: {cause}. Give one SELECT that this user may run; it cannot write.")
