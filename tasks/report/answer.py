"""The figures of the first page: what is gained, and who loses."""

from typing import Any

import numpy as np

from ...data.config.service import Conditions
from ...data.schema.evaluation import BASELINE
from ...data.text import counted, percent, some_of
from ..effects.effect import stored_effect
from ..effects.objectives import OBJECTIVES
from ..findings.answer import explanation, other_options
from ..findings.losers import Losers, nearest_sites, own_plans_first
from ..findings.reading import Reading, Row
from ..findings.trust import Check
from .shading import CHANGE, NOTICEABLE_MIN
from .words import LONGEST_NAME, duration

# A judgement: a gain under this share of today's time, or of today's late calls, is called small.
_SMALL_GAIN = 0.03
_MOST_OWN_PLANS = 3
MOST_OTHER_PLANS = 16


def standard_text(report: Reading) -> str:
    standards = report.config["standards"]
    return "their standard" if standards["by_priority"] else duration(standards["response_min"])


def measures(report: Reading) -> list[tuple[str, str, str]]:
    """Each one's label, and its figure today and with the advice."""
    found = []
    for label, column in (
        ("Average response", "mean_response_min"),
        ("9 calls in 10 are reached within", "p90_response_min"),
        (f"Calls reached within {standard_text(report)}", "within_standard"),
        ("The worst-served tenth, in the long run", "worst_tenth_response_min"),
    ):
        figures = report.today.get(column), (report.advice if report.changes else report.today).get(column)
        if None not in figures:
            before, after = (
                percent(each, 1) if column == "within_standard" else duration(each) for each in figures
            )
            found.append((label, before, after))
    return found


def sample_text(report: Reading) -> str:
    score = report.row("plan_scores")
    days = counted(round(score["sample_days"], 1), "day")
    return {
        "held_out": f"the calls of the log's last {days}, which no plan saw",
        "in_sample": f"the calls of the {days} on which the plans were made",
        "drawn": f"{days} of generated calls",
    }[score["sample"]]


def other_steps(report: Reading) -> list[str]:
    """What the advice asks for besides moves."""
    layout = report.layout
    steps = (
        (layout["on_duty"], "Change the shifts, as set out below."),
        (layout["posts"], "Post free vehicles by the table below."),
        (
            not layout["posts"] and report.rows("compliance_table", BASELINE),
            "Let free vehicles return to their stations.",
        ),
        (layout["high"] is not None, "Run basic and advanced vehicles as two tiers."),
    )
    return [words for applies, words in steps if applies]


def has_long_names(moves: list[Row]) -> bool:
    """The first page shortens those, and two could then look alike."""
    return any(
        len(move[end] or "") > LONGEST_NAME for move in moves for end in ("from_site_id", "to_site_id")
    )


def is_whole_plan(report: Reading) -> bool:
    """Whether the advice is its plan as scored here, and not a first few moves or an earlier version's."""
    score = report.row("plan_scores", report.advice["plan"] or "") if report.changes else {}
    return bool(score) and score["mean_response_min"] == report.advice["mean_response_min"]


def size_of_gain(report: Reading) -> str:
    """The headline's gain beside what it is a gain on."""
    objective, gain = OBJECTIVES[report.advice["objective"]], report.advice["gain"]
    whole, what = report.today.get(objective.column, 0), f"today's {objective.words}"
    if objective.counts_unreached:
        whole, what = 1 - whole, "the calls that are late today"
    if not whole or not (report.advice["gain_low"] or 0) > 0:
        return ""
    opening = "That is a small gain:" if gain < _SMALL_GAIN * whole else "That is"
    return f"{opening} {percent(gain / whole, 1)} of {what}."


def winners_and_losers(report: Reading) -> dict[str, Any] | None:
    """The people in each class of the map of change, and the zone that loses most."""
    weights, noun = report.people
    change = report.by_zone("recommended_zones", "change_min")
    weights = weights.reindex(change.index).fillna(0)
    if not weights.sum():
        return None
    change, shares = change[weights > 0], weights[weights > 0] / weights.sum()
    by_class = np.bincount(CHANGE.classes(change.to_numpy()), shares, len(CHANGE.colours))
    middle = len(by_class) // 2
    return {
        "noun": noun,
        "parts": [(colour, share) for colour, share in zip(CHANGE.colours, by_class, strict=True) if share],
        "faster": by_class[:middle].sum(),
        "same": by_class[middle],
        "slower": by_class[middle + 1 :].sum(),
        "worst_min": change.max(),
        "worst_zone": change.idxmax() if change.max() > NOTICEABLE_MIN else None,
    }


def losers_by_plan(report: Reading) -> tuple[list[tuple[Row, Losers]], list[tuple[Row, Losers]]]:
    """The first few of the planner's own plans, which get a sentence each; and all the others."""
    scores = [report.row("plan_scores", plan) for plan in own_plans_first(report.tables)]
    found = [(score, losers) for score in scores if (losers := report.losses.of_plan(score["plan"]))]
    own = sum(report.row("plans", score["plan"])["model"] == "fixed" for score, _ in found)
    own = min(own, _MOST_OWN_PLANS)
    return found[:own], found[own:]


def nearest_stations(report: Reading) -> dict[str, str]:
    """By zone, among today's stations and the advised ones."""
    zones = report.tables.frame("zones", ["zone_id", "lon", "lat"]).set_index("zone_id")
    sites = report.tables.frame("sites", ["site_id", "lon", "lat"])
    if not report.assumed:
        sites = sites[sites["site_id"].isin([row[0] for row in station_rows(report)])]
    return nearest_sites(zones, sites).to_dict()


def station_rows(report: Reading) -> list[tuple[str, int | None, int | None]]:
    """Each station's vehicles today and as advised, those that change first."""
    today = report.stations(BASELINE)
    advised = report.layout.get("vehicles", today)
    rows = [(site, today.get(site, 0), advised.get(site, 0)) for site in today | advised]
    return sorted(rows, key=lambda row: row[1] == row[2])


def ranked_scores(report: Reading) -> list[Row]:
    def rank(row: Row) -> tuple[bool, float]:
        return row["overloaded"], np.inf if row["mean_response_min"] is None else row["mean_response_min"]

    return sorted(report.rows("plan_scores"), key=rank)


def gain_ends(report: Reading) -> list[float]:
    """What the bars of the comparison must have room for."""
    gains = (
        stored_effect(score, "effect{}_min")
        for score in report.rows("plan_scores")
        if not score["overloaded"]
    )
    return [-0.5, 0.5, *(end for gain in gains for end in (gain.low, gain.high) if not np.isnan(end))]


def print_size(report: Reading, checks: list[Check]) -> float:
    """In points. With no script to measure the page, its length is reckoned in letters of running text."""
    moves = report.rows("recommended_moves")[:4]
    own, others = losers_by_plan(report)
    letters = (
        3 * len(report.advice.get("advice", ""))
        + sum(len(check.finding + check.detail) for check in checks)
        + sum(70 + 2 * len(move["from_site_id"] + (move["to_site_id"] or "")) for move in moves)
        + sum(100 + len(losers.sentence()) for _, losers in own)
        + sum(15 + min(len(score["plan"]), LONGEST_NAME) for score, _ in others[:MOST_OTHER_PLANS])
        + sum(map(len, explanation(report)))
        + 100 * bool(what_if(report))
        + sum(60 + len(option["title"]) for option in other_options(report)[:3])
    )
    return round(float(np.clip(10 - (letters - 800) / 450, 7.5, 10)), 1)


def what_if(report: Reading) -> str:
    """`[conditions]` in words; empty if there are none."""
    conditions, parts = Conditions(**report.config["conditions"]), []
    if conditions.population:
        parts.append(f"the population in “{conditions.population}”")
    for factor, noun in (
        (conditions.calls_factor, "calls"),
        (conditions.calls_per_head_factor, "calls a head"),
    ):
        if factor != 1:
            parts.append(f"{percent(abs(factor - 1))} {'more' if factor > 1 else 'fewer'} {noun}")
    for extra, step in (
        (conditions.extra_call_handling_min, "for call handling"),
        (conditions.extra_turnout_min, "for turnout"),
        (conditions.extra_hospital_min, "at hospital"),
        (conditions.extra_hospital_by_station_min, "at hospital for the crews"),
        (conditions.by_time, "before setting off"),
    ):
        if isinstance(extra, dict) and extra:
            parts.append(f"other times {step} at {some_of(extra, 3)}")
        elif isinstance(extra, int | float) and extra:
            parts.append(f"{duration(extra)} {'longer' if extra > 0 else 'less'} {step}")
    return " and ".join(parts)
