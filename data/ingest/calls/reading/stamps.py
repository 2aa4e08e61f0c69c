"""One file's time columns as what the clock showed, each key from the first of its choices that is filled."""

import re
from functools import cache

import numpy as np
import pyarrow.compute as pc

from ....config.calls import Calls
from ....readers.formats.source import Batch
from ....readers.values.cells import as_text, flags, listing
from ....readers.values.clock import Clock
from ....readers.values.date_order import ORDER_NAMES, weigh
from ....readers.values.digits import EPOCH, fitting_orders
from ....readers.values.time_format import in_iso
from ....readers.values.times import (
    DAY,
    HOUR,
    MINUTE,
    Conventions,
    SolarHijriDate,
    Stamps,
    State,
    combine,
    parse_times,
)
from ..faults import ColumnWatch
from ..swaps import swap_day_and_month
from .columns import Columns, names_in

NO_CLOCK = 'have no time of day. Name a column that has, or two as calls.columns.{} = ["DATE", "TIME"].'
_NOT_TIMES = (
    "are not dates with times. Check calls.columns.{}, or give their pattern in calls.time_format, as in "
    '"%Y-%m-%d %H:%M:%S". List any that mean "not recorded" in calls.missing.'
)
_NO_HOURS = (
    "are only minutes and seconds. A spreadsheet that saves precise times drops the rest, so export the log "
    "again without one. If they are durations, name the column in calls.columns.response_s."
)


class StampReader:
    def __init__(
        self, columns: Columns, options: Calls, keys: list[str], clock: Clock | None, watch: ColumnWatch
    ) -> None:
        self.table, self.options, self.clock, self.watch = columns.table, options, clock, watch
        self.swapped = False
        """Whether the dates that a spreadsheet has converted have their day and month exchanged."""
        self.choices = {key: found for key in keys if (found := columns.choices(key))}
        self._first_columns = sorted({choice[0] for found in self.choices.values() for choice in found})
        self._orders_in_file = cache(self._find_digit_orders)
        is_solar_hijri = options.calendar == "solar_hijri"
        abbreviations = clock.abbreviations() if clock else {}
        self.conventions = Conventions(
            cache(self._date_order), is_solar_hijri, abbreviations, self._digit_order
        )
        for key in self.choices:
            mapping = getattr(options.columns, key)
            if not isinstance(mapping, str) and len(mapping) == 2 and list(names_in(mapping)) == mapping:
                self._settle_pair(key, mapping, columns)

    def _settle_pair(self, key: str, names: list[str], columns: Columns) -> None:
        """Two names are a date and a time, unless the first holds times of day itself or is not in the file."""
        found = [column for (column,) in self.choices[key]]
        batch = next(self.table.source.read(sorted(set(found))), None)
        if batch is None:
            return
        batch = batch.where(np.arange(len(batch)) < 5000)
        first, last = self._parse(batch, found[0]), self._parse(batch, found[-1], time_of_day=True)
        timed = (first.state == State.FULL) & (first.wall % np.where(first.has_offset, HOUR, DAY) > 0)
        dates_alone = np.isin(first.state, (State.FULL, State.DATE_ONLY)).sum() > 2 * timed.sum()
        bare = (last.state == State.TIME_ONLY).sum() > (last.state == State.FULL).sum()
        if len(found) == 1:
            if (key == "received" and bare) or (dates_alone and not first.has_offset.any()):
                raise columns.absent(next(name for name in names if not self.table.has(name)), key)
        elif not (first.state == State.TIME_ONLY).any():
            of_the_call = key != "received" and found[0] == self.choices["received"][0][0]
            if dates_alone or bare or of_the_call:
                self.choices[key] = [found]

    def read(self, batch: Batch, key: str) -> Stamps:
        stamps = self._choice(batch, key, self.choices[key][0])
        for choice in self.choices[key][1:]:
            other = self._choice(batch, key, choice)
            midnight = (stamps.wall % DAY == 0) & (np.abs(other.wall - stamps.wall) > HOUR)
            better = (other.state >= State.FULL) & ((stamps.state < State.FULL) | midnight)
            stamps.replace(better | (stamps.state == State.MISSING), other)
        return stamps

    def _choice(self, batch: Batch, key: str, columns: list[int]) -> Stamps:
        parts = [self._parse(batch, column, time_of_day=place == 1) for place, column in enumerate(columns)]
        call = self.choices["received"][0]
        if key != "received" and len(call) > len(columns) and self._is_clock_numbers(batch, columns[0]):
            parts = [self._parse(batch, columns[0], time_of_day=True)]
        for column, part in zip(columns, parts, strict=True):
            self._note_unreadable(batch, column, part, key)
        state = parts[-1].state
        self.watch.note(
            batch, columns[-1], state != State.MISSING, state == State.DATE_ONLY, NO_CLOCK.format(key)
        )
        if self.options.ignore_offsets:
            for part in parts:
                part.has_offset[:], part.offset[:] = False, 0
        if self.swapped:
            dated = np.isin(parts[0].state, (State.FULL, State.DATE_ONLY)) & ~parts[0].by_order
            days, of_day = np.divmod(parts[0].wall[dated], DAY)
            parts[0].wall[dated] = swap_day_and_month(days) * DAY + of_day
        if len(parts) == 1:
            return parts[0]
        stamps = combine(self._local_dates(*parts), parts[1])
        if self.options.utc_dates and self.clock:
            local = (stamps.state == State.FULL) & ~stamps.has_offset
            stamps.wall[local] = from_utc_date(stamps.wall[local], self.clock)
        if key != "received" and columns[0] == call[0]:  # the call's own date, which the response may outlast
            stamps.state[stamps.state == State.FULL] = State.TIME_ONLY
        return stamps

    def _parse(self, batch: Batch, column: int, time_of_day: bool = False) -> Stamps:
        cells, given = batch[column], self.options.time_format
        if given:
            cells = in_iso(cells, [given] if isinstance(given, str) else given)
        try:
            return parse_times(cells, self.conventions, time_of_day=time_of_day)
        except SolarHijriDate as found:
            cause = f"{self.table.quote(batch, column, found.position)} looks like a Solar Hijri date."
            raise self.table.error(
                f'{cause} Set calls.calendar = "solar_hijri".', int(batch.rows[found.position])
            ) from None

    @staticmethod
    def _is_clock_numbers(batch: Batch, column: int) -> bool:
        texts = as_text(batch[column]).drop_null()
        return flags(pc.match_substring_regex(texts, r"^\d{1,6}$")).sum() > len(texts) / 2

    def _note_unreadable(self, batch: Batch, column: int, stamps: Stamps, key: str) -> None:
        unreadable, cause = stamps.state == State.UNREADABLE, _NOT_TIMES.format(key)
        if unreadable.any():
            texts = as_text(batch[column].filter(unreadable))
            if re.fullmatch(r"\d\d?:\d\d([.,]\d+)?", texts[0].as_py() or ""):
                cause = _NO_HOURS
            # Among real times, words such as "Cancelled" say that there is none, in whichever language.
            if key != "received" and (stamps.state >= State.FULL).any():
                unreadable[unreadable] = flags(pc.match_substring_regex(texts, r"\pN"))
        self.watch.note(batch, column, stamps.state != State.MISSING, unreadable, cause)

    def _local_dates(self, dates: Stamps, times: Stamps) -> Stamps:
        """Portals give a date as an instant in UTC, which may fall on another day than the local time beside it."""
        instants = (dates.state == State.FULL) & dates.has_offset & ~times.has_offset
        if self.clock and instants.any() and (dates.wall[instants] % DAY > 0).mean() > 0.5:
            instants &= np.abs((dates.wall - times.wall + DAY // 2) % DAY - DAY // 2) >= MINUTE
            dates.wall[instants] = self.clock.readings((dates.wall - dates.offset)[instants])
        return dates

    def _date_order(self) -> str:
        evidence = weigh(list(batch.cells.values()) for batch in self.table.source.read(self._first_columns))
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

    def _find_digit_orders(self) -> set[str]:
        orders = {EPOCH, *ORDER_NAMES}
        for batch in self.table.source.read(self._first_columns):
            for cells in batch.cells.values():
                orders &= set(fitting_orders(cells) or orders)
        return orders

    def _digit_order(self, fitting: list[str]) -> str:
        orders = [order for order in fitting if order in self._orders_in_file()] or fitting
        for order in (self.options.date_order, EPOCH, orders[0] if len(orders) == 1 else None):
            if order and order in orders:
                return order
        settings = " or ".join(f'"{order}" ({ORDER_NAMES[order]})' for order in orders)
        raise self.table.error(
            f"its dates are digits alone, and their order cannot be known. Set calls.date_order to {settings}."
        )


def from_utc_date(wall: np.ndarray, clock: Clock) -> np.ndarray:
    """Local readings, from local times of day that were joined to their dates in UTC."""
    return wall - (clock.instants(wall)[0] // DAY - wall // DAY) * DAY
