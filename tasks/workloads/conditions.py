"""What-ifs on a workload. They keep its calls as far as they can, so that results stay paired."""

from dataclasses import replace

import numpy as np

from ...data.config.service import Conditions
from .workload import WEEK_MIN, Workload

_WEEKS_TO_SHUFFLE = 4


def under(conditions: Conditions, workload: Workload, random: np.random.Generator) -> Workload:
    if conditions.calls_factor != 1:
        workload = _with_calls(workload, conditions.calls_factor, random)
    if conditions.extra_hospital_min:
        units = workload.units
        longer = (units["work"] + conditions.extra_hospital_min).clip(lower=units["work"].clip(upper=1))
        workload = replace(
            workload, units=units.assign(work=longer.where(units["transported"], units["work"]))
        )
    return workload


def _with_calls(workload: Workload, factor: float, random: np.random.Generator) -> Workload:
    """Drops calls at random, or adds copies of them at about the same time of another week or day."""
    calls = workload.calls
    order = random.permutation(len(calls))
    if factor < 1:
        return workload.where(order < max(factor * len(calls), 1))
    copied = np.resize(order, round((factor - 1) * len(calls)))
    # One draw after the other for each copy, so that a larger factor only adds to a smaller one.
    which, jitter = random.random((len(copied), 2)).T
    times, copies = calls["received"], calls.iloc[copied].reset_index(drop=True)
    days = 7 if workload.scored_min >= _WEEKS_TO_SHUFFLE * WEEK_MIN else 1
    earlier, later = (abs(copies["received"] - end) // (days * 1440) for end in (times.min(), times.max()))
    shift = days * (which * (earlier + later + 1) // 1 - earlier)
    received = (copies["received"] + shift * 1440 + (jitter - 0.5) * 60).clip(times.min(), times.max())
    copies = copies.assign(received=received, scored=received >= times[calls["scored"]].min())
    if "day" in calls:
        copies["day"] += shift.astype(int)
    return workload.joined(copies, workload.units_of(copied))
