"""Runs an input's `query`, read-only, and leaves its rows in the cache as a Parquet file."""

import hashlib
import queue
import re
import tempfile
import threading
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from ..config.inputs import Download, TableFile, is_one_select
from ..errors import InputError, NetworkError, SourceOutageError
from ..output import SourceFile
from ..text import some_of
from ..urls import redact
from . import dialects
from .database_url import REFUSED, address_of, cause_of, open_engine, read_url
from .query_rows import same_rows, write_rows
from .sources import describe

Batches = Generator[tuple[list[str], Sequence[Any]]]
"""The columns' names with each batch of rows; the last batch is empty."""
_BATCH_ROWS = 20_000
_GRACE_S = 2
# SQLSTATE classes: connection, rollback, lack of resources, and shutdown or time-out.
_PASSING_STATES = ("08", "40", "53", "57", "HYT")
_LOCKED = r"(?i)\bis locked|lock wait timeout|deadlock"


def run_query(table: TableFile, *, key: str, base: Path, cache: Path, settings: Download) -> SourceFile:
    """`key` is the table's place in the config, such as `calls`."""
    assert table.database is not None and table.query is not None
    url, query = read_url(table.database.get_secret_value(), f"{key}.database", base), table.query
    if not is_one_select(query, mysql=url.get_backend_name() in dialects.MYSQL):
        raise InputError(f"`{key}.query` is wrong: give one SELECT statement.")
    place = address_of(url)
    folder = cache / hashlib.sha256(f"{key} {place} {query}".encode()).hexdigest()[:24]
    folder.mkdir(parents=True, exist_ok=True)
    if place.drivername == "sqlite":
        place = place.set(database=Path(str(url.database)).name)
    target = folder / f"{key.partition('.')[0]}.parquet"
    asked = _Query(url, query, f"{key}.query on {place}", settings)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".part-") as scratch:
        with closing(asked.batches()) as batches:
            fresh = write_rows(batches, Path(scratch), asked.label)
        # With no ORDER BY, the same rows may come in another order, which is no news.
        if not same_rows(fresh, target):
            fresh.replace(target)
    file = describe(target, f"{place} ({key})", f"{key}.query")
    return replace(file, query=redact(query), doubt=asked.doubt)


class _Query:
    def __init__(self, url: sa.URL, text: str, label: str, settings: Download) -> None:
        self.label = label
        self.doubt: str | None = None
        self._url, self._text, self._deadline_s = url, text, settings.deadline_s
        self._engine = open_engine(url, label, settings.timeout_s)
        self._deadline = monotonic() + settings.deadline_s

    def batches(self) -> Batches:
        """A thread reads them, so that the deadline holds even with a driver that cannot be told of it."""
        ready: queue.Queue[Any] = queue.Queue(1)
        unwanted = threading.Event()

        def read() -> None:
            try:
                with closing(self._read()) as batches:
                    for batch in batches:
                        ready.put(batch)
                        if unwanted.is_set():
                            return
                ready.put(None)
            except Exception as error:
                ready.put(error)

        threading.Thread(target=read, daemon=True).start()
        try:
            while batch := ready.get(timeout=max(self._deadline - monotonic(), 0) + _GRACE_S):
                if monotonic() > self._deadline:  # MySQL may end a query early with no error
                    raise self._too_slow()
                if isinstance(batch, Exception):
                    raise batch
                yield batch
        except queue.Empty:
            raise self._too_slow() from None
        finally:
            unwanted.set()
            with suppress(queue.Empty):
                ready.get_nowait()

    def _read(self) -> Batches:
        connected = False
        try:
            with ExitStack() as stack:
                connection = stack.enter_context(self._engine.connect())
                connected = True
                dialects.prepare(connection, self._deadline)
                # With no parameters, the driver leaves a "%" or ":" in the query alone.
                options = {"stream_results": True, "max_row_buffer": _BATCH_ROWS, "no_parameters": True}
                result = stack.enter_context(
                    connection.exec_driver_sql(self._text, execution_options=options)
                )
                names, description = list(result.keys()), result.context.cursor.description or ()
                self._note_lost_zones(description)
                instants = dialects.mysql_instants(description) if self._engine.name in dialects.MYSQL else []
                if instants:  # The first connection is busy with the rows.
                    instant = dialects.mysql_clock(stack.enter_context(self._engine.connect()))
                rows: Sequence[Any]
                while rows := result.fetchmany(_BATCH_ROWS):
                    if instants:
                        rows = [[instant(v) if n in instants else v for n, v in enumerate(r)] for r in rows]
                    yield names, rows
                yield names, []
        except (exc.SQLAlchemyError, ValueError, TypeError, NotImplementedError) as error:
            raise self._failure(error, connected) from None

    def _note_lost_zones(self, description: Sequence[Any]) -> None:
        if self._engine.name == "oracle" and (names := dialects.zoneless_columns(description)):
            self.doubt = (
                f"Oracle's driver drops the time zone of {some_of(names)}, so they were read as local times. "
                "To keep it, select TO_CHAR(column, 'YYYY-MM-DD HH24:MI:SS TZH:TZM')."
            )

    def _too_slow(self) -> InputError:
        return SourceOutageError(
            f"{self.label} took over {self._deadline_s:g} s. Select less, or raise download.deadline_s."
        )

    def _failure(self, error: Exception, connected: bool) -> InputError:
        original, label = getattr(error, "orig", None) or error, self.label
        cause = cause_of(error, self._url)
        state = getattr(original, "sqlstate", None) or next(iter(original.args), "")
        lost = getattr(error, "connection_invalidated", False)
        if re.search(_LOCKED, cause):
            return NetworkError(
                f"{label}: another program holds a lock ({cause}). Run again when it is done."
            )
        if not connected and (re.search(REFUSED, cause) or not isinstance(error, exc.OperationalError)):
            return InputError(
                f"{label}: no connection ({cause}). Check the URL's user, password and database."
            )
        if lost or not connected or str(state).startswith(_PASSING_STATES):
            return NetworkError(
                f"{label}: {'the connection was lost' if connected else 'no connection'} ({cause}). "
                "Check that the database is up, and run again."
            )
        if "invalid byte sequence" in cause:
            remedy = "Name the text's encoding in the URL, as in ?client_encoding=latin1."
        elif isinstance(error, exc.SQLAlchemyError):
            remedy = "Give one SELECT that this user may run; it cannot write."
        else:
            remedy = "The driver cannot read one of its values. Cast that column to text."
        return InputError(f"{label} failed: {cause}. {remedy}")
