"""One file's time columns as UTC instants, with the impossible ones blanked."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from ...config.calls import Calls
from ...readers.formats.source import Batch
from ...readers.table import Table
from ...readers.values.cells import as_plain, as_text, each_distinct, listing
from ...readers.values.clock import Clock
from ...readers.values.date_order import ORDER_NAMES, weigh
from ...readers.values.times import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    Conventions,
    SolarHijriDate,
    Stamps,
    State,
    combine,
    parse_times,
)
from .faults import Blank, ColumnWatch, Fault
from .sequence import ABSENT, LONGEST_RESPONSE, MOMENTS, out_of_order, settle_clock_changes

_ON_SCENE = MOMENTS.index("on_scene")
_NOT_TIMES = "are not dates with times. Check calls.columns.{}, or export times like 2024-01-31 23:59:00."
_NO_CLOCK = 'have no time of day. Name a column that has, or two as calls.columns.{} = ["DATE", "TIME"].'
_NO_DATE = 'have no date. Name both columns, as calls.columns.received = ["DATE", "TIME"].'
_DISORDER = (
    "are out of order with the row's other times, or over a day after the call. Check calls.columns.{}, and that "
    "all columns use the same time zone."
)


@dataclass
class CallTimes:
    instants: np.ndarray
    """A row for each of `MOMENTS`."""
    faults: np.ndarray
    blanks: np.ndarray


def column_names(mapping: str | list[str] | None) -> list[str]:
    return [mapping] if isinstance(mapping, str) else mapping or []


class TimeReader:
    def __init__(self, table: Table, options: Calls, timezone: str | None, watch: ColumnWatch) -> None:
        self.table, self.options, self.watch = table, options, watch
        self.clock = Clock(timezone) if timezone else None
        self.moments = {
            n: [table.find(name, f"calls.columns.{moment}") for name in names]
            for n, moment in enumerate(MOMENTS)
            if (names := column_names(getattr(options.columns, moment)))
        }
        watch.essential.update(self.moments[0])
        self.duration: tuple[int, int] | None = None
        for key, unit in (("response_s", SECOND), ("response_min", MINUTE)):
            if name := getattr(options.columns, key):
                self.duration = (table.find(name, f"calls.columns.{key}"), unit)
        self.conventions = Conventions(
            cache(self._date_order),
            options.calendar == "solar_hijri",
            self.clock.abbreviations() if self.clock else {},
        )
        self._hours = np.zeros(24, np.int64)
        self._days: set[int] = set()

    @property
    def columns(self) -> list[int]:
        return [column for pair in self.moments.values() for column in pair] + list((self.duration or ())[:1])

    def _date_order(self) -> str:
        columns = sorted({pair[0] for pair in self.moments.values()})
        evidence = weigh(list(batch.cells.values()) for batch in self.table.source.read(columns))
        stated, shown = self.options.date_order, evidence.order
        if stated == "ymd" and evidence.short_years:
            return stated
        if evidence.mixed:
            raise self.table.error(
                f"some dates have the day first ({evidence.only['dmy']:,}) and some the month "
                f"({evidence.only['mdy']:,}), so the rest cannot be read. Export it again with one order."
            )
        if stated and shown and stated != shown:
            self.table.warn(
                f'its dates are {ORDER_NAMES[shown]}, and were read so, despite calls.date_order = "{stated}".'
            )
        if order := shown or (stated if stated != "ymd" else None):
            return order
        if evidence.example is None:
            return "dmy"  # every day equals its month
        year_first = ', "ymd" (year first)' if evidence.short_years else ""
        raise self.table.error(
            f"the order of day and month in dates such as {listing([evidence.example])} cannot be known. "
            f'Set calls.date_order to "mdy" (month first){year_first} or "dmy" (day first).'
        )

    def read(self, batch: Batch, call_ids: pa.Array) -> CallTimes:
        stamps = {moment: self._stamps(batch, moment) for moment in self.moments}
        received = stamps[0]
        self._note_received(batch, received)
        usual = np.full((len(MOMENTS), len(batch)), ABSENT)
        other = usual.copy()
        blanks = np.zeros(usual.shape, np.int8)
        timed = (received.state == State.FULL) | (received.state == State.DATE_ONLY)
        for moment, column in stamps.items():
            if moment:
                _date_from_call(column, received)
            known = timed & (column.state >= State.FULL)
            self._place_in_time(column, known, usual[moment], other[moment])
            blanks[moment] = column.state == State.UNREADABLE
        if len(doubtful := np.flatnonzero((usual != other).any(axis=0))):
            calls = zip(call_ids.take(doubtful).to_pylist(), usual[0, doubtful].tolist(), strict=True)
            usual[:, doubtful] = settle_clock_changes(usual[:, doubtful], other[:, doubtful], list(calls))
        if self.duration:
            elapsed, blanks[_ON_SCENE] = self._elapsed(batch, *self.duration)
            known = timed & np.isfinite(elapsed)
            usual[_ON_SCENE, known] = usual[0, known] + np.rint(elapsed[known].clip(-DAY, 2 * DAY)).astype(
                np.int64
            )
        contradicted = self._blank_impossible(batch, usual, blanks)
        faults = np.select(
            [received.state == State.MISSING, ~timed, contradicted],
            [Fault.NO_TIME, Fault.BAD_TIME, Fault.CONTRADICTED],
        )
        packed = sum(blanks[moment].astype(np.int16) << 2 * moment for moment in range(1, len(MOMENTS)))
        return CallTimes(usual, faults.astype(np.int8), np.asarray(packed))

    def _stamps(self, batch: Batch, moment: int) -> Stamps:
        columns, name = self.moments[moment], MOMENTS[moment]
        parts = []
        for place, column in enumerate(columns):
            try:
                parts.append(parse_times(batch[column], self.conventions, time_of_day=place == 1))
            except SolarHijriDate as found:
                cause = f"{self.table.quote(batch, column, found.position)} looks like a Solar Hijri date."
                raise self.table.error(
                    f'{cause} Set calls.calendar = "solar_hijri".', int(batch.rows[found.position])
                ) from None
            state = parts[-1].state
            self.watch.note(
                batch, column, state != State.MISSING, state == State.UNREADABLE, _NOT_TIMES.format(name)
            )
        self.watch.note(
            batch, columns[-1], state != State.MISSING, state == State.DATE_ONLY, _NO_CLOCK.format(name)
        )
        if len(parts) == 1:
            return parts[0]
        stamps = combine(*parts)
        if moment and columns[0] == self.moments[0][0]:  # the call's own date, which the response may outlast
            stamps.state[stamps.state == State.FULL] = State.TIME_ONLY
        return stamps

    def _note_received(self, batch: Batch, received: Stamps) -> None:
        column, state = self.moments[0][-1], received.state
        self.watch.note(batch, column, state != State.MISSING, state == State.TIME_ONLY, _NO_DATE)
        days, of_day = np.divmod(received.wall[state == State.FULL], DAY)
        midnight = np.zeros(len(batch), bool)
        midnight[state == State.FULL] = of_day == 0
        if len(batch) >= 10:
            self.watch.note(batch, column, state == State.FULL, midnight, _NO_CLOCK.format("received"))
        self._hours += np.bincount(of_day // HOUR, minlength=24)
        self._days.update(np.unique(days[:5000]).tolist())

    def _place_in_time(self, column: Stamps, known: np.ndarray, usual: np.ndarray, other: np.ndarray) -> None:
        if len(stated := np.flatnonzero(known & column.has_offset)):
            usual[stated] = other[stated] = column.wall[stated] - column.offset[stated]
        if len(local := np.flatnonzero(known & ~column.has_offset)):
            if self.clock is None:
                raise self.table.error(
                    "its times are local, and the config has no time zone. Set one at the top, as in "
                    'timezone = "America/New_York".'
                )
            usual[local], other[local] = self.clock.instants(column.wall[local])

    def _elapsed(self, batch: Batch, column: int, unit: int) -> tuple[np.ndarray, np.ndarray]:
        numbers = self.table.numbers(batch, column)
        elapsed, odd = numbers.values * unit, numbers.unreadable
        if odd.any():
            seconds = each_distinct(as_plain(as_text(batch[column].filter(odd))), _seconds, pa.float64())
            elapsed[odd] = seconds.to_numpy(zero_copy_only=False) * SECOND
        unreadable = odd & np.isnan(elapsed)
        self.watch.note(
            batch, column, odd | ~np.isnan(elapsed), unreadable, "are not durations. Give numbers or h:mm:ss."
        )
        return elapsed, unreadable

    def _blank_impossible(self, batch: Batch, times: np.ndarray, blanks: np.ndarray) -> np.ndarray:
        """Blank in place. Returns the rows in which the time of the call is itself the odd one out."""
        present = times != ABSENT
        late = present & (times > times[0] + LONGEST_RESPONSE)
        times[late], blanks[late] = ABSENT, Blank.TOO_LATE
        disordered = out_of_order(times)
        times[disordered], blanks[disordered] = ABSENT, Blank.OUT_OF_ORDER
        watched = {moment: columns[-1] for moment, columns in self.moments.items() if moment}
        for moment, column in (watched | ({_ON_SCENE: self.duration[0]} if self.duration else {})).items():
            faulty = late[moment] | disordered[moment]
            self.watch.note(batch, column, present[moment], faulty, _DISORDER.format(MOMENTS[moment]))
        lost = (late | disordered).sum(axis=0)
        return (lost >= 2) & (lost == present.sum(axis=0) - 1)

    def finish(self) -> None:
        if (
            self._hours.sum() >= 100
            and len(self._days) > 2
            and self._hours[1:13].all()
            and not self._hours[np.r_[0, 13:24]].any()
        ):
            raise self.table.error(
                "every call is between 1:00 and 12:59, so the times have lost their AM and PM. Export them again."
            )


def _date_from_call(column: Stamps, received: Stamps) -> None:
    """A time of day alone is the one that follows the call, allowing for slips and clock changes."""
    alone = column.state == State.TIME_ONLY
    if alone.any():
        earliest = received.wall[alone] - 2 * HOUR
        column.wall[alone] = earliest + (column.wall[alone] - earliest) % DAY
        inherits = alone & ~column.has_offset
        column.offset[inherits], column.has_offset[inherits] = (
            received.offset[inherits],
            received.has_offset[inherits],
        )


def _seconds(text: str) -> float | None:
    match = re.fullmatch(r"(?:0 days )?(\d+):(\d\d?):([0-5]\d(?:\.\d+)?)", text)
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3]) if match else None
