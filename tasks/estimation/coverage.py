"""Which hours a log covers, and which of its days are held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.errors import InputError
from ...data.log_end import last_call

# A silence is a gap when this many calls were due in it, and it is this long. Chance alone gives
# such a silence once in e^25 tries, which leaves room for days quieter than the mean.
_GAP_CALLS, _GAP_HOURS = 25, 2  # The hours are a judgement.
# Every time zone's offset is a multiple of this.
_SLOT_H = 0.25
WHOLE_DAY_H = 22.9
"""A day that is covered this long is whole, even if the clocks changed."""
_EPOCH = pd.Timestamp(0, tz="UTC")

Hours = NDArray[np.float64]


def to_hours(times: pd.Series | pd.Timestamp) -> Hours:
    """Instants as hours since 1970; NaN where missing."""
    return np.asarray((times - _EPOCH) / pd.Timedelta(hours=1), dtype=float)


def to_times(hours: Hours, timezone: str = "UTC") -> pd.DatetimeIndex:
    micros = np.round(np.asarray(hours) * 3.6e6).astype("int64") * 1000
    return pd.DatetimeIndex(micros.astype("datetime64[us]"), tz="UTC").tz_convert(timezone)


def local_days(times: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def midnight(day: date | np.datetime64, timezone: str) -> pd.Timestamp:
    """When a local day starts, also where a clock change skips or repeats midnight."""
    return pd.Timestamp(day).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")


@dataclass(frozen=True)
class Coverage:
    """The stretches, in hours since 1970, in which a call would have been logged."""

    starts: Hours
    ends: Hours

    @property
    def hours(self) -> float:
        return float((self.ends - self.starts).sum())

    def slots(self, timezone: str) -> tuple[pd.DatetimeIndex, Hours]:
        """The local start of each quarter hour that is touched, and the hours covered in it."""
        starts, covered = [], []
        for start, end in zip(self.starts, self.ends, strict=True):
            edges = np.arange(np.floor(start / _SLOT_H), np.ceil(end / _SLOT_H) + 1) * _SLOT_H
            starts.append(edges[:-1])
            covered.append(np.diff(np.clip(edges, start, end)))
        return to_times(np.concatenate(starts), timezone), np.concatenate(covered)


def find_coverage(received: Hours, timezone: str, skipped: Sequence[tuple[date, date]] = ()) -> Coverage:
    """The log's whole local days, less every silence too long for chance at that time of day.

    That includes the start of the first day and the end of the last, since exports are cut mid-day. A silence
    in which the config skips days is a gap, however few calls were due.
    """
    times = to_times(received, timezone)
    days = local_days(times)
    first, last = (float(to_hours(midnight(day, timezone))) for day in (days[0], days[-1] + 1))
    edges = np.concatenate([[first], received, [last]])
    long = np.flatnonzero(np.diff(edges) >= _GAP_HOURS)
    calls_by_hour = np.bincount(times.hour, minlength=24)
    # Calls due from local midnight on, as a share of a day's; a day is 24 hours to this precision.
    share_by = np.concatenate([[0], np.cumsum(calls_by_hour + 0.5)]) / (len(received) + 12)
    since_first = np.stack([edges[long], edges[long + 1]]) - first
    days_due = np.diff(since_first // 24 + np.interp(since_first % 24, np.arange(25), share_by), axis=0)[0]
    noons = [float(to_hours(midnight(day, timezone))) + 12 for day, _ in skipped if days[0] < day < days[-1]]
    gaps = np.isin(long, np.searchsorted(edges, noons) - 1)
    if last - first <= 25:
        # One day cannot tell its quiet hours from its missing ones by their own counts.
        days_due = np.diff(since_first, axis=0)[0] / 24
    while True:
        covered_days = (last - first) / 24 - days_due[gaps].sum()
        found = days_due * len(received) / max(covered_days, 1e-9) > _GAP_CALLS
        if (found <= gaps).all():
            break
        gaps |= found
    # At either end a short silence can be a gap too, in a busy log: the export starts or stops there.
    rate = len(received) / max(covered_days * 24, 1e-9)
    silences = {end: edges[end + 1] - edges[end] for end in (0, len(edges) - 2)}
    cut = [end for end, hours in silences.items() if 2 * _GAP_CALLS / rate < hours < _GAP_HOURS]
    breaks = np.union1d(long[gaps], cut).astype(int)
    return Coverage(np.concatenate([[first], edges[breaks + 1]]), np.concatenate([edges[breaks], [last]]))


def holdout_start(received: pd.Series, days: int, timezone: str) -> pd.Timestamp | None:
    """When the last `days` whole local days with calls begin; None if none is held out.

    What comes after them is held out too, but does not count: a last day that the export cut short, and strays.
    """
    if days == 0:
        return None
    received = received[received <= pd.Timestamp(last_call(received.to_numpy("datetime64[us]")), tz="UTC")]
    day = local_days(pd.DatetimeIndex(received).tz_convert(timezone))
    logged = np.unique(day)
    recent = received[day >= logged[-min(days + 1, len(logged))]]
    coverage = find_coverage(to_hours(recent), timezone)
    covered_until = coverage.ends[coverage.ends > coverage.starts].max(initial=0)
    is_cut_short = covered_until - to_hours(midnight(logged[-1], timezone)) < WHOLE_DAY_H
    whole = logged[:-1] if is_cut_short else logged
    if days >= len(whole):
        raise InputError(
            f"`evaluate.holdout_days` is {days}, but the log has calls on only {len(whole)} whole days. "
            "Lower it, so that some are left to plan on."
        )
    return midnight(whole[-days], timezone)
