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
from ....models.outcome import Outcome
from ....models.search.limits import Limits
from ...city.city import City
from ...scoring.scorer import Bench
from ...workloads.service import Setting
from ..checking import parameters_at
from ..result import PlanResult
from ..solving import plan_output, point_output, solver_options
from .fixed import fixed
from .parameters import Fixed, Roster, Search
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
    return point_output(name, number, point, _make(config, tables, name, plan, point, progress)[0])


def _make(
    config: Config, tables: Tables, name: str, plan: Plan, point: dict[str, Any], progress: Progress
) -> tuple[PlanResult, City]:
    parameters, estimates = parameters_at(name, plan, point)
    setting = Setting.read(config, tables).with_estimates(estimates.model_dump(exclude_none=True))
    city, stations = setting.city, tables.of_plan("plan_stations", plan.sites_from or "")["site_id"].tolist()
    if plan.sites_from and not stations:
        message = f"It takes its sites from plan {plan.sites_from}, which has none. Mend that plan first."
        return PlanResult(Outcome("no_solution", message=message), "", {}), city
    try:
        if plan.weight == "population":
            raise InputError("it is judged on calls, so `weight` does not apply. Remove it.")
        limits = _limits(setting, plan, stations)
        if isinstance(parameters, Fixed):
            result = fixed(setting.stationing, parameters, limits)
        elif isinstance(parameters, Search):
            result = search(Bench(setting), parameters, limits, progress, in_full=not point)
        else:
            assert isinstance(parameters, Roster)
            result = plan_roster(Bench(setting).planning, parameters, limits, solver_options(config))
    except InputError as error:
        raise InputError(f"plan `{name}`: {error}") from None
    if (assigned := result.tables.get("plan_assignments")) is not None:
        timed = assigned.assign(minutes=setting.network.travel.curve.minutes(assigned["minutes"]))
        result = replace(result, tables=result.tables | {"plan_assignments": timed})
    return result, city


def _limits(setting: Setting, plan: Plan, stations: list[str]) -> Limits:
    city, sites = setting.city, np.arange(len(setting.city.site_ids))
    required = np.isin(sites, city.site_positions(plan.required_sites, "required_sites"))
    capacity = city.site_column("capacity", np.inf)
    if (closed := required & (capacity == 0)).any():
        raise InputError(f"required_sites names {city.site_ids[closed.argmax()]!r}, whose capacity is 0.")
    if stations:
        capacity = np.where(
            required | np.isin(sites, city.site_positions(stations, "sites_from")), capacity, 0
        )
    return Limits(setting.stationing.counts, capacity, required.astype(int))
