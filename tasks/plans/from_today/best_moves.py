"""The best move from today's deployment, the best next one, and so on until another gains nothing."""

import numpy as np
import pandas as pd

from ....models.arrays import Ints
from ...scoring.evaluation import Trial, long_run_gain
from ...scoring.scorer import Bench
from .searcher import Searcher

_MOST_RUNGS = 30


def climb(searcher: Searcher) -> list[Ints]:
    """The deployment after each move. Only rungs whose gain holds on calls that the search never saw are kept."""
    limits, stationing, bench = searcher.limits, searcher.stationing, searcher.bench
    if stationing.today is None:
        return []
    searcher.protect(counts := limits.today)
    today, rungs, gain, sure = bench.long.run(stationing.today), [], 0.0, 0
    for _ in range(_MOST_RUNGS if limits.max_moves is None else min(limits.max_moves, _MOST_RUNGS)):
        if (moved := searcher.step(counts, thorough=True, onward=True)) is None:
            break
        run = bench.long.run(stationing.place(moved))
        total, margin = long_run_gain(run, today, searcher.parameters.objective, bench)
        if total <= gain:
            break
        rungs.append(counts := moved)
        gain, sure = total, len(rungs) if total > margin else sure
    return rungs[:sure]


def ladder_rows(bench: Bench, rungs: list[Ints], objective: str) -> pd.DataFrame:
    stationing, rows = bench.setting.stationing, []
    if stationing.today is None:
        return pd.DataFrame()
    today, sites = Trial(bench, stationing.today), stationing.city.site_ids
    for step, (before, after) in enumerate(zip([stationing.counts, *rungs], rungs, strict=False), 1):
        trial = Trial(bench, stationing.place(after))
        move = {
            "step": step,
            "from_site_id": sites[np.argmin(after - before)],
            "to_site_id": sites[np.argmax(after - before)],
        }
        worst = {"worst_tenth_response_min": trial.long.worst_tenth_min}
        rows.append(move | trial.gains(today, objective) | trial.long.figures() | worst)
    return pd.DataFrame(rows)
