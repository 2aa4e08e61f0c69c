"""Scores a search's best moves, each together with those before it."""

import pandas as pd

from ...data.config.project import Config, Plan
from ...data.output import Output
from ...data.parquet import Tables
from ..effects.objectives import OBJECTIVES
from ..fleet.by_name import from_json
from ..fleet.crews import Option
from .evaluation import Evaluation
from .scorer import shared_scorer


def score_best_moves(config: Config, tables: Tables, name: str, plan: Plan, found: pd.DataFrame) -> Output:
    """`found` has the search's rows of `found_options`."""
    scorer, rows = shared_scorer(config, tables), []
    objective, baseline = OBJECTIVES[plan.parameters.get("objective", "mean")], Evaluation(scorer, Option())
    for step in found[found["name"].str.isdecimal()].itertuples():
        option = from_json(scorer.today, step.option)
        evaluation = Evaluation(scorer, option)
        row = {"plan": name, "step": int(step.name)}
        row |= {"from_site_id": option.removed[-1].site, "to_site_id": option.added[-1].site}
        row |= evaluation.gains(baseline, objective) | evaluation.long.figures()
        rows.append(row | {"worst_tenth_response_min": evaluation.long.worst_tenth_min()})
    return Output({"best_moves": pd.DataFrame(rows)})
