"""95% intervals for statistics of simulated calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...models.statistics.figures import t_quantile

_FEWEST_BLOCKS, _TIME_BLOCKS, _MOST_BLOCKS = 3, 10, 20

Statistic = Callable[[np.ndarray], Any]


def p90(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.9))


def blocks_of(calls: pd.DataFrame) -> np.ndarray:
    """Nearly independent groups of calls. Replays of a day share its luck, so they fall in one group."""
    unit = calls["day"] if "day" in calls else calls["replication"]
    rank = pd.factorize(unit, sort=True)[0]
    if rank.max() + 1 >= _FEWEST_BLOCKS:
        return rank * min(rank.max() + 1, _MOST_BLOCKS) // (rank.max() + 1)
    span = calls["received"].max() - calls["received"].min() + 1
    return ((calls["received"] - calls["received"].min()) * _TIME_BLOCKS // span).to_numpy(int)


def jackknife(statistic: Statistic, values: np.ndarray, blocks: np.ndarray) -> tuple[float, float]:
    """The statistic of the rows with no NaN, and its margin by leaving out each block in turn."""
    known = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    values, blocks = values[known], blocks[known]
    if not len(values):
        return np.nan, np.nan
    if len(groups := np.unique(blocks)) < 2:
        return float(statistic(values)), np.nan
    left_out = [statistic(values[blocks != group]) for group in groups]
    return float(statistic(values)), t_quantile(len(groups)) * float(
        np.sqrt((len(groups) - 1) * np.var(left_out))
    )


def margin_of(samples: np.ndarray) -> float:
    """For the mean of independent samples."""
    return t_quantile(len(samples)) * float(samples.std(ddof=1)) / len(samples) ** 0.5


def named(name: str, value: float, below: float, above: float, most: float | None = None) -> dict[str, float]:
    """`name` has `{}` where `_low` and `_high` go. With `most`, the figure cannot be negative either."""
    ends = np.clip([value - below, value + above], -np.inf if most is None else 0, most)
    return {name.format(""): value, name.format("_low"): float(ends[0]), name.format("_high"): float(ends[1])}
