"""Scores a search's best moves, each together with those before it."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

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
    scorer, steps = shared_scorer(config, tables), found[found["name"].str.isdecimal()]
    objective, baseline = OBJECTIVES[plan.parameters.get("objective", "mean")], Evaluation(scorer, Option())

    def scored(step: str, stored: str) -> dict[str, Any]:
        option = from_json(scorer.today, stored)
        evaluation = Evaluation(scorer, option)
        row = {"plan": name, "step": int(step)}
        row |= {"from_site_id": option.removed[-1].site, "to_site_id": option.added[-1].site}
        row |= evaluation.gains(baseline, objective) | evaluation.long.figures()
        return row | {"worst_tenth_response_min": evaluation.long.worst_tenth_min()}

    with ThreadPoolExecutor(2) as pool:  # The search ends last, so little else runs by now.
        return Output({"best_moves": pd.DataFrame(pool.map(scored, steps["name"], steps["option"]))})
