"""Finds the drive times under which the baseline, replayed on the planning days, drives as the log says."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.effort import scaled
from ...models.arrays import Ints
from ...models.drive_time.fitting import FEWEST_DRIVES, DriveFit, SimulatedDrives, fit_drive_model
from ...models.drive_time.model import DriveModel
from ...models.statistics.figures import Figure, mean_of
from ..workloads.service import Service
from ..workloads.waits import without_waits
from ..workloads.workload import Responses
from .logged_drives import logged_drives
from .unlogged_arrivals import REPLAYS_TO_CHOOSE_FROM, as_logged, vehicles_without_arrivals

_SIMULATED_DRIVES, _MOST_REPLAYS = 20_000, 20
_LOWEST_FACTOR, _HIGHEST_FACTOR = 0.25, 12.0  # Beyond these, a unit is likely wrong. Judgements.


class NoFit(Exception):
    """Why drive times cannot be fitted."""


class FittedDrives(NamedTuple):
    fit: DriveFit
    factor: Figure
    """The mean drive over the mean free-flow time."""


def require_drives(service: Service) -> Service:
    if service.log is None:
        raise NoFit("there is no call log")
    if "mean_response_min" not in service.city.estimates:
        raise NoFit("the log has no arrival times")
    if service.today.deployment is None:
        raise NoFit("the fleet is not known (set `fleet.vehicles`)")
    return service


def fit_drives(service: Service, rounds: int, earlier: FittedDrives | None = None) -> FittedDrives:
    """Under the service's habits. Each round replays the days with the last round's drive times."""
    logged, units = logged_drives(service)
    if len(logged) < FEWEST_DRIVES:
        raise NoFit(f"only {len(logged)} drives are timed")
    model, terms = service.drive_model, earlier.fit.terms if earlier else None
    for _ in range(rounds):
        simulated = _simulated_drives(service, units, model)
        if simulated.wait.mean() > 0.8 * logged.minutes.mean():
            raise NoFit(
                f"with {service.today.counts.sum()} vehicles, waiting alone takes about as long as the "
                "logged responses, so the real fleet may be larger"
            )
        fit = fit_drive_model(logged, simulated, terms)
        model, terms = fit.model, fit.terms
    mean_drive = model.curve.minutes(simulated.free_flow).mean()
    factor = round(float(mean_drive / max(simulated.free_flow.mean(), 1e-9)), 2)
    if not _LOWEST_FACTOR <= factor <= _HIGHEST_FACTOR:
        raise NoFit(
            f"logged drives take {factor:.3g} times the travel time, so check their units and the sites"
        )
    mean = mean_of(logged.minutes)
    assert mean is not None and mean.low is not None and mean.high is not None
    return FittedDrives(
        fit, Figure(factor, factor * mean.low / mean.value, factor * mean.high / mean.value, mean.n)
    )


def simulated_wait_share(service: Service) -> float:
    """The share of the logged waits for a vehicle that the simulated queue reproduces."""
    logged_min = service.planning_days.units["held"].mean()
    if not logged_min > 0:
        return 0.0
    replays = scaled(min(math.ceil(_SIMULATED_DRIVES / len(service.planning_days.units)), _MOST_REPLAYS))
    random = np.random.default_rng(0)
    waits = [_own_jobs_replayed(service, service.drive_model, random).answers["wait"] for _ in range(replays)]
    return round(min(float(np.nan_to_num(waits).mean()) / logged_min, 1), 3)


def _own_jobs_replayed(service: Service, model: DriveModel, random: np.random.Generator) -> Responses:
    """The planning days with their own jobs, so that each logged drive has simulated ones to stand beside."""
    days = service.planning_days
    workload = service.workload(days.calls, without_waits(days.units, 1), days.scored_min, random, days.hours)
    workload = workload.with_chance(model, service.priorities.names, random)
    return workload.run_as_logged(service.past, replace(service.simulator, curve=model.curve))


def _simulated_drives(service: Service, timed_units: Ints, model: DriveModel) -> SimulatedDrives:
    """Replays of the drives of these units."""
    random = np.random.default_rng(0)
    wanted = scaled(min(math.ceil(_SIMULATED_DRIVES / len(timed_units)), _MOST_REPLAYS))
    without_arrivals = vehicles_without_arrivals(service)
    replays = max(wanted, REPLAYS_TO_CHOOSE_FROM) if without_arrivals.any() else wanted
    runs = [_own_jobs_replayed(service, model, random) for _ in range(replays)]

    packed = runs[0].workload.packed
    logged_row = pd.Index(timed_units).get_indexer(packed.unit)
    timed = logged_row >= 0
    answers = np.array([run.answers[timed] for run in runs])
    answers = as_logged(answers, without_arrivals[answers["vehicle"]])[:wanted]
    draws = np.array(
        [run.workload.calls["noise_draw"].to_numpy()[packed.call[timed]] for run in runs[:wanted]]
    )
    reached = np.isfinite(answers["free_flow"])
    wait = answers["wait"][reached]
    if service.planning_days.has_dispatches:
        wait = np.zeros_like(wait)  # The logged drive begins after any wait.
    logged_rows = np.broadcast_to(logged_row[timed], reached.shape)
    return SimulatedDrives(logged_rows[reached], answers["free_flow"][reached], draws[reached], wait)
