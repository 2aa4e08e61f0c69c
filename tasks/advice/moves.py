"""A proposal as moves from today's stations."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ...models.arrays import Ints
from ..city.city import City
from ..fleet.deployment import counts_of, duty_of
from ..fleet.today import Today
from .proposal import Proposal


def move_rows(today: Today, proposal: Proposal) -> pd.DataFrame:
    """Rows of `recommended_moves`: in the search's order where there is one, else paired at least distance."""
    assert today.deployment is not None
    site_ids = today.city.site_ids
    change = counts_of(proposal.deployment, len(site_ids)) - today.counts
    leaving = np.repeat(np.arange(len(change)), (-change).clip(0))
    coming = np.repeat(np.arange(len(change)), change.clip(0))
    pairs: list[tuple[str, str | None]] = [(origin, destination) for origin, destination in proposal.moves]
    if not _makes_change(proposal.moves, site_ids, leaving, coming):
        pairs = _nearest_pairs(today.city, leaving, coming)

    # A station gives up its longest-serving vehicle first, and today's are in that order.
    hours = duty_of(today.deployment).sum(axis=0)
    homes = np.array(today.deployment.homes)
    hours_at = {site_ids[site]: iter(hours[homes == site]) for site in leaving}
    rows = [(origin, destination, 1, next(hours_at[origin])) for origin, destination in pairs]
    moves = pd.DataFrame(rows, columns=["from_site_id", "to_site_id", "vehicles", "vehicle_hours"])
    return moves.groupby(["from_site_id", "to_site_id"], sort=False, dropna=False).sum().reset_index()


def _makes_change(moves: list[list[str]], site_ids: list[str], leaving: Ints, coming: Ints) -> bool:
    """Stored moves may not, if today's deployment has changed since."""
    same_origins = sorted(origin for origin, _ in moves) == sorted(site_ids[site] for site in leaving)
    same_destinations = sorted(end for _, end in moves) == sorted(site_ids[site] for site in coming)
    return same_origins and same_destinations


def _nearest_pairs(city: City, leaving: Ints, coming: Ints) -> list[tuple[str, str | None]]:
    """Two sites are as far apart as their times to any zone differ. A vehicle left over goes to None."""
    minutes = np.minimum(city.site_zone, 1e6)
    apart = np.array([np.abs(minutes[site] - minutes[coming]).max(axis=1, initial=0) for site in leaving])
    rows, columns = linear_sum_assignment(apart.reshape(len(leaving), len(coming)))
    destination = {row: city.site_ids[coming[column]] for row, column in zip(rows, columns, strict=True)}
    return [(city.site_ids[site], destination.get(row)) for row, site in enumerate(leaving)]
