"""One file's times as UTC instants, with the placeholders and the impossible ones blanked."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ....config.calls import MOMENTS, Calls
from ....readers.formats.source import Batch
from ....readers.values.clock import Clock
from ....readers.values.times import DAY, HOUR, MINUTE, SECOND, Stamps, State
from ..faults import Blank, ColumnWatch, Fault
from ..sequence import ABSENT, AVAILABLE, ON_SCENE, blank_impossible, settle_clock_changes
from ..swaps import half_converted
from .columns import Columns
from .durations import parse_seconds
from .stamps import NO_CLOCK, StampReader, from_utc_date

_NO_DATE = 'have no date. Name both columns, as calls.columns.received = ["DATE", "TIME"].'
_DISORDER = (
    "are out of order with the row's other times, or over a day after the call. Check calls.columns.{}, and that "
    "all columns use the same time zone. If only some are stamped as UTC, see calls.ignore_offsets and "
    "calls.timezone."
)
_NO_DURATIONS = (-1, -9, -99, -999, -9999, 9999, 99999, 999999)


@dataclass
class CallTimes:
    instants: np.ndarray
    """A row for each of `MOMENTS`."""
    faults: np.ndarray
    blanks: np.ndarray
    other_min: np.ndarray
    """At a clock change, the minutes from the first time to the other instant that it can mean."""


class TimeReader:
    def __init__(self, columns: Columns, options: Calls, timezone: str | None, watch: ColumnWatch) -> None:
        self.table, self.options, self.watch = columns.table, options, watch
        self.clock = Clock(zone) if (zone := options.timezone or timezone) else None
        # The time of a status is read as the last of the moments, whichever it turns out to be.
        keys = (
            {0: "received", AVAILABLE: "status_time"} if options.columns.status else dict(enumerate(MOMENTS))
        )
        self.stamps = StampReader(columns, options, list(keys.values()), self.clock, watch)
        self.keys = {moment: key for moment, key in keys.items() if key in self.stamps.choices}
        self.watched = {moment: self.stamps.choices[key][0][-1] for moment, key in self.keys.items()}
        if len(self.stamps.choices["received"]) == 1:
            watch.essential.update(self.stamps.choices["received"][0])
        self.duration: tuple[int, int] | None = None
        for key, unit in (("response_s", SECOND), ("response_min", MINUTE)):
            if (column := columns.one(key)) is not None:
                self.duration, self.watched[ON_SCENE] = (column, unit), column
        self.in_utc = 0
        self._hours = np.zeros(24, np.int64)
        self._days: tuple[set[int], set[int]] = (set(), set())
        """Those written like `01/02/2024`, and the others."""

    def read(self, batch: Batch, calls: pa.Array) -> CallTimes:
        """`calls` has the same value in the rows of one call."""
        received = self.stamps.read(batch, "received")
        self._note_received(batch, received)
        times, blanks = (np.full((len(MOMENTS), len(batch)), fill) for fill in (ABSENT, np.int8(0)))
        timed = (received.state == State.FULL) | (received.state == State.DATE_ONLY)
        others: dict[tuple[int, int], int] = {}
        for moment, key in self.keys.items():
            column = self.stamps.read(batch, key) if moment else received
            if moment:
                self._date_from_call(column, received)
                blanks[moment] = column.state == State.UNREADABLE
            times[moment], other = self._instants(column, timed & (column.state >= State.FULL))
            if moment:
                none = self._placeholders(column.wall, times, moment)
                times[moment, none], other[none], blanks[moment, none] = ABSENT, ABSENT, Blank.PLACEHOLDER
            others |= {(moment, row): other[row] for row in np.flatnonzero(other != times[moment]).tolist()}
        other_min = self._settle(times, others, calls)
        if self.duration:
            elapsed, blanks[ON_SCENE] = self._elapsed(batch, *self.duration)
            known = timed & np.isfinite(elapsed)
            times[ON_SCENE, known] = times[0, known] + np.rint(elapsed[known].clip(-DAY, 2 * DAY)).astype(int)
        dated_only = self._dated_only(received, times)
        present = times != ABSENT
        contradicted = blank_impossible(times, blanks)
        for moment, source in self.watched.items():
            faulty = present[moment] & (times[moment] == ABSENT)
            self.watch.note(batch, source, present[moment], faulty, _DISORDER.format(MOMENTS[moment]))
        faults = np.select(
            [received.state == State.MISSING, ~timed, contradicted, dated_only],
            [Fault.NO_TIME, Fault.BAD_TIME, Fault.CONTRADICTED, Fault.MIDNIGHT],
        )
        return CallTimes(times, faults.astype(np.int8), blanks, other_min)

    def _note_received(self, batch: Batch, received: Stamps) -> None:
        column, state, full = self.watched[0], received.state, received.state == State.FULL
        self.watch.note(batch, column, state != State.MISSING, state == State.TIME_ONLY, _NO_DATE)
        days = received.wall // DAY
        of_day = received.wall - days * DAY
        if len(batch) >= 10:
            self.watch.note(batch, column, full, full & (of_day == 0), NO_CLOCK.format("received"))
        self.in_utc += int((received.has_offset & (received.offset == 0)).sum())
        self._hours += np.bincount(of_day[full] // HOUR, minlength=24)
        for seen, chosen in zip(self._days, (received.by_order, ~received.by_order), strict=True):
            seen.update(np.flatnonzero(np.bincount(days[full & chosen])).tolist())
        if len(self.stamps.choices["received"][0]) == 2 and self.options.utc_dates is None and self.clock:
            wall = received.wall[full & ~received.has_offset]
            jumps, in_utc = (
                np.abs(np.diff(times)).sum() for times in (wall, from_utc_date(wall, self.clock))
            )
            if len(wall) >= 10 and in_utc < 0.7 * jumps:
                self.table.warn(
                    "its dates change at midnight in UTC, though its times are local, so some calls are a day "
                    "off. Set calls.utc_dates to true, or to false if the dates are right."
                )

    def _date_from_call(self, column: Stamps, received: Stamps) -> None:
        """A time of day alone is the one that follows the call, allowing for slips and clock changes."""
        alone = np.flatnonzero(column.state == State.TIME_ONLY)
        if not len(alone):
            return
        call, inherits = received.wall[alone], received.has_offset[alone] & ~column.has_offset[alone]
        if inherits.any() and self.clock:
            # Beside a call in UTC it may be in UTC or local: the reading that follows sooner is meant.
            local = np.where(inherits, self.clock.readings(call - received.offset[alone]), call)
            waits = [np.median((column.wall[alone] - start + 5 * MINUTE) % DAY) for start in (local, call)]
            if waits[0] < waits[1]:
                call, inherits = local, np.zeros(len(alone), bool)
        earliest = call - 2 * HOUR
        column.wall[alone] = earliest + (column.wall[alone] - earliest) % DAY
        heirs = alone[inherits]
        column.offset[heirs], column.has_offset[heirs] = received.offset[heirs], True

    def _instants(self, column: Stamps, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The usual and the other instant, as `Clock` gives them."""
        local = known & ~column.has_offset
        if not local.any():
            usual = np.where(known, column.wall - column.offset, ABSENT)
            return usual, usual.copy()
        if self.clock is None:
            raise self.table.error(
                "its times are local, and the config has no time zone. Set one at the top, as in "
                'timezone = "America/New_York".'
            )
        if local.all():
            return self.clock.instants(column.wall)
        rest = np.where(known, column.wall - column.offset, ABSENT) if (known != local).any() else ABSENT
        usual, other = self.clock.instants(np.where(local, column.wall, column.wall[local.argmax()]))
        return np.where(local, usual, rest), np.where(local, other, rest)

    def _placeholders(self, wall: np.ndarray, times: np.ndarray, moment: int) -> np.ndarray:
        """The rows whose time stands for "none": a midnight that the others do not lead up to, or a far date."""
        # Such times are round, and so are few enough to look at closely.
        rows = np.flatnonzero((wall + MINUTE) % (15 * MINUTE) <= MINUTE)
        rows = rows[(times[moment, rows] != ABSENT) & ((wall[rows] + SECOND) % MINUTE <= SECOND)]
        time, days = times[moment, rows], (wall[rows] // DAY + 2).astype("datetime64[D]")
        _, which, counts = np.unique(time, return_inverse=True, return_counts=True)
        new_year = (days - days.astype("datetime64[Y]")).astype(int) <= 2
        none = (np.abs(time - times[0, rows]) > 30 * DAY) & (new_year | (counts[which] > 2))
        if "midnight" not in self.options.accept:
            midnight = ((wall[rows] + MINUTE) % DAY <= MINUTE) & ~none
            step = time - times[:moment, rows].max(axis=0)
            odd = midnight & ((step < 0) | (step > (HOUR if moment <= ON_SCENE else 3 * HOUR)))
            none |= midnight if odd.sum() > midnight.sum() / 2 else odd
        return rows[none]

    def _dated_only(self, received: Stamps, times: np.ndarray) -> np.ndarray:
        """Calls at midnight sharp to which nothing happens for an hour: only their date is known."""
        midnight = received.wall % DAY == 0
        later = times[1 : ON_SCENE + 1, midnight]
        soon = (later != ABSENT) & (later <= times[0, midnight] + HOUR)
        midnight[midnight] = (later != ABSENT).any(axis=0) & ~soon.any(axis=0)
        return midnight & ("midnight" not in self.options.accept)

    def _settle(self, times: np.ndarray, others: dict[tuple[int, int], int], calls: pa.Array) -> np.ndarray:
        """Choose in place at clock changes. A status cannot be judged until its call's other rows are known."""
        other_min = np.zeros(times.shape[1], np.int16)
        if rows := sorted({row for _, row in others}):
            usual = times[:, rows]
            other = np.array(
                [[others.get((m, row), times[m, row]) for row in rows] for m in range(len(MOMENTS))]
            )
            if self.options.columns.status and len(self.keys) == 1:
                other_min[rows] = (other[0] - usual[0]) // MINUTE
            else:
                alike = zip(calls.take(rows).to_pylist(), usual[0].tolist(), strict=True)
                times[:, rows] = settle_clock_changes(usual, other, list(alike))
        return other_min

    def _elapsed(self, batch: Batch, column: int, unit: int) -> tuple[np.ndarray, np.ndarray]:
        numbers = self.table.numbers(batch, column)
        elapsed = np.where(np.isin(numbers.values, _NO_DURATIONS), np.nan, numbers.values * unit)
        if (odd := numbers.unreadable).any():
            elapsed[odd] = parse_seconds(batch[column].filter(odd)) * SECOND
        unreadable = odd & np.isnan(elapsed)
        cause = (
            'are not durations. Give numbers, m:ss or h:mm:ss. List any that mean "none" in calls.missing.'
        )
        self.watch.note(batch, column, odd | ~np.isnan(elapsed), unreadable, cause)
        return elapsed, unreadable

    def seems_half_swapped(self) -> bool:
        as_text, converted = (np.array(sorted(days), int) for days in self._days)
        return "swapped_dates" not in self.options.accept and half_converted(as_text, converted)

    def finish(self) -> None:
        is_long_enough = self._hours.sum() >= 100 and len(self._days[0] | self._days[1]) > 2
        if is_long_enough and np.flatnonzero(self._hours).tolist() == list(range(1, 13)):
            raise self.table.error(
                "every call is between 1:00 and 12:59, so the times have lost their AM and PM. Export them again."
            )
