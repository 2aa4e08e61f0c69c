"""The share of calls reached at each limit from 4 to 10 minutes: logged, planned and simulated."""

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...models.arrays import Floats
from ..city.city import City
from ..plans.defaults import call_shares
from .evaluation import Evaluation

_LIMITS_MIN = np.arange(4, 11)


def limit_rows(evaluation: Evaluation, tables: Tables, plan: str) -> pd.DataFrame:
    calls, days = evaluation.calls, evaluation.scorer.days
    rows = pd.DataFrame(
        {"limit_min": _LIMITS_MIN, "simulated_share": _within(calls["response"][calls["due"]])}
    )
    if days.service.can_replay:
        logged = days.logged.calls
        rows["logged_share"] = _within(logged["observed"][logged["scored"]].dropna())
    if len(states := tables.of_plan("compliance_states", plan)):
        chances = states.set_index("free_vehicles")["probability"]
        rows["planned_share"] = _planned(
            days.planning.city, tables.of_plan("compliance_table", plan), chances
        )
    return rows


def _within(minutes: pd.Series) -> list[float]:
    return [(minutes <= limit).mean() for limit in _LIMITS_MIN]


def _planned(city: City, posts: pd.DataFrame, chances: pd.Series) -> Floats:
    """The model's expected coverage, with each limit less the delay before travel as its radius."""
    radii, shares = _LIMITS_MIN - city.estimate("delay_min"), np.zeros(len(_LIMITS_MIN))
    for free, sites in posts.groupby("free_vehicles")["site_id"]:
        nearest = city.site_zone[city.site_positions(sites.tolist(), "the table")].min(axis=0)
        shares += chances[free] * ((nearest <= radii[:, None]) @ call_shares(city))
    return shares
