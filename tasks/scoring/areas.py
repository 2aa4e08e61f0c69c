"""Where a change brought a vehicle nearer, where farther, and where it made next to no difference."""

import numpy as np

from ...models.arrays import Ints
from ...models.expected_cost import expected_minutes
from ...models.statistics.before_after import FARTHER, NEARER, UNTOUCHED
from ..workloads.service import Service

# A zone is touched if its expected drive changes by this share of what it does where the change is felt.
_FELT_SHARE = 0.15  # A judgement.
# So many of the calls are always left to compare with, though in a small town every zone is touched a little.
_UNTOUCHED_SHARE = 0.2  # A judgement.


def areas_of(service: Service, before: int, after: int) -> Ints:
    """Each zone's area, for the change between these periods. It rests on travel times, and on no logged response."""
    network, past = service.network, service.past
    busy_share = round(service.city.busy_share, 1)  # So that the areas hold still from night to night.
    old, new = (
        expected_minutes(network.travel.site_zone[list(past.deployments[period].homes)], busy_share)
        for period in (before, after)
    )
    by_place = np.nan_to_num(new - old) * network.place_calls
    change = np.bincount(network.zone_of, by_place) / np.bincount(network.zone_of, network.place_calls)
    calls = np.zeros(len(change))
    calls[network.positions("zone", service.city.zone_ids)] = service.call_shares
    size = np.abs(change)
    if not calls @ size > 0:
        return np.full(len(change), UNTOUCHED)
    felt = (calls @ size**2) / (calls @ size)
    least_touched = np.quantile(size, _UNTOUCHED_SHARE, weights=calls, method="inverted_cdf")
    is_touched = size > max(_FELT_SHARE * felt, least_touched)
    return np.where(is_touched, np.where(change < 0, NEARER, FARTHER), UNTOUCHED)
