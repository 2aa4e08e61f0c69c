"""Calls drawn from the estimates, for as long as a figure needs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.arrays import Ints
from ..city.city import City
from ..city.network import Network
from .jobs import JOB
from .workload import WARM_UP_MIN, WEEK_MIN, Workload

_UNIT = ["call", "delay", "held", "cancelled", "advanced", *JOB]
_FEWEST_LIKE = 20


def weeks_for(city: City, calls: int) -> int:
    return int(np.ceil(calls / (city.estimate("calls_per_hour") * 168)))


def draw(
    city: City,
    network: Network,
    weeks: int,
    drive_min: float,
    random: np.random.Generator,
    logged: Workload | None = None,
    configured: frozenset[str] = frozenset(),
) -> Workload:
    """Whole weeks of Poisson calls, by hour of the week and by zone.

    Each is given the priority and units of a `logged` call from the same part of the day, rescaled to the
    `configured` estimates. With no log they are built from the estimates. `drive_min` is the part of a
    service time that is driving.
    """
    hours = np.arange(-WARM_UP_MIN // 60, weeks * 168)
    profile = np.ones(168) if city.hourly_profile is None else city.hourly_profile
    hour = np.repeat(hours, random.poisson(city.estimate("calls_per_hour") * profile[hours % 168]))
    received = np.sort(hour + random.random(len(hour))) * 60
    zone = random.choice(network.positions("zone", city.zone_ids), len(hour), p=city.demand_share)
    calls = pd.DataFrame({"received": received, "zone": zone, "hour": hour % 24, "scored": received >= 0})
    calls = calls.assign(probe=False, priority=-1, standard=city.response_min, pace=1.0)
    if logged is None or "group_sizes" in configured:
        sizes = 1 + random.choice(len(city.group_sizes), len(calls), p=city.group_sizes)
        call = np.repeat(np.arange(len(calls)), sizes)
    if logged is None:
        units = _built_units(city, network, zone[call], drive_min, random).assign(call=call)
    else:
        like = _like_calls(logged.calls["hour"].to_numpy() // 6, hour % 24 // 6, random)
        calls = calls.assign(
            **{name: logged.calls[name].to_numpy()[like] for name in ("priority", "standard")}
        )
        pool = replace(logged, units=_rescaled(city, logged.units[_UNIT], drive_min, configured))
        units = pool.units_of(like)
        if "group_sizes" in configured:
            # All the vehicles of a call are asked for together.
            asked = units.groupby("call")[["delay", "held", "advanced"]].first().iloc[call].reset_index()
            units = pool.units.iloc[random.integers(len(pool.units), size=len(call))].reset_index(drop=True)
            units = units.assign(**asked)
    if logged is None or "advanced_share" in configured:
        units["advanced"] = (random.random(len(calls)) < city.estimate("advanced_share"))[units["call"]]
    return Workload(network, calls, units.assign(logged_hospital=-1), weeks * WEEK_MIN)


def with_probes(workload: Workload, count: int, random: np.random.Generator) -> Workload:
    """Adds probes, as many in each zone, at the times of scored calls."""
    scored, zones = np.flatnonzero(workload.calls["scored"]), len(workload.network.ids["zone"])
    beside = np.sort(random.choice(scored, -(-count // zones) * zones))
    # Each run of probes visits every zone, so any stretch of the workload is fair to all.
    zone = random.permuted(np.tile(np.arange(zones), (len(beside) // zones, 1)), axis=1).ravel()
    calls = workload.calls.iloc[beside].assign(zone=zone, scored=False, probe=True)
    units = workload.units_of(beside).drop_duplicates("call")
    units = units.assign(delay=units["delay"] - 1e-6, work=0.0, cancelled=True)
    return workload.joined(calls, units)


def _like_calls(logged_part: Ints, part: Ints, random: np.random.Generator) -> Ints:
    like = np.empty(len(part), int)
    for same in range(4):
        pool, wanted = np.flatnonzero(logged_part == same), part == same
        like[wanted] = random.choice(pool if len(pool) >= _FEWEST_LIKE else len(logged_part), wanted.sum())
    return like


def _built_units(
    city: City, network: Network, zone: np.ndarray, drive_min: float, random: np.random.Generator
) -> pd.DataFrame:
    """Transport and handover are fixed; the rest of the service time is exponential."""
    hospital, to_hospital = network.nearest_hospital(zone), network.travel.zone_hospital
    fixed = np.zeros(len(zone))
    if to_hospital is not None:
        transport = network.travel.curve.minutes(to_hospital[zone, hospital])
        fixed = np.where(hospital >= 0, transport + city.estimate("handover_min"), 0)
    rest = city.estimate("on_scene_min")
    if "service_min" in city.estimates:
        work = max(city.estimate("service_min") - drive_min, 1.0)
        if fixed.mean() >= work:
            fixed = np.zeros(len(zone))
        rest = work - fixed.mean()
    units = pd.DataFrame({"work": fixed + random.exponential(rest, len(zone)), "transported": fixed > 0})
    return units.assign(delay=city.estimate("delay_min"), held=0.0, turnout=0.0, cancelled=False)


def _rescaled(city: City, units: pd.DataFrame, drive_min: float, configured: frozenset[str]) -> pd.DataFrame:
    units = units.copy()
    if "delay_min" in configured:
        lead = (units["delay"] + units["turnout"]).mean()
        if lead > 0:
            units[["delay", "held", "turnout"]] *= city.estimate("delay_min") / lead
        else:
            units["delay"] = city.estimate("delay_min")
    if "service_min" in configured:
        before_work = ((units["turnout"] + drive_min) * ~units["cancelled"]).mean()
        units["work"] *= max(city.estimate("service_min") - before_work, 1.0) / max(
            units["work"].mean(), 1e-9
        )
    return units
