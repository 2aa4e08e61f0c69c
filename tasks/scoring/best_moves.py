"""Scores a search's best moves, each together with those before it."""

import pandas as pd

from ...data.config.project import Config, Plan
from ...data.output import Output
from ...data.parquet import Tables
from .evaluation import Evaluation
from .shared import shared_scorer


def score_best_moves(config: Config, tables: Tables, name: str, plan: Plan, moves: pd.DataFrame) -> Output:
    """`moves` has `from_site_id` and `to_site_id`, in the order in which the search made them."""
    if moves.empty:
        return Output({"best_moves": pd.DataFrame()})
    scorer, baseline = shared_scorer(config, tables)
    assert baseline is not None
    pairs = moves[["from_site_id", "to_site_id"]].to_numpy().tolist()
    rows = []
    for step, (origin, destination) in enumerate(pairs, 1):
        evaluation = Evaluation(scorer, scorer.service.today.after_moves(pairs[:step]))
        row = {"plan": name, "step": step, "from_site_id": origin, "to_site_id": destination}
        row |= evaluation.gains(baseline, plan.parameters.get("objective", "mean"))
        row |= evaluation.long.figures()
        rows.append(row | {"worst_tenth_response_min": evaluation.long.worst_tenth_min})
    return Output({"best_moves": pd.DataFrame(rows)})
