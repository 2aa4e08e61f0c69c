"""A plan's tables as a deployment that can be simulated."""

import json

import numpy as np

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.arrays import Ints
from ...models.simulation import Deployment
from ..city.city import City
from ..estimation.roster import hours_of_shifts
from ..fleet.by_name import ShiftRule, deploy
from ..fleet.today import Today
from .registry import MODELS

DEPLOYED_FROM = ("plans", "plan_stations", "plan_parameters", "compliance_table", "shifts")
"""The tables that `plan_deployment` reads."""


def plan_deployment(today: Today, tables: Tables, plan: str, warnings: list[str]) -> Deployment | None:
    """The plan's own vehicles or, if it picks only stations, the fleet spread over them; None if it has none."""
    if plan == BASELINE:
        return today.deployment
    city = today.city
    stations = tables.of_plan("plan_stations", plan)
    if stations["vehicles"].isna().any():
        if "vehicles" not in city.estimates:
            return None
        sites = np.array(city.site_positions(stations["site_id"].tolist(), plan))
        stations["vehicles"] = spread_by_load(city, sites, city.vehicles)
        if (placed := stations["vehicles"].sum()) < city.vehicles:
            warnings.append(f"The stations of plan {plan} hold only {placed} of {city.vehicles} vehicles.")
    stations = stations[stations["vehicles"] > 0].astype({"vehicles": int})
    if stations.empty:
        return None
    high = None
    if (stations["level"] != "any").any():
        high = stations[stations["level"] == "high"].set_index("site_id")["vehicles"].to_dict()
    shifts = tables.of_plan("shifts", plan)
    posts = tables.of_plan("compliance_table", plan).groupby("free_vehicles")["site_id"]
    nested = tables.of_plan("plan_parameters", plan).query("parameter == 'nested'")["value"]
    return deploy(
        today,
        stations.groupby("site_id")["vehicles"].sum().to_dict(),
        from_the_peak=shift_rule(tables, plan) == "from_the_peak",
        on_duty=hours_of_shifts(shifts).sum().astype(int).tolist() if len(shifts) else [],
        posts=[row.tolist() for _, row in posts],
        high=high,
        nested=any(map(json.loads, nested)),
    )


def shift_rule(tables: Tables, plan: str) -> ShiftRule:
    if len(tables.of_plan("shifts", plan)):
        return "own"
    # A study's model counts the vehicles on duty at once.
    is_study = tables.of_plan("plans", plan)["model"].iloc[0] in MODELS
    return "from_the_peak" if is_study else "todays"


def spread_by_load(city: City, sites: Ints, vehicles: int) -> Ints:
    """Vehicles for each site: one each, then each next one where the demand per vehicle is highest.

    With fewer vehicles than sites the busiest get one. A site's capacity is kept, even if some are left over.
    """
    minutes = city.site_zone[sites]
    reached = np.isfinite(minutes).any(axis=0)
    demand = city.weight if city.demand_share is None else city.demand_share
    load = np.bincount(minutes.argmin(axis=0)[reached], demand[reached], minlength=len(sites))
    room = city.site_column("capacity", np.inf)[sites]
    counts = np.zeros(len(sites), dtype=int)
    for _ in range(int(min(vehicles, room.sum()))):
        claim_if_empty = load.sum() + 1 + load
        claim = np.where(counts == 0, claim_if_empty, load / np.maximum(counts, 1))
        counts[np.where(counts < room, claim, -1).argmax()] += 1
    return counts
