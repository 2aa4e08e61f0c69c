"""`fleet_sizing`: the cheapest stations and fleet that keep the standards."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...data.config.inputs import RequiredTable
from ...data.config.section import Section
from ...data.errors import InputError
from ...models.arrays import Ints
from ...models.fleet_sizing import FleetPlan, Standards, draw_scenarios, fleet_sizing
from ...models.outcome import SolverOptions
from ...models.siting import noted
from ...models.solving.formulation import TooLargeError
from ...models.solving.solver import Deadline
from ..city.city import City
from . import fleet_defaults
from .result import Model, PlanResult, Promise, formulated, nearest_assignment_rows, station_rows
from .site_values import blank_value, by_site, overruled, site_values

LEAST_SERVICE_LEVEL = 0.5  # A judgement.
"""The default service level gives way to the time standards down to this."""
VEHICLE_PER_STATION_COST = 3.8  # The Hamadan study's prices: 3.8 billion tomans against 1.
FRESH_SCENARIOS = 100  # As many as that study plans on.
MAX_CELLS = 50_000_000


class Parameters(Section):
    scenarios: (
        Annotated[int, Field(ge=1, le=100_000, strict=True)]
        | Annotated[str, Field(min_length=1)]
        | RequiredTable
    ) = 100
    """How many scenarios to draw, or a table of `scenario,zone_id,calls`: its path, or `database` and `query`."""
    window_min: PositiveFloat | None = None
    """Length of a scenario, in which a vehicle takes one call. Default: the mean service time."""
    demand_factor: Annotated[float, Field(gt=0, le=100)] | None = None
    """Factor on the call rates in drawn scenarios. Default: that of the busiest quarter of the day, which the
    fleet must get through; 1 without a log, or beside a table of scenarios. The study's is 1."""
    service_level: Annotated[float, Field(gt=0, le=1)] | None = None
    """Least share of calls served. Default: that of a fleet which keeps up with its queue, and at least 0.9; less
    where no fleet could then keep the time standards."""
    response_min: PositiveFloat | None = None
    """Most mean time from call to arrival. Default: `standards.response_min`, or the logged mean if that is
    lower, less the wait for a free vehicle; more where the sites do not allow that."""
    treatment_min: PositiveFloat | None = None
    """Most mean time from call to handover. Default: `standards.treatment_min`; none without hospitals."""
    station_cost: NonNegativeFloat | None = None
    """Cost of a station at a site with no `cost` of its own. Default: the mean of those, else 1."""
    vehicle_cost: PositiveFloat | None = None
    """Cost of a vehicle. Default: 3.8 times the mean cost of a station."""
    vehicle_area_m2: NonNegativeFloat = 24
    """Floor area for each vehicle, priced by `sites.area_cost`."""
    average_over: Literal["served", "all"] = "served"
    """The calls that the two means divide by. Under `all` an unserved call counts as zero minutes."""


def solve(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    deadline = Deadline(options)
    factor = parameters.demand_factor or (
        float(fleet_defaults.daily_factors(city).max()) if isinstance(parameters.scenarios, int) else 1.0
    )
    planning, fresh, window = _scenarios(city, parameters, factor)
    has_hospitals = city.zone_hospital is not None and city.zone_hospital.size > 0
    responses = [parameters.response_min] if parameters.response_min else fleet_defaults.responses_min(city)
    standards = Standards(
        parameters.service_level or fleet_defaults.service_level(city, planning),
        responses[0],
        (parameters.treatment_min or city.treatment_min) if has_hospitals else None,
        parameters.average_over,
    )
    after_arrival = np.zeros(len(city.zone_ids))
    if city.zone_hospital is not None and has_hospitals:
        after_arrival = (
            city.estimate("on_scene_min") + city.zone_hospital.min(axis=1) + city.estimate("handover_min")
        )
    station_cost = site_values(city, "cost", parameters.station_cost, 1.0)
    vehicle_cost = parameters.vehicle_cost or VEHICLE_PER_STATION_COST * (float(station_cost.mean()) or 1.0)
    area_cost = parameters.vehicle_area_m2 * site_values(city, "area_cost", None, 0.0)

    def solved(standards: Standards) -> FleetPlan:
        try:
            return fleet_sizing(
                city.site_zone,
                planning,
                standards,
                delay_min=city.estimate("delay_min"),
                after_arrival_min=after_arrival,
                station_cost=station_cost,
                vehicle_cost=vehicle_cost + area_cost,
                capacity=city.site_columns.get("capacity"),
                required=city.required,
                fresh_scenarios=fresh,
                site_ids=city.site_ids,
                options=deadline.options(),
            )
        except TooLargeError:
            raise
        except ValueError as error:
            raise InputError(f"{error}.") from None

    plan, notes = solved(standards), [overruled(city, "cost", parameters.station_cost, "station_cost")]
    for response in responses[1:]:
        if plan.outcome.status == "infeasible":
            standards = replace(standards, response_min=response)
            plan = solved(standards)
    if parameters.response_min is None and standards.response_min > city.response_min:
        notes.append(
            f"No fleet was found to keep the standard of {city.response_min:g} min, so `response_min` was raised "
            f"to {standards.response_min:.3g}."
        )
    # At the very limit every site would have to open, so the lowered level keeps clear of it.
    level = math.floor((plan.highest_service_level or 0) * 20 - 0.5) / 20
    if parameters.service_level is None and level >= LEAST_SERVICE_LEVEL:
        notes.append(
            f"No fleet serves {standards.service_level:.1%} of calls within the time standards, so the service "
            f"level was lowered to {level:.0%}."
        )
        standards = replace(standards, service_level=level)
        plan = solved(standards)
    if not has_hospitals:
        notes.append("There are no times to hospitals, so the treatment standard was dropped.")
    used = parameters.model_dump() | vars(standards)
    used |= {
        "window_min": window,
        "demand_factor": factor,
        "station_cost": by_site(city, station_cost),
        "vehicle_cost": vehicle_cost,
    }
    if isinstance(parameters.scenarios, RequiredTable):
        used["scenarios"] = parameters.scenarios.given()
    bare = PlanResult(
        noted(plan.outcome, *notes), "cost", used, formulated=formulated(plan.formulation, city)
    )
    if city.today is not None:
        bare.metrics["today_cost"] = _todays_cost(city, city.today, parameters, vehicle_cost)
    return _result(city, plan, bare)


def _todays_cost(city: City, today: City, parameters: Parameters, vehicle_cost: float) -> float:
    """The objective of the baseline's stations and vehicles, whether or not they keep the standards."""
    stations = today.site_column("cost", blank_value(city, "cost", parameters.station_cost, 1.0))
    area_cost = today.site_column("area_cost", blank_value(city, "area_cost", None, 0.0))
    floor = parameters.vehicle_area_m2 * area_cost
    return float(stations.sum() + (vehicle_cost + floor) @ today.site_columns["current"])


def _scenarios(city: City, parameters: Parameters, factor: float) -> tuple[Ints, Ints, float | None]:
    """The scenarios to plan on, fresh ones for the re-test, and the window where one is known."""
    planning_rng, fresh_rng = np.random.default_rng(city.seed).spawn(2)
    if isinstance(parameters.scenarios, int):
        window = parameters.window_min or city.estimate("service_min")
        _check_size(parameters.scenarios, city)
        planning = draw_scenarios(factor * city.calls_per_hour, window, parameters.scenarios, planning_rng)
    else:
        planning = _given_scenarios(
            city, parameters.scenarios if isinstance(parameters.scenarios, str) else "`scenarios`"
        )
        known = parameters.window_min or city.estimates.get("service_min")
        if known is None or "calls_per_hour" not in city.estimates:
            # With no rate to draw from, the table's own mean stands in.
            return planning, draw_scenarios(planning.mean(axis=0), 60, FRESH_SCENARIOS, fresh_rng), known
        window = known
    if not planning.any():
        raise InputError("the scenarios hold no calls. Raise `scenarios` or `window_min`.")
    fresh = draw_scenarios(
        factor * city.calls_per_hour, window, max(len(planning), FRESH_SCENARIOS), fresh_rng
    )
    return planning, fresh, window


def _check_size(scenarios: int, city: City) -> None:
    if scenarios * len(city.zone_ids) > MAX_CELLS:
        raise InputError(f"`scenarios` is too large: use at most {MAX_CELLS // len(city.zone_ids):,} here.")


def _given_scenarios(city: City, path: str) -> Ints:
    table = city.scenarios
    if table is None or not table["calls"].sum() > 0:
        raise InputError(f"{path} holds no calls. It needs rows of `scenario,zone_id,calls`.")
    zone, calls = pd.Index(city.zone_ids).get_indexer(table["zone_id"]), table["calls"].to_numpy(dtype=float)
    is_count = np.isfinite(calls) & (calls >= 0) & (calls == np.floor(calls))
    for bad, fault in (
        (zone < 0, "that is not one of the zones"),
        (~is_count, "calls must be a whole number, 0 or more"),
    ):
        if bad.any():
            row = table.iloc[int(bad.argmax())]
            raise InputError(f"{path}, scenario {row['scenario']}, zone {row['zone_id']!r}: {fault}.")
    scenario, names = pd.factorize(table["scenario"], sort=True, use_na_sentinel=False)
    _check_size(len(names), city)
    matrix = np.zeros((len(names), len(city.zone_ids)), dtype=np.int64)
    np.add.at(matrix, (scenario, zone), np.minimum(calls, 1e9).astype(np.int64))
    return matrix


def _result(city: City, plan: FleetPlan, bare: PlanResult) -> PlanResult:
    if plan.planned is None or plan.fresh is None:
        return bare
    sites = np.flatnonzero(plan.vehicles)
    figures: dict[str, float | None] = {"vehicles": int(plan.vehicles.sum()), "stations": len(sites)}
    for prefix, found in (("", plan.planned), ("fresh_", plan.fresh)):
        figures[f"{prefix}served_share"] = found.served_share
        figures[f"{prefix}mean_response_min"] = found.response_min
        figures[f"{prefix}mean_treatment_min"] = found.treatment_min
    figures["fresh_keeps_standards"] = float(plan.fresh.keeps_standards)
    notes = []
    if not plan.fresh.keeps_standards:
        share = plan.fresh.served_share
        notes.append(f"On fresh scenarios it serves only {share:.1%} of calls within the time standards.")
    if coping := fleet_defaults.coping_fleet(city):
        figures["busy_fraction"] = city.offered_load / plan.vehicles.sum()
        if city.offered_load >= plan.vehicles.sum():
            notes.append(f"With queueing it is overloaded: calls keep {city.offered_load:.1f} vehicles busy.")
        if coping > plan.vehicles.sum():
            few = f"{fleet_defaults.WAITING_SHARE:.0%}"
            notes.append(f"It takes {coping} vehicles for under {few} of calls to wait at the daily peak.")
    outcome = noted(bare.outcome, *notes)
    tables = {
        "plan_stations": station_rows(city, sites, plan.vehicles[sites]),
        "plan_assignments": nearest_assignment_rows(city, sites),
    }
    metrics = {name: float(value) for name, value in figures.items() if value is not None}
    promise = Promise("mean_response_min", metrics["mean_response_min"])
    return replace(bare, outcome=outcome, tables=tables, metrics=metrics | bare.metrics, promise=promise)


def _as_stored(used: dict[str, Any]) -> dict[str, Any]:
    if "demand_factor" in used:
        return {}
    return {"demand_factor": 1.0} | {
        key: used[key] for key in ("service_level", "response_min") if key in used
    }


MODEL = Model(Parameters, solve, as_stored=_as_stored)
