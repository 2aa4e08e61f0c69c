"""95% intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Z95 = 1.959964  # The normal distribution's 97.5th percentile.

Statistic = Callable[[np.ndarray], Any]


def p90(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.9))


def t_quantile(samples: int) -> float:
    return float(special.stdtrit(samples - 1, 0.975))


def margin_of(samples: np.ndarray) -> float:
    """Half the interval for the mean of independent samples."""
    return t_quantile(len(samples)) * float(samples.std(ddof=1)) / len(samples) ** 0.5


def wilson(hits: Any, total: int) -> tuple[Any, Any]:
    """Wilson's interval for a share, or for an array of them."""
    centre = (hits + Z95**2 / 2) / (total + Z95**2)
    margin = Z95 * np.sqrt(hits * (total - hits) / total + Z95**2 / 4) / (total + Z95**2)
    return np.clip(centre - margin, 0, 1), np.clip(centre + margin, 0, 1)


def jackknife(statistic: Statistic, values: np.ndarray, blocks: np.ndarray) -> tuple[float, float]:
    """The statistic of the rows with no NaN, and its margin by the block jackknife."""
    known = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    values, blocks = values[known], blocks[known]
    if not len(values):
        return np.nan, np.nan
    whole = float(statistic(values))
    groups = np.unique(blocks)
    if len(groups) < 2:
        return whole, np.nan
    left_out = [statistic(values[blocks != group]) for group in groups]
    standard_error = float(np.sqrt((len(groups) - 1) * np.var(left_out)))
    return whole, t_quantile(len(groups)) * standard_error


def interval_columns(name: str, value: float, margin: float, most: float | None = None) -> dict[str, float]:
    """A value and the ends of its interval, by column. `name` has `{}` where `_low` and `_high` go.

    With `most`, the ends stay between 0 and that.
    """
    low, high = value - margin, value + margin
    if most is not None:
        low, high = np.clip([low, high], 0, most)
    return {name.format(""): value, name.format("_low"): float(low), name.format("_high"): float(high)}


def margins_by_side(differences: np.ndarray) -> tuple[float, float]:
    """How far a 95% range reaches below and above a value, from others that lie a standard deviation around it."""
    below, above = differences.clip(max=0), differences.clip(min=0)
    return float(Z95 * np.sqrt(2 * np.mean(below**2))), float(Z95 * np.sqrt(2 * np.mean(above**2)))


def lower_end_of_share(share: float, low: float) -> float:
    """A high share can fall further than it can rise, so its margin is taken on the scale of log-odds."""
    if not 0.5 < share < 1:
        return low
    margin = (share - low) / (share * (1 - share))  # By the delta method.
    return float(np.minimum(low, special.expit(special.logit(share) - margin)))
