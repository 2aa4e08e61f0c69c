"""The days of the log that `as_of` and `window_days` leave."""

from datetime import date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import duckdb

from ...config.calls import Calls
from ...readers.values.times import DAY, SECOND

_FAR = 2**62
_STRAY_SHARE = 0.001


def find_window(
    database: duckdb.DuckDBPyConnection, options: Calls, timezone: str | None, warnings: list[str]
) -> tuple[int, int]:
    """The first instant in the window and the first after it."""
    zone = ZoneInfo(timezone or "UTC")
    last = options.as_of
    if last is None and options.window_days:
        last = _last_day(database, zone, options.window_days, warnings)
    if last is None:
        return -_FAR, _FAR
    end = _midnight(last, zone, 1)
    return (_midnight(last, zone, 1 - options.window_days) if options.window_days else -_FAR), end


def _midnight(day: date, zone: ZoneInfo, days_on: int) -> int:
    try:
        return int(datetime.combine(day + timedelta(days_on), time(), zone).timestamp()) * SECOND
    except (OverflowError, ValueError):
        return _FAR if days_on > 0 else -_FAR


def _last_day(
    database: duckdb.DuckDBPyConnection, zone: ZoneInfo, days: int, warnings: list[str]
) -> date | None:
    """A few mistyped years must not carry the window away from the log."""
    query = f"""SELECT max(received), count(*) FROM staged WHERE received NOTNULL
        GROUP BY received // {DAY} ORDER BY 1 DESC"""
    newest = database.execute(query).fetchall()
    if not newest:
        return None
    total, later, last = sum(count for _, count in newest), 0, newest[0][0]
    for (moment, count), (before, _) in pairwise(newest):
        later += count
        if later > max(_STRAY_SHARE * total, total >= 50):
            break
        if moment - before > max(days, 30) * DAY:
            last = before
    day = datetime.fromtimestamp(last // SECOND, zone).date()
    if last != newest[0][0]:
        warnings.append(
            f"calls: the window ends on {day}, not at the few rows dated long after it. Check their dates."
        )
    return day
