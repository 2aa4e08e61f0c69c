"""Which stations, hospitals or hours are slower than their peers by more than chance.

Each group's winsorised mean, net of fixed effects, gets a one-sided t-test with Bonferroni's correction.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import lsqr

from ..arrays import Floats, Ints
from .groups import group_means, less_group_means, standard_error

_FEWEST_VALUES, _FEWEST_DAYS = 30, 5  # Judgements, as are the rest.
# The chance of naming any group where all are alike. It is small, since a run asks this several times.
_FALSE_ALARM = 0.002
_LEAST_SHARE = 0.1  # Of the target. A smaller excess is not worth naming.
_WINSOR_LEVEL = 0.995


class SlowGroups(NamedTuple):
    target: float
    """The mean of the median group, or of the quickest; NaN if fewer than two groups can be judged."""
    excess: Floats
    """By group: how far it is over the target; 0 unless it surely is."""
    means: Floats


def slow_groups(
    values: Floats, group: Ints, groups: int, day: Ints, strata: list[Ints], quickest: bool = False
) -> SlowGroups:
    """Groups are compared within each of the `strata`, such as priority. Values of one day may go together."""
    none = SlowGroups(np.nan, np.zeros(groups), np.full(groups, np.nan))
    if len(values) < 2 * _FEWEST_VALUES:
        return none
    counts = np.bincount(group, minlength=groups)
    members = np.split(np.argsort(group, kind="stable"), counts.cumsum()[:-1])
    days = np.array([len(np.unique(day[rows])) for rows in members])
    judged = (counts >= _FEWEST_VALUES) & (days >= _FEWEST_DAYS)
    if judged.sum() < 2:
        return none
    # Each group has its own cap, or a small one's long waits would pass for slips of the whole log.
    caps = np.zeros(groups)
    for each in np.flatnonzero(counts):
        caps[each] = np.quantile(values[members[each]], _WINSOR_LEVEL, method="lower")
    values = _net_of(np.minimum(values, caps[group]), group, strata)
    means = group_means(values, group, groups)
    variance = np.array(
        [standard_error(values[rows], day[rows]) ** 2 if len(rows) else 0 for rows in members]
    )
    if quickest:
        best = np.flatnonzero(judged)[means[judged].argmin()]
        target, target_variance, comparisons = means[best], variance[best], judged.sum() ** 2
    else:
        target, comparisons = np.median(means[judged]), judged.sum()
        target_variance = np.pi / 2 * variance[judged].mean() / judged.sum()  # That of a normal median.
    needed = special.stdtrit((days - 1).clip(1), 1 - _FALSE_ALARM / comparisons)
    excess = means - target
    slow = judged & (excess > np.maximum(needed * np.sqrt(variance + target_variance), _LEAST_SHARE * target))
    return SlowGroups(float(target), np.where(slow, excess, 0.0), np.where(judged, means, np.nan))


def _net_of(values: Floats, group: Ints, strata: list[Ints]) -> Floats:
    """The values, less the strata's fixed effects within the groups. Their mean stays."""
    if not strata:
        return values
    of_groups, of_strata = _indicators(group), sparse.hstack([_indicators(each) for each in strata])
    # From the groups' own means, so that what a stratum and a group could both explain stays with the group.
    effects = lsqr(sparse.hstack([of_strata, of_groups]), less_group_means(values, group), atol=1e-8)[0]
    explained = of_strata @ effects[: of_strata.shape[1]]
    return values - explained + explained.mean()


def _indicators(labels: Ints) -> sparse.csr_array:
    """A column for each label. All have unit length, which saves the solver most of its steps."""
    _, column, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return sparse.csr_array((sizes[column] ** -0.5, column, np.arange(len(labels) + 1)))
