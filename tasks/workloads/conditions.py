"""What-ifs on a workload. They keep its calls as far as they can, so that results stay paired."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.config.service import Conditions
from ...data.errors import InputError
from ...data.readers.values.cells import KnownIds, listing
from ...data.text import suggest
from ...models.arrays import Floats, Ints
from .service import Service
from .workload import WEEK_MIN, Workload

# In a workload this long, a copied call keeps its day of the week too.
_WEEKS_TO_KEEP_WEEKDAYS = 4


def growth(conditions: Conditions, service: Service) -> float:
    """The calls under these conditions, over today's."""
    by_people = service.future_calls.sum() if conditions.population else 1.0
    return float(conditions.calls_factor * conditions.calls_per_head_factor * by_people)


def under(
    conditions: Conditions, service: Service, workload: Workload, random: np.random.Generator
) -> Workload:
    if conditions.population:
        workload = _with_future_people(workload, service.call_shares, service.future_calls, random)
    if (factor := conditions.calls_factor * conditions.calls_per_head_factor) != 1:
        workload = _with_calls_factor(workload, factor, random)
    if conditions.extra_call_handling_min:
        workload = _with_call_handling(workload, conditions.extra_call_handling_min)
    if conditions.extra_turnout_min:
        workload = with_turnout(workload, conditions.extra_turnout_min)
    if conditions.extra_hospital_min:
        workload = with_hospital_time(workload, conditions.extra_hospital_min)
    return workload


def handling_minutes(workload: Workload) -> Floats:
    """For each call: until its first dispatch, less any wait for a vehicle."""
    units = workload.units
    return (units["delay"] - units["held"]).groupby(units["call"]).min().clip(lower=0).to_numpy()


def _with_call_handling(workload: Workload, extra_min: float) -> Workload:
    """A saving is a share of each call's own time, since a quick one has little to give."""
    units, change = workload.units, np.full(len(workload.calls), extra_min, float)
    if extra_min < 0:
        handling = handling_minutes(workload)
        _require_room("call_handling", "from call to dispatch", extra_min, handling.mean())
        change *= handling / handling.mean()
    return replace(workload, units=units.assign(delay=units["delay"] + change[units["call"]]))


def with_turnout(workload: Workload, extra_min: float | dict[str, float], at_most: bool = False) -> Workload:
    if isinstance(extra_min, dict):
        extra_min = _by_id("turnout", extra_min, workload.network.ids["site"], "site")
    mean_min = workload.units["turnout"].mean() * workload.turnout_factors.max()
    least = min(extra_min.values()) if isinstance(extra_min, dict) else extra_min
    if not at_most:
        _require_room("turnout", "from dispatch to setting off", least, mean_min)
    if not workload.units["turnout"].any():  # A minute that every site has, and that is taken off again.
        workload = replace(workload, units=workload.units.assign(turnout=1.0), turnout_stretches=(-1.0,))
    average_min = workload.units["turnout"].mean()
    if isinstance(extra_min, dict):
        stretch: float | dict[str, float] = {
            site: minutes / average_min for site, minutes in extra_min.items()
        }
    else:
        stretch = extra_min / average_min
    return replace(workload, turnout_stretches=(*workload.turnout_stretches, stretch))


def with_hospital_time(workload: Workload, extra_min: float | dict[str, float]) -> Workload:
    units = workload.units
    extra: Floats | float
    if isinstance(extra_min, dict):
        hospitals = workload.network.ids["hospital"]
        by_id = _by_id("hospital", extra_min, hospitals, "hospital")
        extra = np.array([*(by_id.get(name, 0) for name in hospitals), 0])[units["hospital"]]
    else:
        extra = extra_min
    longer = (units["work"] + extra).clip(lower=units["work"].clip(upper=1))
    return replace(workload, units=units.assign(work=longer.where(units["transported"], units["work"])))


def _require_room(step: str, words: str, extra_min: float, mean_min: float) -> None:
    if -extra_min > mean_min:
        raise InputError(
            f"`extra_{step}_min` takes {-extra_min:g} min off the time {words}, of which the log shows only "
            f"{mean_min:.2f}. Take off less."
        )


def _by_id(step: str, given: dict[str, float], ids: list[str], kind: str) -> dict[str, float]:
    known = KnownIds(ids)
    for name in given:
        if known.place(name) < 0:
            raise InputError(
                f"`extra_{step}_min` names {listing([name])}, which is not a {kind}. {suggest(name, ids)}"
            )
    return {ids[known.place(name)]: minutes for name, minutes in given.items()}


def _with_future_people(
    workload: Workload, today: Floats, future: Floats, random: np.random.Generator
) -> Workload:
    """`today` and `future` are each zone's calls. Calls are dropped where they fall, and copied to where they rise."""
    calls, network = workload.calls, workload.network
    staying = np.divide(future, today, out=np.ones(len(today)), where=today > 0)
    kept = random.random(len(calls)) < staying[calls["zone"]]
    more = (future - today).clip(0)
    if count := round(more.sum() * len(calls)):
        copies, units = _copies(workload, np.resize(random.permutation(len(calls)), count), random)
        zone = random.choice(len(more), count, p=more / more.sum())
        place = network.draw_places(zone, random)
        units["hospital"] = network.nearest_hospital(place)[units["call"]]
        workload = workload.joined(copies.assign(zone=zone, place=place), units)
    if not kept.any() and not count:
        raise InputError("`conditions.population` leaves no calls. Check that column.")
    return workload.where(np.append(kept, np.ones(count, bool)))


def _with_calls_factor(workload: Workload, factor: float, random: np.random.Generator) -> Workload:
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
