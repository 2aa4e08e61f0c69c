"""A proposal as moves from today's stations."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ..fleet.today import Stationing, duty_of
from .choice import Proposal


def move_rows(stationing: Stationing, proposal: Proposal) -> pd.DataFrame:
    """Rows of `recommended_moves`: in the ladder's order where there is one, else paired at least distance."""
    assert stationing.today is not None
    city = stationing.city
    change = proposal.layout.counts(city) - stationing.counts
    leaving, coming = (np.repeat(np.arange(len(change)), (sign * change).clip(0)) for sign in (-1, 1))
    pairs: list[Any] = [
        [city.site_ids.index(site) if site in city.site_ids else -1 for site in move]
        for move in proposal.moves
    ]
    if [sorted(ends) for ends in zip(*pairs, strict=True)] != [leaving.tolist(), coming.tolist()]:
        minutes = np.minimum(city.site_zone, 1e6)
        apart = np.array([np.abs(minutes[site] - minutes[coming]).max(axis=1, initial=0) for site in leaving])
        goes_to: dict[Any, Any] = dict(
            zip(*linear_sum_assignment(apart.reshape(len(leaving), len(coming))), strict=True)
        )
        pairs = [[site, coming[goes_to[row]] if row in goes_to else -1] for row, site in enumerate(leaving)]
    hours, homes = duty_of(stationing.today).sum(axis=0), np.array(stationing.today.homes)
    left = {site: iter(hours[homes == site]) for site in leaving}
    rows = [
        (city.site_ids[old], city.site_ids[new] if new >= 0 else None, 1, next(left[old]))
        for old, new in pairs
    ]
    moves = pd.DataFrame(rows, columns=["from_site_id", "to_site_id", "vehicles", "vehicle_hours"])
    return moves.groupby(["from_site_id", "to_site_id"], sort=False, dropna=False).sum().reset_index()
