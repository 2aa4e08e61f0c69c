"""Arrival rates: citywide, by zone, by hour of the week and by day."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ...models.statistics.figures import Figure
from .coverage import Coverage, local_days

# The prior is worth between this few and this many calls.
_PRIOR_CALLS = (0.1, 50.0)
_WHOLE_DAY_H = 22.9


def _gamma_interval(shape: NDArray[np.float64], hours: np.ndarray | float) -> dict[str, np.ndarray]:
    return {
        "calls_per_hour": shape / hours,
        "low": special.gammaincinv(shape, 0.025) / hours,
        "high": special.gammaincinv(shape, 0.975) / hours,
    }


def citywide_rate(calls: int, hours: float, dispersion: float) -> Figure:
    """Garwood's Poisson interval, widened where days vary more than Poisson days would."""
    inflation = max(dispersion, 1.0)
    low, high = special.gammaincinv([calls / inflation, calls / inflation + 1], [0.025, 0.975])
    return Figure(calls / hours, low * inflation / hours, high * inflation / hours, calls)


def zone_rates(counts: pd.Series, hours: float) -> pd.DataFrame:
    """Gamma-Poisson rates, shrunk toward the mean zone by as much as the spread between zones allows.

    They add up to the citywide rate. Population is not the prior: it predicts calls poorly.
    """
    mean, excess = counts.mean(), counts.var(ddof=0) - counts.mean()
    prior = float(np.clip(mean**2 / excess if excess > 0 else np.inf, *_PRIOR_CALLS))
    rates = _gamma_interval(counts.to_numpy() + prior, hours * (1 + prior / mean))
    return pd.DataFrame({"zone_id": counts.index, **rates, "calls": counts.to_numpy(), "source": "estimated"})


def hour_of_week(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    return np.asarray(times.day_of_week * 24 + times.hour)


def hourly_rates(times: pd.DatetimeIndex, coverage: Coverage, timezone: str) -> pd.DataFrame:
    """Each hour of the week, shrunk by one hour's worth toward the same hour on every day."""
    slots, covered = coverage.slots(timezone)
    calls = np.bincount(hour_of_week(times), minlength=168)
    hours = np.bincount(hour_of_week(slots), covered, minlength=168)
    overall = len(times) / coverage.hours
    by_hour_of_day = (calls.reshape(7, 24).sum(axis=0) + overall) / (hours.reshape(7, 24).sum(axis=0) + 1)
    rates = _gamma_interval(calls + np.tile(by_hour_of_day, 7), hours + 1)
    return pd.DataFrame({"hour_of_week": np.arange(168), **rates, "calls": calls, "covered_h": hours})


def steady_profile(hourly: pd.DataFrame) -> NDArray[np.float64]:
    """`hourly_rates` over their mean, without the ups and downs that chance explains.

    A few weeks give each hour only a few calls. Shifts fitted to that noise would gain on paper alone.
    """
    calls, hours = (hourly[name].to_numpy(float) for name in ("calls", "covered_h"))
    rate = np.full(168, calls.sum() / hours.sum())
    # The day's shape, roughly and then by the hour; then what each day of the week adds.
    for period, width in ((24, 3), (24, 1), (168, 5)):
        seen, due = (
            sum(np.roll(values.reshape(-1, period).sum(axis=0), lag - width // 2) for lag in range(width))
            for values in (calls, rate * hours)
        )
        real = max(np.sum((seen - due) ** 2 - due) / np.sum(due**2), 0)
        rate = rate * np.tile((1 + real * seen) / (1 + real * due), 168 // period)
    return rate / rate.mean()


def daily_volumes(times: pd.DatetimeIndex, coverage: Coverage, timezone: str) -> pd.DataFrame:
    slots, covered = coverage.slots(timezone)
    columns = {
        "calls": pd.Series(local_days(times)).value_counts(),
        "covered_h": pd.Series(covered).groupby(local_days(slots)).sum(),
    }
    days = pd.DataFrame(columns).fillna(0).astype({"calls": int}).sort_index()
    return days.assign(day=days.index.date).reset_index(drop=True)


def whole_day_calls(days: pd.DataFrame) -> NDArray[np.float64]:
    """Calls on each fully covered day, scaled to 24 hours for the days when the clocks change."""
    whole = days[days["covered_h"] >= _WHOLE_DAY_H]
    return (whole["calls"] * 24 / whole["covered_h"]).to_numpy(dtype=float)


def daily_dispersion(days: pd.DataFrame) -> Figure | None:
    """Variance over mean of the daily volume, which is 1 for Poisson arrivals."""
    calls = whole_day_calls(days)
    if len(calls) < 3 or calls.mean() == 0:
        return None
    index, freedom = float(calls.var(ddof=1) / calls.mean()), len(calls) - 1
    low, high = index * freedom / special.chdtri(freedom, [0.025, 0.975])
    return Figure(index, float(low), float(high), len(calls))
