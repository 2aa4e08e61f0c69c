"""Estimates with their 95% intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Z95 = 1.959964


@dataclass(frozen=True)
class Figure:
    """A row of `estimates`."""

    value: float
    low: float | None = None
    high: float | None = None
    n: int | None = None
    source: str = "estimated"


def known(values: ArrayLike) -> NDArray[np.float64]:
    numbers = np.asarray(values, dtype=float)
    return numbers[np.isfinite(numbers)]


def t_quantile(samples: int) -> float:
    return float(special.stdtrit(samples - 1, 0.975))


def mean_of(values: ArrayLike) -> Figure | None:
    """The mean of the known values, with Student's interval."""
    sample = known(values)
    if len(sample) < 2:
        return Figure(float(sample[0]), n=1) if len(sample) else None
    mean = float(sample.mean())
    margin = t_quantile(len(sample)) * float(sample.std(ddof=1)) / len(sample) ** 0.5
    return Figure(mean, max(mean - margin, 0), mean + margin, len(sample))


def quantile_of(values: ArrayLike, level: float) -> Figure | None:
    """A quantile of the known values, with the interval from its binomial rank."""
    sample = known(values)
    if not len(sample):
        return None
    margin = Z95 * (level * (1 - level) / len(sample)) ** 0.5
    value, low, high = np.quantile(sample, np.clip([level, level - margin, level + margin], 0, 1))
    return Figure(float(value), float(low), float(high), len(sample))


def wilson(hits: Any, total: int) -> tuple[Any, Any]:
    """Wilson's interval for a share, or for an array of them."""
    centre = (hits + Z95**2 / 2) / (total + Z95**2)
    margin = Z95 * np.sqrt(hits * (total - hits) / total + Z95**2 / 4) / (total + Z95**2)
    return np.clip(centre - margin, 0, 1), np.clip(centre + margin, 0, 1)


def share_of(flags: ArrayLike) -> Figure | None:
    sample = known(flags)
    if not len(sample):
        return None
    low, high = wilson(sample.sum(), len(sample))
    return Figure(float(sample.mean()), float(low), float(high), len(sample))
