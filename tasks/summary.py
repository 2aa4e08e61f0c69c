"""The short text with which a run ends."""

import textwrap

import pandas as pd

from ..data.display import as_table, number, printable
from ..data.parquet import Tables
from ..data.schema.evaluation import BASELINE
from .findings import find_answer
from .input_summary import files_read, log_profile, rows_set_aside

_WIDTH = 110
_FIGURES = {
    "calls_per_hour": "{} calls/h",
    "service_min": "service {} min",
    "offered_load": "{} vehicles busy on average",
    "vehicles": "fleet {}",
    "travel_factor": "travel factor {}",
}


def check_summary(tables: Tables) -> str:
    checks = f"{tables.rows('quality')} expectations hold."
    read = [files_read(tables), rows_set_aside(tables), log_profile(tables)]
    return _joined([*read, _estimates(tables), checks, _warnings(tables)])


def run_summary(tables: Tables) -> str:
    answer = _wrapped(" ".join(find_answer(tables).sentences))
    sections = [
        files_read(tables),
        _estimates(tables),
        _plans(tables),
        _scores(tables),
        _backtest(tables),
        answer,
    ]
    return _joined([*sections, _warnings(tables)])


def _joined(sections: list[str]) -> str:
    return printable("\n\n".join(filter(None, sections)))


def _wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet), break_on_hyphens=False
    )


def _estimates(tables: Tables) -> str:
    figures = tables.frame("estimates").set_index("name")["value"]
    counts = [
        f"{tables.rows(name):,} {name}"
        for name in ("zones", "sites", "hospitals", "calls")
        if tables.rows(name)
    ]
    rates = [text.format(number(figures[name], 3)) for name, text in _FIGURES.items() if name in figures]
    return "\n".join(", ".join(line) + "." for line in (counts, rates) if line)


def _plans(tables: Tables) -> str:
    plans, stations = (
        tables.frame("plans"),
        tables.frame("plan_stations").groupby("plan")["site_id"].nunique(),
    )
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
            "overloaded" if row.overloaded else "" if row.plan == BASELINE else difference(row),
        ]
        for row in scores.itertuples()
    ]
    header = ["simulated", "vehicles", "mean min", "p90 min", "in standard", "against baseline, min (95%)"]
    return as_table(header, rows, "<>>>><") if rows else ""


def difference(score: pd.Series) -> str:
    if pd.isna(score.difference_min):
        return ""
    return (
        f"{score.difference_min:+.2f} ({score.difference_low_min:+.2f} to {score.difference_high_min:+.2f})"
    )


def _backtest(tables: Tables) -> str:
    overall = tables.frame("backtest").query("subset == 'all'")
    if overall.empty:
        return ""
    pairs = (
        f"{row.metric.split('_')[0]} {row.simulated:.1f} / {row.observed:.1f}" for row in overall.itertuples()
    )
    days = overall["sample"].iloc[0].replace("_", "-")
    return f"Backtest ({days}), simulated / observed response in min: {', '.join(pairs)}."


def _warnings(tables: Tables) -> str:
    lines = [_wrapped(message, "- ") for message in tables.frame("warnings")["message"]]
    return "\n".join(["Warnings", *lines]) if lines else ""
