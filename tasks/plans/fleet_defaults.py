"""The defaults of `fleet_sizing`, which allow for what its model lacks: a daily peak, and a queue."""

import math
from itertools import count

import numpy as np

from ...models.queueing import erlang_c
from ...models.siting import Ints
from .city import City, Floats

SERVICE_LEVEL = 0.9
"""The study's, and the least default."""
WAITING_SHARE = 1 - SERVICE_LEVEL
"""The calls that the study leaves unserved are, in a real city, those that wait."""
PEAK_HOURS = 6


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


def response_min(city: City) -> float:
    """The standard, or today's mean where that is quicker, less the coping fleet's mean wait for a vehicle."""
    fleet, factors = coping_fleet(city), daily_factors(city)
    if fleet is None:
        return city.response_min
    waits = [erlang_c(load, fleet) / (fleet - load) for load in city.offered_load * factors]
    wait = np.average(waits, weights=factors) * city.estimate("service_min")
    left = float(min(city.response_min, city.estimates.get("mean_response_min", np.inf)) - wait)
    return left if left > city.estimate("delay_min") else city.response_min
