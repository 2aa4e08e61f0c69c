"""What options cost, at the user's own prices. A sum is blank if any part of it has no price."""

import numpy as np
import pandas as pd

from ...data.config.service import Costs
from ..effects.effect import Effect
from ..effects.objectives import MEAN
from ..fleet.crews import Option
from ..fleet.deployment import vehicle_hours
from ..fleet.today import Today
from ..scoring.scorer import Scorer

_WEEKS_A_YEAR = 365.25 / 7


def yearly_cost(costs: Costs, hours: float, stations: int) -> float:
    """Of so many vehicle-hours a week, and stations."""
    parts = ((hours * _WEEKS_A_YEAR, costs.vehicle_hour), (stations, costs.station_year))
    if costs == Costs() or any(amount and price is None for amount, price in parts):
        return np.nan
    return sum(amount * (price or 0) for amount, price in parts)


def extra_cost(costs: Costs, today: Today, option: Option) -> float:
    """Posting, tiers, quicker steps and a higher peak on the same hours have no price."""
    has_higher_peak = len(option.added) > len(option.removed) and option.extra_hours <= 0
    if option.posts or option.has_tiers or option.conditions or has_higher_peak:
        return np.nan
    return yearly_cost(costs, option.extra_hours, len(today.new_stations(option)))


def price_columns(cost: float, effect: Effect) -> dict[str, float]:
    """`effect` is on the mean response."""
    per_second = cost / (60 * effect.gain) if cost >= 0 and effect.low > 0 else np.nan
    return {"extra_cost": cost, "cost_per_second": per_second}


def plan_costs(costs: Costs, scorer: Scorer, plans: dict[str, Option]) -> pd.DataFrame:
    """A station that a plan empties is still paid for, since to close it is a decision of its own."""
    today, rows = scorer.today, []
    todays_stations = today.stations_after(Option())
    for plan, option in plans.items():
        hours, stations = vehicle_hours(today.deploy(option)), today.stations_after(option)
        paid, emptied = len(todays_stations | stations), len(todays_stations - stations)
        row = {
            "plan": plan,
            "vehicle_hours": hours,
            "stations": paid,
            "yearly_cost": yearly_cost(costs, hours, paid),
        }
        row["closing_saves"] = None if costs.station_year is None else emptied * costs.station_year
        rows.append(row | price_columns(extra_cost(costs, today, option), scorer.effect(option, MEAN)))
    return pd.DataFrame(rows)
