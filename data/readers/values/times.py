"""Dates and times as written: their fields, calendar and offset. `clock` turns them into instants."""

import re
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
from .digits import EPOCH, spell_out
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
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?")
_NO_YEARS = (0, 1, 100, 1601, 1753, 1800, 1858, 1899, 1900, 1901, 1904, 1960, 1969, 2999, 4712, 9999)
"""Where databases and spreadsheets start or end their calendars, and so what they write for "none"."""
_NO_NUMBERS = (0, 999, 9999, 99999, 999999, 99999999, 7701001, 7701003, 7701005)
"""The last three are NEMSIS's codes for not applicable, not recorded and not reporting."""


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
    digit_order: Callable[[list[str]], str] = lambda orders: EPOCH if EPOCH in orders else orders[0]
    """Chooses among the orders that fit a column's stamps of digits alone."""


@dataclass
class Stamps:
    """A column of times."""

    state: np.ndarray
    wall: np.ndarray
    """What the clock showed, from 1970; from midnight for a time with no date."""
    offset: np.ndarray
    has_offset: np.ndarray
    by_order: np.ndarray
    """The date is of the form `01/02/2024`."""

    @classmethod
    def unreadable(cls, size: int) -> "Stamps":
        state = np.full(size, State.UNREADABLE, np.int8)
        wall, offset = np.zeros(size, np.int64), np.zeros(size, np.int64)
        return cls(state, wall, offset, np.zeros(size, bool), np.zeros(size, bool))

    def replace(self, chosen: np.ndarray, other: "Stamps") -> None:
        for name, values in vars(self).items():
            values[chosen] = getattr(other, name)[chosen]


def parse_times(cells: pa.Array, conventions: Conventions, *, time_of_day: bool = False) -> Stamps:
    """Read a column. With `time_of_day`, bare numbers are `hhmm`, `hhmmss` or fractions of a day."""
    if pa.types.is_timestamp(cells.type) and not time_of_day:
        return _read_typed(cells)
    if not time_of_day and (typed := _plain_iso(cells)) is not None:
        return _read_typed(typed)
    stamps = Stamps.unreadable(len(cells))
    shapes = list(groups(cells if time_of_day else spell_out(cells, conventions.digit_order)))
    has_seconds = any(group.width("number") in (5, 6) for group in shapes)
    for group in shapes:
        if group.layout is BLANK:
            stamps.state[group.positions] = State.MISSING
        elif not group.has("number"):
            _read_fields(group, conventions, stamps, time_of_day)
        elif time_of_day and group.width("number") <= 6 and not _is_serial(group):
            _read_clock_number(group, has_seconds, stamps)
        else:
            _read_number(group, stamps)
    return stamps


def _plain_iso(cells: pa.Array) -> pa.Array | None:
    """The commonest column, whose filled cells are all ISO times of one length, is left to Arrow."""
    if not pa.types.is_string(cells.type) or not len(cells):
        return None
    lengths = pc.binary_length(cells).fill_null(0).to_numpy()
    longest, filled = lengths.argmax(), lengths > 0
    if not _ISO.fullmatch(cells[longest].as_py() or "") or (filled & (lengths != lengths[longest])).any():
        return None
    validity = pa.py_buffer(np.packbits(np.append(np.zeros(cells.offset, bool), filled), bitorder="little"))
    texts = pa.Array.from_buffers(
        pa.string(), len(cells), [validity, *cells.buffers()[1:]], offset=cells.offset
    )
    try:
        return texts.cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return None


def _read_typed(cells: pa.Array) -> Stamps:
    stamps, zone = Stamps.unreadable(len(cells)), cells.type.tz
    times = cells.cast(pa.timestamp("us", zone), safe=False)
    stamps.wall = times.cast(pa.int64()).fill_null(0).to_numpy(zero_copy_only=False, writable=True)
    plausible = (stamps.wall > DAY) & (stamps.wall < len(_GREGORIAN_YEARS) * 365 * DAY)
    stamps.state[:], stamps.has_offset[:] = plausible * np.int8(State.FULL), zone is not None
    if (odd := flags(times.is_valid()) & ~plausible).any():
        texts = times.filter(odd).cast(pa.timestamp("us")).cast(pa.string())
        others = Stamps.unreadable(len(texts))
        for group in groups(texts):
            _read_fields(group, Conventions(str), others, False)
        stamps.state[odd], stamps.wall[odd] = others.state, others.wall
    return stamps


def combine(dates: Stamps, times: Stamps) -> Stamps:
    """The day from one column with the time of day from another."""
    dated = np.isin(dates.state, (State.FULL, State.DATE_ONLY))
    timed = np.isin(times.state, (State.FULL, State.TIME_ONLY))
    state = np.select(
        [times.state == State.MISSING, dated & timed], [State.MISSING, State.FULL], State.UNREADABLE
    )
    of_day = np.where(times.state == State.TIME_ONLY, times.wall, times.wall % DAY)
    wall = dates.wall // DAY * DAY + of_day
    return Stamps(state.astype(np.int8), wall, times.offset, times.has_offset, dates.by_order)


def _read_fields(group: Group, conventions: Conventions, stamps: Stamps, time_of_day: bool) -> None:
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
            none = np.isin(year, _NO_YEARS) | (real & (days == 0)) | ((month == day) & np.isin(day, (0, 99)))
            # The same days carry a time that has no date, but one time alone is "none" in another zone.
            timed = none & valid & (wall > 0) & (wall < DAY - MINUTE)
            if time_of_day:
                timed = none & valid & group.has("hour")
            elif len(np.unique(wall[timed])) < 3:
                timed &= (wall % (15 * MINUTE) > 0) | (year == 1899)
            state = np.select([timed, none], [State.TIME_ONLY, State.MISSING], state)
            days = np.where(real, days, 0)
        stamps.by_order[group.positions] = group.has("first")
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
    if digits == 1 and group.has("fraction"):  # a spreadsheet's time of day
        alone = (number == 0) & (group.fraction(12) > 0) & (group.width("fraction") > 3)
        stamps.state[group.positions] = np.where(alone, State.TIME_ONLY, State.UNREADABLE)
        stamps.state[group.positions[(number == 0) & (group.fraction(12) == 0)]] = State.MISSING
        stamps.wall[group.positions] = _fraction_of_day(group)
        return
    if digits == 5:
        wall = (number - _EXCEL_DAY_OF_EPOCH) * DAY + _fraction_of_day(group)
        state = State.FULL if group.has("fraction") else State.DATE_ONLY
    else:
        unit = _EPOCH_UNITS.get(digits, 0)
        wall, state = number * unit + group.fraction(6) * unit // SECOND, State.FULL
        stamps.has_offset[group.positions] = True
    plausible = (wall > 20 * 365 * DAY) & (wall < 90 * 365 * DAY)
    zero = np.isin(number, _NO_NUMBERS) & (group.fraction(12) == 0)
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
    none = np.isin(number, (9999, 999999))
    stamps.state[group.positions] = np.select(
        [valid, none], [State.TIME_ONLY, State.MISSING], State.UNREADABLE
    )
    stamps.wall[group.positions] = wall
