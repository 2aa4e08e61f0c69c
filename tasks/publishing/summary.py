"""The short text with which a run ends."""

import textwrap
from typing import Any

import pandas as pd

from ...data.display import as_table, number, printable
from ...data.parquet import Tables
from ...data.privacy import SMALL_COUNT
from ...data.schema.evaluation import BASELINE
from ..advice.findings import SAMPLES, findings
from ..advice.losers import Losses, own_plans_first
from ..advice.outcomes import outcomes
from ..calibration.habit_words import habit_sentences
from .input_summary import files_read, log_profile, rows_set_aside

_WIDTH = 110
_FIGURES = {
    "calls_per_hour": "{} calls/h",
    "service_min": "service {} min",
    "offered_load": "{} vehicles busy on average",
    "vehicles": "fleet {}",
    "mean_on_duty": "{} on duty on average",
    "travel_factor": "travel factor {}",
}


def check_summary(tables: Tables) -> str:
    checks = f"{tables.frame('quality')['success'].sum()} expectations hold."
    read = [files_read(tables), rows_set_aside(tables), log_profile(tables)]
    return _joined([*read, _estimates(tables), checks, _warnings(tables)])


def run_summary(tables: Tables) -> str:
    sections = [
        _wrapped(" ".join(findings(tables))),
        _moves(tables),
        _levers(tables),
        _outcomes(tables),
        *map(_wrapped, tables.frame("backtest_verdict")["verdict"]),
        _listed("How the service runs", habit_sentences(tables)),
        files_read(tables),
        _estimates(tables),
        _plans(tables),
        _scores(tables),
        _costs(tables),
        _losers(tables),
        _priorities(tables),
        _best_moves(tables),
    ]
    return _joined([*sections, _warnings(tables)])


def _joined(sections: list[str]) -> str:
    return printable("\n\n".join(filter(None, sections)))


def _wrapped(text: str, bullet: str = "") -> str:
    """Any lines after the first are config, and stay whole so that they can be copied."""
    prose, *lines = text.split("\n")
    indent = " " * len(bullet)
    filled = textwrap.fill(
        prose, _WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )
    return "\n".join([filled, *(f"{indent}  {line}" for line in lines)])


def _levers(tables: Tables) -> str:
    levers = [row for row in tables.arrow("levers").to_pylist() if row["gain_min"]]
    rows = [[row["title"], _with_range(row, "gain{}_min")] for row in levers]
    return as_table(["lever, each by itself", "long-run gain, min (95%)"], rows, "<<") if rows else ""


def _costs(tables: Tables) -> str:
    columns = ("yearly_cost", "extra_cost", "cost_per_second")
    rows = [
        [row["plan"], *("" if row[name] is None else f"{row[name]:,.0f}" for name in columns)]
        for row in tables.arrow("plan_costs").to_pylist()
    ]
    return as_table(["cost of", "a year", "over today", "for a second gained"], rows, "<>>>") if rows else ""


def _outcomes(tables: Tables) -> str:
    if not (found := outcomes(tables)):
        return ""
    rows = [
        [
            row["change"],
            row["area"],
            _with_range(row, "predicted{}_min"),
            "" if row["predicted_net_min"] is None else f"{row['predicted_net_min']:+.2f}",
            _with_range(row, "observed{}_min"),
            row["verdict"].replace("_", " "),
        ]
        for outcome in found
        for row in outcome.rows
    ]
    header = ["change", "area", "predicted, min (95%)", "net", "observed, net (95%)", "verdict"]
    return "\n".join(
        [_listed("Did it work?", [each.sentences() for each in found]), as_table(header, rows, "<<<><<")]
    )


def _with_range(row: dict[str, Any], name: str) -> str:
    """`name` has `{}` where `_low` and `_high` go."""
    value, low, high = (row[name.format(end)] for end in ("", "_low", "_high"))
    if value is None:
        return ""
    digits = 3 if 0 < high - low < 0.1 else 2
    return f"{value:+.{digits}f} ({low:+.{digits}f} to {high:+.{digits}f})"


def _estimates(tables: Tables) -> str:
    figures = tables.frame("estimates").set_index("name")["value"]
    counts = [
        f"{tables.rows(name):,} {name}"
        for name in ("zones", "sites", "hospitals", "calls")
        if tables.rows(name)
    ]
    rates = [text.format(number(figures[name], 3)) for name, text in _FIGURES.items() if name in figures]
    return "\n".join(_wrapped(", ".join(line) + ".") for line in (counts, rates) if line)


def _plans(tables: Tables) -> str:
    plans = tables.frame("plans")
    stations = tables.frame("plan_stations").groupby("plan")["site_id"].nunique()
    rows = [
        [
            row.plan,
            row.model,
            row.status,
            "" if pd.isna(row.gap) else f"{row.gap:.2%}",
            str(stations.get(row.plan, "")),
            number(row.objective, 6),
            "" if pd.isna(row.objective) else row.objective_unit,
        ]
        for row in plans.itertuples()
    ]
    table = as_table(["plan", "model", "status", "gap", "stations", "objective", "unit"], rows, "<<<>>><")
    unproven = plans[plans["status"] != "optimal"]
    notes = [_wrapped(f"{row.plan}: {row.message}", "- ") for row in unproven.itertuples() if row.message]
    return "\n".join([table, *notes]) if rows else ""


def _scores(tables: Tables) -> str:
    scores = (
        tables.frame("plan_scores")
        .dropna(subset="mean_response_min")
        .sort_values("mean_response_min", kind="stable")
    )
    rows = [
        [
            row.plan,
            row.vehicles,
            f"{row.mean_response_min:.2f}",
            f"{row.p90_response_min:.2f}",
            f"{row.within_standard:.1%}",
            _effect(row),
        ]
        for row in scores.itertuples()
    ]
    header = ["simulated", "vehicles", "mean min", "p90 min", "in standard", "long-run effect, min (95%)"]
    if not rows:
        return ""
    note = f"The times are simulated on {SAMPLES[scores['sample'].iloc[0]]}."
    for today in scores.query("plan == @BASELINE")["long_run_mean_min"].dropna():
        note += f" Effects are for the long run, where the baseline's mean is {today:.2f} min."
    return "\n".join([as_table(header, rows, "<>>>><"), _wrapped(note)])


def _effect(score: pd.Series) -> str:
    if score.overloaded:
        return "overloaded"
    if score.plan == BASELINE:
        return ""
    if not pd.isna(score.effect_min):
        return _with_range(score._asdict(), "effect{}_min")
    return "" if pd.isna(score.difference_min) else f"none; {score.difference_min:+.2f} on these calls"


def _losers(tables: Tables) -> str:
    losses = Losses(tables)
    lines = [
        f"{plan}: {losers.sentence()}" for plan in own_plans_first(tables) if (losers := losses.of_plan(plan))
    ]
    return _listed("Who loses, in the long run", lines)


def _moves(tables: Tables) -> str:
    moves = tables.arrow("recommended_moves").to_pylist()
    rows = [
        [row["from_site_id"], row["to_site_id"] or "", row["vehicles"], round(row["vehicle_hours"])]
        for row in moves
    ]
    return as_table(["move from", "to", "vehicles", "hours a week"], rows, "<<>>") if rows else ""


def _priorities(tables: Tables) -> str:
    scores = tables.of_plan("priority_scores", BASELINE).dropna(subset="mean_response_min")
    rows = [
        [
            row.priority,
            row.calls,
            f"{row.standard_min:g}",
            f"{row.mean_response_min:.2f}",
            f"{row.within_standard:.1%}",
        ]
        for row in scores[scores["calls"] >= SMALL_COUNT].itertuples()
    ]
    header = ["baseline by priority", "calls", "standard min", "mean min", "in standard"]
    return as_table(header, rows, "<>>>>") if len(rows) > 1 else ""


def _best_moves(tables: Tables) -> str:
    """An assumed baseline has no moves worth listing."""
    steps = tables.frame("best_moves") if tables.rows("recommended_stations") else pd.DataFrame()
    rows = [
        [
            row.plan,
            row.step,
            row.from_site_id,
            row.to_site_id,
            f"{row.gain:.3f} ({row.gain_low:.3f} to {row.gain_high:.3f})",
        ]
        for row in steps.itertuples()
    ]
    return (
        as_table(["best moves of", "step", "from", "to", "long-run gain so far (95%)"], rows, "<><<<")
        if rows
        else ""
    )


def _warnings(tables: Tables) -> str:
    return _listed("Warnings", tables.frame("warnings")["message"].tolist())


def _listed(heading: str, lines: list[str]) -> str:
    return "\n".join([heading, *(_wrapped(line, "- ") for line in lines)]) if lines else ""
