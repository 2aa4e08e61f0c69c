"""Simulates one plan, and gives its rows of the score tables."""

from typing import Any

import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..fleet.crews import Option
from ..fleet.posts import post_rows
from ..fleet.tables import deployment_rows
from ..plans.as_deployed import plan_option
from .evaluation import FEWEST_DAYS, Evaluation
from .limits import limit_rows
from .scorer import shared_scorer
from .stations import station_tables


def score_plan(config: Config, tables: Tables, plan: str) -> Output:
    output, scorer = Output(), shared_scorer(config, tables)
    service, site_ids = scorer.service, scorer.service.city.site_ids
    option = plan_option(scorer.today, tables, plan, output.warnings)
    if option and plan != BASELINE:
        deployment = scorer.today.deploy(option)
        output.tables |= deployment_rows(plan, site_ids, deployment, _roster_source(tables, plan))
        if deployment.posts and tables.of_plan("compliance_table", plan).empty:
            output.tables["compliance_table"] = post_rows(deployment.posts, site_ids).assign(plan=plan)
    if not service.can_simulate and plan == BASELINE:
        output.warnings.append(
            "Plans are not simulated: that needs a call rate and a service time, from a log or [estimates]."
        )
    if option is None or not service.can_simulate:
        return output
    evaluation = Evaluation(scorer, option)
    score = evaluation.scores(Evaluation(scorer, Option()) if scorer.has_baseline else None)
    for row in tables.of_plan("plans", plan).dropna(subset="promise").itertuples():
        delivered = evaluation.delivered(row.promise, row.promise_radius_min)
        score |= {"promise": row.promise, "promised": row.promised, "delivered": delivered}
    frames = {
        "plan_scores": pd.DataFrame([score]),
        "zone_scores": evaluation.by_zone(),
        "priority_scores": evaluation.by_priority(),
        "response_parts": evaluation.long.parts(),
        "response_limits": limit_rows(evaluation, tables, plan),
        **station_tables(service, scorer.conditions, evaluation.long),
    }
    output.tables |= {name: frame.assign(plan=plan) for name, frame in frames.items()}
    output.warnings += _warnings(plan, score, config.evaluate.holdout_days)
    return output


def _roster_source(tables: Tables, plan: str) -> str:
    if len(tables.of_plan("shifts", plan)):
        return "plan"
    todays = tables.of_plan("rosters", BASELINE)["source"]
    return todays.iloc[0] if len(todays) else "flat"


def _warnings(plan: str, score: dict[str, Any], holdout_days: int) -> list[str]:
    warnings = []
    if score["overloaded"]:
        warnings.append(
            f"Plan {plan} is overloaded: its {score['vehicles']} vehicles are busy "
            f"{score['utilisation']:.0%} of the time, and {score['waited_share']:.0%} of calls find none free. "
            "Its simulated times are unstable."
        )
    if score["unreached_share"] > 0:
        warnings.append(
            f"Plan {plan} cannot reach {score['unreached_share']:.1%} of the calls. They count as "
            "outside the standard, and are not in its response times."
        )
    if plan == BASELINE and score["sample_days"] < FEWEST_DAYS:
        remedy = "Use a longer log"
        if score["sample"] == "held_out":
            has_gaps = holdout_days >= 7
            remedy = "The held-out days have gaps: hold out more" if has_gaps else "Hold out 7 or more"
        warnings.append(
            f"The scores rest on {score['sample_days']:.3g} days of calls, which is too short for their intervals "
            f"to be trusted. {remedy}."
        )
    return warnings
