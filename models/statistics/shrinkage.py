"""Empirical Bayes shrinkage: groups' means, pulled together by as much as chance explains their differences."""

import numpy as np

from ..arrays import Floats, Ints
from .groups import group_means


def group_factors(values: Floats, group: Ints, groups: int) -> Floats:
    """Each group's mean over the mean of all; 1 for a group with no values. It is Bühlmann-Straub credibility."""
    counts = np.bincount(group, minlength=groups)
    seen = counts > 0
    if seen.sum() < 2 or len(values) <= seen.sum() or values.mean() <= 0:
        return np.ones(groups)
    means = group_means(values, group, groups)
    within = np.sum((values - means[group]) ** 2) / (len(values) - seen.sum())
    differences = means - values.mean()
    beyond_chance = counts @ differences**2 - (seen.sum() - 1) * within
    between = max(beyond_chance / (len(values) - counts @ counts / len(values)), 0.0)
    credibility = between * counts / np.maximum(between * counts + within, 1e-12)
    return 1 + credibility * differences / values.mean()
