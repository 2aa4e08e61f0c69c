"""Each plan's own figures, and the distributions that the analyst checks."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import pandas as pd

from ...data.display import number, shortened
from ...data.schema.evaluation import BASELINE, DAYS
from ...data.text import percent
from ..findings.reading import Reading, Row
from ..plans.registry import PARAMETERS
from . import glossary
from .charts import BLUE, COLOURS, DASHES, GREY, RED, SKY, Chart, Series, chart
from .words import spoken

# What each study plots against its settings. None is the objective.
_PLOTTED: dict[str, tuple[str | None, ...]] = {
    "compliance_table": ("expected_covered_share",),
    "group_allocation": ("answered_share",),
    "hierarchical": ("covered_share",),
    "robust_coverage": (None, "cost"),
}


def plan_charts(report: Reading, plan: Row) -> list[Chart]:
    name, unit = plan["plan"], plan["objective_unit"] or "its own measure"
    charts = [
        _front(report.rows("pareto_front", name), unit),
        _allocation(report.rows("allocation_curve", name)),
        _states(report.rows("compliance_states", name)),
        _limits(report, name) if plan["model"] == "compliance_table" else None,
        _timeline(report, name),
        *_sweeps(report, plan, unit),
    ]
    return [found for found in charts if found]


def _column(rows: list[Row], name: str) -> list[Any]:
    return [row[name] for row in rows]


def _front(points: list[Row], unit: str) -> Chart | None:
    points = sorted(points, key=lambda row: row["cost"])
    return chart(
        f"What more coverage costs: {glossary.unit(unit)} in reach",
        "Expected cost of a day, with its risk, in your units",
        [Series("", _column(points, "cost"), _column(points, "coverage"))],
        marks=[(row["cost"], row["coverage"], "chosen") for row in points if row["chosen"]],
    )


def _allocation(sizes: list[Row]) -> Chart | None:
    lines = (
        ("This model", "answered_share", BLUE, ""),
        ("Promised by planning one vehicle a call", "single_promised_share", RED, DASHES[1]),
        ("Delivered by that", "single_delivered_share", RED, DASHES[2]),
    )
    series = [
        Series(label, _column(sizes, "vehicles"), _column(sizes, column), "line", *style)
        for label, column, *style in lines
    ]
    return chart("Calls answered without waiting", "Vehicles in the fleet", series, y_text=percent)


def _states(states: list[Row]) -> Chart | None:
    free = _column(states, "free_vehicles")
    series = [
        Series("Calls in reach of a post", free, _column(states, "covered_share")),
        Series("Time with this many free", free, _column(states, "probability"), "line", RED, DASHES[1]),
    ]
    return chart("Cover, by the number of vehicles free", "Vehicles free", series, y_text=percent)


def _limits(report: Reading, plan: str) -> Chart | None:
    rows, todays = report.rows("response_limits", plan), report.rows("response_limits", BASELINE)
    lines = (
        ("Logged", rows, "logged_share", GREY, ""),
        (f"{report.baseline_name}, simulated", todays, "simulated_share", GREY, DASHES[2]),
        ("Planned by the model", rows, "planned_share", BLUE, DASHES[1]),
        ("This plan, simulated", rows, "simulated_share", BLUE, ""),
    )
    series = [
        Series(label, _column(found, "limit_min"), _column(found, column), "line", *style)
        for label, found, column, *style in lines
    ]
    return chart("Calls reached within each limit", "Minutes from call to arrival", series, y_text=percent)


def _timeline(report: Reading, plan: str) -> Chart | None:
    """The mean over the transitions that every line has, by their weights."""
    lines = {
        "covered_share": ("Following the table", BLUE, ""),
        "return_home_covered_share": ("Returning to this plan's stations", BLUE, DASHES[1]),
        "today_covered_share": (f"Returning to the stations of {report.baseline_words}", GREY, ""),
    }
    rows = pd.DataFrame(report.rows("coverage_timeline", plan)).dropna(axis=1, how="all").dropna()
    if rows.empty or not rows["probability"].any():
        return None
    drawn = [column for column in lines if column in rows]
    totals = rows[drawn].mul(rows["probability"], axis=0).groupby(rows["minute"]).sum()
    means = totals.div(rows.groupby("minute")["probability"].sum(), axis=0)
    series = [Series(lines[name][0], means.index, means[name], "line", *lines[name][1:]) for name in drawn]
    title = "Calls in reach, as the moves complete"
    return chart(title, "Minutes since vehicles came free", series, least_span=0.1, y_text=percent)


def sweep_points(report: Reading, plan: str) -> list[Row]:
    return [row | {"values": json.loads(row["parameters"])} for row in report.rows("sensitivity", plan)]


def _sweeps(report: Reading, plan: Row, unit: str) -> Iterator[Chart | None]:
    points = sweep_points(report, plan["plan"])
    rows = report.rows("sensitivity_metrics", plan["plan"])
    figures = {(row["point"], row["metric"]): row["value"] for row in rows}
    # An earlier release kept only the objective, and covering every zone at least cost leaves no share to plot.
    has_figures = figures and (plan["model"], unit) != ("hierarchical", "cost")
    for metric in _PLOTTED.get(plan["model"], (None,)) if has_figures else (None,):
        values = [figures.get((point["point"], metric)) if metric else point["objective"] for point in points]
        words = glossary.METRICS[metric].lower() if metric else glossary.unit(unit)
        words += " in reach" * (plan["model"] == "robust_coverage" and not metric)
        yield _sweep(points, values, words, percent if metric and metric.endswith("_share") else number)


def _sweep(points: list[Row], values: list[Any], words: str, y_text: Callable[[float], str]) -> Chart | None:
    """Against the first swept parameter, with a line for each setting of the others."""
    if not points:
        return None
    first, *others = points[0]["values"]
    swept = [point["values"][first] for point in points]
    names = list(dict.fromkeys(map(spoken, swept)))
    numeric = all(type(value) in (int, float) for value in swept)
    lines: dict[str, list[tuple[float, float | None]]] = {}
    for point, value, figure in zip(points, swept, values, strict=True):
        label = "; ".join(f"{glossary.label(key)}: {spoken(point['values'][key])}" for key in others)
        lines.setdefault(label, []).append((value if numeric else names.index(spoken(value)), figure))
    series = []
    for index, (label, line) in enumerate(lines.items()):
        x, y = zip(*sorted(line, key=lambda point: point[0]), strict=True)
        series.append(Series(label, x, y, "dots", COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]))
    ticks = {float(index): shortened(text, max(70 // len(names), 7)) for index, text in enumerate(names)}
    title = f"How its result depends on the settings: {words}"
    return chart(title, glossary.label(first), series, y_text=y_text, x_names=None if numeric else ticks)


def posts_of(report: Reading, plan: str) -> list[list[str]]:
    """The posts with 1, 2, 3... vehicles free."""
    rows = sorted(report.rows("compliance_table", plan), key=lambda row: row["free_vehicles"])
    return [_column(list(posts), "site_id") for _, posts in groupby(rows, lambda row: row["free_vehicles"])]


def posts_grid(posts: list[list[str]]) -> dict[str, list[tuple[int, int, int]]]:
    """For each site, as it is first filled: runs of the least and most vehicles free, and how many wait there."""
    states, grid = [Counter(state) for state in posts], {}
    for site in dict.fromkeys(site for state in posts for site in state):
        runs = groupby(range(1, len(posts) + 1), lambda free, site=site: states[free - 1][site])  # type: ignore[misc]
        grid[site] = [(free[0], free[-1], count) for count, run in runs for free in [list(run)]]
    return grid


def stations_of(report: Reading, plan: str) -> list[Row]:
    """The rows of `station_scores`, the busiest first, each with its `states`."""
    states: dict[str, list[Row]] = {}
    for row in report.rows("station_states", plan):
        states.setdefault(row["site_id"], []).append(row)
    rows = sorted(report.rows("station_scores", plan), key=lambda row: -row["calls_per_hour"])
    return [row | {"states": states[row["site_id"]]} for row in rows]


def shifts_by_day(report: Reading, plan: str) -> dict[str, list[Row]]:
    shifts = sorted(report.rows("shifts", plan), key=lambda row: (row["start"], row["hours"]))
    return {day: [row for row in shifts if row["days"] == day] for day in DAYS} if shifts else {}


def meaning(model: str, parameter: str) -> str:
    """What the config's reference says of a parameter, less its default."""
    field = PARAMETERS[model].model_fields.get(parameter)
    described = (field.description or "").partition("Default:")[0].strip() if field else ""
    return described or glossary.label(parameter, glossary.SHARED_PARAMETERS)


def histograms(report: Reading) -> list[Chart]:
    charts = []
    for name, rows in groupby(report.rows("duration_histograms"), lambda row: row["name"]):
        bins = list(rows)
        edges = [*_column(bins, "from_min"), bins[-1]["to_min"]]
        middles = [(row["from_min"] + row["to_min"]) / 2 for row in bins]
        series = [
            Series("Logged", edges, _column(bins, "share"), "area", SKY),
            Series("Exponential", middles, _column(bins, "exponential_share"), "line", RED, DASHES[1]),
        ]
        title = glossary.label(name, glossary.DURATIONS)
        charts.append(chart(title, "Minutes", series, size=(360, 170), y_text=percent))
    return [found for found in charts if found]
