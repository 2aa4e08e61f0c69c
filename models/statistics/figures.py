"""Estimates with their 95% intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .intervals import Z95, margin_of, wilson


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


def mean_of(values: ArrayLike) -> Figure | None:
    """The mean of the known values, with Student's interval."""
    sample = known(values)
    if not len(sample):
        return None
    if len(sample) == 1:
        return Figure(float(sample[0]), n=1)
    mean = float(sample.mean())
    margin = margin_of(sample)
    return Figure(mean, max(mean - margin, 0), mean + margin, len(sample))


def quantile_of(values: ArrayLike, level: float) -> Figure | None:
    """A quantile of the known values, with the interval from its binomial rank."""
    sample = known(values)
    if not len(sample):
        return None
    margin = Z95 * (level * (1 - level) / len(sample)) ** 0.5
    value, low, high = np.quantile(sample, np.clip([level, level - margin, level + margin], 0, 1))
    return Figure(float(value), float(low), float(high), len(sample))


def share_of(flags: ArrayLike) -> Figure | None:
    sample = known(flags)
    if not len(sample):
        return None
    low, high = wilson(sample.sum(), len(sample))
    return Figure(float(sample.mean()), float(low), float(high), len(sample))
