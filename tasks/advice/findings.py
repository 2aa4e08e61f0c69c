"""The answer that a version gives, in sentences, for the summary and the report."""

from typing import Any

import pandas as pd

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from .losers import Losses
from .wording import gain_text

SAMPLES = {
    "held_out": "the calls of the held-out days, which no plan saw",
    "in_sample": "the calls that the plans were made on",
    "drawn": "calls drawn from the estimates",
}


def findings(tables: Tables) -> list[str]:
    """The first sentence is the advice."""
    if not tables.rows("recommendation"):
        if not tables.rows("plans"):
            return ["The config has no plans. Add a [plans.NAME] section to get one."]
        if not tables.rows("plan_scores"):
            return ["No plan was simulated, so the plans are not ranked. Each has only its own objective."]
        return ["There is no baseline to rank the plans against. Set `fleet.vehicles`."]
    (advice,) = tables.arrow("recommendation").to_pylist()
    scores = tables.frame("plan_scores").set_index("plan")
    sentences, today = [advice["advice"]], scores.loc[BASELINE]
    if advice["action"] == "give_deployment":
        sentences.append(
            "Give it in `sites.current`, or name each unit's station in `calls.columns.station`."
        )
        if advice["plan"] != BASELINE:
            gain = gain_text(advice["objective"], advice["gain"])
            sentences.append(
                f"Over the assumed deployment, plan “{advice['plan']}” gains {gain} in the long run."
            )
    if advice["plan"] != BASELINE:
        sentences += _effects(advice, today)
        if advice["action"] == "change" and (needed := openings(tables)):
            sentences.append(needed)
        if losers := Losses(tables).of_advice():
            sentences.append(losers.sentence())
    if advice["action"] != "give_deployment":
        if advice["changed"]:
            sentences.append("The advice has changed.")
        sentences.append(advice["reason"])
    if not tables.rows("plans"):
        sentences.append('Add a plan with `model = "search"` to look for a better one.')
    return sentences + _larger_fleet(scores, advice, today)


def openings(tables: Tables) -> str:
    """To close or open a station is a larger decision than to move a vehicle."""
    (advice,) = tables.arrow("recommendation").to_pylist()
    today = tables.of_plan("deployments", BASELINE).set_index("site_id")["vehicles"]
    moves = tables.frame("recommended_moves")
    leaving = moves.groupby("from_site_id")["vehicles"].sum().reindex(today.index, fill_value=0)
    emptied, opened = int((leaving >= today).sum()), len(set(moves["to_site_id"].dropna()) - set(today.index))
    steps = [f"empties {emptied} station{'s' * (emptied > 1)}"] * bool(emptied)
    steps += [f"needs {opened} new station{'s' * (opened > 1)}"] * bool(opened)
    if not steps:
        return ""
    sentence = f"It {' and '.join(steps)}."
    gains = tables.frame("levers").set_index("lever")["gain_min"]
    alike = ["moves", "posting"] if advice["relocations_per_vehicle_day"] else ["moves"]
    if not opened or advice["objective"] != "mean" or "moves" not in gains:
        return sentence
    best = gains[alike].idxmax()
    what = "moves gain" if best == "moves" else "a table of posts gains"
    gain = gain_text("mean", gains[best]) if gains[best] else "nothing"
    return f"{sentence} On today's stations alone, {what} {gain}."


def _effects(advice: dict[str, Any], today: pd.Series) -> list[str]:
    gain, low, high = (advice[f"scored_gain{end}"] for end in ("", "_low", "_high"))
    if gain is None:
        return []
    interval = ""
    if low is not None:
        chance = "" if low > 0 else ", so those days alone do not prove it"
        ends = (gain_text(advice["objective"], end) for end in (low, high))
        interval = f" (95% interval {' to '.join(ends)}{chance})"
    sentences = [
        *_likely_range(advice),
        f"Simulated on {SAMPLES[advice['sample']]}, it gains {gain_text(advice['objective'], gain)}{interval}.",
        f"It would reach {advice['within_standard']:.1%} of those within the standard, against "
        f"{today['within_standard']:.1%}, and the worst-served tenth of the people would wait "
        f"{advice['worst_tenth_response_min']:.1f} min, against {today['worst_tenth_response_min']:.1f}.",
    ]
    if rate := advice["relocations_per_vehicle_day"]:
        sentences.append(f"Each crew would relocate {rate:.1f} times in 24 hours on duty.")
    return sentences


def _likely_range(advice: dict[str, Any]) -> list[str]:
    if advice["gain_low"] is None:
        return []
    low, high = (gain_text(advice["objective"], advice[end]) for end in ("gain_low", "gain_high"))
    return [f"That is a prediction, with a 95% range of {low} to {high}."]


def _larger_fleet(scores: pd.DataFrame, advice: dict[str, Any], today: pd.Series) -> list[str]:
    more = (scores["vehicles"] > today["vehicles"]) | (scores["vehicle_hours"] > today["vehicle_hours"])
    larger = scores[more & (scores["mean_response_min"] < (advice["mean_response_min"] or 0))]
    if larger.empty:
        return []
    best = larger.loc[larger["mean_response_min"].idxmin()]
    return [
        f"With a larger fleet, plan “{best.name}” reaches a mean of {best['mean_response_min']:.1f} min: it has "
        f"{best['vehicles']} vehicles for {best['vehicle_hours']:,.0f} hours a week, against {today['vehicles']} "
        f"for {today['vehicle_hours']:,.0f}."
    ]
