"""Finds the drive times under which the baseline, replayed on the planning days, drives as the log says."""

import math

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...models.arrays import Ints
from ...models.drive_time.fitting import FEWEST_DRIVES, FEWEST_FOR_SHAPE, SimulatedDrives, fit_drive_model
from ...models.drive_time.model import DriveModel
from ...models.simulation import Curve
from ...models.statistics.figures import Figure, mean_of
from ..city.drive_curve import NOISE_PARAMETERS, drive_curve_rows
from ..estimation.estimate import estimate_rows
from ..workloads.log_gaps import arrival_is_missing
from ..workloads.replay import with_simulated_waits
from ..workloads.service import SIMULATED_WAITS, Service
from ..workloads.workload import Responses, Workload
from .cautions import check_standards, fit_warnings, log_warnings
from .logged_drives import logged_drives
from .unlogged_arrivals import REPLAYS_TO_CHOOSE_FROM, as_logged, vehicles_without_arrivals

_ROUNDS = 3
_SIMULATED_DRIVES, _MOST_REPLAYS = 20_000, 20
_LOWEST_FACTOR, _HIGHEST_FACTOR = 0.25, 12.0


class _NoFit(Exception):
    """Why drive times cannot be fitted."""


def calibrate(config: Config, service: Service | None) -> Output:
    """`service` is None where there is no log."""
    output = Output()
    check_standards(config, service, output.warnings)
    model, factor = _drive_model(config, service, output.warnings)
    figures = {"travel_factor": factor}
    if service and service.log and service.can_replay:
        missing = arrival_is_missing(service.log.responses)
        figures["missing_arrival_share"] = Figure(float(missing.mean()), n=len(missing))
        output.warnings += log_warnings(service, missing)
        if service.today.deployment:
            figures[SIMULATED_WAITS] = Figure(_simulated_wait_share(service, model, np.random.default_rng(0)))
    output.tables["estimates"] = estimate_rows(figures)
    output.tables["drive_curve"] = _rows_with_sources(model, factor)
    return output


def _drive_model(config: Config, service: Service | None, warnings: list[str]) -> tuple[DriveModel, Figure]:
    """The model, and the mean drive over the mean free-flow time."""
    asked = config.travel.factor
    if isinstance(asked, float | int):
        return DriveModel(Curve(scale=float(asked))), Figure(float(asked), source="configured")
    on_matrices = config.travel.site_zone is not None
    if asked == "calibrate" or not on_matrices:
        try:
            return _fit(service, warnings)
        except _NoFit as reason:
            state = (
                "used as given" if on_matrices else "free-flow, so every plan looks better than it would be"
            )
            warnings.append(
                f"Drive times cannot be calibrated: {reason}. Travel times are {state}. "
                "Set `travel.factor` if you know it."
            )
    elif service and _could_fit(service):
        warnings.append(
            'The matrix is used as given. The log could calibrate it: set `travel.factor = "calibrate"`, or set it '
            "to 1 if the matrix already holds real driving times."
        )
    return DriveModel(), Figure(1.0, source="default")


def _rows_with_sources(model: DriveModel, factor: Figure) -> pd.DataFrame:
    rows = drive_curve_rows(model)
    drives = factor.n or 0
    always_set = ("scale", *NOISE_PARAMETERS) if drives else ("scale",)
    is_set = rows["parameter"].isin(always_set) | (drives >= FEWEST_FOR_SHAPE)
    return rows.assign(
        source=np.where(is_set, factor.source, "default"), n=np.where(is_set, drives or np.nan, np.nan)
    )


def _could_fit(service: Service) -> bool:
    if "mean_response_min" not in service.city.estimates or service.today.deployment is None:
        return False
    return service.planning_days.units["logged_drive"].count() >= FEWEST_DRIVES


def _fit(service: Service | None, warnings: list[str]) -> tuple[DriveModel, Figure]:
    if service is None:
        raise _NoFit("there is no call log")
    if "mean_response_min" not in service.city.estimates:
        raise _NoFit("the log has no arrival times")
    if service.today.deployment is None:
        raise _NoFit("the fleet is not known (set `fleet.vehicles`)")
    logged, units = logged_drives(service)
    if len(logged) < FEWEST_DRIVES:
        raise _NoFit(f"only {len(logged)} drives are timed")
    model, terms = DriveModel(), None
    for _ in range(_ROUNDS):
        simulated = _simulated_drives(service, units, model)
        if simulated.wait.mean() > 0.8 * logged.minutes.mean():
            raise _NoFit(
                f"with {service.today.counts.sum()} vehicles, waiting alone takes about as long as the "
                "logged responses, so the real fleet may be larger"
            )
        model, terms = fit_drive_model(logged, simulated, terms)
    mean_drive = model.curve.minutes(simulated.free_flow).mean()
    factor = round(float(mean_drive / max(simulated.free_flow.mean(), 1e-9)), 2)
    if not _LOWEST_FACTOR <= factor <= _HIGHEST_FACTOR:
        raise _NoFit(
            f"logged drives take {factor:.3g} times the travel time, so check their units and the sites"
        )
    warnings += fit_warnings(service, model, len(logged))
    mean = mean_of(logged.minutes)
    assert mean is not None and mean.low is not None and mean.high is not None
    return model, Figure(factor, factor * mean.low / mean.value, factor * mean.high / mean.value, mean.n)


def _replayed(
    service: Service, workload: Workload, model: DriveModel, random: np.random.Generator
) -> Responses:
    assert service.today.deployment is not None
    workload = workload.with_drive_noise(model, service.priorities.names, random)
    return workload.run(service.today.deployment, service.network.travel.with_curve(model.curve))


def _simulated_wait_share(service: Service, model: DriveModel, random: np.random.Generator) -> float:
    """The share of the logged waits for a vehicle that the simulated queue reproduces."""
    logged_min = service.planning_days.units["held"].mean()
    if not logged_min > 0:
        return 0.0
    run = _replayed(service, with_simulated_waits(service.planning_days, 1), model, random)
    simulated_min = float(np.nan_to_num(run.answers["wait"]).mean())
    return round(min(simulated_min / logged_min, 1), 3)


def _simulated_drives(service: Service, timed_units: Ints, model: DriveModel) -> SimulatedDrives:
    """Replays of the drives of these units."""
    random = np.random.default_rng(0)
    workload = with_simulated_waits(service.planning_days, _simulated_wait_share(service, model, random))
    wanted = min(math.ceil(_SIMULATED_DRIVES / len(timed_units)), _MOST_REPLAYS)
    without_arrivals = vehicles_without_arrivals(service)
    replays = max(wanted, REPLAYS_TO_CHOOSE_FROM) if without_arrivals.any() else wanted
    runs = [_replayed(service, workload, model, random) for _ in range(replays)]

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
    if service.log and service.log.has_dispatches:
        wait = np.zeros_like(wait)  # The logged drive begins after any wait.
    logged_rows = np.broadcast_to(logged_row[timed], reached.shape)
    return SimulatedDrives(logged_rows[reached], answers["free_flow"][reached], draws[reached], wait)
