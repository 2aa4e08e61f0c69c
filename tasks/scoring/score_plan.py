"""Simulates one plan, and gives its rows of the score tables."""

from typing import Any

import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..fleet.tables import deploy_plan, deployment_rows
from .evaluation import FEWEST_DAYS, Trial
from .shared import shared_baseline


def score_plan(config: Config, tables: Tables, plan: str) -> Output:
    output, (bench, today) = Output(), shared_baseline(config, tables)
    setting = bench.setting
    deployment = deploy_plan(setting.stationing, tables, plan, output.warnings)
    if deployment and plan != BASELINE:
        source = (
            "plan" if len(tables.of_plan("shifts", plan)) else [*tables.frame("rosters")["source"], "flat"][0]
        )
        output.tables |= deployment_rows(plan, setting.city.site_ids, deployment, source)
    if not setting.can_simulate and plan == BASELINE:
        output.warnings.append(
            "Plans are not simulated: that needs a call rate and a service time, from a log or [estimates]."
        )
    if deployment is None or not setting.can_simulate:
        return output
    trial = today if today and plan == BASELINE else Trial(bench, deployment)
    score = trial.scores(today)
    for row in tables.of_plan("plans", plan).dropna(subset="promise").itertuples():
        delivered = trial.delivered(row.promise, row.promise_radius_min)
        score |= {"promise": row.promise, "promised": row.promised, "delivered": delivered}
    frames = {
        "plan_scores": pd.DataFrame([score]),
        "zone_scores": trial.by_zone(),
        "priority_scores": trial.by_priority(),
        "response_parts": trial.long.parts(),
    }
    output.tables |= {name: frame.assign(plan=plan) for name, frame in frames.items()}
    output.warnings += _warnings(plan, score)
    return output


def _warnings(plan: str, score: dict[str, Any]) -> list[str]:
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
        remedy = "Hold out 7 or more" if score["sample"] == "held_out" else "Use a longer log"
        warnings.append(
            f"The scores rest on {score['sample_days']:.3g} days of calls, which is too short for their intervals "
            f"to be trusted. {remedy}."
        )
    return warnings
