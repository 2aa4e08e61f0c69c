"""Solves one plan, or one point of its sweep, and turns the result into rows."""

import json
import math
import time
from dataclasses import replace
from typing import Any

import pandas as pd

from ...data.config.project import Config, Plan
from ...data.config.validation import redacted
from ...data.errors import InputError
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...data.schema.network import LEGS
from ...models.outcome import CheckError, Outcome, SolverOptions
from ...models.solving.formulation import TooLargeError
from ..city.city import City
from ..city.loading import load_city, with_weight
from .checking import SweptEstimates, parameters_at
from .registry import MODELS
from .result import PlanResult

SWEEP_TABLES = ("sensitivity", "sensitivity_metrics")


def plan_output(name: str, plan: Plan, result: PlanResult, city: City, seconds: float) -> Output:
    """A result as rows of the plans' tables."""
    outcome, promise = result.outcome, result.promise
    row = {
        "model": plan.model,
        **_outcome_row(outcome),
        "objective_unit": result.objective_unit or None,
        "solve_s": round(seconds, 3),
        "promise": promise and promise.metric,
        "promised": promise and promise.value,
        "promise_radius_min": promise and promise.radius_min,
    }
    weight = {"calls/h": "calls", "people": "population"}.get(city.weight_unit, city.weight_unit)
    settings = plan.model_dump(exclude={"model", "sweep"})
    given = {key: value for key, value in settings.items() if value not in (None, [])}
    parameters = []
    for key, value in (given | result.used | {"weight": weight}).items():
        source = "configured" if key in given else "default"
        parameters.append({"parameter": key, "value": _json(redacted(value)), "source": source})
    frames = result.tables | {
        "plans": pd.DataFrame([row]),
        "plan_parameters": pd.DataFrame(parameters),
        "plan_metrics": _metric_rows(result),
    }
    warnings = []
    # A plan that is given, or found by simulation, never sets out to be proven.
    if outcome.status == "feasible" and outcome.objective is not None and plan.model != "search":
        gap = "no proven bound" if outcome.gap is None else f"a gap of {outcome.gap:.2%}"
        warnings.append(f"Plan {name} is not proven optimal: it stopped with {gap}.")
    return Output({table: frame.assign(plan=name) for table, frame in frames.items()}, warnings)


def solve_point(
    config: Config, tables: Tables, name: str, plan: Plan, number: int, point: dict[str, Any]
) -> Output:
    return point_output(name, number, point, solved(config, tables, name, plan, point, quick=True)[0])


def point_output(name: str, number: int, point: dict[str, Any], result: PlanResult) -> Output:
    """The result at one point of a sweep, as rows of the sweeps' tables."""
    row = {"plan": name, "point": number, "parameters": _json(point), **_outcome_row(result.outcome)}
    if (stations := result.tables.get("plan_stations")) is not None:
        row["open_stations"] = stations["site_id"].nunique()
        row["placed_vehicles"] = stations["vehicles"].sum() if stations["vehicles"].notna().all() else None
    metrics = _metric_rows(result).assign(plan=name, point=number)
    return Output({"sensitivity": pd.DataFrame([row]), "sensitivity_metrics": metrics})


def _metric_rows(result: PlanResult) -> pd.DataFrame:
    return pd.DataFrame({"metric": list(result.metrics), "value": list(result.metrics.values())})


def _outcome_row(outcome: Outcome) -> dict[str, Any]:
    gap = outcome.gap if outcome.gap is not None and math.isfinite(outcome.gap) else None
    return {"status": outcome.status, "objective": outcome.objective, "gap": gap, "message": outcome.message}


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=lambda array: array.tolist())


def without_stations(plan: Plan) -> PlanResult:
    message = f"It takes its sites from plan {plan.sites_from}, which has none. Mend that plan first."
    return PlanResult(Outcome("no_solution", message=message), "", {})


def solver_options(config: Config) -> SolverOptions:
    return SolverOptions(**config.solver.model_dump())


def solved(
    config: Config,
    tables: Tables,
    name: str,
    plan: Plan,
    point: dict[str, Any] | None = None,
    *,
    quick: bool = False,
) -> tuple[PlanResult, City, float]:
    """The result, its city and the seconds taken. A `quick` one has only what a sweep needs."""
    model, point = MODELS[plan.model], point or {}
    parameters, estimates = parameters_at(name, plan, point)
    try:
        city = with_weight(_with_estimates(load_city(config, tables), estimates), plan.weight, tables)
        city = _with_today(city, tables)
        city = replace(
            city, required=tuple(sorted(set(city.site_positions(plan.required_sites, "required_sites"))))
        )
        if plan.sites_from:
            stations = tables.of_plan("plan_stations", plan.sites_from)["site_id"].tolist()
            if not stations:
                return without_stations(plan), city, 0.0
            sites = sorted({*city.site_positions(stations, "sites_from"), *city.required})
            city = replace(city.with_sites(sites), sites_given=True)
        if len(scenarios := tables.of_plan("plan_scenarios", name)):
            city = replace(city, scenarios=scenarios[["scenario", "zone_id", "calls"]])
        start = time.perf_counter()
        try:
            result = ((quick and model.solve_point) or model.solve)(city, parameters, solver_options(config))
        except TooLargeError as error:
            raise InputError(f'{error} for the direct method. Set `solver.method = "tuned"`.') from None
        except CheckError as error:
            message = f"The answer failed its re-check and was withheld: {error}"
            result = PlanResult(Outcome("no_solution", message=message), "", {})
    except InputError as error:
        at = f" at sweep point {_json(point)}" if point else ""
        raise InputError(f"plan `{name}`{at}: {error}") from None
    return result, city, time.perf_counter() - start


def _with_estimates(city: City, swept: SweptEstimates) -> City:
    values = swept.model_dump(exclude_none=True)
    if factor := values.get("travel_factor"):
        scale = factor / city.estimate("travel_factor")
        legs = {leg: getattr(city, leg) * scale for leg in LEGS if getattr(city, leg) is not None}
        city = replace(city, **legs)
    city = city.with_estimates(values)
    if "calls_per_hour" in values:
        city = replace(city, weight=city.calls_per_hour, weight_unit="calls/h")
    return city


def _with_today(city: City, tables: Tables) -> City:
    vehicles = tables.of_plan("deployments", BASELINE).groupby("site_id")["vehicles"].sum()
    if vehicles.empty:
        return city
    today = city.with_sites(city.site_positions(vehicles.index.tolist(), BASELINE))
    columns = today.site_columns | {"current": vehicles.to_numpy(float)}
    return replace(city, today=replace(today, site_columns=columns))
