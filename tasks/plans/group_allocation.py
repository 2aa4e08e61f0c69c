"""The `group_allocation` plan: how many vehicles at each station, when a call may need several."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from ...data.config.section import Section
from ...models import queueing, siting
from ...models.arrays import Floats, Ints
from ...models.group_allocation import Allocation, group_allocation
from ...models.outcome import Outcome, SolverOptions
from ...models.p_median import p_median
from ...models.siting import named, noted
from ...models.solving.solver import Deadline
from ..city.city import City
from . import defaults
from .result import Model, PlanResult, Promise, formulated, nearest_assignment_rows, station_rows

_UNIT = "calls/h answered at once"
_VEHICLES_A_STATION = 3  # A judgement. The Mashhad study has 21 at 7.


class Parameters(Section):
    vehicles: int | None = Field(None, ge=1, le=2000, strict=True)
    """Vehicles to share among the stations. Default: the fleet."""
    max_per_station: int | None = Field(None, ge=1, strict=True)
    """The most vehicles at one station; a site's `capacity` also applies. Default: no limit."""


def solve(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    result = solve_point(city, parameters, options)
    if options.method == "tuned" and result.formulated and result.outcome.objective is not None:
        second = result.formulated.build().solve(Deadline(replace(options, gap=0.0))).outcome
        agrees = second.status != "optimal" or np.isclose(
            second.objective or 0.0, result.outcome.objective, rtol=1e-5, atol=0
        )
        siting.check(agrees, f"the integer program gives {second.objective}, not {result.outcome.objective}")
    return result


def solve_point(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    vehicles = parameters.vehicles or city.vehicles
    used = {"vehicles": vehicles, "max_per_station": parameters.max_per_station}
    limit = np.minimum(city.site_column("capacity", np.inf), parameters.max_per_station or np.inf)
    sites, choice = _stations(city, parameters, limit, replace(options, method="tuned"))
    if not choice.solved:
        return PlanResult(choice, _UNIT, used)
    minutes, limit = city.site_zone[sites], limit[sites]
    routed = np.isfinite(minutes.min(axis=0))
    rates = np.bincount(minutes.argmin(axis=0)[routed], city.calls_per_hour[routed], len(sites))
    service_rate = 60 / city.estimate("service_min")
    found = group_allocation(rates, service_rate, city.group_sizes, vehicles, limit, options=options)
    stated = formulated(found.formulation, city, sites, zones=np.arange(0))
    if not found.outcome.solved:
        return PlanResult(found.outcome, _UNIT, used, formulated=stated)

    curve = _curve(
        found, group_allocation(rates, service_rate, (1.0,), vehicles, limit), city.calls_per_hour.sum()
    )
    point = curve.set_index("vehicles").loc[found.vehicles.sum()]
    metrics = {name: float(value) for name, value in point.items() if str(name).endswith("_share")}
    load: np.ndarray = rates * queueing.mean_group(city.group_sizes) / service_rate
    outcome = noted(
        found.outcome,
        choice.message,
        defaults.left_out(city, ~routed, "no station reaches"),
        _overload_note(city, sites, load, found.vehicles),
        defaults.unplaced_note(vehicles, int(found.vehicles.sum())),
    )
    tables = {
        "plan_stations": station_rows(city, sites, found.vehicles),
        "plan_assignments": nearest_assignment_rows(city, sites),
        "allocation_curve": curve,
    }
    promise = Promise("answered_share", metrics["answered_share"])
    return PlanResult(outcome, _UNIT, used, tables, metrics, promise, stated)


def _stations(
    city: City, parameters: Parameters, limit: Floats, options: SolverOptions
) -> tuple[Ints, Outcome]:
    """Every site that can hold a vehicle. Where nothing is set and the fleet is too small, the best of them."""
    usable, lower = limit >= 1, siting.required_counts(city.required, len(limit))
    sites, vehicles = np.flatnonzero(usable), parameters.vehicles or city.vehicles
    capacity = usable.astype(np.int64)
    if conflict := siting.required_conflict(lower, vehicles, "vehicles", capacity, city.site_ids):
        return sites, Outcome("infeasible", message=conflict)
    if parameters.vehicles or city.sites_given or len(sites) <= vehicles:
        note = (
            "" if usable.all() else f"No capacity at {named('site', np.flatnonzero(~usable), city.site_ids)}."
        )
        return sites, Outcome("optimal", message=note)
    city = city.with_sites(sites.tolist())
    zones, _ = defaults.reachable_zones(city)
    minutes = city.site_zone[:, zones]
    # However the sites are chosen, this many have room for the fleet.
    roomy = int(np.searchsorted(np.sort(limit[sites]).cumsum(), vehicles)) + 1
    to_reach = defaults.fewest_to_reach(city, minutes, options)
    count = max(math.ceil(vehicles / _VEHICLES_A_STATION), len(city.required), roomy, to_reach)
    found = p_median(
        minutes, city.weight[zones], min(count, vehicles), required=city.required, options=options
    )
    if not found.outcome.solved:
        return sites, replace(
            found.outcome, message=found.outcome.message.replace("`stations`", "`vehicles`")
        )
    note = (
        f"{vehicles} vehicles cannot staff all {len(sites)} sites, so {len(found.sites)} stations were chosen "
        "by p-median. Set `sites_from` to choose them yourself."
    )
    return sites[found.sites], Outcome("optimal", message=note)


def _curve(found: Allocation, single: Allocation, calls_per_hour: float) -> pd.DataFrame:
    def share(answered: Floats) -> Floats:
        return answered / calls_per_hour if calls_per_hour else np.ones(len(answered))

    return pd.DataFrame(
        {
            "vehicles": found.fleets,
            "answered_calls_per_hour": found.total(found.curve),
            "answered_share": share(found.total(found.curve)),
            "single_promised_share": share(single.total(single.curve)),
            "single_delivered_share": share(found.total(single.curve)),
        }
    )


def _overload_note(city: City, sites: Ints, load: Floats, vehicles: Ints) -> str:
    if (load < vehicles).all():
        return ""
    needed = np.floor(load).astype(int) + 1
    return (
        f"Overloaded, and counted as answering nothing: {named('station', sites[load >= vehicles], city.site_ids)}. "
        f"Keeping every station below full load takes {needed.sum()} vehicles, up to {needed.max()} at one."
    )


MODEL = Model(Parameters, solve, solve_point)
