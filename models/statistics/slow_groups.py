"""Which stations, hospitals or hours are slower than their peers by more than chance."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats, Ints

_FEWEST_VALUES, _FEWEST_DAYS = 30, 5
# The chance of naming any group where all are alike. It is small, since a run asks this several times.
_FALSE_ALARM = 0.002
_LEAST_SHARE = 0.1
_SLIP_LEVEL = 0.995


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
    values = _net_of(values.clip(max=np.quantile(values, _SLIP_LEVEL)), group, strata)
    counts = np.bincount(group, minlength=groups)
    means = np.bincount(group, values, groups) / counts.clip(1)
    cells, cell = np.unique(np.column_stack([group, day]), axis=0, return_inverse=True)
    days = np.bincount(cells[:, 0], minlength=groups)
    judged = (counts >= _FEWEST_VALUES) & (days >= _FEWEST_DAYS)
    if judged.sum() < 2:
        return none
    residuals = values - means[group]
    by_day = (
        np.bincount(cells[:, 0], np.bincount(cell.ravel(), residuals) ** 2, groups)
        * days
        / (days - 1).clip(1)
    )
    variance = np.maximum(by_day, np.bincount(group, residuals**2, groups)) / counts.clip(1) ** 2
    if quickest:
        best = np.flatnonzero(judged)[means[judged].argmin()]
        target, target_variance, comparisons = means[best], variance[best], judged.sum() ** 2
    else:
        target, comparisons = np.median(means[judged]), judged.sum()
        target_variance = np.pi / 2 * variance[judged].mean() / judged.sum()
    needed = special.stdtrit((days - 1).clip(1), 1 - _FALSE_ALARM / comparisons)
    excess = means - target
    slow = judged & (excess > np.maximum(needed * np.sqrt(variance + target_variance), _LEAST_SHARE * target))
    return SlowGroups(float(target), np.where(slow, excess, 0.0), np.where(judged, means, np.nan))


def _net_of(values: Floats, group: Ints, strata: list[Ints]) -> Floats:
    """The values, less what the strata explain within the groups. Their mean stays."""
    codes = [np.unique(each, return_inverse=True)[1] for each in (group, *strata)]
    effects = np.zeros((len(codes), len(values)))
    for _ in range(10 if strata else 0):
        for number, code in enumerate(codes):
            rest = values - effects.sum(axis=0) + effects[number]
            effects[number] = (np.bincount(code, rest) / np.bincount(code))[code]
    explained = effects[1:].sum(axis=0)
    return values - explained + explained.mean()
