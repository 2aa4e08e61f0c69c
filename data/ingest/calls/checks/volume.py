"""When the calls come: a clock in the wrong zone, midnights that stand for no time, part of a feed missing."""

import numpy as np

from ....readers.values.clock import Clock
from ....readers.values.times import DAY, HOUR, SECOND
from ..faults import Doubts
from ..rows import Rows
from .days import as_date

_LOW = 0.72  # A judgement, as are the checks' other thresholds.
"""Days with under this share of their neighbours' calls are low."""
_NEIGHBOURS = 14
_ZONES_WATCHED, _CALLS_DUE = 200, 25


def check_volume(rows: Rows, calls: np.ndarray, clock: Clock | None, in_utc: bool, doubts: Doubts) -> None:
    """`in_utc` says that most of the times were stamped as UTC."""
    times = rows.times[0].take(calls)
    local = clock.readings(times) if clock else times
    days = local // DAY
    seconds = np.bincount((local - days * DAY) // SECOND, minlength=86_400)
    if not _check_midnight(seconds, doubts) and clock and np.ptp(days) > 1:
        stamped = np.bincount(times % DAY // HOUR, minlength=24) if in_utc else None
        _check_night(seconds.reshape(24, -1).sum(axis=1), stamped, doubts)
    _check_days(days, rows.labels["zone_id"].codes.take(calls), rows, doubts)


def _check_midnight(seconds: np.ndarray, doubts: Doubts) -> bool:
    by_chance = seconds.sum() * np.gcd.reduce(np.flatnonzero(seconds), initial=86_400) / 86_400
    if seconds[0] <= max(4 + 3 * by_chance, 2 * seconds[1:].max(), seconds.sum() / 200):
        return False
    doubts.warn(
        "midnight",
        f"{seconds[0]:,} calls came at midnight sharp, so only their date seems known, and the rates by hour are "
        "off. List a fallback in calls.columns.received.",
    )
    return True


def _check_night(hours: np.ndarray, stamped: np.ndarray | None, doubts: Doubts) -> None:
    """Everywhere, the quietest six hours start between midnight and three."""

    def by_start(counts: np.ndarray) -> np.ndarray:
        return np.convolve(np.tile(counts, 2), np.ones(6, int), "valid")[:24]

    stretches = by_start(hours)
    night, quietest = stretches[:4].min(), stretches.min()
    as_local = stamped is not None and by_start(stamped).argmin() < 4
    # Once the day surely has a quiet stretch, less evidence is needed of where it lies.
    has_lull = stretches.mean() - quietest > 5 * np.sqrt(stretches.mean())
    by_chance = (2 if has_lull else 4) * np.sqrt(night + quietest)
    misplaced = night >= (1.12 if as_local else 1.3) * quietest and night - quietest > by_chance
    if not misplaced and not (stamped is not None and _off_peak(hours) > max(4, _off_peak(stamped) + 2.5)):
        return
    remedy = (
        "Check `timezone`. If the log's times are in UTC or another zone, set calls.timezone."
        if stamped is None
        else "Its times are stamped as UTC, and that offset may be false: if they are local, set "
        "calls.ignore_offsets = true. Check `timezone` too."
    )
    start = int(stretches.argmin())
    doubts.warn(
        "night_peak",
        f"the calls peak too near the night: {stretches[0] / hours.sum():.0%} come between 00:00 and 06:00, and "
        f"the quietest hours are {start:02}:00 to {(start + 6) % 24:02}:00. {remedy}",
    )


def _off_peak(hours: np.ndarray) -> float:
    """Hours from the middle of the busy part of the day to mid-afternoon; 0 if no part is clearly busy."""
    wave = hours @ np.exp(2j * np.pi * (np.arange(24) - 15) / 24)
    return abs(np.angle(wave)) * 12 / np.pi if abs(wave) ** 2 > 8 * hours.sum() else 0


def _check_days(days: np.ndarray, zones: np.ndarray, rows: Rows, doubts: Doubts) -> None:
    counts = np.bincount(days)
    # Exports are cut mid-day, and so are the days beside a gap, which the estimates leave out by themselves.
    padded = np.pad(counts > 0, 1)
    whole = np.flatnonzero(padded[:-2] & padded[1:-1] & padded[2:])
    if len(whole) < 6:
        return
    if found := _low_stretch(counts[whole], whole % 7):
        start, end, share = found
        cause = f"have about {share:.0%} of the usual calls"
    elif silent := _silent_zone(days, zones, whole):
        start, end, zone = silent
        cause = (
            f"have no calls in zone {rows.labels['zone_id'].names[zone]}, which has some on most other days"
        )
    else:
        return
    first, last = as_date(whole[start] - (start == 0)), as_date(whole[end - 1] + (end == len(whole)))
    doubts.warn(
        "low_days",
        f"the days from {first} to {last} {cause}. If part of the feed is missing, the rates are too low: set "
        f"calls.skip_days = [[{first}, {last}]].",
    )


def _low_stretch(counts: np.ndarray, weekdays: np.ndarray) -> tuple[int, int, float] | None:
    """The stretch that is likeliest to have lost calls, if it starts and ends abruptly, as a season does not."""
    weights = np.ones(len(counts))
    if len(counts) >= 14:
        by_weekday = np.bincount(weekdays, counts) / np.maximum(np.bincount(weekdays), 1)
        weights = by_weekday[weekdays] / counts.mean()

    def level(start: int, end: int) -> float:
        part = slice(max(start, 0), end)
        return counts[part].sum() / weights[part].sum()

    found = []
    for start, end in _dips(counts, weights):
        inside, before, after = (start, end), (start - _NEIGHBOURS, start), (end, end + _NEIGHBOURS)
        edges = [(level(start, min(end, start + _NEIGHBOURS)), before)] if start else []
        edges += [(level(max(start, end - _NEIGHBOURS), end), after)] if end < len(counts) else []
        around = np.r_[max(before[0], 0) : start, end : min(after[1], len(counts))]
        if end - start < (2 if len(counts) >= 14 else 3) or len(around) < 3:
            continue
        share = level(*inside) * weights[around].sum() / counts[around].sum()
        calls, days = (
            np.array([values[start:end].sum(), values[around].sum()]) for values in (counts, weights)
        )
        evidence = 2 * (calls * np.log(calls / days * days.sum() / calls.sum())).sum()
        abrupt = all(own < min(share + 0.15, _LOW) * level(*outside) for own, outside in edges)
        if share < _LOW and abrupt and evidence > 11 + 2 * np.log(len(counts)):
            found.append((evidence, start, end, share))
    return max(found)[1:] if found else None


def _dips(counts: np.ndarray, weights: np.ndarray) -> list[tuple[int, int]]:
    """The stretches whose counts suit a loss of calls better than none, the most telling first."""
    levels = counts / weights
    found = []
    for usual in np.quantile(levels, [0.3, 0.5, 0.75, 0.95]):
        scores = np.append(0, np.cumsum(counts * np.log(0.55) + 0.45 * usual * weights))
        start = end = 0
        for day in range(1, len(scores) + 1):
            if day == len(scores) or scores[day] <= scores[start]:
                found += [(scores[end] - scores[start], start, end)] * (end > start)
                start = end = day
            elif scores[day] > scores[end]:
                end = day
    return [(start, end) for _, start, end in sorted(found, reverse=True)[:30]]


def _silent_zone(days: np.ndarray, zones: np.ndarray, whole: np.ndarray) -> tuple[int, int, int] | None:
    """The longest silence of a busy zone, which shows a lost feed too small to show in the total."""
    totals = np.bincount(zones)
    busy = np.argsort(-totals, kind="stable")[:_ZONES_WATCHED]
    row, column = np.full(len(totals), len(busy)), np.full(days.max() + 1, len(whole))
    row[busy], column[whole] = np.arange(len(busy)), np.arange(len(whole))
    shape = (len(busy) + 1, len(whole) + 1)
    table = np.bincount(row[zones] * shape[1] + column[days], minlength=shape[0] * shape[1]).reshape(shape)
    best, most = None, float(_CALLS_DUE)
    for zone, counts in zip(busy, table[:-1, :-1], strict=True):
        heard = np.r_[-1, np.flatnonzero(counts), len(counts)]
        longest = int(np.diff(heard).argmax())
        start, end = heard[longest] + 1, heard[longest + 1]
        others = np.delete(counts, np.s_[start:end])
        if end - start >= 2 and len(others) >= 4 and (due := (end - start) * np.median(others)) > most:
            best, most = (int(start), int(end), int(zone)), due
    return best
