"""The answer that a version gives, in sentences. The summary and the report both print these."""

from ...data.schema.evaluation import BASELINE
from ...data.text import counted, joined, money
from ..effects.objectives import OBJECTIVES
from ..fleet.option_words import site_text
from .reading import Reading, Row


def headline(report: Reading) -> str:
    if report.advice:
        return report.advice["advice"]
    if not report.rows("plans"):
        return "The config has no plans. Add a [plans.NAME] section to get one."
    if not report.rows("plan_scores"):
        return "No plan was simulated, so the plans are not ranked. Each has only its own objective."
    return "There is no baseline to rank the plans against. Set `fleet.vehicles`."


def explanation(report: Reading) -> list[str]:
    """What the advice takes, and why it is the advice."""
    advice = report.advice
    if not advice:
        return []
    if advice["action"] == "give_deployment":
        sentences = ["Give it in `sites.current`, or name each unit's station in `calls.columns.station`."]
    else:
        sentences = [*(_price(report) if report.changes else []), _news(report), advice["reason"]]
    if not any(plan["model"] == "search" for plan in report.rows("plans")):
        made = "Only a brief search was made." if report.rows("levers") else "No search was made."
        sentences += [f'{made} To look further, add a plan with `model = "search"`.'] * (not report.assumed)
    return list(filter(None, sentences))


def _price(report: Reading) -> list[str]:
    layout, option = report.layout, report.advised
    todays_posts = [row["site_id"] for row in report.rows("compliance_table", BASELINE)]
    kept = set(layout["vehicles"]).union(*layout["posts"])
    emptied = [
        site for site in dict.fromkeys([*report.stations(BASELINE), *todays_posts]) if site not in kept
    ]
    fewer_hours = report.today["vehicle_hours"] - option["vehicle_hours"]
    steps = [f"saves {counted(fewer_hours, 'vehicle-hour')} a week" if fewer_hours else "needs no more hours"]
    if emptied:
        steps.append(
            f"empties {joined(map(site_text, emptied)) if len(emptied) <= 3 else counted(len(emptied), 'station')}"
        )
    if cost := option["extra_cost"]:
        steps.append(f"{'costs' if cost > 0 else 'saves'} {money(abs(cost))} a year")
    elif option["new_stations"] and (price := report.config["costs"]["station_year"]):
        steps.append(f"costs {money(price)} a year for each new station")
    sentences = [f"It {joined(steps)}."]
    if daily := report.advice["relocations_per_vehicle_day"]:
        sentences.append(f"It moves each crew {counted(round(daily, 1), 'time')} a day between posts.")
    return sentences


def _news(report: Reading) -> str:
    if not report.advice["changed"]:
        return ""
    if report.manifest.get("kind") == "draft":
        return "This draft's advice differs from the published advice, which stays as it is."
    return "The advice has changed."


def other_options(report: Reading) -> list[Row]:
    """Those that are neither today's nor advised, the greatest gain first."""
    others = [row for row in report.rows("options") if row["reason"]]
    return sorted(others, key=lambda row: (row["gain"] is None, -(row["gain"] or 0)))


def options_heading(report: Reading) -> str:
    words = OBJECTIVES[report.advice["objective"]].words
    return f"Other options, and the {words} against {report.baseline_words}"


def option_title(report: Reading, option: Row) -> str:
    return option["title"] + f" (plan “{option['plan']}”)" * bool(option["plan"] and not report.assumed)
