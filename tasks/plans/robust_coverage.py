"""`robust_coverage`: coverage against cost under uncertainty."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from ...data.config.section import Section
from ...data.errors import InputError
from ...data.readers.values.cells import KnownIds
from ...data.text import suggest
from ...models.arrays import Floats, Ints
from ...models.outcome import SolverOptions
from ...models.robust_coverage import Costs, Front, Scenario, robust_coverage
from ...models.siting import noted
from ...models.solving.solver import Deadline
from ..city.city import City
from .defaults import busy_fraction
from .result import Model, PlanResult, Promise, assignment_rows, formulated, station_rows
from .robust_defaults import Given, Setting, settings
from .site_values import by_site, overruled, site_values

Share = Annotated[float, Field(ge=0, le=1)]
ByPeriod = NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1, max_length=24)]
STATION_COST = 1000.0  # Only a unit: the other default costs are judgements in proportion to it.


class ScenarioParameters(Section):
    name: Annotated[str, Field(min_length=1)]
    """The scenario's name."""
    probability: Annotated[float, Field(gt=0, le=1)]
    """Its probability."""
    demand: PositiveFloat | Annotated[list[PositiveFloat], Field(min_length=1, max_length=24)] = 1.0
    """Factor on the call rates, or one for each period."""
    zones: dict[str, ByPeriod] = {}
    """Further factors on the rates of some zones, by id: one for the whole day, or one for each period."""
    travel: PositiveFloat = 1
    """Factor on the driving times."""
    cost: PositiveFloat = 1
    """Factor on the cost of stations."""


class Parameters(Section):
    vehicles: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Vehicles to place. Default: the fleet."""
    radius_min: PositiveFloat | None = None
    """Driving time within which a station covers a zone. Default: the response standard less the delay."""
    outer_radius_min: PositiveFloat | None = None
    """Driving time within which every zone needs a station. Default: twice the radius, or what it takes."""
    min_share: Share | None = None
    """Least share of the weight within the radius, in every scenario. Default: 0.5, or less if that is too much."""
    reliability: Share | None = None
    """Probability that a station can answer, at a site with no `reliability` of its own. Default: the mean of
    those, else the share of the time that a vehicle is free, and at least 0.1."""
    periods: (
        Literal[1, 2, 3, 4, 6, 8, 12, 24]
        | Annotated[list[NonNegativeFloat], Field(min_length=1, max_length=24)]
        | None
    ) = None
    """Equal parts of the day from midnight: how many, or each one's factor on demand. Default: 3 with a log, else 1."""
    scenarios: Annotated[list[ScenarioParameters], Field(min_length=1, max_length=20)] | None = None
    """Tables of `name`, `probability`, and factors `demand`, `travel` and `cost`. `demand` may list a factor for each
    period, and `zones` adds such factors by zone id. Default: optimistic, normal and pessimistic at 0.25, 0.5 and
    0.25. Their demand is that of the log's quietest, middle and busiest days (0.85, 1 and 1.15 without a week of
    log), and their travel and cost are 0.9, 1 and 1.1."""
    station_cost: NonNegativeFloat | None = None
    """Daily cost of a station at a site with no `cost` of its own. Default: the mean of those, else 1000."""
    trip_cost_per_min: NonNegativeFloat | None = None
    """Cost of a minute's drive to a call. Default: a thousandth of the mean station's cost."""
    unmet_penalty: NonNegativeFloat | None = None
    """Cost of a call that its station fails to answer. Default: a twentieth of the mean station's cost."""
    risk_weight: Annotated[float, Field(ge=0, le=0.5)] = 0.25
    """Weight on the mean absolute deviation of the cost. Above 0.5 it would pay to make cheap scenarios dearer."""
    station_limit_per_hour: PositiveFloat | list[NonNegativeFloat] | dict[str, ByPeriod] | None = None
    """Most calls per hour for one station, for fairness between crews: a number, a list by period, or a table of
    either by site id. Default: no limit."""
    points: Annotated[int, Field(ge=2, le=100)] = 5
    """Evenly spaced cost limits, both ends included."""
    budget: NonNegativeFloat | None = None
    """The plan is the point of most coverage within this cost. Default: the knee of the front."""
    per_scenario_sites: bool = False
    """Let stations and vehicles differ by scenario. The likeliest scenario's are published as the plan."""
    split_demand: bool = True
    """Let several stations share a zone's calls."""

    @field_validator("scenarios")
    @classmethod
    def _whole(cls, scenarios: list[ScenarioParameters] | None) -> list[ScenarioParameters] | None:
        if scenarios and abs((total := sum(s.probability for s in scenarios)) - 1) > 0.011:
            raise ValueError(f"the probabilities must sum to 1, not {total:g}")
        if scenarios and len({s.name for s in scenarios}) < len(scenarios):
            raise ValueError("two scenarios have the same name")
        return scenarios


def solve(city: City, parameters: Parameters, options: SolverOptions) -> PlanResult:
    deadline, vehicles = Deadline(options), parameters.vehicles or city.vehicles
    radius = parameters.radius_min or city.radius_min
    free = max(1 - busy_fraction(city, vehicles), 0.1)
    reliability = site_values(city, "reliability", parameters.reliability, free)
    costs, periods = _costs(city, parameters), parameters.periods
    if periods is None and _differs_by_period(parameters):
        raise InputError("a list by period needs `periods`. Set that to their number, or to their factors.")
    count = len(periods) if isinstance(periods, list) else periods or 1
    limits = _limits(city, parameters, count)
    given = Given(
        parameters.outer_radius_min, parameters.min_share, periods, _scenarios(city, parameters, count)
    )
    for setting in settings(city, given, vehicles, radius):
        front = robust_coverage(
            city.site_zone[:, setting.zones],
            city.calls_per_hour[setting.zones],
            vehicles,
            60 * city.offered_load / city.estimate("calls_per_hour"),
            radius,
            setting.outer_radius_min,
            weight=city.weight[setting.zones],
            min_share=setting.min_share,
            reliability=reliability,
            scenarios=[_in_zones(scenario, setting.zones) for scenario in setting.scenarios],
            periods=setting.periods,
            costs=costs,
            capacity=city.site_columns.get("capacity"),
            station_limit_per_hour=limits,
            per_scenario_sites=parameters.per_scenario_sites,
            split_demand=parameters.split_demand,
            points=parameters.points,
            budget=parameters.budget,
            required=city.required,
            zone_ids=[city.zone_ids[zone] for zone in setting.zones],
            site_ids=city.site_ids,
            options=deadline.options(),
        )
        if front.points or front.outcome.status != "infeasible":
            break
    used = parameters.model_dump() | {
        "vehicles": vehicles,
        "radius_min": radius,
        "outer_radius_min": setting.outer_radius_min,
        "min_share": setting.min_share,
        "reliability": by_site(city, reliability),
        "periods": setting.periods,
        "scenarios": _used_scenarios(parameters, setting.scenarios),
        "station_cost": by_site(city, np.asarray(costs.station)),
        "trip_cost_per_min": costs.trip_per_min,
        "unmet_penalty": costs.unmet_penalty,
    }
    outcome = noted(
        front.outcome,
        *setting.notes,
        overruled(city, "cost", parameters.station_cost, "station_cost"),
        overruled(city, "reliability", parameters.reliability, "reliability"),
    )
    bare = PlanResult(
        outcome, city.weight_unit, used, formulated=formulated(front.formulation, city, zones=setting.zones)
    )
    return _result(city, front, setting, parameters.per_scenario_sites, bare) if front.points else bare


def _differs_by_period(parameters: Parameters) -> bool:
    limits = parameters.station_limit_per_hour
    given = list(limits.values()) if isinstance(limits, dict) else [limits]
    for scenario in parameters.scenarios or ():
        given += [scenario.demand, *scenario.zones.values()]
    return any(isinstance(value, list) for value in given)


def _by_period(value: float | list[float], periods: int, key: str) -> Floats:
    if isinstance(value, list) and len(value) != periods:
        raise InputError(f"{key} lists {len(value)} values, but there are {periods} `periods`.")
    return np.broadcast_to(value, periods).astype(float)


def _scenarios(city: City, parameters: Parameters, periods: int) -> list[Scenario] | None:
    if parameters.scenarios is None:
        return None
    total = sum(scenario.probability for scenario in parameters.scenarios)
    return [
        Scenario(s.name, s.probability / total, _demand(city, s, periods), s.travel, s.cost)
        for s in parameters.scenarios
    ]


def _demand(city: City, scenario: ScenarioParameters, periods: int) -> float | Floats:
    if not scenario.zones and not isinstance(scenario.demand, list):
        return scenario.demand
    known, key = KnownIds(city.zone_ids), f"scenario {scenario.name!r}"
    factors = np.outer(
        _by_period(scenario.demand, periods, f"`demand` of {key}"), np.ones(len(city.zone_ids))
    )
    for zone, factor in scenario.zones.items():
        if known.place(zone) < 0:
            raise InputError(f"{key} names {zone!r}, which is not a zone. {suggest(zone, city.zone_ids)}")
        factors[:, known.place(zone)] *= _by_period(factor, periods, f"zone {zone!r} of {key}")
    return factors


def _in_zones(scenario: Scenario, zones: Ints) -> Scenario:
    if isinstance(scenario.demand, np.ndarray):
        return replace(scenario, demand=scenario.demand[:, zones])
    return scenario


def _used_scenarios(parameters: Parameters, scenarios: list[Scenario]) -> list[dict[str, Any]]:
    """Factors by zone stay as they were given."""
    used = [dict(vars(scenario)) for scenario in scenarios]
    for row, given in zip(used, parameters.scenarios or (), strict=False):
        row |= {"demand": given.demand} | given.model_dump(include={"zones"}, exclude_defaults=True)
    return used


def _costs(city: City, parameters: Parameters) -> Costs:
    stations = site_values(city, "cost", parameters.station_cost, STATION_COST)
    typical = float(stations.mean()) or STATION_COST
    trip, penalty = parameters.trip_cost_per_min, parameters.unmet_penalty
    trip = typical / 1000 if trip is None else trip
    penalty = typical / 20 if penalty is None else penalty
    return Costs(stations, trip, penalty, parameters.risk_weight)


def _limits(city: City, parameters: Parameters, periods: int) -> Floats:
    given, key = parameters.station_limit_per_hour, "station_limit_per_hour"
    limits = np.full((periods, len(city.site_ids)), np.inf)
    if isinstance(given, dict):
        for site, limit in zip(city.site_positions(list(given), key), given.values(), strict=True):
            limits[:, site] = _by_period(limit, periods, f"`{key}` at {city.site_ids[site]!r}")
    elif given is not None:
        limits[:] = _by_period(given, periods, f"`{key}`")[:, None]
    return limits


def _result(city: City, front: Front, setting: Setting, per_scenario: bool, bare: PlanResult) -> PlanResult:
    likeliest = int(np.argmax([scenario.probability for scenario in setting.scenarios]))
    names = [scenario.name for scenario in setting.scenarios] if per_scenario else ["all"]
    points, ends = front.points, {"cost": front.points[0], "coverage": front.points[-1]}
    along_front = {
        "point": range(len(points)),
        "cost": [point.cost for point in points],
        "coverage": [point.coverage for point in points],
        "chosen": [n == front.chosen for n in range(len(points))],
        "open_stations": [(point.vehicles[likeliest] > 0).sum() for point in points],
        "status": [point.outcome.status for point in points],
        "gap": [point.outcome.gap for point in points],
    }
    stations = [
        (n, name, city.site_ids[site], point.vehicles[k, site])
        for n, point in enumerate(points)
        for k, name in enumerate(names)
        for site in np.flatnonzero(point.vehicles[k])
    ]
    payoffs = [(name, end.cost, end.coverage) for name, end in ends.items()]
    tables = {
        "pareto_front": pd.DataFrame(along_front),
        "pareto_stations": pd.DataFrame(stations, columns=["point", "scenario", "site_id", "vehicles"]),
        "payoff_table": pd.DataFrame(payoffs, columns=["optimised", "cost", "coverage"]),
    }
    if front.chosen is None:
        return replace(bare, tables=tables)
    point, rates = points[front.chosen], city.calls_per_hour
    sites, site_of_zone = np.flatnonzero(point.vehicles[likeliest]), np.full(len(rates), -1)
    site_of_zone[setting.zones] = point.site_of_zone[likeliest]
    tables["plan_stations"] = station_rows(city, sites, point.vehicles[likeliest, sites])
    tables["plan_assignments"] = assignment_rows(city, site_of_zone)
    share = point.covered_share * float(rates[setting.zones].sum() / rates.sum())
    metrics = {
        "cost": point.cost,
        "lowest_scenario_cost": float(point.scenario_costs.min()),
        "highest_scenario_cost": float(point.scenario_costs.max()),
        "covered_share": share,
    }
    return replace(
        bare, tables=tables, metrics=metrics, promise=Promise("covered_share", share, bare.used["radius_min"])
    )


MODEL = Model(Parameters, solve)
