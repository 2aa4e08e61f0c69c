"""Calls drawn from the estimates, for as long as a figure needs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.arrays import Ints
from ...models.drive_time.model import DAY_PARTS, day_part
from ..city.city import City
from .jobs import FEWEST_DONORS, JOB
from .service import Service
from .workload import WARM_UP_MIN, WEEK_MIN, Workload

_FROM_DONOR = ["call", "delay", "held", "cancelled", "advanced", *JOB]


def weeks_for(city: City, calls: int) -> int:
    return int(np.ceil(calls / (city.estimate("calls_per_hour") * 168)))


def draw(service: Service, weeks: int, random: np.random.Generator) -> Workload:
    """Whole weeks of Poisson calls, by hour of the week and by zone. They rest on the planning days alone.

    Each takes the priority and units of a donor: a logged call from the same part of the day. With no log,
    they are built from the estimates.
    """
    calls = _arrivals(service, weeks, random)
    if service.can_replay:
        calls, units = _from_donors(service, calls, random)
    else:
        units = _from_estimates(service, calls, random)
    if not service.can_replay or "advanced_share" in service.configured:
        advanced = random.random(len(calls)) < service.city.estimate("advanced_share")
        units["advanced"] = advanced[units["call"]]
    workload = Workload(service.network, calls, units.assign(logged_hospital=-1), weeks * WEEK_MIN)
    return service.with_drive_noise(workload, random)


def with_test_calls(workload: Workload, count: int, random: np.random.Generator) -> Workload:
    """Adds about `count` test calls, as many in each zone, at the times of scored calls."""
    zones = len(workload.network.ids["zone"])
    rounds = -(-count // zones)
    beside = np.sort(random.choice(np.flatnonzero(workload.calls["scored"]), rounds * zones))
    # Each round visits every zone, so any stretch of the workload is fair to all.
    zone = random.permuted(np.tile(np.arange(zones), (rounds, 1)), axis=1).ravel()
    calls = workload.calls.iloc[beside].assign(zone=zone, scored=False, test_call=True)
    units = workload.units_of(beside).drop_duplicates("call")
    # Just before the real call, which would otherwise have taken a vehicle.
    units = units.assign(delay=units["delay"] - 1e-6, work=0.0, cancelled=True)
    return workload.joined(calls, units)


def _arrivals(service: Service, weeks: int, random: np.random.Generator) -> pd.DataFrame:
    city = service.city
    hours = np.arange(-WARM_UP_MIN // 60, weeks * 168)
    profile = np.ones(168) if city.hourly_profile is None else city.hourly_profile
    hour = np.repeat(hours, random.poisson(city.estimate("calls_per_hour") * profile[hours % 168]))
    received = np.sort(hour + random.random(len(hour))) * 60
    zone = random.choice(service.network.positions("zone", city.zone_ids), len(hour), p=city.demand_share)
    calls = pd.DataFrame({"received": received, "zone": zone, "hour": hour % 24, "scored": received >= 0})
    return calls.assign(test_call=False, priority=-1, standard=city.response_min, drive_factor=1.0)


def _call_of_each_unit(city: City, calls: int, random: np.random.Generator) -> Ints:
    sizes = 1 + random.choice(len(city.group_sizes), calls, p=city.group_sizes)
    return np.repeat(np.arange(calls), sizes)


def _from_donors(
    service: Service, calls: pd.DataFrame, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    logged = service.planning_days
    own_sizes = "group_sizes" in service.configured
    call = _call_of_each_unit(service.city, len(calls), random) if own_sizes else None
    donor = _donor_calls(
        day_part(logged.calls["hour"].to_numpy()), day_part(calls["hour"].to_numpy()), random
    )
    calls = calls.assign(**{name: logged.calls[name].to_numpy()[donor] for name in ("priority", "standard")})
    pool = replace(logged, units=_scaled_to_config(service, logged.units[_FROM_DONOR]))
    units = pool.units_of(donor)
    if call is not None:
        # All the vehicles of a call are asked for together.
        asked = units.groupby("call")[["delay", "held", "advanced"]].first().iloc[call].reset_index()
        any_units = pool.units.iloc[random.integers(len(pool.units), size=len(call))]
        units = any_units.reset_index(drop=True).assign(**asked)
    return calls, units


def _donor_calls(logged_part: Ints, part: Ints, random: np.random.Generator) -> Ints:
    donor = np.empty(len(part), int)
    for same in range(len(DAY_PARTS)):
        pool = np.flatnonzero(logged_part == same)
        if len(pool) < FEWEST_DONORS:
            pool = np.arange(len(logged_part))
        donor[part == same] = random.choice(pool, (part == same).sum())
    return donor


def _from_estimates(service: Service, calls: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Transport and handover are fixed; the rest of the service time is exponential."""
    city, travel = service.city, service.network.travel
    call = _call_of_each_unit(city, len(calls), random)
    zone = calls["zone"].to_numpy()[call]
    fixed_min = np.zeros(len(call))
    if travel.zone_hospital is not None:
        hospital = service.network.nearest_hospital(zone)
        transport = travel.curve.minutes(travel.zone_hospital[zone, hospital])
        fixed_min = np.where(hospital >= 0, transport + city.estimate("handover_min"), 0)
    rest_min = city.estimate("on_scene_min")
    if "service_min" in city.estimates:
        work_min = max(city.estimate("service_min") - service.typical_drive_min, 1.0)
        if fixed_min.mean() >= work_min:
            fixed_min = np.zeros(len(call))
        rest_min = work_min - fixed_min.mean()
    work = fixed_min + random.exponential(rest_min, len(call))
    units = pd.DataFrame({"call": call, "work": work, "transported": fixed_min > 0})
    return units.assign(delay=city.estimate("delay_min"), held=0.0, turnout=0.0, cancelled=False)


def _scaled_to_config(service: Service, units: pd.DataFrame) -> pd.DataFrame:
    """The logged units, with the means that `[estimates]` gives."""
    city, units = service.city, units.copy()
    if "delay_min" in service.configured:
        logged_min = (units["delay"] + units["turnout"]).mean()
        if logged_min > 0:
            units[["delay", "held", "turnout"]] *= city.estimate("delay_min") / logged_min
        else:
            units["delay"] = city.estimate("delay_min")
    if "service_min" in service.configured:
        to_arrive = (units["turnout"] + service.typical_drive_min).mask(units["cancelled"], 0.0)
        work_min = max(city.estimate("service_min") - to_arrive.mean(), 1.0)
        units["work"] *= work_min / max(units["work"].mean(), 1e-9)
    return units
