"""A workload with more calls or fewer, everywhere or by a projection of the population."""

import numpy as np
import pandas as pd

from ...data.config.service import Conditions
from ...data.display import number
from ...data.errors import InputError
from ...models.arrays import Ints
from .service import Service
from .workload import WEEK_MIN, Workload

# In a workload this long, a copied call keeps its day of the week too.
_WEEKS_TO_KEEP_WEEKDAYS = 4
# A judgement: a whole service that grows or shrinks by more than this has two columns in different units.
_MOST_GROWTH = 10


def growth(conditions: Conditions, service: Service) -> float:
    """The calls under these conditions, over today's."""
    by_people = _growth_by_people(service) if conditions.population else 1.0
    return conditions.calls_factor * conditions.calls_per_head_factor * by_people


def _growth_by_people(service: Service) -> float:
    if not 1 / _MOST_GROWTH <= (factor := float(service.future_calls.sum())) <= _MOST_GROWTH:
        raise InputError(
            f"`conditions.population` sums to {service.future_people.sum():,.0f}, and `zones.population` to "
            f"{service.people.sum():,.0f}, which gives {number(factor, 3)} times today's calls. Use one unit."
        )
    return factor


def with_future_people(workload: Workload, service: Service, random: np.random.Generator) -> Workload:
    """Calls are dropped where they fall, and copied to where they rise."""
    _growth_by_people(service)
    calls, network = workload.calls, workload.network
    today, future = service.call_shares, service.future_calls
    staying = np.divide(future, today, out=np.ones(len(today)), where=today > 0)
    kept = random.random(len(calls)) < staying[calls["zone"]]
    more = (future - today).clip(0)
    if count := round(more.sum() * len(calls)):
        copies, units = _copies(workload, np.resize(random.permutation(len(calls)), count), random)
        zone = random.choice(len(more), count, p=more / more.sum())
        place = network.draw_places(zone, random)
        units["hospital"] = network.nearest_hospital(place)[units["call"]]
        units["destination"] = units["hospital"].where(units["hospital"] >= 0, units["destination"])
        workload = workload.joined(copies.assign(zone=zone, place=place), units)
    return workload.where(np.append(kept, np.ones(count, bool)))


def with_calls_factor(workload: Workload, factor: float, random: np.random.Generator) -> Workload:
    """Drops calls at random, or adds copies of them."""
    calls = workload.calls
    order = random.permutation(len(calls))
    if factor < 1:
        return workload.where(order < max(factor * len(calls), 1))
    return workload.joined(*_copies(workload, np.resize(order, round((factor - 1) * len(calls))), random))


def _copies(
    workload: Workload, copied: Ints, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """These calls and their units, at about the same time of another week or day."""
    calls = workload.calls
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
    return copies, workload.units_of(copied)
