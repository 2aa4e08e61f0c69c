"""Fills the report's template from a version's tables."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from ...data.display import number
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..findings import SAMPLES, findings
from . import charts
from .maps import BaseMap, demand_shading, plan_shading

_DURATIONS = {
    "service_min": "Service: dispatch to available",
    "response_min": "Response: call to first arrival",
    "delay_min": "Delay: call to setting off",
    "drive_min": "Drive to the scene",
    "on_scene_min": "Time on scene",
    "at_hospital_min": "Time at the hospital",
}
_UNITS = {
    "_min": "min",
    "_per_hour": "calls/h",
    "_h": "h",
    "_share": "0 to 1",
    "vehicles": "vehicles",
    "_load": "vehicles",
    "_size": "vehicles",
}
_PROMISES = {
    "covered_share": "calls with a vehicle in reach",
    "answered_share": "calls answered without waiting",
    "mean_travel_min": "mean drive",
    "worst_travel_min": "longest drive",
    "mean_response_min": "mean response",
}


def render_report(tables: Tables, manifest: dict[str, Any]) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": number,
        "with_code": _with_code,
        "shortened": _shortened,
        "unit": _unit,
        "zip": zip,
        "fixed": lambda value, spec=".2f": "" if value is None else format(value, spec),
    }
    environment.globals["rows"] = lambda name, plan=None: _rows(tables, name, plan)
    scores = tables.frame("plan_scores").sort_values("mean_response_min", kind="stable")
    compared = scores[~scores["overloaded"]].dropna(subset="difference_min")
    return environment.get_template("report.html.j2").render(
        manifest=manifest,
        config=manifest["config"],
        sentences=findings(tables),
        changes=[],
        estimates={row["name"]: row for row in _rows(tables, "estimates")},
        scores=sorted(_rows(tables, "plan_scores"), key=lambda row: list(scores["plan"]).index(row["plan"])),
        comparison=charts.comparison(compared) if (compared["plan"] != BASELINE).any() else None,
        samples=SAMPLES,
        promises=_PROMISES,
        **_maps(tables, list(scores["plan"]), manifest["config"]["standards"]["response_min"]),
        **_plan_figures(tables),
        **_distributions(tables),
        set_aside=tables.frame("quarantine").groupby(["input", "action", "reason"]).size().to_dict(),
    )


def _with_code(message: str) -> Markup:
    """Messages name config keys in backticks. Everything else in them stays text."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def _shortened(value: str) -> str:
    """A parameter's JSON, with its numbers cut to four figures."""
    rounded = json.loads(value, parse_float=lambda digits: float(f"{float(digits):.4g}"))
    text = json.dumps(rounded, ensure_ascii=False)
    return text if len(text) <= 300 else text[:300] + "…"


def _unit(estimate: str) -> str:
    return next((unit for ending, unit in _UNITS.items() if estimate.endswith(ending)), "ratio")


def _rows(tables: Tables, name: str, plan: str | None = None) -> list[dict[str, Any]]:
    return [row for row in tables.arrow(name).to_pylist() if plan is None or row["plan"] == plan]


def _maps(tables: Tables, ranked: list[str], standard_min: float) -> dict[str, Any]:
    if not BaseMap.possible(tables):
        return {"base": None}
    base, maps = BaseMap(tables), []
    for plan in dict.fromkeys([*ranked, *tables.frame("plan_stations")["plan"]]):
        vehicles = tables.of_plan("deployments", plan).groupby("site_id")["vehicles"].sum()
        if vehicles.empty:
            vehicles = tables.of_plan("plan_stations", plan).groupby("site_id")["vehicles"].sum(min_count=1)
        shading = plan_shading(base, tables, plan, standard_min)
        maps.append({"plan": plan, "stations": base.markers("site", vehicles), "shading": shading})
    return {
        "base": base,
        "demand": demand_shading(base, tables),
        "candidates": base.markers("site", None),
        "maps": maps,
    }


def _plan_figures(tables: Tables) -> dict[str, Any]:
    units = tables.frame("plans").set_index("plan")["objective_unit"].fillna("objective")

    def by_plan(name: str) -> Any:
        return tables.frame(name).groupby("plan", sort=False)

    return {
        "posts": {plan: _posts_grid(rows) for plan, rows in by_plan("compliance_table")},
        "fronts": {plan: charts.pareto(rows, units[plan]) for plan, rows in by_plan("pareto_front")},
        "sweeps": {plan: charts.sensitivity(rows, units[plan]) for plan, rows in by_plan("sensitivity")},
    }


def _posts_grid(posts: pd.DataFrame) -> dict[str, Any]:
    """Sites by numbers of free vehicles, the site that is filled first on top."""
    grid = pd.crosstab(posts["site_id"], posts["free_vehicles"])
    order = sorted(grid.index, key=lambda site: ((grid.loc[site] > 0).idxmax(), -grid.loc[site].sum()))
    return {"free": list(grid.columns), "sites": {site: grid.loc[site].tolist() for site in order}}


def _distributions(tables: Tables) -> dict[str, Any]:
    bins = tables.frame("duration_histograms").groupby("name", sort=False)
    return {
        "weekly": charts.weekly_rates(tables.frame("hourly_rates")) if tables.rows("hourly_rates") else None,
        "histograms": {_DURATIONS[str(name)]: charts.histogram(rows) for name, rows in bins},
    }
