"""Rates of Poisson arrivals, from counts."""

import numpy as np
from scipy import special

from ..arrays import Floats
from .figures import Figure

# The prior of a zone's rate is worth between this few and this many calls. A judgement.
_PRIOR_CALLS = (0.1, 50.0)


def _gamma_rates(shape: np.ndarray, hours: np.ndarray | float) -> dict[str, Floats]:
    low, high = special.gammaincinv(shape, 0.025), special.gammaincinv(shape, 0.975)
    return {"calls_per_hour": shape / hours, "low": low / hours, "high": high / hours}


def citywide_rate(calls: int, hours: float, dispersion: float) -> Figure:
    """Garwood's Poisson interval, widened where days vary more than Poisson days would."""
    inflation = max(dispersion, 1.0)
    low, high = special.gammaincinv([calls / inflation, calls / inflation + 1], [0.025, 0.975])
    return Figure(calls / hours, low * inflation / hours, high * inflation / hours, calls)


def shrunk_zone_rates(calls: np.ndarray, hours: float) -> dict[str, Floats]:
    """Empirical Bayes gamma-Poisson rates, shrunk toward the mean zone by as much as the spread between zones allows.

    They add up to the citywide rate. Population is not the prior: it predicts calls poorly.
    """
    mean = calls.mean()
    excess_variance = calls.var() - mean
    prior = mean**2 / excess_variance if excess_variance > 0 else np.inf
    prior = float(np.clip(prior, *_PRIOR_CALLS))
    return _gamma_rates(calls + prior, hours * (1 + prior / mean))


def shrunk_hourly_rates(calls: np.ndarray, hours: np.ndarray, overall: float) -> dict[str, Floats]:
    """Each hour of the week, shrunk by one hour's worth toward the same hour on every day."""
    calls_by_hour = calls.reshape(7, 24).sum(axis=0)
    hours_by_hour = hours.reshape(7, 24).sum(axis=0)
    by_hour_of_day = (calls_by_hour + overall) / (hours_by_hour + 1)
    return _gamma_rates(calls + np.tile(by_hour_of_day, 7), hours + 1)


def smooth_profile(calls: Floats, hours: Floats) -> Floats:
    """The rate in each hour of the week over its mean, by empirical Bayes shrinkage of what chance explains.

    A few weeks give each hour only a few calls. Shifts fitted to that noise would gain on paper alone.
    """
    rate = np.full(168, calls.sum() / hours.sum())
    # The day's shape, roughly and then by the hour; then what each day of the week adds. The widths are judgements.
    for period, width in ((24, 3), (24, 1), (168, 5)):
        seen = _window_sums(calls, period, width)
        expected = _window_sums(rate * hours, period, width)
        real_variance = max(np.sum((seen - expected) ** 2 - expected) / np.sum(expected**2), 0)
        correction = (1 + real_variance * seen) / (1 + real_variance * expected)
        rate = rate * np.tile(correction, 168 // period)
    return rate / rate.mean()


def _window_sums(by_hour_of_week: Floats, period: int, width: int) -> Floats:
    folded = by_hour_of_week.reshape(-1, period).sum(axis=0)
    return sum((np.roll(folded, lag - width // 2) for lag in range(width)), np.zeros(period))


def daily_dispersion(calls: Floats) -> Figure | None:
    """The index of dispersion: variance over mean of whole days' calls, which is 1 for Poisson arrivals."""
    if len(calls) < 3 or calls.mean() == 0:
        return None
    index = float(calls.var(ddof=1) / calls.mean())
    freedom = len(calls) - 1
    low, high = index * freedom / special.chdtri(freedom, [0.025, 0.975])
    return Figure(index, float(low), float(high), len(calls))


def projected_calls(calls: np.ndarray, people: np.ndarray, future: np.ndarray) -> np.ndarray:
    """Each zone's calls, once it has its future people.

    Where a zone outgrows the city, the newcomers call at its own rate a head, held to between a quarter of the
    city's and four times it. Or a thousand flats among offices would each call like a whole office.
    That limit is a judgement.
    """
    if not people.sum():
        return calls
    growth, city_rate = future.sum() / people.sum(), calls.sum() / people.sum()
    own_rate = np.divide(calls, people, out=np.full(len(calls), city_rate), where=people > 0)
    beyond = future - growth * people
    rate = np.where(beyond > 0, own_rate.clip(city_rate / 4, city_rate * 4), own_rate)
    return (calls * growth + beyond * rate).clip(0)
