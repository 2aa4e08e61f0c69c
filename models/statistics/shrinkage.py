"""Groups' means, pulled together by as much as chance explains their differences."""

import numpy as np

from ..arrays import Floats, Ints


def group_factors(values: Floats, group: Ints, groups: int) -> Floats:
    """Each group's mean over the mean of all; 1 for a group with no values."""
    counts = np.bincount(group, minlength=groups)
    seen = counts > 0
    if seen.sum() < 2 or len(values) <= seen.sum() or values.mean() <= 0:
        return np.ones(groups)
    means = np.bincount(group, values, groups) / counts.clip(1)
    within = np.sum((values - means[group]) ** 2) / (len(values) - seen.sum())
    differences = means - values.mean()
    beyond_chance = counts @ differences**2 - (seen.sum() - 1) * within
    between = max(beyond_chance / (len(values) - counts @ counts / len(values)), 0.0)
    trust = between * counts / np.maximum(between * counts + within, 1e-12)
    return 1 + trust * differences / values.mean()
