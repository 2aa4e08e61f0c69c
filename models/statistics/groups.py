"""Means of values in numbered groups, and the error of a mean whose values come in clusters."""

import numpy as np

from ..arrays import Floats, Ints


def group_means(values: Floats, group: Ints, groups: int = 0) -> Floats:
    """Of at least so many groups; 0 for one with no values."""
    return np.bincount(group, values, groups) / np.bincount(group, minlength=groups).clip(1)


def less_group_means(values: Floats, group: Ints) -> Floats:
    return values - group_means(values, group)[group]


def standard_error(values: np.ndarray, day: Ints) -> float:
    """Of their mean. Calls of one day are alike, so it is cluster-robust by day, unless the plain one is larger."""
    deviations = values - values.mean()
    by_day = np.bincount(np.unique(day, return_inverse=True)[1], deviations)
    variance_by_day = by_day @ by_day * len(by_day) / max(len(by_day) - 1, 1)
    return float(np.sqrt(max(deviations @ deviations, variance_by_day)) / len(deviations))
