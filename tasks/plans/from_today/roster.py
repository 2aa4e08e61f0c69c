"""The `roster` plan: when vehicles should be on duty, at today's stations."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....data.schema.evaluation import DAYS
from ....models.arrays import Floats
from ....models.expected_cost import expected_minutes, thinned
from ....models.outcome import Outcome, SolverOptions
from ....models.roster import hourly_costs, lagged_profile, roster
from ....models.search.limits import Limits
from ...fleet.deployment import vehicle_hours
from ...workloads.growth import growth
from ...workloads.service import Service
from ..from_today_parameters import Roster
from ..result import PlanResult
from .fixed import station_tables

_UNIT = "min of waiting and driving a call, by formula"


def plan_roster(
    service: Service, parameters: Roster, limits: Limits, options: SolverOptions, anywhere: bool = False
) -> PlanResult:
    """It opens no station but a required one, unless it may use `anywhere` that the limits allow."""
    city = service.city
    if limits.today.any() and not anywhere:
        limits = replace(limits, capacity=np.where(limits.today + limits.required > 0, limits.capacity, 0))
    budget = _budget(service, parameters)
    used = parameters.model_dump() | {"vehicle_hours": budget}
    lengths = sorted(set(np.atleast_1d(parameters.shift_hours).tolist()))
    start_hours = parameters.start_hours or range(24)
    starts = [hour for hour in range(168) if hour % 24 in start_hours]

    profile = np.ones(168) if city.hourly_profile is None else city.hourly_profile
    profile = profile * growth(service.config.conditions, service)
    load = city.offered_load * lagged_profile(profile, city.estimate("service_min"))
    peak_over_mean = max(load.max() / load.mean(), 1.5)
    most = math.ceil(budget / 168 * peak_over_mean) + 3
    most = int(min(most, parameters.vehicles or most, limits.capacity.sum()))
    rate = city.estimate("calls_per_hour") * profile
    # The queue's wait shrinks with the spread of the jobs' lengths.
    job_min = city.estimate("service_min") * (1 + city.estimates.get("service_cv", 1) ** 2) / 2
    cost = hourly_costs(rate / rate.sum(), load, job_min, _drive_by_free(service, most))

    found = roster(cost, budget, lengths, starts, options)
    if found.outcome.status == "infeasible":
        message = (
            f"No shifts of these lengths and starts keep between 1 and {most} vehicles on duty all week on "
            f"{budget:g} vehicle-hours. A week has 168 hours: raise `vehicle_hours`, or allow other shifts."
        )
        return PlanResult(Outcome("infeasible", message=message), _UNIT, used)
    if not found.outcome.solved:
        return PlanResult(found.outcome, _UNIT, used)
    peak = int(found.on_duty.max())
    # Vehicles that are no longer needed stay at their stations, off duty.
    fleet = int(min(max(peak, limits.today.sum(), limits.required.sum()), limits.capacity.sum()))
    tables = station_tables(city, limits.nearest(limits.today, fleet, city.expected_drive()))
    tables["shifts"] = pd.DataFrame(
        {"days": DAYS[start // 24], "start": f"{start % 24:02d}:00", "hours": length, "vehicles": vehicles}
        for start, length, vehicles in found.shifts
    )
    metrics = {"vehicle_hours": float(found.on_duty.sum()), "peak_vehicles": float(peak)}
    return PlanResult(found.outcome, _UNIT, used, tables, metrics)


def _budget(service: Service, parameters: Roster) -> float:
    if parameters.vehicle_hours:
        return parameters.vehicle_hours
    if service.today.deployment is None:
        raise InputError("today's vehicle-hours are not known. Give the plan `vehicle_hours`.")
    return vehicle_hours(service.today.deployment)


def _drive_by_free(service: Service, most: int) -> Floats:
    """The mean drive with 0, 1... `most` vehicles free on average."""
    city = service.city
    busy = float(np.clip(city.busy_share, 0.02, 0.9))
    sizes = np.unique(np.geomspace(1, most / (1 - busy) + 1, 16).round().astype(int))
    sites = len(city.site_ids)
    homes = city.expected_drive().fill(np.zeros(sites, int), sizes[-1], np.full(sites, np.inf))
    zones, weight = thinned(np.asarray(city.demand_share))
    minutes = service.network.travel.curve.minutes(city.site_zone[homes][:, zones])
    drives = [np.nan_to_num(expected_minutes(minutes[:size], busy)) @ weight for size in sizes]
    return np.interp(np.arange(most + 1), sizes * (1 - busy), drives)
