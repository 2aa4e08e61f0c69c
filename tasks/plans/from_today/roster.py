"""The `roster` plan: when vehicles should be on duty, at today's stations."""

import math

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....data.schema.evaluation import DAYS
from ....models.arrays import Floats
from ....models.expected_cost import expected_minutes, thinned
from ....models.outcome import Outcome, SolverOptions
from ....models.roster import hourly_costs, roster
from ....models.search.limits import Limits
from ...fleet.today import busy_share, expected_drive, vehicle_hours
from ...scoring.scorer import Bench
from ...workloads.service import Setting
from ..result import PlanResult
from .fixed import deployment_tables
from .parameters import Roster

_UNIT = "min of waiting and driving a call, by formula"


def plan_roster(bench: Bench, parameters: Roster, limits: Limits, options: SolverOptions) -> PlanResult:
    setting, city, today = bench.setting, bench.setting.city, bench.setting.stationing.today
    if parameters.vehicle_hours is None and today is None:
        raise InputError("today's vehicle-hours are not known. Give the plan `vehicle_hours`.")
    budget = parameters.vehicle_hours or (vehicle_hours(today) if today else 0)
    lengths = sorted(set(np.atleast_1d(parameters.shift_hours).tolist()))
    starts = [
        hour for hour in range(168) if parameters.start_hours is None or hour % 24 in parameters.start_hours
    ]
    used = parameters.model_dump() | {"vehicle_hours": budget}
    profile = (
        np.ones(168) if city.hourly_profile is None else city.hourly_profile
    ) * bench.conditions.calls_factor
    load = city.offered_load * _lagged(profile, city.estimate("service_min"))
    most = math.ceil(budget / 168 * max(load.max() / load.mean(), 1.5)) + 3
    most = int(min(most, parameters.vehicles or most, limits.capacity.sum()))
    rate = city.estimate("calls_per_hour") * profile
    # The queue's wait shrinks with the spread of the jobs' lengths.
    job_min = city.estimate("service_min") * (1 + city.estimates.get("service_cv", 1) ** 2) / 2
    cost = hourly_costs(rate / rate.sum(), load, job_min, _drive_by_free(setting, most))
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
    tables = deployment_tables(city, limits.nearest(limits.today, fleet, expected_drive(city)))
    tables["shifts"] = pd.DataFrame(
        {"days": DAYS[start // 24], "start": f"{start % 24:02d}:00", "hours": length, "vehicles": vehicles}
        for start, length, vehicles in found.shifts
    )
    metrics = {"vehicle_hours": float(found.on_duty.sum()), "peak_vehicles": float(peak)}
    return PlanResult(found.outcome, _UNIT, used, tables, metrics)


def _lagged(profile: Floats, service_min: float) -> Floats:
    """The vehicles busy in an hour are on calls that came in up to a job's length before it."""
    share = -np.diff(np.exp(-np.maximum(np.arange(25) - 0.5, 0) * 60 / service_min))
    return sum(
        (part * np.roll(profile, back) for back, part in enumerate(share / share.sum())), np.zeros(168)
    )


def _drive_by_free(setting: Setting, most: int) -> Floats:
    """The mean drive with 0, 1... `most` vehicles free on average."""
    city, busy = setting.city, float(np.clip(busy_share(setting.city), 0.02, 0.9))
    sizes = np.unique(np.geomspace(1, most / (1 - busy) + 1, 16).round().astype(int))
    sites = len(city.site_ids)
    homes = expected_drive(city).fill(np.zeros(sites, int), sizes[-1], np.full(sites, np.inf))
    zones, weight = thinned(np.asarray(city.demand_share))
    minutes = setting.network.travel.curve.minutes(city.site_zone[homes][:, zones])
    drives = [np.nan_to_num(expected_minutes(minutes[:size], busy)) @ weight for size in sizes]
    return np.interp(np.arange(most + 1), sizes * (1 - busy), drives)
