"""The levers and the new stations, each measured on the mean response as any option is."""

import json
from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from ...data.schema.levers import LEVERS
from ..effects.effect import effect
from ..effects.objectives import MEAN
from ..fleet.by_name import vehicles_by_site
from ..fleet.crews import ALL_WEEK, Crew, Option
from ..fleet.option_words import count_moves
from ..levers.lever import Lever
from ..levers.placing import LADDER
from ..scoring.scorer import Scorer
from .costs import extra_cost, price_columns, yearly_cost
from .judge import Judge, Verdict
from .option_tables import title_of

_MOST_NAMED = 12


def beside_the_advice(judge: Judge, found: dict[str, Option], tried: list[Verdict]) -> dict[str, Option]:
    """The levers' options, made to agree with the advice, which is the first that was `tried`."""
    today, found = judge.today, dict(found)
    if "moves" in found:  # A plan's search has had more time.
        moves = [each for each in tried if each.only_moves and not (each.upheaval.new_stations or each.harm)]
        moves = [each for each in moves if len(each.option.added) == len(each.option.removed)]
        found["moves"] = max(moves, key=lambda each: each.effect.worth).option if moves else found["moves"]
    # No vehicle is added where the advice takes one away.
    giving = today.counts_after(tried[0].option) < today.counts
    room = np.where(giving | (today.counts == 0), 0, today.city.site_column("capacity", np.inf))
    if (more := found.get("one_more_vehicle")) and giving[today.counts_of(more.added) > 0].any():
        for site in today.expected_drive.fill(today.counts, 1, room):
            found["one_more_vehicle"] = Option(added=(Crew(today.city.site_ids[site], ALL_WEEK),))
    return found


def lever_tables(judge: Judge, levers: list[Lever], found: dict[str, Option]) -> dict[str, Any]:
    scorer, present = judge.scorer, None
    if scorer.conditions.population:
        todays_people = scorer.conditions.model_copy(update={"population": None, "calls_per_head_factor": 1})
        present = Scorer(scorer.planning.days, todays_people)
    rows = [_lever_row(judge, lever, present) for lever in levers if not lever.needs]
    names = takewhile(found.__contains__, (LADDER.format(rung) if rung else "moves" for rung in count()))
    return {
        "levers": pd.DataFrame(sorted(rows, key=lambda row: -row["gain_min"])),
        "missing_levers": pd.DataFrame(
            {"lever": lever.name, "needs": lever.needs} for lever in levers if lever.needs
        ),
        "new_stations": pd.DataFrame(_ladder_rows(judge, [found[name] for name in names], present)),
    }


def _lever_row(judge: Judge, lever: Lever, present: Scorer | None) -> dict[str, Any]:
    option = lever.option
    if option and not option.conditions and option.extra_hours <= 0:
        option = option if judge.scorer.effect(option, MEAN).worth > 0 else None
    if option is None:
        description = lever.description or "Nothing was found that surely gains."
        row = {"lever": lever.name, "title": LEVERS[lever.name], "description": description}
        return row | judge.scorer.effect(Option(), MEAN).columns("gain{}_min")
    row = {"lever": lever.name, "title": lever.title or title_of(judge, option)}
    row["description"] = lever.description or f"{title_of(judge, option, most_named=_MOST_NAMED)}."
    if (found := judge.scorer.effect(option, MEAN)).newly_reached:
        row["description"] += f" {found.sentence}"
    return row | _figures(judge, option, present)


def _figures(judge: Judge, option: Option, present: Scorer | None) -> dict[str, float]:
    found, cost = judge.scorer.effect(option, MEAN), extra_cost(judge.config.costs, judge.today, option)
    figures = found.columns("gain{}_min") | price_columns(cost, found)
    if present and not option.conditions:
        figures["present_gain_min"] = present.effect(option, MEAN).gain
    return figures


def _ladder_rows(judge: Judge, options: list[Option], present: Scorer | None) -> list[dict[str, Any]]:
    """It ends at the first station that adds nothing on these calls."""
    today, scorer, before, rows = judge.today, judge.scorer.planning, Option(), list[dict[str, Any]]()
    for number, option in enumerate(options):
        adds = effect(scorer.run(option), scorer.run(before), MEAN)
        if number and not adds.worth > 0:
            break
        new = sorted(set(today.new_stations(option)) - set(today.new_stations(before)))
        vehicles = vehicles_by_site(today.city.site_ids, today.counts_after(option))
        row = {
            "new_stations": number,
            "site_id": new[0] if new else None,
            "moves": count_moves(today, option),
            "deployment": json.dumps(vehicles, ensure_ascii=False),
        }
        own_price = price_columns(yearly_cost(judge.config.costs, 0, len(new)), adds)
        rows.append(row | _figures(judge, option, present) | adds.columns("adds{}_min") | own_price)
        before = option
    return rows
