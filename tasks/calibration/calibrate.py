"""Fits the simulator to the planning days: turnouts, speeds by place, drive times and habits.

Drive times and habits depend on each other, since slow drives can stand in for vehicles that are not there. So
they are fitted in turn, each by the simulated method of moments.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.effort import scaled
from ...data.output import Output
from ...models.drive_time.fitting import FEWEST_DRIVES, FEWEST_FOR_SHAPE
from ...models.drive_time.model import DriveModel
from ...models.habits.fitting import HabitFit
from ...models.simulation import Curve
from ...models.statistics.figures import Figure
from ..city.drive_curve import NOISE_PARAMETERS, drive_curve_rows
from ..city.network_tables import speed_rows
from ..estimation.estimate import estimate_rows
from ..workloads.draw import draw, weeks_for
from ..workloads.log_gaps import arrival_is_missing
from ..workloads.service import SIMULATED_WAITS, Service
from ..workloads.simulators import simulator_rows
from ..workloads.workload import Workload
from .cautions import check_standards, fit_warnings, log_warnings
from .drive_times import FittedDrives, NoFit, fit_drives, require_drives, simulated_wait_share
from .habit_figures import habit_figures
from .habits import estimate_habits, given_rates, held_priorities
from .logged_drives import speed_map
from .rivals import effect_allowance, rival_simulators
from .turnouts import station_turnouts
from .unavailable import with_unavailable_share

FITTED_TABLES = (
    "estimates",
    "drive_curve",
    "place_speeds",
    "station_turnouts",
    "held_priorities",
    "simulators",
)
_CHECKING_CALLS, _MOST_CHECKING_WEEKS = 15_000, 104


def calibrate(config: Config, service: Service) -> Output:
    output = Output()
    check_standards(config, service, output.warnings)
    given = config.travel.factor
    factor = Figure(1.0, source="default")
    if isinstance(given, float | int):
        factor = Figure(float(given), source="configured")
    service = service.with_drive_model(DriveModel(Curve(scale=factor.value)))
    if service.can_replay:
        service = _with_turnouts(service, output)
        service = service.with_held_priorities(held_priorities(service))
    service = _with_given_habits(config, service)
    service, drives = _with_fitted_drives(config, service, output)
    figures: dict[str, Figure] = {}
    if service.can_simulate and service.today.deployment:
        service, drives, habits = _with_fitted_habits(config, service, drives)
        if service.can_replay:
            figures[SIMULATED_WAITS] = Figure(simulated_wait_share(service))
            service = service.with_simulated_waits(figures[SIMULATED_WAITS].value)
        workload = _checking_workload(service)
        rivals = rival_simulators(service, habits, drives.fit.slope_error if drives else None, workload)
        output.tables["simulators"] = simulator_rows([service.simulator, *rivals])
        output.tables["held_priorities"] = pd.DataFrame({"priority": service.held_priorities})
        figures |= habit_figures(config.fleet, service, habits, rivals, workload)
        figures["effect_allowance"] = Figure(effect_allowance(service, habits, drives is not None))
    if drives:
        factor = drives.factor
        output.warnings += fit_warnings(service, service.drive_model, factor.n or 0)
    if service.log and service.can_replay:
        missing = arrival_is_missing(service.log.responses)
        figures["missing_arrival_share"] = Figure(float(missing.mean()), n=len(missing))
        output.warnings += log_warnings(service, missing)
    output.tables["estimates"] = estimate_rows(figures | {"travel_factor": factor})
    output.tables["drive_curve"] = _rows_with_sources(service.drive_model, factor)
    return output


def _with_turnouts(service: Service, output: Output) -> Service:
    rows = output.tables["station_turnouts"] = station_turnouts(service)
    factors = rows.set_index("site_id")["factor"].reindex(service.city.site_ids).fillna(1)
    return replace(service, network=replace(service.network, turnout_factors=factors.to_numpy(float)))


def _with_given_habits(config: Config, service: Service) -> Service:
    service, today = service.with_habits(given_rates(config.fleet)), service.today.deployment
    if config.fleet.unavailable_share and service.can_simulate and today:
        rates = service.simulator.habits
        rates = with_unavailable_share(
            _checking_workload(service), today, rates, config.fleet.unavailable_share
        )
        service = service.with_habits(rates)
    return service


def _with_fitted_drives(
    config: Config, service: Service, output: Output
) -> tuple[Service, FittedDrives | None]:
    asked, on_matrices = config.travel.factor, config.travel.site_zone is not None
    if asked is None and on_matrices and _could_fit(service):
        output.warnings.append(
            'The matrix is used as given. The log could calibrate it: set `travel.factor = "calibrate"`, or set it '
            "to 1 if the matrix already holds real driving times."
        )
    if asked != "calibrate" and (asked is not None or on_matrices):
        return service, None
    try:
        speeds = speed_map(require_drives(service))
        with_speeds = replace(service, network=service.network.with_speeds(speeds))
        drives = fit_drives(with_speeds, rounds=3)
    except NoFit as reason:
        state = "used as given" if on_matrices else "free-flow, so every plan looks better than it would be"
        output.warnings.append(
            f"Drive times cannot be calibrated: {reason}. Travel times are {state}. Set `travel.factor` if you know it."
        )
        return service, None
    if speeds:
        output.tables["place_speeds"] = speed_rows(speeds)
    return with_speeds.with_drive_model(drives.fit.model), drives


def _with_fitted_habits(
    config: Config, service: Service, drives: FittedDrives | None
) -> tuple[Service, FittedDrives | None, HabitFit]:
    if drives and config.fleet.unavailable_share:
        # Outages overlap with jobs, which now have their real drives.
        service = _with_given_habits(config, service)
    for _ in range(2):
        before = service.simulator.habits
        habits = estimate_habits(service, config.fleet, drives_are_fitted=drives is not None)
        service = service.with_habits(habits.rates)
        if drives is None or habits.rates == before:
            break
        # If drives no longer fit under the habits, those from before stand, and the backtest shows the miss.
        with suppress(NoFit):
            drives = fit_drives(service, rounds=2, earlier=drives)
        service = service.with_drive_model(drives.fit.model)
    if not habits.rates.reserve and not any(habits.rival_reserves):
        service = service.with_held_priorities(())
    return service, drives, habits


def _checking_workload(service: Service) -> Workload:
    weeks = scaled(min(weeks_for(service.city, _CHECKING_CALLS), _MOST_CHECKING_WEEKS))
    return draw(service, max(weeks, weeks_for(service.city, 200)), np.random.default_rng(0))


def _could_fit(service: Service) -> bool:
    if "mean_response_min" not in service.city.estimates or service.today.deployment is None:
        return False
    return service.planning_days.units["logged_drive"].count() >= FEWEST_DRIVES


def _rows_with_sources(model: DriveModel, factor: Figure) -> pd.DataFrame:
    rows = drive_curve_rows(model)
    drives = factor.n or 0
    always_set = ("scale", *NOISE_PARAMETERS) if drives else ("scale",)
    is_set = rows["parameter"].isin(always_set) | (drives >= FEWEST_FOR_SHAPE)
    return rows.assign(
        source=np.where(is_set, factor.source, "default"), n=np.where(is_set, drives or np.nan, np.nan)
    )
