"""The log's days: those that the config leaves out, stray and swapped dates, and days with part of the calls."""

from datetime import date, timedelta

import numpy as np

from ....config.calls import Calls
from ....errors import InputError
from ....log_end import last_call
from ....readers.values.clock import Clock
from ....readers.values.times import DAY, MINUTE, SECOND
from ....text import some_of
from ..faults import Doubts, Fault
from ..rows import Fate, Rows
from ..sequence import ABSENT
from ..swaps import swap_day_and_month

_EPOCH = date(1970, 1, 1)
_LEAST_CALLS = 50
_STRAY_GAP_DAYS, _STRAY_GAP_CALLS, _STRAY_SHARE = 7, 100, 0.05  # Judgements.


def as_date(day: int) -> date:
    return _EPOCH + timedelta(int(day))


def settle_days(rows: Rows, options: Calls, clock: Clock, doubts: Doubts, name: str) -> None:
    """Set aside the stray dates, and filter the days that are not wanted. `name` is the log's, for a message."""
    dated = np.flatnonzero((rows.times[0] != ABSENT) & (rows.fate == Fate.KEPT))
    if not len(dated):
        return
    times = rows.times[0].take(dated)
    days = clock.readings(times) // DAY
    logged = np.flatnonzero(np.bincount(days))
    _refuse_swapped(logged, doubts)
    stray = _strays(days, logged, times)
    unwanted = np.zeros(len(days), bool)
    if options.as_of or options.window_days:
        last = (options.as_of - _EPOCH).days if options.as_of else _last_day(times[~stray], clock)
        unwanted = (days > last) | (days <= last - min(options.window_days or last + 1, last + 1))
        if not options.as_of and days.max() > last:
            doubts.warnings.append(
                f"calls: the window ends on {as_date(last)}, not at the few rows dated long after it. "
                "Check their dates."
            )
    for first, final in options.skipped:
        unwanted |= (days >= (first - _EPOCH).days) & (days <= (final - _EPOCH).days)
    if unwanted.all():
        raise InputError(
            f"{name}: the log runs from {as_date(logged[0])} to {as_date(logged[-1])}, and calls.as_of, "
            "calls.window_days and calls.skip_days leave none of it. Change them."
        )
    rows.fate[dated[unwanted]] = Fate.FILTERED
    stray_rows = stray & ~unwanted & (rows.fault[dated] == 0)
    if stray_rows.any() and "stray_dates" not in doubts.accepted:
        rows.fault[dated[stray_rows]] = Fault.STRAY_DATE
        doubts.warn(
            "stray_dates",
            f"the log runs from {as_date(days[~stray].min())} to {as_date(days[~stray].max())}, and its few rows "
            f"with stray dates were set aside: {some_of(map(as_date, np.unique(days[stray_rows])), 3)}.",
        )


def _last_day(times: np.ndarray, clock: Clock) -> int:
    end = np.array([last_call(times)]).astype(np.int64)
    return int(clock.readings(end)[0] // DAY)


def _refuse_swapped(logged: np.ndarray, doubts: Doubts) -> None:
    swapped = np.unique(swap_day_and_month(logged))
    breaks, mended = (int((np.diff(days) > 7).sum()) for days in (logged, swapped))
    merged_days = len(logged) - len(swapped)
    is_smoother = merged_days + _runs(swapped) <= max(1, _runs(logged) / 2)
    if breaks >= 3 * (mended + 1) and is_smoother:
        doubts.refuse(
            "swapped_dates",
            f"day and month seem swapped in some dates. The calls fall in {breaks + 1} short stretches from "
            f"{as_date(logged[0])} to {as_date(logged[-1])}, and swapped back they run from {as_date(swapped[0])} "
            f"to {as_date(swapped[-1])}. Check calls.date_order, or export the log again without a spreadsheet.",
        )


def _runs(days: np.ndarray) -> int:
    return int((np.diff(days) > 1).sum()) + 1


def _strays(days: np.ndarray, logged: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Rows before or after the log proper: few, thinly spread, and cut off by a silence too long for chance.

    Rows at one round instant count once, so that a date that stands for none is stray however common it is.
    """
    if len(days) < _LEAST_CALLS or np.diff(logged).max(initial=0) < _STRAY_GAP_DAYS:
        return np.zeros(len(days), bool)
    is_round = (times + SECOND) % (15 * MINUTE) <= SECOND
    one_of_each = np.unique(times[is_round], return_index=True)[1]
    calls = np.sort(np.append(days[~is_round], days[is_round][one_of_each]))
    rate = 0.8 * len(calls) / (calls[len(calls) * 9 // 10] - calls[len(calls) // 10] + 1)
    cuts = np.flatnonzero(np.diff(calls) >= max(_STRAY_GAP_DAYS, _STRAY_GAP_CALLS / rate)) + 1
    stretches = np.split(calls, cuts)
    largest = max(stretches, key=len)
    if len(np.unique(largest)) < np.ptp(largest) / 3:  # a sample, scattered all through
        return np.zeros(len(days), bool)
    proper = [
        part
        for part in stretches
        if len(part) == len(largest)
        or len(part) > max(2, min(_STRAY_SHARE * len(calls), rate / 4 * len(np.unique(part))))
    ]
    return (days < proper[0][0]) | (days > proper[-1][-1])
