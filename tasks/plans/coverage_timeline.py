"""Coverage minute by minute after vehicles come free: under a table, and if all return to their own stations."""

import math

import numpy as np
import pandas as pd

from ...models import redeployment
from ...models.algorithms.reduction import merge_zones
from ...models.arrays import Floats, Ints
from ...models.compliance_table import timeline
from ..city.city import City
from . import defaults
from .redeploy import Places

_MOST_CASES, _LONGEST_MIN = 500, 120  # Judgements.


def timeline_rows(
    city: City, places: Places, table: Ints, shares: Floats, used: dict, max_freed: int
) -> pd.DataFrame:
    sites, vehicles, radius = len(city.site_ids), len(table) - 1, used["radius_min"]
    cover, weight = merge_zones(city.site_zone <= radius, defaults.call_shares(city))
    trips = places.minutes[: sites + len(shares), table.any(axis=0)].ravel()
    if city.today and city.today.hospital_site is not None:
        trips = np.append(trips, city.today.hospital_site)
    horizon = min(math.ceil(trips.max(where=np.isfinite(trips), initial=0)), _LONGEST_MIN)

    def return_home(stations: City, homes: Ints) -> timeline.ReturnHome:
        assert stations.hospital_site is not None
        near = stations.site_zone <= radius
        return timeline.ReturnHome(
            near, defaults.call_shares(city), homes, stations.hospital_site, shares, max_freed, horizon
        )

    todays = city.today.site_columns["current"].astype(int) if city.today else np.zeros(0, int)
    own, today = return_home(city, table[-1]), city.today and return_home(city.today, todays)
    weights = redeployment.normalised_weights(vehicles, used["busy_fraction"])
    rng, transitions, following, returning, as_today = np.random.default_rng(city.seed), [], [], [], []
    for freed in range(1, max_freed + 1):
        cases, probability, _ = redeployment.splits(shares, freed, _MOST_CASES, rng)
        for before, after in enumerate(range(freed, vehicles + 1)):
            moves = redeployment.best_moves(places.minutes, table[before], table[after], sites + cases)
            staying = np.minimum(table[before], table[after])
            transitions.append((before, after))
            following.append(timeline.under_table(cover, weight, staying, moves, probability, horizon))
            returning.append(own.covered(before, after))
            has_as_many = after <= todays.sum()
            as_today.append(
                today.covered(before, after) if today and has_as_many else np.full(horizon + 1, np.nan)
            )
    free_before, free_after = np.repeat(transitions, horizon + 1, axis=0).T
    return pd.DataFrame(
        {
            "free_before": free_before,
            "free_after": free_after,
            "minute": np.tile(np.arange(horizon + 1), len(transitions)),
            "probability": weights[free_before, free_after],
            "covered_share": np.concatenate(following),
            "return_home_covered_share": np.concatenate(returning),
            "today_covered_share": np.concatenate(as_today),
        }
    )
