"""Turns a plan's stations into a fleet that can be simulated."""

import json

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.outcome import SolverOptions
from ...models.p_median import p_median
from ...models.simulation import Deployment
from ..plans.city import City
from ..plans.loading import load_city
from ..plans.result import station_rows
from .workload import Network

# The baseline only stands in for today's deployment, so it need not be proven to the last digit.
_BASELINE_GAP = 0.005


def spread_by_load(city: City, sites: NDArray[np.int64], vehicles: int) -> NDArray[np.int64]:
    """Vehicles for each site: one each, then each next one where the demand per vehicle is highest.

    With fewer vehicles than sites the busiest get one. A site's capacity is kept, even if some are left over.
    """
    minutes = city.site_zone[sites]
    reached = np.isfinite(minutes).any(axis=0)
    share = city.weight if city.demand_share is None else city.demand_share
    load = np.bincount(minutes.argmin(axis=0)[reached], share[reached], minlength=len(sites))
    room = city.site_column("capacity", np.inf)[sites]
    counts = np.zeros(len(sites), dtype=int)
    for _ in range(int(min(vehicles, room.sum()))):
        claim = np.where(counts == 0, load.sum() + 1 + load, load / np.maximum(counts, 1))
        counts[np.where(counts < room, claim, -1).argmax()] += 1
    return counts


def baseline(config: Config, tables: Tables) -> Output:
    """Today's deployment where the sites give it, else the fleet spread over a p-median."""
    city = load_city(config, tables, "base_travel_times")
    current = city.site_column("current", 0).astype(int)
    if current.any():
        sites, vehicles = np.flatnonzero(current), current[current > 0]
    elif "vehicles" in city.estimates:
        usable = np.flatnonzero(city.site_column("capacity", 1) > 0)
        minutes = city.site_zone[usable]
        finite = np.isfinite(minutes)
        # A long finite time in place of "unreachable" always leaves an answer.
        minutes = np.where(finite, minutes, 10 * minutes[finite].max(initial=1))[:, finite.any(axis=0)]
        options = SolverOptions(config.solver.name, config.solver.time_limit_s, _BASELINE_GAP)
        weight = city.weight[finite.any(axis=0)]
        found = p_median(minutes, weight, min(city.vehicles, len(usable)), options=options)
        sites = usable[np.asarray(found.sites, dtype=int)]
        vehicles = spread_by_load(city, sites, city.vehicles)
    else:
        return Output()
    return Output({"deployments": station_rows(city, sites, vehicles).assign(plan=BASELINE)})


def deploy_plan(config: Config, tables: Tables, plan: str) -> Output:
    """The plan's own vehicles or, if it picks only stations, the fleet spread over them."""
    stations = tables.of_plan("plan_stations", plan)
    if stations.empty:
        return Output()
    output = Output()
    if stations["vehicles"].isna().any():
        city = load_city(config, tables)
        if "vehicles" not in city.estimates:
            return output
        sites = np.array(city.site_positions(stations["site_id"].tolist(), plan))
        stations["vehicles"] = spread_by_load(city, sites, city.vehicles)
        if (placed := stations["vehicles"].sum()) < city.vehicles:
            output.warnings.append(
                f"The stations of plan {plan} hold only {placed} of {city.vehicles} vehicles."
            )
    output.tables["deployments"] = stations[stations["vehicles"] > 0]
    return output


def to_deployment(stations: pd.DataFrame, tables: Tables, network: Network) -> Deployment | None:
    """`stations` are one plan's rows of `deployments`."""
    if stations.empty:
        return None
    plan = stations["plan"].iloc[0]
    table, parameters = tables.of_plan("compliance_table", plan), tables.of_plan("plan_parameters", plan)
    vehicles = stations.loc[stations.index.repeat(stations["vehicles"])]
    homes = tuple(network.positions("site", vehicles["site_id"]).tolist())
    posts = tuple(
        tuple(network.positions("site", row["site_id"]).tolist()) for _, row in table.groupby("free_vehicles")
    )
    nested = any(json.loads(value) for value in parameters.loc[parameters["parameter"] == "nested", "value"])
    return Deployment(homes, posts or None, tuple(pd.Series(vehicles["level"] == "high").tolist()), nested)
