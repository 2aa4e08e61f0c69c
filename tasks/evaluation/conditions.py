"""What-ifs on a workload. They keep its calls as far as they can, so that results stay paired."""

from dataclasses import replace

import numpy as np

from ...data.config.service import Conditions
from .workload import Workload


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
    """Drops calls at random, or adds copies of them at about the same time of day as other calls."""
    calls = workload.calls
    order = random.permutation(len(calls))
    if factor < 1:
        return workload.where(order < max(factor * len(calls), 1))
    copied = np.resize(order, round((factor - 1) * len(calls)))
    # A copy takes the moment of another call, within the same hour, so it follows the week's demand.
    times = calls.iloc[np.resize(random.permutation(len(calls)), len(copied))]
    received = (times["received"] // 60 + random.random(len(copied))) * 60
    when = {name: times[name].to_numpy() for name in ("scored", "hour", "day") if name in calls}
    return workload.joined(
        calls.iloc[copied].assign(received=received.to_numpy(), **when), workload.units_of(copied)
    )
