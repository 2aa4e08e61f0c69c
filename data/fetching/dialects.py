"""What each kind of database needs for a query that only reads, ends in time, and keeps its times right."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from math import ceil
from time import monotonic
from typing import Any

import sqlalchemy as sa

MYSQL = ("mysql", "mariadb")
_MYSQL_TIMESTAMP = 7
_DAY, _QUARTER = timedelta(days=1), timedelta(minutes=15)


def prepare(connection: sa.Connection, deadline: float) -> None:
    """SQL Server has no read-only transactions. There, as everywhere, the transaction is never committed."""
    name, driver = connection.dialect.name, connection.connection.driver_connection
    assert driver is not None
    limit_ms = min(max(ceil((deadline - monotonic()) * 1000), 0) + 1, 2**31 - 1)
    statements = ["SET TRANSACTION READ ONLY"] if name in ("postgresql", "oracle", *MYSQL) else []
    if name == "postgresql":
        # The driver can read times and spans in these styles only.
        styles = ("DateStyle = ISO", "IntervalStyle = postgres")
        statements += [f"SET LOCAL {setting}" for setting in (f"statement_timeout = {limit_ms}", *styles)]
    elif getattr(connection.dialect, "is_mariadb", False):
        statements.insert(0, f"SET max_statement_time = {limit_ms / 1000}")
    elif name == "mysql" and (connection.dialect.server_version_info or ()) >= (5, 7, 8):
        statements.insert(0, f"SET max_execution_time = {limit_ms}")
    elif name == "sqlite":
        statements.append("PRAGMA query_only = ON")
        driver.set_progress_handler(lambda: monotonic() > deadline, 100_000)
    elif connection.dialect.driver == "pyodbc":
        driver.timeout = ceil(limit_ms / 1000)
    elif name == "oracle":
        driver.call_timeout = limit_ms
    for statement in statements:
        connection.exec_driver_sql(statement)


def zoneless_columns(description: Sequence[Any]) -> list[str]:
    """Oracle's driver gives a time with a zone as one without."""
    return [name for name, kind, *_ in description if getattr(kind, "name", "").endswith(("_TZ", "_LTZ"))]


def mysql_instants(description: Sequence[Any]) -> list[int]:
    """The columns that MySQL keeps as instants, and sends as clock times in the session's zone."""
    return [column for column, (_, kind, *_) in enumerate(description) if kind == _MYSQL_TIMESTAMP]


def mysql_clock(connection: sa.Connection) -> Callable[[Any], datetime | None]:
    """Turns those clock times back into instants, by the server's own rules.

    To put the session on UTC instead would shift `NOW()` and every time that the user's query works out.
    """

    @cache
    def offset(local: datetime) -> timedelta | None:
        query = sa.text("SELECT TIMESTAMPDIFF(SECOND, '1970-01-01', :at) - NULLIF(UNIX_TIMESTAMP(:at), 0)")
        seconds = connection.scalar(query, {"at": local})
        return None if seconds is None else timedelta(seconds=int(seconds))

    def instant(local: Any) -> datetime | None:
        if not isinstance(local, datetime):  # NULL, or the zero date
            return None
        midnight = datetime(local.year, local.month, local.day)
        ahead = offset(midnight)
        if ahead is None or ahead != offset(midnight + _DAY):
            ahead = offset(midnight + (local - midnight) // _QUARTER * _QUARTER)
        return None if ahead is None else (local - ahead).replace(tzinfo=UTC)

    return instant
