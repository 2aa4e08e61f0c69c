"""`hierarchical`: basic and advanced stations, each with a guarantee on its queue."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from ...data.config.section import Section
from ...data.errors import InputError
from ...models.algorithms import swaps
from ...models.arrays import Floats
from ...models.hierarchical import HierarchicalPlan, Tier, hierarchical
from ...models.outcome import SolverOptions
from ...models.p_median import p_median
from ...models.siting import LARGE_GAP, noted
from ...models.solving.solver import Deadline
from ..city.city import City
from .result import Model, PlanResult, Promise, assignment_rows, formulated, station_rows
from .site_values import by_site, site_values

Servers = Annotated[int, Field(ge=1, le=1000)]
SiteIds = Annotated[list[Annotated[str, Field(coerce_numbers_to_str=True)]], Field(min_length=1)]
Costs = NonNegativeFloat | dict[str, NonNegativeFloat]

_VEHICLES_A_SPREAD_STATION = 4  # A judgement.
_DIVISION = ("low_servers", "high_servers", "low_stations", "high_stations")


class Parameters(Section):
    goal: Literal["max_coverage", "min_cost"] = "max_coverage"
    """Cover the most weight with the given stations or budget, or cover every zone at least cost."""
    low_stations: NonNegativeInt | None = None
    """Most low-tier stations. Default: the fleet's share, or no limit with a `budget` or `min_cost`."""
    high_stations: NonNegativeInt | None = None
    """Most high-tier stations. Default: as for `low_stations`."""
    budget: NonNegativeFloat | None = None
    """Most that the stations may cost. Default: no limit."""
    low_radius_min: PositiveFloat | None = None
    """Driving time from a low station to its zones. Default: the response standard less the delay, widened
    under `min_cost` to reach every zone."""
    high_radius_min: PositiveFloat | None = None
    """Driving time from a high station to its zones. Default: the low radius, or twice it with
    `advanced_need_both`; widened likewise."""
    referral_radius_min: NonNegativeFloat | None = None
    """Driving time from a zone's high station to its low one. Default: the sum of the two radii, or no limit
    without times between sites."""
    low_servers: Servers | None = None
    """Vehicles at each low station. Default: the number that lets the fleet cover most, or under `min_cost`
    the fewest that let every zone be covered."""
    high_servers: Servers | None = None
    """Vehicles at each high station. Default: as for `low_servers`."""
    low_service_min: PositiveFloat | None = None
    """Mean time that a call keeps a low-tier vehicle. Default: the estimated service time."""
    high_service_min: PositiveFloat | None = None
    """Mean time that a call keeps a high-tier vehicle. Default: the estimated service time."""
    advanced_share: Annotated[float, Field(ge=0, le=1)] | None = None
    """Share of calls that need the high tier. Default: the estimate."""
    advanced_need_both: bool | None = None
    """An advanced call takes a vehicle of each tier, as in the study. Otherwise it takes only a high one, as in
    the simulation. Default: false where the fleet is left to be divided between the tiers, else true."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """Least probability that a station's queue is within `queue_limit`."""
    queue_limit: Annotated[int, Field(ge=0, le=1000)] = 2
    """Most calls waiting at a station."""
    nested: bool = False
    """A high station also houses low-tier servers, at no further cost and outside `low_stations`."""
    spread_stations: NonNegativeInt | None = None
    """Stations, of either tier, that must stand spread over the whole territory, so that covering the busy centre
    leaves no district without one. Default: one for every four vehicles, unless a tier's stations, servers or sites,
    the `budget` or `min_cost` is given; then 0, as in the study."""
    low_cost: Costs | None = None
    """Cost of a low station: a number, or a table by site id. Default: `sites.cost`, else 1."""
    high_cost: Costs | None = None
    """Cost of a high station: a number, or a table by site id. Default: twice that of a low one."""
    low_sites: SiteIds | None = None
    """Candidates for a low station. Default: every site."""
    high_sites: SiteIds | None = None
    """Candidates for a high station. Default: every site."""


def solve(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    given = parameters.model_dump(
        include={*_DIVISION, "budget", "low_sites", "high_sites"}, exclude_none=True
    )
    deadline = Deadline(options)
    if parameters.spread_stations is not None or given or parameters.goal == "min_cost":
        return _solve(city, parameters, parameters.spread_stations or 0, deadline)
    result = _solve(city, parameters, city.vehicles // _VEHICLES_A_SPREAD_STATION, deadline)
    if result.outcome.status != "infeasible":
        return result
    result = _solve(city, parameters, 0, deadline)
    return replace(result, outcome=noted(result.outcome, "No stations could be spread over the territory."))


def _with_spread(city: City, parameters: Parameters, count: int, options: SolverOptions) -> list[int]:
    """The required sites, and enough more to make `count`: a p-median in which each zone with demand counts alike."""
    usable = city.site_column("capacity", 1) >= 1
    if parameters.low_sites and parameters.high_sites:
        usable &= np.isin(city.site_ids, parameters.low_sites + parameters.high_sites)
    sites = sorted({*np.flatnonzero(usable).tolist(), *city.required})
    if count <= len(city.required) or not sites:
        return list(city.required)
    part, zones = city.with_sites(sites), city.weight > 0
    minutes = swaps.travel(part.site_zone, zones.astype(float)).cost
    rough = replace(options, method="tuned", gap=LARGE_GAP)
    return [
        sites[site] for site in p_median(minutes, zones, count, required=part.required, options=rough).sites
    ]


def _solve(city: City, parameters: Parameters, spread: int, deadline: Deadline) -> PlanResult:
    low_cost = _costs(city, parameters.low_cost, site_values(city, "cost", None, 1.0), "low_cost")
    low, low_note = _tier(city, parameters, "low", low_cost, None)
    high_cost = _costs(city, parameters.high_cost, 2 * low_cost, "high_cost")
    both = parameters.advanced_need_both
    both = not _needs_fleet(parameters) if both is None else both
    # A high vehicle that comes alone must come as quickly as a low one.
    high, high_note = _tier(city, parameters, "high", high_cost, low.radius_min * (2 if both else 1))
    referral = parameters.referral_radius_min
    if referral is not None and city.site_site is None:
        raise InputError(
            "`referral_radius_min` needs the times between sites. Give `travel.site_site`, or leave it out."
        )
    if referral is None and city.site_site is not None:
        referral = low.radius_min + high.radius_min
    advanced = parameters.advanced_share
    advanced = city.estimate("advanced_share") if advanced is None else advanced
    plan = hierarchical(
        city.site_zone,
        city.calls_per_hour,
        low,
        high,
        goal=parameters.goal,
        weight=city.weight,
        advanced_share=advanced,
        confidence=parameters.confidence,
        queue_limit=parameters.queue_limit,
        site_site=city.site_site,
        referral_radius_min=referral,
        nested=parameters.nested,
        budget=parameters.budget,
        vehicles=city.vehicles if _needs_fleet(parameters) else None,
        capacity=city.site_columns.get("capacity"),
        required=_with_spread(city, parameters, spread, deadline.options(share=0.2)),
        zone_ids=city.zone_ids,
        site_ids=city.site_ids,
        options=deadline.options(),
        advanced_need_both=both,
    )
    used = parameters.model_dump() | {
        "referral_radius_min": referral,
        "advanced_share": advanced,
        "advanced_need_both": both,
        "spread_stations": spread,
    }
    for name, tier in zip(("low", "high"), plan.tiers, strict=True):
        used |= _used(city, name, tier)
    unit = city.weight_unit if parameters.goal == "max_coverage" else "cost"
    outcome = noted(plan.outcome, low_note, high_note)
    return _result(city, plan, PlanResult(outcome, unit, used, formulated=formulated(plan.formulation, city)))


def _needs_fleet(parameters: Parameters) -> bool:
    counts = (parameters.low_stations, parameters.high_stations) if parameters.budget is None else ()
    servers = (parameters.low_servers, parameters.high_servers)
    return parameters.goal == "max_coverage" and None in (*servers, *counts)


def _costs(city: City, given: Costs | None, default: Floats, key: str) -> Floats:
    if not isinstance(given, dict):
        return default if given is None else np.full(len(default), given)
    costs = default.copy()
    costs[city.site_positions(list(given), key)] = list(given.values())
    return costs


def _tier(
    city: City, parameters: Parameters, name: str, cost: Floats, radius: float | None
) -> tuple[Tier, str]:
    """The tier, and a note if its default radius had to grow."""
    given = {key.removeprefix(f"{name}_"): value for key, value in parameters if key.startswith(name)}
    sites = None if given["sites"] is None else city.site_positions(given["sites"], f"{name}_sites")
    radius, note = given["radius_min"] or radius or city.radius_min, ""
    if parameters.goal == "min_cost" and given["radius_min"] is None:
        nearest = city.site_zone[slice(None) if sites is None else sites].min(axis=0)
        if (worst := float(nearest.max(where=np.isfinite(nearest), initial=0))) > radius:
            radius, note = worst, f"The {name} radius was widened to {worst:.3g} min, to reach every zone."
    service = given["service_min"] or city.estimate("service_min")
    return Tier(radius, service, given["servers"], given["stations"], cost, sites), note


def _used(city: City, name: str, tier: Tier) -> dict[str, Any]:
    return {
        f"{name}_radius_min": tier.radius_min,
        f"{name}_service_min": tier.service_min,
        f"{name}_servers": tier.servers,
        f"{name}_stations": tier.stations,
        f"{name}_cost": by_site(city, np.asarray(tier.cost)),
        f"{name}_sites": None if tier.sites is None else [city.site_ids[site] for site in tier.sites],
    }


def _result(city: City, plan: HierarchicalPlan, bare: PlanResult) -> PlanResult:
    if plan.low is None or plan.high is None:
        return bare
    rates = city.calls_per_hour
    covered_share = float(rates[plan.low.site_of_zone >= 0].sum() / rates.sum())
    stations, assignments, metrics = [], [], {"covered_share": covered_share, "cost": plan.cost}
    for name, tier, found in zip(("low", "high"), plan.tiers, (plan.low, plan.high), strict=True):
        stations.append(station_rows(city, found.stations, np.full(len(found.stations), tier.crew), name))
        assignments.append(assignment_rows(city, found.site_of_zone, name))
        metrics[f"{name}_vehicles"] = len(found.stations) * tier.crew
        metrics[f"{name}_limit_calls_per_hour"] = found.limit_per_hour
        metrics[f"{name}_busiest_calls_per_hour"] = float(found.calls_per_hour.max(initial=0))
    tables = {
        "plan_stations": pd.concat(stations, ignore_index=True),
        "plan_assignments": pd.concat(assignments, ignore_index=True),
    }
    promise = Promise("covered_share", covered_share, plan.tiers[0].radius_min)
    return replace(bare, tables=tables, metrics=metrics, promise=promise)


def _as_stored(used: dict[str, Any]) -> dict[str, Any]:
    if "advanced_need_both" in used:
        return {}
    return {"advanced_need_both": True, "spread_stations": 0} | {key: used.get(key) for key in _DIVISION}


MODEL = Model(Parameters, solve, as_stored=_as_stored)
