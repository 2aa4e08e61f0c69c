"""The figures of the service as a whole: its zones, its week, the best moves, the fleet, stress and late calls."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.schema.evaluation import BASELINE, DAYS
from ...data.text import percent
from ..effects.effect import Effect, stored_effect
from ..findings.reading import Reading, Row
from .answer import is_whole_plan
from .charts import BLUE, GREY, RED, SKY, Chart, Series, chart

_HOURS = range(169)
_MOST_ZONES = 10
PARTS = {
    "handling_min": "Call handling",
    "waiting_min": "Waiting for a vehicle",
    "turnout_min": "Turnout",
    "driving_min": "Driving",
}


def zone_lists(report: Reading) -> dict[str, list[Row]]:
    """The zones worth naming, under their headings."""
    weights = report.people[0]
    zones = pd.DataFrame({"today": report.by_zone("zone_scores", "mean_response_min", BASELINE)})
    zones["change"] = report.by_zone("recommended_zones", "change_min") if report.changes else np.nan
    zones = zones[weights.reindex(zones.index) != 0].rename_axis("zone").reset_index()
    lists = {
        "Slowest zones": zones.nlargest(_MOST_ZONES, "today"),
        "Zones that lose most": zones[zones["change"] * 60 >= 1].nlargest(_MOST_ZONES, "change"),
        "Zones that gain most": zones[zones["change"] * 60 <= -1].nsmallest(_MOST_ZONES, "change"),
    }
    return {
        title: rows.replace(np.nan, None).to_dict("records") for title, rows in lists.items() if len(rows)
    }


def _over_the_week(title: str, series: list[Series], height: int) -> Chart | None:
    days = {24 * index + 12.0: day for index, day in enumerate(DAYS)}
    return chart(title, "", series, size=(1100, height), x_names=days, dividers=_HOURS[::24])


def _calls_by_hour(report: Reading) -> np.ndarray:
    rates = {row["hour_of_week"]: row["calls_per_hour"] for row in report.rows("hourly_rates")}
    return np.array([rates.get(hour) for hour in range(168)], float)


def _busy_by_hour(report: Reading) -> np.ndarray:
    """The work that each hour's calls bring, in vehicles; NaN if it is not known."""
    load, rate = report.estimate("offered_load"), report.estimate("calls_per_hour")
    return _calls_by_hour(report) * (load / rate if load and rate else np.nan)


def duty_chart(report: Reading, other: list[int], label: str) -> Chart | None:
    """The vehicles on duty today and under other shifts, over the work."""
    series = [Series("Busy with calls, on average", _HOURS, _busy_by_hour(report).tolist(), "area", SKY)]
    if today := report.on_duty(BASELINE):
        name = "On duty, assumed" if _flat(report) else "On duty today"
        series.append(Series(name, _HOURS, today, "steps", GREY))
    if other:
        series.append(Series(label, _HOURS, other, "steps", RED, "5 2"))
    return _over_the_week("Vehicles", series, 220)


def _flat(report: Reading) -> bool:
    return report.row("rosters", BASELINE)["source"] == "flat" and report.config["fleet"]["roster"] != "flat"


def week(report: Reading) -> dict[str, Any] | None:
    calls, on_duty = _calls_by_hour(report), np.array(report.on_duty(BASELINE), float)
    if np.isnan(calls).all():
        return None
    found: dict[str, Any] = {
        "charts": [
            _over_the_week("Calls an hour", [Series("", _HOURS, calls.tolist(), "area", BLUE)], 130),
            duty_chart(report, report.layout.get("on_duty", []), "On duty with the advice"),
        ],
        "extremes": [],
    }
    if len(on_duty) and np.isfinite(busy := _busy_by_hour(report)).all():
        # By the hour of the day: the busiest of 168 hours would mostly be picked by chance.
        busy, on_duty = (hours.reshape(7, 24).mean(axis=0) for hours in (busy, on_duty))
        strain = busy / np.maximum(on_duty, 1e-9)
        hours = dict.fromkeys([int(strain.argmax()), int(strain.argmin())])
        found["extremes"] = [{"hour": hour, "busy": busy[hour], "on_duty": on_duty[hour]} for hour in hours]
    return found


def _by_plan(report: Reading, name: str) -> dict[str, list[Row]]:
    return {plan: report.rows(name, plan) for plan in dict.fromkeys(row["plan"] for row in report.rows(name))}


def best_moves(report: Reading) -> dict[str, list[Row]]:
    """Each search's steps. `advised` marks the one that arrives at the advice."""
    found = {}
    for plan, steps in _by_plan(report, "best_moves").items():
        counts, rows = pd.Series(report.stations(BASELINE), dtype=float), []
        for step, gain_before in zip(steps, [0, *(step["gain"] for step in steps)], strict=False):
            counts = counts.add(pd.Series({step["from_site_id"]: -1, step["to_site_id"]: 1}), fill_value=0)
            arrives = counts[counts > 0].to_dict() == report.layout.get("vehicles")
            advised = arrives and report.advice["plan"] == plan
            rows.append(step | {"adds": (step["gain"] or 0) - (gain_before or 0), "advised": advised})
        found[plan] = rows
    return found


def fleet_curves(report: Reading) -> dict[str, dict[str, Any]]:
    found, fleet = {}, report.today.get("vehicles")
    for plan, rows in _by_plan(report, "fleet_curve").items():
        sizes, charts = [row["vehicles"] for row in rows], []
        for title, column, span, text in (
            ("Average response, minutes", "mean_response_min", 1, "{:g}".format),
            ("Calls reached in time", "within_standard", 0.1, percent),
        ):
            todays = [row for row in rows if row["vehicles"] == fleet and row[column] is not None]
            marks = [(row["vehicles"], row[column], "today's size") for row in todays]
            series = [Series("", sizes, [row[column] for row in rows])]
            charts.append(
                chart(title, "Vehicles in the fleet", series, least_span=span, y_text=text, marks=marks)
            )
        metrics = report.named("plan_metrics", "metric", plan)
        found[plan] = {
            "rows": rows,
            "charts": charts,
            "steps": _next_sizes(rows, report.today),
            "target": float(report.named("plan_parameters", "parameter", plan)["target_share"]),
            "needed": metrics.get("vehicles_for_target"),
            "ceiling": metrics.get("largest_fleet_within_standard"),
        }
    return found


def _next_sizes(rows: list[Row], today: Row) -> dict[str, tuple[float, Effect]]:
    """With one vehicle more and one fewer: that vehicle's hours, and the effect on the baseline."""
    sizes = {row["vehicles"]: row for row in rows if not row["overloaded"]}
    return {
        words: (abs(row["vehicle_hours"] - today["vehicle_hours"]), stored_effect(row, "effect{}_min"))
        for words, change in (("more", 1), ("fewer", -1))
        if today and (row := sizes.get(today["vehicles"] + change))
    }


def stresses(report: Reading) -> dict[str, list[Row]]:
    """By stress: the baseline, the advice (whose plan is None), and the leading plans."""
    advised = [row | {"plan": None} for row in report.rows("recommended_stress") if report.changes]
    twin = report.advice["plan"] if is_whole_plan(report) else None
    plans = [row for row in report.rows("stress_scores") if row["plan"] != twin]
    rows = sorted([*advised, *plans], key=lambda row: row["plan"] != BASELINE)
    found: dict[str, list[Row]] = {}
    for row in rows:
        found.setdefault(row["stress"], []).append(row)
    return found


def late_calls(report: Reading) -> dict[str, Any] | None:
    """The baseline's minutes, and the parts that most set a late call apart."""
    rows = sorted(report.rows("response_parts", BASELINE), key=lambda row: not row["late"])
    rows = [row | {part: row[part] or 0 for part in PARTS} for row in rows]
    rows = [row | {"total": sum(row[part] for part in PARTS)} for row in rows]
    if not any(row["total"] for row in rows):
        return None
    extra = {words: rows[0][part] - rows[-1][part] for part, words in PARTS.items()}
    most = max(extra.values())
    causes = sorted(extra.items(), key=lambda cause: -cause[1])
    return {"rows": rows, "causes": [cause for cause in causes[:2] if cause[1] > most / 4 > 0]}
