"""Calls drawn from the estimates, for as long as a figure needs."""

import numpy as np
import pandas as pd

from ...models.arrays import Ints
from ...models.drive_time.model import day_part
from ..city.city import City
from .donors import pick_donors
from .planning_jobs import units_from_donors, units_from_rows
from .service import Service
from .workload import WARM_UP_MIN, WEEK_MIN, Workload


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
        calls["advanced"] = random.random(len(calls)) < service.city.estimate("advanced_share")
    return service.workload(calls, units, weeks * WEEK_MIN, random)


def with_test_calls(workload: Workload, count: int, random: np.random.Generator) -> Workload:
    """Adds about `count` test calls, as many in each zone, at the times of scored calls."""
    zones = len(workload.network.ids["zone"])
    rounds = -(-count // zones)
    beside = np.sort(random.choice(np.flatnonzero(workload.calls["scored"]), rounds * zones))
    # Each round visits every zone, so any stretch of the workload is fair to all.
    zone = random.permuted(np.tile(np.arange(zones), (rounds, 1)), axis=1).ravel()
    place = workload.network.draw_places(zone, random)
    calls = workload.calls.iloc[beside].assign(zone=zone, place=place, scored=False, test_call=True)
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
    zone = random.choice(service.network.positions("zone", city.zone_ids), len(hour), p=service.call_shares)
    calls = pd.DataFrame({"received": received, "zone": zone, "hour": hour % 24, "scored": received >= 0})
    place = service.network.draw_places(zone, random)
    return calls.assign(place=place, test_call=False, priority=-1, standard=city.response_min)


def _call_of_each_unit(city: City, calls: int, random: np.random.Generator) -> Ints:
    sizes = 1 + random.choice(len(city.group_sizes), calls, p=city.group_sizes)
    return np.repeat(np.arange(calls), sizes)


def _from_donors(
    service: Service, calls: pd.DataFrame, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    pool = service.planning_days
    donors = pick_donors(
        [(day_part(pool.calls["hour"].to_numpy()), day_part(calls["hour"].to_numpy()))], random
    )
    calls = calls.assign(
        **{name: pool.calls[name].to_numpy()[donors] for name in ("priority", "standard", "advanced")}
    )
    units = units_from_donors(service, calls, donors, random)
    if "group_sizes" in service.configured:
        call = _call_of_each_unit(service.city, len(calls), random)
        # All the vehicles of a call are asked for together.
        asked = units.groupby("call")[["delay", "held"]].first().iloc[call].reset_index(drop=True)
        rows = random.integers(len(pool.units), size=len(call))
        units = units_from_rows(service, calls, call, rows, random).assign(**asked)
    return calls, _scaled_to_config(service, units)


def _from_estimates(service: Service, calls: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Transport and handover are fixed; the rest of the service time is exponential."""
    city, network = service.city, service.network
    call = _call_of_each_unit(city, len(calls), random)
    place = calls["place"].to_numpy()[call]
    hospital = network.nearest_hospital(place)
    fixed_min = np.nan_to_num(network.transport_min(place, hospital) + city.estimate("handover_min"))
    rest_min = city.estimate("on_scene_min")
    if "service_min" in city.estimates:
        work_min = max(city.estimate("service_min") - service.typical_drive_min, 1.0)
        if fixed_min.mean() >= work_min:
            fixed_min = np.zeros(len(call))
        rest_min = work_min - fixed_min.mean()
    length = random.standard_exponential(len(call))
    units = pd.DataFrame({"call": call, "work": fixed_min + rest_min * length, "hospital": hospital})
    units["transported"] = fixed_min > 0
    units["to_hospital"] = city.estimate("on_scene_min") * length + network.transport_min(place, hospital)
    units = units.assign(destination=hospital, usual_site=-1)
    return units.assign(delay=city.estimate("delay_min"), held=0.0, turnout=0.0, cancelled=False)


def _scaled_to_config(service: Service, units: pd.DataFrame) -> pd.DataFrame:
    """The units, with the means that `[estimates]` gives."""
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
