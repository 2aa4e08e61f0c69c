"""The short text with which a run ends: the answer, its price, its doubt, the other options, and the warnings."""

import textwrap
from typing import Any

from ...data.display import as_table, number, printable
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...data.text import counted, money
from ..effects.objectives import MEAN
from ..findings import answer, trust
from ..findings.reading import Reading, Row
from .input_summary import files_read, log_profile, rows_set_aside

_WIDTH = 110
# With the lines that name the version and its report, a summary is at most 60.
_MOST_LINES = 52
_MOST_MOVES, _MOST_PLANS = 6, 8
_REST = "The report has the rest. `emsplan query` reads any table, such as `option_changes` or `plan_scores`."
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
    warnings = _listed("Warnings", tables.frame("warnings")["message"].tolist())
    return _joined([*read, _estimates(tables), checks, warnings])


def run_summary(tables: Tables, manifest: dict[str, Any]) -> str:
    report = Reading(tables, manifest)
    opening, closing = [_answer(report), _moves(report)], [_plans(report), _wrapped(_REST)]
    unsolved = (plan for plan in report.rows("plans") if plan["status"] in ("infeasible", "no_solution"))
    warnings = [f"Plan {plan['plan']} has no solution. {plan['message'] or ''}" for plan in unsolved]
    # A note of the rows that were set aside asks for no action, so it is the first to be cut.
    warnings += sorted(
        (row["message"] for row in report.rows("warnings")), key=lambda text: " set aside " in text
    )
    lists = [
        ("Did it work?", [outcome.sentences() for outcome in report.outcomes], "realised_effects"),
        (answer.options_heading(report) if report.advice else "", _options(report), "options"),
        ("Warnings", warnings, "warnings"),
    ]
    room, listed = _MOST_LINES - _lines(_joined([*opening, *closing])), list[str]()
    for position, (heading, items, table) in enumerate(lists):
        # Each list leaves the later ones half of the room, if they need it.
        later = sum(_lines(_listed(*each[:2])) + 1 for each in lists[position + 1 :] if each[1])
        listed.append(_shortened(heading, items, table, max(room - later, room // 2) - 1))
        room -= _lines(listed[-1]) + bool(listed[-1])
    return _joined([*opening, *listed, *closing])


def _answer(report: Reading) -> str:
    """The gain starts a line, so that no line break cuts it."""
    headline = answer.headline(report)
    gain = headline[headline.rfind(". The ") + 2 :] if report.changes else ""
    paragraphs = [headline.removesuffix(gain), gain]
    details = answer.explanation(report)
    if report.changes and (losers := report.losses.of_advice()):
        details.append(losers.sentence())
    paragraphs.append(" ".join(details))
    if report.advice:
        paragraphs.append(" ".join(trust.confidence(trust.checks(report))))
    return "\n".join(_wrapped(paragraph.strip().replace("\n", " ")) for paragraph in paragraphs if paragraph)


def _moves(report: Reading) -> str:
    rows = [
        [move["from_site_id"], move["to_site_id"] or "", move["vehicles"], round(move["vehicle_hours"])]
        for move in report.rows("recommended_moves")
    ]
    return _table(
        ["move from", "to", "vehicles", "hours a week"], rows, "<<>>", _MOST_MOVES, "recommended_moves"
    )


def _options(report: Reading) -> list[str]:
    """The planner's own deployments come first."""
    own, lines = {plan["plan"] for plan in report.rows("plans") if plan["model"] == "fixed"}, []
    for option in sorted(answer.other_options(report), key=lambda option: option["plan"] not in own):
        sentences = [f"{option['effect']}: {answer.option_title(report, option)}.", option["reason"]]
        if cost := option["extra_cost"]:
            sentences.append(f"It {'costs' if cost > 0 else 'saves'} {money(abs(cost))} a year.")
        if option["plan"] in own and (losers := report.losses.of_plan(option["plan"])):
            sentences.append(losers.sentence())
        lines.append(" ".join(sentences))
    return lines


def _plans(report: Reading) -> str:
    """Those that are not listed among the options."""
    rows = [
        _plan_row(report, plan) for plan in report.rows("plans") if not report.rows("options", plan["plan"])
    ]
    header = ["plan", "model", "status", "objective", "stations", "average response"]
    return _table(header, rows, "<<<<><", _MOST_PLANS, "plans")


def _plan_row(report: Reading, plan: Row) -> list[str]:
    score, stations = report.row("plan_scores", plan["plan"]), report.stations(plan["plan"])
    status, objective, simulated = plan["status"], "", "overloaded" * bool(score.get("overloaded"))
    if plan["gap"] and status != "optimal":
        status += f", gap {plan['gap']:.2%}"
    if plan["objective"] is not None:
        objective = f"{number(plan['objective'], 6)} {plan['objective_unit']}"
    if score.get("effect_min") is not None and not simulated:
        simulated = MEAN.gained(-score["effect_min"])
    new = len(stations.keys() - report.stations(BASELINE)) if report.today and not report.assumed else 0
    opened = str(len(stations)) + f", {new} new" * bool(new)
    return [plan["plan"], plan["model"], status, objective, opened, simulated]


def _estimates(tables: Tables) -> str:
    figures = tables.frame("estimates").set_index("name")["value"]
    counts = [
        f"{tables.rows(name):,} {name}"
        for name in ("zones", "sites", "hospitals", "calls")
        if tables.rows(name)
    ]
    rates = [text.format(number(figures[name], 3)) for name, text in _FIGURES.items() if name in figures]
    return "\n".join(_wrapped(", ".join(line) + ".") for line in (counts, rates) if line)


def _table(header: list[str], rows: list[list[Any]], align: str, most: int, table: str) -> str:
    text = as_table(header, rows[:most], align) if rows else ""
    return f"{text}\n{_more(len(rows) - most, table)}" if rows[most:] else text


def _shortened(heading: str, items: list[str], table: str, most_lines: int) -> str:
    """Whole items, as many as fit."""
    text, shown = _listed(heading, items), len(items)
    while shown and _lines(text) > most_lines:
        shown -= 1
        text = _listed(heading, [*items[:shown], _more(len(items) - shown, table)])
    return text


def _more(count: int, table: str) -> str:
    return f"The table `{table}` has {counted(count, 'more row')}."


def _lines(text: str) -> int:
    return len(text.splitlines())


def _joined(sections: list[str]) -> str:
    return printable("\n\n".join(filter(None, sections)))


def _listed(heading: str, items: list[str]) -> str:
    return "\n".join([heading, *(_wrapped(item, "- ") for item in items)]) if items else ""


def _wrapped(text: str, bullet: str = "") -> str:
    """Any lines after the first are config, and stay whole so that they can be copied."""
    prose, *lines = text.split("\n")
    indent = " " * len(bullet)
    filled = textwrap.fill(
        prose, _WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )
    return "\n".join([filled, *(f"{indent}  {line}" for line in lines)])
