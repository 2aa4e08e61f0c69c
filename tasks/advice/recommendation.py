"""The one recommendation of a run, and the stress tests beside it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.search.limits import count_moves
from ..fleet.deployment import counts_of
from ..plans.as_deployed import plan_deployment, shift_rule
from ..scoring.evaluation import Evaluation
from ..scoring.shared import shared_scorer
from .choice import Choice, choose, with_memory
from .judge import Judge, Verdict
from .moves import move_rows
from .proposal import Proposal
from .stress import stress_rows
from .wording import advice_sentence

_LEADING_PLANS = 3


def recommend(config: Config, tables: Tables, last: dict[str, Any] | None) -> Output:
    """`last` is the `action` and `deployment` of the previous version's recommendation."""
    scorer, baseline = shared_scorer(config, tables)
    if baseline is None:
        return Output()
    judge = Judge(config, scorer.service.today, scorer.planning.long_run)
    plans = {proposal.plan: judge.verdict(proposal) for proposal in _whole_plans(judge, tables)}
    first_moves = [judge.verdict(proposal) for proposal in _first_moves(judge, tables)]
    fresh = choose(judge.keep, [*first_moves, *plans.values()], config.advice, judge.protect_min)
    choice = with_memory(judge, fresh, last)
    output = Output(_advice_tables(judge, choice, baseline))

    leading = sorted(plans, key=lambda name: (not plans[name].workable, -plans[name].gain))[:_LEADING_PLANS]
    stressed: dict[str | None, Verdict] = {BASELINE: judge.keep}
    stressed |= {name: plans[name] for name in leading}
    stressed[None] = choice.verdict
    deployments = {name: verdict.proposal.deployment for name, verdict in stressed.items()}
    rows = pd.DataFrame(stress_rows(scorer.planning, config.stress, deployments, output.warnings))
    if len(rows):
        output.tables["stress_scores"] = rows.dropna(subset="plan")
        output.tables["recommended_stress"] = rows[rows["plan"].isna()].drop(columns="plan")
    return output


def _whole_plans(judge: Judge, tables: Tables) -> Iterator[Proposal]:
    for name in tables.frame("plans")["plan"]:
        if deployment := plan_deployment(judge.today, tables, name, warnings=[]):
            yield Proposal(name, deployment, shift_rule(tables, name), settings=judge.settings_of(name))


def _first_moves(judge: Judge, tables: Tables) -> Iterator[Proposal]:
    """The first few moves of a search may gain nearly all that it does."""
    today = judge.today
    for name, steps in tables.frame("best_moves").groupby("plan", sort=False):
        plan = judge.config.plans[name]
        if plan.required_sites or plan.sites_from:  # Only the whole plan is sure to keep to these.
            continue
        moves = steps[["from_site_id", "to_site_id"]].to_numpy().tolist()
        for made in range(1, len(moves) + 1):
            yield Proposal(
                name, today.after_moves(moves[:made]), moves=moves[:made], settings=judge.settings_of(name)
            )


def _advice_tables(judge: Judge, choice: Choice, baseline: Evaluation) -> dict[str, Any]:
    today, proposal = judge.today, choice.verdict.proposal
    site_ids = today.city.site_ids
    is_change = choice.verdict.effort > 0
    advised = Evaluation(baseline.scorer, proposal.deployment) if is_change else baseline
    counts = counts_of(proposal.deployment, len(site_ids))
    moves = move_rows(today, proposal)
    row = advised.gains(baseline, judge.objective) | advised.response()
    row |= {
        "action": "change" if is_change else "keep",
        "plan": proposal.plan,
        "moves": count_moves(today.counts, counts),
        "changed": choice.changed,
        "reason": choice.reason,
        "worst_tenth_response_min": advised.long.worst_tenth_min,
        "relocations_per_vehicle_day": advised.long.relocations_per_vehicle_day(),
        "deployment": proposal.to_json(site_ids),
    }
    if not today.known:
        row |= {"action": "give_deployment", "moves": None}
    row["advice"] = advice_sentence(row, proposal, moves, proposal.changes_policy(today))
    zones = advised.by_zone().drop(columns="calls")
    zones["change_min"] = zones["mean_response_min"] - baseline.long.zone_minutes
    tables = {"recommendation": pd.DataFrame([row]), "recommended_zones": zones}
    if today.known:
        stations = pd.DataFrame({"site_id": site_ids, "today": today.counts, "vehicles": counts})
        tables |= {"recommended_moves": moves, "recommended_stations": stations.query("today + vehicles > 0")}
    return tables
