"""What deployments cost, at the user's own prices."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.config.service import Costs
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE

_WEEKS_A_YEAR = 365.25 / 7


def prices(
    costs: Costs, hours: float, new_stations: int, gain_min: float, least_gain_min: float
) -> dict[str, float]:
    """`extra_cost` and `cost_per_second` of so many more vehicle-hours a week and new stations."""
    parts = ((hours * _WEEKS_A_YEAR, costs.vehicle_hour), (new_stations, costs.station_year))
    if not costs.model_dump(exclude_none=True) or any(amount and price is None for amount, price in parts):
        return {"extra_cost": np.nan, "cost_per_second": np.nan}
    extra = sum(amount * (price or 0) for amount, price in parts)
    per_second = extra / (60 * gain_min) if extra >= 0 and least_gain_min > 0 else np.nan
    return {"extra_cost": extra, "cost_per_second": per_second}


def plan_costs(costs: Costs, tables: Tables) -> pd.DataFrame:
    """A station that a plan empties is still paid for, since to close it is a decision of its own."""
    scores = tables.frame("plan_scores").set_index("plan")
    if BASELINE not in scores.index:
        return pd.DataFrame()
    stations = tables.frame("deployments").groupby("plan")["site_id"].agg(set)
    today, rows = stations[BASELINE], list[dict[str, Any]]()
    for plan, score in scores.iterrows():
        hours, paid = score["vehicle_hours"], len(today | stations[plan])
        more_hours = hours - scores["vehicle_hours"][BASELINE]
        rows.append(
            {
                "plan": plan,
                "vehicle_hours": hours,
                "stations": paid,
                "yearly_cost": hours * _WEEKS_A_YEAR * (costs.vehicle_hour or 0)
                + paid * (costs.station_year or 0),
                "closing_saves": None
                if costs.station_year is None
                else len(today - stations[plan]) * costs.station_year,
                **prices(
                    costs, more_hours, paid - len(today), -score["effect_min"], -score["effect_high_min"]
                ),
            }
        )
    return pd.DataFrame(rows)
