"""What-ifs on a workload. They keep its calls as far as they can, so that results stay paired."""

from dataclasses import replace

import numpy as np

from ...data.config.service import Conditions
from .workload import WEEK_MIN, Workload

# In a workload this long, a copied call keeps its day of the week too.
_WEEKS_TO_KEEP_WEEKDAYS = 4


def under(conditions: Conditions, workload: Workload, random: np.random.Generator) -> Workload:
    if conditions.calls_factor != 1:
        workload = _with_calls_factor(workload, conditions.calls_factor, random)
    if conditions.extra_hospital_min:
        work = workload.units["work"]
        longer = (work + conditions.extra_hospital_min).clip(lower=work.clip(upper=1))
        units = workload.units.assign(work=longer.where(workload.units["transported"], work))
        workload = replace(workload, units=units)
    return workload


def _with_calls_factor(workload: Workload, factor: float, random: np.random.Generator) -> Workload:
    """Drops calls at random, or adds copies of them at about the same time of another week or day."""
    calls = workload.calls
    order = random.permutation(len(calls))
    if factor < 1:
        return workload.where(order < max(factor * len(calls), 1))
    copied = np.resize(order, round((factor - 1) * len(calls)))
    copies = calls.iloc[copied].reset_index(drop=True)
    # One draw after the other for each copy, so that a larger factor only adds to a smaller one.
    period_draw, minute_draw = random.random((len(copied), 2)).T
    first, last = calls["received"].min(), calls["received"].max()
    period_days = 7 if workload.scored_min >= _WEEKS_TO_KEEP_WEEKDAYS * WEEK_MIN else 1
    periods_before = (copies["received"] - first) // (period_days * 1440)
    periods_after = (last - copies["received"]) // (period_days * 1440)
    new_period = period_draw * (periods_before + periods_after + 1) // 1
    shift_days = period_days * (new_period - periods_before)
    received = (copies["received"] + shift_days * 1440 + (minute_draw - 0.5) * 60).clip(first, last)
    warm_up_end = calls.loc[calls["scored"], "received"].min()
    copies = copies.assign(received=received, scored=received >= warm_up_end)
    if "day" in calls:
        copies["day"] += shift_days.astype(int)
    return workload.joined(copies, workload.units_of(copied))
