"""Gathers the options of a run, advises one, and tries it in harder times."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...data.config.project import Config
from ...data.config.service import Costs
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..fleet.by_name import to_json
from ..fleet.crews import Option
from ..fleet.option_words import count_moves, move_rows, moves_of, option_text
from ..fleet.staffing import staffed, within_capacity
from ..levers.placing import OF_THE_LEVERS, placing_levers
from ..levers.quicker import QuickerSteps
from ..plans.as_deployed import WHOLE, found_options, plan_option
from ..scoring.evaluation import Evaluation
from ..scoring.scorer import shared_scorer
from .choice import Choice, choose, doubt, with_memory
from .costs import plan_costs
from .judge import Judge, Verdict
from .lever_tables import beside_the_advice, lever_tables
from .option_tables import option_tables
from .stress import stress_rows

_LEADING_PLANS = 3


def recommend(config: Config, tables: Tables, last: dict[str, Any] | None) -> Output:
    """`last` is the `action` and `deployment` of the previous version's recommendation."""
    scorer = shared_scorer(config, tables)
    if not scorer.has_baseline:
        return Output()
    judge, today = Judge(config, scorer), scorer.today
    options = {name: plan_option(today, tables, name, warnings=[]) for name in tables.frame("plans")["plan"]}
    plans = {name: judge.verdict(name, option, name) for name, option in options.items() if option}
    found = found_options(today, tables, OF_THE_LEVERS)
    # With an assumed baseline, only a plan can say what another deployment would gain.
    searched = [judge.verdict(name, option) for name, option in found.items() if today.known]
    tried = [*plans.values(), *_parts_of_plans(judge, tables), *searched, *_ways_to_fit(judge)]
    choice = with_memory(judge, _trimmed(judge, choose(judge.keep, tried, config.advice)), last)

    output, levers = Output(_advice_tables(judge, choice)), []
    if config.evaluate.levers:
        found = beside_the_advice(judge, found, [choice.verdict, *tried])
        quicker = QuickerSteps(scorer.planning.service, scorer.planning.long.workload)
        levers = [*placing_levers(config, tables, found), *quicker.levers()]
        output.tables |= lever_tables(judge, levers, found)
    output.tables |= option_tables(judge, choice.verdict, levers, tried)
    if config.costs != Costs():
        priced = {BASELINE: Option()} | {name: verdict.option for name, verdict in plans.items()}
        output.tables["plan_costs"] = plan_costs(config.costs, scorer, priced)

    ranked = sorted(plans.values(), key=lambda plan: (bool(plan.obstacle), -plan.effect.worth))
    stressed: dict[str | None, Option] = {BASELINE: Option()}
    stressed |= {plan.name: plan.option for plan in ranked[:_LEADING_PLANS]}
    stressed[None] = choice.verdict.option
    rows = pd.DataFrame(stress_rows(scorer.planning, config.stress, stressed, output.warnings))
    if len(rows):
        output.tables["stress_scores"] = rows.dropna(subset="plan")
        output.tables["recommended_stress"] = rows[rows["plan"].isna()].drop(columns="plan")
    return output


def _parts_of_plans(judge: Judge, tables: Tables) -> Iterator[Verdict]:
    """A search's first few moves, or its best on today's stations, may gain nearly all that it does."""
    for plan in filter(judge.may_cut, tables.frame("plans")["plan"]):
        for name, option in found_options(judge.today, tables, plan).items():
            if name != WHOLE:
                yield judge.verdict("", option, plan)


def _ways_to_fit(judge: Judge) -> Iterator[Verdict]:
    """If a station is over its capacity there is always some advice, even with no search."""
    for new_stations in (False, True) if judge.keep.obstacle else ():
        if (counts := within_capacity(judge.today, new_stations)) is not None:
            yield judge.verdict("", judge.today.option(staffed(judge.today, counts)))


def _trimmed(judge: Judge, choice: Choice) -> Choice:
    trimmed = judge.trimmed(choice.verdict) if judge.today.known else choice.verdict
    return choice if doubt(trimmed, judge.keep, judge.config.advice) else choice._replace(verdict=trimmed)


def _advice_tables(judge: Judge, choice: Choice) -> dict[str, Any]:
    today, verdict = judge.today, choice.verdict
    option, plan = verdict.option, BASELINE if verdict is judge.keep else verdict.plan
    advised, baseline = Evaluation(judge.scorer, option), Evaluation(judge.scorer, Option())
    moves = [[crew.site, site] for crew, site in moves_of(today, option) if site]
    row = advised.gains(baseline, judge.objective) | advised.response()
    row |= {
        "action": "change",
        "advice": f"{option_text(today, option)}. {verdict.effect.sentence}",
        "plan": plan,
        "moves": count_moves(today, option),
        "changed": choice.changed,
        "reason": choice.reason,
        "worst_tenth_response_min": advised.long.worst_tenth_min(),
        "relocations_per_vehicle_day": advised.long.relocations_per_vehicle_day(),
        "deployment": to_json(today, option, plan=plan, moves=moves, settings=judge.settings_of(plan)),
    }
    if not today.known:
        advice = "Say where the vehicles stand today: no moves can be advised from an assumed deployment."
        row |= {"action": "give_deployment", "advice": advice, "moves": None}
    elif verdict is judge.keep:
        row |= {"action": "keep", "advice": "Keep today's deployment."}
    zones = advised.by_zone().drop(columns="calls")
    zones["change_min"] = zones["mean_response_min"] - baseline.long.zone_minutes
    tables = {"recommendation": pd.DataFrame([row]), "recommended_zones": zones}
    if today.known:
        stations = pd.DataFrame({"site_id": today.city.site_ids, "today": today.counts})
        stations["vehicles"] = today.counts_after(option)
        tables["recommended_stations"] = stations.query("today + vehicles > 0")
        tables["recommended_moves"] = move_rows(today, option)
    return tables
