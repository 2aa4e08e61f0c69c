"""Steps of a response that cannot be as long or as short as logged, and would skew every mean."""

import numpy as np

from ....config.calls import MOMENTS, Calls
from ....readers.values.times import HOUR, MINUTE, SECOND
from ..faults import Blank, Doubts
from ..rows import Rows
from ..sequence import ABSENT, AVAILABLE, DISPATCHED, EN_ROUTE, ON_SCENE, RECEIVED, first_of, in_minutes

_WAIT_H, _SERVICE_H, _ANY_SERVICE_H = 2, 5, 12  # Judgements, as are the checks' other thresholds.
_LEAST_ROWS, _SAMPLE = 20, 50_000
_NO_RESPONSE = {0: "0 s", 999 * SECOND: "999 s", 99 * MINUTE: "99 min", 999 * MINUTE: "999 min"}


def settle_spans(rows: Rows, options: Calls, doubts: Doubts) -> None:
    kept = rows.kept
    sample = np.flatnonzero(kept)[:: np.count_nonzero(kept) // _SAMPLE + 1].copy()
    if "placeholders" not in doubts.accepted:
        _blank_stock_responses(rows, kept, rows.times[:, sample], doubts)
    _check_steps(rows.times[:, sample], doubts)
    _blank_booked(rows, kept, options.longest_wait_h, doubts.warnings)
    _blank_left_open(rows, kept, options.longest_service_h, doubts.warnings)


def _blank(rows: Rows, numbers: np.ndarray, after: np.ndarray, reason: Blank) -> None:
    """Blank these rows' later times, from the given instants on."""
    times, blanks = rows.times[1:, numbers], rows.blanks[1:, numbers]
    rows.blanks[1:, numbers] = np.where(times >= after, reason, blanks)
    rows.times[1:, numbers] = np.where(times >= after, ABSENT, times)


def _blank_stock_responses(rows: Rows, kept: np.ndarray, sample: np.ndarray, doubts: Doubts) -> None:
    """A response of exactly 0 or all nines, when it is far commoner than those near it."""
    elapsed = (sample[ON_SCENE] - sample[RECEIVED])[sample[ON_SCENE] != ABSENT]
    for value, text in _NO_RESPONSE.items():
        reach = 5 * SECOND if value % MINUTE else 2 * MINUTE
        exact, near = (elapsed == value).sum(), (np.abs(elapsed - value) <= reach).sum()
        if exact < max(3, len(elapsed) / 200) or exact <= 3 * (near - exact):
            continue
        found = np.flatnonzero(kept & (rows.times[ON_SCENE] == rows.times[RECEIVED] + value))
        cause = f"{len(found):,} responses take exactly {text}"
        if value or exact > len(elapsed) / 20:
            rows.times[ON_SCENE, found], rows.blanks[ON_SCENE, found] = ABSENT, Blank.PLACEHOLDER
            doubts.warn("placeholders", f"{cause}, which was taken for no arrival.")
        else:  # so few may be crews that were flagged down
            doubts.warn("placeholders", f'{cause}. If that means "not recorded", list "0" in calls.missing.')


def _check_steps(times: np.ndarray, doubts: Doubts) -> None:
    for moment in range(DISPATCHED, len(MOMENTS)):
        minutes = in_minutes(times[:moment].max(axis=0), times[moment])
        if len(minutes := minutes[~np.isnan(minutes)]) < _LEAST_ROWS:
            continue
        least, median = np.quantile(minutes, [0.05, 0.5])
        step = f"`{MOMENTS[moment]}` comes a median of {median:,.1f} minutes after the time before it"
        causes = "It may be the wrong column, in another time zone or unit, or a duration such as mm:ss."
        if median > (180 if moment <= ON_SCENE else 360):
            doubts.refuse("odd_steps", f"{step}. {causes} Check calls.columns and calls.ignore_offsets.")
        elif least >= (60 if moment < AVAILABLE else 120):
            doubts.warn(
                "odd_steps", f"{step}, and hardly ever under {least:,.0f}. {causes} Check calls.columns."
            )
        elif moment == ON_SCENE and np.nanquantile(in_minutes(times[0], times[moment]), 0.75) < 0.75:
            doubts.warn(
                "odd_steps", f"most units arrive within seconds of the call. {causes} Check calls.columns."
            )


def _blank_booked(rows: Rows, kept: np.ndarray, stated_h: float | None, warnings: list[str]) -> None:
    """In a service that queues, long waits are the end of a slope. Booked calls stand apart from the rest."""
    limit_h, answered = stated_h or _WAIT_H, first_of(rows.times, DISPATCHED, EN_ROUTE, ON_SCENE)
    if not (answered > rows.times[RECEIVED] + int(min(limit_h, 1) * HOUR)).any():
        return
    waits = in_minutes(rows.times[RECEIVED], answered)
    waits[~kept] = np.nan
    others = np.flatnonzero(kept & (rows.call != np.arange(len(rows))))
    np.fmin.at(waits, rows.call[others], waits[others])
    waits[others] = np.nan
    known = np.count_nonzero(~np.isnan(waits))
    long, slow = waits > 60 * limit_h, waits[waits > 15 * limit_h]
    if not len(slow) or (known < _LEAST_ROWS and not stated_h):
        return
    if long.any() and (stated_h or 0.75 * len(slow) <= long.sum() <= known / 3):
        numbers = np.flatnonzero(kept & long[rows.call])
        _blank(rows, numbers, rows.times[0, numbers], Blank.BOOKED)
        warnings.append(
            f"calls: {long.sum():,} calls wait over {limit_h:g} hours for dispatch, and may be booked. They count "
            "as demand, and their later times were blanked. Leave them out with calls.keep, or raise "
            "calls.longest_wait_h if the waits are real."
        )
    elif not stated_h and len(slow) < known / 4:
        hours, usual = slow[slow > 60], waits[waits <= 60]
        if len(hours) >= 3 and hours.sum() > np.nansum(waits) / 5:
            warnings.append(
                f"calls: {len(hours):,} calls wait over an hour for a unit, and raise the mean wait from "
                f"{usual.mean():.1f} to {np.nanmean(waits):.1f} minutes. If they were booked, leave them out with "
                "calls.keep, or set calls.longest_wait_h; 24 keeps them all."
            )


def _blank_left_open(rows: Rows, kept: np.ndarray, stated_h: float | None, warnings: list[str]) -> None:
    last, limit_h = rows.times[ON_SCENE:].max(axis=0), stated_h or _SERVICE_H
    slow = np.flatnonzero(kept & (last > rows.times[RECEIVED] + int(min(limit_h, 48) * HOUR / 2)))
    start = first_of(rows.times[:, slow], DISPATCHED, EN_ROUTE, ON_SCENE, RECEIVED)
    hours = (last[slow] - start) / HOUR
    # Where long jobs are just the end of a slope, only the very longest are beyond belief.
    if not stated_h and (hours > limit_h).sum() < (hours > limit_h / 2).sum() / 3:
        limit_h = _ANY_SERVICE_H
    if not len(numbers := slow[hours > limit_h]):
        return
    known = np.count_nonzero(kept & (last != ABSENT))
    if stated_h or len(numbers) <= known / 10:
        _blank(rows, numbers, start[hours > limit_h] + int(limit_h * HOUR) + 1, Blank.LEFT_OPEN)
        warnings.append(
            f"calls: {len(numbers):,} units have very long service times, over {limit_h:g} hours, and seem to have "
            "been left open. Their times after that were blanked. If they are real, raise calls.longest_service_h."
        )
    elif known >= _LEAST_ROWS:
        warnings.append(
            f"calls: {len(numbers):,} of {known:,} units have very long service times, over {limit_h:g} hours, which "
            "raise the mean. If they were left open, set calls.longest_service_h; 24 keeps them all."
        )
