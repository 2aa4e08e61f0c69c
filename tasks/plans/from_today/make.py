"""Makes a `fixed`, `search` or `roster` plan, or one point of its sweep."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....data.config.project import Config, Plan
from ....data.errors import InputError
from ....data.output import Output
from ....data.parquet import Tables
from ....models.search.limits import Limits
from ...city.city import City
from ...workloads.service import Service
from ...workloads.sharing import shared_service
from ..checking import parameters_at
from ..from_today_parameters import Fixed, Roster, Search
from ..result import PlanResult
from ..solving import plan_output, point_output, solver_options, without_stations
from .crew_grid import CrewGrid
from .fixed import fixed
from .roster import plan_roster
from .search import search

Progress = Callable[[str], None]


def make_plan(
    config: Config, tables: Tables, name: str, plan: Plan, progress: Progress = lambda _: None
) -> Output:
    start = time.perf_counter()
    result, city = _make(config, tables, name, plan, {}, progress)
    return plan_output(name, plan, result, city, time.perf_counter() - start)


def make_point(
    config: Config,
    tables: Tables,
    name: str,
    plan: Plan,
    number: int,
    point: dict[str, Any],
    progress: Progress = lambda _: None,
) -> Output:
    result, _ = _make(config, tables, name, plan, point, progress)
    return point_output(name, number, point, result)


def _make(
    config: Config, tables: Tables, name: str, plan: Plan, point: dict[str, Any], progress: Progress
) -> tuple[PlanResult, City]:
    parameters, estimates = parameters_at(name, plan, point)
    service = shared_service(config, tables).with_estimates(estimates.model_dump(exclude_none=True))
    stations = tables.of_plan("plan_stations", plan.sites_from or "")["site_id"].tolist()
    if plan.sites_from and not stations:
        return without_stations(plan), service.city
    try:
        if plan.weight == "population":
            raise InputError("it is judged on calls, so `weight` does not apply. Remove it.")
        limits = _limits(service, plan, stations)
        if isinstance(parameters, Fixed):
            result = fixed(service.today, parameters, limits)
        elif isinstance(parameters, Search):
            result = search(service, parameters, limits, progress, in_full=not point)
        else:
            assert isinstance(parameters, Roster)
            result = plan_roster(service, parameters, limits, solver_options(config), anywhere=bool(stations))
    except InputError as error:
        raise InputError(f"plan `{name}`: {error}") from None
    if (assigned := result.tables.get("plan_assignments")) is not None:
        expected = service.network.travel.curve.minutes(assigned["minutes"])
        result = replace(
            result, tables=result.tables | {"plan_assignments": assigned.assign(minutes=expected)}
        )
    return result, service.city


def _limits(service: Service, plan: Plan, stations: list[str]) -> Limits:
    city = service.city
    sites = np.arange(len(city.site_ids))
    required = np.isin(sites, city.site_positions(plan.required_sites, "required_sites"))
    capacity = city.site_column("capacity", np.inf)
    if (closed := required & (capacity == 0)).any():
        raise InputError(f"required_sites names {city.site_ids[closed.argmax()]!r}, whose capacity is 0.")
    if stations:
        usable = required | np.isin(sites, city.site_positions(stations, "sites_from"))
        capacity = np.where(usable, capacity, 0)
    return Limits(CrewGrid(service.today).today, capacity, required.astype(int))
