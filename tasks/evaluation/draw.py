"""Calls drawn from the estimates, for a project with no log or with configured figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..plans.city import City
from .replay import JOB, with_hospitals
from .workload import WARM_UP_MIN, Network, Workload

_CALLS = 2_000
_WEEK_H = 168


def draw(
    city: City,
    network: Network,
    drive_min: float,
    random: np.random.Generator,
    logged: pd.DataFrame | None = None,
    configured: frozenset[str] = frozenset(),
) -> Workload:
    """Whole weeks of Poisson calls, at least 2,000 on average, by hour of the week, zone and group size.

    Durations are resampled from the `logged` units and rescaled to the `configured` estimates. With no
    log they are built from the estimates. `drive_min` is the part of a service time that is driving.
    """
    rate = city.estimate("calls_per_hour")
    scored_h = _WEEK_H * int(np.ceil(_CALLS / (rate * _WEEK_H)))
    hours = np.arange(-WARM_UP_MIN // 60, scored_h)
    profile = np.ones(_WEEK_H) if city.hourly_profile is None else city.hourly_profile
    hour = np.repeat(hours, random.poisson(rate * profile[hours % _WEEK_H]))
    received = np.sort(hour + random.random(len(hour))) * 60
    zones = network.positions("zone", pd.Series(city.zone_ids))
    zone = random.choice(zones, len(hour), p=city.demand_share)
    calls = pd.DataFrame({"received": received, "zone": zone, "scored": received >= 0})
    sizes = 1 + random.choice(len(city.group_sizes), len(calls), p=city.group_sizes)
    call = np.repeat(np.arange(len(calls)), sizes)
    if logged is None:
        units = _built_units(city, network, zone[call], drive_min, random)
    else:
        units = _resampled_units(city, logged, len(call), drive_min, random, configured)
    advanced = random.random(len(calls)) < city.estimate("advanced_share")
    units = units.assign(call=call, advanced=advanced[call], logged_hospital=-1)
    workload = Workload(calls, units, scored_h * 60)
    # All the vehicles of a call are asked for together.
    delay = units["delay"].to_numpy()[np.cumsum(sizes) - sizes][call]
    return with_hospitals(replace(workload, units=units.assign(delay=delay)), network)


def _built_units(
    city: City, network: Network, zone: np.ndarray, drive_min: float, random: np.random.Generator
) -> pd.DataFrame:
    """Transport and handover are fixed; the rest of the service time is exponential."""
    hospital, to_hospital = network.nearest_hospital(zone), network.travel.zone_hospital
    fixed = np.zeros(len(zone))
    if to_hospital is not None:
        fixed = np.where(hospital >= 0, to_hospital[zone, hospital] + city.estimate("handover_min"), 0)
    rest = city.estimate("on_scene_min")
    if "service_min" in city.estimates:
        work = max(city.estimate("service_min") - drive_min, 1.0)
        if fixed.mean() >= work:
            fixed = np.zeros(len(zone))
        rest = work - fixed.mean()
    return pd.DataFrame(
        {
            "delay": city.estimate("delay_min"),
            "turnout": 0.0,
            "work": fixed + random.exponential(rest, len(zone)),
            "transported": fixed > 0,
            "cancelled": False,
        }
    )


def _resampled_units(
    city: City,
    logged: pd.DataFrame,
    count: int,
    drive_min: float,
    random: np.random.Generator,
    configured: frozenset[str],
) -> pd.DataFrame:
    pool = logged[["delay", "cancelled", *JOB]].copy()
    arrives = ~pool["cancelled"]
    if "delay_min" in configured:
        lead = (pool["delay"] + pool["turnout"]).mean()
        if lead > 0:
            pool[["delay", "turnout"]] *= city.estimate("delay_min") / lead
        else:
            pool["delay"] = city.estimate("delay_min")
    if "service_min" in configured:
        before_work = ((pool["turnout"] + drive_min) * arrives).mean()
        pool["work"] *= max(city.estimate("service_min") - before_work, 1.0) / pool["work"].mean()
    return pool.iloc[random.integers(len(pool), size=count)].reset_index(drop=True)
