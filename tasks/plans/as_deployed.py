"""A plan's tables as an option that can be simulated."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.arrays import Ints
from ..city.city import City
from ..estimation.roster import hours_of_shifts
from ..fleet.by_name import from_json, from_layout, to_json
from ..fleet.crews import Option
from ..fleet.today import Today
from .registry import MODELS

FOUND = "found_options"
"""A table that passes between steps, with what a search found: `plan`, `name`, and the `option` as JSON."""
WHOLE = "whole"
"""The name of a search's own result. Its first moves are `1`, `2` and so on."""
DEPLOYED_FROM = ("plans", "plan_stations", "plan_parameters", "compliance_table", "shifts", FOUND)
"""The tables that `plan_option` reads."""


def found_rows(today: Today, options: Mapping[str, Option]) -> pd.DataFrame:
    return pd.DataFrame(
        {"name": list(options), "option": [to_json(today, each) for each in options.values()]}, dtype=str
    )


def found_options(today: Today, tables: Tables, plan: str) -> dict[str, Option]:
    rows = tables.of_plan(FOUND, plan).itertuples() if tables.rows(FOUND) else ()
    return {row.name: from_json(today, row.option) for row in rows}


def plan_option(today: Today, tables: Tables, plan: str, warnings: list[str]) -> Option | None:
    """The plan's own vehicles or, if it picks only stations, the fleet spread over them; None if it has none."""
    if plan == BASELINE:
        return Option() if today.deployment else None
    if found := found_options(today, tables, plan):
        return found[WHOLE]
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
    shifts = tables.of_plan("shifts", plan)
    posts = [
        row.tolist()
        for _, row in tables.of_plan("compliance_table", plan).groupby("free_vehicles")["site_id"]
    ]
    is_study = tables.of_plan("plans", plan)["model"].iloc[0] in MODELS
    return from_layout(
        today,
        stations.groupby("site_id")["vehicles"].sum().to_dict(),
        from_the_peak=is_study,
        on_duty=hours_of_shifts(shifts).sum().astype(int).tolist() if len(shifts) else [],
        posts=posts if is_study else None,  # A study's plan does not take today's table.
        high=stations[stations["level"] == "high"].set_index("site_id")["vehicles"].to_dict(),
        nested=is_nested(tables, plan),
    )


def is_nested(tables: Tables, plan: str) -> bool:
    return any(
        map(json.loads, tables.of_plan("plan_parameters", plan).query("parameter == 'nested'")["value"])
    )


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
