"""How much quicker or slower than the average each station turns out, with empirical Bayes shrinkage."""

import numpy as np
import pandas as pd

from ...models.statistics.shrinkage import group_factors
from ..workloads.service import Service

_LEAST_FACTOR = 0.05  # A judgement.


def station_turnouts(service: Service) -> pd.DataFrame:
    """Rows of that table."""
    units = service.planning_days.units
    timed = units[(units["site"] >= 0) & units["logged_turnout"].notna()]
    site_ids = np.array(service.city.site_ids, object)
    factors = group_factors(timed["logged_turnout"].to_numpy(), timed["site"].to_numpy(), len(site_ids))
    rows = timed.groupby("site")["logged_turnout"].agg(calls="size", turnout_min="mean")
    factors = factors[rows.index].clip(_LEAST_FACTOR)
    if len(rows):
        factors /= factors.mean()  # A new site is like the average station, however busy the slow ones are.
    return rows.assign(site_id=site_ids[rows.index], factor=factors.round(3))
