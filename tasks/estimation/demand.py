"""Arrival rates: citywide, by zone, by hour of the week and by day."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models.statistics import rates
from .coverage import WHOLE_DAY_H, Coverage, local_days


def zone_rates(counts: pd.Series, hours: float) -> pd.DataFrame:
    calls = counts.to_numpy()
    found = rates.shrunk_zone_rates(calls, hours)
    return pd.DataFrame({"zone_id": counts.index, **found, "calls": calls, "source": "estimated"})


def hour_of_week(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    return np.asarray(times.day_of_week * 24 + times.hour)


def hourly_rates(times: pd.DatetimeIndex, coverage: Coverage, timezone: str) -> pd.DataFrame:
    slots, covered = coverage.slots(timezone)
    calls = np.bincount(hour_of_week(times), minlength=168)
    hours = np.bincount(hour_of_week(slots), covered, minlength=168)
    found = rates.shrunk_hourly_rates(calls, hours, len(times) / coverage.hours)
    return pd.DataFrame({"hour_of_week": np.arange(168), **found, "calls": calls, "covered_h": hours})


def daily_volumes(times: pd.DatetimeIndex, coverage: Coverage, timezone: str) -> pd.DataFrame:
    slots, covered = coverage.slots(timezone)
    covered_h = pd.Series(covered).groupby(local_days(slots)).sum()
    columns = {"calls": pd.Series(local_days(times)).value_counts(), "covered_h": covered_h}
    days = pd.DataFrame(columns).fillna(0).astype({"calls": int}).sort_index()
    return days.assign(day=days.index.date).reset_index(drop=True)


def whole_day_calls(days: pd.DataFrame) -> NDArray[np.float64]:
    """Calls on each fully covered day, scaled to 24 hours for the days when the clocks change."""
    whole = days[days["covered_h"] >= WHOLE_DAY_H]
    return (whole["calls"] * 24 / whole["covered_h"]).to_numpy(dtype=float)
