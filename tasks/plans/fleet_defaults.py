"""The defaults of `fleet_sizing`, which allow for what its model lacks: a daily peak, and a queue."""

import math
from itertools import count

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.queueing import erlang_c
from ..city.city import City
from .defaults import call_shares

SERVICE_LEVEL = 0.9
"""The study's, and the least default."""
WAITING_SHARE = 1 - SERVICE_LEVEL
"""The calls that the study leaves unserved are, in a real city, those that wait."""
PEAK_HOURS = 6  # A judgement.
DETOUR = 1.1  # A judgement.
"""On the drive from the nearest of all sites. Any closer to that, and nearly every site would need vehicles."""


def daily_factors(city: City) -> Floats:
    """For each hour of the day, the call rate over the mean rate in the quarter of a day that starts then."""
    if city.hourly_profile is None:
        return np.ones(1)
    day = city.hourly_profile.reshape(7, 24).mean(axis=0)
    return np.mean([np.roll(day, -hour) for hour in range(PEAK_HOURS)], axis=0)


def coping_fleet(city: City) -> int | None:
    """The fewest vehicles for which few calls wait in the busiest quarter of the day, by Erlang C."""
    if not {"calls_per_hour", "service_min"} <= city.estimates.keys():
        return None
    load = city.offered_load * daily_factors(city).max()
    return next(fleet for fleet in count(math.ceil(load)) if erlang_c(load, fleet) <= WAITING_SHARE)


def service_level(city: City, scenarios: Ints) -> float:
    """What the coping fleet would serve. At 0.9 a busy city gets fewer vehicles than its calls keep busy."""
    volumes = scenarios[:, np.isfinite(city.site_zone).any(axis=0)].sum(axis=1)
    served = np.minimum(volumes, coping_fleet(city) or 0).sum() / scenarios.sum()
    return max(math.floor(served * 1e4) / 1e4, SERVICE_LEVEL)


def responses_min(city: City) -> list[float]:
    """The mean responses to try in turn, from the one that a planner would want to one that the sites allow."""
    nearest = city.site_zone[city.site_column("capacity", 1) >= 1].min(axis=0, initial=np.inf)
    shares = np.where(np.isfinite(nearest), call_shares(city), 0)
    drive = float(shares @ np.nan_to_num(nearest, posinf=0) / (shares.sum() or 1.0))
    within_reach = city.estimate("delay_min") + DETOUR * drive
    wanted = min(city.response_min, city.estimates.get("mean_response_min", np.inf)) - _mean_wait_min(city)
    first = min(max(wanted, within_reach), city.response_min)
    return sorted({first or city.response_min, city.response_min, max(within_reach, city.response_min)})


def _mean_wait_min(city: City) -> float:
    """For a free vehicle of the coping fleet, over the day."""
    fleet, factors = coping_fleet(city), daily_factors(city)
    if fleet is None:
        return 0.0
    waits = [erlang_c(load, fleet) / (fleet - load) for load in city.offered_load * factors]
    return float(np.average(waits, weights=factors) * city.estimate("service_min"))
