"""The options that are set side by side, each with exactly what to do, and why it is advised or not."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...data.config.service import Conditions
from ...data.schema.levers import LEVERS
from ...data.starter.draft import toml
from ...data.text import counted, money
from ..fleet.by_name import to_json
from ..fleet.crews import Option
from ..fleet.deployment import vehicle_hours
from ..fleet.option_words import change_rows, option_text
from ..fleet.posts import post_rows
from ..levers.lever import Lever
from ..levers.placing import SAME_FLEET
from .choice import doubt
from .costs import extra_cost
from .judge import TODAY, Judge, Verdict

_ADVICE, _FASTEST = "advice", "fastest"
_TAKEN_NAMES = (TODAY, _ADVICE, _FASTEST, SAME_FLEET, *LEVERS)
_OWN_MODELS = ("fixed", "search", "roster")


def option_tables(judge: Judge, chosen: Verdict, levers: list[Lever], tried: list[Verdict]) -> dict[str, Any]:
    today, titles, identity = (
        judge.today,
        {lever.name: lever.title for lever in levers},
        judge.scorer.identity,
    )
    listed = _listed(judge, chosen, levers, tried)
    advised_as = identity(chosen.option if today.known else Option())
    advised = next(verdict for verdict in listed if identity(verdict.option) == advised_as)
    rows, changes, posts = [], [], []
    for verdict in listed:
        option, deployment = verdict.option, today.deploy(verdict.option)
        name = f"plan {verdict.name}" if verdict.is_plan and verdict.name in _TAKEN_NAMES else verdict.name
        rows.append(
            {
                "option": name,
                "plan": verdict.plan if verdict.is_plan else None,
                "title": titles.get(name) or title_of(judge, option, verdict.plan),
                "advised": verdict is advised,
                "objective": judge.objective.name,
                **verdict.effect.columns("gain{}"),
                "effect": verdict.effect.words,
                "vehicle_hours": vehicle_hours(deployment),
                "new_stations": verdict.upheaval.new_stations,
                "extra_cost": extra_cost(judge.config.costs, today, option),
                "conditions": option.conditions and _as_toml(option.conditions),
                "reason": _why_not(judge, verdict, advised),
                "deployment": to_json(today, option),
            }
        )
        changes.append(change_rows(option).assign(option=name))
        posts.append(post_rows(deployment.posts or (), today.city.site_ids).assign(option=name))
    return {
        "options": pd.DataFrame(rows),
        "option_changes": pd.concat(changes),
        "option_posts": pd.concat(posts),
    }


def _as_toml(conditions: Conditions) -> str:
    given = conditions.model_dump(exclude_defaults=True)
    return "\n".join(f"{key} = {toml(value)}" for key, value in given.items())


def title_of(judge: Judge, option: Option, plan: str | None = None, most_named: int = 3) -> str:
    if not judge.today.known and (plan or option == Option()):
        return f"Deploy as plan “{plan}” does" if plan else "The assumed deployment"
    title = option_text(judge.today, option, most_named)
    if option.posts:
        daily = judge.scorer.run(option).relocations_per_vehicle_day()
        title += f", moving each crew {counted(round(daily, 1), 'time')} a day"
    return title


def _listed(judge: Judge, chosen: Verdict, levers: list[Lever], tried: list[Verdict]) -> list[Verdict]:
    """Today, the planner's own plans, the levers that gain with today's hours, the advice, and the fastest of all."""
    own = [each for each in tried if each.is_plan and judge.config.plans[each.name].model in _OWN_MODELS]
    others = [judge.verdict(lever.name, lever.option) for lever in levers if lever.option]
    others += [each for each in tried if each.name == SAME_FLEET and not each.is_plan]
    others = [each for each in others if each.effect.worth > 0 and each.option.extra_hours <= 0]
    answers = [chosen, *(each for each in tried if not each.obstacle)]
    for verdict, name in ((chosen, _ADVICE), (max(answers, key=lambda each: each.effect.worth), _FASTEST)):
        others.append(verdict if verdict.is_plan else replace(verdict, name=name))
    listed, identity = [judge.keep, *own], judge.scorer.identity
    for verdict in others:
        if all(identity(verdict.option) != identity(each.option) for each in listed):
            listed.append(verdict)
    return sorted(listed, key=lambda each: (each.option.conditions is not None, each.upheaval))


def _why_not(judge: Judge, verdict: Verdict, advised: Verdict) -> str | None:
    settings, objective, found = judge.config.advice, judge.objective, verdict.effect
    if verdict is advised or verdict is judge.keep:
        return None
    if not judge.today.known and not verdict.obstacle:
        return "It is measured against an assumed deployment."
    if judge.scorer.identity(verdict.option) == judge.scorer.identity(advised.option):
        return "It is the same as the advice."
    adds = found.worth - advised.effect.worth
    must_add = max(settings.min_gain, verdict.must_add - advised.must_add)
    cause = doubt(verdict, judge.keep, settings) or verdict.harm
    if verdict.obstacle or verdict.harm or found.newly_reached or not (found.is_sure and adds > 0):
        return cause or "It gains less than the advice, for its upheaval."
    if adds > must_add:
        return cause or "It does not beat the standing advice by `advice.change_margin`."
    todays_figure = found.gain / found.worth
    added, needed = objective.amount(adds * todays_figure), objective.amount(must_add * todays_figure)
    if added == needed:  # As they are rounded.
        reason = "It falls just short of the gain that would be worth its upheaval."
    elif advised is judge.keep:
        reason = f"To be worth its upheaval, it would have to gain over {needed}."
    else:
        reason = f"It adds {added} to the advice, and would have to add over {needed}."
    if verdict.upheaval.new_stations and verdict.option.posts and (price := judge.config.costs.station_year):
        reason += f" Each new station costs {money(price)} a year."
    return reason
