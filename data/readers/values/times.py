"""Dates and times as written: their fields, calendar and offset. `clock` turns them into instants."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from functools import cache

import jdatetime
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import flags
from .layouts import BLANK, Group, groups

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
"""Times are whole microseconds."""

_EPOCH = date(1970, 1, 1)
_EXCEL_DAY_OF_EPOCH = 25_569
_GREGORIAN_YEARS = range(1970, 2100)
_HIJRI_YEARS = range(1349, 1479)
_EPOCH_UNITS = {9: SECOND, 10: SECOND, 13: 1000, 16: 1, 19: 1}
"""Microseconds in one unit of an epoch time, by its digits; nanoseconds are cut to 16."""
_UNIVERSAL = {"z": 0, "utc": 0, "gmt": 0}


class State(IntEnum):
    MISSING = 0
    UNREADABLE = 1
    FULL = 2
    DATE_ONLY = 3
    TIME_ONLY = 4


class SolarHijriDate(ValueError):
    """The cell at `position` has a Solar Hijri year, and the config does not say so."""

    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


@dataclass(frozen=True)
class Conventions:
    date_order: Callable[[], str]
    """Gives `mdy`, `dmy` or `ymd`. Called only for dates that need it, as it may search the whole file."""
    solar_hijri: bool = False
    zone_names: Mapping[str, int] = field(default_factory=dict)
    """Offsets of the local abbreviations, such as `pst`."""


@dataclass
class Stamps:
    """A column of times."""

    state: np.ndarray
    wall: np.ndarray
    """What the clock showed, from 1970; from midnight for a time with no date."""
    offset: np.ndarray
    has_offset: np.ndarray

    @classmethod
    def unreadable(cls, size: int) -> "Stamps":
        state = np.full(size, State.UNREADABLE, np.int8)
        return cls(state, np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, bool))


def parse_times(cells: pa.Array, conventions: Conventions, *, time_of_day: bool = False) -> Stamps:
    """Read a column. With `time_of_day`, bare numbers are `hhmm`, `hhmmss` or fractions of a day."""
    stamps = Stamps.unreadable(len(cells))
    if pa.types.is_timestamp(cells.type):
        stamps.wall = (
            cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(pa.int64()).fill_null(0).to_numpy()
        )
        plausible = (stamps.wall > DAY) & (stamps.wall < len(_GREGORIAN_YEARS) * 365 * DAY)
        stamps.state[:] = np.where(plausible & flags(pc.is_valid(cells)), State.FULL, State.MISSING)
        stamps.has_offset[:] = cells.type.tz is not None
        return stamps
    shapes = list(groups(cells))
    has_seconds = any(group.width("number") in (5, 6) for group in shapes)
    for group in shapes:
        if group.layout is BLANK:
            stamps.state[group.positions] = State.MISSING
        elif not group.has("number"):
            _read_fields(group, conventions, stamps)
        elif time_of_day and group.width("number") <= 6 and not _is_serial(group):
            _read_clock_number(group, has_seconds, stamps)
        else:
            _read_number(group, stamps)
    return stamps


def combine(dates: Stamps, times: Stamps) -> Stamps:
    """The day from one column with the time of day from another."""
    dated = np.isin(dates.state, (State.FULL, State.DATE_ONLY))
    timed = np.isin(times.state, (State.FULL, State.TIME_ONLY))
    state = np.select(
        [times.state == State.MISSING, dated & timed], [State.MISSING, State.FULL], State.UNREADABLE
    )
    of_day = np.where(times.state == State.TIME_ONLY, times.wall, times.wall % DAY)
    return Stamps(state.astype(np.int8), dates.wall // DAY * DAY + of_day, times.offset, times.has_offset)


def _read_fields(group: Group, conventions: Conventions, stamps: Stamps) -> None:
    wall, valid = _time_of_day(group)
    state = np.where(valid, State.TIME_ONLY, State.UNREADABLE)
    if group.has("year"):
        year, month, day = _date_fields(group, conventions)
        days, real = _days(year, month, day, conventions.solar_hijri)
        state = np.where(valid & real, State.FULL if group.has("hour") else State.DATE_ONLY, State.UNREADABLE)
        if not (real & (days > 0)).all():
            hijri = (year >= _HIJRI_YEARS.start) & (year < _HIJRI_YEARS.stop)
            if hijri.mean() > 0.5 and not conventions.solar_hijri and real.sum() == 0:
                raise SolarHijriDate(int(group.positions[hijri][0]))
            # Databases write their first or last day for "none", and Excel its first for a time alone.
            placeholder = np.isin(year, (0, 1, 1753, 1899, 1900, 9999)) | (real & (days == 0))
            state = np.where(placeholder, State.MISSING, state)
            time_alone = valid & (year == 1899) & (wall > 0)
            state, days = np.where(time_alone, State.TIME_ONLY, state), np.where(real, days, 0)
        wall += days * DAY
    words = group.layout.words
    if "sign" in words or "zone" in words:
        known = _UNIVERSAL if "sign" in words else {**conventions.zone_names, **_UNIVERSAL}
        hours, minutes = group.field("offset_hour"), group.field("offset_minute")
        offset = (hours * 60 + minutes).astype(np.int64) * (-MINUTE if words.get("sign") == "-" else MINUTE)
        state = np.where(
            (words.get("zone", "z") in known) & (hours < 15) & (minutes < 60), state, State.UNREADABLE
        )
        stamps.offset[group.positions] = offset + known.get(words.get("zone", "z"), 0)
        stamps.has_offset[group.positions] = True
    stamps.state[group.positions], stamps.wall[group.positions] = state, wall


def _time_of_day(group: Group) -> tuple[np.ndarray, np.ndarray]:
    hour, minute, second = group.field("hour"), group.field("minute"), group.field("sec")
    valid = (minute < 60) & (second <= 60)
    if half := group.layout.words.get("half"):
        valid &= hour <= (23 if half == "p" else 12)
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = (hour * 60 + minute) * 60 + second
    wall = seconds.astype(np.int64) * SECOND
    return wall + group.fraction(6) if group.has("fraction") else wall, valid & (seconds <= 86_400)


def _date_fields(group: Group, conventions: Conventions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    year = group.field("year")
    if group.has("first"):
        first, second = group.field("first"), group.field("second")
        order = conventions.date_order()
        if order == "ymd" and group.width("year") == 2:
            year, month, day = first, second, year
        else:
            month, day = (first, second) if order == "mdy" else (second, first)
    else:
        named = group.layout.named_month
        month, day = np.full_like(year, named) if named else group.field("month"), group.field("day")
    if group.width("year") == 2:
        start = (_HIJRI_YEARS if conventions.solar_hijri else _GREGORIAN_YEARS).start
        year = start + (year - start) % 100
    return year, month, day


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray, hijri: bool) -> tuple[np.ndarray, np.ndarray]:
    """Days from 1970, and whether each date exists."""
    starts, lengths = _months(hijri)
    index = np.minimum(year, _GREGORIAN_YEARS.stop) * 14 + np.minimum(month, 13)
    return starts[index] + day - 1, (day >= 1) & (day <= lengths[index])


@cache
def _months(hijri: bool) -> tuple[np.ndarray, np.ndarray]:
    """First day and length of each month, at year * 14 + month. The two calendars' years do not overlap."""
    starts, lengths = (np.zeros((_GREGORIAN_YEARS.stop + 1) * 14, np.int64) for _ in range(2))
    calendars: list[tuple[range, Callable[[int, int], date]]] = [
        (_GREGORIAN_YEARS, lambda y, m: date(y, m, 1))
    ]
    if hijri:
        calendars.append((_HIJRI_YEARS, lambda y, m: jdatetime.date(y, m, 1).togregorian()))
    for years, first_day in calendars:
        for year in years:
            firsts = [first_day(year + month // 12, month % 12 + 1) for month in range(13)]
            days = np.array([(first - _EPOCH).days for first in firsts])
            starts[year * 14 + 1 : year * 14 + 13] = days[:-1]
            lengths[year * 14 + 1 : year * 14 + 13] = np.diff(days)
    return starts, lengths


def _is_serial(group: Group) -> bool:
    return group.width("number") == 5 and group.has("fraction")


def _fraction_of_day(group: Group) -> np.ndarray:
    """To the second: spreadsheets round the last digits."""
    return np.rint(group.fraction(12) * 86_400 / 1e12).astype(np.int64) * SECOND


def _read_number(group: Group, stamps: Stamps) -> None:
    """An Excel serial, which is local, or an epoch time, which is not."""
    digits, number = group.width("number"), group.field("number", 16).astype(np.int64)
    if digits == 5:
        wall = (number - _EXCEL_DAY_OF_EPOCH) * DAY + _fraction_of_day(group)
        state = State.FULL if group.has("fraction") else State.DATE_ONLY
    else:
        unit = _EPOCH_UNITS.get(digits, 0)
        wall, state = number * unit + group.fraction(6) * unit // SECOND, State.FULL
        stamps.has_offset[group.positions] = True
    plausible = (wall > 20 * 365 * DAY) & (wall < 90 * 365 * DAY)
    zero = (number == 0) & (group.fraction(12) == 0)
    stamps.state[group.positions] = np.select([plausible, zero], [state, State.MISSING], State.UNREADABLE)
    stamps.wall[group.positions] = wall


def _read_clock_number(group: Group, has_seconds: bool, stamps: Stamps) -> None:
    number = group.field("number").astype(np.int64)
    if group.has("fraction"):
        stamps.state[group.positions] = np.where(number == 0, State.TIME_ONLY, State.UNREADABLE)
        stamps.wall[group.positions] = _fraction_of_day(group)
        return
    hour, rest = np.divmod(number if has_seconds else number * 100, 10_000)
    minute, second = np.divmod(rest, 100)
    wall = hour * HOUR + minute * MINUTE + second * SECOND
    valid = (wall <= DAY) & (minute < 60) & (second < 60)
    stamps.state[group.positions] = np.where(valid, State.TIME_ONLY, State.UNREADABLE)
    stamps.wall[group.positions] = wall
