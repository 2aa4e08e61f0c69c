"""What-ifs on a workload. They keep its calls as far as they can, so that results stay paired."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from ...data.config.service import Conditions, PartOfDay
from ...data.errors import InputError
from ...data.readers.values.cells import KnownIds, listing
from ...data.text import suggest
from ...models.arrays import Bools, Floats
from ...models.drive_time.model import day_part
from .growth import with_calls_factor, with_future_people
from .service import Service
from .workload import Workload

HANDLING, TURNOUT, HOSPITAL = "extra_call_handling_min", "extra_turnout_min", "extra_hospital_min"
BY_STATION = "extra_hospital_by_station_min"
PARTS_OF_DAY = list(get_args(PartOfDay))
_STEPS = {
    HANDLING: "from call to dispatch",
    TURNOUT: "from dispatch to setting off",
    HOSPITAL: "at hospital",
    BY_STATION: "at hospital",
}


class StepChange(NamedTuple):
    """Minutes added to one step of a job, which `key` names as `[conditions]` does."""

    key: str
    minutes: float
    place: str | None = None
    """The id of a site or a hospital. Default: all."""
    part_of_day: str | None = None


def under(
    conditions: Conditions, service: Service, workload: Workload, random: np.random.Generator, checked: bool
) -> Workload:
    """A long workload is `checked`: a saving must fit in its step. A short one has too few calls to tell."""
    if conditions.population:
        workload = with_future_people(workload, service, random)
    if (factor := conditions.calls_factor * conditions.calls_per_head_factor) != 1:
        workload = with_calls_factor(workload, factor, random)
    for change in step_changes(conditions, service):
        if checked and -change.minutes > (room := step_minutes(change, service, workload)):
            where = "".join(f" for {name}" for name in (change.place, change.part_of_day) if name)
            raise InputError(
                f"`{change.key}` takes {-change.minutes:g} min off the time {_STEPS[change.key]}{where}, of which "
                f"the log shows only {room:.2f}. Take off less."
            )
        workload = _changed(change, service, workload)
    return workload


def step_changes(conditions: Conditions, service: Service) -> Iterator[StepChange]:
    for part, steps in conditions.by_time.items():
        yield from (StepChange(key, minutes, part_of_day=part) for key, minutes in steps if minutes)
    for key in _STEPS:
        given = getattr(conditions, key)
        if isinstance(given, dict):
            yield from (StepChange(key, minutes, _id(key, name, service)) for name, minutes in given.items())
        elif given:
            yield StepChange(key, given)


def _id(key: str, name: str, service: Service) -> str:
    kind, ids = ("hospital", service.hospital_ids) if key == HOSPITAL else ("site", service.city.site_ids)
    if (position := KnownIds(ids).place(name)) < 0:
        raise InputError(f"`{key}` names {listing([name])}, which is not a {kind}. {suggest(name, ids)}")
    return ids[position]


def step_minutes(change: StepChange, service: Service, workload: Workload) -> float:
    """The mean of the step where the change applies; NaN if it applies to no call."""
    is_real = ~workload.calls["test_call"].to_numpy()[workload.units["call"]]
    minutes = _own_minutes(change, workload)[is_real & _chosen(change, service, workload)]
    if change.key == TURNOUT:
        factors, today = workload.turnout_factors, service.today
        usual = np.average(factors, weights=today.counts if today.counts.any() else None)
        minutes = minutes * (factors[today.positions[change.place]] if change.place else usual)
    return float(minutes.mean()) if len(minutes) else np.nan


def _own_minutes(change: StepChange, workload: Workload) -> Floats:
    """By unit. A call's handling runs until its first dispatch, less any wait for a vehicle."""
    units = workload.units
    if change.key == HANDLING:
        handling = (units["delay"] - units["held"]).groupby(units["call"]).transform("min")
        return handling.clip(lower=0).to_numpy()
    if change.key == TURNOUT:
        return units["turnout"].to_numpy()
    return (units["work"] - units["to_hospital"].fillna(0)).clip(lower=0).to_numpy()


def _chosen(change: StepChange, service: Service, workload: Workload) -> Bools:
    """The units that it applies to. A site's turnout goes with the vehicle that is sent, and not with a unit."""
    units = workload.units
    if change.part_of_day:
        parts = day_part(workload.calls["hour"].to_numpy())[units["call"]]
        return parts == PARTS_OF_DAY.index(change.part_of_day)
    if change.key in (HANDLING, TURNOUT):
        return np.ones(len(units), bool)
    chosen = units["transported"]
    if change.place and change.key == HOSPITAL:
        chosen = chosen & (units["destination"] == service.hospital_ids.index(change.place))
    elif change.place:
        chosen = chosen & (units["usual_site"] == service.today.positions[change.place])
    return chosen.to_numpy()


def _changed(change: StepChange, service: Service, workload: Workload) -> Workload:
    """A saving is a share of each unit's own time, since a quick one has little to give."""
    if change.key == TURNOUT and not change.part_of_day and (change.place or change.minutes > 0):
        return _with_turnout_at_sites(change, workload)
    extra = np.full(len(workload.units), change.minutes)
    if change.minutes < 0:
        room = np.fmax(step_minutes(change, service, workload), -change.minutes)
        extra *= _own_minutes(change, workload) / room
    column = {HANDLING: "delay", TURNOUT: "turnout"}.get(change.key, "work")
    minutes = workload.units[column] + extra * _chosen(change, service, workload)
    return replace(workload, units=workload.units.assign(**{column: minutes.clip(lower=0)}))


def _with_turnout_at_sites(change: StepChange, workload: Workload) -> Workload:
    if not workload.units["turnout"].any():  # A minute that every site has, and that is taken off again.
        workload = replace(workload, units=workload.units.assign(turnout=1.0), turnout_stretches=(-1.0,))
    share = change.minutes / workload.units["turnout"].mean()
    stretch = {change.place: share} if change.place else share
    return replace(workload, turnout_stretches=(*workload.turnout_stretches, stretch))
