"""Who waits over a minute longer under a plan. A small change in the average can hide many of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE

LARGE_LOSS_MIN = 1.0  # A judgement.
_MOST_NAMED = 3
_HOURS_A_YEAR = 8766


@dataclass(frozen=True)
class Losers:
    count: float
    noun: str
    largest_min: float
    """The largest loss of a zone with any residents or calls; `inf` if one is no longer reached."""
    stations: list[str]
    """Today's stations nearest to most of them."""

    @property
    def figure(self) -> str:
        return f"{max(round(float(f'{self.count:.3g}')), 1):,}" if self.count else "none"

    @property
    def amount(self) -> str:
        return f"{self.figure} {self.noun}"

    def sentence(self) -> str:
        if not self.count:
            seconds = round(self.largest_min * 60)
            return "No zone loses over a minute" + (f"; the most is {seconds} s." if seconds > 0 else ".")
        where = f", most of all near {', '.join(self.stations)}" if self.stations else ""
        return f"About {self.amount} lose over a minute{where}. {self.largest_loss()}"

    def largest_loss(self) -> str:
        if np.isinf(self.largest_min):
            return "Some are no longer reached at all."
        return f"The largest loss is {self.largest_min:.1f} min."


class Losses:
    """From a version's long-run response by zone."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._zones = tables.frame("zones", ["zone_id", "population", "lon", "lat"]).set_index("zone_id")
        self._scores = tables.frame("zone_scores")
        self._today = self._minutes(BASELINE).dropna()

    def of_plan(self, plan: str) -> Losers | None:
        """None if it or the baseline has no scores."""
        return self._losers(self._minutes(plan))

    def of_advice(self) -> Losers | None:
        return self._losers(self._tables.frame("recommended_zones").set_index("zone_id")["mean_response_min"])

    def _minutes(self, plan: str) -> pd.Series:
        return self._scores[self._scores["plan"] == plan].set_index("zone_id")["mean_response_min"]

    def _losers(self, minutes: pd.Series) -> Losers | None:
        if minutes.empty or self._today.empty:
            return None
        weights, noun = self._weights
        loss = (minutes.fillna(np.inf) - self._today).dropna()
        weights = weights.reindex(loss.index).fillna(0)
        loss = loss[weights > 0]
        losing = weights[loss.index[loss > LARGE_LOSS_MIN]]
        by_station = losing.groupby(self._nearest_station.reindex(losing.index)).sum()
        stations = by_station.sort_values(ascending=False, kind="stable").index[:_MOST_NAMED].tolist()
        return Losers(float(losing.sum()), noun, float(loss.max()) if len(loss) else 0.0, stations)

    @cached_property
    def _weights(self) -> tuple[pd.Series, str]:
        if self._zones["population"].sum() > 0:
            return self._zones["population"], "residents"
        rates = self._tables.frame("demand_rates").set_index("zone_id")["calls_per_hour"]
        return rates * _HOURS_A_YEAR, "calls a year"

    @cached_property
    def _nearest_station(self) -> pd.Series:
        sites = self._tables.frame("sites", ["site_id", "lon", "lat"])
        stations = self._tables.of_plan("deployments", BASELINE)["site_id"]
        return nearest_sites(self._zones, sites[sites["site_id"].isin(stations)])


def nearest_sites(zones: pd.DataFrame, sites: pd.DataFrame) -> pd.Series:
    """For each zone with coordinates, as the crow flies. A chief knows the stations, and not the zones' ids."""
    zones, sites = (places.dropna(subset=["lon", "lat"]) for places in (zones, sites))
    if sites.empty:
        return pd.Series(dtype=object)
    lon, lat = (zones[name].to_numpy()[:, None] for name in ("lon", "lat"))
    east = (lon - sites["lon"].to_numpy()) * np.cos(np.radians(lat))
    nearest = np.hypot(east, lat - sites["lat"].to_numpy()).argmin(axis=1)
    return pd.Series(sites["site_id"].to_numpy()[nearest], zones.index)


def own_plans_first(tables: Tables) -> list[str]:
    """The plans that have scores, those of model `fixed` first."""
    plans = tables.frame("plans")
    plans = plans[plans["plan"].isin(tables.frame("plan_scores")["plan"])]
    return plans.sort_values("model", key=lambda model: model != "fixed", kind="stable")["plan"].tolist()
